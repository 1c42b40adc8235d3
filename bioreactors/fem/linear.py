"""Linear solvers that raise when they fail, and are set up once for many right-hand sides."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from bioreactors.errors import SolveError

_MOST_ITERATIONS = {"gmres": 400}  # it gives up early, as its caller can factorise instead
_LARGEST_COARSE = 60_000
_LARGEST_PLAIN = 1_000  # up to here MUMPS spends more on each call than on the arithmetic
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
}
_prefixes = (f"bioreactors_linear_{number}_" for number in count())


class Solver:
    def __init__(self, matrix: PETSc.Mat, method: str) -> None:
        self.matrix = matrix
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOperators(matrix)
        self.ksp.setType(method)
        self.ksp.setTolerances(atol=0, max_it=_MOST_ITERATIONS.get(method, 3000))
        #: The most iterations that any solve has taken.
        self.iterations = 0

    def solve(self, load: PETSc.Vec, reduction: float = 1e-8) -> PETSc.Vec:
        """An iterative solver stops once it has cut the error by about `reduction`."""
        solution = load.duplicate()
        solution.zeroEntries()
        if load.norm() == 0:
            return solution
        self.ksp.setTolerances(rtol=reduction)
        try:
            self.ksp.solve(load, solution)
        except PETSc.Error as error:
            raise SolveError(
                f"The linear solver failed, perhaps for lack of memory: {error}"
            ) from None
        reason = self.ksp.getConvergedReason()
        if reason < 0 or not np.isfinite(solution.norm()):
            cause = _REASONS[reason].lower().replace("_", " ") if reason < 0 else "not finite"
            raise SolveError(f"A linear solve of {load.size:,} unknowns failed ({cause}).")
        self.iterations = max(self.iterations, self.ksp.getIterationNumber())
        return solution


def direct(matrix: PETSc.Mat, symmetric: bool = True) -> Solver:
    solver = Solver(matrix, "preonly")
    _factorise(solver.ksp.getPC(), matrix, symmetric)
    return solver


def multigrid(
    matrices: Sequence[PETSc.Mat],
    transfers: Sequence[PETSc.Mat],
    symmetric: bool = True,
    aggregated: bool = False,
) -> Solver:
    """A Krylov method on the last of `matrices`, with the earlier ones as its coarse levels.

    `transfers[i]` interpolates from level i to the next. If they are `aggregated`, that is
    piecewise constant, each level gets two Krylov steps of its own to make up for it.
    """
    solver = Solver(matrices[-1], "gmres" if not symmetric else "fcg" if aggregated else "cg")
    ksp = solver.ksp
    if symmetric and not aggregated:
        _stop_by_energy(ksp)
    elif symmetric:
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    else:
        ksp.setGMRESRestart(100)
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
    for level in range(len(transfers), 0, -1):
        pc = ksp.getPC()
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, transfers[level - 1])
        _smooth(pc, matrices[level], symmetric)
        ksp = pc.getMGCoarseSolve()
        ksp.setOperators(matrices[level - 1])
        if aggregated and level > 1:
            ksp.setType("fcg")
            ksp.setNormType(PETSc.KSP.NormType.NATURAL)
            ksp.setTolerances(rtol=0.2, max_it=2)
    if not symmetric:
        _factorise(ksp.getPC(), matrices[0], symmetric)
    elif matrices[0].size[0] > _LARGEST_COARSE:
        ksp.getPC().setType("gamg")
    else:
        _factorise_definite(ksp.getPC(), matrices[0])
    return solver


def patched(cycle: Solver, rows: np.ndarray) -> Solver:
    """A symmetric `multigrid` solver, with an exact solve on some rows before and after each cycle.

    `rows` are the global numbers of those that this rank owns.
    """
    matrix, inner, exact = cycle.matrix, cycle.ksp.getPC(), PETSc.PC().create(cycle.matrix.comm)
    chosen = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), matrix.comm)
    band, block = matrix.createSubMatrix(chosen), matrix.createSubMatrix(chosen, chosen)
    exact.setOperators(block)
    _factorise_definite(exact, block)
    here = rows - matrix.owner_range[0]
    (rest, total), (given, found) = matrix.createVecs(), block.createVecs()

    def precondition(load: np.ndarray, result: np.ndarray) -> None:
        given.array[:] = load[here]
        exact.apply(given, found)
        band.multTranspose(found, rest)
        rest.array[:] = load - rest.array
        inner.apply(rest, total)
        band.mult(total, given)
        # The first solve's part need not be added: the second finds the same values on the rows.
        given.array[:] = load[here] - given.array
        exact.apply(given, found)
        result[:] = total.array_r
        result[here] += found.array_r

    solver = Solver(matrix, "cg")
    _stop_by_energy(solver.ksp)
    _precondition_by(solver.ksp.getPC(), precondition)
    return solver


def saddle_matrix(
    blocks: Sequence[PETSc.Mat], constraints: Sequence[PETSc.Mat], corner: PETSc.Mat
) -> PETSc.Mat:
    """Symmetric: `blocks` down the diagonal, bordered by a row of `constraints` and `corner`."""
    rows = [
        [block if i == j else None for j in range(len(blocks))]
        + [constraint.transpose(PETSc.Mat())]
        for i, (block, constraint) in enumerate(zip(blocks, constraints, strict=True))
    ]
    matrix = PETSc.Mat().createNest([*rows, [*constraints, corner]], comm=corner.comm)
    matrix.assemble()
    return matrix


def saddle_point(matrix: PETSc.Mat, blocks: Sequence[Sequence[Solver]]) -> Solver:
    """MINRES. Each diagonal block is preconditioned by the sum of its solvers' preconditioners."""
    solver = Solver(matrix, "minres")
    vectors = [block[0].matrix.createVecs() for block in blocks]
    ends = np.cumsum([result.local_size for result, _ in vectors])[:-1]

    def precondition(load: np.ndarray, total: np.ndarray) -> None:
        total[:] = 0
        parts = zip(blocks, vectors, np.split(load, ends), np.split(total, ends), strict=True)
        for block, (result, given), part, summed in parts:
            given.array[:] = part
            for each in block:
                each.ksp.getPC().apply(given, result)
                summed += result.array_r

    _precondition_by(solver.ksp.getPC(), precondition)
    return solver


