"""The bed's fields, with their initial values and their sizes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bioreactors.models.packed_bed import coefficients
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.properties.equilibria import humidity
from bioreactors.transport.problem import Problem
from bioreactors.transport.signals import extremes, value_at
from bioreactors.transport.symbols import Expr

SPECIES = ("oxygen", "co2", "water")
_TRACE = 1e-4  # kg/kg: the size of a gas that nothing feeds
_TEMPERATURE_SCALE = 10.0  # K


@dataclass(frozen=True)
class State:
    #: By species: kg for each kg of dry air, and of dry solid.
    gas: dict[str, Expr]
    solid: dict[str, Expr]
    gas_temperature: Expr
    solid_temperature: Expr
    #: None in a steady or periodic state, if they would only pile up.
    produced_co2: Expr
    product: Expr


def feed(inputs: PackedBedInputs, read: Callable[[Any], Any]) -> dict[str, Any]:
    """The composition of the feed. `read` turns a signal into a number or an expression."""
    air = inputs.air
    water = humidity(read(air.temperature), read(air.relative_humidity), air.pressure)
    return {"oxygen": read(air.oxygen), "co2": read(air.co2), "water": water}


def declare_state(problem: Problem, inputs: PackedBedInputs) -> State:
    initial, is_transient = inputs.initial, inputs.time.mode == "transient"
    warmth = initial.temperature or value_at(inputs.jacket.temperature, 0.0)
    at_rest = feed(inputs, lambda signal: value_at(signal, 0.0))
    at_rest["water"] = coefficients.surface_humidity(inputs, warmth, initial.moisture)
    start = at_rest if initial.gas == "feed" else dict.fromkeys(SPECIES, 0.0)
    sizes = _gas_sizes(inputs, warmth)

    def amount(name: str, value: float, scale: float) -> Expr:
        return problem.field(name, initial=value, scale=scale, nonnegative=True)

    def temperature(name: str) -> Expr:
        return problem.field(name, initial=warmth, scale=_TEMPERATURE_SCALE, origin=warmth)

    gas = {name: amount(f"gas.{name}", start[name], sizes[name]) for name in SPECIES}
    solid = {"water": amount("solid.moisture", initial.moisture, max(initial.moisture, 0.1))}
    for name in ("oxygen", "co2"):
        ratio = coefficients.solubility(inputs, name, warmth)
        solid[name] = amount(f"solid.{name}", ratio * start[name], ratio * sizes[name])
    seed = initial.produced_co2 or min(inputs.growth.maximum, _TRACE)
    produced_co2 = product = None
    if is_transient or "produced_co2" in (inputs.growth.rate or inputs.growth.variable):
        produced_co2 = amount("co2.produced", initial.produced_co2, seed)
    if is_transient:
        product = amount("product.activity", 0.0, max(inputs.product.with_growth * seed, 1.0))
    temperatures = temperature("gas.temperature"), temperature("solid.temperature")
    return State(gas, solid, *temperatures, produced_co2, product)


def _gas_sizes(inputs: PackedBedInputs, warmth: float) -> dict[str, float]:
    sizes = feed(inputs, lambda signal: extremes(signal)[1])
    sizes["water"] = humidity(warmth, 1.0, inputs.air.pressure)
    if membrane := inputs.membrane:
        area = math.pi * membrane.diameter * inputs.bed.height
        share = min(area * membrane.permeance / extremes(inputs.air.flow)[1], 1.0)
        sizes["oxygen"] = max(sizes["oxygen"], share * extremes(membrane.oxygen)[1])
    return {name: size or _TRACE for name, size in sizes.items()}
