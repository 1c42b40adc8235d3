"""A grid of the bed and the headspace, fine at the inlet and at the surface between them.

Its cells follow the axes, so that without lengthwise diffusion each column of the bed stands alone.
"""

import math

import numpy as np

from bioreactors.context import Context
from bioreactors.errors import InputError
from bioreactors.fem.domain import Domain, distribute
from bioreactors.geometry.data import MeshData
from bioreactors.geometry.grids import grid
from bioreactors.models.tray.inputs import TrayInputs
from bioreactors.properties.tray_air import WATER_HEAT_CAPACITY
from bioreactors.transport.inputs import Numerics
from bioreactors.transport.signals import extremes

DEGREE = 3
# The first and the longest cell along the tray, as shares of its length.
_FIRST, _LONGEST = 0.012, 0.45
_TOP_OF_BED = 2.5e-3  # m
# From one cell to the next. Oxygen may run out at any depth, so the bed's cells grow slowly.
_GROWTH_ALONG, _GROWTH_DOWN, _GROWTH_UP = 3.3, 1.5, 3.0
_MOST_CELLS_FOR_A_FRONT = 40


def tray_domain(inputs: TrayInputs, context: Context) -> Domain:
    air, depth, length, numerics = inputs.air, inputs.depth, inputs.tray.length, inputs.numerics
    slowest, fastest = (inputs.speed(flow) for flow in extremes(air.flow))
    diffusivity = min(air.oxygen_diffusivity, air.vapour_diffusivity)
    front = max(_front_length(inputs, slowest), length / _MOST_CELLS_FOR_A_FRONT)
    longest = min(_LONGEST * length, front)
    first = min(_FIRST * length, longest / 10)
    # The boundary layer of the air, at the end of the first cell.
    layer = min(math.sqrt(diffusivity * first / fastest), air.height / 5)

    along = _edges(length, first, _GROWTH_ALONG, numerics, longest)
    down = _edges(depth, min(_TOP_OF_BED, depth / 10), _GROWTH_DOWN, numerics)
    # Films are driven by the air far above the surface, which then needs resolving too.
    up = _edges(
        air.height, layer, _GROWTH_UP, numerics, air.height / 4 if inputs.film else math.inf
    )
    upwards = np.r_[depth - down[::-1], depth + up[1:]]
    if (cells := (len(along) - 1) * (len(upwards) - 1)) > inputs.limits.mesh_cells:
        message = f"the mesh has {cells:,} cells. Lower numerics.refinement, or raise this limit."
        raise InputError(message, "limits.mesh_cells")

    def build() -> MeshData:
        regions = {"bed": lambda x: x[1] < depth, "air": lambda x: x[1] > depth}
        return grid([along, upwards], [("inlet", "outlet"), ("floor", "lid")], regions)

    key = "tray", depth, along.tobytes(), upwards.tobytes()
    return context.cached(key, lambda: distribute(build, context.comm))


def _front_length(inputs: TrayInputs, speed: float) -> float:
    """About the distance over which a bed at the height of its growth strips the air of oxygen.

    Where that is short, growth travels down the tray as a front.
    """
    air, bed, growth, initial = inputs.air, inputs.bed, inputs.growth, inputs.initial
    mixing = speed * air.height**2 / air.oxygen_diffusivity
    capacity = WATER_HEAT_CAPACITY * bed.dry_density * initial.moisture
    heat = capacity * max(growth.maximum_temperature - initial.temperature, 1.0)
    biomass = initial.biomass + heat / max(growth.heat_per_biomass, 1.0)
    demand = growth.optimal_rate * biomass * inputs.depth / growth.biomass_per_oxygen
    supply = speed * air.height * air.density * air.inlet_oxygen
    return 0.4 * (mixing + supply / demand) if demand else math.inf


def _edges(
    span: float, smallest: float, growth: float, numerics: Numerics, largest: float = math.inf
) -> np.ndarray:
    """From 0 to `span`, for cells that grow by a factor each until they are the largest."""
    slope = math.log(growth)
    growing = min(span, (largest - smallest) / slope)
    graded = math.log1p(slope * growing / smallest) / slope
    count = graded + (span - growing) / largest
    steps = np.linspace(0, count, numerics.cells(math.ceil(count)) + 1)[:-1]
    edges = smallest * np.expm1(slope * np.minimum(steps, graded)) / slope
    return np.r_[edges + min(largest, span) * np.maximum(steps - graded, 0), span]
