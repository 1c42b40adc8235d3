"""The nodes of triangles and tetrahedra of any order, and numbering of what cells share."""

from functools import cache

import numpy as np

# Gmsh's edges and faces, in its order and with its orientation.
_PARTS: dict[int, list[tuple[int, ...]]] = {
    2: [(0, 1), (1, 2), (2, 0)],
    3: [
        *[(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)],
        *[(0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)],
    ],
}


@cache
def node_weights(dimension: int, order: int) -> np.ndarray:
    """Barycentric coordinates times `order`, as (nodes, vertices), in Gmsh's order of nodes."""
    vertices = np.eye(dimension + 1, dtype=np.int64)
    if order <= 0:
        return np.zeros((int(order == 0), dimension + 1), np.int64)
    blocks = [order * vertices]
    for part in [*_PARTS.get(dimension, []), tuple(range(dimension + 1))]:
        if len(part) == 2:
            inner = np.column_stack([np.arange(order - 1, 0, -1), np.arange(1, order)])
        else:
            inner = node_weights(len(part) - 1, order - len(part)) + 1
        blocks.append(inner @ vertices[list(part)])
    return np.vstack(blocks)


def lagrange(dimension: int, order: int, points: np.ndarray, axis: int | None = None) -> np.ndarray:
    """(points, nodes): each node's shape function at reference points, or its slope on an axis."""
    powers = node_weights(dimension, order)[:, 1:]
    inverse = np.linalg.inv(((powers / order)[:, None] ** powers).prod(axis=2))
    if axis is None:
        return (points[:, None] ** powers).prod(axis=2) @ inverse
    lowered = np.maximum(powers - (np.arange(dimension) == axis), 0)
    return powers[:, axis] * (points[:, None] ** lowered).prod(axis=2) @ inverse


def facets_of(cells: np.ndarray) -> np.ndarray:
    """(cells, facets, vertices) from the vertices of cells. Facet i lies opposite vertex i."""
    count = cells.shape[1]
    return cells[:, [[j for j in range(count) if j != i] for i in range(count)]]


def number_sets(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give rows that hold the same integers one number. Also return the first row of each."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), np.int64)
    for column in np.sort(rows, axis=1).T:
        if int(keys.max(initial=0)) >= 2**62 // base:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, first
