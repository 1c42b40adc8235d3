"""Periodic Stokes flow on Taylor-Hood elements: -∇²u + ∇p = e, ∇·u = 0, no slip."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from petsc4py import PETSc

from bioreactors.closure.coefficients import Solution, blocked
from bioreactors.closure.fields import Field, whole_cell
from bioreactors.closure.grid import Grid
from bioreactors.closure.ladder import Ladder
from bioreactors.closure.loads import parity
from bioreactors.closure.medium import Medium
from bioreactors.closure.system import System, prefers_direct
from bioreactors.closure.volumes import Volumes
from bioreactors.errors import InputError
from bioreactors.fem import linear
from bioreactors.geometry.cells.periodicity import Networks

# Settles the pressure's constant, and its modes in cells whose velocity the walls fix entirely.
COMPRESSIBILITY = 1e-13


@dataclass(frozen=True)
class Flows:
    """The response to a unit force along each of some axes, at each degree."""

    #: (degrees, axes, axes): the velocity's integral over the cell's volume.
    permeability: np.ndarray
    #: `velocities[axis][level]` holds the nodal values of each component.
    velocities: dict[int, list[list[np.ndarray]]]
    pressures: dict[int, np.ndarray]
    unknowns: int
    iterations: int


def solve_permeability(grid: Grid, solver: str) -> Solution:
    frame, networks = grid.frame, grid.pieces.networks(["fluid"])
    flows = solve_flows(grid, networks, range(1 if frame.isotropic else frame.dimension), solver)
    tensors = flows.permeability
    tensors = tensors[:, :1, :1] * np.eye(frame.dimension) if frame.isotropic else tensors
    fields = {}
    for axis, velocities in flows.velocities.items():
        odd = [parity(frame, axis, component) for component in range(frame.dimension)]
        scaled = [component * frame.length**2 for component in velocities[-1]]
        fields[f"flow_{'xyz'[axis]}"] = Field(scaled, odd, "m^2")
        pressure = flows.pressures[axis] * frame.length
        fields[f"pressure_{'xyz'[axis]}"] = Field([pressure], [parity(frame, axis)], "m")
    return Solution(
        [{"permeability": tensor} for tensor in tensors],
        *Volumes.of(grid, networks).fractions(["fluid"]),
        flows.unknowns,
        flows.iterations,
        blocked(networks.passable, "the permeability"),
        lambda: whole_cell("flow", grid, fields, ["fluid"]) if fields else [],
    )


def check_walls(grid: Grid) -> None:
    if not grid.pieces.comm.allreduce(int(grid.pieces.walls().sum())):
        raise no_walls()


def no_walls() -> InputError:
    message = "the cell is all fluid, so nothing resists a flow. Add solid or biofilm."
    return InputError(message, "geometry")


def solve_flows(grid: Grid, networks: Networks, axes: Sequence[int], solver: str) -> Flows:
    check_walls(grid)
    frame, dimension = grid.frame, grid.frame.dimension
    degrees = range(max(grid.degree - 2, 2), grid.degree + 1)
    stokes = _Stokes(grid, networks, solver)
    products = np.zeros((len(degrees), dimension, dimension))
    velocities: dict[int, list[list[np.ndarray]]] = {axis: [] for axis in axes}
    pressures, unknowns, iterations = {}, 0, 0
    groups: dict[tuple[int, ...], list[int]] = {}
    for axis in axes:
        if networks.passable[axis, axis] > 0:
            groups.setdefault(parity(frame, axis), []).append(axis)
        else:
            del velocities[axis]
    for members in groups.values():
        components = [stokes.component(parity(frame, members[0], i)) for i in range(dimension)]
        ladders = [*(system.ladder for system in components), stokes.pressure]
        guesses: dict[int, list[PETSc.Vec]] = {}
        for level, (degree, linear_solver) in enumerate(stokes.solvers(components, degrees)):
            own = [degree] * dimension + [degree - 1]
            loads, answers = [], []
            for axis in members:
                parts = [
                    ladder.lowered(ladder.load(grid.volumes * (i == axis)), p)
                    for i, (ladder, p) in enumerate(zip(ladders, own, strict=True))
                ]
                load = _joined(parts)
                guess = _joined(guesses[axis]) if level else 0 * load
                residual = load - linear_solver.matrix @ guess
                answer = guess + linear_solver.solve(residual, 1e-3 if level else 1e-5)
                _split(answer, parts)
                steps = list(zip(ladders, parts, own, strict=True))
                *velocity, pressures[axis] = (on.nodal(on.raised(part, p)) for on, part, p in steps)
                velocities[axis].append(velocity)
                if degree < grid.degree:
                    guesses[axis] = [ladder.steps[p] @ part for ladder, part, p in steps]
                loads.append(load)
                answers.append(answer)
            products[level][np.ix_(members, members)] = linear.gram(
                loads, answers, (linear_solver.matrix @ each for each in answers)
            )
            unknowns = max(unknowns, linear_solver.matrix.size[0])
            iterations = max(iterations, linear_solver.iterations)
    tensors = networks.passable @ products @ networks.passable / frame.sides.prod() + 0.0
    return Flows(tensors, velocities, pressures, unknowns, iterations)


class _Stokes:
    """The blocks of the saddle point, shared by all directions of the force."""

    def __init__(self, grid: Grid, networks: Networks, choice: str) -> None:
        fluid, dimension = Medium(), grid.frame.dimension
        self._choice, self._dimension = choice, dimension
        self.pressure = Ladder(grid, fluid, networks)
        mass = grid.transport([0] * dimension, storage=1)
        self._masses = self.pressure.matrices(self.pressure.restricted(mass))

        @cache
        def component(odd: tuple[int, ...]) -> System:
            return System(Ladder(grid, fluid, networks, odd, no_slip=True), choice)

        self.component = component
        self._grid = grid

    def solvers(self, components: list[System], degrees: range) -> list[tuple[int, linear.Solver]]:
        top, pressure = self._grid.degree, self.pressure
        # Of a velocity component of each degree, against a pressure of one degree less.
        tested = pressure.spread @ pressure.steps[top - 1]
        divergences = [
            tested.transposeMatMult(self._grid.transport(list(-axis)) @ system.ladder.spread)
            for axis, system in zip(np.eye(self._dimension), components, strict=True)
        ]
        solvers = []
        for degree in reversed(degrees):
            solvers.append((degree, self._solver(components, divergences, degree)))
            if degree > degrees[0]:
                divergences = [
                    pressure.steps[degree - 2].transposeMatMult(
                        block @ system.ladder.steps[degree - 1]
                    )
                    for block, system in zip(divergences, components, strict=True)
                ]
        return solvers[::-1]

    def _solver(
        self, components: list[System], divergences: list[PETSc.Mat], degree: int
    ) -> linear.Solver:
        mass = self._masses[degree - 1]
        viscous = [system.matrices[degree] for system in components]
        matrix = linear.saddle_matrix(viscous, divergences, -COMPRESSIBILITY * mass)
        if prefers_direct(self._choice, self._dimension, matrix.size[0] / 3):
            return linear.direct(matrix.convert("aij"))
        blocks = [[system.solver(degree)] for system in components]
        return linear.saddle_point(matrix, [*blocks, [linear.relaxation(mass)]])


def _joined(parts: Sequence[PETSc.Vec]) -> PETSc.Vec:
    return linear.vector_of(np.concatenate([part.array_r for part in parts]), parts[0].comm)


def _split(whole: PETSc.Vec, parts: Sequence[PETSc.Vec]) -> None:
    ends = np.cumsum([part.local_size for part in parts])[:-1]
    for part, values in zip(parts, np.split(whole.array_r, ends), strict=True):
        part.array[:] = values
