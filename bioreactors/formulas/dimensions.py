"""Physical dimensions, and quantities that carry one."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from bioreactors import units
from bioreactors.errors import InputError

_BASES = {
    "[mass]": "kg",
    "[substance]": "mol",
    "[enzyme_activity]": "U",
    "[current]": "A",
    "[luminosity]": "cd",
    "[length]": "m",
    "[time]": "s",
    "[temperature]": "K",
}
# Kelvin serves for temperatures and their differences alike. No culture is this cold.
_WIDEST_DIFFERENCE = 150.0


@dataclass(frozen=True)
class Dimension:
    powers: tuple[float, ...] = (0,) * len(_BASES)

    def __mul__(self, other: "Dimension") -> "Dimension":
        return _rounded([a + b for a, b in zip(self.powers, other.powers, strict=True)])

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def __pow__(self, exponent: float) -> "Dimension":
        return _rounded([power * exponent for power in self.powers])

    def power(self, base: str) -> float:
        return self.powers[list(_BASES.values()).index(base)]

    @property
    def unit(self) -> str:
        """The SI unit, such as `kg/(m^3 s)` or `W/(m K)`."""
        if self == dimension("Pa"):
            return "Pa"
        powers = dict(zip(_BASES.values(), self.powers, strict=True))
        name = {-2.0: "J", -3.0: "W"}.get(powers["s"], "")
        if name and (powers["kg"], powers["m"]) in {(0, 2), *((1, m) for m in range(-1, 3))}:
            rest = (self / dimension(name)).powers
            powers = {name: 1, **dict(zip(_BASES.values(), rest, strict=True))}
        above, below = (
            [
                base if sign * power == 1 else f"{base}^{sign * power:.12g}"
                for base, power in powers.items()
                if sign * power > 0
            ]
            for sign in (1, -1)
        )
        divisor = f"/({' '.join(below)})" if below[1:] else "".join(f"/{each}" for each in below)
        return (" ".join(above) or "1") + divisor

    def __str__(self) -> str:
        return "a plain number" if self == PLAIN else f"in {self.unit}"


PLAIN = Dimension()


def _rounded(powers: list[float]) -> Dimension:
    # To the nearest fraction of a fine kind, so that three thirds make one.
    return Dimension(tuple(round(power * 7_560_000) / 7_560_000 for power in powers))


@cache
def dimension(unit: str) -> Dimension:
    powers = units.parse_unit(unit).dimensionality
    if set(powers) - set(_BASES):
        raise InputError(f"'{unit}' is not a physical unit.")
    return _rounded([powers.get(base, 0) for base in _BASES])


def in_si(value: object) -> units.Written:
    """A quantity of any dimension, such as `"0.4 1/h"`, in the SI unit of that dimension."""
    if not units.looks_numeric(value):
        raise InputError(f'expected a number with its unit, such as "2 g/L", not {value!r}.')
    unit = units.split(getattr(value, "text", str(value)))[1] or "1"
    si, spelt = dimension(unit).unit, units.parse_unit(unit).name
    if si == "1/s" and re.search("radian|revolution|turn", spelt):
        si = "rad/s"
    elif si == "K" and spelt.startswith("delta_"):
        si = units.TEMPERATURE_DIFFERENCE
    return units.to_si(value, si)


@dataclass(frozen=True)
class Quantity:
    """A value in SI: a float if it is constant, or else an array or a UFL expression."""

    value: Any
    dimension: Dimension = PLAIN
    #: How many absolute temperatures it adds up: 1 for a temperature, 0 for a difference.
    level: float = 0.0
    #: A condition is 1 where it holds and 0 elsewhere.
    is_condition: bool = False
    #: A zero written without a unit, which suits any dimension.
    is_bare_zero: bool = False

    @classmethod
    def of(cls, number: units.Written) -> "Quantity":
        is_temperature = number.unit == "K" and number > _WIDEST_DIFFERENCE
        is_bare_zero = number == 0 and not units.split(number.text)[1]
        return cls(float(number), dimension(number.unit), is_temperature, False, is_bare_zero)

    @property
    def is_constant(self) -> bool:
        return isinstance(self.value, float)

    @property
    def unit(self) -> str:
        """The unit in which to report it."""
        is_difference = self.dimension == dimension("K") and abs(self.level - 1) > 1e-9
        return units.TEMPERATURE_DIFFERENCE if is_difference else self.dimension.unit

    def suits(self, wanted: Dimension) -> bool:
        return self.is_bare_zero or self.dimension == wanted
