import numpy as np
import pytest

import bioreactors
from bioreactors.geometry.cells import store

BALL = {"centre": ["0.3 mm"] * 3, "radius": "0.2 mm", "biofilm_thickness": "0.1 mm"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOREACTORS_MESH_STORE", str(tmp_path / "meshes"))
    return tmp_path / "meshes"


def tensor(biofilm=0.4, resolution=7, **geometry):
    case = {
        "model": "cell",
        "geometry": geometry or {"lattice": "hex", "size": "1 mm", "biofilm_fraction": 0.3},
        "fluid": {"diffusivity": "1 m^2/s"},
        "biofilm": {"diffusivity": f"{biofilm} m^2/s"},
        "numerics": {"resolution": resolution},
    }
    return np.array(bioreactors.run(case)["effective_diffusivity"])


def test_a_stored_mesh_gives_the_same_answer_without_gmsh(folder, monkeypatch):
    first = tensor(size="1 mm", particles=[BALL])
    monkeypatch.setattr(store, "closure_mesh", None)
    assert np.array_equal(tensor(size="1 mm", particles=[BALL]), first)


def test_a_mesh_serves_other_sizes_and_materials_but_no_other_shape(folder):
    tensor()
    assert tensor(1, lattice="hex", size="7 um", biofilm_fraction=0.3) == pytest.approx(np.eye(2))
    assert len(list(folder.iterdir())) == 1
    tensor(resolution=8)
    tensor(lattice="hex", size="1 mm", biofilm_fraction=0.3001)
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize("kept", [0, 3, 200, -200])
def test_a_file_cut_short_is_made_again(folder, kept):
    first = tensor()
    (path,) = folder.iterdir()
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[:kept])
    assert np.array_equal(tensor(), first)
    assert path.stat().st_size == size


def test_a_store_that_is_no_folder_is_named(folder):
    folder.write_text("notes")
    with pytest.raises(bioreactors.InputError, match=r"BIOREACTORS_MESH_STORE.*cannot keep a mesh"):
        tensor()
    assert folder.read_text() == "notes"
