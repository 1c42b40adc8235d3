import numpy as np
import pytest
from PIL import Image

from bioreactors.closure.inputs import Cell
from bioreactors.closure.medium import Material, Medium
from bioreactors.closure.solve import diffusion, dispersion, permeability, taylor
from bioreactors.context import Context
from bioreactors.errors import InputError

K = "effective_diffusivity"
FLUID, BIOFILM, SOLID = 0, 1, 2
SQUARE = np.pad(np.ones((4, 4), int), 2)


@pytest.fixture
def image(tmp_path):
    """A cell from an array that is indexed [x, y, z]."""

    def make(array, tolerance=1e-4, numerics=None, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, np.asarray(array, np.uint8).T)
        labels = {"fluid": FLUID, "biofilm": BIOFILM, "solid": SOLID}
        geometry = {"image": path, "voxel_size": "1 um", "labels": labels} | keys
        return Cell(geometry=geometry, tolerance=tolerance, numerics=numerics or {})

    return make


def fresh():
    return Context(keep_fields=False)


def squares(**keys):
    return Cell(geometry={"lattice": "square", "shape": "square", "size": "8 um", **keys})


@pytest.mark.parametrize("shape", [(5, 3), (3, 4, 2)])
@pytest.mark.parametrize("mirror", [False, True])
def test_all_fluid_is_exactly_one(image, shape, mirror):
    result = diffusion(image(np.zeros(shape), mirror=mirror), Medium(), fresh())
    assert (result[K] == np.eye(len(shape))).all()
    assert "not the voxelisation" in result.warnings[0]


@pytest.mark.parametrize(
    ("array", "keys", "exact"),
    [
        (SQUARE, {}, (31 / 13) ** 0.5),
        (np.roll(SQUARE, (3, 5), (0, 1)), {}, (31 / 13) ** 0.5),
        (SQUARE[:4, :4], {"mirror": True}, (31 / 13) ** 0.5),
        (SQUARE[::2], {"voxel_size": ["2 um", "1 um"]}, (31 / 13) ** 0.5),
        (np.eye(2), {"tolerance": 2e-3}, 10**0.5),
    ],
)
def test_square_and_chequerboard(verify, image, array, keys, exact):
    unit = image(array, **keys)
    result = diffusion(unit, Medium(Material(10)), fresh())
    what = f"Cell: images at a tolerance of {unit.tolerance:g}"
    verify(what, result[K].diagonal(), exact, rel=unit.tolerance, source="Obnosov; Dykhne")
    assert np.all(abs(result[K].diagonal() - exact) <= result.errors[K].diagonal())


@pytest.mark.parametrize("axis", range(3))
def test_layers_of_unequal_voxels_land_on_the_right_axes(image, axis):
    array, sides = np.zeros((4, 4, 4)), np.array([1, 2, 5])
    np.moveaxis(array, axis, 0)[0] = BIOFILM
    unit = image(array, voxel_size=[f"{side} um" for side in sides])
    result = diffusion(unit, Medium(Material(3, film=2)), fresh())
    expected = np.full(3, 0.75 + 0.25 * 3)
    expected[axis] = 1 / (0.75 + 0.25 / 3 + 2 / 2 / sides[axis])
    assert result[K] == pytest.approx(np.diag(expected), abs=1e-9)
    assert result.length == pytest.approx(4e-6)


def test_two_equation_coefficients_match_those_on_a_mesh(image):
    array = np.pad(np.ones((6, 6), int), 1)
    array[3:5, 2:4] = SOLID
    particles = [
        {"centre": ["4 um", "4 um"], "radius": "3 um", "shape": "square", "phase": "biofilm"},
        {"centre": ["4 um", "3 um"], "radius": "1 um", "shape": "square"},
    ]
    medium = Medium(Material(0.5, partition=2.5, film=10))
    meshed = diffusion(
        Cell(geometry={"size": "8 um", "particles": particles}), medium, fresh(), True
    )
    result = diffusion(image(array, 1e-3), medium, fresh(), True)
    assert abs(meshed["drift.fluid_fluid"][1]) > 0.01
    for name, value in meshed.values.items():
        assert np.all(abs(result[name] - value) <= result.errors[name] + meshed.errors[name] + 1e-9)


