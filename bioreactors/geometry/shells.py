"""A thin shell on a meshed ball, built in layers.

Gmsh fills a thin curved shell with slivers, which turn inside out when they are curved. Columns
of cells that stand on the ball's own triangles cannot.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bioreactors.geometry.data import MeshData
from bioreactors.geometry.session import extract

_TRIANGLE, _TETRAHEDRON = 2, 4  # Gmsh's types
# A prism's three tetrahedra. With its base's vertices sorted, neighbours cut a shared side alike.
_PRISM = [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]


def coat(gmsh: Any, radii: np.ndarray, order: int, scale: float) -> MeshData:
    """Add layers to the model's straight mesh of a ball, whose radius is the first of `radii`."""
    model, mesh = gmsh.model, gmsh.model.mesh
    model.addPhysicalGroup(3, [1], name="core")
    model.addPhysicalGroup(2, [1], name="core_surface")

    base, corners = np.unique(mesh.getElementsByType(_TRIANGLE)[1], return_inverse=True)
    triangles = np.sort(corners.reshape(-1, 3), axis=1)
    directions = np.array([mesh.getNode(tag)[0] for tag in base]) / radii[0]
    added = mesh.getMaxNodeTag() + 1 + np.arange((len(radii) - 1) * len(base))
    levels = np.vstack([base.astype(int), added.reshape(-1, len(base))])[:, triangles]
    prisms = np.concatenate([levels[:-1], levels[1:]], axis=2)

    shell, surface = model.addDiscreteEntity(3), model.addDiscreteEntity(2)
    mesh.addNodes(3, shell, added, (radii[1:, None, None] * directions).ravel())
    mesh.addElementsByType(shell, _TETRAHEDRON, [], prisms[..., _PRISM].ravel())
    mesh.addElementsByType(surface, _TRIANGLE, [], levels[-1].ravel())
    model.addPhysicalGroup(3, [shell], name="domain")
    model.addPhysicalGroup(2, [surface], name="surface")
    mesh.setOrder(order)
    reference = mesh.getElementProperties(mesh.getElementType("Tetrahedron", order))[4]
    return _curved(extract(gmsh, scale), reference.reshape(-1, 3))


def _curved(mesh: MeshData, reference: np.ndarray) -> MeshData:
    """Place the shell's nodes by interpolating radius and direction apart."""
    weights = np.column_stack([1 - reference.sum(axis=1), reference])
    cells = mesh.cells[mesh.regions["domain"]]
    corners = mesh.points[cells[:, :4]]
    radii = np.linalg.norm(corners, axis=2, keepdims=True)
    directions = weights @ (corners / radii)
    points = mesh.points.copy()
    points[cells] = weights @ radii * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    return replace(mesh, points=points)
