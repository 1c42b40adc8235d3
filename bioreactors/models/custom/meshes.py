"""The mesh of a custom case: the user's own, or a grid graded to the case's thinnest layers."""

import math
from dataclasses import dataclass

import numpy as np

from bioreactors.context import Context
from bioreactors.errors import InputError
from bioreactors.geometry.data import MeshData
from bioreactors.geometry.grids import grid, widening
from bioreactors.geometry.meshing import check_count
from bioreactors.models.custom.estimates import SAMPLES, Estimates
from bioreactors.models.custom.geometry import SURFACE, Geometry, Outline
from bioreactors.models.custom.inputs import CustomInputs
from bioreactors.models.custom.scope import World
from bioreactors.parallel import on_root


@dataclass(frozen=True)
class _Cells:
    """How many cells of each kind would fill a layer."""

    widest: int
    widest_in_a_flow: int
    #: At the ends: those that are always there, and the thinnest that physics may ask for.
    ends: int
    thinnest: float


_CELLS = {1: _Cells(20, 400, 200, 1e7), 2: _Cells(8, 48, 64, 2000), 3: _Cells(3, 10, 4, 24)}


@dataclass(frozen=True)
class Imported:
    outline: Outline
    #: SAMPLES points of each region, in metres.
    positions: dict[str, np.ndarray]
    #: On rank 0 only.
    data: MeshData | None


def imported(inputs: CustomInputs, geometry: Geometry, context: Context) -> Imported:
    """The user's mesh, read once for a whole study."""
    held: list[MeshData] = []

    def read() -> tuple[Outline, dict[str, np.ndarray]]:
        held.append(data := _read(inputs, geometry))
        boundaries = tuple(dict.fromkeys([*data.boundaries, SURFACE]))
        positions = {}
        for region, cells in data.regions.items():
            nodes = np.unique(data.cells[cells])
            chosen = nodes[np.linspace(0, len(nodes) - 1, SAMPLES).astype(int)]
            positions[region] = data.scale * data.points[chosen].T
        return Outline(data.dimension, data.symmetry, tuple(data.regions), boundaries), positions

    return context.cached(
        ("custom mesh", geometry.mesh, inputs.numerics.refinement),
        lambda: Imported(*on_root(context.comm, read), held[0] if held else None),
    )


def _read(inputs: CustomInputs, geometry: Geometry) -> MeshData:
    mesh, refinement = geometry.mesh, inputs.numerics.refinement
    assert mesh is not None
    if refinement != 1 and not mesh.file.suffix.lower().startswith(".geo"):
        message = "can refine a .geo script, but not a stored mesh. Raise numerics.degree instead."
        raise InputError(message, "numerics.refinement")
    return mesh.read(inputs.limits, key="geometry.mesh.file", size_factor=1 / refinement)


def spans(world: World) -> dict[str, list[tuple[float, float]]]:
    """For each region of a built-in shape, its two ends along each axis."""
    if not (geometry := world.inputs.geometry):
        return {}
    first, *others = [key for key, _, _ in geometry.axes]
    start = world.value(geometry.inner_radius)
    if geometry.layers:
        ends = start + np.cumsum([0.0, *map(world.value, geometry.layers.values())])
    else:
        ends = np.array([start, world.value(getattr(geometry, first))])
    across = [(0.0, world.value(getattr(geometry, key))) for key in others]
    regions = world.names.outline.regions
    return {name: [(ends[n], ends[n + 1]), *across] for n, name in enumerate(regions)}


def sample_positions(world: World) -> dict[str, np.ndarray]:
    shuffle, shares = np.random.default_rng(1).permutation, np.linspace(0, 1, SAMPLES)
    return {
        region: np.array([low + (high - low) * shuffle(shares) for low, high in ends])
        for region, ends in spans(world).items()
    }


def grid_edges(estimates: Estimates) -> list[np.ndarray]:
    """The edges of the cells along each axis of a built-in shape."""
    inputs, layers = estimates.inputs, spans(estimates)
    if not inputs.geometry:
        return [np.array([0.0, 1.0])]
    edges = []
    for axis, (_, low_side, _) in enumerate(inputs.geometry.axes):
        groups = [[region] for region in layers] if axis == 0 else [list(layers)]
        parts = []
        for regions in groups:
            low, high = layers[regions[0]][axis]
            sizes = np.min([_cell_sizes(estimates, r, axis, high - low) for r in regions], axis=0)
            grading = *sizes, inputs.numerics.refinement
            check_count(
                grading[2] * (high - low) / sizes[1], inputs.limits.mesh_cells, estimated=True
            )
            if low == 0 and low_side is None:  # nothing happens at a centre or an axis
                parts.append(widening(high, low, *grading))
            else:
                parts += [widening(end, (low + high) / 2, *grading) for end in (low, high)]
        edges.append(np.concatenate([parts[0][:1], *(part[1:] for part in parts)]))
    check_count(math.prod(len(each) - 1 for each in edges), inputs.limits.mesh_cells)
    return edges


def _cell_sizes(estimates: Estimates, region: str, axis: int, length: float) -> list[float]:
    """The thinnest and the widest cell."""
    velocity, extent = estimates.velocity(region), estimates.extent(region)
    cells = _CELLS[len(velocity)]
    layers, fronts = [estimates.depth(region) / 2], [length / cells.widest]
    for name, coefficient, _ in estimates.diffusivities(region):
        for along, speed in enumerate(velocity):
            if speed:
                reach = coefficient / (speed * estimates.carried_capacity(name))
                spread = math.sqrt(reach * extent[along])
                layers.append(2 * reach if along == axis else spread / 4)
                fronts += [spread / 2] * (along == axis)
    flow, permeability = estimates.inputs.flow, estimates.permeability(region)
    if flow and flow.law == "stokes_brinkman" and permeability is not None:
        layers.append(math.sqrt(np.diag(permeability).min()))
    thinnest = min(filter(None, layers))  # without diffusion, no layer forms at the ends
    widest = max(min(fronts), length / cells.widest_in_a_flow)
    return [
        length / _stepped(np.clip(length / thinnest, cells.ends, cells.thinnest), cells.ends),
        length / _stepped(length / widest, cells.widest),
    ]


def _stepped(count: float, least: int) -> float:
    """Rounded up in steps of √2, so that a fit does not see the mesh change with every trial."""
    return least * 2 ** (math.ceil(2 * math.log2(count / least) - 1e-9) / 2)


def grid_of(estimates: Estimates, edges: list[np.ndarray]) -> MeshData:
    geometry, outline = estimates.inputs.geometry, estimates.names.outline
    if not geometry:
        return grid(edges, [(None, None)])
    tests = {name: lambda x, end=ends[0][1]: x[0] < end for name, ends in spans(estimates).items()}
    return grid(edges, [(low, high) for _, low, high in geometry.axes], tests, outline.symmetry)
