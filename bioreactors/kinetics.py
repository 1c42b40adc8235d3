"""Rate laws, as factors that multiply. Each takes UFL expressions, NumPy arrays or numbers.

Time steps may leave a concentration slightly below zero, and nothing clips it. So each law goes on
smoothly there, in a way that draws the concentration back.
"""

from typing import Any

import numpy as np
import ufl

GAS_CONSTANT = 8.314462618  # J/(mol K)


def positive_part(value: Any) -> Any:
    return ufl.max_value(value, 0) if _is_symbolic(value) else np.maximum(value, 0)


def exp(value: Any) -> Any:
    return ufl.exp(value) if _is_symbolic(value) else np.exp(value)


def monod(substrate: Any, half_saturation: Any) -> Any:
    """S/(K + S). Below zero it follows its tangent, so that Newton's method cannot cycle."""
    return substrate / (half_saturation + positive_part(substrate))


def haldane(substrate: Any, half_saturation: Any, inhibition: Any) -> Any:
    """S/(K + S + S²/K_i): growth that much substrate inhibits."""
    present = positive_part(substrate)
    return substrate / (half_saturation + present + present**2 / inhibition)


def contois(substrate: Any, biomass: Any, saturation_ratio: Any) -> Any:
    """S/(K X + S): growth limited by the substrate for each unit of biomass."""
    return monod(substrate, saturation_ratio * positive_part(biomass) + 1e-300)


def inhibition(inhibitor: Any, constant: Any) -> Any:
    """K_i/(K_i + I): non-competitive inhibition."""
    return constant / (constant + positive_part(inhibitor))


def logistic(amount: Any, ceiling: Any, exponent: float = 1.0) -> Any:
    """(1 - X/X_max)^n, and zero beyond: crowding, or inhibition by a product after Levenspiel."""
    room = positive_part(1 - amount / ceiling)
    return room if exponent == 1 else room**exponent


def arrhenius(temperature: Any, activation_energy: Any, reference: Any) -> Any:
    """A rate at `temperature` over that at the `reference` temperature."""
    return exp(activation_energy / GAS_CONSTANT * (1 / reference - 1 / temperature))


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, ufl.core.expr.Expr)
