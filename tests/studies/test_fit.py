import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.stats import t as student

import bioreactors
from bioreactors import InputError, SolveError, study

HOURS = np.linspace(0.5, 9.5, 12)
BOTH = ["decay.rate", "decay.initial"]


def decay(hours, rate, initial):
    return initial * np.exp(-rate * hours)


def noisy(seed=1, rate=0.5, initial=8.0):
    return decay(HOURS, rate, initial) + np.random.default_rng(seed).normal(0, 0.1, len(HOURS))


@pytest.fixture
def fit(toy, data):
    def run(values, parameters, changes=None, **keys):
        file = data({"time [h]": HOURS, "amount [g/L]": values})
        case = toy({"measurements.file": file} | (changes or {}))
        return study(case, "fit", parameters=parameters, **keys)

    return run


@pytest.mark.parametrize("noise", [0, 1e-5, 3e-4])
def test_values_and_errors_match_curve_fit_despite_solver_noise(fit, noise):
    best, covariance = curve_fit(decay, HOURS, noisy(), [0.3, 10])
    errors = np.sqrt(np.diag(covariance))
    result = fit(noisy(), BOTH, {"noise": noise})
    rate, initial = result.values["fit.decay.rate"], result.values["fit.decay.initial"]
    assert (np.abs([3600 * rate.value, initial.value] - best) < (0.01 + 300 * noise) * errors).all()
    assert [3600 * rate.error, initial.error] == pytest.approx(errors, rel=1e-3 + 100 * noise)
    assert result["fit.correlation"][0, 1] == pytest.approx(
        covariance[0, 1] / errors.prod(), abs=0.01
    )
    assert np.ptp(result["fit.decay.initial.interval"]) == pytest.approx(
        2 * student.ppf(0.975, 10) * initial.error
    )
    residuals = decay(HOURS, *best) - noisy()
    assert result["fit.sse"] == pytest.approx(residuals @ residuals, rel=1e-5 + 100 * noise)
    assert result["fit.r2"] == pytest.approx(1 - np.mean(residuals**2) / np.var(noisy()), abs=1e-4)
    assert result.table["residual"] == pytest.approx(residuals, abs=0.01)
    assert not result.warnings


@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100(fit, verify):
    parameters = [{"key": "decay.rate", "scale": "log"}, "decay.initial"]
    covered = []
    for seed in range(400):
        result = fit(noisy(seed), parameters)
        intervals = (
            result.get_in("fit.decay.rate.interval", "1/h"),
            result["fit.decay.initial.interval"],
        )
        covered.append(
            [low < truth < high for (low, high), truth in zip(intervals, (0.5, 8), strict=True)]
        )
    # Three standard deviations of a binomial share.
    verify(
        "Coverage of 95 % intervals",
        np.mean(covered, axis=0),
        0.95,
        abs=0.033,
        source="400 synthetic data sets",
    )


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_redundant_parameters_are_named_and_spoil_no_other(fit, noise):
    parameters = [*BOTH, {"key": "decay.boost", "label": "b"}, "wave"]
    result, plain = fit(noisy(), parameters, {"noise": noise}), fit(noisy(), BOTH)
    assert "decay.rate and b (decay.boost) are redundant" in result.warnings[0]
    assert "do not depend on wave" in result.warnings[1]
    for name in ("fit.decay.rate", "fit.decay.boost", "fit.wave"):
        assert result.values[name].error is None
        assert f"{name}.interval" not in result
    assert result["fit.decay.initial.interval"] == pytest.approx(
        plain["fit.decay.initial.interval"], rel=1e-3
    )


def test_a_parameter_on_a_bound_has_no_interval(fit):
    result = fit(noisy(), [{"key": "decay.rate", "upper": "0.4 1/h"}, "decay.initial"])
    shape = np.exp(-0.4 * HOURS)
    assert result["fit.decay.initial"] == pytest.approx(shape @ noisy() / (shape @ shape), rel=1e-4)
    assert any("decay.rate is on its upper bound, 0.4 1/h" in text for text in result.warnings)
    assert any("misses a trend" in text for text in result.warnings)
    assert "fit.decay.rate.interval" not in result


def test_a_start_on_a_bound_leaves_it(fit):
    result = fit(decay(HOURS, 0.3, 7) + 3, ["decay.floor"])
    assert result["fit.decay.floor"] == pytest.approx(3, rel=1e-5)


def test_an_interval_too_wide_to_be_true_is_withheld(fit):
    flat = 10 + 0.1 * (-1.0) ** np.arange(12) - 2e-4 * HOURS
    result = fit(flat, [{"key": "decay.rate", "scale": "log"}])
    assert "hardly constrain decay.rate" in result.warnings[0]
    assert "fit.decay.rate.interval" not in result


def test_the_search_steps_back_from_failed_runs(fit):
    result = fit(decay(HOURS, 0.5, 8), BOTH, {"decay.fastest": "0.5001 1/h"})
    assert result.get_in("fit.decay.rate", "1/h") == pytest.approx(0.5, rel=1e-4)
    with pytest.raises(SolveError, match=r"cannot start.*Too fast"):
        fit(noisy(), BOTH, {"decay.fastest": "0.1 1/h"})


