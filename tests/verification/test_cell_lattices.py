"""Arrays of cylinders and spheres, against multipole and Ewald series that need no mesh.

Every row must meet its tolerance, and lie within the error that the solver reports.
"""

import numpy as np
import pytest

from bioreactors.closure.inputs import Cell
from bioreactors.closure.medium import Material, Medium
from bioreactors.closure.solve import diffusion, permeability, taylor
from bioreactors.context import Context

# Lattice, fraction, and k* for conductivities of 0, 0.1 and 10.
UNIFORM = [
    ("square", 0.1, 0.8181767630, 0.8487366332, 1.178221796),
    ("square", 0.3, 0.5375799840, 0.6053136816, 1.652036011),
    ("square", 0.5, 0.3246544724, 0.4139985529, 2.415467380),
    ("square", 0.7, 0.1345404422, 0.2462018806, 4.061707399),
    ("hex", 0.2, 0.6666653258, 0.7187492190, 1.391305860),
    ("hex", 0.4, 0.4284453044, 0.5067724635, 1.973272172),
    ("hex", 0.6, 0.2483429528, 0.3404196133, 2.937551072),
    ("hex", 0.8, 0.1004154647, 0.2020665167, 4.948865434),
    ("sc", 0.1, 0.8571119000, 0.8766930226, 1.243338546),
    ("sc", 0.3, 0.6056612465, 0.6562897146, 1.887740058),
    ("sc", 0.45, 0.4327175725, 0.5045651028, 2.689695487),
    ("bcc", 0.2, 0.7272025522, 0.7631135901, 1.529692513),
    ("bcc", 0.4, 0.4984645133, 0.5599836608, 2.297031993),
    ("bcc", 0.6, 0.2975127876, 0.3797899104, 3.619743394),
    ("fcc", 0.2, 0.7272257545, 0.7631283451, 1.529591169),
    ("fcc", 0.4, 0.4988133774, 0.5602164896, 2.293308983),
    ("fcc", 0.6, 0.2991675658, 0.3808889957, 3.559254865),
]
# Lattice, fraction, conductivity and resistance of the shell; radius ratio, conductivity and
# resistance of the core; k*.
COATED = [
    ("square", 0.5, 10, 0.05, 0, 0, 0, 1.930266647),
    ("hex", 0.7, 0.5, 0.2, 0, 0, 0, 0.5437879824),
    ("sc", 0.4, 10, 0.05, 0, 0, 0, 1.875006892),
    ("square", 0.6, 0.6, 0, 0.8, 0, 0, 0.3631165168),
    ("hex", 0.7, 0.3, 0, 0.75, 0, 0, 0.2546288583),
    ("sc", 0.45, 0.6, 0, 0.8, 0, 0, 0.5946981927),
    ("fcc", 0.6, 0.5, 0.02, 0.85, 0, 0, 0.4187929743),
    ("square", 0.6, 4, 0.05, 0.7, 0.3, 0.2, 1.192497304),
]
# Lattice, fraction, permeability, and the mean of the field with a unit source in the fluid.
FLOWS = [
    ("square", 0.1, 0.04027114522, 0.08126801779),
    ("square", 0.3, 0.009719939040, 0.02245906985),
    ("square", 0.5, 0.001877764591, 0.007074680511),
    ("square", 0.7, 7.396914676e-05, 0.002098713860),
    ("hex", 0.1, 0.03445903782, 0.06892163328),
    ("hex", 0.3, 0.008947155250, 0.01801909408),
    ("hex", 0.5, 0.002265761256, 0.004863073184),
    ("hex", 0.7, 0.0003126545603, 0.0009408770724),
    ("sc", 0.064, 0.07607900353, 0.1151677560),
    ("sc", 0.216, 0.01915241466, 0.03202232749),
    ("sc", 0.45, 0.003973396, 0.008924859),
    ("bcc", 0.125, 0.02423249243, 0.03651515818),
    ("bcc", 0.343, 0.004711472137, 0.007471819106),
    ("bcc", 0.6, 0.000718709, 0.00134755),
    ("fcc", 0.216, 0.007291308614, 0.01116257824),
    ("fcc", 0.45, 0.0013224276, 0.0023725899),
]
DIMENSIONS = {"square": 2, "hex": 2, "sc": 3, "bcc": 3, "fcc": 3}
TOLERANCES = {2: 1e-5, 3: 1e-4}


def rows(table):
    """Of the spheres, only one fraction is quick enough to run always."""
    return [
        pytest.param(
            *row,
            marks=[] if DIMENSIONS[row[0]] == 2 or row[:2] == ("sc", 0.45) else pytest.mark.slow,
        )
        for row in table
    ]


def cell(lattice, tolerance=None, **fractions):
    tolerance = tolerance or TOLERANCES[DIMENSIONS[lattice]]
    return Cell(geometry=dict(lattice=lattice, size="1 mm", **fractions), tolerance=tolerance)


@pytest.fixture
def context():
    return Context(keep_fields=False)


@pytest.fixture
def check(verify):
    def compare(what, cell, result, name, exact, source="multipole series"):
        dimension = DIMENSIONS[cell.geometry.lattice]
        expected = exact * np.eye(dimension) if np.ndim(result[name]) else exact
        what = f"Cell: {what}, {dimension}D lattices"
        verify(what, result[name], expected, rel=cell.tolerance, source=source)
        assert np.all(abs(result[name] - expected) <= result.errors[name])
        assert np.max(result.errors[name]) <= cell.tolerance * exact * 1.001
        assert not result.warnings

    return compare


@pytest.mark.parametrize(("lattice", "fraction", "sealed", "poor", "good"), rows(UNIFORM))
def test_uniform_particles(check, context, lattice, fraction, sealed, poor, good):
    for conductivity, exact in ((0, sealed), (0.1, poor), (10, good)):
        unit = cell(lattice, **{"biofilm_fraction" if conductivity else "solid_fraction": fraction})
        result = diffusion(unit, Medium(Material(conductivity) if conductivity else None), context)
        check("effective diffusivity", unit, result, "effective_diffusivity", exact)


@pytest.mark.parametrize(
    ("lattice", "fraction", "shell", "outer", "ratio", "core", "inner", "exact"), rows(COATED)
)
def test_films_and_cores(
    check, context, lattice, fraction, shell, outer, ratio, core, inner, exact
):
    solid = fraction * ratio ** DIMENSIONS[lattice]
    unit = cell(lattice, solid_fraction=solid, biofilm_fraction=fraction - solid)
    medium = Medium(
        Material(shell / 2, partition=2, film=1 / outer if outer else None),
        Material(core, film=1 / inner) if core else None,
    )
    check(
        "films and coatings", unit, diffusion(unit, medium, context), "effective_diffusivity", exact
    )


@pytest.mark.parametrize(("lattice", "fraction", "exact", "mean"), rows(FLOWS))
def test_permeability_and_exchange(check, context, lattice, fraction, exact, mean):
    source, is_planar = "Ewald sums", DIMENSIONS[lattice] == 2
    unit = cell(lattice, None if is_planar else 1e-3, solid_fraction=fraction)
    check("permeability", unit, permeability(unit, context), "permeability", exact, source)
    if is_planar:
        along = taylor(unit, Medium(), context)
        check("permeability along the axes", unit, along, "axial_permeability", mean, source)
    unit = cell(lattice, biofilm_fraction=fraction)
    result = diffusion(unit, Medium(Material(1e7)), context, two_equation=True)
    limit = (1 - fraction) ** 2 / mean
    check("exchange, fluid in control", unit, result, "exchange_coefficient", limit, source)
