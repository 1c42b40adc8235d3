"""A plain run of a case that has measurements."""

import numpy as np
import pytest

import bioreactors
from bioreactors import InputError, api

HOURS = np.array([0, 0.37, 2.2, 7.1, 14])
EXACT = 10 * np.exp(-0.3 * HOURS)


def test_statistics_are_those_of_the_points_within_the_run(toy, data):
    offsets = np.array([1, -1, 2, 0.5, 100])
    measured = EXACT + offsets
    file = data({"time [min]": 60 * HOURS, "amount [mg/L]": 1000 * measured})
    result = bioreactors.run(toy({"measurements.file": file}))
    assert result["measurements.sse"] == pytest.approx(6.25)
    assert result.get_in("measurements.amount.mse", "g^2/L^2") == pytest.approx(6.25 / 4)
    assert result["measurements.amount.rmse"] == pytest.approx(1.25)
    assert result["measurements.amount.max_error"] == pytest.approx(2)
    total = np.sum((measured[:4] - measured[:4].mean()) ** 2)
    assert result["measurements.amount.r2"] == pytest.approx(1 - 6.25 / total)
    relative = np.abs(offsets / measured)[:4]
    assert result["measurements.amount.mean_relative_error"] == pytest.approx(relative.mean())
    assert result["measurements.amount.max_relative_error"] == pytest.approx(relative.max())
    assert result.get_in("measurements.amount.window", "h") == pytest.approx([0, 7.1])
    assert result.series["time"].max() == 36000
    assert [curve.style for curve in result.plots[0].curves] == ["line", "points"]


def test_an_error_in_temperature_is_a_difference(toy, data):
    file = data({"time [h]": HOURS, "heat [°F]": 32 + 1.8 * (30 + EXACT + 2)})
    result = bioreactors.run(toy({"measurements.file": file, "output.units": ["degC"]}))
    assert result.get_in("measurements.heat.rmse", "degC") == pytest.approx(2)
    weighted = toy({"measurements.file": file, "measurements.uncertainty": "0.9 degF"})
    assert bioreactors.run(weighted)["measurements.sse"] == pytest.approx(4 * 4**2)


def test_a_table_is_interpolated_and_hertz_are_turns(toy, data):
    hertz, rate = np.array([3e-6, 1.7e-5, 2e-4]), 0.3 / 3600
    file = data({"f [Hz]": hertz, "gain [%]": 100 * rate / np.hypot(rate, 2 * np.pi * hertz)})
    along = {"result": "frequency", "column": "f"}
    result = bioreactors.run(toy({"measurements": {"file": file, "along": along}}))
    assert result["measurements.gain.max_error"] < 1e-4


def test_measurements_along_a_key_run_the_model_at_each_value(toy, data):
    file = data({"k [1/h]": [0.5, 0.2], "half_life [h]": np.log(2) / np.array([0.5, 0.2]) + 1})
    along = {"key": "decay.rate", "column": "k"}
    result = bioreactors.run(toy({"measurements": {"file": file, "along": along}}))
    assert result["measurements.half_life.rmse"] == pytest.approx(3600)


def test_a_bad_file_is_refused_before_solving(toy, data, solved):
    case = toy({"measurements.file": data({"time [h]": [0, 1], "amount [g/L]": [1, "about 2"]})})
    for action in (api.check, bioreactors.run):
        with pytest.raises(InputError, match=r"row 3.*'about 2' is not a number"):
            action(case)
    assert not solved


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"result": "amont", "unit": "g/L"}, "Did you mean 'amount'"),
        ({"result": "amount"}, r"series.0.unit: the measurements have no unit"),
        ({"result": "amount", "unit": "m"}, r"the model gives kg/m\^3"),
    ],
)
def test_a_mismatch_with_the_model_keeps_the_history(toy, data, tmp_path, series, message):
    file = data({"time [h]": HOURS, "c": EXACT})
    case = toy({"measurements": {"file": file, "column": "c", "series": [series]}})
    with pytest.raises(InputError, match=message):
        bioreactors.run(case, tmp_path / "out", pictures=False)
    assert "amount" in bioreactors.load_result(tmp_path / "out").series


def test_a_series_wholly_past_the_end_is_named(toy, data):
    file = data({"time [h]": [11, 12], "amount [g/L]": [1, 2]})
    result = bioreactors.run(toy({"measurements.file": file}))
    assert "measurements.sse" not in result
    assert "nothing to compare with the measured amount" in result.warnings[0]
