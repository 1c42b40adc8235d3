"""The keys of a chemostat case."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from bioreactors.errors import InputError
from bioreactors.harmonic.inputs import PeriodicInputs
from bioreactors.schema import (
    AngularFrequency,
    Concentration,
    Density,
    Section,
    Unit,
    required,
    setting,
)

PositiveRate = Annotated[float, Unit("1/s", above=0)]


class Growth(Section):
    """Monod growth, with a yield that may rise with the substrate concentration."""

    maximum_rate: PositiveRate = required("Specific growth rate on ample substrate.")
    saturation: Density = required("Substrate concentration at half the maximum rate.")
    base_yield: Annotated[float, Unit("kg/kg", above=0)] = required(
        "Biomass made from a unit of substrate, when there is little of it."
    )
    yield_slope: Annotated[float, Unit("m^3/kg", least=0)] = setting(
        "0 L/g", "Rise of the yield with the substrate concentration."
    )


class Forcing(Section):
    """Substrate in the feed, mean + amplitude sin(frequency t)."""

    mean: Density = required("Mean substrate concentration of the feed.")
    amplitude: Concentration = required("Amplitude of that concentration, at most the mean.")
    frequency: AngularFrequency = required(
        "Angular frequency. `rad/h` and `1/h` count radians; `Hz` and `cycle/h` count periods."
    )

    @model_validator(mode="after")
    def _feed_stays_positive(self) -> Self:
        if self.amplitude > self.mean:
            raise InputError(
                f"would make the feed negative. Keep it to the mean, {self.mean:g} g/L, or less.",
                "amplitude",
            )
        return self


class ChemostatInputs(PeriodicInputs):
    dilution_rate: PositiveRate = required("Flow rate over the volume of the culture.")
    growth: Growth = required("The culture's kinetics.")
    forcing: Forcing = required("The oscillating feed.")
    method: Literal["auto", "balance", "direct", "two_phase"] = setting(
        "auto",
        "Harmonic `balance`, `direct` integration in time, or the one-harmonic `two_phase` "
        "approximation. `auto` integrates in time unless the balance settles on a positive, "
        "stable orbit.",
    )

    @model_validator(mode="after")
    def _culture_survives(self) -> Self:
        feed = self.forcing.mean
        fastest = self.growth.maximum_rate * feed / (self.growth.saturation + feed)
        if self.dilution_rate >= fastest:
            raise InputError(
                "washes the culture out. Keep it below the growth rate on the mean feed, "
                f"{3600 * fastest:.4g} 1/h.",
                "dilution_rate",
            )
        return self
