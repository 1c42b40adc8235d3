"""UFL expressions as NumPy operations at points, with their exact derivatives.

A reactor has many fields and many variants, and compiling a form for each pair of fields would take
far longer than the run. So the laws are evaluated at the quadrature points instead.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from bioreactors.transport.symbols import Expr

type Component = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """A terminal whose value is passed at each evaluation."""

    key: Hashable
    differentiable: bool = True


#: Given a terminal, its component and the axes of its derivative: a `Variable`, or its fixed value.
type Resolver = Callable[[Any, Component, Component], Any]

# For each operator its function, then its derivative by each operand, as a function of the result
# and the operands. None marks an operand in which it is piecewise constant.
_OPERATORS: dict[type, tuple[Any, ...]] = {
    classes.Sum: (operator.add, lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    classes.Product: (operator.mul, lambda r, a, b: b, lambda r, a, b: a),
    classes.Division: (np.divide, lambda r, a, b: np.divide(1, b), lambda r, a, b: -r / b),
    classes.Power: (
        np.float_power,
        lambda r, a, b: b * np.float_power(a, b - 1),
        lambda r, a, b: r * np.log(a),
    ),
    classes.Abs: (np.abs, lambda r, a: np.sign(a)),
    classes.Sqrt: (np.sqrt, lambda r, a: 0.5 / r),
    classes.Exp: (np.exp, lambda r, a: r),
    classes.Ln: (np.log, lambda r, a: np.divide(1, a)),
    classes.Sin: (np.sin, lambda r, a: np.cos(a)),
    classes.Cos: (np.cos, lambda r, a: -np.sin(a)),
    classes.Tan: (np.tan, lambda r, a: 1 + r**2),
    classes.Sinh: (np.sinh, lambda r, a: np.cosh(a)),
    classes.Cosh: (np.cosh, lambda r, a: np.sinh(a)),
    classes.Tanh: (np.tanh, lambda r, a: 1 - r**2),
    classes.Atan: (np.arctan, lambda r, a: 1 / (1 + a**2)),
    classes.MaxValue: (np.maximum, lambda r, a, b: 1.0 * (a >= b), lambda r, a, b: 1.0 * (a < b)),
    classes.MinValue: (np.minimum, lambda r, a, b: 1.0 * (a <= b), lambda r, a, b: 1.0 * (a > b)),
    classes.Conditional: (np.where, None, lambda r, c, a, b: 1.0 * c, lambda r, c, a, b: 1.0 - c),
    classes.LT: (np.less, None, None),
    classes.LE: (np.less_equal, None, None),
    classes.GT: (np.greater, None, None),
    classes.GE: (np.greater_equal, None, None),
    classes.EQ: (np.equal, None, None),
    classes.NE: (np.not_equal, None, None),
    classes.AndCondition: (np.logical_and, None, None),
    classes.OrCondition: (np.logical_or, None, None),
    classes.NotCondition: (np.logical_not, None),
}


class Laws:
    """Scalar expressions that share their common parts. What cannot change is computed once."""

    def __init__(self, expressions: Sequence[Expr], resolve: Resolver) -> None:
        #: What `values` and `derivatives` expect, in order.
        self.variables: list[Variable] = []
        self._resolve = resolve
        self._inputs: list[int] = []
        self._registers: list[Any] = []  # None until evaluation, unless fixed
        self._steps: list[tuple[int, Any, tuple[int, ...], tuple[Any, ...]]] = []
        self._known: dict[Hashable, int] = {}
        stacked = ufl.as_vector([ufl.as_ufl(each) for each in expressions] or [0])
        lowered = apply_derivatives(apply_algebra_lowering(stacked))
        with np.errstate(all="ignore"):
            self._outputs = [self._lower(lowered, (i,), {}) for i in range(len(expressions))]
        self._known.clear()

    def values(self, inputs: Sequence[Any]) -> list[Any]:
        registers = self._run(inputs)
        return [registers[output] for output in self._outputs]

    def derivatives(self, inputs: Sequence[Any]) -> list[dict[int, Any]]:
        """For each expression, its derivative by each variable that it depends on."""
        registers = self._run(inputs)
        slopes: dict[int, dict[int, Any]] = {
            register: {number: 1.0}
            for number, register in enumerate(self._inputs)
            if self.variables[number].differentiable
        }
        for target, _, operands, partials in self._steps:
            total: dict[int, Any] = {}
            arguments = [registers[operand] for operand in operands]
            for operand, partial in zip(operands, partials, strict=True):
                if partial is not None and slopes.get(operand):
                    factor = partial(registers[target], *arguments)
                    for number, slope in slopes[operand].items():
                        change = _product(factor, slope)
                        total[number] = total[number] + change if number in total else change
            slopes[target] = total
        return [slopes.get(output, {}) for output in self._outputs]

    def _run(self, inputs: Sequence[Any]) -> list[Any]:
        registers = self._registers.copy()
        for register, value in zip(self._inputs, inputs, strict=True):
            registers[register] = value
        for target, function, operands, _ in self._steps:
            if len(operands) == 2:  # by far the commonest, and quicker without a list
                registers[target] = function(registers[operands[0]], registers[operands[1]])
            else:
                registers[target] = function(*[registers[operand] for operand in operands])
        return registers

    def _lower(self, node: Expr, component: Component, indices: dict[int, int]) -> int:
        """The register for one component of `node`, with its free indices set."""
        key = id(node), component, *(indices[index] for index in node.ufl_free_indices)
        if key not in self._known:
            self._known[key] = self._lower_anew(node, component, indices)
        return self._known[key]

    def _lower_anew(self, node: Expr, component: Component, indices: dict[int, int]) -> int:
        operands = node.ufl_operands
        match node:
            case classes.Zero():
                return self._fixed(0.0)
            case classes.ScalarValue():
                return self._fixed(float(node))
            case classes.Identity():
                return self._fixed(float(component[0] == component[1]))
            case classes.Variable() | classes.Conj() | classes.Real():
                return self._lower(operands[0], component, indices)
            case classes.ListTensor():
                return self._lower(operands[component[0]], component[1:], indices)
            case classes.Indexed():
                chosen = tuple(
                    int(index) if isinstance(index, classes.FixedIndex) else indices[index.count()]
                    for index in operands[1]
                )
                return self._lower(operands[0], chosen, indices)
            case classes.ComponentTensor():
                bound = zip((index.count() for index in operands[1]), component, strict=True)
                return self._lower(operands[0], (), indices | dict(bound))
            case classes.IndexSum():
                total = self._fixed(0.0)
                for value in range(node.dimension()):
                    part = self._lower(
                        operands[0], component, indices | {node.index().count(): value}
                    )
                    total = self._apply(classes.Sum, (total, part))
                return total
            case classes.Grad() if isinstance(operands[0], classes.Terminal):
                return self._leaf(self._resolve(operands[0], component[:-1], component[-1:]))
            case classes.Terminal():
                return self._leaf(self._resolve(node, component, ()))
        if type(node) not in _OPERATORS:
            raise NotImplementedError(f"A law cannot use {type(node).__name__}.")
        lowered = [
            self._lower(operand, component if operand.ufl_shape else (), indices)
            for operand in operands
        ]
        return self._apply(type(node), tuple(lowered))

    def _apply(self, kind: type, operands: tuple[int, ...]) -> int:
        function, *partials = _OPERATORS[kind]
        values = [self._registers[operand] for operand in operands]
        if kind in (classes.Sum, classes.Product):
            operands = tuple(sorted(operands))
            for one, other in (operands, operands[::-1]):
                if one == self._fixed(0.0):
                    return other if kind is classes.Sum else one
                if one == self._fixed(1.0) and kind is classes.Product:
                    return other
        if (kind, operands) not in self._known:
            if all(value is not None for value in values):
                self._known[kind, operands] = self._fixed(function(*values))
            else:
                self._known[kind, operands] = target = self._new_register(None)
                self._steps.append((target, function, operands, tuple(partials)))
        return self._known[kind, operands]

    def _leaf(self, resolved: Any) -> int:
        if not isinstance(resolved, Variable):
            return self._fixed(resolved)
        if resolved not in self._known:
            self._known[resolved] = self._new_register(None)
            self._inputs.append(self._known[resolved])
            self.variables.append(resolved)
        return self._known[resolved]

    def _fixed(self, value: Any) -> int:
        if np.ndim(value):
            return self._new_register(value) if np.any(value) else self._fixed(0.0)
        if float(value) not in self._known:
            self._known[float(value)] = self._new_register(float(value))
        return self._known[float(value)]

    def _new_register(self, value: Any) -> int:
        self._registers.append(value)
        return len(self._registers) - 1


def _product(factor: Any, slope: Any) -> Any:
    if isinstance(factor, float) and factor == 1:
        return slope
    # A branch that is not taken may have an infinite slope, which must not spoil the others.
    product = factor * slope
    return product if np.isfinite(product).all() else np.nan_to_num(product, posinf=0, neginf=0)
