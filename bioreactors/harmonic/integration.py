"""Direct integration, a period at a time, until the state repeats."""

from collections import deque
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import expm

from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.fourier import Array
from bioreactors.harmonic.newton import newton
from bioreactors.harmonic.system import ForcedSystem

MEMORY = 30


def repeat(
    advance: Callable[[Array], Array],
    start: Array,
    tolerance: float,
    periods: int,
    memory: int = 0,
) -> Array:
    """The state that `advance`, the map over one period, returns to itself, in root mean square.

    With a `memory`, each period starts from the mixture of that many earlier ones that drifts
    least (Anderson's method). That shortens slow transients, but can reach an unstable orbit.
    """
    ends: deque[Array] = deque(maxlen=memory + 1)
    drifts: deque[Array] = deque(maxlen=memory + 1)
    state, drift = start, np.inf
    for _ in range(periods):
        end = advance(state)
        drift = float(np.sqrt(np.mean((end - state) ** 2)))
        if drift <= tolerance:
            return end
        ends.append(end.ravel())
        drifts.append((end - state).ravel())
        state = end
        if len(ends) > 1:
            weights = np.linalg.lstsq(np.diff(drifts, axis=0).T, drifts[-1], rcond=1e-10)[0]
            state = end - (weights @ np.diff(ends, axis=0)).reshape(end.shape)
    raise SolveError(
        f"direct integration did not repeat within {periods} periods "
        f"(the state still moves by {drift:.1e} of its size in each)"
    )


def floquet_multipliers(jacobians: Array, period: float) -> Array:
    """The factors by which small disturbances of an orbit grow in a period, largest first.

    `jacobians` are those of the rates of change along the orbit, at `fourier.phases`.
    """
    monodromy = reduce(np.matmul, expm(jacobians[::-1] * period / len(jacobians)))
    return np.sort(np.abs(np.linalg.eigvals(monodromy)))[::-1]


class Stepper:
    """BDF2 over one period of a stiff system, in equal steps that end on `fourier.phases`."""

    def __init__(self, system: ForcedSystem, steps: int, tolerance: float) -> None:
        self.system = system
        self.tolerance = tolerance
        self.periods = 0
        self.step = 2 * np.pi / (system.frequency * steps)
        self.loads = fourier.synthesise(system.forcing, steps).T.copy()
        self.states = np.empty_like(self.loads)
        self.storage = system.pattern.matrix(system.storage)
        self.inertia = system.pattern.matrix(system.inertia)
        self.lead = 1.5 / self.step
        self.entries = self.lead * system.storage + self.lead**2 * system.inertia
        self.implicit = system.pattern.matrix(self.entries)
        self.scale = system.scale * np.array([1, 1, system.frequency, system.frequency])[:, None]

    def history(self, series: Array) -> Array:
        """The last two states and their rates before a period begins, scaled."""
        before = fourier.phases(len(self.loads))[-2:]
        rates = series @ fourier.derivative_matrix(fourier.harmonics_in(series)).T
        values = [fourier.evaluate(part, before).T for part in (series, rates)]
        return np.vstack(values) / self.system.scale

    def advance(self, history: Array) -> Array:
        """The history one period later. The states on the way are left in `states`."""
        older, old, older_rate, old_rate = history * self.scale
        for index, load in enumerate(self.loads):
            past = (2 * old - older / 2) / self.step
            past_rate = (2 * old_rate - older_rate / 2) / self.step
            known = load + self.storage @ past + self.inertia @ (self.lead * past + past_rate)
            state = self._solve(known, 2 * old - older)
            older, old = old, state
            older_rate, old_rate = old_rate, self.lead * state - past
            self.states[index] = state
        self.periods += 1
        return np.array([older, old, older_rate, old_rate]) / self.scale

    def _solve(self, known: Array, guess: Array) -> Array:
        system = self.system
        return newton(
            lambda state: self.implicit @ state + system.response(state) - known,
            lambda state: system.pattern.factorise(self.entries + system.tangent(state)),
            guess,
            system.scale,
            self.tolerance,
            iterations=100,
        )


def integrate(
    system: ForcedSystem, steps: int, guess: Array, tolerance: float, periods: int
) -> tuple[Array, int]:
    """The series of the periodic state, marched to from `guess`, and the periods that it took."""
    stepper = Stepper(system, steps, tolerance / 10)
    repeat(stepper.advance, stepper.history(guess), tolerance, periods, MEMORY)
    return fourier.analyse(stepper.states.T, steps // 2 - 1), stepper.periods
