"""The balance of Granados Focil (2012): one harmonic, with the two phases averaged apart.

The rates are linear in the biomass, so its six equations reduce to one for the substrate's
amplitude: the amplitude of the feed that sustains it must be the one that is given.
"""

import numpy as np
from scipy.optimize import brentq

from bioreactors.errors import SolveError
from bioreactors.harmonic import fourier
from bioreactors.harmonic.fourier import Array
from bioreactors.models.chemostat.culture import Culture

SAMPLES = 512
TRIALS = 200


def two_phase(culture: Culture) -> Array:
    """The series of (biomass, substrate), on the branch of least amplitude."""
    feed, dilution = culture.feed, culture.dilution
    saturation = culture.kinetics.saturation
    sine = np.sin(fourier.phases(SAMPLES))

    def mean_substrate(amplitude: float) -> float:
        """At which the mean growth rate is the dilution rate."""
        return float(np.hypot(saturation + culture.steady[1], amplitude) - saturation)

    def harmonics(amplitude: float) -> tuple[float, complex, complex]:
        """Mean biomass, and the phasors of biomass and feed when the substrate's is real."""
        substrate = mean_substrate(amplitude) + amplitude * sine
        uptake = culture.uptake(substrate)
        if not (culture.has_meaning(substrate).all() and uptake.mean() > 0):
            return np.nan, np.nan, np.inf
        biomass = dilution * (feed.mean - substrate.mean()) / uptake.mean()
        swing = 2 * biomass * np.mean(culture.growth(substrate) * sine) / (1j * feed.frequency)
        consumed = 2 * biomass * np.mean(uptake * sine) + swing * uptake.mean()
        return biomass, swing, amplitude + (1j * feed.frequency * amplitude + consumed) / dilution

    def excess(amplitude: float) -> float:
        # Bounded, since the feed that is needed grows without limit towards a pole of the rates.
        return float(np.arctan((abs(harmonics(amplitude)[2]) - feed.amplitude) / feed.mean))

    if feed.amplitude == 0:
        return fourier.resized(culture.steady[:, None], 1)
    # At this amplitude the mean substrate is the feed's, and no biomass is left.
    largest = np.sqrt((saturation + feed.mean) ** 2 - (saturation + culture.steady[1]) ** 2)
    beyond = next((each for each in np.linspace(0, largest, TRIALS)[1:] if excess(each) > 0), None)
    if beyond is None:
        raise SolveError("the two-phase balance has no solution with a living culture")
    amplitude = brentq(
        excess, max(beyond - largest / (TRIALS - 1), 0), beyond, xtol=1e-14 * largest
    )
    biomass, swing, drive = harmonics(amplitude)
    phasors = np.array([swing, amplitude]) * np.exp(-1j * np.angle(drive))
    return np.column_stack([[biomass, mean_substrate(amplitude)], phasors.imag, phasors.real])
