"""The steady state that a problem settles in."""

from contextlib import suppress

import numpy as np

from bioreactors.errors import SolveError
from bioreactors.transport.newton import Equation, Newton, NotConverged, Stage
from bioreactors.transport.sampler import State

_CHANGE_A_STEP = 0.3  # of each unknown's size
_MOST_STEPS = 600
_BOUNDLESS = 1e14  # times its first size
_LONGEST_STEP = 1e13  # seconds
_ROUNDING = 1e-14  # the change that it causes in the quickest time
_NUDGE = 1e-4


def steady_state(newton: Newton, start: State, tolerance: float) -> State:
    """Follow the transient roughly, then finish by Newton's method.

    Newton's method alone may end on a state that no transient reaches, such as washout.
    """
    tolerance = min(1e-2 * tolerance, 1e-8)
    start = State(None, start.values, start.rates)
    stored = newton.system.evaluate(start)[0]
    stage = Stage(start, stored, stored)
    newton.rescale(start)
    first_sizes = newton.sizes
    quickest = _quickest_time(newton, start)
    # The first step is taken whatever it does, and a long one would turn a growing seed negative.
    length, trouble = 0.01 * quickest, "it keeps changing"
    for _ in range(_MOST_STEPS):
        values = stage.state.values
        try:
            equation = Equation(None, 1 / length, values, stage.stored)
            trial = newton.solve(equation, values, 1e-6, renewals=8)
        except NotConverged as failure:
            length, trouble = length / 5, str(failure)
            continue
        change = newton.norm(trial.state.values - values)
        trouble = f"{newton.worst} keeps changing"
        factor = np.clip(_CHANGE_A_STEP / max(change, 1e-9), 0.2, 10)
        # A change that shorter steps do not shrink is a constraint being met.
        if change > 3 * _CHANGE_A_STEP and stage.state is not start:
            length *= factor
            continue
        is_at_rest = change < min(_ROUNDING * length / quickest, 1e-6)
        is_at_rest = is_at_rest and not _creeps(newton, trial.state)
        stage, length = trial, min(length * max(factor, 0.5), _LONGEST_STEP)
        newton.rescale(stage.state)
        if newton.norm(newton.sizes**2 / first_sizes) > _BOUNDLESS:
            trouble = f"{newton.worst} grows without limit"
            break
        if change < 1e-2 and (final := _finish(newton, stage, tolerance)):
            return final
        if is_at_rest or (change < tolerance and length == _LONGEST_STEP):
            return stage.state  # a closed system: only its history fixes the state
    raise SolveError(
        f'No steady state was found: {trouble}. Run with time.mode = "transient" to see why.'
    )


def _finish(newton: Newton, stage: Stage, tolerance: float) -> State | None:
    """The steady state, if there is just one close by."""
    values = stage.state.values
    with suppress(NotConverged):
        final = newton.solve(Equation(None, 0.0, values, stage.stored), values, tolerance).state
        if newton.norm(final.values - values) < 1e-2 and _is_isolated(
            newton, final, stage, tolerance
        ):
            return final
    return None


def _is_isolated(newton: Newton, state: State, stage: Stage, tolerance: float) -> bool:
    """A closed system has a steady state for every amount, and rounding would choose among them."""
    with suppress(NotConverged):
        equation = Equation(None, 0.0, state.values, stage.stored)
        again = newton.solve(equation, state.values * (1 + _NUDGE), tolerance, renewals=0).state
        return newton.norm(again.values - state.values) < 1e-3 * _NUDGE
    return True


def _creeps(newton: Newton, state: State) -> bool:
    """Whether a slow unknown is still moving at its own pace, however slight that seems."""
    layout, rates = newton.layout, _own_rates(newton, state)
    speeds = layout.largest_of_each(np.abs(state.rates[: layout.owned]) / newton.sizes)
    paces = layout.largest_of_each(rates)
    return bool(((paces > 0) & (speeds > 1e-6 * paces)).any())


def _quickest_time(newton: Newton, state: State) -> float:
    """The typical time in which a node follows its neighbours."""
    rates = _own_rates(newton, state)
    logarithms = -np.log(rates[rates > 0])
    total, count = newton.layout.reduced(np.array([logarithms.sum(), len(logarithms)], dtype=float))
    return float(np.exp(total / max(count, 1)))


def _own_rates(newton: Newton, state: State) -> np.ndarray:
    """For each owned value, how quickly it answers a change in itself; 0 without storage."""
    layout, jacobians = newton.layout, newton.system.jacobians(state)
    mass = layout.sum_to_owners(jacobians.mass.diagonal())
    stiffness = layout.sum_to_owners(jacobians.stiffness.diagonal())
    return np.abs(stiffness / np.where(mass != 0, mass, np.inf))
