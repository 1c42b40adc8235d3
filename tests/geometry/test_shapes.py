from math import pi

import basix
import numpy as np
import pytest
from mpi4py import MPI

from bioreactors.errors import InputError
from bioreactors.fem.domain import distribute
from bioreactors.geometry import shapes, topology
from bioreactors.geometry.shapes import Resolution

MM = 1e-3


def volumes(mesh):
    """Each region's volume in mm, by quadrature over the curved cells as DOLFINx sees them."""
    domain = distribute(lambda: mesh, MPI.COMM_SELF)
    points, weights = basix.make_quadrature(domain.mesh.basix_cell(), 6)
    table = domain.coordinate_element.tabulate(1, points)[..., 0]
    nodes = domain.mesh.geometry.x[domain.mesh.geometry.dofmaps[0], : mesh.dimension]
    nodes = nodes * mesh.scale / MM
    jacobians = np.linalg.det(np.einsum("dqn,cnx->cqdx", table[1:], nodes, optimize=True))
    assert (jacobians * jacobians[:, :1] > 0).all(), "a cell is inside out"
    measure = np.abs(jacobians) * weights
    if mesh.symmetry == "axisymmetric":
        measure *= 2 * pi * nodes[..., 0] @ table[0].T
    return {name: measure[domain.cells(name)].sum() for name in mesh.regions}


BODIES = {
    "sphere": (lambda: shapes.sphere(2 * MM), {"domain": 32 * pi / 3}),
    "cored sphere": (
        lambda: shapes.sphere(2 * MM, MM),
        {"domain": 28 * pi / 3, "core": 4 * pi / 3},
    ),
    "thin shell": (
        lambda: shapes.disc(MM, 0.99 * MM),
        {"domain": 0.0199 * pi, "core": 0.9801 * pi},
    ),
    "cylinder": (lambda: shapes.cylinder(MM, 3 * MM), {"domain": 3 * pi}),
    "ring": (lambda: shapes.cylinder(2 * MM, MM, MM, mesh=Resolution(1)), {"domain": 3 * pi}),
    "section": (lambda: shapes.cylinder(MM, 3 * MM, axisymmetric=True), {"domain": 3 * pi}),
    "ring section": (lambda: shapes.cylinder(2 * MM, MM, MM, True), {"domain": 3 * pi}),
    "box": (lambda: shapes.box([MM, 2 * MM, 3 * MM], Resolution(1)), {"domain": 6}),
    "rectangle": (lambda: shapes.box([MM, 2 * MM]), {"domain": 2}),
}


@pytest.mark.parametrize("name", BODIES)
def test_volumes_are_exact_and_the_surface_is_all_that_is_exposed(name):
    build, exact = BODIES[name]
    mesh = build()
    topology.check(mesh)
    assert volumes(mesh) == pytest.approx(exact, rel=2e-3)
    surface, exposed = mesh.boundaries["surface"], topology.outer_facets(mesh)
    assert set(map(frozenset, surface.tolist())) == set(map(frozenset, exposed.tolist()))


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("core", [0.65, 0.95, 0.999])
def test_a_thin_spherical_shell_has_its_volume(core, order):
    mesh = shapes.sphere(MM, core * MM, Resolution(order=order))
    topology.check(mesh)
    exact = {"core": 4 * pi / 3 * core**3, "domain": 4 * pi / 3 * (1 - core**3)}
    assert volumes(mesh) == pytest.approx(exact, rel=2e-3)
    assert len(mesh.boundaries["surface"]) == len(topology.outer_facets(mesh))


def test_faces_are_where_their_names_say():
    ring = shapes.cylinder(2.0, 3.0, 0.5, mesh=Resolution(1))
    x, y, z = ring.points.T * ring.scale
    r = np.hypot(x, y)
    for name, values, place in [("bottom", z, 0), ("top", z, 3), ("side", r, 2), ("inner", r, 0.5)]:
        assert values[ring.boundaries[name]] == pytest.approx(place)
    box = shapes.box([1.0, 2.0])
    assert box.points[box.boundaries["y_max"], 1] * box.scale == pytest.approx(2)
    bead = shapes.disc(2.0, 0.5)
    core = bead.points[bead.boundaries["core_surface"]] * bead.scale
    assert np.linalg.norm(core, axis=-1) == pytest.approx(0.5)


def test_grading_refines_the_surface_only():
    mesh = shapes.disc(1.0, mesh=Resolution(size=0.4, surface_size=0.02, order=1))
    assert len(mesh.boundaries["surface"]) == pytest.approx(2 * pi / 0.02, rel=0.02)
    assert len(mesh.cells) < 0.15 * pi / (0.433 * 0.02**2)


def test_impossible_bodies_are_refused():
    with pytest.raises(InputError, match="less than the radius"):
        shapes.sphere(1.0, 1.0)
    for resolution in (Resolution(size=1e-3), Resolution(surface_size=1e-5)):
        with pytest.raises(InputError, match=r"limits\.mesh_cells"):
            shapes.sphere(1.0, mesh=resolution)
