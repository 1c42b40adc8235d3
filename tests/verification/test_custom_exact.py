"""Each thing that a custom case can declare, against a closed form."""

import numpy as np
import pytest
from scipy import special

import bioreactors

STEADY = {"mode": "steady"}


def run(**tables):
    result = bioreactors.run({"model": "custom", "numerics": {"estimate_error": False}} | tables)
    assert not result.warnings
    assert max(each.relative_error for each in result.balances.values()) < 1e-7
    return result


def first_order(constant):
    return {"uptake": {"rate": f"{constant} * c", "yields": {"c": -1}}}


@pytest.mark.parametrize("modulus", [1, 20, 3000])
@pytest.mark.parametrize("shape", ["cylinder", "sphere"])
def test_effectiveness_factor_with_a_film_and_a_partition(verify, shape, modulus):
    film = {"outside": "2 mM", "film_coefficient": "3e-6 m/s", "partition": 0.6}
    result = run(
        parameters={"a": "1 mm", "D": "5e-10 m^2/s"},
        geometry={"shape": shape, "radius": "a"},
        species={"c": {"initial": "0 mM", "diffusivity": "D", "boundaries": {"surface": film}}},
        reactions=first_order(f"{modulus}^2 * D / a^2"),
        time=STEADY,
    )
    n, inner = {
        "cylinder": (2, 2 * special.i1e(modulus) / (modulus * special.i0e(modulus))),
        "sphere": (3, 3 * (modulus / np.tanh(modulus) - 1) / modulus**2),
    }[shape]
    overall = 1 / (1 / inner + modulus**2 / (n * 10))  # the Biot number is 10
    verify("Custom pellet with a film", result["c.mean"] / 1.2, overall, rel=1e-6, source="Thiele")


@pytest.mark.parametrize("order", [["vessel", "domain"], ["domain", "vessel"]])
def test_beads_in_a_bath(verify, order):
    partition = 0.5 if order[0] == "vessel" else 2
    result = run(
        parameters={"a": "1 mm", "D": "1e-9 m^2/s"},
        geometry={"shape": "sphere", "radius": "a", "count": 300},
        vessel={"volume": "4 * 0.5 * 300 * 4 / 3 * pi * a^3", "touches": "surface"},
        species={
            "c": {
                "initial": {"vessel": "1 g/L", "domain": 0},
                "diffusivity": "D",
                "interfaces": [{"between": order, "partition": partition}],
            }
        },
        results={"taken": "passed(c, surface) / volume", "held": "integral(c, domain) / volume"},
        time={"end": "50 s"},
    )
    verify("Custom beads in a bath", result["vessel.c"], 0.8656617298, rel=1e-5, source="Crank")
    assert [result["taken"], result["held"]] == pytest.approx([1 - result["vessel.c"]] * 2)


def test_reacting_beads_behind_a_film_in_a_bath(verify):
    law = {"between": ["vessel", "domain"], "partition": 0.5, "film_coefficient": "5e-6 m/s"}
    start = {"vessel": "1 g/L", "domain": 0}
    result = run(
        geometry={"shape": "sphere", "radius": "1 mm", "count": 300},
        vessel={"volume": "800 * pi * 1[mm^3]", "touches": "surface"},
        species={"c": {"initial": start, "diffusivity": "1e-9 m^2/s", "interfaces": [law]}},
        reactions={"uptake": first_order("9e-3[1/s]")["uptake"] | {"regions": "domain"}},
        time={"end": "500 s"},
    )
    verify("Custom beads in a bath", result["vessel.c"], 0.5136028308, rel=1e-5, source="Crank")


