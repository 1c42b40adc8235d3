"""Quantities that may be mass concentrations or fractions, as long as a case keeps to one kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from bioreactors import units
from bioreactors.errors import InputError
from bioreactors.schema import Unit
from bioreactors.transport.signals import Signal

MASS, FRACTION = "kg/m^3", "1"


@dataclass(frozen=True)
class _Either(Unit):
    """A quantity in `si`, or in `other` if it is written in a unit like that."""

    other: str = FRACTION

    def validate(self, value: Any) -> float:
        written = units.split(str(getattr(value, "text", value)))[1] if _is_plain(value) else ""
        unit = self.other if units.compatible(written or "1", self.other) else self.si
        return Unit(unit, self.above, self.least).validate(value)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"type": ["number", "string"], "unit": f"{self.si} or {self.other}"}


def _is_plain(value: Any) -> bool:
    return isinstance(value, units.Written) or units.looks_numeric(value)


Amount = Annotated[float, _Either(MASS, least=0)]
PositiveAmount = Annotated[float, _Either(MASS, above=0)]
AmountRate = Annotated[float, _Either(f"{MASS}/s", other="1/s")]
VaryingAmount = Amount | Signal[Amount, Amount]


def common_unit(amounts: dict[str, Any]) -> str:
    """The SI unit that the amounts share, given by key. A zero suits either."""
    first: dict[str, str] = {}
    of_zeros = FRACTION
    for key, value in amounts.items():
        for number in _numbers(value):
            unit = MASS if number.unit.startswith(MASS) else FRACTION
            if number:
                first.setdefault(unit, key)
            elif unit == MASS:
                of_zeros = MASS
    if len(first) > 1:
        raise InputError(
            f"is a fraction, but {first[MASS]} is a mass concentration. Write all the amounts of a "
            "case in units like kg/m^3, or all in units like % and mg/g.",
            first[FRACTION],
        )
    return next(iter(first), of_zeros)


def _numbers(value: Any) -> Iterator[units.Written]:
    if isinstance(value, Signal):
        levels = [level for _, level in value.steps or value.table or ()]
        value = [value.mean, value.amplitude, *levels]
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, units.Written):
            yield each
