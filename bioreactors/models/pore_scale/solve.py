"""The closure, the resolved array and the averaged slab, from one case."""

from dataclasses import dataclass

import numpy as np
from ufl import grad

from bioreactors.context import Context
from bioreactors.errors import InputError, blamed
from bioreactors.fem.domain import Domain, distribute
from bioreactors.geometry.cells.tiling import tile_of, tiled
from bioreactors.geometry.data import MeshData
from bioreactors.geometry.grids import grid, widening
from bioreactors.models.beads import coefficients
from bioreactors.models.beads.biofilm import CONCENTRATION, Biofilm
from bioreactors.models.beads.coefficients import PHASES, Averaged
from bioreactors.models.beads.equations import PorousBody
from bioreactors.models.pore_scale.comparison import Comparison
from bioreactors.models.pore_scale.inputs import PoreScaleInputs
from bioreactors.parallel import on_root
from bioreactors.results import Column, Result, Table, Value
from bioreactors.transport import quadrature
from bioreactors.transport.inputs import Time
from bioreactors.transport.problem import Problem
from bioreactors.transport.simulate import simulate
from bioreactors.transport.symbols import Expr, Place

_ELEMENTS_ROUND_A_CIRCLE = 10
_POOR_AGREEMENT = 0.05


@dataclass(frozen=True)
class Tiling:
    domain: Domain
    #: The cell's sides and its length L, in metres.
    sides: np.ndarray
    length: float


def solve(inputs: PoreScaleInputs, context: Context) -> Result:
    quiet = context.replace(keep_fields=False)
    averaged = coefficients.from_cell(inputs.cell, inputs.species, True, inputs.limits, quiet)
    key = "array", inputs.cell.geometry, inputs.array, inputs.numerics.refinement
    tiling = context.cached(key, lambda: _tiling(inputs, context))
    # The comparison needs whole fields, so every row of the series is a frame.
    time = inputs.time.model_copy(update={"extra": [*inputs.time.extra, *context.times]})
    interval = time.frame_interval or time.interval or (time.end or 0) / 10
    time = time.model_copy(update={"interval": interval, "frame_interval": interval})

    problem, fields = _resolved(inputs, tiling)
    solution = simulate(problem, time, inputs.numerics.tolerance, context.part("resolved"))
    counts = inputs.array.columns, inputs.array.rows

    def cell_number(x: np.ndarray) -> np.ndarray:
        places = (x[:2] / tiling.sides[:2, None]).astype(int)
        return np.ravel_multi_index(tuple(places), counts, mode="clip")

    resolved = {
        name: solution.averages(field, cell_number, int(np.prod(counts)), [phase]).reshape(
            -1, *counts
        )
        for name, (field, phase) in fields.items()
    }
    open_share = _open_share(inputs, tiling)
    means, at_centres, slab = quiet.part("slab").alone(
        lambda alone: _slab(inputs, averaged, tiling, open_share, time, alone)
    )
    x, y = (
        (np.arange(count) + 0.5) * side for count, side in zip(counts, tiling.sides, strict=False)
    )
    comparison = Comparison(solution.frame_times, x, y, resolved, means, at_centres)

    result = solution.result()
    differences = comparison.differences()
    result.series = Table([*solution.series.columns.values(), *differences])
    result.values |= _last(differences) | averaged.report.values
    result.balances |= {f"slab.{name}": each for name, each in slab.balances.items()}
    result.table = comparison.table()
    asked = [*inputs.time.extra, comparison.times[-1]]
    frames = sorted({int(np.abs(comparison.times - each).argmin()) for each in asked})
    result.plots = comparison.plots(
        [solution.frame_label(n) for n in range(len(comparison.times))], frames
    )
    result.warnings += averaged.report.warnings + slab.warnings
    result.warnings += _verdict(inputs, comparison.times, np.asarray(differences[0].values))
    return result


