"""Nested spaces of rising degree on one mesh.

They give the error estimate, a first guess for each degree from the one below, and the levels of
the multigrid preconditioner.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from bioreactors.closure.grid import Grid
from bioreactors.closure.medium import Medium
from bioreactors.fem import linear
from bioreactors.fem.periodic import Numbering, interpolation, prolongation
from bioreactors.geometry.cells.periodicity import Networks

# Projecting on the lower degrees needs no further kernels, but much memory, and it does not scale.
_MOST_PROJECTED = 50_000


class Ladder:
    """Periodic fields on the open `networks`, continuous wherever the `medium` has no film.

    They vanish on the mirror planes of the `odd` axes, and on the fluid's walls if `no_slip`.
    A network that neither of these holds is grounded at one vertex instead.
    """

    def __init__(
        self,
        grid: Grid,
        medium: Medium,
        networks: Networks,
        odd: Collection[int] = (),
        *,
        no_slip: bool = False,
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
        floating = ~networks.on_mirror[:, list(odd)].any(axis=1) & (not no_slip)
        first_pieces = [np.argmax(networks.of_piece == each) for each in np.flatnonzero(floating)]
        inputs = pieces.domain.mesh.topology.original_cell_index
        self._grounded = np.isin(inputs, pieces.first_cells[first_pieces])
        self.numberings: dict[int, Numbering] = {}
        for degree in range(1, self.top + 1):
            fixed = grid.on_nodes(networks.of_piece[pieces.labels] < 0, degree)
            fixed[pieces.seams.nodes(degree)[held]] = True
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

    def conduction(self, grounding: float = 0.01) -> dict[int, PETSc.Mat]:
        """The medium's diffusion operator at each degree.

        Loads that balance get the same answer at any `grounding`, relative to the diagonal. If it
        is weak, all degrees agree on what a constant costs, and multigrid has no slow mode.
        """
        if self.size <= _MOST_PROJECTED:
            matrices = self.matrices(self._stiffness(self.top))
        else:
            matrices = {degree: self._stiffness(degree) for degree in self.numberings}
        leaks = grounding * matrices[1].getDiagonal()
        for degree in self.numberings:
            leaks = self.steps[degree - 1] @ leaks if degree > 1 else leaks
            leaks *= self._marked(degree, self._grounded, slice(1))
            matrices[degree].setDiagonal(leaks, PETSc.InsertMode.ADD)
            for film in self._films:
                matrices[degree].axpy(1, film[degree])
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

    def hard_to_smooth(self, degree: int, matrix: PETSc.Mat) -> np.ndarray:
        """The owned rows of a conduction matrix that slivers or a tight film dominate."""
        marks = self._marked(degree, self.grid.pieces.slivers, slice(None))
        of_films = sum(film[degree].getDiagonal().array for film in self._films)
        is_hard = (marks.array > 0) | (of_films > 0.7 * matrix.getDiagonal().array)
        return marks.owner_range[0] + np.flatnonzero(is_hard)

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

    @cached_property
    def _films(self) -> list[dict[int, PETSc.Mat]]:
        return [self.matrices(self.restricted(film)) for film in self.grid.films(self._medium)]

    def _marked(self, degree: int, cells: np.ndarray, nodes: slice) -> PETSc.Vec:
        """1 at the unknowns of these nodes of these cells, and 0 elsewhere."""
        numbering = self.numberings[degree]
        numbers = numbering.unknowns[numbering.space.dofmap.list[cells, nodes]]
        numbers = numbers[numbers >= 0].astype(PETSc.IntType)
        marks = linear.vector_of(np.zeros(len(numbering.masters)), self.grid.pieces.comm)
        marks.setValues(numbers, np.ones(len(numbers)))
        marks.assemble()
        return marks

    def _stiffness(self, degree: int) -> PETSc.Mat:
        """Assembling it on the unknowns saves a copy on nodes."""
        grid, numbering = self.grid.at(degree), self.numberings[degree]
        comm, owned = grid.pieces.comm, len(numbering.masters)
        spread, cells = prolongation(numbering, comm), grid.space.dofmap.list
        owners = np.searchsorted(spread.getOwnershipRangesColumn(), numbering.unknowns, "right")
        is_shared = np.ptp(owners[cells], axis=1) > 0
        room = [
            np.minimum(_transposed(spread, grid.couplings(among)).array, most).astype(PETSc.IntType)
            for among, most in ((cells, owned), (cells[is_shared], spread.size[1] - owned))
        ]
        matrix = PETSc.Mat().createAIJ(
            [(owned, None)] * 2, comm=comm, nnz=room if owned else (0, 0)
        )
        # PETSc sets this by itself only where a rank has rows, and ranks that disagree on it hang.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        places = PETSc.LGMap().create(numbering.unknowns.astype(PETSc.IntType), comm=comm)
        matrix.setLGMap(places, places)
        grid.add_stiffness(matrix, {p: m.conductivity for p, m in self._medium.materials.items()})
        return matrix


def _transposed(matrix: PETSc.Mat, vector: PETSc.Vec) -> PETSc.Vec:
    product = matrix.createVecRight()
    matrix.multTranspose(vector, product)
    return product
