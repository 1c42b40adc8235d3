"""A mesh that follows the fronts and layers that the coefficients imply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bioreactors.context import Context
from bioreactors.errors import InputError
from bioreactors.fem.domain import Domain, distribute
from bioreactors.geometry.grids import graded, grid
from bioreactors.models.column.inputs import ColumnInputs
from bioreactors.models.column.scales import Transport

#: Fronts sharper than at this Péclet number are smeared, to keep a run within minutes.
SHARPEST_FRONT = 2.0**20
_FEWEST_CELLS = 6
_CELLS_FOR_NONLINEAR_RATES = 48


@dataclass(frozen=True)
class Demands:
    """What the mesh must resolve, in units of the column's length."""

    #: Sets the layer at the outlet, and the width of a travelling front.
    peclet: float
    has_fronts: bool
    #: The exponent with which a reaction makes the profile fall or rise.
    decay: float
    fewest_cells: int
    #: The time to mix across the tube, over the time to pass along it.
    graetz: float


def demands(inputs: ColumnInputs, transports: Mapping[str, Transport]) -> Demands | None:
    """None if the column stays uniform, as a closed loop with no volume outside it does."""
    tube = inputs.column
    if tube.inlet == "zero_gradient" or (tube.inlet == "recycle" and not tube.loop_volume):
        return None
    peclets, decays, graetzes = [], [], []
    for name, each in transports.items():
        dispersion = each.dispersion if tube.axisymmetric else each.axial_dispersion(tube)
        rate = each.uptake_rate + abs(inputs.species[name].produced_from.get(name, 0))
        peclet = tube.speed * tube.length / dispersion
        peclets.append(peclet)
        decays.append(math.sqrt(peclet**2 / 4 + rate * tube.length**2 / dispersion) - peclet / 2)
        graetzes.append(tube.speed * tube.radius**2 / (each.radial_dispersion * tube.length))
    is_nonlinear = any(culture.half_saturation for culture in inputs.cultures.values())
    is_nonlinear |= any(species.source for species in inputs.species.values())
    return Demands(
        peclet=_rounded_up(max(peclets)),
        has_fronts=inputs.time.mode != "steady",
        decay=_rounded_up(max(decays)),
        fewest_cells=_CELLS_FOR_NONLINEAR_RATES if is_nonlinear else _FEWEST_CELLS,
        graetz=_rounded_up(max(graetzes)) if tube.profile == "parabolic" else 0.0,
    )


def edges(inputs: ColumnInputs, needs: Demands | None) -> list[np.ndarray]:
    """Edges of the cells in metres: along the radius, if that is solved, and along the axis."""
    tube, cells = inputs.column, inputs.numerics.cells
    marks = _marks(needs) if needs else np.array([0.0, 1.0])
    rings = math.ceil(2 * needs.graetz**0.25) if needs and needs.graetz else 1
    counts = [cells(rings)] * tube.axisymmetric + [cells(len(marks) - 1)]
    if math.prod(counts) > inputs.limits.mesh_cells:
        message = f"would give {math.prod(counts):,} cells. Lower it, or raise limits.mesh_cells."
        raise InputError(message, "numerics.refinement")
    along = np.interp(np.linspace(0, 1, counts[-1] + 1), np.linspace(0, 1, len(marks)), marks)
    across = [graded(0, tube.radius, counts[0], ratio=rings)] if tube.axisymmetric else []
    return [*across, tube.length * along]


def domain(lines: list[np.ndarray], context: Context) -> Domain:
    ends = ("inlet", "outlet")

    def build() -> Domain:
        if len(lines) == 1:
            return distribute(lambda: grid(lines, [ends], "bed"), context.comm)
        sides = [(None, "wall"), ends]
        return distribute(lambda: grid(lines, sides, "bed", "axisymmetric"), context.comm)

    return context.cached(("column", *(line.tobytes() for line in lines)), build)


def _marks(needs: Demands) -> np.ndarray:
    """Edges from 0 to 1, for elements of degree 4."""
    peclet = min(needs.peclet, 1e9)
    first = min(0.01, 1 / peclet, 0.5 / needs.decay)

    def size(z: float) -> float:
        # A front that left the inlet as a step has this standard deviation on reaching z.
        front = math.sqrt(2 * z / min(peclet, SHARPEST_FRONT)) if needs.has_fronts else 1.0
        # After thirty decay lengths nothing is left to resolve.
        reaction = max(1 / needs.decay, z / 30)
        outlet = 1 / peclet + 0.4 * (1 - z)
        return min(1 / needs.fewest_cells, first + z, first + front, reaction, outlet)

    marks = [0.0]
    while marks[-1] < 1:
        marks.append(marks[-1] + size(marks[-1]))
    return np.array(marks) / marks[-1]


def _rounded_up(number: float) -> float:
    """To a power of two, so that the runs of a study share meshes."""
    return 2.0 ** math.ceil(math.log2(max(number, 1.0)))
