"""Bend a straight-sided mesh to fit round bodies.

Gmsh can do this, but on the coarse meshes that suit high orders it folds tetrahedra over, and it
takes longer than the solve. The bodies' surfaces are known exactly, which makes the job short.
"""

from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np

from bioreactors.geometry.cells.bodies import Body
from bioreactors.geometry.cells.frames import Frame
from bioreactors.geometry.cells.untangling import untangle
from bioreactors.geometry.data import MeshData
from bioreactors.geometry.simplices import facets_of, node_weights, number_sets


def curve(mesh: MeshData, bodies: list[Body], frame: Frame, order: int) -> MeshData:
    """The mesh at a higher order, with its nodes on the surfaces of the round bodies."""
    if order == 1:
        return mesh
    points, cells, phases = mesh.points, mesh.cells, mesh.cell_regions
    surfaces = _surfaces(points, cells, phases, bodies, frame)
    if len(chords := _chords(cells, surfaces, phases, frame.faces(points))):
        points, cells, phases = _split(points, cells, phases, chords)
        surfaces = _surfaces(points, cells, phases, bodies, frame)
    points, cells = _elevate(points, cells, order)
    weights = node_weights(frame.dimension, order)
    cell, facet = np.nonzero(surfaces >= 0)
    on_facet = np.array([np.flatnonzero(column == 0) for column in weights.T])
    nodes = cells[cell[:, None], on_facet[facet]]
    if len(nodes):
        owners = np.broadcast_to(surfaces[cell, facet][:, None], nodes.shape)
        bent = _bend(points, cells, order, _Surfaces(nodes, owners, bodies, frame))
        points = untangle(points, bent, cells, order, np.unique(nodes), frame)
    regions = {name: np.flatnonzero(phases == number) for number, name in enumerate(mesh.regions)}
    return replace(mesh, points=points, cells=cells, order=order, regions=regions)


def _surfaces(
    points: np.ndarray, cells: np.ndarray, phases: np.ndarray, bodies: list[Body], frame: Frame
) -> np.ndarray:
    """For each facet of each cell, the round body on whose surface it lies, or -1."""
    facets = facets_of(cells).reshape(-1, frame.dimension)
    numbers, _ = number_sets(np.column_stack([facets, len(points) + phases.repeat(cells.shape[1])]))
    outer = np.flatnonzero(np.bincount(numbers)[numbers] == 1)
    on_frame = (abs(frame.faces(points)[facets[outer]].sum(axis=1)) == frame.dimension).any(axis=1)
    outer = outer[~on_frame]
    found, least = np.full(len(facets), -1), np.full(len(outer), 1e-4)
    vertices, corners = np.unique(facets[outer], return_inverse=True)
    for number, body in enumerate(bodies):
        # The best fit decides, since a tiny facet beside a crease lies close to both surfaces.
        misfit = abs(body.level(points[vertices]) - 1)[corners].max(axis=1)
        found[outer[misfit < least]] = number if body.is_round else -1
        least = np.minimum(least, misfit)
    return found.reshape(cells.shape)


def _chords(
    cells: np.ndarray, surfaces: np.ndarray, phases: np.ndarray, faces: np.ndarray
) -> np.ndarray:
    """Edges to split, because a cell with two facets on one smooth surface would open out flat."""
    found = [
        cells[(surfaces[:, i] == surfaces[:, j]) & (surfaces[:, i] >= 0)][:, [i, j]]
        for i, j in combinations(range(cells.shape[1]), 2)
    ]
    edges = np.unique(np.sort(np.vstack(found), axis=1), axis=0)
    # An edge on the frame must stay like the one opposite.
    return edges[(abs(faces[edges].sum(axis=1)) < 2).all(axis=1)]


