"""Adaptive, L-stable time steps of fourth order.

The method is ESDIRK4(3)6L[2]SA of Kennedy and Carpenter (2003). It is applied to the stored amounts
rather than the values, so that storage may depend on the state without losing mass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bioreactors.errors import SolveError
from bioreactors.transport.newton import Equation, Newton, NotConverged, Stage
from bioreactors.transport.sampler import State

_DIAGONAL = 1 / 4
# The rows below the diagonal. The last stage is the result of the step.
_TABLEAU = [
    np.array(row)
    for row in (
        [1 / 4],
        [8611 / 62500, -1743 / 31250],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
        [
            15267082809 / 155376265600,
            -71443401 / 120774400,
            730878875 / 902184768,
            2285395 / 8070912,
        ],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211],
    )
]
_STAGE_TIMES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
_EMBEDDED = np.array(
    [
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ]
)
_ERROR_WEIGHTS = np.r_[_TABLEAU[-1], _DIAGONAL] - _EMBEDDED

_NEWTON_SHARE = 0.03  # of the tolerance
_FIRST_STEP = 1e-6  # of the duration
_SMALLEST_STEP = 1e-15  # of the duration
_MOST_GROWTH = 6.0
_LEAST_GROWTH = 1.4  # below it, keeping the factors is worth more than a longer step
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class Step:
    """An accepted step, with a cubic through its ends for the times between."""

    start: float
    end: float
    before: State
    after: State

    def at(self, time: float) -> State:
        if time == self.end:
            return self.after
        length = self.end - self.start
        x = (time - self.start) / length
        first, last = self.before.rates, self.after.rates
        slope = (self.after.values - self.before.values) / length
        square, cube = 3 * slope - 2 * first - last, first + last - 2 * slope
        values = self.before.values + length * x * (first + x * (square + x * cube))
        return State(time, values, first + x * (2 * square + 3 * x * cube))


class Stepper:
    def __init__(self, newton: Newton, tolerance: float, length: float | None = None) -> None:
        self.newton, self.tolerance = newton, tolerance
        #: The length of the next step to try.
        self.length = length
        self.steps = 0
        self._tight = max(1e-3 * tolerance, 1e-11)

    def march(self, state: State, end: float, breaks: Sequence[float] = ()) -> Iterator[Step]:
        """Steps from `state` to `end`, starting afresh at each time at which an input breaks."""
        self._duration, self._trouble = end, ""
        self.length = self.length or _FIRST_STEP * end
        for stop in [*sorted(breaks), end]:
            start = state.time or 0.0
            if stop - start <= 1e-11 * end:
                continue
            self.newton.rescale(state)
            stage = self._start(state, start, min(self.length, stop - start))
            time = stage.state.time or 0.0
            yield Step(start, time, replace(state, rates=stage.state.rates), stage.state)
            previous = None
            while time < stop:
                before = stage.state
                stage = self._advance(stage, time, stop, previous)
                previous = Step(time, stage.state.time or 0.0, before, stage.state)
                time = previous.end
                yield previous
            state = stage.state
            self.length /= 30

    def _start(self, state: State, time: float, length: float) -> Stage:
        """Two tiny backward Euler steps: one to meet the constraints, one to find the rates."""
        stored = self.newton.system.evaluate(state)[0]
        length = max(1e-3 * length, 1e-10 * time)
        for attempt in range(4):
            stage = Stage(state, stored, stored)
            try:
                for count in (1, 2):
                    values = stage.state.values
                    equation = Equation(time + count * length, 1 / length, values, stage.stored)
                    stage = self.newton.solve(equation, values, self._tight, renewals=12)
                return stage
            except NotConverged as failure:
                self._trouble, length = (
                    str(failure),
                    max(length / 10 ** (attempt + 1), 1e-10 * time),
                )
        raise self._failure(time)

    def _advance(self, stage: Stage, time: float, stop: float, previous: Step | None) -> Stage:
        """One accepted step, after as many rejected ones as it takes."""
        self.newton.rescale(stage.state)
        self.steps += 1
        most_growth = _MOST_GROWTH
        while self.length and self.length > max(_SMALLEST_STEP * self._duration, 1e-14 * time):
            if self.steps > _MOST_STEPS:
                break
            is_last = stop - time < 1.1 * self.length
            length = stop - time if is_last else self.length
            try:
                result, error = self._attempt(stage, time, length, stop, previous)
            except NotConverged as failure:
                self._trouble, self.length, most_growth = str(failure), length / 4, 1.0
                continue
            growth = 0.9 * max(error, 1e-8) ** -0.25
            if error <= 1:
                if not is_last and not 0.95 < min(growth, most_growth) < _LEAST_GROWTH:
                    self.length = length * min(growth if growth > 1 else 0.8 * growth, most_growth)
                return result
            self._trouble = f"{self.newton.worst} changes faster than steps can follow"
            self.length, most_growth = length * max(0.85 * growth, 0.1), 1.0
        raise self._failure(time)

    def _attempt(
        self, first: Stage, start: float, length: float, stop: float, previous: Step | None
    ) -> tuple[Stage, float]:
        """The end of a step, and its estimated error over the tolerance."""
        rates, storing = np.empty((2, len(_STAGE_TIMES), len(first.stored)))
        rates[0], storing[0] = first.state.rates, first.storing
        shift, stage = 1 / (_DIAGONAL * length), first
        for number, row in enumerate(_TABLEAU, start=1):
            is_final = number == len(_TABLEAU) and length == stop - start
            time = stop if is_final else start + _STAGE_TIMES[number] * length
            equation = Equation(
                time,
                shift,
                first.state.values + length * (row @ rates[:number]),
                first.stored + length * (row @ storing[:number]),
            )
            if number == 1 and previous and length < 2 * (previous.end - previous.start):
                guess = previous.at(time).values
            else:
                guess = equation.values + _GUESSES[number] @ rates[:number] / shift
            # Balances are read from the final values, which must match the amounts carried along.
            tolerance = self._tight if is_final else _NEWTON_SHARE * self.tolerance
            stage = self.newton.solve(equation, guess, tolerance)
            rates[number], storing[number] = stage.state.rates, stage.storing
        return stage, self.newton.norm(length * (_ERROR_WEIGHTS @ rates)) / self.tolerance

    def _failure(self, time: float) -> SolveError:
        clock = f"{time:.6g} s" + (f" ({time / 3600:.4g} h)" if time >= 3600 else "")
        return SolveError(
            f"The solve failed at t = {clock}: {self._trouble or 'it needs too many steps'}. Check "
            "that no rate or property becomes singular there; else try a larger "
            "numerics.refinement or another numerics.tolerance."
        )


def _extrapolation(number: int) -> np.ndarray:
    """Weights that guess the rates of a stage from a polynomial fitted to the earlier ones."""
    powers = np.vander(_STAGE_TIMES[: number + 1], min(number, 3))
    return powers[-1] @ np.linalg.pinv(powers[:-1])


_GUESSES = {number: _extrapolation(number) for number in range(1, len(_STAGE_TIMES))}
