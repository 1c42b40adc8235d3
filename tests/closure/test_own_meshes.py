from pathlib import Path

import meshio
import numpy as np
import pytest

from bioreactors.closure.inputs import Cell
from bioreactors.closure.medium import Material, Medium
from bioreactors.closure.solve import diffusion, permeability, taylor
from bioreactors.context import Context
from bioreactors.errors import InputError

K = "effective_diffusivity"
ELLIPSE = Path(__file__).parents[2] / "meshes" / "cell_ellipse.geo"
GROUPS = {"fluid": "pore", "biofilm": "film"}


def fresh():
    return Context(keep_fields=False)


def cell(path, tolerance=1e-4, **keys):
    return Cell(geometry={"mesh": path, **keys}, tolerance=tolerance)


def boxes(path, is_biofilm, bend=0.0):
    """A mesh of unit quadrilaterals or hexahedra. `bend` slides the nodes of its last face."""
    shape, dimension = np.add(is_biofilm.shape, 1), is_biofilm.ndim
    points = np.indices(shape).reshape(dimension, -1).T.astype(float)
    points[(points[:, 0] == shape[0] - 1) & (points[:, 1] == 1), 1] += bend
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = square if dimension == 2 else [(*xy, z) for z in (0, 1) for xy in square]
    origins = np.indices(is_biofilm.shape).reshape(dimension, -1)
    cells = np.ravel_multi_index(origins[:, :, None] + np.transpose(corners)[:, None], shape)
    tags = [1 + is_biofilm.ravel().astype(int)]
    mesh = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 3 - dimension)]),
        [("quad" if dimension == 2 else "hexahedron", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"fluid": [1, dimension], "biofilm": [2, dimension]},
    )
    mesh.write(path, "gmsh22", binary=False)
    return path


def test_a_script_matches_the_same_cell_built_in():
    own = cell(ELLIPSE, mesh_unit="1 um", groups=GROUPS)
    particle = {"centre": ["0 m"] * 2, "radius": ["40 um", "20 um"], "angle": "30 deg"}
    particles = [particle | {"biofilm_thickness": "10 um"}]
    built = Cell(geometry={"size": ["150 um", "100 um"], "particles": particles})
    medium = Medium(Material(0.4, film=5))
    for solve in (
        lambda c: diffusion(c, medium, fresh(), True),
        lambda c: permeability(c, fresh()),
    ):
        first, second = solve(own), solve(built)
        assert first.length == pytest.approx(150e-6)
        assert first.fractions == pytest.approx(second.fractions, abs=1e-6)
        for name, value in first.values.items():
            assert np.all(abs(value - second[name]) <= first.errors[name] + second.errors[name])


def test_a_stored_mesh_is_refined_to_the_tolerance(verify, tmp_path):
    path = boxes(tmp_path / "square.msh", np.pad(np.ones((2, 2)), 1))
    result = diffusion(cell(path, size="3 um"), Medium(Material(10)), fresh())
    exact = (31 / 13) ** 0.5
    verify("Cell: a stored mesh", result[K].diagonal(), exact, rel=1e-4, source="Obnosov")
    assert abs(result[K][0, 0] - exact) <= result.errors[K][0, 0]
    assert result.length == 3e-6
    assert "not the shape of the mesh" in result.warnings[0]


@pytest.mark.slow
def test_hexahedra_with_an_interface_on_a_periodic_face(tmp_path):
    layers = np.zeros((1, 1, 2))
    layers[:, :, 0] = 1
    result = diffusion(
        cell(boxes(tmp_path / "layers.msh", layers)), Medium(Material(3, film=4)), fresh()
    )
    assert result[K] == pytest.approx(np.diag([2, 2, 1 / (1 / 2 + 1 / 6 + 1 / 4)]), abs=1e-8)


def test_faces_that_do_not_match_are_refused_unless_mirrored(tmp_path):
    layers = np.zeros((2, 4))
    layers[:, 3] = 1
    path = boxes(tmp_path / "skew.msh", layers, bend=0.3)
    with pytest.raises(InputError, match=r"geometry\.mesh: skew\.msh .* greatest x do not match"):
        diffusion(cell(path), Medium(Material(3)), fresh())
    result = diffusion(cell(path, mirror=True), Medium(Material(3)), fresh())
    assert result[K] == pytest.approx(np.diag([1.5, 1.2]))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({}, r"groups\.fluid: the group 'fluid' is missing.*pore, film"),
        ({"fluid": "pore"}, "groups: the group 'film' has no phase"),
        ({"fluid": "pore", "biofilm": "flim"}, r"groups\.biofilm: the group 'flim' is missing"),
        ({"fluid": ["pore", "film"], "solid": "film"}, r"groups\.solid: 'film' is fluid too"),
    ],
)
def test_groups_are_refused_by_name(groups, message):
    with pytest.raises(InputError, match=message):
        diffusion(cell(ELLIPSE, groups=groups), Medium(Material()), fresh())


def test_a_mesh_is_the_section_of_a_duct_for_taylor(tmp_path):
    (path := tmp_path / "tube.geo").write_text(
        'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 2};\nPhysical Surface("fluid") = {1};\n'
    )
    result = taylor(cell(path, mesh_unit="1 cm"), Medium(), fresh()).results()
    assert result["taylor_factor"].value == pytest.approx(1 / 48, rel=1e-4)
    assert result["taylor_length"].value == pytest.approx(0.02, rel=1e-4)
    with pytest.raises(InputError, match="not periodic"):
        diffusion(cell(path), Medium(), fresh())
