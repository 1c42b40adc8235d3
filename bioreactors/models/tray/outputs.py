"""What a run of the tray reports: series, maps, and the figures of the batch."""

import math

import ufl

from bioreactors.kinetics import positive_part
from bioreactors.models.tray.inputs import TrayInputs
from bioreactors.models.tray.phases import Air, Bed
from bioreactors.properties import tray_air
from bioreactors.results import Value
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr


def declare(problem: Problem, inputs: TrayInputs, air: Air, bed: Bed, surface: Expr) -> None:
    mean, middle = problem.mean, inputs.tray.length / 2
    problem.event("batch", mean(bed.temperature) - inputs.batch.end_temperature, inputs.batch.stop)
    for name, expression, unit in (
        ("bed.temperature_mean", mean(bed.temperature), "K"),
        ("bed.temperature_max", problem.maximum(bed.temperature, at_nodes=True), "K"),
        ("bed.biomass_mean", mean(bed.biomass), "kg/m^3"),
        ("bed.oxygen_mean", mean(bed.oxygen), "kg/m^3"),
        ("bed.moisture_mean", mean(bed.moisture), "kg/kg"),
        ("bed.unlimited_growth_rate", mean(bed.unlimited_rate), "1/s"),
        ("floor.temperature", problem.probe(bed.temperature, (middle, 0)), "K"),
        ("surface.temperature", problem.probe(surface, (middle, inputs.depth), "bed"), "K"),
        ("outlet.temperature", mean(air.temperature, "outlet"), "K"),
        ("outlet.humidity", mean(air.humidity, "outlet"), "kg/kg"),
        ("outlet.oxygen", mean(air.oxygen, "outlet"), "kg/kg"),
        ("energy_used", problem.accumulate(_power(inputs, air)), "J"),
    ):
        problem.output(name, expression, unit)
    for name, probe in inputs.probes.items():
        distance = middle if probe.distance is None else probe.distance
        if probe.height == "surface":
            reading = problem.probe(surface, (distance, inputs.depth), "bed")
        else:
            phase = bed if probe.height <= inputs.depth else air
            reading = problem.probe(phase.temperature, (distance, probe.height))
        problem.output(f"probe.{name}.temperature", reading, "K")
    _declare_maps(problem, inputs, air, bed)


def _declare_maps(problem: Problem, inputs: TrayInputs, air: Air, bed: Bed) -> None:
    # Biomass piles up at the leading edge, and a linear picture of it would show nothing else.
    multiple = bed.biomass / (inputs.initial.biomass or 1.0)
    doublings = ufl.ln(ufl.max_value(multiple, 1)) / math.log(2)
    for name, field, unit in (
        ("bed.temperature", bed.temperature, "K"),
        ("bed.doublings", doublings, "1"),
        ("bed.oxygen", bed.oxygen, "kg/m^3"),
        ("bed.moisture", bed.moisture, "kg/kg"),
        ("air.temperature", air.temperature, "K"),
        ("air.humidity", air.humidity, "kg/kg"),
        ("air.oxygen", air.oxygen, "kg/kg"),
    ):
        problem.show(name, field, unit, pictured=True)
    problem.show("bed.biomass", bed.biomass, "kg/m^3")


def of_batch(inputs: TrayInputs, at_end: dict[str, float]) -> dict[str, Value]:
    """From the outputs at the end of the batch. The inoculum counts as product."""
    time, biomass = at_end["time"], at_end["bed.biomass_mean"]
    volume = inputs.tray.length * inputs.tray.width * inputs.bed.height
    return {
        "batch_time": Value(time, "s"),
        "batch_biomass": Value(biomass, "kg/m^3"),
        "productivity": Value(biomass * volume / time, "kg/s"),
        "energy": Value(at_end["energy_used"], "J"),
    }


def _power(inputs: TrayInputs, air: Air) -> Expr:
    """Of the fan, and of heating the air."""
    batch = inputs.batch
    capacity = batch.air_heat_capacity or air.density * (
        tray_air.AIR_HEAT_CAPACITY + tray_air.VAPOUR_HEAT_CAPACITY * air.inlet_humidity
    )
    heating = capacity * positive_part(air.inlet_temperature - batch.ambient_temperature)
    return air.flow * (batch.fan_pressure + heating)
