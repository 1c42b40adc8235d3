"""Cells whose coefficients are known exactly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bioreactors.closure.inputs import Cell
from bioreactors.closure.medium import Material, Medium
from bioreactors.closure.solve import diffusion, dispersion, permeability, taylor
from bioreactors.context import Context

EXACT = "closed form"
K = "effective_diffusivity"
ratios = st.floats(-1.5, 1.5).map(lambda exponent: 10**exponent)


def cell(lattice="square", tolerance=1e-5, numerics=None, **keys):
    geometry = {"size": "1 mm", **({"lattice": lattice} if lattice else {}), **keys}
    return Cell(geometry=geometry, tolerance=tolerance, numerics=numerics or {})


def fresh():
    return Context(keep_fields=False)


@pytest.mark.parametrize("ratio", [0.01, 10, 1e5])
def test_square_inclusion(verify, ratio):
    result = diffusion(
        cell(shape="square", biofilm_fraction=0.25), Medium(Material(ratio)), fresh()
    )
    exact = np.sqrt((1 + 3 * ratio) / (3 + ratio))
    verify("Cell: square inclusion", result[K][0, 0], exact, rel=1e-5, source="Obnosov")
    assert abs(result[K][0, 0] - exact) <= result.errors[K][0, 0]


@settings(max_examples=5)
@given(ratio=ratios, stretch=st.floats(0.5, 2.5))
def test_keller_duality_of_ellipses(ratio, stretch):
    unit, context = cell(biofilm_fraction=0.25, aspect_ratio=stretch), fresh()
    one, other = (diffusion(unit, Medium(Material(r)), context)[K] for r in (ratio, 1 / ratio))
    assert one[0, 0] * other[1, 1] == pytest.approx(1, rel=2e-5)


@pytest.mark.parametrize("lattice", ["hex", "sc"])
def test_a_film_can_hide_a_particle(verify, lattice):
    radius = {"hex": (0.3 * 3**0.5 / 2 / np.pi) ** 0.5, "sc": (0.9 / 4 / np.pi) ** (1 / 3)}[lattice]
    medium = Medium(Material(4, film=1 / (radius * (1 - 1 / 4))))
    result = diffusion(cell(lattice, 1e-4, biofilm_fraction=0.3), medium, fresh())
    verify("Cell: neutral particle", result[K][0, 0], 1, rel=1e-4, source="Hasselman and Johnson")


@pytest.mark.parametrize(("lattice", "n"), [("square", 2), ("sc", 3)])
def test_exchange_with_the_particle_in_control(verify, lattice, n):
    radius = (0.2 / {2: np.pi, 3: 4 * np.pi / 3}[n]) ** (1 / n)
    medium = Medium(Material(1e-8, partition=3))
    result = diffusion(cell(lattice, 1e-4, biofilm_fraction=0.2), medium, fresh(), True)
    exact = 0.2 * n * (n + 2) * 3e-8 / radius**2
    verify(
        "Cell: exchange, particle in control",
        result["exchange_coefficient"],
        exact,
        rel=1e-4,
        source=EXACT,
    )


@settings(max_examples=6)
@given(share=st.floats(0.05, 0.9), inside=ratios, partition=ratios, film=ratios)
def test_layers(share, inside, partition, film):
    medium, k = Medium(Material(inside, partition, film)), inside * partition
    result = diffusion(cell("layers", biofilm_fraction=share), medium, fresh(), True)
    across = 1 / (1 - share + share / k + 2 / film)
    assert result[K] == pytest.approx(np.diag([1 - share + share * k, across]), rel=1e-8)
    assert result["exchange_coefficient"] == pytest.approx(12 / (1 - share + share / k + 6 / film))
    assert result["diffusivity.biofilm_biofilm"][0, 0] == pytest.approx(share * inside)


def test_a_slit(verify):
    slit = cell("layers", solid_fraction=0.4)
    flow = permeability(slit, fresh())
    verify(
        "Cell: permeability of a slit",
        flow["permeability"],
        [[0.6**3 / 12, 0], [0, 0]],
        rel=1e-5,
        source=EXACT,
    )
    assert "blocked along y" in flow.warnings[0]
    spread = dispersion(slit, Medium(), fresh(), peclet=30)["dispersion"]
    exact = [[0.6 * (1 + 2 * 9**2 / 105), 0], [0, 0]]
    verify("Cell: dispersion in a slit", spread, exact, rel=1e-5, source="Taylor and Aris")
    assert taylor(slit, Medium(), fresh())["taylor_factor"] == pytest.approx(1 / 210)


@pytest.mark.parametrize(
    ("peclet", "lining", "partition", "inside", "exact"),
    [(10, 0.2, 1, 0.5, 5.436067019), (50, 0.5, 0.8, 0.25, 272.8945578)],
)
def test_a_lined_slit(verify, peclet, lining, partition, inside, exact):
    half = 0.25
    slit = cell("layers", biofilm_fraction=lining / 2, solid_fraction=(1 - lining) / 2)
    medium = Medium(Material(inside, partition))
    for result, name in (
        (dispersion(slit, medium, fresh(), peclet / half), "longitudinal_dispersion"),
        (taylor(slit, medium, fresh(), peclet / half), "axial_dispersion"),
    ):
        pulse = result[name] / result["capacity"]
        verify("Cell: dispersion in a lined slit", pulse, exact, rel=1e-5, source="Taylor and Aris")
        assert abs(pulse - exact) <= result.errors[name] / result["capacity"] + 1e-9 * exact


def test_layers_with_film_and_storage(verify):
    medium = Medium(Material(2, film=4, storage=0.8))
    tensor = dispersion(cell("layers", biofilm_fraction=0.33), medium, fresh(), 20)["dispersion"]
    verify(
        "Cell: dispersion in layers",
        tensor.diagonal(),
        [5.827825, 0.749064],
        rel=1e-5,
        source=EXACT,
    )


def test_ducts(verify):
    tube = taylor(cell(None, duct="round"), Medium(), fresh(), peclet=40)
    values = [tube[name] for name in ("taylor_factor", "axial_dispersion", "axial_permeability")]
    verify(
        "Cell: Taylor closure in a tube",
        values,
        [1 / 48, 1 + 20**2 / 48, 1 / 32],
        rel=1e-5,
        source="Taylor and Aris",
    )
    odd = np.arange(1, 200, 2)
    exact = (1 - 192 / np.pi**5 / 2 * (np.tanh(odd * np.pi) / odd**5).sum()) / 12
    duct = taylor(cell(None, duct="square", size=["1 mm", "2 mm"]), Medium(), fresh())
    verify(
        "Cell: flow in a rectangular duct",
        duct["axial_permeability"],
        exact,
        rel=1e-5,
        source="Fourier series",
    )


def test_the_error_falls_as_the_eighth_power_of_the_mesh_size():
    exact = 0.001877764591  # the permeability of cylinders that fill half of a square cell
    results = [
        permeability(cell(solid_fraction=0.5, numerics={"resolution": n}), fresh())
        for n in (12, 36)
    ]
    coarse, fine = (abs(result["permeability"][0, 0] - exact) for result in results)
    assert np.log(coarse / fine) / np.log(results[1].unknowns / results[0].unknowns) * 2 > 7
