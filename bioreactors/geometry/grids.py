"""Graded grids of intervals, rectangles and boxes, whose cells follow the axes."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np

from bioreactors.geometry.data import BOX_CORNERS, MeshData, Symmetry

_WIDENING = 1.7


def graded(
    start: float,
    end: float,
    cells: int,
    ratio: float = 1.0,
    towards: Literal["start", "end", "both"] = "end",
) -> np.ndarray:
    """Edges of cells that shrink geometrically; the largest is `ratio` times the smallest."""
    rank = np.arange(cells)
    steps = {"start": rank, "end": rank[::-1], "both": np.minimum(rank, rank[::-1])}[towards]
    edges = np.cumsum(np.r_[0.0, ratio ** (steps / max(steps.max(), 1))])
    return np.r_[start + (end - start) * edges[:-1] / edges[-1], end]


def widening(
    start: float, end: float, smallest: float, largest: float, refinement: float = 1.0
) -> np.ndarray:
    """Rising edges of cells that widen from `smallest` at `start` to at most `largest`."""
    length, widths = abs(end - start), [min(smallest, largest)]
    while sum(widths) < length:
        widths.append(min(_WIDENING * widths[-1], largest))
    edges = np.cumsum([0, *widths]) / sum(widths)
    places = np.linspace(0, len(widths), 1 + math.ceil(len(widths) * refinement))
    return np.sort(start + (end - start) * np.interp(places, np.arange(len(edges)), edges))


def grid(
    edges: Sequence[np.ndarray],
    sides: Sequence[tuple[str | None, str | None]],
    regions: str | Mapping[str, Callable[[np.ndarray], np.ndarray]] = "domain",
    symmetry: Symmetry = "planar",
) -> MeshData:
    """The product of `edges`, in metres, along one to three axes.

    `sides` names the low and high boundary of each axis; sides may share a name. `regions` is one
    name, or a test for each name on the cell midpoints, shaped (axes, cells); the first match wins.
    """
    points = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
    numbers = np.arange(points[..., 0].size).reshape(points.shape[:-1])
    points = points.reshape(-1, len(edges))
    cells = _cells(numbers)
    boundaries: dict[str, list[np.ndarray]] = {}
    for axis, names in enumerate(sides):
        for end, name in zip((0, -1), names, strict=True):
            if name is not None:
                boundaries.setdefault(name, []).append(_cells(np.asarray(numbers.take(end, axis))))
    if isinstance(regions, str):
        members = {regions: np.arange(len(cells))}
    else:
        midpoints = points[cells].mean(axis=1).T
        first = np.argmax([test(midpoints) for test in regions.values()], axis=0)
        members = {name: np.flatnonzero(first == place) for place, name in enumerate(regions)}
    scale = float(np.ptp(points, axis=0).max())
    return MeshData(
        points=points / scale,
        cell_type=("interval", "quadrilateral", "hexahedron")[len(edges) - 1],
        order=1,
        cells=cells,
        regions=members,
        boundaries={name: np.vstack(blocks) for name, blocks in boundaries.items()},
        scale=scale,
        symmetry=symmetry,
    )


def _cells(numbers: np.ndarray) -> np.ndarray:
    sides = slice(None, -1), slice(1, None)
    corners = [
        numbers[tuple(sides[side] for side in corner)] for corner in BOX_CORNERS[numbers.ndim]
    ]
    return np.stack([np.ravel(corner) for corner in corners], axis=1)
