"""The case tables for cultures, and for what they consume and produce."""

from typing import Annotated, Self

from pydantic import model_validator

from bioreactors.errors import InputError
from bioreactors.models.column.amounts import Amount, PositiveAmount
from bioreactors.schema import (
    Duration,
    Instant,
    Name,
    Number,
    Positive,
    Rate,
    Section,
    Unit,
    required,
    setting,
)

SignedRate = Annotated[float, Unit("1/s")]


class Solid(Section):
    initial: Amount = setting(0, "The amount at the start, in the whole bed.")


class Pirt(Section):
    """Consumption at (dX/dt) / biomass_yield + maintenance X."""

    biomass_yield: Positive = required("Biomass formed for each unit that growth consumes.")
    maintenance: SignedRate = setting("0 1/h", "Consumption for each unit of biomass.")


class LuedekingPiret(Section):
    """Production at per_growth dX/dt + per_biomass X."""

    per_growth: Number = setting(0, "Product for each unit of biomass formed.")
    per_biomass: SignedRate = setting("0 1/h", "Production for each unit of biomass.")


class Culture(Section):
    initial: PositiveAmount = required("Biomass at the start.")
    growth_rate: Rate = required("Specific growth rate when nothing limits it.")
    maximum: PositiveAmount | None = setting(None, "The ceiling of logistic growth.")
    half_saturation: dict[Name, PositiveAmount] = setting(
        {}, "A Monod constant for each species or solid that limits growth. The factors multiply."
    )
    consumes: dict[Name, Pirt] = setting({}, "Pirt's law, by species or solid.")
    produces: dict[Name, LuedekingPiret] = setting(
        {}, "Luedeking and Piret's law, by species or solid."
    )
    start: Instant = setting("0 h", "When it starts to consume and produce. It grows from 0.")
    end: Duration | None = setting(None, "When it stops consuming and producing.")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.maximum is not None and self.maximum < self.initial:
            raise InputError("is below `initial`. Raise it, or start with less.", "maximum")
        if self.end is not None and self.end <= self.start:
            raise InputError("must be later than `start`.", "end")
        return self


class Fermentation(Section):
    """Ethanol and sugar, inferred from carbon dioxide by the stoichiometry of glucose."""

    gas: Name = setting("carbon_dioxide", "The species that is carbon dioxide.")
    gas_mass: Positive | None = setting(
        None,
        "Where amounts are fractions: the carbon dioxide, per mass of dry matter, that would "
        "raise its fraction in the column by 1.",
    )
    efficiency: Annotated[float, Unit("1", above=0, most=1)] = setting(
        1, "Ethanol from each unit of sugar, over the theoretical 0.511."
    )
    start: Instant = setting("0 h", "Earlier carbon dioxide is put down to respiration.")
