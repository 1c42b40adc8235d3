"""Damped Newton iteration, and continuation for when no good guess is at hand."""

from collections.abc import Callable

import numpy as np

from bioreactors.errors import SolveError
from bioreactors.harmonic.fourier import Array
from bioreactors.harmonic.system import Solver

SMALLEST_DAMPING = 1 / 64
SMALLEST_STRIDE = 1 / 256
# A root further than this from its prediction, for its size, may be on another branch.
LARGEST_JUMP = 0.25
# A factorisation is kept while each step is at most this fraction of the one before.
FAST_CONTRACTION = 0.1


def newton(
    residual: Callable[[Array], Array],
    linearise: Callable[[Array], Solver],
    guess: Array,
    scale: Array,
    tolerance: float = 1e-9,
    iterations: int = 40,
) -> Array:
    """The root near `guess`, to `tolerance` times `scale`.

    Steps are damped until the next correction shrinks (Deuflhard's natural monotonicity test),
    which does not depend on how the equations are scaled.
    """

    def length(step: Array) -> float:
        scaled = (step / scale).ravel()
        return float(np.sqrt(scaled @ scaled / len(step)))

    state, solve, fresh = guess, linearise(guess), True
    with np.errstate(all="ignore"):
        step = solve(residual(state))
        for _ in range(iterations):
            size = length(step)
            if size <= tolerance:
                return state - step
            damping = 1.0
            while True:
                trial = state - damping * step
                imbalance = residual(trial)
                correction = solve(imbalance)
                contraction = length(correction) / size
                if contraction <= 1 - damping / 2:
                    break
                if not fresh:
                    trial, imbalance, contraction = state, residual(state), 1.0
                    break
                damping /= 2
                if damping < SMALLEST_DAMPING:
                    raise SolveError("Newton's method found no step towards a root")
            state, step, fresh = trial, correction, contraction > FAST_CONTRACTION
            if fresh:
                solve = linearise(state)
                step = solve(imbalance)
    raise SolveError(f"Newton's method did not converge in {iterations} iterations")


def follow(solve_at: Callable[[float, Array], Array], start: Array, scale: Array) -> Array:
    """Carry a root along a path from 0, where it is `start`, to 1.

    `solve_at(position, guess)` raises SolveError when it fails; the stride is then halved.
    """
    position, stride = 0.0, 0.5
    root, slope = start, np.zeros_like(start)
    while position < 1:
        stride = min(stride, 1 - position)
        try:
            predicted = root + stride * slope
            found = solve_at(position + stride, predicted)
            size = max(np.abs(found / scale).max(), 1)
            if np.abs((found - predicted) / scale).max() > LARGEST_JUMP * size:
                raise SolveError("the branch of solutions turns back")
        except SolveError as failure:
            stride /= 2
            if stride < SMALLEST_STRIDE:
                raise SolveError(f"{failure}, {position:.0%} along the continuation") from None
        else:
            root, slope = found, (found - root) / stride
            position += stride
            stride *= 1.5
    return root