def _split(
    points: np.ndarray, cells: np.ndarray, phases: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    near = np.isin(cells, edges).sum(axis=1) > 1
    patch, labels = cells[near], phases[near]
    middles: list[np.ndarray] = []
    for first, second in edges:
        around = np.flatnonzero((patch == first).any(axis=1) & (patch == second).any(axis=1))
        if not _is_closed_ring(patch[around], labels[around], first, second):
            continue
        new = len(points) + len(middles)
        middles.append((points[first] + points[second]) / 2)
        halves = np.where(patch[around] == first, new, patch[around])
        patch[around] = np.where(patch[around] == second, new, patch[around])
        patch, labels = np.vstack([patch, halves]), np.append(labels, labels[around])
    return (
        np.vstack([points, *middles]),
        np.vstack([cells[~near], patch]),
        np.append(phases[~near], labels),
    )


def _is_closed_ring(cells: np.ndarray, phases: np.ndarray, first: int, second: int) -> bool:
    """Whether the cells round an edge enclose it in one phase, so that it is on no surface."""
    others = np.unique(cells[(cells != first) & (cells != second)])
    enclosed = len(cells) == (2 if cells.shape[1] == 3 else len(others))
    return enclosed and np.ptp(phases) == 0


def _elevate(points: np.ndarray, cells: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Add evenly spaced nodes. Each is the mean of `order` vertices, which also name it."""
    weights = node_weights(cells.shape[1] - 1, order)
    parents = cells[:, [np.repeat(range(len(row)), row) for row in weights]].reshape(-1, order)
    numbers, first = number_sets(parents)
    return points[parents[first]].mean(axis=1), numbers.reshape(len(cells), -1)


class _Surfaces:
    """The nodes that belong on surfaces: one as a rule, two or three where bodies overlap."""

    def __init__(
        self, nodes: np.ndarray, owners: np.ndarray, bodies: list[Body], frame: Frame
    ) -> None:
        pairs = np.unique(nodes * len(bodies) + owners)
        self.nodes, self._owners = np.divmod(pairs, len(bodies))
        self._centres = np.array([body.centre for body in bodies])
        self._inverses = np.linalg.inv([body.axes for body in bodies])
        self._frame = frame

    def project(self, points: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """How far each `chosen` node must move to meet its surfaces, staying on the frame."""
        rows = chosen[self.nodes]
        nodes, first, index = np.unique(self.nodes[rows], return_index=True, return_inverse=True)
        slot = np.arange(len(index)) - first[index]
        centres, inverses = self._centres[self._owners[rows]], self._inverses[self._owners[rows]]
        moved = points[nodes]
        free = self._frame.faces(moved) == 0
        count = slot.max(initial=0) + 1
        misses, slopes = (
            np.zeros((len(nodes), count, 1)),
            np.zeros((len(nodes), count, free.shape[1])),
        )
        for _ in range(8):
            local = np.einsum("nij,nj->ni", inverses, moved[index] - centres)
            level = np.linalg.norm(local, axis=1, keepdims=True)
            misses[index, slot] = level - 1
            if abs(misses).max(initial=0) < 1e-14:
                break
            slopes[index, slot] = np.einsum("nji,nj->ni", inverses, local / level) * free[index]
            normal = slopes @ slopes.mT + 1e-9 * np.eye(count)
            moved -= (slopes * np.linalg.solve(normal, misses)).sum(axis=1)
        shifts = np.zeros_like(points)
        shifts[nodes] = moved - points[nodes]
        return shifts


def _bend(points: np.ndarray, cells: np.ndarray, order: int, surfaces: _Surfaces) -> np.ndarray:
    """Fit vertices, then edges, then faces, and carry each shift smoothly into the cells."""
    dimension = points.shape[1]
    spans = np.count_nonzero(node_weights(dimension, order), axis=1)
    cells = cells[np.isin(cells[:, : dimension + 1], surfaces.nodes).any(axis=1)]
    points = points.copy()
    for span in range(1, min(dimension, order) + 1):
        chosen = np.zeros(len(points), bool)
        chosen[cells[:, spans == span]] = True
        shifts = surfaces.project(points, chosen)[cells[:, spans == span]]
        points[cells] += _blending(dimension, order, span) @ shifts
    return points


@cache
def _blending(dimension: int, order: int, span: int) -> np.ndarray:
    """Extends values at the nodes that lie between `span` vertices to all of a cell's nodes.

    It never raises a polynomial's degree, which is what keeps the full rate of convergence.
    """
    weights = node_weights(dimension, order)
    columns = []
    for part in map(list, combinations(range(dimension + 1), span)):
        shares = weights[:, part] / order
        for powers in product(range(order), repeat=span - 1):
            if sum(powers) <= order - span:
                slopes = (shares[:, 1:] - shares[:, :1]) ** np.array(powers)
                columns.append(shares.prod(axis=1) * slopes.prod(axis=1))
    basis = np.column_stack(columns)
    return basis @ np.linalg.inv(basis[np.count_nonzero(weights, axis=1) == span])
