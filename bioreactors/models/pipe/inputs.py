"""The keys of a pipe case. All are dimensionless."""

from math import log10
from typing import Annotated, Literal, Self

from pydantic import model_validator

from bioreactors.errors import InputError
from bioreactors.harmonic.inputs import PeriodicInputs
from bioreactors.schema import NonNegative, Positive, Section, Unit, required, setting


class Fluid(Section):
    index: Annotated[float, Unit("1", least=0.1, most=3)] = required(
        "Power-law index: below 1 the fluid thins with shear, and above 1 it thickens."
    )
    relaxation_time: NonNegative = setting(
        0, "Maxwell relaxation time, over radius / reference speed. 0 is an inelastic fluid."
    )


class Forcing(Section):
    """The driving pressure gradient, mean + amplitude sin(frequency t)."""

    mean: Positive = required("Mean pressure gradient, over K V^n / R^(n+1).")
    amplitude: NonNegative = required("Amplitude of the pressure gradient, scaled as the mean is.")
    frequency: Positive = required("Angular frequency, in radians per radius / reference speed.")


class PipeInputs(PeriodicInputs):
    reynolds: Positive = required("Reynolds number, density R^n V^(2-n) / K.")
    fluid: Fluid = required("The Maxwell-Ostwald fluid.")
    forcing: Forcing = required("The pulsating pressure gradient.")
    method: Literal["auto", "balance", "direct"] = setting(
        "auto",
        "Harmonic `balance`, or `direct` integration in time. `auto` integrates in time only "
        "where the balance does not settle.",
    )

    @model_validator(mode="after")
    def _shear_rate_is_representable(self) -> Self:
        decades = log10(self.forcing.mean / 2) / self.fluid.index
        if abs(decades) > 30:
            raise InputError(
                f"gives a wall shear rate of 1e{decades:.0f}. "
                "Choose a reference speed nearer to that of the flow.",
                "forcing.mean",
            )
        return self