@pytest.mark.parametrize(
    "law", [{}, {"film_coefficient": "2e-6 m/s"}, {"flux": "2e-6[m/s] * (b.c - a.c / 3)"}]
)
def test_resistances_in_series(law):
    law = {"between": ["b", "a"]} | ({} if "flux" in law else {"partition": 3}) | law
    result = run(
        geometry={
            "shape": "slab",
            "layers": {"a": "1 mm", "b": "2 mm", "d": "1 mm"},
            "area": "2 cm^2",
        },
        species={
            "c": {
                "initial": "0 g/L",
                "diffusivity": {"a": "1e-9 m^2/s", "b": "4e-9 m^2/s", "d": "1e-10 m^2/s"},
                "interfaces": [law],
                "boundaries": {"left": {"value": "6 g/L"}, "right": {"value": 0}},
            }
        },
        results={"ab": "flux(c, a, b)", "db": "flux(c, d, b)", "area": "surface_integral(1, left)"},
        time=STEADY,
    )
    exact = 2 / (1e-3 / 3e-9 + (0 if law.keys() == {"between", "partition"} else 5e5) + 5e5 + 1e7)
    fluxes = [result["left.c.flux"], -result["right.c.flux"], result["ab"], -result["db"]]
    assert fluxes == pytest.approx([exact] * 4, rel=1e-7)
    assert result["area"] == pytest.approx(2e-4)


def test_dispersed_plug_flow(verify):
    result = run(
        geometry={"shape": "slab", "length": "1 m"},
        flow={"velocity": "1 m/h"},
        species={
            "c": {
                "initial": "0 g/L",
                "diffusivity": "0.01 m^2/h",
                "boundaries": {"left": {"inflow": "1 g/L"}},
            }
        },
        reactions=first_order("5[1/h]"),
        results={"out": "flow_mean(c, right)"},
        time=STEADY,
    )
    verify(
        "Custom packed bed", result["out"], 0.008443717516, rel=1e-6, source="Wehner and Wilhelm"
    )


def test_anisotropic_box_with_storage(verify):
    held = {"value": 0}
    result = run(
        parameters={"L": "1 cm", "D": "1e-9 m^2/s"},
        geometry={"shape": "box", "length": "L", "width": "2 * L", "height": "L"},
        species={
            "c": {
                "initial": "1[g/L] * sin(pi * x / L) * sin(pi * y / (2 * L)) * sin(pi * z / L)",
                "diffusivity": ["D", "8 * D", "3 * D"],
                "storage": 0.4,
                "boundaries": {"surface": held},
            }
        },
        results={"centre": "probe(c, L / 2, L, L / 2)"},
        time={"end": "10 min"},
        numerics={"refinement": 0.6, "estimate_error": False},
    )
    exact = np.exp(-6e-9 * (np.pi / 0.01) ** 2 * 600 / 0.4)
    verify("Anisotropic decay in a box", result["centre"], exact, rel=1e-3, source="closed form")


def test_storage_that_saturates():
    result = run(
        geometry={"shape": "slab", "length": "1 mm"},
        species={
            "c": {
                "initial": "0 g/L",
                "diffusivity": "1e-9 m^2/s",
                "storage": "0.5 + 4[g/L] / (1[g/L] + c)",
                "boundaries": {"left": {"value": "3 g/L"}},
            }
        },
        results={"taken": "passed(c, left)"},
        time={"end": "10 h"},
    )
    assert result["taken"] == pytest.approx((1.5 + 3) * 1e-3, rel=1e-6)


def test_attached_biomass_stays_in_its_region():
    result = run(
        geometry={"shape": "slab", "layers": {"a": "1 mm", "b": "1 mm"}},
        species={"c": {"initial": "1 g/L"}},
        reactions={"growth": {"rate": "c / 1[h]", "yields": {"c": 1}, "regions": "a"}},
        results={"grown": "cumulative(integral(growth))", "b_most": "maximum(c, b)"},
        time={"end": "2 h"},
    )
    assert [result["a.c"], result["b_most"]] == pytest.approx([np.exp(2), 1], rel=1e-5)
    assert result["grown"] == pytest.approx(1e-3 * np.expm1(2), rel=1e-5)


