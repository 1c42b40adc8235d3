"""A DOLFINx mesh with named regions and boundaries."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from bioreactors.errors import InputError, suggestion
from bioreactors.geometry.data import MeshData, Symmetry
from bioreactors.geometry.simplices import node_weights
from bioreactors.parallel import collectively


@dataclass(frozen=True, eq=False)
class Domain:
    mesh: dolfinx.mesh.Mesh
    region_names: list[str]
    #: For each local cell, ghosts included, an index into `region_names`.
    cell_regions: np.ndarray
    #: The local facets of each boundary.
    boundaries: dict[str, np.ndarray]
    #: Metres in a mesh unit.
    scale: float
    symmetry: Symmetry
    _spaces: dict[int, Any] = field(default_factory=dict)

    @property
    def comm(self) -> MPI.Comm:
        return self.mesh.comm

    @property
    def dimension(self) -> int:
        return self.mesh.topology.dim

    @property
    def owned_cell_count(self) -> int:
        return self.mesh.topology.index_map(self.dimension).size_local

    @property
    def coordinate_element(self) -> basix.finite_element.FiniteElement:
        return self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    def cells(self, *regions: str, ghosts: bool = False) -> np.ndarray:
        """The cells of these regions that this rank owns."""
        for name in regions:
            if name not in self.region_names:
                hint = suggestion(name, self.region_names)
                raise InputError(f"the mesh has no region '{name}'. {hint}")
        numbers = self.cell_regions[: None if ghosts else self.owned_cell_count]
        wanted = [self.region_names.index(name) for name in regions]
        return np.flatnonzero(np.isin(numbers, wanted)).astype(np.int32)

    def facets(self, boundary: str) -> np.ndarray:
        if boundary not in self.boundaries:
            hint = suggestion(boundary, self.boundaries)
            raise InputError(f"the mesh has no boundary '{boundary}'. {hint}")
        return self.boundaries[boundary]

    def cell_tags(self) -> dolfinx.mesh.MeshTags:
        """Tags for `ufl.Measure`, numbered as `region_names` is."""
        cells = np.arange(len(self.cell_regions), dtype=np.int32)
        return dolfinx.mesh.meshtags(self.mesh, self.dimension, cells, self.cell_regions)

    def space(self, degree: int) -> dolfinx.fem.FunctionSpace:
        """The continuous scalar Lagrange space of a degree, built once."""
        if degree not in self._spaces:
            self._spaces[degree] = dolfinx.fem.functionspace(self.mesh, ("Lagrange", degree))
        return self._spaces[degree]


def distribute(
    build: Callable[[], MeshData],
    comm: MPI.Comm,
    ghosts: bool = True,
    most_cells: int | None = None,
    share: Callable[[MeshData], np.ndarray] | None = None,
) -> Domain:
    """Build a mesh on rank 0 and share it out. `ghosts` adds each rank's neighbouring cells.

    Without ghosts, `share` may give the rank of each cell.
    """
    data = header = None
    owners = np.zeros(0, np.int32) if share else None
    with collectively(comm):
        if comm.rank == 0:
            data = build()
            if most_cells is not None and len(data.cells) > most_cells:
                message = (
                    f"the mesh has {len(data.cells):,} cells. Coarsen it, or raise this limit."
                )
                raise InputError(message, "limits.mesh_cells")
            header = _emptied(data)
            if share and comm.size > 1:
                owners = share(data)
    header = comm.bcast(header)
    data = data or header
    mesh = _create_mesh(data, comm, _partitioner(ghosts, owners) if comm.size > 1 else None)
    return Domain(
        mesh=mesh,
        region_names=list(data.regions),
        cell_regions=for_local_cells(mesh, data.cell_regions),
        boundaries={name: _local_facets(mesh, each) for name, each in data.boundaries.items()},
        scale=data.scale,
        symmetry=data.symmetry,
    )


def _emptied(data: MeshData) -> MeshData:
    regions = {name: cells[:0] for name, cells in data.regions.items()}
    boundaries = {name: facets[:0] for name, facets in data.boundaries.items()}
    arrays = data.points[:0], data.cell_type, data.order, data.cells[:0], regions, boundaries
    return MeshData(*arrays, data.scale, data.symmetry)


def _create_mesh(data: MeshData, comm: MPI.Comm, partitioner: Any) -> dolfinx.mesh.Mesh:
    element = basix.ufl.element(
        "Lagrange",
        data.cell_type,
        data.order,
        basix.LagrangeVariant.equispaced,
        shape=(data.points.shape[1],),
    )
    cells = data.cells[:, _from_gmsh_order(data, element)]
    mesh = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), data.points, partitioner)
    mesh.topology.create_connectivity(data.dimension - 1, data.dimension)
    mesh.topology.create_connectivity(data.dimension, data.dimension - 1)
    return mesh


def _partitioner(ghosts: bool, owners: np.ndarray | None) -> Callable[..., Any]:
    if owners is not None:
        return lambda *_: dolfinx.cpp.graph.AdjacencyList_int32(owners[:, None].copy())
    mode = dolfinx.mesh.GhostMode.shared_facet if ghosts else dolfinx.mesh.GhostMode.none
    return dolfinx.mesh.create_cell_partitioner(mode, 2)


def _from_gmsh_order(data: MeshData, element: Any) -> np.ndarray:
    cell_type = dolfinx.mesh.to_type(data.cell_type)
    if data.order > 3 and data.cell_type in ("triangle", "tetrahedron"):  # past DOLFINx's tables
        points = element.basix_element.points * data.order
        return (
            abs(points[:, None] - node_weights(data.dimension, data.order)[:, 1:]).sum(2).argmin(1)
        )
    return np.asarray(dolfinx.io.gmsh.cell_perm_array(cell_type, data.cells.shape[1]))


def for_local_cells(mesh: dolfinx.mesh.Mesh, values: np.ndarray) -> np.ndarray:
    """Hand each rank the entries of rank 0's `values` that belong to its cells."""
    wanted = mesh.comm.gather(np.asarray(mesh.topology.original_cell_index))
    return mesh.comm.scatter(wanted and [values[cells] for cells in wanted])


def _local_facets(mesh: dolfinx.mesh.Mesh, vertices: np.ndarray) -> np.ndarray:
    dimension = mesh.topology.dim - 1
    if vertices.shape[1] == 4:
        vertices = vertices[:, [0, 1, 3, 2]]
    entities, marks = dolfinx.io.distribute_entity_data(
        mesh, dimension, np.ascontiguousarray(vertices, np.int64), np.ones(len(vertices), np.int32)
    )
    adjacency = dolfinx.graph.adjacencylist(entities)
    return dolfinx.mesh.meshtags_from_entities(mesh, dimension, adjacency, marks).indices.copy()
