"""The default coupling of air and bed: equilibrium at the surface, and equal fluxes across it."""

from bioreactors.kinetics import GAS_CONSTANT
from bioreactors.models.tray.inputs import TrayInputs
from bioreactors.models.tray.phases import Air, Bed
from bioreactors.properties import tray_air
from bioreactors.transport.problem import Problem, interface
from bioreactors.transport.symbols import Expr

SURFACE = interface("bed", "air")


def couple(problem: Problem, inputs: TrayInputs, air: Air, bed: Bed) -> Expr:
    """Join the phases and declare their common balances. Returns the surface temperature."""
    temperature, latent_heat = bed.temperature, tray_air.LATENT_HEAT
    vapour_pressure = bed.water_activity * tray_air.saturation_pressure(temperature)
    saturated = tray_air.humidity(vapour_pressure, inputs.air.pressure)
    problem.fix(air.temperature, SURFACE, temperature, supplied_by=temperature)
    problem.fix(air.oxygen, SURFACE, oxygen_over(bed, temperature, inputs), supplied_by=bed.oxygen)
    problem.fix(
        air.humidity, SURFACE, saturated, supplied_by={bed.moisture: 1, temperature: latent_heat}
    )

    vapour = problem.integral(air.density * air.humidity)
    oxygen = problem.integral(air.density * air.oxygen) + problem.integral(bed.oxygen)
    water = vapour + problem.integral(inputs.bed.dry_density * bed.moisture)
    respired = bed.grown / inputs.growth.biomass_per_oxygen
    made = inputs.growth.water_per_oxygen * respired
    balance(problem, inputs, "oxygen", oxygen, {"air": air.oxygen_brought, "growth": -respired})
    balance(problem, inputs, "water", water, {"air": air.vapour_brought, "growth": made})
    warming = [problem.accumulate(p.capacity * problem.rate(p.temperature)) for p in (air, bed)]
    heat = {
        "growth": inputs.growth.heat_per_biomass * bed.grown,
        "floor": bed.floor_heat,
        "air, sensible": air.heat_brought,
        "air, latent": latent_heat * air.vapour_brought,
    }
    balance(problem, inputs, "heat", sum(warming) + latent_heat * vapour, heat, "J")
    return temperature


def oxygen_over(bed: Bed, temperature: Expr, inputs: TrayInputs) -> Expr:
    """The oxygen in air that is at equilibrium with the bed, by Henry's law."""
    moles = inputs.bed.henry_constant * bed.oxygen / (GAS_CONSTANT * temperature)
    return moles * tray_air.OXYGEN_MOLAR_MASS / inputs.air.density


def balance(
    problem: Problem,
    inputs: TrayInputs,
    name: str,
    stored: Expr,
    gains: dict[str, Expr],
    unit: str = "kg",
) -> None:
    """A balance of the whole tray, from amounts for a unit of its width."""
    width = inputs.tray.width
    problem.balance(name, width * stored, {key: width * gain for key, gain in gains.items()}, unit)
