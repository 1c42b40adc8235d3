"""The correlations, against figures from outside this package."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioreactors.properties import equilibria, packings


def test_vapour_pressure_follows_the_steam_tables(verify):
    found = equilibria.vapour_pressure(273.15 + np.array([0.01, 25, 50, 80]))
    verify("Vapour pressure", found, [611.7, 3169.9, 12352, 47414], rel=1e-3, source="Steam tables")


def test_humidity_at_saturation():
    found = equilibria.humidity(273.15 + np.array([25, 45, 51.5, 58]), 1, 78e3)
    assert found == pytest.approx([0.02634, 0.08721, 0.12784, 0.18889], rel=2e-4)


def test_drag_in_a_wide_tube_is_erguns():
    viscous, inertial = packings.drag(0.4, 0.4, 1e6, "spheres")
    assert viscous == pytest.approx(150 * 0.6**2 / 0.4**3, rel=0.03)
    assert inertial == pytest.approx(0.6 / 0.4**3 / 0.87**2, rel=1e-4)


@given(st.floats(0.25, 0.75))
def test_porosity_is_one_at_the_wall_and_settles_to_that_of_the_packing(far):
    profile = packings.porosity_near_wall(np.linspace(0, 30, 3001), far)
    assert profile[0] == profile.max() == 1
    assert profile.min() > 0
    assert profile[-1] == pytest.approx(far)
