"""Nested spaces of rising degree on one mesh.

They give the error estimate, a first guess for each degree from the one below, and the levels of
the multigrid preconditioner.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from bioreactors.closure.grid import Grid
from bioreactors.closure.medium import Medium
from bioreactors.errors import SolveError
from bioreactors.fem import linear
from bioreactors.fem.periodic import Numbering, interpolation, prolongation
from bioreactors.geometry.cells.periodicity import Networks

# Above these many unknowns, multigrid is faster than a factorisation.
_MOST_DIRECT = {2: 400_000, 3: 4_000}


def prefers_direct(choice: str, dimension: int, unknowns: float) -> bool:
    return choice == "direct" or (choice == "automatic" and unknowns <= _MOST_DIRECT[dimension])


class Ladder:
    """Periodic fields on the open `networks`, continuous wherever the `medium` has no film.

    They vanish on the mirror planes of the `odd` axes, and on the fluid's walls if `no_slip`.
    With `anchored`, a network that neither of these holds has one value fixed instead.
    """

    def __init__(
        self,
        grid: Grid,
        medium: Medium,
        networks: Networks,
        odd: Collection[int] = (),
        *,
        no_slip: bool = False,
        anchored: bool = True,
    ) -> None:
        self.grid, self.top, pieces = grid, grid.degree, grid.pieces
        self._medium, permeable = medium, medium.materials
        joined = np.array(
            [
                [a in permeable and b in permeable and not medium.film(a, b) for b in pieces.phases]
                for a in pieces.phases
            ]
        )
        held = pieces.seams.faces[:, list(odd)].any(axis=1) | (pieces.walls() & no_slip)
        floating = ~networks.on_mirror[:, list(odd)].any(axis=1) & (anchored and not no_slip)
        first_pieces = [np.argmax(networks.of_piece == each) for each in np.flatnonzero(floating)]
        inputs = pieces.domain.mesh.topology.original_cell_index
        anchors = np.isin(inputs, pieces.first_cells[first_pieces])
        self.numberings: dict[int, Numbering] = {}
        for degree in range(1, self.top + 1):
            fixed = grid.on_nodes(networks.of_piece[pieces.labels] < 0, degree)
            fixed[pieces.seams.nodes(degree)[held]] = True
            fixed[pieces.domain.space(degree).dofmap.list[anchors, 0]] = True
            self.numberings[degree] = pieces.seams.number(degree, joined, fixed)
        #: From the unknowns of the top degree to all nodes.
        self.spread = prolongation(self.numberings[self.top], pieces.comm)
        #: `steps[degree]` leads from that degree to the next.
        self.steps = {
            degree: interpolation(self.numberings[degree], self.numberings[degree + 1], pieces.comm)
            for degree in range(1, self.top)
        }

    @property
    def size(self) -> int:
        return self.spread.size[1]

    def conduction(self) -> dict[int, PETSc.Mat]:
        """The medium's diffusion operator at each degree."""
        if self.grid.frame.dimension == 2:
            matrices = self.matrices(self._stiffness(self.top))
        else:  # projecting takes as long on one rank, no less on two, and far more memory
            matrices = {degree: self._stiffness(degree) for degree in self.numberings}
        for film in self.grid.films(self._medium):
            for degree, part in self.matrices(self.restricted(film)).items():
                matrices[degree].axpy(1, part)
        return matrices

    def restricted(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """From all nodes to the unknowns of the top degree."""
        return linear.projected(matrix, self.spread)

    def matrices(self, matrix: PETSc.Mat) -> dict[int, PETSc.Mat]:
        """A matrix of the top degree, restricted to each degree."""
        matrices = {self.top: matrix}
        for degree in range(self.top - 1, 0, -1):
            matrices[degree] = linear.projected(matrices[degree + 1], self.steps[degree])
        return matrices

    def load(self, values: np.ndarray) -> PETSc.Vec:
        return _transposed(self.spread, self.grid.vector(values))

    def nodal(self, unknowns: PETSc.Vec) -> np.ndarray:
        return self.grid.nodal(self.spread @ unknowns)

    def lowered(self, load: PETSc.Vec, degree: int) -> PETSc.Vec:
        for below in range(self.top - 1, degree - 1, -1):
            load = _transposed(self.steps[below], load)
        return load

    def raised(self, unknowns: PETSc.Vec, degree: int) -> PETSc.Vec:
        for below in range(degree, self.top):
            unknowns = self.steps[below] @ unknowns
        return unknowns

    def missing_curvature(self, axis: int, degree: int) -> PETSc.Vec:
        """The part of a coordinate that a lower degree cannot follow in curved cells."""
        domain = self.grid.pieces.domain
        top, low = (domain.space(p).element.basix_element for p in (self.top, degree))
        at_top, at_low = (
            domain.coordinate_element.tabulate(0, element.points)[0, :, :, 0]
            for element in (top, low)
        )
        missing = at_top - low.tabulate(0, top.points)[0, :, :, 0] @ at_low
        geometry, nodal = domain.mesh.geometry, np.zeros(len(self.grid.labels))
        nodal[self.grid.space.dofmap.list] = geometry.x[geometry.dofmaps[0], axis] @ missing.T
        unknowns = self.spread.createVecRight()
        unknowns.array[:] = nodal[self.numberings[self.top].masters]
        return unknowns

    def _stiffness(self, degree: int) -> PETSc.Mat:
        """Assembling it on the unknowns saves a copy on nodes."""
        grid, numbering = self.grid.at(degree), self.numberings[degree]
        comm, owned = grid.pieces.comm, len(numbering.masters)
        counts = _transposed(prolongation(numbering, comm), grid.vector(grid.couplings))
        lengths = counts.array.astype(PETSc.IntType)
        room = np.minimum(lengths, owned), np.minimum(lengths, counts.size - owned)
        matrix = PETSc.Mat().createAIJ(
            [(owned, None)] * 2, comm=comm, nnz=room if owned else (0, 0)
        )
        # PETSc sets this by itself only where a rank has rows, and ranks that disagree on it hang.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        places = PETSc.LGMap().create(numbering.unknowns.astype(PETSc.IntType), comm=comm)
        matrix.setLGMap(places, places)
        grid.add_stiffness(matrix, {p: m.conductivity for p, m in self._medium.materials.items()})
        return matrix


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
                self._solvers[degree] = linear.multigrid(matrices, steps, self._symmetric)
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


def _transposed(matrix: PETSc.Mat, vector: PETSc.Vec) -> PETSc.Vec:
    product = matrix.createVecRight()
    matrix.multTranspose(vector, product)
    return product
