"""The equations of the bed and of the air above it, each with its surface still sealed."""

import ufl

from bioreactors.kinetics import monod, positive_part
from bioreactors.models.tray.inputs import Growth, TrayInputs
from bioreactors.properties import tray_air
from bioreactors.transport.problem import Problem
from bioreactors.transport.signals import value_at
from bioreactors.transport.symbols import Expr

# Water holds all of the bed's heat. A spot that dries out keeps this share of its first capacity.
_LEAST_CAPACITY = 0.05
_TEMPERATURE_SCALE = 10.0  # K


class Air:
    """Plug flow. Vapour and oxygen are masses for each mass of dry air."""

    def __init__(self, problem: Problem, inputs: TrayInputs) -> None:
        air, self._problem, self._inputs = inputs.air, problem, inputs
        self.density = air.density
        self.flow = problem.input(air.flow)
        self.speed = inputs.speed(self.flow)
        self.inlet_temperature = problem.input(air.temperature)
        self.inlet_humidity = air.inlet_humidity(self.inlet_temperature)

        first_humidity = air.inlet_humidity(value_at(air.temperature, 0))
        self.temperature = _temperature(problem, inputs, "air")
        self.humidity = problem.field("air.humidity", on="air", initial=first_humidity, scale=0.05)
        self.oxygen = problem.field(
            "air.oxygen", on="air", initial=air.inlet_oxygen, scale=air.inlet_oxygen or 0.2
        )
        self.capacity = self.density * (
            tray_air.AIR_HEAT_CAPACITY
            + tray_air.VAPOUR_HEAT_CAPACITY * self.humidity
            + air.oxygen_heat_capacity * self.oxygen
        )

        #: Totals that the flow has brought in, less what it has taken out.
        self.vapour_brought = self._carry(
            self.humidity, self.inlet_humidity, air.vapour_diffusivity
        )
        self.oxygen_brought = self._carry(self.oxygen, air.inlet_oxygen, air.oxygen_diffusivity)
        self.heat_brought = self._carry_heat()

    def _carry(self, species: Expr, feed: Expr, diffusivity: float) -> Expr:
        problem, mass_flux = self._problem, self.density * self.speed
        carrier, spreading = ufl.as_vector([mass_flux, 0]), self.density * diffusivity
        flux = carrier * species - spreading * _gradient(species, self._inputs)
        problem.conserve(species, storage=self.density * species, flux=flux)
        problem.stabilise(species, carrier, spreading * self._inputs.tray.lengthwise_diffusion)
        problem.influx(species, "inlet", mass_flux * feed)
        problem.influx(species, "outlet", -mass_flux * species)
        # A total of the excess over the feed is not swamped by what merely passes through.
        return problem.accumulate(mass_flux * (feed - species), "outlet")

    def _carry_heat(self) -> Expr:
        problem, temperature = self._problem, self.temperature
        conductivity, flow = self._inputs.air.conductivity, self.capacity * self.speed
        carried, fed = -flow * temperature.dx(0), flow * (self.inlet_temperature - temperature)
        problem.conserve(
            temperature,
            flux=-conductivity * _gradient(temperature, self._inputs),
            source=carried - self.capacity * problem.rate(temperature),
        )
        along = conductivity * self._inputs.tray.lengthwise_diffusion
        problem.stabilise(temperature, ufl.as_vector([flow, 0]), along)
        problem.influx(temperature, "inlet", fed)
        return problem.accumulate(carried) + problem.accumulate(fed, "inlet")


class Bed:
    """Oxygen and biomass are masses in a volume of bed, and moisture is water over dry solid."""

    def __init__(self, problem: Problem, inputs: TrayInputs, surroundings: Expr) -> None:
        bed, growth, initial = inputs.bed, inputs.growth, inputs.initial
        self.temperature = temperature = _temperature(problem, inputs, "bed")
        saturated = max(inputs.air.oxygen_fraction, 1e-3) * inputs.air.pressure / bed.henry_constant
        self.oxygen = oxygen = problem.field(
            "bed.oxygen", on="bed", initial=initial.oxygen, scale=saturated, nonnegative=True
        )
        self.moisture = moisture = problem.field(
            "bed.moisture", on="bed", initial=initial.moisture, scale=initial.moisture
        )
        self.biomass = biomass = problem.field(
            "bed.biomass", on="bed", initial=initial.biomass, scale=initial.biomass or 1.0
        )

        # The flux at the leading edge has no bound, so free water alone would run below zero there.
        self.water_activity = ufl.tanh(moisture / bed.bound_moisture)
        self.unlimited_rate = specific_rate(growth, temperature)
        self.growth = self.unlimited_rate * monod(oxygen, growth.oxygen_half_saturation) * biomass
        respiration = self.growth / growth.biomass_per_oxygen
        wetness = ufl.max_value(moisture, _LEAST_CAPACITY * initial.moisture)
        self.capacity = tray_air.WATER_HEAT_CAPACITY * bed.dry_density * wetness
        through_floor = inputs.tray.floor_heat_transfer * (surroundings - temperature)

        problem.conserve(biomass, storage=biomass, source=self.growth)
        problem.conserve(
            oxygen,
            storage=oxygen,
            flux=-bed.oxygen_diffusivity * _gradient(oxygen, inputs),
            source=-respiration,
        )
        problem.conserve(
            moisture,
            storage=bed.dry_density * moisture,
            flux=-bed.dry_density * bed.moisture_diffusivity * _gradient(moisture, inputs),
            source=growth.water_per_oxygen * respiration,
        )
        problem.conserve(
            temperature,
            flux=-bed.conductivity * _gradient(temperature, inputs),
            source=growth.heat_per_biomass * self.growth
            - self.capacity * problem.rate(temperature),
        )
        problem.influx(temperature, "floor", through_floor)

        #: Totals since the start.
        self.grown = problem.accumulate(self.growth, "bed")
        self.floor_heat = problem.accumulate(through_floor, "floor")


def specific_rate(growth: Growth, temperature: Expr) -> Expr:
    """With ample oxygen. It falls all the way to the maximum temperature, and is zero beyond."""
    sensitivity, maximum = growth.temperature_sensitivity, growth.maximum_temperature
    at_optimum = monod(maximum - growth.optimal_temperature, sensitivity)
    margin = positive_part(maximum - temperature)
    return growth.optimal_rate / at_optimum * margin / (sensitivity + margin)


def _temperature(problem: Problem, inputs: TrayInputs, region: str) -> Expr:
    start = inputs.initial.temperature
    return problem.field(
        f"{region}.temperature", on=region, initial=start, scale=_TEMPERATURE_SCALE, origin=start
    )


def _gradient(field: Expr, inputs: TrayInputs) -> Expr:
    """In the directions in which anything diffuses."""
    return ufl.grad(field) if inputs.tray.lengthwise_diffusion else ufl.as_vector([0, field.dx(1)])
