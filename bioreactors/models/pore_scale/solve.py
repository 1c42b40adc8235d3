"""The closure, the resolved array and the averaged slab, from one case."""

import numpy as np

from bioreactors.context import Context
from bioreactors.models.beads import coefficients
from bioreactors.models.pore_scale.comparison import Comparison
from bioreactors.models.pore_scale.inputs import PoreScaleInputs
from bioreactors.models.pore_scale.resolved import declare_resolved, fluid_share_of_ends, tile
from bioreactors.models.pore_scale.slab import solve_slab
from bioreactors.results import Column, Result, Table, Value
from bioreactors.transport.periodic import common_period
from bioreactors.transport.simulate import simulate

_POOR_AGREEMENT = 0.05


def solve(inputs: PoreScaleInputs, context: Context) -> Result:
    quiet = context.replace(keep_fields=False)
    averaged = coefficients.from_cell(inputs.cell, inputs.species, True, inputs.limits, quiet)
    key = "array", inputs.cell.geometry, inputs.array, inputs.numerics.refinement
    tiling = context.cached(key, lambda: tile(inputs, context))
    problem, fields = declare_resolved(inputs, tiling)
    # The comparison needs whole fields, so every row of the series is a frame.
    time = inputs.time.model_copy(update={"extra": [*inputs.time.extra, *context.times]})
    span = common_period(problem) if time.mode == "periodic" else time.end or 1.0
    interval = time.frame_interval or time.interval or span / 10
    time = time.model_copy(update={"interval": interval, "frame_interval": interval})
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
    open_share = fluid_share_of_ends(inputs, tiling)
    means, at_centres, slab = quiet.part("slab").alone(
        lambda alone: solve_slab(inputs, averaged, tiling, open_share, time, alone)
    )
    x, y = (
        (np.arange(count) + 0.5) * side for count, side in zip(counts, tiling.sides, strict=False)
    )
    comparison = Comparison(solution.frame_times, x, y, resolved, means, at_centres)

    result = solution.result()
    differences = comparison.differences()
    if result.series is not None:
        result.series = Table([*result.series.columns.values(), *differences])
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


def _last(columns: list[Column]) -> dict[str, Value]:
    return {each.name: Value(float(np.asarray(each.values)[-1])) for each in columns}


def _verdict(inputs: PoreScaleInputs, times: np.ndarray, errors: np.ndarray) -> list[str]:
    if inputs.array.sides == "open":
        return ["The slab takes nothing in through the sides, so part of the difference is theirs."]
    poor = np.flatnonzero(errors > _POOR_AGREEMENT)
    if not len(poor):
        return []
    if inputs.time.mode != "transient":
        return [
            f"Averaging fails: the slab is off by up to {errors.max():.0%} of a field's maximum."
        ]
    until = "up to the end" if poor[-1] == len(times) - 1 else f"until t = {times[poor[-1]]:.4g} s"
    return [
        f"Averaging fails {until}: the slab misses the resolved model by up to "
        f"{errors.max():.0%} of a field's maximum, at t = {times[errors.argmax()]:.4g} s."
    ]
