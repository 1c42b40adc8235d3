"""The pipe's periodic state by harmonic balance and by direct integration, each refined."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from bioreactors.context import Progress
from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.answers import Answer, either, settle
from bioreactors.harmonic.balance import Balance, balance, fits, steady_state
from bioreactors.harmonic.fourier import Array
from bioreactors.harmonic.integration import integrate
from bioreactors.harmonic.system import ForcedSystem
from bioreactors.models.pipe.flow import Flow, Section, resolving_cells

# The stress is odd in the shear rate, so the third harmonic matters as much as the second.
HARMONICS = (3, 6, 12, 24, 48)
# Where fronts may form, a balance is trusted only if it settles this closely, and this soon.
SMOOTH_TOLERANCE = 1e-4
SMOOTH_HARMONICS = 24
MESHES = 5
SAMPLES = 1024
MOST_CELLS = 5000
FIRST_STEPS = 50
TIME_LEVELS = 7
# Work is steps times cells, and a step has the overhead of this many cells.
STEP_OVERHEAD = 200
MOST_WORK = 2e7
# The share of the tolerance that is left for what remains of the transient.
TRANSIENT_SHARE = 0.2

type State = tuple[Section, Array]
type Root = Callable[[ForcedSystem, int, Array], Array]


class Methods:
    """An answer's rows are the flow rate over the steady one, then the velocity at `radius`."""

    def __init__(self, flow: Flow, tolerance: float, progress: Progress) -> None:
        self.flow = flow
        self.tolerance = tolerance
        self.progress = progress
        self.cells = resolving_cells(flow)
        if self.cells > MOST_CELLS:
            raise SolveError(
                f"the shear waves are too short to resolve ({self.cells:,} cells). "
                "Lower the frequency, the Reynolds number or the relaxation time"
            )
        self.radius = Section(flow, 4 * self.cells).radius

    def auto(self) -> Answer:
        tolerance, most = self.tolerance, HARMONICS[-1]
        if self.flow.relaxation_time > 0:
            tolerance, most = min(tolerance, SMOOTH_TOLERANCE), SMOOTH_HARMONICS

        return either(
            lambda: self._settled_balance(_nearby_root, tolerance, most),
            lambda answer: answer.meets(tolerance),
            lambda: self.direct,
        )

    def balance(self, harmonics: int | None) -> Answer:
        if harmonics is None:
            return self._settled_balance(balance, self.tolerance, HARMONICS[-1])
        section = Section(self.flow, self.cells)
        start = section, balance(section.system, harmonics)
        answer, _ = self._refine_mesh(balance, start, self.tolerance / 2)
        return replace(answer, error=None, truncated=True)

    @cached_property
    def direct(self) -> Answer:
        answer = settle(self._extrapolated(self._time_levels()), self.tolerance)
        return replace(answer, error=max(answer.error or 0, TRANSIENT_SHARE * self.tolerance))

    def _settled_balance(self, root: Root, tolerance: float, most: int) -> Answer:
        coarse, state = self._raise_harmonics(root, tolerance / 2, most)
        if root is _nearby_root and not coarse.meets(tolerance):
            return coarse  # time stepping is the better use of the effort
        fine, (section, series) = self._refine_mesh(
            root, state, max(tolerance, coarse.error or 0) / 2
        )
        # A coarse mesh cannot carry the short waves of high harmonics, so they are checked again.
        fewer = root(section.system, fourier.harmonics_in(series) // 2, series)
        truncated = settle([self._answer("balance", (section, fewer)), fine], tolerance)
        return replace(fine, error=(fine.error or 0) + (truncated.error or 0))

    def _raise_harmonics(self, root: Root, tolerance: float, most: int) -> tuple[Answer, State]:
        section = Section(self.flow, self.cells)
        series = balance(section.system, 1)

        def ladder() -> Iterator[Answer]:
            nonlocal series
            for harmonics in HARMONICS:
                if harmonics <= most and fits(section.system, harmonics):
                    self.progress(f"Harmonic balance, N = {harmonics}")
                    series = root(section.system, harmonics, series)
                    yield self._answer("balance", (section, series))

        answer = settle(ladder(), tolerance)
        return answer, (section, series)

    def _refine_mesh(self, root: Root, state: State, tolerance: float) -> tuple[Answer, State]:
        def ladder() -> Iterator[Answer]:
            nonlocal state
            harmonics = fourier.harmonics_in(state[1])
            yield self._answer("balance", state)
            for level in range(1, MESHES):
                section = Section(self.flow, self.cells * 2**level)
                if level > 1 and not fits(section.system, harmonics):
                    return
                self.progress(f"Harmonic balance, N = {harmonics}, {section.cells} cells")
                state = section, root(section.system, harmonics, _velocity(state, section.radius))
                yield self._answer("balance", state)

        answer = settle(ladder(), tolerance)
        return answer, state

    def _time_levels(self) -> Iterator[Answer]:
        """Halve the cells and the steps together.

        Shear waves steepen into fronts. BDF2 then has to damp what the mesh cannot carry: with
        shorter steps alone it rings, and tends to a wrong gain, as the balance does.
        """
        flow, state, periods = self.flow, None, 0
        settling = max(1, flow.settling_time * flow.frequency / (2 * np.pi))
        drift = TRANSIENT_SHARE * self.tolerance / settling
        for level in range(TIME_LEVELS):
            section = Section(flow, resolving_cells(flow, per_radian=2) * 2**level)
            steps = FIRST_STEPS * 2**level
            # The first three give an answer and its error. The rest only improve it.
            optional = level >= 3
            affordable = int(MOST_WORK / (steps * (section.cells + STEP_OVERHEAD)))
            if optional and periods > affordable:
                return
            self.progress(f"Direct integration, {section.cells} cells, {steps} steps a period")
            guess = _velocity(state, section.radius) if state else section.system.steady[:, None]
            patience = int(min(150 + 20 * settling, 2 * affordable if optional else np.inf))
            try:
                series, periods = integrate(section.system, steps, guess, drift, patience)
            except SolveError:
                if optional:
                    return
                raise
            state = section, series
            yield self._answer("direct", state)

    @staticmethod
    def _extrapolated(answers: Iterator[Answer]) -> Iterator[Answer]:
        """Richardson's extrapolation of a second-order method."""
        coarse = next(answers)
        for fine in answers:
            yield replace(fine, cycle=(4 * fine.cycle - coarse.cycle) / 3)
            coarse = fine

    def _answer(self, method: str, state: State) -> Answer:
        section, series = state
        # The steady flow of the same mesh has much the same error, which then cancels.
        rate = section.flow_rate(series) / section.flow_rate(steady_state(section.system))
        outputs = fourier.resized(
            np.vstack([rate, _velocity(state, self.radius)]), SAMPLES // 2 - 1
        )
        harmonics = fourier.harmonics_in(series) if method == "balance" else None
        return Answer(method, fourier.synthesise(outputs, SAMPLES), harmonics)


def _nearby_root(system: ForcedSystem, harmonics: int, guess: Array) -> Array:
    return Balance(system, harmonics).root(guess)


def _velocity(state: State, radius: Array) -> Array:
    section, series = state
    value, _ = section.basis(radius)
    return np.asarray(value @ series)
