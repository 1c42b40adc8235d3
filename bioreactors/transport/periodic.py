"""The state that repeats with a problem's periodic inputs."""

from collections import deque
from collections.abc import Callable

import numpy as np

from bioreactors.errors import InputError, SolveError
from bioreactors.transport.problem import Problem
from bioreactors.transport.sampler import State
from bioreactors.transport.stepper import Stepper

_MEMORY = 8
# Adaptive steps make the map over a period noisy, at somewhat below their own tolerance.
_SETTLED = 3  # times the tolerance


def common_period(problem: Problem) -> float:
    periods = [signal.cycle for signal in problem.signals if signal.cycle]
    if not periods or len(periods) < len(problem.signals):
        raise InputError(
            "periodic operation needs an input that changes in time, and a `period` for each such "
            "input. Write one as { mean = ..., amplitude = ..., period = ... }.",
            "time.mode",
        )
    for multiple in range(1, 21):
        counts = multiple * max(periods) / np.array(periods)
        if np.allclose(counts, counts.round(), rtol=1e-9, atol=0):
            return multiple * max(periods)
    raise InputError("the periods of the inputs have no small common multiple.", "time.mode")


def periodic_state(
    stepper: Stepper,
    start: State,
    period: float,
    most_periods: int,
    on_period: Callable[[int], None],
) -> tuple[State, int]:
    """The state at the start of a period, and how many periods it took to find.

    Anderson's extrapolation over the last few periods skips the slow approach of plain stepping.
    """
    newton, layout = stepper.newton, stepper.newton.layout
    breaks = newton.system.problem.breaks(period)
    newton.rescale(start)
    sizes = newton.sizes
    values = start.values[: layout.owned]
    ends: deque[np.ndarray] = deque(maxlen=_MEMORY)
    drifts: deque[np.ndarray] = deque(maxlen=_MEMORY)
    for count in range(1, most_periods + 1):
        on_period(count)
        state = State(0.0, layout.with_ghosts(values), np.zeros(layout.size))
        last = deque(stepper.march(state, period, breaks), maxlen=1)[0].after
        ends.append(last.values[: layout.owned])
        drifts.append((ends[-1] - values) / sizes)
        changes = np.diff(np.array(drifts), axis=0)
        products = layout.reduced(changes @ np.vstack([changes, drifts[-1]]).T)
        weights = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-12)[0]
        leap = -weights @ np.diff(np.array(ends), axis=0)
        distance = max(newton.norm(ends[-1] - values), newton.norm(ends[-1] + leap - values))
        # A long leap may land where the model means nothing.
        values = ends[-1] + leap / max(1, newton.norm(leap) / 0.2)
        if count > 1 and distance < _SETTLED * stepper.tolerance:
            return State(0.0, layout.with_ghosts(values), last.rates), count
    raise SolveError(
        f"No periodic state was found in {most_periods} periods: {newton.worst} does not repeat. "
        'Raise time.most_periods, or look at the run with time.mode = "transient".'
    )
