"""UFL expressions as NumPy operations at points.

A reactor has many fields and many variants, and compiling a form for each pair of fields would take
far longer than the run. So the laws are evaluated at the quadrature points instead.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from bioreactors.transport.program import ADD, MULTIPLY, Builder, Operation, Program
from bioreactors.transport.symbols import Expr

type Component = tuple[int, ...]
#: Given a terminal, its component and the axes of its derivative: a `Variable`, or its fixed value.
type Resolver = Callable[[Any, Component, Component], Any]

_OPERATIONS: dict[type, Operation] = {
    classes.Sum: ADD,
    classes.Product: MULTIPLY,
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


def program_of(expressions: Sequence[Expr], resolve: Resolver) -> Program:
    """One program for several scalar expressions, which share their common parts."""
    stacked = ufl.as_vector([ufl.as_ufl(each) for each in expressions] or [0])
    lowered, lowering = apply_derivatives(apply_algebra_lowering(stacked)), _Lowering(resolve)
    with np.errstate(all="ignore"):
        outputs = [lowering.register(lowered, (i,), {}) for i in range(len(expressions))]
    return Program(lowering.builder, outputs)


class _Lowering:
    def __init__(self, resolve: Resolver) -> None:
        self.builder = Builder()
        self._resolve = resolve
        self._known: dict[Hashable, int] = {}

    def register(self, node: Expr, component: Component, indices: dict[int, int]) -> int:
        """The register for one component of `node`, with its free indices set."""
        key = id(node), component, *(indices[index] for index in node.ufl_free_indices)
        if key not in self._known:
            self._known[key] = self._lower(node, component, indices)
        return self._known[key]

    def _lower(self, node: Expr, component: Component, indices: dict[int, int]) -> int:
        builder, operands = self.builder, node.ufl_operands
        match node:
            case classes.Zero():
                return builder.leaf(0.0)
            case classes.ScalarValue():
                return builder.leaf(float(node))
            case classes.Identity():
                return builder.leaf(float(component[0] == component[1]))
            case classes.Variable() | classes.Conj() | classes.Real():
                return self.register(operands[0], component, indices)
            case classes.ListTensor():
                return self.register(operands[component[0]], component[1:], indices)
            case classes.Indexed():
                chosen = tuple(
                    int(index) if isinstance(index, classes.FixedIndex) else indices[index.count()]
                    for index in operands[1]
                )
                return self.register(operands[0], chosen, indices)
            case classes.ComponentTensor():
                bound = zip((index.count() for index in operands[1]), component, strict=True)
                return self.register(operands[0], (), indices | dict(bound))
            case classes.IndexSum():
                total = builder.leaf(0.0)
                for value in range(node.dimension()):
                    part = self.register(
                        operands[0], component, indices | {node.index().count(): value}
                    )
                    total = builder.apply(ADD, total, part)
                return total
            case classes.Grad() if isinstance(operands[0], classes.Terminal):
                return builder.leaf(self._resolve(operands[0], component[:-1], component[-1:]))
            case classes.Terminal():
                return builder.leaf(self._resolve(node, component, ()))
        if type(node) not in _OPERATIONS:
            raise NotImplementedError(f"A law cannot use {type(node).__name__}.")
        lowered = [
            self.register(operand, component if operand.ufl_shape else (), indices)
            for operand in operands
        ]
        return builder.apply(_OPERATIONS[type(node)], *lowered)
