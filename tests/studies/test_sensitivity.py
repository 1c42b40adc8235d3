import numpy as np
import pytest

from bioreactors import InputError, study

ANGLES = [{"key": f"x.{n}", "lower": -3.14159, "upper": 3.14159} for n in range(3)]


def test_one_at_a_time_gives_changes_elasticities_and_histories(toy, solved):
    warm = {"key": "temperature", "lower": "25 degC", "upper": "35 degC"}
    result = study(
        toy(), "sensitivity", parameters=["decay.rate", "decay.initial", warm], change=0.1
    )
    assert len(solved) == 7
    assert result["elasticity.amount.decay.initial"] == pytest.approx(1)
    assert result["elasticity.half_life.decay.rate"] == pytest.approx(-1 / 0.99)
    assert result["change.amount.decay.rate"] == pytest.approx(10 * (np.exp(-3.3) - np.exp(-2.7)))
    assert "elasticity.amount.temperature" not in result
    history = next(plot for plot in result.plots if plot.x_label == "time")
    assert [curve.y[-1] for curve in history.curves] == pytest.approx(10 * np.exp([-2.7, -3, -3.3]))


def test_sobol_indices_of_the_ishigami_function(toy, verify):
    result = study(
        toy({"x": [0, 0, 0]}),
        "sensitivity",
        method="sobol",
        parameters=ANGLES,
        results="ishigami",
        samples=512,
    )
    for index, exact in (("first_order", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        found = [result.values[f"{index}.ishigami.x.{n}"] for n in range(3)]
        allowed = [2 * each.error for each in found]
        assert max(allowed) < 0.15
        verify(
            "Sobol indices",
            [each.value for each in found],
            exact,
            abs=allowed,
            source="Ishigami's function",
        )


def test_morris_effects_of_a_plane_are_its_slopes_and_survive_failed_runs(toy):
    case = toy({"x": [0, 0, 0], "decay.fastest": "0.37 1/h"})
    parameters = [{"key": f"x.{n}", "lower": 0, "upper": 2} for n in range(2)]
    parameters.append({"key": "decay.rate", "lower": "0.1 1/h", "upper": "0.4 1/h"})
    keys = {"method": "morris", "parameters": parameters, "results": "plane", "samples": 12}
    results = [study(case, "sensitivity", **keys, seed=seed) for seed in (1, 1, 2)]
    assert (
        list(results[0].table["x.0"])
        == list(results[1].table["x.0"])
        != list(results[2].table["x.0"])
    )
    assert results[0]["mu.plane.x.1"] == pytest.approx(-6)
    assert results[0]["mu_star.plane.x.0"] == pytest.approx(4)
    assert results[0]["sigma.plane.x.0"] == pytest.approx(0, abs=1e-9)
    assert "samples lack plane" in results[0].warnings[-1]


def test_a_quarter_of_a_temperature_is_refused(toy):
    with pytest.raises(InputError, match="temperature: is a temperature"):
        study(toy(), "sensitivity", parameters=["temperature"])
