"""The averaged slab that stands for the array."""

import numpy as np

from bioreactors.context import Context
from bioreactors.fem.domain import distribute
from bioreactors.geometry.grids import grid, widening
from bioreactors.models.beads.coefficients import PHASES, Averaged
from bioreactors.models.beads.equations import PorousBody
from bioreactors.models.pore_scale.inputs import PoreScaleInputs
from bioreactors.models.pore_scale.resolved import Tiling, film_coefficient
from bioreactors.results import Result
from bioreactors.transport.inputs import Time
from bioreactors.transport.problem import Problem
from bioreactors.transport.simulate import simulate
from bioreactors.transport.symbols import Expr


def solve_slab(
    inputs: PoreScaleInputs,
    averaged: Averaged,
    tiling: Tiling,
    open_share: float,
    time: Time,
    context: Context,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], Result]:
    """The averaged model's mean over each cell and value at its centre, and its result."""
    side, columns, both = tiling.sides[0], inputs.array.columns, inputs.array.ends == "both"
    # Elements end where cells do, and shrink towards the liquid.
    near = widening(0, side / 2, side / 50, side / 4)
    edges = np.r_[near[:-1], side * np.arange(1, 2 * columns) / 2, columns * side - near[-2::-1]]
    data = grid([edges], [("surface" if both else None, "surface")])
    problem = Problem(distribute(lambda: data, context.comm), 3)
    body = PorousBody(problem, inputs, averaged, ["domain"], inputs.equations == "two_equation")
    body.biofilm.balance(float(averaged.fractions[1]))
    fields: dict[str, Expr] = {}
    for name, species in inputs.species.items():
        film = open_share * film_coefficient(inputs, name, tiling)
        uptake = body.expose(name, "surface", problem.input(species.outside), film, "fluid")
        gains = {
            "bath": problem.accumulate(uptake.from_liquid, "surface"),
            "reaction": problem.accumulate(body.formation(name), "domain"),
        }
        problem.balance(name, problem.integral(body.stored(name)), gains, "kg")
        fields |= {f"{name}.{phase}": body.phases[name][n] for n, phase in enumerate(PHASES)}
    fields["biomass"] = body.biofilm.biomass
    solution = simulate(problem, time, inputs.numerics.tolerance, context)
    means = {
        name: solution.averages(field, lambda x: (x[0] / side).astype(int), columns)
        for name, field in fields.items()
    }
    centres = side * (np.arange(columns)[:, None] + 0.5)
    at_centres = {name: solution.sample(field, centres) for name, field in fields.items()}
    return means, at_centres, solution.result()
