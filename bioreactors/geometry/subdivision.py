"""Cut cells into simplices, and simplices into smaller ones, alike on faces that match."""

from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np

from bioreactors.errors import InputError
from bioreactors.geometry.data import BOX_CORNERS, MeshData
from bioreactors.geometry.simplices import lagrange, node_weights, number_sets

# The children of a simplex, by the numbers of its second-order nodes.
_CHILDREN = {
    2: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
    3: [
        *[(0, 4, 6, 7), (4, 1, 5, 9), (6, 5, 2, 8), (7, 9, 8, 3)],
        *[(4, 6, 7, 9), (4, 6, 5, 9), (6, 7, 9, 8), (6, 5, 9, 8)],
    ],
}
# The reference corners of Gmsh's quadrilateral and hexahedron, in its order.
_CORNERS = {"quadrilateral": BOX_CORNERS[2], "hexahedron": BOX_CORNERS[3]}


def halved(mesh: MeshData) -> MeshData:
    """Simplices of half the size, with the very same shape of any order."""
    dimension, order = mesh.dimension, mesh.order
    halves = node_weights(dimension, 2)
    children = np.array(_CHILDREN[dimension])
    # A child's node is the mean of 2 * order of the parent's vertices, which also name it.
    weights = (node_weights(dimension, order) @ halves[children]).reshape(-1, dimension + 1)
    parents = mesh.cells[:, [np.repeat(range(dimension + 1), row) for row in weights]]
    numbers, first = number_sets(parents.reshape(-1, 2 * order))
    places = lagrange(dimension, order, weights[:, 1:] / (2 * order)) @ mesh.points[mesh.cells]
    cells = numbers.reshape(-1, mesh.cells.shape[1])
    return _with_children(mesh, places.reshape(-1, dimension)[first], cells)


def as_simplices(mesh: MeshData) -> MeshData:
    """Quadrilaterals and hexahedra are cut about their centres, which favours no diagonal."""
    if mesh.cell_type not in _CORNERS:
        return mesh
    if mesh.order > 1:
        raise InputError(f"curved cells must be triangles or tetrahedra, not {mesh.cell_type}s.")
    corners = np.array(_CORNERS[mesh.cell_type])
    count, dimension = corners.shape
    simplices = []
    for a, b in combinations(range(count), 2):
        shared = corners[a] == corners[b]
        if shared.sum() == dimension - 1:
            faces = [np.flatnonzero(corners[:, k] == corners[a, k]) for k in np.flatnonzero(shared)]
            for extra in [[face] for face in faces] if dimension == 3 else [[]]:
                simplices.append([[a], [b], *extra, range(count)])
    shares = [np.resize(np.array(vertex), count) for simplex in simplices for vertex in simplex]
    parents = mesh.cells[:, shares].reshape(-1, count)
    numbers, first = number_sets(parents)
    points = mesh.points[parents[first]].mean(axis=1)
    cut = _with_children(mesh, points, numbers.reshape(-1, dimension + 1))
    return replace(cut, cell_type=_simplex(dimension))


def voxel_mesh(voxels: dict[str, np.ndarray], spacing: np.ndarray, scale: float) -> MeshData:
    """Two triangles or six tetrahedra for each voxel of each region's mask."""
    shape = np.array(next(iter(voxels.values())).shape) + 1
    dimension = len(shape)
    strides = np.array([shape[axis + 1 :].prod() for axis in range(dimension)])
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    blocks = [(np.argwhere(mask) @ strides)[:, None, None] + paths for mask in voxels.values()]
    ends = np.cumsum([len(block) * len(paths) for block in blocks])
    return MeshData(
        points=np.array(list(product(*map(range, shape)))) * spacing,
        cell_type=_simplex(dimension),
        order=1,
        cells=np.vstack(blocks).reshape(-1, dimension + 1),
        regions=dict(zip(voxels, np.split(np.arange(ends[-1]), ends[:-1]), strict=True)),
        scale=scale,
    )


def _simplex(dimension: int) -> str:
    return {2: "triangle", 3: "tetrahedron"}[dimension]


def _with_children(mesh: MeshData, points: np.ndarray, cells: np.ndarray) -> MeshData:
    brood = len(cells) // len(mesh.cells)
    regions = {
        name: (members[:, None] * brood + np.arange(brood)).ravel()
        for name, members in mesh.regions.items()
    }
    return replace(mesh, points=points, cells=cells, regions=regions, boundaries={})
