import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioreactors import units
from bioreactors.errors import InputError


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("25 °C", "K", 298.15),
        ("5 degC", units.TEMPERATURE_DIFFERENCE, 5),
        ("9 degF", units.TEMPERATURE_DIFFERENCE, 5),
        ("1 kJ/(kg degC)", "J/(kg*K)", 1000),
        ("1 Hz", "rad/s", 2 * math.pi),
        ("60 rpm", "rad/s", 2 * math.pi),
        ("3.6 m²/h", "m^2/s", 1e-3),
        ("3.6 m2/h", "m^2/s", 1e-3),
        ("1,5 g/l", "kg/m^3", 1.5),
        ("3 µm", "m", 3e-6),
        ("3.6 h-1", "1/s", 1e-3),
        ("5 %", "1", 0.05),
    ],
)
def test_quantities_become_si(text, unit, expected):
    assert units.to_si(text, unit) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        (3, "m", "no unit"),
        ("3 s", "m", "wrong dimension"),
        ("1,500 m", "m", "comma"),
        ("5 delta_degC", "K", "difference"),
        ("3 glorp", "m", "not a known unit"),
        ("1 m^9^9^9^9", "m", "not a unit"),
        (math.nan, "1", "finite"),
        ("1e999 m", "m", "finite"),
        (True, "1", "plain number"),
    ],
)
def test_bad_quantities_name_their_cause(value, unit, cause):
    with pytest.raises(InputError, match=cause):
        units.to_si(value, unit)


@given(st.floats(1e-30, 1e30))
def test_a_number_survives_being_written_out(value):
    assert units.to_si(f"{value!r} m^2/s", "m^2/s") == value
