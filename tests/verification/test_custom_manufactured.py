"""Manufactured solutions, declared as a user would, converge at the rate of the elements."""

import numpy as np
import pytest

import bioreactors

# Two layers that meet at `a`, with a partition and a film between them. The profiles f and h along
# the first axis meet both laws there, and g varies across the layers with no flux at the ends.
PARAMETERS = {
    "a": "1 mm",
    "H": "2 mm",
    "c0": "3 mg/L",
    "D1": "2e-9 m^2/s",
    "D2": "7e-10 m^2/s",
    "K": 2.5,
    "k": "4e-6 m/s",
    "w": "5 1/mm",
    "v": "4 1/mm",
    "q": "pi / H",
    "decay": "2e-3 1/s",
    "J": "D1 * c0 * w * sin(w * a)",
    "f": "c0 * (2 + cos(w * s))",
    "wave": "-J / (D2 * v) * sin(v * (s - a))",
    "h": "K * (c0 * (2 + cos(w * a)) - J / k) + wave",
    "f_slope": "-c0 * w * sin(w * s)",
    "h_slope": "-J / D2 * cos(v * (s - a))",
    "f_bend": "-c0 * w^2 * cos(w * s) + n * f_slope / s",
    "h_bend": "-v^2 * wave + n * h_slope / s",
    "g": "(2 + cos(q * across)) * swell",
    "g_bend": "-across_varies * q^2 * cos(q * across) * swell",
}
LAYERS = {"layers": {"one": "a", "two": "a"}}
# For each: the geometry, its coordinates, its power of the radius and its far boundary.
SHAPES = {
    "slab": ({"shape": "slab", **LAYERS}, "x", None, 0, "right"),
    "sphere": ({"shape": "sphere", **LAYERS}, "r", None, 2, "surface"),
    "rectangle": ({"shape": "rectangle", "height": "H", **LAYERS}, "x", "y", 0, "right"),
    "cylinder": ({"shape": "cylinder", "height": "H", **LAYERS}, "r", "z", 1, "side"),
}
SCRIPT = """
SetFactory("OpenCASCADE");
{body}
Coherence;
Physical {region}("one") = {{1}};
Physical {region}("two") = {{2}};
Physical {face}("right") = {face} In BoundingBox{{1.9, -1, -1, 2.1, 3, 3}};
Transfinite Curve{{:}} = {cells} + 1;
Transfinite Surface{{:}};
{volumes}
"""


def layered(geometry, first, second, power, far, **numerics):
    parameters = PARAMETERS | {
        "s": first,
        "n": power,
        "across": second or "0 m",
        "across_varies": int(bool(second)),
        "swell": 1,
        "growth": "0 1/s",
    }
    if not power:  # a grid has nodes at x = 0
        parameters |= {"f_bend": "-c0 * w^2 * cos(w * s)", "h_bend": "-v^2 * wave"}
    sources = {
        region: f"{p} * growth + decay * ({p} * g)^2 / c0 - {D} * ({p}_bend * g + {p} * g_bend)"
        for region, p, D in (("one", "f", "D1"), ("two", "h", "D2"))
    }
    species = {
        "initial": {"one": "f * (2 + cos(q * across))", "two": "h * (2 + cos(q * across))"},
        "diffusivity": {"one": "D1", "two": "D2"},
        "source": sources,
        "interfaces": [{"between": ["one", "two"], "partition": "K", "film_coefficient": "k"}],
        "boundaries": {far: {"value": "h * g"}},
    }
    return {
        "model": "custom",
        "parameters": parameters,
        "geometry": geometry,
        "species": {"c": species},
        "reactions": {"loss": {"rate": "decay * c^2 / c0", "yields": {"c": -1}}},
        "results": {
            "worst": "max(maximum(abs(c - f * g), one), maximum(abs(c - h * g), two)) / c0",
            "norm": "sqrt(mean((c - f * g)^2, one) + mean((c - h * g)^2, two)) / c0",
        },
        "time": {"mode": "steady"},
        "numerics": {"estimate_error": False, **numerics},
    }


def observed_order(cases, measure):
    coarse, fine = (bioreactors.run(case) for case in cases)
    assert fine.balances["c"].relative_error < 1e-8
    return np.log2(coarse[measure] / fine[measure])


def check_order(verify, order, degree):
    verify(
        "Order of convergence with a partition and a film",
        order,
        degree + 1,
        abs=0.3,
        source="manufactured solution",
    )


