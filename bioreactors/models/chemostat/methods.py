"""The chemostat's periodic orbit by each method. An answer's rows are biomass and substrate."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.answers import Answer, either, settle
from bioreactors.harmonic.balance import balance
from bioreactors.harmonic.fourier import Array
from bioreactors.harmonic.integration import floquet_multipliers, repeat
from bioreactors.models.chemostat.culture import Culture
from bioreactors.models.chemostat.two_phase import two_phase

HARMONICS = (2, 4, 8, 16, 32, 64, 128)
SAMPLES = 1024
MOST_SAMPLES = 2**16
REPEATS_TO = 1e-9
MOST_PERIODS = 50_000


def auto(culture: Culture, tolerance: float) -> Answer:
    def trusted(answer: Answer) -> bool:
        positive = answer.cycle.min() > tolerance
        return bool(answer.meets(tolerance) and positive and multipliers(culture, answer)[0] < 1)

    return either(lambda: galerkin(culture, None, tolerance), trusted, lambda: direct(culture))


def by_two_phases(culture: Culture) -> Answer:
    return Answer("two_phase", _cycle(culture, two_phase(culture)), 1, truncated=True)


def galerkin(culture: Culture, harmonics: int | None, tolerance: float) -> Answer:
    if harmonics is not None:
        cycle = _cycle(culture, balance(culture.system, harmonics))
        return Answer("balance", cycle, harmonics, truncated=True)

    def ladder() -> Iterator[Answer]:
        series = None
        for count in HARMONICS:
            # A few harmonics may have no root where many have one.
            with suppress(*([SolveError] if count <= 16 else [])):
                series = balance(culture.system, count, series)
                yield Answer("balance", _cycle(culture, series), count)

    return settle(ladder(), tolerance, rows=2)


def direct(culture: Culture) -> Answer:
    """March from the steady state, with no acceleration: the orbit that a real tank would reach."""
    scale = np.array([1, culture.steady[1]])

    def march(start: Array, times: Array) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                states = odeint(
                    culture.log_rates,
                    start * scale,
                    times,
                    rtol=1e-12,
                    atol=1e-12 * scale,
                    mxstep=10**6,
                )
            except ODEintWarning as failure:
                raise SolveError(f"direct integration failed: {failure}") from None
        return np.asarray(states[1:] / scale)

    ends = np.array([0, culture.period])
    try:
        start = repeat(
            lambda state: march(state, ends)[0],
            np.array([np.log(culture.steady[0]), 1]),
            REPEATS_TO,
            _patience(culture),
        )
    except SolveError as failure:
        raise SolveError(
            f"{failure}. The culture may oscillate with a period other than the feed's"
        ) from None
    # Enough samples for the bursts of growth within a slow cycle.
    count = int(np.clip(16 * culture.period * culture.kinetics.maximum_rate, SAMPLES, MOST_SAMPLES))
    log_biomass, substrate = march(
        start, np.r_[0, fourier.phases(count) / culture.feed.frequency]
    ).T
    return Answer("direct", np.array([np.exp(log_biomass) / culture.steady[0], substrate]))


def multipliers(culture: Culture, answer: Answer) -> Array:
    jacobians = culture.log_jacobians(answer.cycle * culture.steady[:, None])
    return floquet_multipliers(jacobians, culture.period)


def _patience(culture: Culture) -> int:
    """Periods to wait, which are many if the transient outlasts the period."""
    decay = abs(np.linalg.eigvals(culture.log_jacobians(culture.steady[:, None])).real).min()
    return int(min(1000 + 40 / max(decay * culture.period, 1e-9), MOST_PERIODS))


def _cycle(culture: Culture, series: Array) -> Array:
    return fourier.synthesise(series / culture.steady[:, None], SAMPLES)
