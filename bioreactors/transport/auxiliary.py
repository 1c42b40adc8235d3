"""A linear field that a model needs before it runs, on the engine's own quadrature."""

from contextlib import closing

import dolfinx

from bioreactors.errors import SolveError
from bioreactors.transport.newton import Equation, Newton, NotConverged
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr
from bioreactors.transport.system import System

_TOLERANCE = 1e-8


def solve_linear(problem: Problem, field: Expr) -> dolfinx.fem.Function:
    """A field of a steady, linear problem, for other problems to use. Zero beyond its regions."""
    system = System(problem)
    with closing(system.layout) as layout, closing(Newton(system)) as newton:
        start = system.initial_state()
        newton.rescale(start)
        equation = Equation(None, 0.0, start.values, 0 * start.values)
        try:
            values = newton.solve(equation, start.values, _TOLERANCE).state.values
        except NotConverged as failure:
            raise SolveError(f"A linear solve failed: {failure}.") from None
    indices = layout.indices[problem.meanings[field].unknown]
    function = dolfinx.fem.Function(layout.space)
    function.x.array[indices >= 0] = values[indices[indices >= 0]]
    return function
