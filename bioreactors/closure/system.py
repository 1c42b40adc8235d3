"""One matrix on a ladder, solved at each degree for many loads."""

from collections.abc import Callable
from functools import cached_property

from petsc4py import PETSc

from bioreactors.closure.ladder import Ladder
from bioreactors.errors import SolveError
from bioreactors.fem import linear
from bioreactors.fem.multigrid import coarsest, multigrid, patched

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
            make = self._for_diffusion if self._symmetric else self._for_convection
            self._solvers[degree] = make(degree)
        return self._solvers[degree]

    def respond(self, load: PETSc.Vec, degree: int, reduction: float) -> PETSc.Vec:
        """The answer of one degree. Both it and the load are of the top one."""
        lowered = self.ladder.lowered(load, degree)
        try:
            answer = self.solver(degree).solve(lowered, reduction)
        except SolveError:
            if self._symmetric or self._choice != "automatic":
                raise
            self._solvers[degree] = linear.direct(self.matrices[degree], symmetric=False)
            answer = self._solvers[degree].solve(lowered)
        return self.ladder.raised(answer, degree)

    def climb(
        self, load: PETSc.Vec, offset: Callable[[int], PETSc.Vec] | None = None
    ) -> list[tuple[PETSc.Vec, PETSc.Vec]]:
        """At each of `degrees`, the answer plus any `offset`, and the top matrix times that."""
        matrix, rungs = self.matrices[self.ladder.top], list[tuple[PETSc.Vec, PETSc.Vec]]()
        answer = image = shift = 0 * load
        for degree in self.degrees:
            if offset:
                earlier, shift = shift, offset(degree)
                answer = answer + shift - earlier
                image = matrix @ answer
            # A residual starts at the error of the degree below, so a modest cut is ample.
            answer = answer + self.respond(load - image, degree, 3e-3 if rungs else 1e-6)
            image = matrix @ answer
            rungs.append((answer, image))
        return rungs

    def _for_diffusion(self, degree: int) -> linear.Solver:
        ladder, matrix = self.ladder, self.matrices[degree]
        if prefers_direct(self._choice, ladder.grid.frame.dimension, ladder.size):
            return linear.direct(matrix)
        if degree == 1:
            return coarsest(matrix)
        levels, step = [self.matrices[degree - 1], matrix], ladder.steps[degree - 1]
        cycle = multigrid(levels, [step], coarse=self.solver(degree - 1))
        return patched(cycle, ladder.hard_to_smooth(degree, matrix))

    def _for_convection(self, degree: int) -> linear.Solver:
        """Convection spoils coarse levels, so it is worth factorising more of them."""
        ladder, matrix = self.ladder, self.matrices[degree]
        dimension = ladder.grid.frame.dimension
        if degree <= 2 or prefers_direct(self._choice, dimension, matrix.size[0] / 20):
            return linear.direct(matrix, symmetric=False)
        levels = [self.matrices[each] for each in range(2, degree + 1)]
        steps = [ladder.steps[each] for each in range(2, degree)]
        return multigrid(levels, steps, symmetric=False)
