"""Take a mesh apart at its interfaces, so that fields may jump there."""

from dataclasses import replace

import numpy as np

from bioreactors.geometry.cells.periodicity import components
from bioreactors.geometry.data import MeshData
from bioreactors.geometry.simplices import facets_of, number_sets


def take_apart(mesh: MeshData) -> tuple[MeshData, np.ndarray]:
    """The mesh with nodes of its own for each piece, and the piece of each cell.

    A piece is the cells of one region that are joined by facets. Touching at a point or along an
    edge joins nothing, as nothing could diffuse through such a contact.
    """
    regions, sides = mesh.cell_regions, mesh.dimension + 1
    numbers, first = number_sets(facets_of(mesh.cells[:, :sides]).reshape(-1, mesh.dimension))
    cell, neighbour = np.arange(len(numbers)) // sides, first[numbers] // sides
    alike = regions[cell] == regions[neighbour]
    pieces = components(len(mesh.cells), cell[alike], neighbour[alike]).astype(np.int64)
    nodes, cells = np.unique(pieces[:, None] * len(mesh.points) + mesh.cells, return_inverse=True)
    points = mesh.points[nodes % len(mesh.points)]
    return replace(mesh, points=points, cells=cells, boundaries={}), pieces
