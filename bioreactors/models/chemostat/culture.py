"""The chemostat's equations. States are (biomass, substrate)."""

from functools import cached_property
from math import exp, hypot, sin, sqrt

import numpy as np

from bioreactors.harmonic.fourier import Array
from bioreactors.harmonic.system import ForcedSystem, Pattern
from bioreactors.models.chemostat.inputs import ChemostatInputs

# A balance whose mean biomass is below this fraction of the steady one has found washout.
WASHED_OUT = 1e-6


class Culture:
    def __init__(self, inputs: ChemostatInputs) -> None:
        self.dilution = inputs.dilution_rate
        self.kinetics = inputs.growth
        self.feed = inputs.forcing
        self.period = 2 * np.pi / self.feed.frequency

    def growth[T: (float, Array)](self, substrate: T) -> T:
        return self.kinetics.maximum_rate * substrate / (self.kinetics.saturation + substrate)

    def biomass_yield[T: (float, Array)](self, substrate: T) -> T:
        return self.kinetics.base_yield + self.kinetics.yield_slope * substrate

    def uptake[T: (float, Array)](self, substrate: T) -> T:
        return self.growth(substrate) / self.biomass_yield(substrate)

    def slopes(self, substrate: Array) -> tuple[Array, Array]:
        """The derivatives of the specific growth and uptake rates."""
        kinetics = self.kinetics
        growth = (
            kinetics.maximum_rate * kinetics.saturation / (kinetics.saturation + substrate) ** 2
        )
        uptake = growth - kinetics.yield_slope * self.uptake(substrate)
        return growth, uptake / self.biomass_yield(substrate)

    def has_meaning(self, substrate: Array) -> Array:
        """Whether the substrate is above the poles that the rates have at negative values."""
        return np.asarray(
            (substrate > -self.kinetics.saturation) & (self.biomass_yield(substrate) > 0)
        )

    @cached_property
    def steady(self) -> Array:
        kinetics = self.kinetics
        substrate = kinetics.saturation * self.dilution / (kinetics.maximum_rate - self.dilution)
        return np.array([self.biomass_yield(substrate) * (self.feed.mean - substrate), substrate])

    @cached_property
    def resonance(self) -> tuple[float, float]:
        """The natural frequency and the damping rate of small disturbances of the steady state."""
        jacobian = self.log_jacobians(self.steady[:, None])[0]
        return sqrt(np.linalg.det(jacobian)), float(-np.trace(jacobian))

    @property
    def washes_out(self) -> bool:
        """Whether growth is too slow on average, even on the substrate of a sterile tank."""
        kinetics, feed = self.kinetics, self.feed
        swing = feed.amplitude * self.dilution / hypot(self.dilution, feed.frequency)
        limitation = kinetics.saturation / sqrt((kinetics.saturation + feed.mean) ** 2 - swing**2)
        return kinetics.maximum_rate * (1 - limitation) <= self.dilution

    def log_rates(self, state: Array, time: float) -> tuple[float, float]:
        """Rates of (ln biomass, substrate). Slow forcing can thin the biomass by many decades."""
        log_biomass, substrate = state.tolist()
        feed = self.feed.mean + self.feed.amplitude * sin(self.feed.frequency * time)
        consumption = self.uptake(substrate) * exp(min(log_biomass, 700))
        return self.growth(substrate) - self.dilution, self.dilution * (
            feed - substrate
        ) - consumption

    def log_jacobians(self, states: Array) -> Array:
        """The Jacobian of `log_rates` at each column of (biomass, substrate)."""
        biomass, substrate = states
        growth_slope, uptake_slope = self.slopes(substrate)
        rows = [
            [np.zeros_like(biomass), growth_slope],
            [-self.uptake(substrate) * biomass, -self.dilution - uptake_slope * biomass],
        ]
        return np.moveaxis(np.array(rows), -1, 0)

    @cached_property
    def system(self) -> ForcedSystem:
        return ForcedSystem(
            frequency=self.feed.frequency,
            pattern=Pattern(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])),
            inertia=np.zeros(4),
            storage=np.eye(2).ravel(),
            response=self._losses,
            tangent=self._loss_slopes,
            forcing=self.dilution * np.array([[0, 0, 0], [self.feed.mean, 0, self.feed.amplitude]]),
            steady=self.steady,
            scale=self.steady,
        )

    def _losses(self, states: Array) -> Array:
        biomass, substrate = states
        reaction = np.array([-self.growth(substrate), self.uptake(substrate)]) * biomass
        alive = biomass.mean() > WASHED_OUT * self.steady[0]
        return np.where(
            self.has_meaning(substrate) & alive, self.dilution * states + reaction, np.nan
        )

    def _loss_slopes(self, states: Array) -> Array:
        biomass, substrate = states
        growth_slope, uptake_slope = self.slopes(substrate)
        return np.array(
            [
                self.dilution - self.growth(substrate),
                -growth_slope * biomass,
                self.uptake(substrate),
                self.dilution + uptake_slope * biomass,
            ]
        )
