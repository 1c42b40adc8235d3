"""The mesh of a bead, graded to the thinnest layer that its physics can form."""

import math
from dataclasses import replace

import numpy as np

from bioreactors.context import Context
from bioreactors.errors import InputError
from bioreactors.fem.domain import Domain, distribute
from bioreactors.geometry.data import MeshData, Symmetry
from bioreactors.geometry.grids import grid, widening
from bioreactors.models.beads.coefficients import Averaged
from bioreactors.models.beads.inputs import BeadsInputs
from bioreactors.transport import quadrature
from bioreactors.transport.symbols import Place

_SYMMETRIES: dict[str, Symmetry] = {
    "slab": "planar",
    "cylinder": "axisymmetric",
    "sphere": "spherical",
}


def bead_domain(inputs: BeadsInputs, depth: float, context: Context) -> Domain:
    """`depth` is how far, in metres, the most quickly consumed substrate gets in."""
    bead, refinement = inputs.bead, inputs.numerics.refinement
    # In steps of two, so that a study meshes anew only when the layer changes much.
    layer = 2.0 ** math.floor(math.log2(min(depth / (bead.radius or depth), 1)))
    outline = bead.shape, bead.radius, bead.height, bead.core_radius, bead.mesh

    def build() -> MeshData:
        return _radial(inputs, layer) if bead.is_radial else _meshed(inputs, layer)

    return context.cached(
        ("bead", outline, layer, refinement),
        lambda: distribute(build, context.comm, most_cells=inputs.limits.mesh_cells),
    )


def surface_cell_size(domain: Domain) -> float:
    """The mean diameter of the cells at the surface, in metres."""
    cells = np.unique(
        quadrature.at_nodes(domain, Place(tuple(domain.region_names), "surface"), 1)[0].cells
    )
    sizes = domain.mesh.h(domain.dimension, cells.astype(np.int32))
    return domain.scale * domain.comm.allreduce(sizes.sum()) / domain.comm.allreduce(len(sizes))


def penetration_depth(inputs: BeadsInputs, averaged: Averaged) -> float:
    """An estimate from below, with the biomass that the substrates can yield."""
    cells, scales, fraction = inputs.biomass, inputs.scales(), averaged.fractions[1]
    liquid = 1 / inputs.tank.bead_loading + 1
    if inputs.tank.operation != "batch":
        liquid *= 10
    reactions = inputs.reactions.values()
    grown = (
        sum(each.biomass_yield * scales[each.substrate] * liquid for each in reactions) / fraction
    )
    biomass = min(
        cells.initial + grown * cells.grows, max(cells.maximum or math.inf, cells.initial)
    )
    depths = [math.inf]
    for each in reactions:
        solute = averaged.solutes[each.substrate]
        # Where the substrate saturates the cells, it reaches further than the first order says.
        level = each.half_saturation / solute.partition + 0.1 * scales[each.substrate]
        uptake = fraction * each.max_growth_rate * biomass / each.biomass_yield / level
        depths.append(math.sqrt(solute.total_diffusivity / uptake) if uptake else math.inf)
    return min(*depths, 1.0)


def _radial(inputs: BeadsInputs, layer: float) -> MeshData:
    bead = inputs.bead
    radius, core = bead.radius or 0.0, bead.core_radius or 0.0
    # However slow the reaction, the start leaves a thin layer under the surface.
    edges = widening(
        radius,
        core,
        radius * min(layer / 4, 0.004),
        (radius - core) / 10,
        inputs.numerics.refinement,
    )
    return grid([edges], [(None, "surface")], symmetry=_SYMMETRIES[bead.shape])


def _meshed(inputs: BeadsInputs, layer: float) -> MeshData:
    from bioreactors.geometry import shapes
    from bioreactors.geometry.topology import outer_facets

    bead, refinement = inputs.bead, inputs.numerics.refinement
    if bead.mesh:
        data = bead.mesh.read(inputs.limits, key="bead.mesh.file", size_factor=1 / refinement)
        if list(data.regions) == ["core"]:
            raise InputError('has only the inert region "core".', "bead.mesh.file")
        return replace(
            data, boundaries={"surface": data.boundaries.get("surface", outer_facets(data))}
        )
    radius, most = bead.radius or 0.0, inputs.limits.mesh_cells
    if bead.height:
        mesh = shapes.Resolution(0.4 / refinement, min(layer, 0.15) / refinement, 2, most)
        return shapes.cylinder(radius, bead.height, axisymmetric=True, mesh=mesh)
    at_surface = float(np.clip(4 * layer, 0.2, 0.5)) / refinement
    mesh = shapes.Resolution(0.5 / refinement, at_surface, 2, most)
    return shapes.sphere(radius, bead.core_radius or 0.0, mesh)
