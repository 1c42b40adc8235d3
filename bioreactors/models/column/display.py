"""A column's result: the engine's, with profiles along the bed, plots and scaled curves."""

from collections.abc import Mapping

import numpy as np

from bioreactors import units
from bioreactors.models.column.amounts import MASS
from bioreactors.models.column.equations import Equations
from bioreactors.results import Column, Curve, Plot, Result, Table
from bioreactors.transport.solution import Solution

_POINTS_IN_A_CELL = 4
_MOST_PROFILES = 6
#: A fall below zero, over the field's greatest size, that discretisation does not explain.
_NEGATIVE = 1e-3


def result(solution: Solution, equations: Equations, edges: np.ndarray) -> Result:
    inputs, unit, result = equations.inputs, equations.unit, solution.result()
    marks = np.linspace(0, len(edges) - 1, _POINTS_IN_A_CELL * (len(edges) - 1) + 1)
    positions = np.interp(marks, np.arange(len(edges)), edges)
    profiles = {name: _profiles(solution, equations, name, positions) for name in equations.fields}
    result.table = Table(
        [Column("position", "m", positions), *(Column(n, unit, p[-1]) for n, p in profiles.items())]
    )
    result.warnings += [
        f"{name} fell below zero, to {frames.min() / np.abs(frames).max():.2g} of its greatest "
        "size. Maintenance and constant sinks go on after it has run out; nothing was clipped."
        for name, frames in profiles.items()
        if frames.min() < -_NEGATIVE * np.abs(frames).max()
    ]
    if result.series is not None:
        result.series = _with_scaled_outlets(result.series, list(inputs.species))
        result.plots += _histories(result.series, equations)
    for name in inputs.species if len(edges) > 2 else ():
        curves = {solution.frame_label(n): profiles[name][n] for n in _some(len(profiles[name]))}
        title = f"{name} along the bed"
        axis = Column("position", "m", positions)
        result.plots.append(_plot("profiles", title, axis, "in the fluid", curves, unit, "%"))
    return result


def _profiles(
    solution: Solution, equations: Equations, name: str, positions: np.ndarray
) -> np.ndarray:
    """(frames, positions): means over the section."""
    field, tube = equations.fields[name], equations.tube
    if not tube.axisymmetric:
        return solution.sample(field, positions[:, None])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    radii = tube.radius * np.sqrt((1 + nodes) / 2)
    points = np.stack(np.meshgrid(radii, positions), axis=-1).reshape(-1, 2)
    return solution.sample(field, points).reshape(-1, len(positions), len(radii)) @ weights / 2


def _with_scaled_outlets(series: Table, species: list[str]) -> Table:
    """Each outlet again, running from 1 to 0 if it falls and from 0 to 1 if it rises."""
    columns = list(series.columns.values())
    for name in species:
        outlet = series[f"outlet.{name}"]
        low, high = sorted(outlet[[0, -1]])
        if high - low > 1e-3 * np.abs(outlet).max():
            columns.append(Column(f"scaled.{name}", "1", (outlet - low) / (high - low)))
    return Table(columns)


def _histories(series: Table, equations: Equations) -> list[Plot]:
    inputs, time, unit = equations.inputs, series.columns["time"], equations.unit
    outlets = {name: series[f"outlet.{name}"] for name in inputs.species}
    plots = [_plot("outlet", "At the outlet", time, "in the fluid", outlets, unit, "%")]
    held = {name: series[f"mean.{name}"] for name in (*inputs.solids, *inputs.cultures)}
    held |= {name: series[name] for name in series if name.startswith("fermentation.")}
    if held:
        plots.append(_plot("bed", "In the bed", time, "mean", held, unit, "mg/g"))
    return plots


def _some(frames: int) -> list[int]:
    """Frames after the first, closer together early on, when most happens."""
    spread = np.geomspace(1, max(frames - 1, 1), _MOST_PROFILES).round()
    return sorted({min(int(frame), frames - 1) for frame in spread})


def _plot(
    name: str,
    title: str,
    x: Column,
    label: str,
    curves: Mapping[str, np.ndarray],
    unit: str,
    fraction_unit: str,
) -> Plot:
    shown = unit if unit == MASS else fraction_unit
    lines = [Curve(key, x.values, units.convert(y, unit, shown)) for key, y in curves.items()]
    return Plot(name, title, x.name, x.unit or "1", label, shown, lines)
