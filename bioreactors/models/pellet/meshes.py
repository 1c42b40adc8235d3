"""Grids of the built-in shapes, graded to the layers and waves of the frequencies in hand.

Only the part that symmetry leaves is meshed. On it every shape is a box, so no cell is curved.
"""

import numpy as np
from numpy.typing import NDArray

from bioreactors.geometry.data import MeshData, Symmetry
from bioreactors.geometry.grids import grid
from bioreactors.models.pellet.inputs import Geometry

EXPOSED = "surface"
SYMMETRIES: dict[str | None, Symmetry] = {
    "slab": "planar",
    "cylinder": "axisymmetric",
    "sphere": "spherical",
    "finite_cylinder": "axisymmetric",
    "ring": "axisymmetric",
    "cube": "planar",
}
# By dimension: the degree of the elements, and the first mesh's cell size times |Ψ|.
DEGREES = {1: 8, 2: 5, 3: 4}
SPANS = {1: 3.8, 2: 3.5, 3: 3.5}
# Far more than is ever solved: it only keeps a hopeless request from filling the memory.
MOST_EDGES = 10**6


def dimension(geometry: Geometry) -> int:
    return {"finite_cylinder": 2, "ring": 2, "cube": 3}.get(geometry.shape or "", 1)


def axes(geometry: Geometry, moduli: NDArray[np.complex128], fineness: float) -> list[np.ndarray]:
    """Cell edges along each axis that resolve every one of the values of Ψ."""
    count = dimension(geometry)
    hole = geometry.inner_radius

    def inwards(depth: float, thinnest: float, curvature: float = 0) -> np.ndarray:
        # Even a flat field has structure at the scale of the thinnest part, or of a small hole.
        shape_scales = np.array([2 * SPANS[count] / thinnest, curvature])
        return _depths(depth, np.r_[moduli, shape_scales], count, fineness)

    if geometry.shape == "ring":
        wall, half_height = (1 - hole) / 2, geometry.height / 2
        thinnest = 2 * min(wall, half_height)
        inner, outer = hole + inwards(wall, thinnest, 4 / hole), 1 - inwards(wall, thinnest)
        return [np.r_[inner[:-1], outer[::-1]], half_height - inwards(half_height, thinnest)[::-1]]
    extents = [1, geometry.height / 2] if count == 2 else [1.0] * count
    return [extent - inwards(extent, min(extents))[::-1] for extent in extents]


def build(geometry: Geometry, edges: list[np.ndarray]) -> MeshData:
    sides: list[tuple[str | None, str | None]] = [(None, EXPOSED)] * len(edges)
    if geometry.shape == "ring":
        sides[0] = EXPOSED, EXPOSED
    return grid(edges, sides, "pellet", SYMMETRIES[geometry.shape])


def _depths(
    depth: float, moduli: NDArray[np.complex128], count: int, fineness: float
) -> np.ndarray:
    """Edges from the surface inwards. Cells may grow as each wave dies away."""
    below = np.r_[0, np.geomspace(0.01 / max(float(abs(moduli).max()), 1 / depth), depth, 400)]
    fading = np.exp(-np.outer(below, moduli.real) / (DEGREES[count] + 1))
    density = np.maximum(
        (abs(moduli) * fading).max(axis=1) / SPANS[count], 1 / (depth / 8 + 2 * below)
    )
    cells = np.r_[0, np.cumsum(np.diff(below) * (density[1:] + density[:-1]) / 2)]
    # Rounded before the refinement, so that each mesh is truly finer than the one before.
    number = int(min(np.ceil(fineness * np.ceil(cells[-1])), MOST_EDGES))
    return np.interp(np.linspace(0, cells[-1], number + 1), cells, below)
