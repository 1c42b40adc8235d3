"""Dispersion: by a flow through the cell, and by a flow along the axis of a 2D section."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from bioreactors.closure.coefficients import Solution, blocked
from bioreactors.closure.conduction import exchange_load
from bioreactors.closure.fields import Field, centred, whole_cell
from bioreactors.closure.grid import Grid
from bioreactors.closure.ladder import Ladder
from bioreactors.closure.loads import parity
from bioreactors.closure.medium import Closure, Medium
from bioreactors.closure.stokes import check_walls, solve_flows
from bioreactors.closure.system import System
from bioreactors.closure.volumes import Volumes, check_one_medium
from bioreactors.errors import InputError
from bioreactors.geometry.cells.periodicity import Networks


class _Solute:
    """The parts of the closure that do not depend on the flow."""

    def __init__(
        self, grid: Grid, medium: Medium, closure: Closure, networks: Networks, volumes: Volumes
    ) -> None:
        self.grid, self.networks, self.volumes = grid, networks, volumes
        self.conductivity = {p: material.conductivity for p, material in medium.materials.items()}
        capacity = {phase: material.capacity for phase, material in medium.materials.items()}
        self.capacity = volumes.integral(capacity) / volumes.cell
        held = capacity if closure == "capacity_corrected" else {"fluid": 1.0}
        self._shares = grid.weights(held) * grid.volumes / volumes.integral(held)
        self.fractions = volumes.fractions(list(dict.fromkeys(["fluid", "biofilm", *capacity])))

    def source(self, velocity: np.ndarray, is_odd: bool = False) -> np.ndarray:
        """∫ (v - capacity U) w, where U is the speed at which the solute drifts as a whole."""
        grid, carried = self.grid, self.grid.load(source=velocity)
        if is_odd:
            return carried
        source = carried - grid.total(carried) * self._shares
        if self.networks.count > 1 and (scale := grid.total(abs(carried))):
            network = self.networks.of_piece[grid.labels]
            sums = [grid.total(source * (network == n)) for n in range(self.networks.count)]
            check_one_medium(np.array(sums) / scale, "dispersion", "compute")
        return source


def solve_dispersion(
    grid: Grid, medium: Medium, peclet: float, direction: np.ndarray, closure: Closure, solver: str
) -> Solution:
    frame, dimension = grid.frame, grid.frame.dimension
    networks = grid.pieces.networks(medium.materials)
    volumes = Volumes.of(grid, networks)
    if not volumes.open("fluid"):
        raise InputError("no path leads through the cell, so nothing disperses.", "geometry")
    is_constrained = closure == "constrained" and volumes.open("biofilm") > 0
    if is_constrained:
        volumes.check_exchange("flow.closure")
    solute = _Solute(grid, medium, closure, networks, volumes)
    mean = peclet * direction * volumes.open("fluid") / volumes.cell
    velocities, unknowns, iterations = _velocities(grid, mean, solver)
    ladders = {
        odd: Ladder(grid, medium, networks, odd)
        for odd in dict.fromkeys(parity(frame, axis) for axis in range(dimension))
    }
    # A discrete flow does not quite conserve mass, so the loads need firm ground.
    conduction = {odd: each.conduction(grounding=1e6)[grid.degree] for odd, each in ladders.items()}
    gradients = [grid.weights(solute.conductivity) * slope for slope in grid.slopes]
    sequence, fields = [], {}
    for degree, velocity in enumerate(velocities, start=grid.degree + 1 - len(velocities)):
        # Skew-symmetric, so that what little divergence the discrete flow has creates no energy.
        convection = grid.transport(velocity)
        convection = 0.5 * (convection - convection.transpose(PETSc.Mat()))
        sources = [solute.source(velocity[axis], frame.mirrors[axis]) for axis in range(dimension)]
        tensor = volumes.integral(solute.conductivity) * np.eye(dimension)
        for odd, ladder in ladders.items():
            system = System(ladder, solver, conduction[odd] + ladder.restricted(convection))
            axes = [axis for axis in range(dimension) if parity(frame, axis) == odd]
            means = exchange_load(grid, volumes) if is_constrained and not odd else None
            loads = [-gradients[axis] - sources[axis] for axis in axes]
            for axis, response in zip(axes, _respond(system, loads, degree, means), strict=True):
                for row in axes:
                    tensor[row, axis] += grid.total((gradients[row] - sources[row]) * response)
                fields[f"closure_{'xyz'[axis]}"] = Field([response * frame.length], [odd], "m")
            unknowns, iterations = max(unknowns, ladder.size), max(iterations, system.iterations)
        tensor = networks.passable @ tensor @ networks.passable / volumes.cell + 0.0
        along = direction @ tensor @ direction
        sequence.append(
            {"dispersion": tensor, "longitudinal_dispersion": along, "capacity": solute.capacity}
        )
    fields = centred(grid, fields)
    if peclet:
        odds = [parity(frame, axis) for axis in range(dimension)]
        fields = {
            "relative_velocity": Field([v / peclet for v in velocities[-1]], odds, "1")
        } | fields
    return Solution(
        sequence,
        *solute.fractions,
        unknowns,
        iterations,
        blocked(networks.passable, "the dispersion"),
        lambda: whole_cell("dispersion", grid, fields, list(medium.materials)),
    )


def _velocities(grid: Grid, mean: np.ndarray, solver: str) -> tuple[list[Any], int, int]:
    """At each degree, the flow whose mean over the cell is `mean`. Then unknowns and iterations."""
    if not mean.any():
        return [np.zeros((len(mean), len(grid.labels)))] * (grid.degree - 1), 0, 0
    networks = grid.pieces.networks(["fluid"])
    if not np.allclose(networks.passable @ mean, mean, rtol=0, atol=1e-6 * abs(mean).max()):
        message = "the fluid is blocked that way. Turn the flow along an open direction."
        raise InputError(message, "flow.direction")
    flows = solve_flows(grid, networks, np.flatnonzero(~grid.frame.mirrors).tolist(), solver)
    velocities = []
    for level, permeability in enumerate(flows.permeability):
        force = np.linalg.pinv(permeability, rcond=1e-12) @ mean
        velocities.append(sum(force[a] * np.array(u[level]) for a, u in flows.velocities.items()))
    return velocities, flows.unknowns, flows.iterations


def _respond(
    system: System, loads: Sequence[np.ndarray], degree: int, means: np.ndarray | None
) -> list[np.ndarray]:
    """Each load's response. With `means`, a uniform exchange evens out the phases' means."""
    ladder, total = system.ladder, system.ladder.grid.total

    def response(load: np.ndarray) -> np.ndarray:
        return ladder.nodal(system.respond(ladder.load(load), degree, 1e-9))

    responses = [response(load) for load in loads]
    if means is None:
        return responses
    exchange = response(means)
    return [each - exchange * total(means * each) / total(means * exchange) for each in responses]


def solve_taylor(
    grid: Grid, medium: Medium, peclet: float | None, closure: Closure, is_duct: bool, solver: str
) -> Solution:
    """-∇²w = 1 gives the flow along the axis, whose deviation from its mean drives the closure."""
    check_walls(grid)
    pieces, fluid = grid.pieces, Medium()
    networks = pieces.networks(medium.materials, keep_sealed=True)
    volumes = Volumes.of(grid, networks, is_duct)
    solute, area = _Solute(grid, medium, closure, networks, volumes), volumes.open("fluid")
    channel = Ladder(grid, fluid, pieces.networks(["fluid"], keep_sealed=True), no_slip=True)
    flow = System(channel, solver)
    section = System(Ladder(grid, medium, networks), solver)
    ones = grid.vector(np.ones(grid.owned))
    radius = 2 * area / ones.dot(grid.surface(pieces.walls()) @ ones)
    sequence = []
    for degree, (answer, _) in zip(
        flow.degrees, flow.climb(channel.load(grid.volumes)), strict=True
    ):
        speed = channel.nodal(answer)
        discharge = grid.total(speed * grid.volumes)
        relative = speed * area / (discharge or 1)
        source = solute.source(relative)
        (response,) = _respond(section, [-source], degree, None)
        spreading = -grid.total(source * response)
        values = {
            "taylor_factor": spreading / area / radius**2,
            "taylor_length": radius,
            "axial_permeability": discharge / volumes.cell,
            "capacity": solute.capacity,
        }
        if peclet is not None:
            molecular = volumes.integral(solute.conductivity)
            values["axial_dispersion"] = (molecular + peclet**2 * spreading) / volumes.cell
        sequence.append(values)
    fields = {
        "relative_velocity": Field([relative], [()], "1"),
        "closure": Field([response * grid.frame.length**2], [()], "m^2"),
    }
    return Solution(
        sequence,
        *solute.fractions,
        section.ladder.size,
        max(flow.iterations, section.iterations),
        [],
        lambda: whole_cell("taylor", grid, fields, list(medium.materials)),
    )
