import json

import numpy as np
import pytest
import pyvista

import bioreactors
from bioreactors.errors import InputError


def run(name, **changes):
    return bioreactors.run(
        bioreactors.load(name, {k.replace("__", "."): v for k, v in changes.items()})
    )


def test_the_command_line_gives_si_values_with_errors_and_repeats_itself(cli, tmp_path):
    process = cli("run", "xylitol/cell", "--out", "out", "--no-pictures")
    assert process.returncode == 0, process.stderr
    results = json.loads((tmp_path / "out" / "summary.json").read_text())["results"]
    tensor, exchange = results["effective_diffusivity"], results["exchange_coefficient"]
    assert np.array(tensor["value"]) == pytest.approx(
        0.923077 * 9.9e-10 * np.eye(2), rel=1e-4, abs=0
    )
    assert exchange["value"] == pytest.approx(9.46268 * 9.9e-10 / 88.623e-6**2, rel=1e-4)
    assert (tensor["unit"], exchange["unit"]) == ("m^2/s", "1/s")
    assert 0 < exchange["error"] < 1e-4 * exchange["value"]
    assert run(tmp_path / "out" / "case.toml")["exchange_coefficient"] == pytest.approx(
        exchange["value"]
    )


def test_the_bioethanol_scales_give_the_values_of_a_separate_solution():
    fibre, bed = run("bioethanol/fibre"), run("bioethanol/bed")
    assert fibre.get_in("effective_diffusivity", "mm^2/h")[0, 0] == pytest.approx(0.67281, rel=1e-4)
    assert bed.get_in("longitudinal_dispersion", "m^2/h") == pytest.approx(0.055625, rel=1e-4)
    assert bed["capacity"] == pytest.approx(0.74029, rel=1e-5)
    assert bed.get_in("pulse_dispersion", "m^2/h")[0, 0] == pytest.approx(
        0.055625 / 0.74029, rel=1e-4
    )
    assert bed.get_in("permeability", "mm^2")[0, 0] == pytest.approx(7.8349e-3, rel=1e-4)


def test_a_micrometre_and_a_metre_differ_by_scale_only():
    small, large = (
        run("xylitol/cell", geometry__size=size, compute=["two_equation", "permeability"])
        for size in ("1 um", "1 m")
    )
    for name, factor in {
        "effective_diffusivity": 1,
        "exchange_coefficient": 1e-12,
        "permeability": 1e12,
    }.items():
        assert small[name] * factor == pytest.approx(large[name], rel=1e-10, abs=0)


def test_a_cell_without_biofilm_has_one_equation():
    result = run("xylitol/cell", geometry__biofilm_fraction=0)
    assert result["effective_diffusivity"][0, 0] / 9.9e-10 == pytest.approx(0.96 / 1.04, rel=1e-5)
    assert "exchange_coefficient" not in result
    assert "no biofilm" in result.warnings[0]


def test_fields_fill_the_whole_cell_and_jump_at_a_film(tmp_path):
    result = run("xylitol/cell", geometry__size="1 m", biofilm__film_coefficient="1e-9 m/s")
    (fields,) = result.fields
    kinds = np.full(len(fields.cells), fields.cell_type)
    cells = np.column_stack([np.full(len(kinds), fields.cells.shape[1]), fields.cells])
    grid = pyvista.UnstructuredGrid(cells, kinds, fields.points)
    assert grid.compute_cell_sizes()["Area"].sum() == pytest.approx(0.96, rel=1e-3)
    corners = fields.points[fields.cells[:, :3], :2]
    assert np.ptp(np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))) == 0
    x, closure = fields.points[:, 0] - 0.5, fields.values["closure_x"][0]
    fluid = fields.cells[fields.regions == fields.region_names.index("fluid")]
    assert ((closure * x)[fluid] >= -1e-12).all()
    tip = np.linalg.norm(fields.points[:, :2] - [0.5 + (0.14 / np.pi) ** 0.5, 0.5], axis=1) < 1e-9
    assert np.ptp(closure[tip]) > 0.1


PARTICLE = {"centre": ["0 m", "0 m"], "radius": "0.5 m"}


@pytest.mark.parametrize(
    ("geometry", "rest", "message"),
    [
        (
            {"biofilm_fraction": 0.75},
            {},
            r"geometry\.biofilm_fraction: .* 0\.7854 .*biofilm_thickness",
        ),
        (
            {"lattice": "fcc", "solid_fraction": 0.75, "biofilm_fraction": 0},
            {},
            r"solid_fraction: .* 0\.7405",
        ),
        ({"aspect_ratio": 8}, {}, r"geometry\.biofilm_fraction: .* 0\.0982"),
        ({"solid_fraction": 0.95}, {}, "leaves no fluid"),
        ({"core_offset": [0.2, 0]}, {}, r"geometry\.core_offset: pushes the core out"),
        ({"core_offset": [0.01, 0, 0]}, {}, r"geometry\.core_offset: has 3 entries"),
        ({"size": ["1 m"] * 3}, {}, r"geometry\.size: has 3 entries"),
        ({"size": ["1 m", "1 s"]}, {}, r"geometry\.size\.1: .*wrong dimension"),
        ({"size": "1 s"}, {}, r"geometry\.size: .*wrong dimension"),
        ({"lattice": "sq"}, {}, r"geometry\.lattice: 'sq' is not an option"),
        ({"duct": "round"}, {}, "geometry: has both lattice and duct"),
        ({"mirror": True}, {}, r"geometry\.mirror: has no effect"),
        ({"biofilm_thickness": "1 mm"}, {}, r"geometry\.biofilm_thickness: is given beside"),
        ({"lattice": None, "packing": {"count": 9}, "solid_fraction": 0.8}, {}, "do not fit"),
        (
            {"lattice": None, "solid_fraction": 0, "biofilm_fraction": 0, "particles": [PARTICLE]},
            {},
            r"geometry\.particles: .* touches",
        ),
        ({}, {"biofilm": None}, "biofilm: is required"),
        ({}, {"fluid": None}, "fluid: is required"),
        ({}, {"compute": ["dispersion"]}, "flow: is required"),
        ({}, {"flow": {}}, r"flow\.peclet: give exactly one"),
        (
            {},
            {"compute": ["dispersion"], "flow": {"peclet": 1, "direction": [1, 0, 0]}},
            r"flow\.direction: has 3",
        ),
        ({}, {"compute": ["two_equation"], "solid": {"diffusivity": "1 m^2/s"}}, "solid: .*third"),
        ({"lattice": "sc"}, {"compute": ["taylor"]}, "compute: taylor is for a 2D section"),
    ],
)
def test_bad_input_names_its_key(geometry, rest, message):
    base = {"lattice": "square", "size": "1 m", "solid_fraction": 0.04, "biofilm_fraction": 0.1}
    phases = {name: {"diffusivity": "1 m^2/s"} for name in ("fluid", "biofilm")}
    case = {"model": "cell", "geometry": given(base | geometry)} | given(phases | rest)
    with pytest.raises(InputError, match=message):
        bioreactors.run(case)


def given(table):
    return {key: value for key, value in table.items() if value is not None}
