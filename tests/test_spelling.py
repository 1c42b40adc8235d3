"""Quantities and case files as people type and save them."""

import math

import pytest

from bioreactors import InputError, units
from bioreactors.case import reading

SPELLINGS = {
    ("K", 303.15): "30 °C; 30ºC; 30 ℃; 30 ° C; 30 deg C; 30 C; 30 Celsius; 86 °F; 303,15 k",
    ("delta_degC", 5): "5 K; 5 °C; 9 °F",
    ("m", 1e-3): "1 000 µm; 1000 μm; 1,0 mm; 1×10⁻³ m; 1 x 10^-3 m; 1e−3 m; 0.1 CM; １ mm",
    ("m^2/s", 1): "3600 m²/h; 3600 m2/H; 3600 m² h⁻¹; 3600 m2.h-1; 3600 m²·h–1; 1 m^2 per s",
    ("kg/m^3", 2): "2 g/l; 2 G/L; 2 gr/lt; 2 gL-1; 2 g L⁻¹; 2 Kg/m3; 2 mg/mL",
    ("1/s", 2): "7200 1/h; 7200/h; 7200 h-1; 7200 per hour; 2 Hz",
    ("rad/s", 2 * math.pi): "1 Hz; 1 hz; 60 rpm; 3600 cycles/h",
    ("W/(m*K)", 3): "3 W/m K; 3 W/m/K; 3 W/m°C; 3 W/(m·°C); 3 W m-1 K-1",
    ("1", 0.05): "5%; 5 mol %; 5 wt%; 5 % (v/v); 50 mg/g",
}


@pytest.mark.parametrize(("unit", "value"), SPELLINGS)
def test_spellings_of_one_quantity_agree(unit, value):
    for text in SPELLINGS[unit, value].split("; "):
        assert units.to_si(text, unit) == pytest.approx(value), text


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("20 ML/min", "m^3/s", "capital M"),
        ("1,250 mm", "m", "decimals or thousands"),
        ("5 delta_degC", "K", "temperature difference"),
        ("2 rad/s", "1/s", "angular speed"),
    ],
)
def test_a_doubtful_quantity_is_refused_with_its_cause(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        units.to_si(text, unit)


CASE = '# Señal\ntitle = "Fermentación"\n[air]\ntemperature = "30 °C"\n'


@pytest.mark.parametrize(
    "raw",
    [
        CASE.encode("cp1252"),
        CASE.replace("\n", "\r\n").encode("utf-16"),
        CASE.encode("utf-16-be"),
        CASE.encode().replace("°".encode(), b"\xb0"),
        f"```toml\n{CASE}```\n".replace(' "', "\u00a0“").replace('"', "”").encode("utf-8-sig"),
    ],
)
def test_a_case_reads_alike_however_it_was_saved(tmp_path, raw):
    (tmp_path / "a.toml").write_bytes(raw)
    expected = {"title": "Fermentación", "air": {"temperature": "30 °C"}}
    assert reading.read(tmp_path / "a.toml") == expected


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("size = 100 um", "double quotes"),
        ("fraction = 0,04", "decimal point"),
        ('file = "C:\\data\\x.csv"', "path with /"),
        ("mirror = True", "small letters"),
    ],
)
def test_a_line_that_is_not_toml_gets_its_own_advice(tmp_path, line, advice):
    (tmp_path / "a.toml").write_text(line + "\n")
    with pytest.raises(InputError, match=advice):
        reading.read(tmp_path / "a.toml")


def test_a_case_overrides_its_base_in_any_letter_case(tmp_path):
    (tmp_path / "a.toml").write_text(CASE, encoding="utf-8")
    (tmp_path / "b.toml").write_text('Base = "a.toml"\n[Air]\nTemperature = "20 C"')
    assert reading.read(tmp_path / "b.toml") == {"air": {"temperature": "20 C"}}
