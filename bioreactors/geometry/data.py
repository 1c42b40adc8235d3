"""A whole mesh as plain arrays, before it is shared among ranks."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

type Symmetry = Literal["planar", "axisymmetric", "spherical"]

DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
VERTICES = {"interval": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4, "hexahedron": 8}
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
#: The corners of a box-shaped cell in Gmsh's order, by dimension.
BOX_CORNERS: list[list[tuple[int, ...]]] = [
    [()],
    [(0,), (1,)],
    [*_SQUARE],
    [(*corner, z) for z in (0, 1) for corner in _SQUARE],
]


@dataclass(frozen=True)
class MeshData:
    #: (nodes, dimension), in mesh units, which should make the mesh of size about 1.
    points: np.ndarray
    cell_type: str
    order: int
    #: (cells, nodes), in Gmsh's order of nodes.
    cells: np.ndarray
    #: The cells of each region. Every cell is in exactly one.
    regions: dict[str, np.ndarray]
    #: (facets, vertices) for each boundary. Boundaries may overlap, or lie between regions.
    boundaries: dict[str, np.ndarray] = field(default_factory=dict)
    #: Metres in a mesh unit.
    scale: float = 1.0
    #: Unless "planar", the first coordinate is the radius.
    symmetry: Symmetry = "planar"

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.cell_type]

    @property
    def cell_regions(self) -> np.ndarray:
        """For each cell, its region's place in `regions`."""
        numbers = np.zeros(len(self.cells), np.int32)
        for number, members in enumerate(self.regions.values()):
            numbers[members] = number
        return numbers