def relaxation(matrix: PETSc.Mat) -> Solver:
    """For a matrix as well conditioned as a mass matrix."""
    solver = Solver(matrix, "cg")
    solver.ksp.getPC().setType("sor")
    return solver


def projected(matrix: PETSc.Mat, basis: PETSc.Mat) -> PETSc.Mat:
    """Bᵀ A B. Two products are quicker than PETSc's one, and the copy lets their workspace go."""
    return (basis.transpose(PETSc.Mat()) @ (matrix @ basis)).copy()


def offset(count: int, comm: MPI.Comm) -> int:
    """The sum of `count` over the ranks before this one."""
    return sum(comm.allgather(count)[: comm.rank])


def vector_of(values: np.ndarray, comm: MPI.Comm) -> PETSc.Vec:
    """From a copy of this rank's entries."""
    vector = PETSc.Vec().createMPI((len(values), None), comm=comm)
    vector.array[:] = values
    return vector


def gram(matrix: PETSc.Mat, loads: Sequence[PETSc.Vec], answers: Sequence[PETSc.Vec]) -> np.ndarray:
    """Each load times each answer, in the form whose error is the square of the answers' error."""
    images = [matrix @ answer for answer in answers]
    work = np.array([load.mDot(list(answers)) for load in loads])
    return work + work.T - np.array([image.mDot(list(answers)) for image in images])


class _Shell:
    def __init__(self, work: Callable[[np.ndarray, np.ndarray], None]) -> None:
        self._work = work

    def apply(self, _: PETSc.PC, load: PETSc.Vec, result: PETSc.Vec) -> None:
        self._work(load.array_r, result.array_w)


def _precondition_by(pc: PETSc.PC, work: Callable[[np.ndarray, np.ndarray], None]) -> None:
    pc.setType("python")
    pc.setPythonContext(_Shell(work))


def _stop_by_energy(ksp: PETSc.KSP) -> None:
    """Judge conjugate gradients by the energy that is still to gain, as the last gains foretell.

    That is the error's own norm, and unlike the residual's it takes no further multigrid cycle.
    """
    energies: list[float] = []

    def verdict(ksp: PETSc.KSP, iteration: int, _norm: float) -> int:
        energies[iteration:] = [-ksp.getCGObjectiveValue() if iteration else 0.0]
        reasons = PETSc.KSP.ConvergedReason
        if not np.isfinite(energies[-1]):
            return reasons.DIVERGED_NANORINF
        if iteration < 2:
            return reasons.ITERATING
        earlier, last = np.diff(energies[-3:])
        rate = np.clip(last / earlier, 0.1, 0.99)
        is_done = last * rate / (1 - rate) <= ksp.rtol**2 * energies[-1]
        if not is_done and iteration >= ksp.max_it:
            return reasons.DIVERGED_MAX_IT
        return reasons.CONVERGED_RTOL if is_done else reasons.ITERATING

    ksp.setNormType(PETSc.KSP.NormType.NONE)
    ksp.setConvergenceTest(verdict)


def _factorise(pc: PETSc.PC, matrix: PETSc.Mat, symmetric: bool) -> None:
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
    pc.setType("cholesky" if symmetric else "lu")
    if matrix.size[0] == 0:
        pc.setType("none")
        return
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    pc.getFactorMatrix().setMumpsIcntl(14, 100)  # room for the pivoting of a saddle point


def _factorise_definite(pc: PETSc.PC, matrix: PETSc.Mat) -> None:
    if matrix.comm.size == 1 and 0 < matrix.size[0] <= _LARGEST_PLAIN:
        pc.setType("cholesky")
        pc.setFactorOrdering("nd")
        pc.setFactorPivot(zeropivot=0)
    else:
        _factorise(pc, matrix, symmetric=True)


def _smooth(pc: PETSc.PC, matrix: PETSc.Mat, symmetric: bool) -> None:
    ksp = pc.getMGSmoother(1)
    ksp.setOperators(matrix)
    options: dict[str, object] = {"ksp_type": "richardson", "ksp_max_it": 1}
    options["pc_type"] = "sor" if symmetric else "bjacobi"
    # Symmetric sweeps that ranks make at once are sure to converge on two ranks; more need damping.
    if not symmetric or matrix.comm.size > 2:
        options["ksp_richardson_scale"] = 0.7
    with _options(ksp, options):
        ksp.setFromOptions()


@contextmanager
def _options(ksp: PETSc.KSP, options: dict[str, object]) -> Iterator[None]:
    """For settings that petsc4py reaches only through PETSc's options database."""
    ksp.setOptionsPrefix(prefix := next(_prefixes))
    database = PETSc.Options(prefix)
    for name, value in options.items():
        database[name] = value
    yield
    for name in options:
        del database[name]
