"""The plots of a custom case: a panel in time for each result, and profiles in 1D."""

import numpy as np

from bioreactors.models.custom.geometry import VESSEL
from bioreactors.models.custom.meshes import spans
from bioreactors.models.custom.reactor import Reactor
from bioreactors.results import Curve, Plot
from bioreactors.transport.solution import Solution

_PROFILES = 6
_POINTS_A_CELL = 4


def histories(reactor: Reactor, solution: Solution) -> list[Plot]:
    if solution.is_steady:
        return []
    series, names = solution.series, reactor.names
    panels: list[tuple[str, str, dict[str, str]]] = []  # a file, a title, and columns by label
    for name in names.fields:
        places = [*names.regions, *names.outline.boundaries]
        columns = {
            place: f"{place}.{name}" for place in places if f"{place}.{name}" in series.columns
        }
        if f"{name}.mean" in series.columns and not set(columns) & set(names.outline.regions):
            columns["mean"] = f"{name}.mean"
        panels.append(("histories", name, columns))
    if not isinstance(reactor.volume, float | None):
        panels.append(("histories", "volume", {VESSEL: f"{VESSEL}.volume"}))
    panels += [("results", name, {name: name}) for name in reactor.inputs.results]
    plots = []
    for file, title, columns in panels:
        curves = [Curve(label, series["time"], series[each]) for label, each in columns.items()]
        unit = series.columns[next(iter(columns.values()))].unit or "1"
        plots.append(Plot(file, title, "time", "s", title, unit, curves))
    return plots


def profiles(reactor: Reactor, solution: Solution, edges: np.ndarray) -> list[Plot]:
    """Along the one axis of a built-in shape, whose cells have these `edges`."""
    count, layers = len(solution.frame_times), spans(reactor)
    frames = np.unique(np.linspace(0, count - 1, _PROFILES).round().astype(int))
    steps = np.arange(_POINTS_A_CELL * (len(edges) - 1) + 1) / _POINTS_A_CELL
    along = np.interp(steps, np.arange(len(edges)), edges)
    plots = []
    for name, equation in reactor.equations.items():
        positions, values = [], []
        for region in equation.regions:
            low, high = layers[region][0]
            positions.append(np.r_[low, along[(along > low) & (along < high)], high])
            values.append(
                solution.sample(equation.symbols[region], positions[-1][:, None], [region])
            )
        if values:
            x, y = np.concatenate(positions), np.hstack(values)
            curves = [Curve(solution.frame_label(frame), x, y[frame]) for frame in frames]
            axis, unit = reactor.names.outline.coordinates[0], reactor.names.dimensions[name].unit
            plots.append(Plot("profiles", name, axis, "m", name, unit, curves))
    return plots
