"""Diffusion and exchange on a mesh."""

from functools import partial

import numpy as np
from petsc4py import PETSc

from bioreactors.closure.coefficients import Solution, blocked
from bioreactors.closure.fields import Field, centred, whole_cell
from bioreactors.closure.grid import Grid
from bioreactors.closure.ladder import Ladder
from bioreactors.closure.loads import Load, Loads
from bioreactors.closure.medium import Medium
from bioreactors.closure.system import System
from bioreactors.closure.volumes import Volumes
from bioreactors.fem.linear import gram


def solve_conduction(grid: Grid, medium: Medium, two_equation: bool, solver: str) -> Solution:
    networks = grid.pieces.networks(medium.materials)
    volumes, loads = Volumes.of(grid, networks), Loads(grid.frame, medium, two_equation)
    if two_equation:
        volumes.check_exchange("compute")
    conductivity = {p: m.conductivity for p, m in medium.materials.items() if volumes.open(p)}
    best = max(conductivity, key=conductivity.__getitem__, default="fluid")

    def own(load: Load) -> dict[str, float]:
        return {phase: value for phase, value in conductivity.items() if phase in load.phases}

    def assembled(load: Load) -> np.ndarray:
        if load.axis is None:
            return exchange_load(grid, volumes)
        return grid.weights(own(load)) * grid.slopes[load.axis]

    products = np.zeros((min(grid.degree, 3), len(loads.all), len(loads.all)))
    fields: dict[str, Field] = {}
    unknowns = iterations = 0
    for odd, members in loads.by_parity().items():
        ladder = Ladder(grid, medium, networks, odd)
        system = System(ladder, solver)
        vectors, climbs = [ladder.load(assembled(load)) for load in members], []
        for load, vector in zip(members, vectors, strict=True):
            # A good conductor responds with the coordinate itself. Were lower degrees to miss that,
            # the contrast would magnify it into a false error.
            follows = load.axis is not None and best in load.phases and best != "fluid"
            offset = partial(ladder.missing_curvature, load.axis or 0) if follows else None
            climbs.append(system.climb(vector, offset))
        rows = np.ix_(*[[load.index for load in members]] * 2)
        for level, rungs in enumerate(zip(*climbs, strict=True)):
            answers, images = zip(*rungs, strict=True)
            products[level][rows] = gram(vectors, answers, images)
        for load, answer in zip(members, answers, strict=True):
            _add_field(fields, load, -ladder.nodal(answer), odd, grid.frame.length)
        unknowns, iterations = max(unknowns, ladder.size), max(iterations, system.iterations)
        del system  # before the next is assembled
        PETSc.garbage_cleanup(grid.pieces.comm)
    bound = np.diag([volumes.integral(own(load)) for load in loads.all])
    return Solution(
        [loads.coefficients(each, bound, networks.passable) for each in products],
        *volumes.fractions(list(dict.fromkeys(["fluid", "biofilm", *medium.materials]))),
        unknowns,
        iterations,
        blocked(networks.passable, "the effective diffusivity"),
        lambda: whole_cell("diffusion", grid, centred(grid, fields), list(medium.materials)),
    )


def exchange_load(grid: Grid, volumes: Volumes) -> np.ndarray:
    """Takes a field to its mean in the fluid less its mean in the biofilm."""
    weights = {"fluid": 1 / volumes.open("fluid"), "biofilm": -1 / volumes.open("biofilm")}
    return grid.weights(weights) * grid.volumes


def _add_field(
    fields: dict[str, Field], load: Load, values: np.ndarray, odd: tuple[int, ...], length: float
) -> None:
    if load.axis is None:
        fields["exchange"] = Field([values], [odd], "1")
        return
    name = f"closure_{'xyz'[load.axis]}"
    earlier = fields[name].components[0] if name in fields else 0
    fields[name] = Field([earlier + values * length], [odd], "m")
