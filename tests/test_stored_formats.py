"""What format 1 stored must open in every later release. Never regenerate these fixtures."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import bioreactors

STORED = Path(__file__).parent / "fixtures" / "format_1"
# Xylose and xylitol at 12 h in the dilute batch, from an independent solution.
EXPECTED = {"liquid.xylose": 44.491, "liquid.xylitol": 1.131}


def assert_is_the_dilute_batch(result):
    assert result.status == "ok"
    assert {name: result[name] for name in EXPECTED} == pytest.approx(EXPECTED, rel=2e-3)
    assert result.series["time"][[0, -1]] == pytest.approx([0, 12 * 3600])
    assert result.series["liquid.xylose"][0] == pytest.approx(48)
    assert result.balances["xylose"].relative_error < 1e-9
    assert np.array_equal(result.fields[0].times, 3600 * np.array([0, 6, 12]))
    assert result.fields[0].values["biomass"][0] == pytest.approx(12.9)


def test_stored_case_runs():
    assert_is_the_dilute_batch(bioreactors.run(STORED / "result" / "case.toml"))


def test_stored_result_opens():
    result = bioreactors.load_result(STORED / "result")
    assert_is_the_dilute_batch(result)
    assert result.plots
    assert result.case["bead"]["radius"] == "2.7 mm"


def test_stored_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(STORED / "interrupted", tmp_path / "run")
    result = bioreactors.run(folder / "case.toml", folder, resume=True, pictures=False)
    assert_is_the_dilute_batch(result)
    stopped = bioreactors.load_result(folder / "previous" / "1")
    assert stopped.status == "interrupted"
    # The rows until then come from the checkpoint, not from a fresh start.
    assert result.provenance["effort"]["steps"] < 10


def test_edited_case_beside_a_checkpoint_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "interrupted", tmp_path / "run")
    case = folder / "case.toml"
    case.write_text(case.read_text().replace('"2.7 mm"', '"2.8 mm"'))
    with pytest.raises(bioreactors.InputError, match="has changed"):
        bioreactors.run(case, folder, resume=True)


def test_stored_mesh_is_found_and_serves(tmp_path, monkeypatch):
    monkeypatch.setenv(
        "BIOREACTORS_MESH_STORE", str(shutil.copytree(STORED / "meshes", tmp_path / "m"))
    )
    case = {
        "model": "cell",
        "geometry": {"lattice": "hex", "size": "1 mm", "solid_fraction": 0.4},
        "fluid": {"diffusivity": "1 m^2/s"},
        "numerics": {"resolution": 12},
    }
    # The multipole series for a hexagonal array.
    assert bioreactors.run(case)["effective_diffusivity"][0][0] == pytest.approx(
        0.4284453, rel=1e-5
    )
    assert len(list((tmp_path / "m").iterdir())) == 1
