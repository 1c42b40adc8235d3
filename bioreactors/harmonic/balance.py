"""Galerkin harmonic balance: the residual is made orthogonal to the harmonics that are kept."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.fourier import Array
from bioreactors.harmonic.newton import follow, newton
from bioreactors.harmonic.system import ForcedSystem, Solver

# Continuation in frequency starts this many times above the frequency that is asked for.
HIGH_END = 30.0
# Unknowns times the square of their coefficients. The factors then take about half a gigabyte.
LARGEST_BALANCE = 7_000_000


class Balance:
    """The equations for the Fourier coefficients of a system, one row of them an unknown."""

    def __init__(self, system: ForcedSystem, harmonics: int) -> None:
        self.system = system
        self.harmonics = harmonics
        # The response is no polynomial, so aliasing can only be made small.
        self.samples = max(256, 16 * harmonics)
        self.rate = system.frequency * fourier.derivative_matrix(harmonics)
        self.acceleration = self.rate @ self.rate
        self.storage = system.pattern.matrix(system.storage)
        self.inertia = system.pattern.matrix(system.inertia)
        self.forcing = fourier.resized(system.forcing, harmonics)

    def residual(self, series: Array) -> Array:
        response = self.system.response(fourier.synthesise(series, self.samples))
        return np.asarray(
            self.inertia @ series @ self.acceleration.T
            + self.storage @ series @ self.rate.T
            + fourier.analyse(response, self.harmonics)
            - self.forcing
        )

    def linearise(self, series: Array) -> Solver:
        tangent = self.system.tangent(fourier.synthesise(series, self.samples))
        blocks = fourier.product_matrices(tangent, self.harmonics)
        blocks += self.system.storage[:, None, None] * self.rate
        blocks += self.system.inertia[:, None, None] * self.acceleration
        return self.system.pattern.factorise(blocks)

    def root(self, guess: Array) -> Array:
        start = fourier.resized(guess, self.harmonics)
        return newton(self.residual, self.linearise, start, self.system.scale[:, None])


def fits(system: ForcedSystem, harmonics: int) -> bool:
    return system.pattern.size * (2 * harmonics + 1) ** 2 <= LARGEST_BALANCE


def steady_state(system: ForcedSystem) -> Array:
    """The state under the mean forcing, to the precision of the discretisation."""
    return Balance(system, 0).root(system.steady[:, None])[:, 0]


def balance(system: ForcedSystem, harmonics: int, guess: Array | None = None) -> Array:
    """The series of the periodic state, with this many harmonics.

    Tries Newton's method from the guess, then raises the amplitude from the steady state, then
    comes down from a high frequency. Raises SolveError if none of them reaches a root.
    """
    if not fits(system, harmonics):
        raise SolveError(f"a balance of {harmonics} harmonics is too large: use direct integration")
    if guess is not None:
        with suppress(SolveError):
            return Balance(system, harmonics).root(guess)
    try:
        return _raise_amplitude(system, harmonics)
    except SolveError as failure:
        with suppress(SolveError):
            return _lower_frequency(system, harmonics)
        raise SolveError(f"harmonic balance with N = {harmonics} failed: {failure}") from None


def _raise_amplitude(system: ForcedSystem, harmonics: int) -> Array:
    def solve_at(fraction: float, guess: Array) -> Array:
        forcing = system.forcing * [1, fraction, fraction]
        return Balance(replace(system, forcing=forcing), harmonics).root(guess)

    start = fourier.resized(system.steady[:, None], harmonics)
    return follow(solve_at, start, system.scale[:, None])


def _lower_frequency(system: ForcedSystem, harmonics: int) -> Array:
    def detuned(position: float) -> ForcedSystem:
        return replace(system, frequency=system.frequency * HIGH_END ** (1 - position))

    return follow(
        lambda position, guess: Balance(detuned(position), harmonics).root(guess),
        _raise_amplitude(detuned(0), harmonics),
        system.scale[:, None],
    )
