"""Complex symmetric systems, solved directly as real ones of 2x2 blocks.

Waves make them indefinite, so they need pivoting, and conjugate gradients do not apply.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from bioreactors.fem import linear
from bioreactors.harmonic.system import Pattern, Solver


def real_blocks(factors: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """The sum of real matrices, a row of `entries` each, times complex factors.

    With the second row negated the blocks are symmetric. The load must then be conjugated.
    """
    parts = np.column_stack([factors.real, -factors.imag, -factors.imag, -factors.real])
    return np.asarray(entries.T @ parts).reshape(-1, 2, 2)


def banded(matrix: Any, positions: np.ndarray) -> Callable[[np.ndarray], Solver]:
    """Factorises blocks on the pattern of a serial 1D matrix, several times faster than MUMPS."""
    pointers, columns, _ = matrix.getValuesCSR()
    order = np.argsort(positions)
    rank = np.argsort(order)
    pattern = Pattern(np.repeat(rank, np.diff(pointers)), rank[columns])

    def factorise(blocks: np.ndarray) -> Solver:
        solve = pattern.factorise(blocks)
        return lambda load: solve(load.reshape(-1, 2)[order])[rank].ravel()

    return factorise


class Distributed:
    """Factorises blocks on the pattern of a PETSc matrix, which is analysed only once."""

    def __init__(self, matrix: Any) -> None:
        pointers, columns, _ = matrix.getValuesCSR()
        sizes = 2 * matrix.getLocalSize()[0], 2 * matrix.getSize()[0]
        places = np.arange(4 * len(columns)).reshape(-1, 2, 2)
        self.layout = sparse.bsr_array((places, columns, pointers), shape=sizes).tocsr()
        pattern = self.layout.indptr, self.layout.indices
        self.system = PETSc.Mat().createAIJ((sizes, sizes), bsize=2, csr=pattern, comm=matrix.comm)
        self.solver = linear.direct(self.system)
        self.load = self.system.createVecRight()

    def __call__(self, blocks: np.ndarray) -> Solver:
        layout = self.layout
        self.system.setValuesCSR(layout.indptr, layout.indices, blocks.ravel()[layout.data])
        self.system.assemble()
        return self._solve

    def _solve(self, load: np.ndarray) -> np.ndarray:
        self.load.array[:] = load
        solution = self.solver.solve(self.load)
        values = np.array(solution.array_r)
        solution.destroy()
        return values

    def destroy(self) -> None:
        for each in (self.solver.ksp, self.system, self.load):
            each.destroy()