def test_a_blocked_direction_is_zero_and_isolated_pores_do_no_harm(image):
    array = np.zeros((8, 8))
    array[:, :4] = SOLID
    array[2:4, 1:3] = FLUID
    result = diffusion(image(array), Medium(), fresh())
    assert result[K].tolist() == [[pytest.approx(0.5), 0], [0, 0]]
    assert "blocked along y" in result.warnings[0]
    assert "Isolated pores take up 6.25 %" in result.warnings[1]
    flow = permeability(image(array), fresh())["permeability"]
    assert flow.tolist() == [[pytest.approx(0.5**3 / 12, rel=1e-4), 0], [0, 0]]


def test_a_wall_of_voxels_that_touch_at_corners_blocks(image):
    unit = image(SOLID * np.eye(4), 1e-2)
    for result in (diffusion(unit, Medium(), fresh()), dispersion(unit, Medium(), fresh(), 0)):
        tensor = next(iter(result.values.values()))
        assert tensor @ [1, -1] == pytest.approx([0, 0], abs=1e-12)
        assert tensor[0, 0] > 0.2
        assert "0.707" in result.warnings[0]


def test_nothing_gets_through_closed_pores(image):
    unit = image(SOLID * (1 - SQUARE))
    assert not diffusion(unit, Medium(), Context())[K].any()
    assert not permeability(unit, Context())["permeability"].any()


def test_an_image_too_large_to_subdivide_still_has_an_honest_error(image):
    array, once = (
        SOLID * np.kron(SQUARE, np.ones((4, 4))),
        {"max_unknowns": 1000, "solver": "iterative"},
    )
    result = diffusion(image(array, numerics=once), Medium(), fresh())
    assert 0.3 < abs(result[K][0, 0] - 3**-0.5) / result.errors[K][0, 0] < 1
    assert "was not reached" in result.warnings[-1]
    flow = permeability(image(array, numerics=once), fresh())
    exact = permeability(squares(solid_fraction=0.25), fresh())["permeability"][0, 0]
    assert 0.1 < abs(flow["permeability"][0, 0] - exact) / flow.errors["permeability"][0, 0] < 1


def test_flow_and_dispersion_match_those_on_a_mesh(image):
    meshed, quarter = squares(solid_fraction=0.25), SOLID * SQUARE[:4:2, :4:2]
    keys = {"mirror": True, "voxel_size": "2 um", "tolerance": 1e-2}
    for name, solve in {
        "permeability": lambda unit: permeability(unit, fresh()),
        "dispersion": lambda unit: dispersion(unit, Medium(), fresh(), 20 * unit_width(unit)),
        "axial_permeability": lambda unit: taylor(unit, Medium(), fresh()),
    }.items():
        value, exact = (solve(unit).results()[name] for unit in (image(quarter, **keys), meshed))
        assert np.all(abs(value.value - exact.value) <= value.error + exact.error), name


def unit_width(unit):
    return 0.5 if unit.geometry.image else 1


def test_flow_along_a_square_duct_in_3d(verify, image):
    array = np.pad(np.zeros((4, 2, 4)), [(1, 0), (0, 0), (0, 1)], constant_values=SOLID)
    odd = np.arange(1, 200, 2)
    exact = (1 - 192 / np.pi**5 * (np.tanh(odd * np.pi / 2) / odd**5).sum()) / 12 * 0.8**4
    tensor = permeability(image(array, 1e-2), fresh())["permeability"]
    verify(
        "Cell: image of a square duct",
        tensor,
        np.diag([0, exact, 0]),
        rel=1e-2,
        source="Fourier series",
    )


def test_a_png_is_read_with_x_along_its_rows(tmp_path):
    rows = np.zeros((4, 6), np.uint8)
    rows[0] = 255
    Image.fromarray(rows).save(path := tmp_path / "wall.png")
    geometry = {"image": path, "voxel_size": "1 um", "labels": {"fluid": 0, "solid": 255}}
    result = diffusion(Cell(geometry=geometry), Medium(), Context())
    assert result[K] == pytest.approx(np.diag([0.75, 0]))
    assert np.ptp(result.fields[0].points, axis=0) == pytest.approx([6e-6, 3e-6, 0])


def test_bad_images_are_refused_by_name(image):
    for unit, message in [
        (image(7 * SQUARE), r"geometry\.labels: .* without a phase: 7\."),
        (image(SQUARE), "biofilm: is required"),
        (image(SOLID + 0 * SQUARE), r"geometry\.labels\.fluid: no voxel"),
        (image(SOLID * SQUARE, voxel_size=["1 um"] * 3), "voxel_size: has 3 entries"),
    ]:
        with pytest.raises(InputError, match=message):
            diffusion(unit, Medium(), fresh())
    with pytest.raises(InputError, match="all fluid"):
        permeability(image(0 * SQUARE), fresh())
