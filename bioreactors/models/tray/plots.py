"""The plots of a tray: histories, profiles over the depth, and profiles along the air's path."""

import numpy as np

from bioreactors.models.tray.inputs import TrayInputs
from bioreactors.models.tray.phases import Bed
from bioreactors.results import Curve, Plot, Table
from bioreactors.transport.solution import Solution
from bioreactors.transport.symbols import Expr

_PROFILES = 4
_POINTS = 41


def histories(inputs: TrayInputs, series: Table) -> list[Plot]:
    time = series["time"]

    def panel(title: str, label: str, names: dict[str, str], *more: Curve) -> Plot:
        curves = [Curve(legend, time, series[name]) for legend, name in names.items()]
        unit = series.columns[next(iter(names.values()))].unit or "1"
        return Plot("history", title, "time", "s", label, unit, [*curves, *more])

    temperatures = {
        "bed, mean": "bed.temperature_mean",
        "floor, mid-length": "floor.temperature",
        "surface, mid-length": "surface.temperature",
        "air at the outlet": "outlet.temperature",
    }
    end = Curve("end of the batch", time[[0, -1]], [inputs.batch.end_temperature] * 2, "dashed")
    return [
        panel("Temperatures", "temperature", temperatures, end),
        panel("Mean biomass", "biomass", {"": "bed.biomass_mean"}),
        panel("Mean oxygen in the bed", "oxygen", {"": "bed.oxygen_mean"}),
        panel("Mean moisture", "water per dry solid", {"": "bed.moisture_mean"}),
    ]


def profiles(inputs: TrayInputs, solution: Solution, bed: Bed, surface: Expr) -> list[Plot]:
    times, length = solution.frame_times, inputs.tray.length
    frames = np.unique(np.ceil(np.linspace(0, len(times) - 1, _PROFILES + 1)[1:]).astype(int))
    # Closer together towards the surface and the inlet, where the profiles are steep.
    share = np.linspace(0, 1, _POINTS) ** 2
    heights, distances = inputs.depth * (1 - share), length * share
    upwards = "height", heights, np.column_stack([np.full(_POINTS, length / 2), heights])
    along = "distance", distances, np.column_stack([distances, np.full(_POINTS, inputs.depth)])
    plots = []
    for title, label, field, unit, (axis, x, positions) in (
        ("Temperature at mid-length", "temperature", bed.temperature, "K", upwards),
        ("Biomass at mid-length", "biomass", bed.biomass, "kg/m^3", upwards),
        ("Oxygen at mid-length", "oxygen", bed.oxygen, "kg/m^3", upwards),
        ("Surface temperature, from the inlet", "temperature", surface, "K", along),
    ):
        values = solution.sample(field, positions, "bed")
        curves = [Curve(f"{times[n] / 3600:.3g} h", x, values[n]) for n in frames]
        plots.append(Plot("profiles", title, axis, "m", label, unit, curves))
    return plots
