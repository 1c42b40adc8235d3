"""Mesh a Gmsh model with curved cells, within a limit on their number."""

import math
from typing import Any

import numpy as np

from bioreactors.errors import InputError

# The volume of one of Gmsh's cells, in units of its size, by dimension; rounded up.
_CELL_VOLUMES = {1: 1.0, 2: 0.5, 3: 0.25}


def check_count(cells: float, most: int, estimated: bool = False) -> None:
    if cells > most:
        count = f"would have over {cells:.2g}" if estimated else f"has {cells:,.0f}"
        raise InputError(
            f"the mesh {count} cells, and the limit is {most:,}. Coarsen it, or raise this limit.",
            "limits.mesh_cells",
        )


def generate(gmsh: Any, order: int, most_cells: int) -> None:
    """Mesh the current model. One that is far too fine is refused before its inside is meshed."""
    dimension = gmsh.model.getDimension()
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    _refuse_hopeless(gmsh, dimension, most_cells)
    gmsh.model.mesh.generate(dimension)
    cells = _cell_tags(gmsh, dimension)
    check_count(len(cells), most_cells)
    if order == 1 or not len(cells):
        return
    gmsh.model.mesh.setOrder(order)
    if dimension > 1 and _is_tangled(gmsh, dimension):
        # By default Gmsh spends minutes on a mesh that it cannot mend.
        for option, value in {"NumLayers": 2, "PassMax": 5, "IterMax": 30}.items():
            gmsh.option.setNumber(f"Mesh.HighOrder{option}", value)
        gmsh.model.mesh.optimize("HighOrder")
        if _is_tangled(gmsh, dimension):
            raise InputError("cells turn inside out when curved. Use smaller ones in tight bends.")


def _cell_tags(gmsh: Any, dimension: int) -> np.ndarray:
    return np.concatenate([np.empty(0, np.uint64), *gmsh.model.mesh.getElements(dimension)[1]])


def _is_tangled(gmsh: Any, dimension: int) -> bool:
    return gmsh.model.mesh.getElementQualities(_cell_tags(gmsh, dimension), "minSJ").min() <= 0


def _refuse_hopeless(gmsh: Any, dimension: int, most_cells: int) -> None:
    """Estimate the count from the largest size allowed, and then from a mesh of the curves."""
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
    largest = gmsh.option.getNumber("Mesh.MeshSizeMax") * factor
    volume = _least_volume(gmsh, dimension) / _CELL_VOLUMES[dimension]
    check_count(volume / largest**dimension, most_cells, estimated=True)

    def edges(coarsening: float) -> np.ndarray:
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * coarsening)
        gmsh.model.mesh.generate(1)
        return _cell_tags(gmsh, 1)

    # The curves alone may be too many to mesh, so they are tried coarsely first.
    fewest = len(edges(1e12))
    for coarsening in (1e6, 1e3):
        check_count((len(edges(coarsening)) - fewest) * coarsening, most_cells, estimated=True)
    tags = edges(1.0)
    # Without this option, the cells inside may be far larger than those on any curve.
    if len(tags) and gmsh.option.getNumber("Mesh.MeshSizeExtendFromBoundary") > 0:
        longest = gmsh.model.mesh.getElementQualities(tags, "maxEdge").max()
        check_count(volume / longest**dimension, most_cells, estimated=True)


def _least_volume(gmsh: Any, dimension: int) -> float:
    """The model's volume if its kernel knows it, and else a small share of its bounding box."""
    if solids := gmsh.model.occ.getEntities(dimension):
        return sum(gmsh.model.occ.getMass(*solid) for solid in solids)
    box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    return 0.1 * math.prod(sorted(box[1] - box[0])[-dimension:])