def test_heat_of_reaction_in_a_cooled_cylinder(verify):
    wall = {"outside": "25 degC", "film_coefficient": "20 W/(m^2 K)"}
    result = run(
        geometry={"shape": "cylinder", "radius": "5 cm"},
        temperature={
            "initial": "30 degC",
            "heat_capacity": "2e6 J/(m^3 K)",
            "conductivity": "0.25 W/(m K)",
            "boundaries": {"side": wall},
        },
        reactions={"respiration": {"rate": "0.9 g/(L h)", "heat": "16 kJ/g"}},
        results={"spread": "maximum(temperature) - minimum(temperature)"},
        time=STEADY,
    )
    verify(
        "Hot spot of a cylinder",
        result["temperature.maximum"],
        298.15 + 5 + 10,
        abs=1e-6,
        source="closed form",
    )
    assert result["spread"] == pytest.approx(10)
    assert result.values["spread"].unit == "delta_degC"
    assert result["side.temperature.flux"] == pytest.approx(-100)


def test_heat_capacity_that_depends_on_the_temperature():
    heat = {
        "initial": "300 K",
        "heat_capacity": "1e4[J/(m^3 K^2)] * temperature",
        "source": "1 kW/m^3",
    }
    for place in ({"vessel": {"volume": "1 L"}}, {"geometry": {"shape": "slab", "length": "1 m"}}):
        conducts = {"conductivity": "1 W/(m K)"} if "geometry" in place else {}
        result = run(
            **place,
            temperature=heat | conducts,
            results={"T": "mean(temperature)"},
            time={"end": "1e5 s"},
        )
        assert result["T"] == pytest.approx(np.sqrt(300**2 + 2e4), abs=1e-4)


def test_air_cools_a_bed():
    result = run(
        geometry={"shape": "slab", "length": "0.5 m"},
        flow={"velocity": "2 cm/s"},
        temperature={
            "initial": "30 degC",
            "heat_capacity": "2e6 J/(m^3 K)",
            "fluid_heat_capacity": "1200 J/(m^3 K)",
            "conductivity": "0.2 W/(m K)",
            "source": "480 W/m^3",
            "boundaries": {"left": {"inflow": "20 degC"}},
        },
        results={"out": "flow_mean(temperature, right)"},
        time=STEADY,
    )
    assert result.get_in("out", "degC") == pytest.approx(30, abs=1e-6)


def chemostat(**cells):
    return {
        "parameters": {"F": "0.2 L/h"},
        "vessel": {"volume": "1 L", "feed_rate": "F", "outflow_rate": "F"},
        "species": {
            "S": {"initial": "10 g/L", "feed": "10 g/L"},
            "X": {"initial": "1 mg/L", **cells},
        },
        "reactions": {
            "growth": {"rate": "0.5[1/h] * monod(S, 0.3[g/L]) * X", "yields": {"X": 1, "S": -2}}
        },
    }


def test_chemostat(verify):
    result = run(**chemostat(), time=STEADY)
    found = [result["vessel.S"], result["vessel.X"]]
    verify("Custom chemostat", found, [0.2, 4.9], rel=1e-7, source="Monod's steady state")


def test_retained_cells_are_not_washed_out():
    result = run(
        **chemostat(retained=True), results={"out": "cumulative(F * S)"}, time={"end": "30 h"}
    )
    used = 10e-3 + 30 * 2e-3 - result["out"] - 1e-3 * result["vessel.S"]
    assert 1e-3 * (result["vessel.X"] - 1e-3) == pytest.approx(used / 2, rel=1e-6)


def test_fed_batch_by_a_table_mixes_heat_and_solute():
    ramp = {"table": [["0 h", 0], ["2 h", "1 L/h"]]}
    result = run(
        vessel={"volume": "1 L", "feed_rate": ramp},
        species={"c": {"initial": "0 g/L", "feed": "9 g/L"}},
        temperature={"initial": "30 degC", "feed": "0 degC", "heat_capacity": "4.2 kJ/(L K)"},
        events={"doubled": {"when": "volume > 2[L]"}, "never": {"when": "c > 9[g/L]"}},
        time={"end": "3 h"},
    )
    assert [result["vessel.volume"], result["vessel.c"]] == pytest.approx([3e-3, 6])
    assert result.get_in("vessel.temperature", "degC") == pytest.approx(10)
    assert result["events.doubled.time"] == pytest.approx(7200)
    assert (result["events.doubled.happened"], result["events.never.happened"]) == (1, 0)


