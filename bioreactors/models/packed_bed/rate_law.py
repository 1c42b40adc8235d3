"""The rate of CO2 production: the built-in law, or the user's formula."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bioreactors import kinetics
from bioreactors.errors import InputError, suggestion
from bioreactors.formulas.dimensions import Quantity, dimension
from bioreactors.formulas.evaluation import Evaluator
from bioreactors.formulas.syntax import Formula, Node, parse
from bioreactors.models.packed_bed.materials import Growth

#: What a rate may depend on: the solid's temperature, and amounts for each kg of dry solid.
VARIABLES = ("temperature", "moisture", "dissolved_oxygen", "dissolved_co2", "produced_co2")


def specific_rate(growth: Growth, gas_constant: float, temperature: Any) -> Any:
    if growth.specific_rate is not None:
        return growth.specific_rate
    coldness = 1 / (gas_constant * temperature)
    active = growth.frequency_factor * kinetics.exp(-growth.activation_energy * coldness)
    inactive = growth.inactivation_factor * kinetics.exp(-growth.inactivation_energy * coldness)
    return active / (1 + inactive)


def co2_rate(growth: Growth, gas_constant: float, depth: int, local: Mapping[str, Any]) -> Any:
    """For each kg of dry solid, at the `local` values of `VARIABLES`."""
    fastest = specific_rate(growth, gas_constant, local["temperature"])
    if growth.rate is None:
        culture = local[growth.variable]
        return (
            fastest
            * kinetics.monod(local["dissolved_oxygen"], growth.oxygen_saturation)
            * kinetics.positive_part(culture)
            * kinetics.logistic(culture, growth.maximum, growth.exponent)
        )
    names = {name: Quantity(value) for name, value in local.items()} | {
        "temperature": Quantity(local["temperature"], dimension("K"), level=1),
        "specific_rate": Quantity(fastest, dimension("1/s")),
        "maximum": Quantity(growth.maximum),
        "exponent": Quantity(growth.exponent),
        "oxygen_saturation": Quantity(growth.oxygen_saturation),
    }
    rate = _Names(names).evaluate(parse(growth.rate, depth))
    if not rate.suits(dimension("1/s")):
        raise InputError(
            f"is {rate.dimension}, but must be a rate. Multiply by specific_rate, or by a number "
            "with its unit, as in 0.3[1/h]."
        )
    return rate.value


def check_formula(growth: Growth, gas_constant: float, depth: int) -> None:
    with np.errstate(all="ignore"):
        co2_rate(growth, gas_constant, depth, dict.fromkeys(VARIABLES, np.ones(1)))


class _Names(Evaluator):
    def __init__(self, names: dict[str, Quantity]) -> None:
        self._names = names

    def name(self, formula: Formula, node: Node) -> Quantity:
        if node.word not in self._names:
            hint = suggestion(node.word, self._names)
            raise formula.fault(node, f"unknown name '{node.word}'. {hint}")
        return self._names[node.word]
