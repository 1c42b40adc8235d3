"""Solving a custom case."""

import numpy as np

from bioreactors.context import Context
from bioreactors.fem.domain import distribute
from bioreactors.models.custom import carrier, meshes, plots, trust
from bioreactors.models.custom.cells import upscale
from bioreactors.models.custom.checks import check
from bioreactors.models.custom.estimates import Estimates
from bioreactors.models.custom.inputs import CustomInputs
from bioreactors.models.custom.patches import Patched, patched
from bioreactors.models.custom.reactor import EMPTY, Reactor
from bioreactors.results import Result, Value
from bioreactors.transport.simulate import simulate
from bioreactors.transport.solution import Solution, clock

# By dimension. Grids have nodal rules, which make a high degree cheap.
_GRID_DEGREES = {0: 1, 1: 4, 2: 3, 3: 3}
_MESH_DEGREES = {1: 4, 2: 3, 3: 2}


def solve(inputs: CustomInputs, context: Context) -> Result:
    geometry = inputs.geometry
    own = meshes.imported(inputs, geometry, context) if geometry and geometry.mesh else None
    checker = check(inputs, own.outline if own else inputs.outline)
    cells = upscale(checker.names, context)
    positions = own.positions if own else meshes.sample_positions(checker.world)
    estimates = Estimates(checker.names, cells, positions)
    if (checker.outline.dimension or 0) <= 1:
        result = context.alone(lambda alone: _solve(estimates, own, alone))
    else:
        result = _solve(estimates, own, context)
    result.values |= cells.values
    result.warnings += [*cells.warnings, *trust.unused_names(checker)]
    return result


def _solve(estimates: Estimates, own: meshes.Imported | None, context: Context) -> Result:
    inputs, dimension = estimates.inputs, estimates.names.outline.dimension or 0
    degree = inputs.numerics.degree or (_MESH_DEGREES if own else _GRID_DEGREES)[dimension]
    edges = [] if own else meshes.grid_edges(estimates)
    mesh = _distributed(estimates, own, edges, context)
    computed = None
    if inputs.flow and inputs.flow.law != "given":
        context.progress("Solving the flow")
        computed = carrier.compute(estimates, inputs.flow, mesh, degree)

    def run(degree: int, context: Context) -> tuple[Reactor, Solution, Result]:
        reactor = Reactor(estimates, mesh, degree, computed)
        solution = simulate(reactor.problem, inputs.time, inputs.numerics.tolerance, context)
        result = solution.result()
        _add_events(inputs, solution, result)
        return reactor, solution, result

    reactor, solution, result = run(degree, context)
    trust.weigh(reactor, estimates, solution, result)
    result.plots = plots.histories(reactor, solution)
    if dimension == 1 and edges:
        result.plots += plots.profiles(reactor, solution, edges[0])
    if dimension and degree > 1 and inputs.numerics.estimate_error and context.keep_fields:
        coarse = context.part("lower degree").replace(
            keep_fields=False,
            progress=lambda _, fraction=None: context.progress("Estimating errors", fraction),
        )
        trust.estimate_errors(reactor, estimates, result, lambda: run(degree - 1, coarse)[2])
    if computed:
        for name, rate in computed.flow.rates.items():
            result.values[f"flow.{name}.rate"] = Value(estimates.copies * rate, "m^3/s")
            result.values[f"flow.{name}.pressure"] = Value(computed.flow.pressures[name], "Pa")
    return result


def _distributed(
    estimates: Estimates, own: meshes.Imported | None, edges: list[np.ndarray], context: Context
) -> Patched:
    inputs, outline = estimates.inputs, estimates.names.outline
    source = inputs.geometry and inputs.geometry.mesh
    layers = tuple(tuple(ends) for ends in meshes.spans(estimates).values()) if edges else ()
    key = outline, source, inputs.numerics.refinement, layers, *(each.tobytes() for each in edges)

    def build() -> Patched:
        data = own and own.data
        return patched(distribute(lambda: data or meshes.grid_of(estimates, edges), context.comm))

    return context.cached(("custom domain", key), build)


def _add_events(inputs: CustomInputs, solution: Solution, result: Result) -> None:
    happened, outputs = solution.events, solution.system.problem.outputs
    for name in inputs.events:
        result.values[f"events.{name}.happened"] = Value(int(name in happened))
        if name in happened:
            result.values[f"events.{name}.time"] = Value(happened[name]["time"], "s")
            for each in inputs.results:
                value = Value(happened[name][each], outputs[each].unit)
                result.values[f"events.{name}.{each}"] = value
    if EMPTY in happened:
        time = happened[EMPTY]["time"]
        result.warnings.append(f"The run stopped at t = {clock(time, time)}: {EMPTY}.")
