import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioreactors import kinetics

POSITIVE = st.floats(1e-3, 1e3)


@given(POSITIVE, POSITIVE)
def test_haldane_peaks_at_the_geometric_mean_of_its_constants(saturation, inhibition):
    best = np.sqrt(saturation * inhibition)
    below, peak, above = kinetics.haldane(best * np.array([0.9, 1, 1.1]), saturation, inhibition)
    assert peak == pytest.approx(1 / (1 + 2 * np.sqrt(saturation / inhibition)))
    assert max(below, above) < peak


@given(POSITIVE, POSITIVE)
def test_uptake_draws_a_negative_concentration_back(depth, constant):
    assert kinetics.monod(-depth, constant) < 0
    assert kinetics.haldane(-depth, constant, 1.0) < 0
    assert kinetics.maintenance(1.0, 1.0, -depth, constant) < 0


@given(st.floats(270, 290), st.floats(15, 40), st.floats(1, 14))
def test_cardinal_law_peaks_at_its_optimum_and_ends_at_its_limits(lowest, rise, fall):
    optimum, highest = lowest + rise, lowest + rise + fall
    temperatures = np.linspace(lowest - 60, highest + 60, 2001)
    rates = kinetics.cardinal(temperatures, lowest, optimum, highest)
    inside = (temperatures > lowest + 1e-6) & (temperatures < highest - 1e-6)
    assert kinetics.cardinal(optimum, lowest, optimum, highest) == pytest.approx(1)
    assert ((rates[inside] > 0) & (rates[inside] < 1 + 1e-9)).all()
    assert rates[~inside] == pytest.approx(0, abs=1e-5)
