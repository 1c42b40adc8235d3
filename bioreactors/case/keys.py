"""A dotted case key as something to vary: its unit, its limits, and values written for it."""

import math
from dataclasses import dataclass, replace
from typing import Any

from bioreactors import units
from bioreactors.case.case import Case
from bioreactors.errors import InputError


@dataclass(frozen=True)
class Key:
    name: str
    #: The SI unit, or None if the key holds something other than a number.
    unit: str | None
    #: The case's own value, in SI.
    value: Any
    #: The unit in which the user wrote that value.
    written_unit: str = ""
    limits: tuple[float, float, bool] = units.Written.limits
    #: Whether it takes whole numbers only.
    whole: bool = False

    def to_si(self, value: Any) -> float:
        if self.unit is None:
            raise InputError("does not hold a number.", self.name)
        try:
            return float(units.to_si(value, self.unit))
        except InputError as error:
            raise InputError(error.message, self.name) from None

    def written(self, number: float, unit: str | None = None) -> Any:
        """An SI number as a case file would give it, by default in the user's own unit."""
        unit = self.written_unit if unit is None else unit
        if self.whole:
            return round(number)
        if not unit or self.unit is None:
            return float(f"{number:.14g}")
        return f"{units.convert(number, self.unit, unit):.14g} {unit}"


def describe(case: Case, name: str, example: Any = None) -> Key:
    """`example` is a value for the key, to learn its kind from where the case leaves it out."""
    try:
        value = case[name]
    except InputError:
        if example is None:
            raise
        value = None
    if isinstance(value, units.Written):
        return Key(name, value.unit, float(value), units.split(value.text)[1], value.limits)
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return Key(name, "1", value, whole=isinstance(value, int))
    if example is not None and (value is None or units.looks_numeric(example)):
        key = describe(case.with_values({name: example}), name)
        return replace(key, value=None if key.unit else value)
    return Key(name, None, value)
