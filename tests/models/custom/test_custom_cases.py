"""The shipped custom cases against independent solutions, and what a run says of itself."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp, solve_ivp

import bioreactors


def fed_batch(pump=0.02, limit=95):
    """In grams, litres and hours. Returns the state when the sugar is spent."""

    def change(time, state, feed):
        x, s, p, volume = state
        mu = 0.35 * s / (1 + s + s**2 / 200) * max(1 - p / limit, 0) ** 1.5
        uptake, dilution = (mu / 0.08 + 0.4 * s / (1 + s)) * x, feed / volume
        growth = (mu - 0.005 - dilution) * x
        return [growth, dilution * (500 - s) - uptake, 0.46 * uptake - dilution * p, feed]

    def spent(time, state, feed):
        return state[1] - 0.5

    state, options = [0.5, 80, 0, 1.5], {"rtol": 1e-11, "atol": 1e-12, "method": "LSODA"}
    for span, feed in (((0, 10), 0), ((10, 30), pump)):
        state = solve_ivp(change, span, state, args=(feed,), **options).y[:, -1]
    last = solve_ivp(change, (30, 72), state, args=(0,), events=spent, **options)
    return [*last.y_events[0][0], last.t_events[0][0]]


@pytest.mark.parametrize(("pump", "limit"), [(0.02, 95), (0.03, 70)])
def test_fed_batch(verify, pump, limit):
    changes = {"parameters.pump": f"{pump} L/h", "parameters.ethanol_limit": f"{limit} g/L"}
    result = bioreactors.run(bioreactors.load("custom/fed_batch", changes))
    found = [result[f"vessel.{name}"] for name in ("yeast", "glucose", "ethanol")]
    found += [result.get_in("vessel.volume", "L"), result.get_in("events.spent.time", "h")]
    verify("custom/fed_batch", found, fed_batch(pump, limit), rel=1e-5, source="direct integration")
    assert result.series["time"][-1] == result["events.spent.time"]


def membrane_biofilm(water):
    """In mg/L, um and s, with the membrane in closed form. Returns base oxygen and removal."""
    conductance = 8 * 2500 / (250 * np.log(250 / 150))

    def slopes(r, y):
        oxygen, ammonium = np.maximum(y[:2], 0)
        rate = 500 / 3600 * oxygen / (0.5 + oxygen) * ammonium / (1 + ammonium)
        return np.array([-y[2] / 1600, -y[3] / 1400, -4.33 * rate - y[2] / r, -rate - y[3] / r])

    def ends(base, top):
        supply = conductance * (8.7 - base[0])
        return np.array(
            [base[2] - supply, base[3], top[2] - 20 * top[0], top[3] - 20 * (top[1] - water)]
        )

    radii = np.linspace(250, 550, 200)
    guess = np.outer([2, water, 0, 0], np.ones_like(radii))
    solved = solve_bvp(slopes, ends, radii, guess, tol=1e-7, max_nodes=10**5)
    assert solved.success
    return solved.y[0, 0] * 1e-3, -solved.y[3, -1] * 1e-9 * 2 * np.pi * 550e-6


@pytest.mark.parametrize("water", [30, 2])
def test_membrane_biofilm(verify, water):
    changes = {"parameters.ammonium_in_water": f"{water} mg/L"}
    result = bioreactors.run(bioreactors.load("custom/membrane_biofilm", changes))
    found = [result["oxygen_at_base"], result["removal"]]
    verify(
        "custom/membrane_biofilm", found, membrane_biofilm(water), rel=1e-6, source="collocation"
    )
    assert result.values["removal"].unit == "kg/s"


def test_perfusion_delivers_what_the_cells_take():
    # With a tiny constant the uptake is known: the greatest rate in the scaffold's volume.
    result = bioreactors.run(bioreactors.load("custom/perfusion", {"parameters.K_m": "1e-9 mM"}))
    uptake = 0.02 * np.pi * 4**2 * 3  # nmol/min
    assert result.get_in("uptake", "nmol/min") == pytest.approx(uptake, rel=1e-6)
    assert result["outlet.oxygen"] == pytest.approx(0.2 - uptake / 20, rel=1e-5)


def test_a_study_reaches_a_named_parameter():
    vary = [{"key": "parameters.pump", "values": ["20 mL/h", "25 mL/h"]}]
    table = bioreactors.study("custom/fed_batch", "sweep", vary=vary).table
    assert table["vessel.ethanol"] == pytest.approx(
        [fed_batch(f)[2] for f in (0.02, 0.025)], rel=1e-5
    )


def test_a_fit_finds_a_named_parameter(tmp_path):
    times = np.arange(1, 7)
    rows = "".join(f"{t},{5 * np.exp(-0.3 * t)}\n" for t in times)
    (tmp_path / "data.csv").write_text(f"hours,c\n{rows}")
    case = {
        "model": "custom",
        "parameters": {"k": "0.1 1/h"},
        "vessel": {"volume": "1 L"},
        "species": {"c": {"initial": "5 g/L", "source": "-k * c"}},
        "time": {"end": "6 h"},
        "measurements": {
            "file": str(tmp_path / "data.csv"),
            "along": {"column": "hours", "unit": "h"},
            "series": [{"result": "vessel.c", "column": "c", "unit": "g/L"}],
        },
    }
    result = bioreactors.study(case, "fit", parameters=[{"key": "parameters.k"}])
    assert result["fit.parameters.k"] == pytest.approx(0.3 / 3600, rel=1e-4)


def slab(species, **tables):
    geometry, time = {"shape": "slab", "length": "1 m"}, {"mode": "steady"}
    species = {"initial": "0 g/L", "diffusivity": "1 m^2/s"} | species
    return {
        "model": "custom",
        "geometry": geometry,
        "species": {"c": species},
        "time": time,
    } | tables


def test_errors_cover_a_coarse_mesh_and_a_hopeless_one_is_flagged():
    def solved(width):
        bump = f"1[g/(L s)] * exp(-((x - 0.43[m]) / {width}[m])^2)"
        case = slab({"source": bump, "boundaries": {"left": {"value": 0}}})
        return bioreactors.run(case), -np.sqrt(np.pi) * width

    result, exact = solved(0.02)
    assert abs(result["left.c.flux"] - exact) < result.values["left.c.flux"].error < 0.02 * -exact
    assert not result.warnings
    assert "numerics.refinement" in solved(0.004)[0].warnings[0]


def test_a_state_of_rest_has_a_closed_balance():
    result = bioreactors.run(slab({"boundaries": {"left": {"value": "0.7 g/L"}}}))
    assert result["c.minimum"] == pytest.approx(0.7)
    assert not result.warnings


def test_warnings_of_a_case_that_is_not_as_meant():
    case = slab(
        {"boundaries": {"left": {"value": "1 g/L"}}},
        flow={"velocity": "rate * x"},
        parameters={"rate": "1 1/s", "rat": "2 1/s"},
    )
    diverges, unused = bioreactors.run(case).warnings
    assert "flow.velocity has a divergence" in diverges
    assert unused == "parameters.rat is used nowhere. Did you mean 'rate'?"


def test_a_run_stops_when_the_vessel_is_empty():
    result = bioreactors.run(
        bioreactors.load("custom/fed_batch", {"vessel.outflow_rate": "0.5 L/h"})
    )
    assert result.series["time"][-1] == pytest.approx(3 * 3600, rel=1e-5)
    assert any("vessel is empty" in warning for warning in result.warnings)
