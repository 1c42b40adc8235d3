"""How the cells of a mesh meet, and the faults in that which a solver would not notice."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bioreactors.errors import InputError
from bioreactors.geometry.data import VERTICES, MeshData

# Each facet's vertices run round it, for cells in Gmsh's order.
_FACETS = {
    "interval": [[0], [1]],
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
    "hexahedron": [
        *([0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3]),
        *([1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]),
    ],
}
_SAME_PLACE = 1e-10  # for a mesh of size 1
_SAMPLES = 64
_JOIN = "Make the parts share their boundary (in Gmsh: BooleanFragments, or Coherence)."


def outer_facets(mesh: MeshData) -> np.ndarray:
    """The vertices of every exposed facet. The axis or centre of a symmetric body is not one."""
    facets = _facets(mesh)
    labels = _labels(facets)
    outer = facets[np.bincount(labels)[labels] == 1]
    if mesh.symmetry != "planar":
        outer = outer[mesh.points[outer, 0].max(axis=1) > _SAME_PLACE]
    return outer


def distinct(facets: np.ndarray) -> np.ndarray:
    """Each facet once, whichever way round its copies run."""
    return facets[np.unique(_labels(facets), return_index=True)[1]]


def check(mesh: MeshData) -> None:
    """Refuse, by name, groups that overlap, parts that are not joined, and collapsed cells."""
    corners = mesh.cells[:, : VERTICES[mesh.cell_type]]
    names = np.empty(len(corners), dtype=object)
    for name, cells in mesh.regions.items():
        names[cells] = name
    _check_each_cell_once(corners, names)
    _check_volumes(mesh, corners, names)
    _check_joined(mesh, corners, names)
    _check_apart(mesh, corners, names)
    _check_boundaries(mesh)


def _facets(mesh: MeshData) -> np.ndarray:
    local = np.array(_FACETS[mesh.cell_type])
    return mesh.cells[:, local].reshape(-1, local.shape[1])


def _labels(rows: np.ndarray) -> np.ndarray:
    """A number for each row, the same for rows with the same vertices."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return labels


def _regions(names: np.ndarray) -> str:
    found = [f"'{name}'" for name in dict.fromkeys(names)]
    return f"the regions {' and '.join(found)}" if found[1:] else f"parts of the region {found[0]}"


def _check_each_cell_once(corners: np.ndarray, names: np.ndarray) -> None:
    labels = _labels(corners)
    if (repeated := np.flatnonzero(np.bincount(labels) > 1)).size:
        raise InputError(
            f"{_regions(names[labels == repeated[0]])} overlap: {repeated.size:,} cells are "
            "listed more than once. Put every cell in exactly one group."
        )


def _check_volumes(mesh: MeshData, corners: np.ndarray, names: np.ndarray) -> None:
    spokes = {"quadrilateral": [1, 3], "hexahedron": [1, 3, 4]}.get(mesh.cell_type, slice(1, None))
    edges = mesh.points[corners[:, spokes]] - mesh.points[corners[:, :1]]
    flat = np.abs(np.linalg.det(edges)) <= 1e-13 * np.linalg.norm(edges, axis=2).prod(axis=1)
    if flat.any():
        raise InputError(f"{flat.sum():,} cells in {_regions(names[flat])} are flat. Mesh it anew.")


def _check_joined(mesh: MeshData, corners: np.ndarray, names: np.ndarray) -> None:
    vertices = np.unique(corners)
    twins = KDTree(mesh.points[vertices]).query_pairs(_SAME_PLACE, output_type="ndarray")
    if len(twins):
        around = np.isin(corners, vertices[twins[0]]).any(axis=1)
        raise InputError(
            f"{_regions(names[around])} touch but are not joined, so nothing could pass between "
            f"them: {len(twins):,} vertices are doubled. {_JOIN}"
        )


def _check_apart(mesh: MeshData, corners: np.ndarray, names: np.ndarray) -> None:
    """Look for one part meshed on top of another, by sampling the parts that are not connected."""
    starts = np.repeat(corners[:, 0], corners.shape[1])
    links = coo_array((np.ones(starts.size), (starts, corners.ravel())), (len(mesh.points),) * 2)
    part = connected_components(links, directed=False)[1][corners[:, 0]]
    others = np.flatnonzero(part != np.bincount(part).argmax())
    if not others.size:
        return
    shapes = mesh.points[corners]
    low, high = shapes.min(axis=1), shapes.max(axis=1)
    for cell in others[:: 1 + len(others) // _SAMPLES]:
        point = shapes[cell].mean(axis=0)
        near = ((low <= point) & (point <= high)).all(axis=1) & (part != part[cell])
        for other in np.flatnonzero(near):
            if _contains(shapes[other], mesh.cell_type, point):
                raise InputError(f"{_regions(names[[other, cell]])} overlap in space. {_JOIN}")


def _contains(shape: np.ndarray, cell_type: str, point: np.ndarray) -> bool:
    """Whether a point is on the same side of every facet as the cell's middle."""
    facets = shape[np.array(_FACETS[cell_type])[:, : len(point)]]
    sides = np.linalg.det(facets - point) * np.linalg.det(facets - shape.mean(axis=0))
    return bool((sides >= 0).all())


def _check_boundaries(mesh: MeshData) -> None:
    every = _facets(mesh)
    for name, facets in mesh.boundaries.items():
        belongs = len(facets) > 0 and facets.shape[1] == every.shape[1]
        if belongs:
            near = every[np.isin(every, facets).all(axis=1)]
            labels = _labels(np.vstack([facets, near]))
            belongs = bool(np.isin(labels[: len(facets)], labels[len(facets) :]).all())
        if not belongs:
            raise InputError(
                f"the boundary '{name}' does not lie on the faces of the mesh's cells. "
                "Make it a side of a region, or embed it in one."
            )