def test_uncertainties_weight_the_points(toy, data):
    sigma = np.linspace(0.05, 0.6, 12)
    best, covariance = curve_fit(decay, HOURS, noisy(), [0.3, 10], sigma)
    file = data({"time [h]": HOURS, "c [g/L]": noisy(), "sd [mg/L]": 1000 * sigma})
    series = [{"result": "amount", "column": "c", "uncertainty": "sd"}]
    result = study(toy({"measurements": {"file": file, "series": series}}), "fit", parameters=BOTH)
    assert result["fit.decay.initial"] == pytest.approx(best[1], rel=1e-4)
    assert result.values["fit.decay.initial"].error == pytest.approx(
        covariance[1, 1] ** 0.5, rel=1e-3
    )


def test_experiments_share_one_parameter_and_keep_another(toy, data):
    columns = {
        "run": ["a"] * 12 + ["b"] * 12,
        "time [h]": [*HOURS, *HOURS],
        "amount [g/L]": [*decay(HOURS, 0.5, 4), *decay(HOURS, 1.0, 6)],
    }
    experiments = [
        {"name": "a", "set": {"measurements.where.run": "a"}},
        {"name": "b", "set": {"measurements.where.run": "b", "decay.boost": 2}},
    ]
    parameters = ["decay.rate", *({"key": "decay.initial", "experiment": name} for name in "ab")]
    case = toy({"measurements.file": data(columns)})
    result = study(case, "fit", parameters=parameters, experiments=experiments)
    found = [
        3600 * result["fit.decay.rate"],
        result["fit.a.decay.initial"],
        result["fit.b.decay.initial"],
    ]
    assert found == pytest.approx([0.5, 4, 6], rel=1e-5)
    assert set(result.cases) == {"fitted_a", "fitted_b"}


def test_several_starts_escape_a_local_minimum_repeatably(toy, data):
    file = data({"time [h]": HOURS, "wave [-]": np.sin(2.5 * HOURS)})
    case, parameters = toy({"measurements.file": file}), [{"key": "wave", "lower": 0.5, "upper": 3}]
    assert study(case, "fit", parameters=parameters)["fit.sse"] > 1
    first, second = (study(case, "fit", parameters=parameters, starts=9, seed=3) for _ in "12")
    assert first["fit.wave"] == second["fit.wave"] == pytest.approx(2.5, rel=1e-5)
    assert any("ended in a worse fit" in text for text in first.warnings)


def test_a_fit_against_a_table_and_a_temperature(toy, data):
    frequency = np.array([2e-5, 7e-5, 3e-4, 1e-3])
    bode = data(
        {"frequency [rad/s]": frequency, "gain [-]": 2e-4 / np.hypot(2e-4, frequency)}, "a.csv"
    )
    heat = data({"time [h]": HOURS, "heat [degC]": 41 + decay(HOURS, 0.72, 10)}, "b.csv")
    series = [
        {"result": "gain", "file": bode, "along": {"result": "frequency"}},
        {"result": "heat", "file": heat},
    ]
    result = study(
        toy({"measurements.series": series}), "fit", parameters=["decay.rate", "temperature"]
    )
    assert result["fit.decay.rate"] == pytest.approx(2e-4, rel=1e-3)
    assert result.get_in("fit.temperature", "degC") == pytest.approx(41, abs=1e-2)
    assert any("differ in unit" in text for text in result.warnings)


def test_the_fitted_case_runs_and_a_resumed_fit_repeats_no_run(toy, data, solved, tmp_path):
    case = toy({"measurements.file": data({"time [h]": HOURS, "amount [g/L]": noisy()})})
    out = tmp_path / "out"
    result = study(case, "fit", out, parameters=BOTH, pictures=False)
    (tmp_path / "data.csv").unlink()
    assert bioreactors.run(out / "fitted.toml")["measurements.sse"] == result["fit.sse"]
    solved.clear()
    again = bioreactors.run(out / "case.toml", out, resume=True, pictures=False)
    assert (again["fit.sse"], len(solved)) == (result["fit.sse"], 1)


@pytest.mark.parametrize("start", ["0 K", "2 degC", "2 degF"])
def test_a_temperature_difference_is_fitted_in_any_unit(toy, data, start):
    file = data({"time [h]": HOURS, "heat [degC]": 35 + decay(HOURS, 0.3, 10)})
    case = toy({"measurements.file": file, "warming": start})
    assert study(case, "fit", parameters=["warming"]).get_in("fit.warming", "K") == pytest.approx(5)


def test_a_search_cut_short_says_so(fit):
    assert "had not settled" in " ".join(fit(noisy(), BOTH, iterations=1).warnings)


@pytest.mark.parametrize(
    ("parameters", "changes", "message"),
    [
        (["colour"], {}, "not a continuous quantity"),
        (["steps"], {}, "not a continuous quantity"),
        (["decay.fastest"], {}, "no value to start from"),
        ([{"key": "decay.rate", "lower": "1 1/h"}], {}, "starts at 0.3 1/h, outside"),
        ([{"key": "decay.rate", "lower": "-1 1/h"}], {}, "cannot go beyond 0"),
        ([{"key": "decay.rate", "upper": 1}], {}, "has no unit"),
        ([{"key": "decay.floor", "scale": "log"}], {}, "must be positive"),
        (BOTH, {"measurements": None}, "required by a fit"),
        (BOTH, {"time.end": "1 h"}, "too few to fit 2"),
    ],
)
def test_a_wrong_fit_is_refused(toy, data, parameters, changes, message):
    case = toy({"measurements.file": data({"time [h]": HOURS, "amount [g/L]": noisy()})})
    with pytest.raises(InputError, match=message):
        study(case.with_values(changes), "fit", parameters=parameters)
