"""Bounded least squares for a model that is costly, slightly noisy, and may fail.

Adaptive time steps make a result jump by about the solver's tolerance as a parameter changes.
The size of those jumps is measured, and the difference steps are chosen to stand clear of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from bioreactors.errors import SolveError

#: The residuals at several points, as rows. Those of a failed run are NaN.
type Evaluate = Callable[[Sequence[np.ndarray]], np.ndarray]

# Over this spacing a smooth model's fourth differences vanish, while its time steps change.
_PROBE_SPACING = 2e-3
_SMALLEST_STEP, _LARGEST_STEP = 1e-4, 0.05
# A sum of squares this near its least has the parameters within 0.01 of a standard error.
_SETTLED = 1e-6
# Along a flat valley a search could creep for ever. It ends when this many steps have together
# gained less than this share of the variance of one measurement.
_CREEPING_STEPS, _CREEPING_GAIN = 3, 0.005


@dataclass(frozen=True)
class Minimum:
    position: np.ndarray
    residuals: np.ndarray
    converged: bool
    #: Whether it lies in a valley along which nothing that matters is left to gain.
    flat: bool = False

    @property
    def sse(self) -> float:
        return float(self.residuals @ self.residuals)


@dataclass(frozen=True)
class Slopes:
    jacobian: np.ndarray
    #: The likely norm of the error in each column.
    errors: np.ndarray
    step: float


class _Stalled(Exception):
    """The search's steps have become too short, or gain too little, to tell anything."""


@dataclass(frozen=True)
class Search:
    evaluate: Evaluate
    lower: np.ndarray
    upper: np.ndarray
    #: The norm of the variation in the data, beside which the noise is judged.
    signal: float
    iterations: int

    def descend(self, start: np.ndarray) -> Minimum:
        """Search with one-sided differences, which need one run a parameter."""
        # SciPy's trust region starts, and stays, tiny at a point that lies on a bound.
        margin = 0.01 * np.minimum(self.upper - self.lower, 1)
        start = np.clip(start, self.lower + margin, self.upper - margin)
        return self._minimise(start, self._step(self._noise(start)), central=False)

    def polish(self, rough: Minimum) -> tuple[Minimum, Slopes]:
        """Take central differences, and go on with them if they show that more can be gained."""
        noise = self._noise(rough.position)
        step = self._step(noise)
        slopes = self._slopes(rough.position, step, noise)
        free = ~self.on_bound(rough.position, step)
        move = np.linalg.lstsq(slopes.jacobian[:, free], rough.residuals, rcond=10 * step**2)[0]
        gain = np.sum((slopes.jacobian[:, free] @ move) ** 2)
        if rough.flat or not rough.converged or gain <= 10 * _SETTLED * rough.sse + 4 * noise**2:
            return rough, slopes
        best = self._minimise(rough.position, step, central=True)
        return best, self._slopes(best.position, step, noise)

    def on_bound(self, position: np.ndarray, step: float) -> np.ndarray:
        return np.minimum(position - self.lower, self.upper - position) < max(step / 10, 1e-4)

    def _minimise(self, start: np.ndarray, step: float, central: bool) -> Minimum:
        best = Minimum(start, self.evaluate([start])[0], True)
        if not np.isfinite(best.sse):
            return best

        gains: list[float] = []

        def residuals(shift: np.ndarray) -> np.ndarray:
            nonlocal best
            trial = Minimum(start + shift, self.evaluate([start + shift])[0], True)
            length = np.abs(trial.position - best.position).max()
            if trial.sse < best.sse:
                gains.append(best.sse - trial.sse)
                best = trial
                slight = _CREEPING_GAIN * best.sse / len(best.residuals)
                if len(gains) > _CREEPING_STEPS and sum(gains[-_CREEPING_STEPS:]) < slight:
                    best = replace(best, flat=True)
                    raise _Stalled
            elif 0 < length < step / 10:
                raise _Stalled
            return trial.residuals / self.signal

        try:
            found = least_squares(
                residuals,
                np.zeros(len(start)),
                lambda shift: self._jacobian(start + shift, step, central) / self.signal,
                bounds=(self.lower - start, self.upper - start),
                ftol=_SETTLED,
                gtol=1e-13,
                max_nfev=self.iterations + 1,
            )
        except _Stalled:
            return best
        return Minimum(best.position, best.residuals, found.status > 0)

    def _noise(self, position: np.ndarray) -> float:
        """The norm of the noise in the residuals, by the differences of Moré and Wild (2011)."""
        for room, sign in self._directions(position):
            stride = sign * np.minimum(_PROBE_SPACING, room / 6)
            rows = self.evaluate([position + n * stride for n in range(6)])
            if np.isfinite(rows).all():
                # Independent noise grows by the root of 70 in a fourth difference.
                return float(np.linalg.norm(np.diff(rows, 4, axis=0), axis=1).max() / 70**0.5)
        return self.signal * 1e-5

    def _directions(self, position: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Up where there is room, and then the other way in case that fails."""
        above, below = self.upper - position, position - self.lower
        up = (above > 6 * _PROBE_SPACING) | (above > below)
        sign = np.where(up, 1.0, -1.0)
        return [(np.where(up, above, below), sign), (np.where(up, below, above), -sign)]

    def _step(self, noise: float) -> float:
        return float(np.clip(2 * np.sqrt(noise / self.signal), _SMALLEST_STEP, _LARGEST_STEP))

    def _slopes(self, position: np.ndarray, step: float, noise: float) -> Slopes:
        jacobian = self._jacobian(position, step, central=True)
        one_sided = np.minimum(position - self.lower, self.upper - position) < step
        truncation = np.linalg.norm(jacobian, axis=0) * np.where(one_sided, step, step**2 + 1e-7)
        return Slopes(jacobian, (noise + 1e-13 * self.signal) / step + truncation, step)

    def _jacobian(self, position: np.ndarray, step: float, central: bool) -> np.ndarray:
        count = len(position)
        steps = np.minimum(step, (self.upper - self.lower) / 2)
        here = self.evaluate([position])[0]
        ahead, behind = np.full((2, count, len(here)), np.nan)

        def fill(rows: np.ndarray, sign: int, wanted: np.ndarray) -> None:
            ends = position + sign * steps
            chosen = np.flatnonzero(wanted & (self.lower < ends) & (ends < self.upper))
            if len(chosen):
                rows[chosen] = self.evaluate(list(position + sign * np.diag(steps)[chosen]))

        fill(ahead, 1, np.ones(count, dtype=bool))
        fill(behind, -1, central | np.isnan(ahead).any(axis=1))
        sides = np.array([ahead - here, here - behind]) / steps[:, None]
        if np.isnan(sides).all(axis=0).any():
            raise SolveError("The model fails on both sides of a trial value. Narrow the bounds.")
        return np.nanmean(sides, axis=0).T
