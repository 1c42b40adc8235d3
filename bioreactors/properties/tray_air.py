"""Moist air over a tray, after Lucero Pino (2023). SI, for UFL, NumPy and numbers alike."""

from typing import Any

from bioreactors.properties.equilibria import ICE_POINT

ATMOSPHERE = 101325.0  # Pa
WATER_MOLAR_MASS, OXYGEN_MOLAR_MASS, AIR_MOLAR_MASS = 0.018, 0.032, 0.029  # kg/mol
AIR_HEAT_CAPACITY, VAPOUR_HEAT_CAPACITY, WATER_HEAT_CAPACITY = 1006.25, 1880.0, 4184.0  # J/(kg K)
LATENT_HEAT = 2.26e6  # J/kg

_VAPOUR_OVER_AIR = 0.622  # the ratio of their molar masses
_FILM_CONDUCTIVITY = 0.02745  # W/(m K)


def saturation_pressure(temperature: Any) -> Any:
    """Of water, by Antoine's equation for 1 to 100 °C."""
    return 133.3 * 10 ** (8.071 - 1730.63 / (233.426 + temperature - ICE_POINT))


def humidity(vapour_pressure: Any, pressure: Any) -> Any:
    """Mass of vapour for each mass of dry air."""
    return _VAPOUR_OVER_AIR * vapour_pressure / (pressure - vapour_pressure)


def vapour_pressure(humidity: Any, pressure: Any) -> Any:
    return pressure * humidity / (_VAPOUR_OVER_AIR + humidity)


def density(temperature: Any, pressure: Any) -> Any:
    """Of dry air, as a straight line in temperature."""
    return (1.246 - 0.00385 * (temperature - ICE_POINT - 10)) * pressure / ATMOSPHERE


def film_coefficients(
    temperature: Any,
    air_density: Any,
    speed: Any,
    length: float,
    vapour_diffusivity: float,
    oxygen_diffusivity: float,
) -> tuple[Any, Any, Any]:
    """For vapour, oxygen and heat over a flat plate in laminar flow, from 10 to 50 °C.

    These are the thesis's own. Its Schmidt numbers take the viscosity of the pure species, that of
    vapour falls with temperature, and the Nusselt number is local while the Sherwood is a mean.
    """
    celsius = temperature - ICE_POINT
    viscosity = 1.754e-5 + 5.225e-8 * (celsius - 10)
    root_reynolds = (air_density * speed * length / viscosity) ** 0.5

    def for_mass(kinematic_viscosity: Any, diffusivity: float) -> Any:
        sherwood = 0.664 * root_reynolds * (kinematic_viscosity / diffusivity) ** (1 / 3)
        return sherwood * diffusivity / length

    prandtl = (1006 + 0.025 * (celsius - 10)) * viscosity / _FILM_CONDUCTIVITY
    return (
        for_mass(
            (8.96e-6 - 1.576e-7 * celsius) / (0.8038 - 0.002488 * celsius), vapour_diffusivity
        ),
        for_mass((1.92e-5 + 5.4e-8 * celsius) / (1.4277 - 0.004418 * celsius), oxygen_diffusivity),
        0.332 * root_reynolds * prandtl ** (1 / 3) * _FILM_CONDUCTIVITY / length,
    )
