"""Meshes in the formats that meshio reads, with their groups found wherever each keeps them."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from bioreactors.errors import InputError
from bioreactors.geometry.data import MeshData

# meshio's name for a cell gives our name and the order.
_KINDS = {
    name: (cell_type, order)
    for cell_type, names in {
        "interval": ("line", "line3", "line4", "line5"),
        "triangle": ("triangle", "triangle6", "triangle10", "triangle15"),
        "quadrilateral": ("quad", "quad9", "quad16"),
        "tetrahedron": ("tetra", "tetra10", "tetra20", "tetra35"),
        "hexahedron": ("hexahedron", "hexahedron27", "hexahedron64"),
    }.items()
    for order, name in enumerate(names, start=1)
}
_FACET_VERTICES = {
    "interval": 1,
    "triangle": 2,
    "quadrilateral": 2,
    "tetrahedron": 3,
    "hexahedron": 4,
}
# meshio numbers these as VTK does, and all others as Gmsh does.
_TO_GMSH = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron27": [
        *range(9),
        11,
        16,
        9,
        17,
        10,
        18,
        19,
        12,
        15,
        13,
        14,
        24,
        22,
        20,
        21,
        23,
        25,
        26,
    ],
}
_GROUP_ARRAYS = ("gmsh:physical", "region", "cell_tags", "medit:ref", "cellentityids", "materialid")

type Groups = dict[str, dict[int, np.ndarray]]  # name -> number of a block -> its members


def read_foreign(path: Path, file_format: str | None = None) -> MeshData:
    """The mesh in the file's own coordinates, with all three of them."""
    source = _load(path, file_format)
    dimension = max((block.dim for block in source.cells if len(block)), default=0)
    kinds = sorted({block.type for block in source.cells if block.dim == dimension and len(block)})
    if len(kinds) != 1 or kinds[0] not in _KINDS:
        raise InputError(
            f"it has cells of type {', '.join(kinds) or 'none'}. A mesh needs cells of one type: "
            "lines, triangles, quadrilaterals, tetrahedra or hexahedra. Curved ones must be "
            "complete (9 nodes, not 8; 27, not 20)."
        )
    cell_type, order = _KINDS[kinds[0]]
    regions = _regions(source, dimension)
    nodes = np.vstack(list(regions.values())).astype(np.int64)
    if nodes.min() < 0 or nodes.max() >= len(source.points):
        raise InputError("its cells refer to nodes that it does not have.")
    used, cells = np.unique(nodes[:, _TO_GMSH.get(kinds[0], slice(None))], return_inverse=True)
    ends = np.cumsum([len(block) for block in regions.values()])
    boundaries = {}
    for name, members in _groups(source, dimension - 1).items():
        width = _FACET_VERTICES[cell_type]
        facets = np.vstack([source.cells[n].data[rows, :width] for n, rows in members.items()])
        boundaries[name] = np.searchsorted(used, facets[np.isin(facets, used).all(axis=1)])
    return MeshData(
        points=np.asarray(source.points[used], dtype=float),
        cell_type=cell_type,
        order=order,
        cells=cells,
        regions=dict(zip(regions, np.split(np.arange(ends[-1]), ends[:-1]), strict=True)),
        boundaries=boundaries,
    )


def _load(path: Path, file_format: str | None) -> meshio.Mesh:
    known = (suffix.lower() in meshio.extension_to_filetypes for suffix in path.suffixes)
    if not any(known):
        raise InputError(
            f"'{path.suffix}' is not a known kind of mesh. Use .geo, .msh, .vtu, .xdmf, .med, .inp "
            "or another format of meshio."
        )
    try:
        # On a bad file meshio prints, and then exits.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return meshio.read(path, file_format)
    except (Exception, SystemExit) as error:
        reason = "" if isinstance(error, SystemExit) else f" ({type(error).__name__}: {error})"
        raise InputError(f"it cannot be read as a mesh{reason}. Export it again.") from None


def _regions(source: meshio.Mesh, dimension: int) -> dict[str, np.ndarray]:
    """The nodes of each region's cells."""
    blocks = {n: b.data for n, b in enumerate(source.cells) if b.dim == dimension and len(b)}
    groups = _groups(source, dimension)
    if not groups:
        return {"domain": np.vstack(list(blocks.values()))}
    left = {number: np.ones(len(block), bool) for number, block in blocks.items()}
    for members in groups.values():
        for number, rows in members.items():
            left[number][rows] = False
    if count := sum(rows.sum() for rows in left.values()):
        raise InputError(f"{count:,} cells are in no group ({', '.join(groups)}). Put them in one.")
    return {
        name: np.vstack([blocks[number][rows] for number, rows in members.items()])
        for name, members in groups.items()
    }


def _groups(source: meshio.Mesh, dimension: int) -> Groups:
    """Named sets if the format has them, and else the values of an array of labels."""
    numbers = [n for n, block in enumerate(source.cells) if block.dim == dimension]
    groups: Groups = {}
    for name, members in source.cell_sets.items():
        for number, rows in enumerate(members):
            if number in numbers and rows is not None and len(rows) and ":" not in name:
                groups.setdefault(name, {})[number] = np.asarray(rows, dtype=np.int64)
    array = _label_array(source)
    if groups or array is None:
        return groups
    names = _label_names(source, dimension)
    is_region = dimension == max(block.dim for block in source.cells)
    for number in numbers:
        labels = np.ravel(source.cell_data[array][number]).astype(np.int64)
        for label in np.unique(labels).tolist():
            # Zero is what most formats give to the cells that were left out.
            if label or label in names or (is_region and array != "gmsh:physical"):
                for name in names.get(label, [str(label)]):
                    members = groups.setdefault(name, {})
                    rows = np.flatnonzero(labels == label)
                    members[number] = np.union1d(members.get(number, rows), rows)
    return {} if list(groups) == ["0"] else groups


def _label_array(source: meshio.Mesh) -> str | None:
    arrays = {name.lower(): name for name in source.cell_data}
    if known := [arrays[name] for name in _GROUP_ARRAYS if name in arrays]:
        return known[0]
    whole = [
        name
        for name, blocks in source.cell_data.items()
        if blocks[0].dtype.kind in "iu" and blocks[0].size == len(blocks[0])
    ]
    if len(whole) > 1:
        raise InputError(
            f"any of its cell arrays {', '.join(whole)} may hold the groups. "
            "Call the right one 'region'."
        )
    return whole[0] if whole else None


def _label_names(source: Any, dimension: int) -> dict[int, list[str]]:
    """MED's families, Gmsh's physical names, or the legend of our own field files."""
    names = {int(label): list(each) for label, each in getattr(source, "cell_tags", {}).items()}
    for name, entry in source.field_data.items():
        entry = np.ravel(entry)
        if len(entry) == 2 and entry[1] == dimension:
            names[int(entry[0])] = [name]
        elif len(entry) == 1 and name.startswith("region "):
            names[int(entry[0])] = [name.removeprefix("region ")]
    return names
