"""Histories and profiles of the bed."""

from collections.abc import Iterator

import numpy as np
import ufl

from bioreactors.models.packed_bed.flow import Flow
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.models.packed_bed.outputs import PICTURED, Quantity
from bioreactors.results import Curve, Plot, Table
from bioreactors.transport.solution import Solution

_HEIGHTS = np.array([0, 0.25, 0.5, 0.75, 1])  # of the bed's
_MOMENTS = np.array([1 / 6, 1 / 3, 2 / 3, 1])  # of the run
_ALONG, _ACROSS = 81, 41
_OVERVIEW = {
    "temperature": {
        "solid, hottest": "solid.temperature_max",
        "solid, mean": "solid.temperature_mean",
        "outlet": "outlet.temperature",
    },
    "moisture": {"mean": "solid.moisture_mean", "driest": "solid.moisture_min"},
    "O₂ in the gas": {"outlet": "outlet.oxygen", "lowest": "gas.oxygen_min"},
    "CO₂ at the outlet": {"": "outlet.co2"},
    "product rate": {"highest": "product.rate_max", "mean": "product.rate_mean"},
    "mean product activity": {"": "product.activity_mean"},
}


def overview(series: Table) -> Iterator[Plot]:
    for label, names in _OVERVIEW.items():
        present = {legend: name for legend, name in names.items() if name in series}
        curves = [Curve(legend, series["time"], series[name]) for legend, name in present.items()]
        if curves:
            unit = series.columns[next(iter(present.values()))].unit or "1"
            yield Plot("overview", "", "time", "s", label, unit, curves)


def sections(
    inputs: PackedBedInputs, solution: Solution, quantities: dict[str, Quantity]
) -> Iterator[Plot]:
    """Each quantity in time at some heights, along the bed, and across it half-way up."""
    (inner, outer), height, times = inputs.radii, inputs.bed.height, solution.frame_times
    along, across = height * np.linspace(0, 1, _ALONG) ** 2, np.linspace(inner, outer, _ACROSS)
    heights = height * _HEIGHTS
    positions = [(inner, z) for z in (*heights, *along)] + [(r, height / 2) for r in across]
    frames = np.unique(np.abs(times[:, None] - times[-1] * _MOMENTS).argmin(axis=0))
    moments = {frame: "" if solution.is_steady else _clock(times[frame]) for frame in frames}
    centre = "At the membrane" if inner else "On the axis"
    together = ufl.as_vector([each.expression for each in quantities.values()])
    sampled = solution.sample(together, np.array(positions)).swapaxes(0, 1)
    for (name, (label, _, unit)), values in zip(quantities.items(), sampled, strict=True):
        histories, axial, radial = np.split(values, [len(heights), -_ACROSS], axis=1)
        if not solution.is_steady:
            pairs = zip(heights, histories.T, strict=True)
            curves = [Curve(f"{100 * z:.3g} cm up", times, history) for z, history in pairs]
            yield Plot("histories", centre, "time", "s", label, unit, curves)
        curves = [Curve(moment, along, axial[frame]) for frame, moment in moments.items()]
        yield Plot("axial_profiles", centre, "height", "m", label, unit, curves)
        if name in PICTURED:
            curves = [Curve("", along, axial[-1])]
            yield Plot("final_profiles", centre, "height", "m", label, unit, curves)
        curves = [Curve(moment, across, radial[frame]) for frame, moment in moments.items()]
        yield Plot("radial_profiles", "Half-way up", "radius", "m", label, unit, curves)


def flow_profile(flow: Flow) -> Iterator[Plot]:
    shown = slice(None, None, 5)
    relative = flow.velocity / flow.mean(flow.velocity)
    for label, values in (("porosity", flow.porosity), ("velocity over its mean", relative)):
        curves = [Curve("", flow.radii[shown], values[shown])]
        yield Plot("flow", "", "radius", "m", label, "1", curves)


def time_scales(scales: dict[str, float]) -> Plot:
    names = sorted(scales, key=scales.__getitem__)
    labels = [name.replace("_", " ") for name in names]
    curves = [Curve("", labels, [scales[name] for name in names], "bars")]
    return Plot("time_scales", "", "", "1", "characteristic time", "s", curves, log_y=True)


def _clock(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds >= 600 else f"{seconds:.3g} s"
