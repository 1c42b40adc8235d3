"""Scales, exhaustion and sharp fronts, all on the default settings."""

import numpy as np
import pytest
from scipy import special
from scipy.optimize import brentq

import bioreactors


def bead(unit, saturation, **time):
    """Cells grow in a bead on its substrate, and make a product that starts from nothing."""
    return {
        "model": "custom",
        "parameters": {"c0": f"{unit} g/L", "K": f"{saturation} * c0", "mu": "1 1/h"},
        "geometry": {"shape": "sphere", "radius": "2 mm"},
        "species": {
            "sugar": {"initial": "c0", "diffusivity": "5e-10 m^2/s"},
            "cells": {"initial": "0.1 * c0"},
            "product": {"initial": "0 g/L", "diffusivity": "1e-9 m^2/s"},
        },
        "reactions": {
            "growth": {
                "rate": "mu * monod(sugar, K) * cells",
                "yields": {"sugar": -2, "cells": 1, "product": 0.7},
            }
        },
        "time": time,
        "numerics": {"estimate_error": False},
    }


@pytest.mark.parametrize("time", [{"end": "3 h"}, {"mode": "steady"}])
def test_scaling_all_concentrations_changes_nothing(verify, time):
    answers = []
    for unit in (1, 1e-9, 1e9):
        case = bead(unit, 0.05, **time)
        case["reactions"]["decay"] = {"rate": "mu * cells^2 / c0", "yields": {"cells": -1}}
        case["species"]["sugar"]["boundaries"] = {"surface": {"value": "c0"}}
        film = {"film_coefficient": "1e-6 m/s", "outside": 0}
        case["species"]["product"]["boundaries"] = {"surface": film}
        result = bioreactors.run(case)
        names = ["sugar.mean", "cells.maximum", "product.mean", "surface.product.flux"]
        answers.append([result[name] / unit for name in names])
    verify(
        "Concentrations scaled by 1e-9 and 1e9",
        answers[1:],
        answers[0],
        rel=1e-8,
        source="the unscaled run",
    )


def test_monod_growth_to_exhaustion(verify):
    result = bioreactors.run(bead(1, 1e-6, end="3 h"))
    hours, sugar = result.series["time"] / 3600, result.series["sugar.mean"]
    exact = np.maximum(1 - 0.2 * np.expm1(hours), 0)  # zero order, to within K ln(1/K)
    verify("Monod batch with K/c0 = 1e-6", sugar, exact, abs=1e-4, source="closed form")
    assert result["cells.mean"] == pytest.approx(0.6, rel=1e-6)
    assert result["undershoot"] < 1e-4
    assert max(each.relative_error for each in result.balances.values()) < 1e-7


def test_exhaustion_that_sweeps_through_the_bead():
    case = bead(1, 1e-6, end="3 h")
    case["species"]["cells"]["initial"] = "0.2 * c0 * (0.1 + (r / 2[mm])^2)"
    result = bioreactors.run(case)
    assert abs(result["sugar.mean"]) < 1e-6
    assert result["product.mean"] == pytest.approx(0.35, rel=1e-6)
    assert result["undershoot"] < 1e-3
    # What is reported is what the field holds: nothing has been clipped.
    assert result.series["sugar.minimum"].min() >= -1e-3
    assert max(each.relative_error for each in result.balances.values()) < 1e-7


def test_starved_core(verify):
    case = bead(1, 1e-6, mode="steady")
    case["reactions"]["growth"] |= {"rate": "20 * 5e-10[m^2/s] / (2[mm])^2 * c0 * monod(sugar, K)"}
    case["reactions"]["growth"]["yields"] = {"sugar": -1}
    case["species"] = {
        "sugar": case["species"]["sugar"] | {"boundaries": {"surface": {"value": "c0"}}}
    }
    result = bioreactors.run(case | {"results": {"active": "mean(monod(sugar, K))"}})
    core = brentq(lambda rho: 1 - 3 * rho**2 + 2 * rho**3 - 6 / 20, 0, 1)
    verify(
        "Zero-order bead on the default mesh",
        result["active"],
        1 - core**3,
        rel=1e-3,
        source="closed form",
    )
    assert result["undershoot"] < 1e-3


