"""What must not change a cell's coefficients, and what holds for every cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bioreactors.closure.inputs import Cell
from bioreactors.closure.medium import Material, Medium
from bioreactors.closure.solve import diffusion, dispersion, permeability
from bioreactors.context import Context
from bioreactors.errors import InputError
from bioreactors.geometry.cells import build, frames

K = "effective_diffusivity"
COATED = Medium(Material(0.4, partition=1.5, film=8))


def metres(values):
    return [f"{value} m" for value in values]


def ball(centre, radius, film=0.0, **keys):
    radius = metres(radius) if np.ndim(radius) else f"{radius} m"
    return dict(centre=metres(centre), radius=radius, biofilm_thickness=f"{film} m", **keys)


def cell(particles, size="1 m", tolerance=1e-4, **numerics):
    return Cell(
        geometry={"size": size, "particles": particles}, tolerance=tolerance, numerics=numerics
    )


def fresh():
    return Context(keep_fields=False)


def assert_same(first, second, scale=None):
    """Within the two estimates of error."""
    for name, value in first.values.items():
        factor = (scale or {}).get(name, 1)
        allowed = first.errors[name] + factor * second.errors[name] + 1e-9
        assert np.all(abs(value - factor * second[name]) <= allowed), name


@pytest.fixture
def unshifted(monkeypatch):
    """Mesh the cell as it is given, so that particles do cross its faces."""

    def as_given(layout, _):
        return [frames.frame_at(layout, 0 * layout.sides, [False] * layout.dimension)]

    monkeypatch.setattr(build, "frames", as_given)


@pytest.mark.parametrize("centre", [(0.9, 0.45), (0.08, 0.93), (0, 0)])
def test_a_cylinder_slides_over_faces_and_corners(unshifted, centre):
    radius = (0.3 / np.pi) ** 0.5
    unit = cell([ball(centre, radius)], tolerance=1e-5)
    assert diffusion(unit, Medium(), fresh())[K] == pytest.approx(
        0.5375799840 * np.eye(2), abs=5e-6
    )
    flow = permeability(unit, fresh())["permeability"]
    assert flow == pytest.approx(0.009719939040 * np.eye(2), abs=1e-7)


@pytest.mark.parametrize(
    "centre",
    [
        (0.9, 0.1, 0.85),
        *(pytest.param(c, marks=pytest.mark.slow) for c in [(0.1, 0.5, 0.5), (0.1, 0.8, 0.5)]),
    ],
)
def test_a_sphere_slides_over_faces_edges_and_corners(unshifted, centre):
    unit = cell([ball(centre, (0.9 / 4 / np.pi) ** (1 / 3), phase="biofilm")], tolerance=1e-3)
    tensor = diffusion(unit, Medium(Material(0.1)), fresh())[K]
    assert tensor == pytest.approx(0.6562897146 * np.eye(3), abs=1e-4)


def pair(shift=(0, 0)):
    """Two unlike particles whose biofilms merge."""
    return [
        ball(np.add((0.3, 0.35), shift), (0.2, 0.1), 0.06, angle=0.5),
        ball(np.add((0.62, 0.56), shift), 0.12, 0.07),
    ]


def test_a_shift_and_a_supercell_change_nothing(unshifted):
    one = diffusion(cell(pair()), COATED, fresh(), True)
    assert_same(one, diffusion(cell(pair((0.55, 0.52))), COATED, fresh(), True))
    four = [each for shift in np.ndindex(2, 2) for each in pair(shift)]
    large = diffusion(cell(four, "2 m"), Medium(Material(0.4, 1.5, film=16)), fresh(), True)
    for name, value in one.results().items():
        other = large.results()[name]
        assert np.all(abs(value.value - other.value) <= value.error + other.error), name


@settings(max_examples=4)
@given(seed=st.integers(0, 1000), partition=st.floats(0.2, 5))
def test_exact_relations_and_bounds_hold_for_any_packing(seed, partition):
    keys = {"packing": {"count": 3, "seed": seed}, "solid_fraction": 0.15, "biofilm_fraction": 0.2}
    unit = Cell(geometry={"size": "1 mm", **keys}, tolerance=1e-3)
    medium, k = Medium(Material(0.5, partition)), 0.5 * partition
    c = diffusion(unit, medium, fresh(), two_equation=True)
    assert c["exchange.fluid"] == -c["exchange.biofilm"] < 0
    assert partition * c["diffusivity.fluid_biofilm"] == pytest.approx(
        c["diffusivity.biofilm_fluid"].T
    )
    assert c["exchange_flux.fluid"] == pytest.approx(-c["drift.fluid_fluid"])
    assert c["exchange_flux.biofilm"] == pytest.approx(-partition * c["drift.fluid_biofilm"])
    assert c[K] == pytest.approx(diffusion(unit, medium, fresh())[K], abs=1e-4)
    assert 0 < np.linalg.eigvalsh(c[K])[0] <= np.linalg.eigvalsh(c[K])[1] < 0.65 + 0.2 * k


def test_a_rectangular_cell_can_hold_a_hexagonal_lattice():
    radius = (0.4 * 3**0.5 / 2 / np.pi) ** 0.5
    particles = [ball((0.1, 0.2), radius), ball((0.6, 0.2 + 3**0.5 / 2), radius)]
    tensor = diffusion(cell(particles, metres([1, 3**0.5])), Medium(), fresh())[K]
    assert tensor == pytest.approx(0.4284453044 * np.eye(2), abs=4e-5)


def test_symmetry_and_the_choice_of_solver_change_nothing():
    particles = [ball((0.5, 0.5), (0.3, 0.2), 0.08)]
    for solve in (
        lambda unit: diffusion(unit, COATED, fresh(), True),
        lambda unit: permeability(unit, fresh()),
        lambda unit: dispersion(unit, COATED, fresh(), 30, (0, 1)),
    ):
        plain, whole = (
            solve(cell(particles)),
            solve(cell(particles, symmetry=False, solver="iterative")),
        )
        assert_same(plain, whole)
        assert plain.iterations == 1 < whole.iterations
        assert plain.unknowns < whole.unknowns


def test_dispersion_turns_with_the_flow():
    """A square array along its diagonal is another square array, turned, along its side."""
    diagonal = dispersion(cell([ball((0.5, 0.5), 0.25)]), Medium(), fresh(), 60, (1, 1))
    side = 2**0.5
    turned = cell([ball((0, 0), 0.25), ball((side / 2, side / 2), 0.25)], f"{side} m")
    axes = np.array([[1, 1], [-1, 1]]) / side
    expected = dispersion(turned, Medium(), fresh(), 60 * side)["dispersion"]
    assert axes @ diagonal["dispersion"] @ axes.T == pytest.approx(expected, rel=3e-4, abs=1e-3)


@pytest.mark.slow
def test_dispersion_in_3d_matches_a_slit():
    slit = Cell(
        geometry={"lattice": "layers", "size": ["1 mm"] * 3, "solid_fraction": 0.4}, tolerance=1e-2
    )
    result = dispersion(slit, Medium(), fresh(), 30, (3, 0, 4))
    assert result["longitudinal_dispersion"] == pytest.approx(0.6 * (1 + 2 * 9**2 / 105), rel=1e-4)


def test_overlapping_solids_block_a_direction_and_seal_pores():
    wall = diffusion(cell([ball((0.5, 0.5), (0.6, 0.2))], tolerance=1e-3), Medium(), fresh())
    assert wall[K][0, 0] > 0.5
    assert not wall[K][1].any()
    assert "blocked along y" in wall.warnings[0]
    foam = cell([ball((0.5, 0.5), 0.6)])
    for result in (diffusion(foam, Medium(), fresh()), permeability(foam, fresh())):
        assert not next(iter(result.values.values())).any()
        assert "blocked along x and y" in result.warnings[0]
        lens = 0.36 * np.arccos(5 / 6) - 0.5 * 0.11**0.5
        assert result.sealed["fluid"] == pytest.approx(1 - 0.36 * np.pi + 4 * lens, rel=1e-5)
    with pytest.raises(InputError, match=r"flow\.direction: the fluid is blocked"):
        dispersion(cell([ball((0.5, 0.5), (0.6, 0.2))]), Medium(), fresh(), 1, (1, 1))


def test_channels_that_never_meet_have_no_one_dispersion():
    walls = [ball((0.5, y), (0.5, 0.05), shape="square") for y in (0.1, 0.4)]
    assert diffusion(cell(walls), Medium(), fresh())[K][0, 0] == pytest.approx(0.8)
    with pytest.raises(InputError, match="2 networks"):
        dispersion(cell(walls), Medium(), fresh(), 10)


def test_a_tolerance_out_of_reach_is_reported():
    unit = cell([ball((0.5, 0.5), (0.3 / np.pi) ** 0.5)], tolerance=1e-9, max_unknowns=1500)
    result = diffusion(unit, Medium(), fresh())
    assert "tolerance of 1e-09 was not reached" in result.warnings[0]
    assert abs(result[K][0, 0] - 0.5375799840) <= result.errors[K][0, 0]


def test_solutes_that_share_their_ratios_share_a_solve():
    unit, context = cell([ball((0.5, 0.5), 0.2, 0.1)]), fresh()
    assert diffusion(unit, Medium(Material(0.5)), context) is diffusion(
        unit, Medium(Material(0.5)), context
    )
