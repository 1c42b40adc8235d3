"""One matrix on a ladder, solved at each degree for many loads."""

from collections.abc import Callable, Sequence
from functools import cached_property

from petsc4py import PETSc

from bioreactors.closure.ladder import Ladder
from bioreactors.errors import SolveError
from bioreactors.fem import linear

# Above these many unknowns, multigrid is faster than a factorisation.
_MOST_DIRECT = {2: 400_000, 3: 4_000}


def prefers_direct(choice: str, dimension: int, unknowns: float) -> bool:
    return choice == "direct" or (choice == "automatic" and unknowns <= _MOST_DIRECT[dimension])


class System:
    """One matrix on a ladder. Each degree's solver is set up once, for all right-hand sides."""

    def __init__(self, ladder: Ladder, choice: str, matrix: PETSc.Mat | None = None) -> None:
        """Of diffusion alone, unless it is given a `matrix`, which need not be symmetric."""
        self.ladder, self._choice, self._symmetric = ladder, choice, matrix is None
        self.matrices = ladder.conduction() if matrix is None else ladder.matrices(matrix)
        self._solvers: dict[int, linear.Solver] = {}

    @cached_property
    def degrees(self) -> range:
        """Those that the error estimate needs."""
        return range(max(self.ladder.top - 2, 1), self.ladder.top + 1)

    @property
    def iterations(self) -> int:
        return max((solver.iterations for solver in self._solvers.values()), default=0)

    def solver(self, degree: int) -> linear.Solver:
        if degree not in self._solvers:
            matrix, dimension = self.matrices[degree], self.ladder.grid.frame.dimension
            # Convection spoils coarse levels, so it is worth factorising more of them.
            size, lowest = (matrix.size[0], 1) if self._symmetric else (matrix.size[0] / 20, 2)
            if degree <= lowest or prefers_direct(self._choice, dimension, size):
                self._solvers[degree] = linear.direct(matrix, self._symmetric)
            else:
                matrices = [self.matrices[each] for each in range(lowest, degree + 1)]
                steps = [self.ladder.steps[each] for each in range(lowest, degree)]
                solver = linear.multigrid(matrices, steps, self._symmetric)
                if self._symmetric:
                    solver = linear.patched(solver, self.ladder.hard_to_smooth(degree, matrix))
                self._solvers[degree] = solver
        return self._solvers[degree]

    def correct(
        self, load: PETSc.Vec, guess: PETSc.Vec, degree: int, reduction: float
    ) -> PETSc.Vec:
        """The guess, plus the correction of one degree that suits the load."""
        ladder = self.ladder
        residual = ladder.lowered(load - self.matrices[ladder.top] @ guess, degree)
        try:
            correction = self.solver(degree).solve(residual, reduction)
        except SolveError:
            if self._symmetric or self._choice != "automatic":
                raise
            self._solvers[degree] = linear.direct(self.matrices[degree], symmetric=False)
            correction = self._solvers[degree].solve(residual)
        return guess + ladder.raised(correction, degree)

    def climb(
        self, load: PETSc.Vec, offset: Callable[[int], PETSc.Vec] | None = None
    ) -> Sequence[PETSc.Vec]:
        """The answer at each of `degrees`, as unknowns of the top one, plus any `offset`."""
        answers, answer = list[PETSc.Vec](), 0 * load
        for degree in self.degrees:
            shift = offset(degree) if offset else 0 * load
            # A residual starts at the error of the degree below, so a modest cut is ample.
            answers.append(self.correct(load, answer + shift, degree, 3e-3 if answers else 1e-6))
            answer = answers[-1] - shift
        return answers