def test_a_feed_that_stops_when_the_vessel_is_full():
    result = run(
        vessel={"volume": "1 L", "feed_rate": "if(volume < 2[L], 0.3[L/h], 0)"},
        species={"c": {"initial": "0 g/L", "feed": "8 g/L"}},
        time={"end": "10 h"},
    )
    assert [result["vessel.volume"], result["vessel.c"]] == pytest.approx([2e-3, 4], rel=1e-4)


def test_a_short_pulse_in_a_formula_is_not_stepped_over():
    pulse = "if(500[s] < t < 500.01[s], 100[g/(L s)], 0)"
    result = run(
        vessel={"volume": "1 L"},
        species={"c": {"initial": "0 g/L", "source": pulse}},
        time={"end": "1000 s"},
    )
    assert result["vessel.c"] == pytest.approx(1, rel=1e-6)


def test_periodic_wave_into_a_slab(verify):
    wave = {"mean": "20 degC", "amplitude": "5 degC", "period": "1 day"}
    result = run(
        geometry={"shape": "slab", "length": "0.2 m"},
        temperature={
            "initial": "20 degC",
            "heat_capacity": "2e6 J/(m^3 K)",
            "conductivity": "1 W/(m K)",
            "boundaries": {"left": {"value": wave}},
        },
        results={"far": "mean(temperature, right)"},
        time={"mode": "periodic"},
    )
    frequency = 2 * np.pi / 86400
    swing = (
        5
        * np.exp(1j * frequency * result.series["time"])
        / np.cosh(0.2 * np.sqrt(2e6j * frequency))
    )
    verify(
        "Daily wave in a slab",
        result.series["far"],
        293.15 + swing.imag,
        abs=1e-3,
        source="closed form",
    )


def test_coefficients_from_a_cell(verify):
    cell = {"lattice": "square", "size": "100 um", "solid_fraction": 0.3}
    result = run(
        cells={"fibres": {"geometry": cell, "fluid": {"diffusivity": "1e-9 m^2/s"}}},
        geometry={"shape": "slab", "length": "1 cm"},
        flow={
            "law": "darcy",
            "viscosity": "1 mPa s",
            "permeability": "fibres",
            "boundaries": {"left": {"velocity": "0.05 um/s"}, "right": {"pressure": 0}},
        },
        species={
            "c": {
                "initial": "0 g/L",
                "diffusivity": "fibres",
                "boundaries": {"left": {"value": "1 g/L"}, "right": {"value": 0}},
            }
        },
        time=STEADY,
    )
    peclet = 5e-10 / 0.5375799840e-9
    found = [result["left.c.flux"], result["flow.left.pressure"], result["fibres.capacity"]]
    exact = [5e-8 / -np.expm1(-peclet), 5e-13 / 0.009719939040e-8, 0.7]
    verify("Custom bed of fibres from its cell", found, exact, rel=2e-4, source="Rayleigh's method")


def test_three_regions_that_meet_settle_at_their_partitions(tmp_path):
    (tmp_path / "three.geo").write_text(
        """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};
        Rectangle(3) = {0, 1, 0, 2, 1};
        Coherence;
        Physical Surface("a") = {1}; Physical Surface("b") = {2}; Physical Surface("d") = {3};
        Mesh.MeshSizeMax = 0.5;"""
    )
    laws = [{"between": ["b", "a"], "partition": 4}, {"between": ["b", "d"], "partition": 4}]
    result = run(
        geometry={"mesh": {"file": str(tmp_path / "three.geo"), "unit": "mm"}},
        species={"c": {"initial": "13 g/L", "diffusivity": "1e-9 m^2/s", "interfaces": laws}},
        time=STEADY,
    )
    assert [result["a.c"], result["b.c"], result["d.c"]] == pytest.approx([16, 4, 16], rel=1e-6)