def _tiling(inputs: PoreScaleInputs, context: Context) -> Tiling:
    array, most = inputs.array, inputs.limits.mesh_cells

    def mesh_cell() -> tuple[MeshData, np.ndarray]:
        resolution = _ELEMENTS_ROUND_A_CIRCLE * inputs.numerics.refinement
        with blamed("cell"):
            cell, period = tile_of(inputs.cell.geometry, resolution, inputs.limits)
        if (count := len(cell.cells) * array.columns * array.rows) > most:
            message = f"the array would have {count:,} elements. Shrink it, or raise this limit."
            raise InputError(message, "limits.mesh_cells")
        return cell, period

    cell, period = on_root(context.comm, mesh_cell)
    ends = ["x_max", "x_min"][: 2 if array.ends == "both" else 1]
    sides = ["y_min", "y_max"] if array.sides == "open" else []
    boundaries = {"ends": ends, "exposed": ends + sides}
    domain = distribute(
        lambda: tiled(cell, period, (array.columns, array.rows), boundaries), context.comm
    )
    return Tiling(domain, period * cell.scale, cell.scale)


def _film(inputs: PoreScaleInputs, name: str, tiling: Tiling) -> float:
    species = inputs.species[name]
    return species.film_coefficient or inputs.array.biot * species.diffusivity / tiling.length


def _resolved(
    inputs: PoreScaleInputs, tiling: Tiling
) -> tuple[Problem, dict[str, tuple[Expr, str]]]:
    """The problem, and each field to average with its phase.

    Each solute is one continuous unknown: the concentration of a fluid in equilibrium with the
    point. Both conditions at the interface are then natural.
    """
    problem, scales = Problem(tiling.domain, inputs.numerics.degree or 2), inputs.scales()
    fluids = {
        name: problem.field(
            name,
            initial={"fluid": each.initial_fluid, "biofilm": each.initial_biofilm / each.partition},
            scale=scales[name],
            nonnegative=True,
        )
        for name, each in inputs.species.items()
    }
    insides = {name: each.partition * fluids[name] for name, each in inputs.species.items()}
    biofilm = Biofilm(problem, inputs, insides, "biofilm")
    biofilm.balance(1.0)
    exposed, fields = Place(("fluid",), "exposed"), {}
    for name, species in inputs.species.items():
        fluid, inside, formed = fluids[name], insides[name], biofilm.formation[name]
        problem.conserve(fluid, storage=fluid, flux=-species.diffusivity * grad(fluid), on="fluid")
        flux = -(species.biofilm_diffusivity or species.diffusivity) * grad(inside)
        problem.conserve(fluid, storage=inside, flux=flux, source=formed, on="biofilm")
        uptake = _film(inputs, name, tiling) * (problem.input(species.outside) - fluid)
        problem.influx(fluid, exposed, uptake)
        stored = problem.integral(fluid, "fluid") + problem.integral(inside, "biofilm")
        gains = {
            "bath": problem.accumulate(uptake, exposed),
            "reaction": problem.accumulate(formed, "biofilm"),
        }
        problem.balance(name, stored, gains, "kg")
        problem.show(name, {"fluid": fluid, "biofilm": inside}, CONCENTRATION, pictured=True)
        fields |= {f"{name}.fluid": (fluid, "fluid"), f"{name}.biofilm": (inside, "biofilm")}
    fields["biomass"] = biofilm.biomass, "biofilm"
    for name, (field, phase) in fields.items():
        problem.output(f"mean.{name}", problem.mean(field, phase), CONCENTRATION)
    return problem, fields


def _open_share(inputs: PoreScaleInputs, tiling: Tiling) -> float:
    """The share of the array's ends that is fluid."""
    faces = inputs.array.rows * (2 if inputs.array.ends == "both" else 1)
    area = faces * float(np.prod(tiling.sides[1:]))
    return quadrature.measure(tiling.domain, Place(("fluid",), "ends")) / area


def _slab(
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
    fields = {}
    for name, species in inputs.species.items():
        film = open_share * _film(inputs, name, tiling)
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


def _last(columns: list[Column]) -> dict[str, Value]:
    return {each.name: Value(float(np.asarray(each.values)[-1])) for each in columns}


def _verdict(inputs: PoreScaleInputs, times: np.ndarray, errors: np.ndarray) -> list[str]:
    if inputs.array.sides == "open":
        return ["The slab takes nothing in through the sides, so part of the difference is theirs."]
    poor = np.flatnonzero(errors > _POOR_AGREEMENT)
    if not len(poor):
        return []
    until = "up to the end" if poor[-1] == len(times) - 1 else f"until t = {times[poor[-1]]:.4g} s"
    return [
        f"Averaging fails {until}: the slab misses the resolved model by up to "
        f"{errors.max():.0%} of a field's maximum, at t = {times[errors.argmax()]:.4g} s."
    ]
