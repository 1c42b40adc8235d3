"""The grid of the tube or annulus, and functions of the radius as that grid can hold them."""

import math
from dataclasses import dataclass

import basix
import numpy as np

from bioreactors.context import Context
from bioreactors.fem.domain import Domain, distribute
from bioreactors.geometry.grids import graded, grid
from bioreactors.models.packed_bed.flow import Flow, from_the_walls, wall_to_middle
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.properties.packings import POROSITY_PERIOD, WALL_LAYER
from bioreactors.transport.symbols import OfPosition


def domain(inputs: PackedBedInputs, context: Context) -> Domain:
    edges = radial_edges(inputs), axial_edges(inputs)
    sides = [("membrane" if inputs.membrane else None, "wall"), ("inlet", "outlet")]
    return context.cached(
        ("packed_bed", *map(tuple, edges)),
        lambda: distribute(
            lambda: grid(edges, sides, symmetry="axisymmetric"),
            context.comm,
            most_cells=inputs.limits.mesh_cells,
        ),
    )


def axial_edges(inputs: PackedBedInputs) -> np.ndarray:
    """Graded to the inlet, where the feed takes up most of its vapour."""
    cells = inputs.numerics.cells(_count(12, inputs.bed.height / 0.3))
    return inputs.bed.height * np.linspace(0, 1, cells + 1) ** 2


def radial_edges(inputs: PackedBedInputs) -> np.ndarray:
    inner, outer = inputs.radii
    if inputs.bed.flow_profile == "channelling":
        edges = from_the_walls(inputs, _along_the_layers(inputs))
    else:
        cells = inputs.numerics.cells(_count(3, (outer - inner) / 0.025))
        edges = np.r_[inner, outer - (outer - inner) * np.linspace(1, 0, cells + 1)[1:] ** 2]
    if not inner:
        return edges
    # Round a membrane, oxygen falls with the logarithm of the radius.
    cells = inputs.numerics.cells(math.log(edges[1] / inner))
    return np.r_[np.geomspace(inner, edges[1], cells + 1), edges[2:]]


def _count(cells: int, relative_size: float) -> int:
    """Cells for a bed some times larger than a bench column, whose layers are no thicker."""
    return round(cells * max(relative_size, 1) ** 0.25)


def _along_the_layers(inputs: PackedBedInputs) -> np.ndarray:
    """Distances from a wall that follow the porosity's oscillation, for as long as it lasts."""
    depth, distances = wall_to_middle(inputs), [0.25, WALL_LAYER]
    while (last := distances[-1]) < depth:
        distances.append(last + max(POROSITY_PERIOD / 2, last**2 / 5 if last < 5 else last))
    kept = [0, *(each for each in distances if each < 0.9 * depth), depth]
    cells = len(kept) - 1
    refined = np.linspace(0, cells, inputs.numerics.cells(cells) + 1)
    return np.interp(refined, np.arange(cells + 1), kept)


@dataclass(frozen=True)
class RadialSpace:
    """The finite elements along the radius."""

    edges: np.ndarray
    degree: int

    def project(self, flow: Flow, values: np.ndarray) -> OfPosition:
        """The function that the engine's quadrature weighs as the rings weigh `values`.

        Sampling a velocity with thin wall layers at the nodes would miss the flow rate by several
        per cent. This keeps it, and every moment that the elements can tell.
        """
        radii, areas = self._quadrature()
        basis = self._basis(radii)
        moments = (flow.areas * values) @ self._basis(flow.radii)
        nodal = np.linalg.solve(basis.T @ (areas[:, None] * basis), moments)
        # A grid too coarse for the profile must not reverse the flow.
        nodal = np.maximum(nodal, values.min())
        nodal *= flow.areas @ values / (areas @ basis @ nodal)
        return lambda positions: self._basis(positions[0]) @ nodal

    def _quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes, as in the engine, but for Gauss points in a cell on the axis."""
        radii, areas = [], []
        for start, width in zip(self.edges, np.diff(self.edges), strict=False):
            points, weights = (
                self._nodes if start else basix.make_quadrature(_LINE, 2 * self.degree + 1)
            )
            radii.append(start + width * points[:, 0])
            areas.append(2 * math.pi * radii[-1] * width * weights)
        return np.concatenate(radii), np.concatenate(areas)

    @property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return basix.make_quadrature(_LINE, 2 * self.degree - 2, basix.QuadratureType.gll)

    def _basis(self, radii: np.ndarray) -> np.ndarray:
        """(radii, nodes)."""
        cells = np.searchsorted(self.edges[1:-1], radii)
        within = (radii - self.edges[cells]) / np.diff(self.edges)[cells]
        nodes = np.sort(self._nodes[0][:, 0])
        shapes = np.vander(within, len(nodes)) @ np.linalg.inv(np.vander(nodes))
        basis = np.zeros((len(radii), self.degree * (len(self.edges) - 1) + 1))
        columns = self.degree * cells[:, None] + np.arange(len(nodes))
        np.put_along_axis(basis, columns, shapes, axis=1)
        return basis


_LINE = basix.CellType.interval
