"""A grid of voxels shared among ranks in slabs along x, and stencils on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from bioreactors.fem import linear
from bioreactors.fem.multigrid import multigrid
from bioreactors.fem.periodic import sparse_rows

_COARSEST = 1500
_MOST_DIRECT = {2: 10_000, 3: 8_000}


@dataclass(frozen=True, eq=False)
class Slab:
    #: A small integer for each of this rank's voxels.
    codes: np.ndarray
    spacing: np.ndarray
    periodic: np.ndarray
    comm: MPI.Comm
    #: How many ranks, from the first on, hold any voxels.
    holders: int

    @classmethod
    def scatter(
        cls, codes: np.ndarray | None, sides: np.ndarray, periodic: np.ndarray, comm: MPI.Comm
    ) -> "Slab":
        """From the whole array, which only rank 0 gives."""
        shape = comm.bcast(None if codes is None else codes.shape)
        own = comm.scatter(None if codes is None else np.array_split(codes, comm.size))
        return cls(own, sides / shape, periodic, comm, min(comm.size, shape[0]))

    def subdivided(self, times: int) -> "Slab":
        codes = self.codes
        for axis in range(codes.ndim):
            codes = codes.repeat(times, axis)
        return replace(self, codes=codes, spacing=self.spacing / times)

    def padded(self, values: np.ndarray, outside: float) -> np.ndarray:
        """With a layer of neighbours all round, which is `outside` beyond a mirror plane."""
        padded = np.full(np.add(values.shape, 2), outside, values.dtype)
        padded[(slice(1, -1),) * values.ndim] = values
        if (rank := self.comm.rank) < self.holders:
            for step, sent, ghost in ((1, -2, 0), (-1, 1, -1)):
                to, source = (rank + step) % self.holders, (rank - step) % self.holders
                plane = self.comm.sendrecv(padded[sent], to, source=source)
                if self.periodic[0] or source == rank - step:
                    padded[ghost] = plane
        for axis in np.flatnonzero(self.periodic[1:]) + 1:
            layers = np.moveaxis(padded, axis, 0)
            layers[0], layers[-1] = layers[-2], layers[1]
        return padded

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The whole array on rank 0, and none of it elsewhere."""
        return np.concatenate(self.comm.gather(values) or [values[:0]])


class Sites:
    """The voxels of a slab that hold an unknown."""

    def __init__(self, slab: Slab, mask: np.ndarray) -> None:
        self.slab, self.mask, self.comm = slab, mask, slab.comm
        self._places = np.flatnonzero(np.pad(mask, 1))
        self.count = len(self._places)
        self._strides = np.cumprod([1, *np.add(mask.shape, 2)[:0:-1]])[::-1]
        self.numbers = np.arange(self.count, dtype=np.int32) + linear.offset(self.count, self.comm)
        self.padded_numbers = self.padded(self.numbers, -1)

    def spread(self, values: np.ndarray, elsewhere: float = 0) -> np.ndarray:
        everywhere = np.full(self.mask.shape, elsewhere, values.dtype)
        everywhere[self.mask] = values
        return everywhere

    def padded(self, values: np.ndarray, elsewhere: float = 0) -> np.ndarray:
        return self.slab.padded(self.spread(values, elsewhere), elsewhere)

    def beside(self, padded: np.ndarray, axis: int, step: int) -> np.ndarray:
        """For each site, what a padded array holds one step along an axis."""
        return padded.ravel().take(self._places + step * self._strides[axis])


class Stencil:
    """Conductances from each site to its neighbours. One that is no site holds the value 0."""

    def __init__(self, sites: Sites, conductances: Sequence[Sequence[np.ndarray]]) -> None:
        """`conductances[axis]` holds those to the lower and to the upper neighbour."""
        self.sites, self._conductances = sites, conductances

    def matrix(self, grounding: np.ndarray | float = 0.0) -> PETSc.Mat:
        sites, middle = self.sites, len(self._conductances)
        columns = np.empty((sites.count, 2 * middle + 1), np.int32)
        values, diagonal = np.empty(columns.shape), grounding + np.zeros(sites.count)
        for axis, pair in enumerate(self._conductances):
            for step, slot, conductance in zip((-1, 1), (axis, -1 - axis), pair, strict=True):
                columns[:, slot] = sites.beside(sites.padded_numbers, axis, step)
                values[:, slot] = -conductance
                diagonal += conductance
        columns[:, middle], values[:, middle] = sites.numbers, diagonal
        return sparse_rows(columns, values, sites.count, sites.comm)

    def outflows(self, values: np.ndarray) -> list[np.ndarray]:
        """What leaves each site along each axis."""
        sites, padded = self.sites, self.sites.padded(values)
        return [
            lower * (values - sites.beside(padded, axis, -1))
            + upper * (values - sites.beside(padded, axis, 1))
            for axis, (lower, upper) in enumerate(self._conductances)
        ]


def solver_for(
    matrix: PETSc.Mat, sites: Sites, choice: str, is_linear: bool = False
) -> linear.Solver:
    """Direct if small; else multigrid that merges blocks of 2 voxels a side, phase by phase.

    With `is_linear` the preconditioner is a fixed operator, as MINRES needs.
    """
    dimension = sites.mask.ndim
    if choice == "direct" or (choice == "automatic" and matrix.size[0] < _MOST_DIRECT[dimension]):
        return linear.direct(matrix)
    matrices, transfers = [matrix], list[PETSc.Mat]()
    places = [sites.slab.codes[sites.mask], *np.nonzero(sites.mask)]
    shape = np.array([int(places[0].max(initial=0)) + 1, *np.maximum(sites.mask.shape, 1)])
    while not transfers or matrices[0].size[0] > _COARSEST:
        shape[1:] = (shape[1:] + 1) // 2
        blocks = np.ravel_multi_index([places[0], *(each // 2 for each in places[1:])], shape)
        is_used = np.zeros(shape.prod(), bool)
        is_used[blocks] = True
        places, count = list(np.nonzero(is_used.reshape(shape))), int(is_used.sum())
        numbers = np.cumsum(is_used)[blocks] - 1 + linear.offset(count, sites.comm)
        transfers.insert(0, sparse_rows(numbers[:, None], np.ones(1), count, sites.comm))
        matrices.insert(0, linear.projected(matrices[0], transfers[0]))
        if is_linear:  # merging makes a level twice as stiff as it should be
            matrices[0].scale(0.6)
    return multigrid(matrices, transfers, aggregated=not is_linear)
