"""Finding the cells that hold given positions."""

import dolfinx
import numpy as np

from bioreactors.errors import InputError
from bioreactors.fem.domain import Domain
from bioreactors.transport.points import TENSOR_CELLS, Points

# A point of a curved surface can lie just outside the mesh. This is a share of the cell's size.
_OVERHANG = 0.05


def locate(
    domain: Domain, regions: tuple[str, ...], positions: np.ndarray
) -> tuple[Points, np.ndarray]:
    """Those of `positions` (the same on every rank) that fall to this rank, and their numbers."""
    mesh, dimension = domain.mesh, domain.dimension
    scaled = np.zeros((len(positions), 3))
    scaled[:, :dimension] = np.reshape(positions, (-1, dimension)) / domain.scale
    cells = domain.cells(*regions)
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells]]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    margin = _OVERHANG * (high - low) + 1e-12
    original = np.asarray(mesh.topology.original_cell_index)
    # Of cells that share a point, the first in the original order wins on any number of ranks.
    merits = np.full((len(scaled), 2), np.inf)
    found, table = np.zeros(len(scaled), int), np.zeros((len(scaled), dimension))
    for number, position in enumerate(scaled):
        for near in np.flatnonzero(
            ((low - margin <= position) & (position <= high + margin)).all(1)
        ):
            reference = _pulled_back(mesh, position, nodes[near])
            merit = round(_distance_outside(domain, reference), 10), original[cells[near]]
            if merit < tuple(merits[number]):
                merits[number], found[number], table[number] = merit, cells[near], reference
    everyone = np.array(domain.comm.allgather(merits))
    outside = everyone[..., 0].min(axis=0) > _OVERHANG
    if outside.any():
        point = ", ".join(f"{value:g}" for value in np.ravel(positions[outside.argmax()]))
        raise InputError(f"the point ({point}) m lies outside {' and '.join(regions)}.")
    winners = np.lexsort((everyone[..., 1], everyone[..., 0]), axis=0)[0]
    mine = np.flatnonzero(winners == domain.comm.rank)
    return Points(domain, found[mine], table[mine], np.arange(len(mine))), mine


def _pulled_back(mesh: dolfinx.mesh.Mesh, position: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    dimension = mesh.topology.dim
    # Taken relative to the cell, since the inversion has an absolute tolerance.
    arrays = [np.ascontiguousarray((x - nodes[0])[:, :dimension]) for x in (position[None], nodes)]
    try:
        return mesh.geometry.cmaps[0].pull_back(*arrays)[0]
    except RuntimeError:  # the map of a curved cell need not invert outside it
        return np.full(dimension, np.inf)


def _distance_outside(domain: Domain, reference: np.ndarray) -> float:
    reach = reference.max() if domain.mesh.basix_cell() in TENSOR_CELLS else reference.sum()
    return float(max(0, -reference.min(), reach - 1))
