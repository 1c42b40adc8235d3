"""Stokes flow on voxels, with the velocity on their faces and the pressure at their centres."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from bioreactors.closure.coefficients import Coefficients, blocked
from bioreactors.closure.images.slabs import Sites, Slab, Stencil, solver_for
from bioreactors.closure.images.subdividing import (
    MIRROR,
    VOID,
    Level,
    Survey,
    subdivide,
    voxel_fields,
)
from bioreactors.closure.inputs import Cell
from bioreactors.closure.stokes import COMPRESSIBILITY, no_walls
from bioreactors.context import Context
from bioreactors.fem import linear
from bioreactors.fem.periodic import sparse_rows
from bioreactors.geometry.cells.voxels import read_voxels
from bioreactors.parallel import collectively
from bioreactors.results import FieldSet
from bioreactors.schema import Limits

_MOST_DIRECT = {2: 25_000, 3: 8_000}
# In a slit the error is 1/6 of the squared second differences; corners bring it nearer to this.
_ERROR_OVER_ROUGHNESS = 0.25


def image_permeability(cell: Cell, context: Context, limits: Limits) -> Coefficients:
    comm, survey, codes = context.comm, None, None
    with collectively(comm):
        if comm.rank == 0:
            voxels = read_voxels(cell.geometry, limits.image_voxels)
            if voxels.present == ["fluid"]:
                raise no_walls()
            survey, codes, _ = Survey.of(voxels, ["fluid"])
    survey = comm.bcast(survey)
    frame, passable = survey.frame, survey.networks.passable
    axes = np.flatnonzero(passable.diagonal() > 0).tolist()
    # A mirrored image is reflected along the flow only. Its other faces are planes of symmetry.
    groups = [[axis] for axis in axes] if frame.mirrors.any() else [axes] if axes else []
    slabs = []
    for group in groups:
        along = frame.mirrors & np.isin(range(frame.dimension), group)
        whole = (
            None
            if codes is None
            else np.pad(codes, [(0, n) for n in codes.shape * along], "symmetric")
        )
        slabs.append(Slab.scatter(whole, frame.sides * (1 + along), frame.periodic | along, comm))

    def solve(times: int) -> Level:
        tensor, errors = np.zeros((2, frame.dimension, frame.dimension))
        flows = []
        for group, slab in zip(groups, slabs, strict=True):
            flows.append(flow := _Flow(slab.subdivided(times), group, cell))
            volume = frame.sides.prod() * (1 + frame.mirrors.any())
            tensor[np.ix_(group, group)] = flow.products / volume
            errors[group, group] = flow.roughness() / volume

        def fields() -> list[FieldSet]:
            found = []
            for flow in flows:
                values = {f"flow_{'xyz'[a]}": flow.centred(a) * frame.length**2 for a in flow.axes}
                name = "flow" if len(flows) == 1 else next(iter(values))
                found += voxel_fields(name, flow.slab, frame, values, dict.fromkeys(values, "m^2"))
            return found

        spread = np.sqrt(np.outer(errors.diagonal(), errors.diagonal())) * (tensor != 0)
        return Level(
            {"permeability": passable @ tensor @ passable + 0.0},
            lambda: {"permeability": spread},
            max((flow.unknowns for flow in flows), default=0),
            max((flow.iterations for flow in flows), default=0),
            fields,
        )

    warnings = blocked(passable, "the permeability")
    return subdivide("permeability", solve, survey, ["fluid"], warnings, cell, context)


class _Flow:
    """The responses to a unit force along each of `axes`. A voxel holds its lower faces."""

    def __init__(self, slab: Slab, axes: Sequence[int], cell: Cell) -> None:
        self.slab, self.axes = slab, axes
        self._pores = Sites(slab, slab.codes != VOID)
        self._stencils = [self._viscosity(axis) for axis in range(slab.codes.ndim)]
        solver = self._solver(cell.numerics.solver)
        counts = [stencil.sites.count for stencil in self._stencils]
        owner = np.repeat(np.arange(len(counts) + 1), [*counts, self._pores.count])
        loads = [
            linear.vector_of((owner == axis) * slab.spacing.prod(), slab.comm) for axis in axes
        ]
        # The permeability's error is the square of this.
        answers = [solver.solve(load, min(0.03 * cell.tolerance**0.5, 1e-3)) for load in loads]
        self.products = linear.gram(loads, answers, (solver.matrix @ each for each in answers))
        self.unknowns, self.iterations = solver.matrix.size[0], solver.iterations
        self._velocities = {
            axis: np.split(answer.array.copy(), np.cumsum(counts))[:-1]
            for axis, answer in zip(axes, answers, strict=True)
        }

    def roughness(self) -> np.ndarray:
        spacing, sums = self.slab.spacing, np.zeros(len(self.axes))
        for row, axis in enumerate(self.axes):
            for stencil, velocity in zip(self._stencils, self._velocities[axis], strict=True):
                sums[row] += [each @ each for each in stencil.outflows(velocity)] @ spacing**2
        return _ERROR_OVER_ROUGHNESS * self.slab.comm.allreduce(sums) / spacing.prod()

    def centred(self, axis: int) -> np.ndarray:
        """The velocity at the voxels' centres, with its components last."""
        components = []
        for along, (stencil, own) in enumerate(
            zip(self._stencils, self._velocities[axis], strict=True)
        ):
            padded = stencil.sites.padded(own)
            components.append(sum(self._pores.beside(padded, along, step) for step in (0, 1)) / 2)
        return np.stack([self._pores.spread(np.asarray(each)) for each in components], axis=-1)

    def _viscosity(self, along: int) -> Stencil:
        slab = self.slab
        here = slab.padded(slab.codes, MIRROR)
        behind = np.roll(here, 1, along)
        inner = (slice(1, -1),) * here.ndim
        sites = Sites(slab, ((here < VOID) & (behind < VOID))[inner])
        # Beside a solid voxel the wall lies half a step away. A mirror plane has no shear.
        factors = np.where((here == VOID) | (behind == VOID), 2.0, here != MIRROR)
        scales = slab.spacing.prod() / slab.spacing**2
        conductances = [
            [
                scale
                * (sites.beside(factors, axis, step) if axis != along else np.ones(sites.count))
                for step in (-1, 1)
            ]
            for axis, scale in enumerate(scales)
        ]
        return Stencil(sites, conductances)

    def _solver(self, choice: str) -> linear.Solver:
        pores, spacing, comm = self._pores, self.slab.spacing, self.slab.comm
        viscous, divergences = [stencil.matrix() for stencil in self._stencils], []
        for axis, stencil in enumerate(self._stencils):
            faces = [pores.beside(stencil.sites.padded_numbers, axis, step) for step in (0, 1)]
            areas = np.array([1, -1]) * spacing.prod() / spacing[axis]
            divergences.append(
                sparse_rows(np.column_stack(faces), areas, stencil.sites.count, comm)
            )
        mass = sparse_rows(pores.numbers[:, None], np.array([spacing.prod()]), pores.count, comm)
        matrix = linear.saddle_matrix(viscous, divergences, -COMPRESSIBILITY * mass)
        if choice == "direct" or (
            choice == "automatic" and matrix.size[0] < _MOST_DIRECT[len(spacing)]
        ):
            return linear.direct(matrix.convert("aij"))
        solvers = [
            solver_for(block, stencil.sites, choice, is_linear=True)
            for block, stencil in zip(viscous, self._stencils, strict=True)
        ]
        # Over many pores the pressure obeys Darcy's law, which the mass matrix alone would miss.
        darcy = 1e-9 * spacing.min() ** 2 * mass
        for solver, divergence, stencil in zip(solvers, divergences, self._stencils, strict=True):
            mobility = solver.solve(linear.vector_of(np.ones(stencil.sites.count), comm), 1e-2)
            mobility.abs()
            gradient = divergence.transpose(PETSc.Mat())
            gradient.diagonalScale(L=mobility)
            darcy.axpy(1, divergence @ gradient)
        pressure = [linear.relaxation(mass), solver_for(darcy, pores, choice, is_linear=True)]
        return linear.saddle_point(matrix, [*([solver] for solver in solvers), pressure])