@pytest.mark.parametrize(
    ("shape", "degree"),
    [("slab", 1), ("slab", 4), ("sphere", 3), ("rectangle", 1), ("cylinder", 2)],
)
def test_order_on_built_in_shapes(verify, shape, degree):
    cases = [layered(*SHAPES[shape], degree=degree, refinement=each) for each in (1, 2)]
    check_order(verify, observed_order(cases, "worst"), degree)


def test_order_in_a_sphere_at_an_even_degree():
    """The nodal quadrature loses one order at the very centre, but none in the mean square."""
    cases = [layered(*SHAPES["sphere"], degree=2, refinement=each) for each in (1, 2)]
    assert observed_order(cases, "norm") > 3


def own_mesh(folder, dimension, cells, symmetry="planar"):
    bodies = {
        2: "Rectangle(1) = {0, 0, 0, 1, 2}; Rectangle(2) = {1, 0, 0, 1, 2};",
        3: "Box(1) = {0, 0, 0, 1, 2, 1}; Box(2) = {1, 0, 0, 1, 2, 1};",
    }
    names = ["Curve", "Surface", "Volume"][dimension - 2 :]
    volumes = "Transfinite Volume{:};" * (dimension == 3)
    path = folder / f"layers_{cells}.geo"
    path.write_text(
        SCRIPT.format(
            body=bodies[dimension], face=names[0], region=names[1], cells=cells, volumes=volumes
        )
    )
    return {"mesh": {"file": str(path), "unit": "mm", "symmetry": symmetry}}


@pytest.mark.parametrize(
    ("symmetry", "axes", "degree"), [("planar", "xy", 2), ("axisymmetric", "rz", 3)]
)
def test_order_on_triangles(verify, tmp_path, symmetry, axes, degree):
    power = int(symmetry == "axisymmetric")
    cases = [
        layered(own_mesh(tmp_path, 2, cells, symmetry), *axes, power, "right", degree=degree)
        for cells in (6, 12)
    ]
    check_order(verify, observed_order(cases, "norm"), degree)


@pytest.mark.slow
def test_order_on_tetrahedra(verify, tmp_path):
    cases = [layered(own_mesh(tmp_path, 3, cells), "x", "y", 0, "right") for cells in (4, 8)]
    check_order(verify, observed_order(cases, "norm"), 2)


def test_error_in_time_follows_the_tolerance():
    errors = []
    for tolerance in (1e-4, 1e-7):
        case = layered(*SHAPES["slab"], tolerance=tolerance) | {"time": {"end": "600 s"}}
        case["parameters"] |= {
            "swell": "1 + sin(t / 50[s]) / 2",
            "growth": "3 * cos(t / 50[s]) / 100[s]",
        }
        errors.append(bioreactors.run(case).series["worst"].max() / 30)  # c reaches about 30 c0
    assert errors[0] < 1e-3
    assert errors[1] < 2e-6


def test_order_with_a_tensor_and_a_swirling_flow(verify):
    """c = c0 sin(a x + b y), in the flow U (y, -x) / L."""
    exact = {"value": "c0 * sin(phase)"}
    case = {
        "model": "custom",
        "parameters": {
            **{"c0": "2 mol/L", "L": "3 cm", "U": "1 um/s", "a": "3 / L", "b": "2 / L"},
            **{"Dxx": "3e-8 m^2/s", "Dxy": "1e-8 m^2/s", "Dyy": "2e-8 m^2/s"},
            "phase": "a * x + b * y",
        },
        "geometry": {"shape": "rectangle", "length": "L", "height": "L"},
        "flow": {"velocity": ["U * y / L", "-U * x / L"]},
        "species": {
            "c": {
                "initial": "c0",
                "diffusivity": [["Dxx", "Dxy"], ["Dxy", "Dyy"]],
                "source": "c0 * (U * (a * y - b * x) / L * cos(phase)"
                " + (Dxx * a^2 + 2 * Dxy * a * b + Dyy * b^2) * sin(phase))",
                "boundaries": {
                    "surface": exact,
                    "right": {"flux": "c0 * (Dxx * a + Dxy * b) * cos(phase)"},
                },
            }
        },
        "results": {"worst": "maximum(abs(c / c0 - sin(phase)))"},
        "time": {"mode": "steady"},
    }
    # On the right, the flow leaves and so carries c out by itself.
    numerics = [{"degree": 2, "refinement": each, "estimate_error": False} for each in (1, 2)]
    order = observed_order([case | {"numerics": each} for each in numerics], "worst")
    verify(
        "Order of convergence with a tensor and a flow",
        order,
        3,
        abs=0.3,
        source="manufactured solution",
    )
