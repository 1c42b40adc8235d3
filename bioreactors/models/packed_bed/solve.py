"""One run of the packed bed."""

from bioreactors.context import Context
from bioreactors.errors import SolveError
from bioreactors.models.packed_bed import cautions, groups, mesh, plots
from bioreactors.models.packed_bed.equations import declare
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.models.packed_bed.outputs import declare_outputs, quantities
from bioreactors.results import Column, Result, Table, Value
from bioreactors.transport.problem import Problem
from bioreactors.transport.simulate import simulate


def solve(inputs: PackedBedInputs, context: Context) -> Result:
    reference = groups.reference(inputs)
    warnings = cautions.before_solving(inputs, reference)
    problem = Problem(mesh.domain(inputs, context), inputs.numerics.degree, quadrature="nodes")
    model = declare(problem, inputs)
    declare_outputs(problem, inputs, model)
    try:
        solution = simulate(problem, inputs.time, inputs.numerics.tolerance, context)
    except SolveError as error:
        error.args = (" ".join([*cautions.instability(inputs, reference), str(error)]),)
        if error.partial:
            error.partial.warnings += warnings
        raise

    result, scales = solution.result(), groups.time_scales(inputs, reference)
    result.warnings += [*cautions.drying(result), *warnings]
    if result.series is not None:
        hottest = float(result.series["solid.temperature_max"].max())
        result.values["solid.temperature_peak"] = Value(hottest, "K")
        result.plots += plots.overview(result.series)
    result.values |= groups.values(inputs, reference)
    result.values |= {f"time_scale.{name}": Value(scale, "s") for name, scale in scales.items()}
    result.table = Table(
        [Column("process", None, list(scales)), Column("time_scale", "s", list(scales.values()))]
    )
    result.plots += plots.sections(inputs, solution, quantities(model))
    if inputs.bed.flow_profile != "plug":
        result.plots += plots.flow_profile(reference.flow)
    result.plots.append(plots.time_scales(scales))
    return result
