"""Unfold the cells that bending has crushed, by moving the nodes that are on no surface."""

from functools import cache

import numpy as np

from bioreactors.errors import SolveError
from bioreactors.geometry.cells.frames import Frame
from bioreactors.geometry.simplices import lagrange, node_weights

# A cell's health is its least Jacobian over that of the straight cell.
_SICK, _WELL = 0.15, 0.35


def untangle(
    straight: np.ndarray,
    bent: np.ndarray,
    cells: np.ndarray,
    order: int,
    held: np.ndarray,
    frame: Frame,
) -> np.ndarray:
    """`bent`, plus a piecewise quadratic shift that leaves the `held` nodes where they are."""
    dimension = frame.dimension
    corners = straight[cells[:, : dimension + 1]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None]
    suspects = np.flatnonzero((bent != straight).any(axis=1)[cells].any(axis=1))
    slopes = _slopes(dimension, order)
    for attempt in range(4):
        health = _determinants(_jacobians(slopes, bent[cells[suspects]])) / volumes[suspects]
        sick = suspects[health.min(axis=1) < (_SICK if attempt < 2 else 0.02)]
        if not len(sick):
            return bent
        if attempt == 3 or order % 2:
            break
        if attempt:
            sick = np.flatnonzero(np.isin(cells[:, : dimension + 1], cells[sick]).any(axis=1))
        bent, patch = _relax(bent, cells, order, volumes, np.setdiff1d(cells[sick], held), frame)
        suspects = np.union1d(suspects, patch)
    if health.min() > 0:
        return bent
    raise SolveError(f"{(health.min(axis=1) <= 0).sum()} curved cells fold over.")


def _relax(
    points: np.ndarray,
    cells: np.ndarray,
    order: int,
    volumes: np.ndarray,
    loose: np.ndarray,
    frame: Frame,
) -> tuple[np.ndarray, np.ndarray]:
    """Damped Gauss-Newton on the shortfall in health. Returns the points and the cells moved."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    dimension = frame.dimension
    weights = node_weights(dimension, order)
    quadratic = node_weights(dimension, 2) * order // 2
    controls = cells[:, (quadratic[:, None] == weights).all(axis=2).argmax(axis=1)]
    unknowns = _unknowns(points, np.intersect1d(loose, controls), np.unique(controls), frame)
    patch = np.flatnonzero((unknowns[controls] >= 0).any(axis=(1, 2)))
    columns, volumes = unknowns[controls[patch]], volumes[patch]
    # Shifts are measured against the size of the smallest cell that they move.
    scales = np.full(unknowns.max() + 2, np.inf)
    np.minimum.at(scales, columns, abs(volumes[:, :, None]) ** (1 / dimension))
    scales[-1] = 0  # the slot of the coordinates that are held
    scales[np.isinf(scales)] = 0
    slopes, shift = _slopes(dimension, 2), np.zeros(len(scales))
    start = _jacobians(_slopes(dimension, order), points[cells[patch]])

    def state(shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        jacobians = start + _jacobians(slopes, shift[columns])
        return jacobians, np.maximum(_WELL - _determinants(jacobians) / volumes, 0)

    jacobians, lack = state(shift)
    for _ in range(30):
        if lack.max(initial=0) < (_WELL - _SICK) / 2:
            break
        cell, point = np.nonzero(lack)
        cofactors = _cofactors(jacobians[:, :, cell, point]) / volumes[cell, 0]
        rates = np.einsum("ijn,jnk->nki", cofactors, slopes[:, point]) * scales[columns[cell]]
        starts = np.arange(len(cell) + 1) * rates[0].size
        entries = rates.ravel(), columns[cell].ravel() % len(scales), starts
        matrix = csr_array(entries, shape=(len(cell), len(scales)))
        step = lsqr(matrix, lack[cell, point], damp=1.0, iter_lim=25)[0] * scales
        for length in (1, 0.5, 0.2, 0.05):
            trial = state(shift + length * step)
            if (trial[1] ** 2).sum() < 0.99 * (lack**2).sum():
                shift, (jacobians, lack) = shift + length * step, trial
                break
        else:
            break
    points = points.copy()
    points[cells[patch]] += lagrange(dimension, 2, weights[:, 1:] / order) @ shift[columns]
    return points, patch


def _unknowns(
    points: np.ndarray, loose: np.ndarray, controls: np.ndarray, frame: Frame
) -> np.ndarray:
    """A number for each coordinate that may change, or -1. Periodic twins move as one."""
    from bioreactors.geometry.cells.periodicity import twins

    faces = frame.faces(points)
    group = np.arange(len(points))
    rim = controls[(faces[controls] * frame.periodic).any(axis=1)]
    group[rim] = rim[twins(points[rim], frame)]
    numbers = np.full(len(points), -1)
    moving = np.unique(group[loose])
    numbers[moving] = np.arange(len(moving))
    numbers = numbers[group, None]
    coordinates = numbers * frame.dimension + np.arange(frame.dimension)
    return np.where((numbers >= 0) & (faces == 0), coordinates, -1)


@cache
def _slopes(dimension: int, order: int) -> np.ndarray:
    """Of the shape functions, from the middle out to where the outermost quadrature points lie."""
    samples = (node_weights(dimension, 4)[:, 1:] + 0.04) / (4 + 0.04 * (dimension + 1))
    return np.array([lagrange(dimension, order, samples, axis) for axis in range(dimension)])


def _jacobians(slopes: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """(physical axis, reference axis, cell, sample)."""
    return np.tensordot(nodes, slopes, (1, 2)).transpose(1, 2, 0, 3)


def _cofactors(j: np.ndarray) -> np.ndarray:
    if len(j) == 2:
        return np.array([[j[1, 1], -j[1, 0]], [-j[0, 1], j[0, 0]]])
    return np.array([np.cross(j[i - 2], j[i - 1], axis=0) for i in range(3)])


def _determinants(j: np.ndarray) -> np.ndarray:
    if len(j) == 2:
        return j[0, 0] * j[1, 1] - j[0, 1] * j[1, 0]
    return (j[0] * np.cross(j[1], j[2], axis=0)).sum(axis=0)