def test_half_order_uptake_leaves_a_dead_zone(verify):
    """c = (1 - 2x)^4 up to x = 1/2, and zero beyond."""
    species = {"initial": "0 %", "diffusivity": "1 m^2/s", "source": "-48[1/s] * sqrt(c)"}
    result = bioreactors.run(
        {
            "model": "custom",
            "geometry": {"shape": "slab", "length": "1 m"},
            "species": {"c": species | {"boundaries": {"left": {"value": 1}}}},
            "time": {"mode": "steady"},
        }
    )
    found = [result["left.c.flux"], result["c.mean"]]
    verify("Half-order uptake in a slab", found, [8, 0.1], rel=1e-4, source="closed form")


def tube(law, peclet=1000, geometry=None, velocity="U"):
    return {
        "model": "custom",
        "parameters": {"L": "20 cm", "U": "1 mm/s", "D": f"U * L / {peclet}"},
        "geometry": geometry or {"shape": "slab", "length": "L"},
        "flow": {"velocity": velocity},
        "species": {"tracer": {"initial": "0 g/L", "diffusivity": "D", "boundaries": law}},
        "time": {"end": "300 s"},
        "numerics": {"estimate_error": False},
    }


@pytest.mark.parametrize("inlet", ["value", "inflow"])
def test_sharp_step_at_peclet_1000(verify, inlet):
    step = {"steps": [["0 s", "0 g/L"], ["20 s", "1 g/L"]]}
    results = {"middle": "probe(tracer, L / 2)", "out": "flow_mean(tracer, right)"}
    result = bioreactors.run(tube({"left": {inlet: step}}) | {"results": results})
    # In units of L and L/U. Ogata and Banks (1961), or Lindstrom et al. (1967) for a flux inlet.
    t, x, peclet = np.maximum(result.series["time"] - 20, 1e-6) / 200, 0.5, 1000
    ahead, behind = ((x + sign * t) / np.sqrt(4 * t / peclet) for sign in (-1, 1))
    bell, image = np.exp(-(ahead**2)), special.erfcx(behind) / 2
    if inlet == "inflow":
        image = np.sqrt(peclet * t / np.pi) - (1 + peclet * (x + t)) * image
    exact = special.erfc(ahead) / 2 + bell * image
    verify("Step at Pe = 1000", result.series["middle"], exact, abs=2e-4, source="closed form")
    assert result["out"] == pytest.approx(1, abs=1e-6)
    assert result["undershoot"] < 1e-3
    assert result.series["tracer.maximum"].max() < 1.001
    assert result.balances["tracer"].relative_error < 1e-9
    assert not result.warnings


@pytest.mark.slow
def test_sharp_step_at_peclet_1000_in_two_dimensions():
    cylinder = {"shape": "cylinder", "radius": "1 cm", "height": "L"}
    case = tube({"bottom": {"inflow": "1 g/L"}}, geometry=cylinder, velocity=[0, "U"])
    result = bioreactors.run(case | {"time": {"end": "100 s"}})
    assert result["tracer.mean"] == pytest.approx(0.5, rel=1e-8)
    assert result["undershoot"] < 5e-3
    assert result.balances["tracer"].relative_error < 1e-9


def test_a_front_too_sharp_for_the_mesh_is_reported_and_not_clipped():
    case = tube({"left": {"inflow": "1 g/L"}}, peclet=1e6) | {"time": {"end": "100 s"}}
    result = bioreactors.run(case | {"numerics": {"refinement": 0.05}})
    assert result["tracer.minimum"] < -1e-3
    assert result["undershoot"] > 1e-3
    assert any("fell below zero" in warning for warning in result.warnings)
    assert result["tracer.mean"] == pytest.approx(0.5, rel=1e-6)
