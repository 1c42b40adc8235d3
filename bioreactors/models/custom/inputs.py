"""The keys of `model = "custom"`."""

from typing import Self

from pydantic import model_validator

from bioreactors.errors import InputError
from bioreactors.models.custom.geometry import Geometry, Outline
from bioreactors.models.custom.sections import (
    Event,
    Field,
    Flow,
    Microstructure,
    Reaction,
    Species,
    Temperature,
    Vessel,
)
from bioreactors.models.custom.values import Formula, Varying
from bioreactors.schema import Inputs, Name, Tolerance, setting
from bioreactors.transport.inputs import Numerics, Time

TEMPERATURE = "temperature"


class CustomNumerics(Numerics):
    # Tighter than elsewhere: the errors of the steps add up in a front that travels.
    tolerance: Tolerance = setting(
        1e-6, "Error allowed in a time step, relative to the size of each field."
    )
    estimate_error: bool = setting(
        True, "Solve again one degree lower, to give each result an error. Studies never do."
    )


class CustomInputs(Inputs):
    parameters: dict[Name, Varying] = setting(
        {}, "Names for formulas to use: quantities, signals in time, or other formulas."
    )
    geometry: Geometry | None = setting(None, "The space in which fields vary.")
    vessel: Vessel | None = setting(None, "A well-mixed liquid, alone or beside the geometry.")
    species: dict[Name, Species] = setting({}, "What is dissolved, suspended or attached.")
    temperature: Temperature | None = setting(None, "Adds a heat balance.")
    reactions: dict[Name, Reaction] = setting({}, "What turns species into each other.")
    flow: Flow | None = setting(None, "The velocity that carries species and heat.")
    cells: dict[Name, Microstructure] = setting(
        {}, "Unit cells, whose names may stand for a diffusivity or a permeability."
    )
    results: dict[Name, Formula] = setting(
        {}, 'Further results, such as base = "probe(oxygen, 0.1[mm])".'
    )
    events: dict[Name, Event] = setting({}, "Moments to report, or to stop at.")
    time: Time = setting({}, "Transient, steady or periodic.")
    numerics: CustomNumerics = setting({}, "Overrides of the accuracy.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        from bioreactors.models.custom.checks import check

        if not (self.geometry or self.vessel):
            message = 'is required, such as shape = "slab". For a stirred tank give [vessel].'
            raise InputError(message, "geometry")
        if not self.fields:
            message = 'is required: add a table such as [species.glucose], with initial = "9 g/L".'
            raise InputError(message, "species")
        check(self, self.outline)
        return self

    @property
    def outline(self) -> Outline:
        return self.geometry.outline if self.geometry else Outline()

    @property
    def fields(self) -> dict[str, Field]:
        """The species, then the temperature."""
        return {**self.species, **({TEMPERATURE: self.temperature} if self.temperature else {})}

    def key(self, field: str) -> str:
        return f"species.{field}" if field in self.species else field
