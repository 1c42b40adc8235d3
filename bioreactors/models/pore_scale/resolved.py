"""The array of cells, with every pore resolved."""

from dataclasses import dataclass

import numpy as np
from ufl import grad

from bioreactors.context import Context
from bioreactors.errors import InputError, blamed
from bioreactors.fem.domain import Domain, distribute
from bioreactors.geometry.cells.tiling import tile_of, tiled
from bioreactors.geometry.data import MeshData
from bioreactors.models.beads.biofilm import CONCENTRATION, Biofilm
from bioreactors.models.pore_scale.inputs import PoreScaleInputs
from bioreactors.parallel import on_root
from bioreactors.transport import quadrature
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr, Place

_ELEMENTS_ROUND_A_CIRCLE = 10


@dataclass(frozen=True)
class Tiling:
    domain: Domain
    #: The cell's sides and its length L, in metres.
    sides: np.ndarray
    length: float


def tile(inputs: PoreScaleInputs, context: Context) -> Tiling:
    array, most = inputs.array, inputs.limits.mesh_cells

    def mesh_cell() -> tuple[MeshData, np.ndarray]:
        resolution = _ELEMENTS_ROUND_A_CIRCLE * inputs.numerics.refinement
        with blamed("cell"):
            cell, period = tile_of(inputs.cell.geometry, resolution, inputs.limits)
        if (count := len(cell.cells) * array.columns * array.rows) > most:
            message = f"the array would have {count:,} elements. Shrink it, or raise this limit."
            raise InputError(message, "limits.mesh_cells")
        return cell, period

    cell, period = on_root(context.comm, mesh_cell)
    ends = ["x_max", "x_min"][: 2 if array.ends == "both" else 1]
    sides = ["y_min", "y_max"] if array.sides == "open" else []
    boundaries = {"ends": ends, "exposed": ends + sides}
    domain = distribute(
        lambda: tiled(cell, period, (array.columns, array.rows), boundaries), context.comm
    )
    return Tiling(domain, period * cell.scale, cell.scale)


def film_coefficient(inputs: PoreScaleInputs, name: str, tiling: Tiling) -> float:
    species = inputs.species[name]
    return species.film_coefficient or inputs.array.biot * species.diffusivity / tiling.length


def declare_resolved(
    inputs: PoreScaleInputs, tiling: Tiling
) -> tuple[Problem, dict[str, tuple[Expr, str]]]:
    """The problem, and each field to average with its phase.

    Each solute is one continuous unknown: the concentration of a fluid in equilibrium with the
    point. Both conditions at the interface are then natural.
    """
    problem, scales = Problem(tiling.domain, inputs.numerics.degree or 2), inputs.scales()
    fluids = {
        name: problem.field(
            name,
            initial={"fluid": each.initial_fluid, "biofilm": each.initial_biofilm / each.partition},
            scale=scales[name],
            nonnegative=True,
        )
        for name, each in inputs.species.items()
    }
    insides = {name: each.partition * fluids[name] for name, each in inputs.species.items()}
    biofilm = Biofilm(problem, inputs, insides, "biofilm")
    biofilm.balance(1.0)
    exposed = Place(("fluid",), "exposed")
    fields: dict[str, tuple[Expr, str]] = {}
    for name, species in inputs.species.items():
        fluid, inside, formed = fluids[name], insides[name], biofilm.formation[name]
        problem.conserve(fluid, storage=fluid, flux=-species.diffusivity * grad(fluid), on="fluid")
        flux = -(species.biofilm_diffusivity or species.diffusivity) * grad(inside)
        problem.conserve(fluid, storage=inside, flux=flux, source=formed, on="biofilm")
        uptake = film_coefficient(inputs, name, tiling) * (problem.input(species.outside) - fluid)
        problem.influx(fluid, exposed, uptake)
        stored = problem.integral(fluid, "fluid") + problem.integral(inside, "biofilm")
        gains = {
            "bath": problem.accumulate(uptake, exposed),
            "reaction": problem.accumulate(formed, "biofilm"),
        }
        problem.balance(name, stored, gains, "kg")
        problem.show(name, {"fluid": fluid, "biofilm": inside}, CONCENTRATION, pictured=True)
        fields |= {f"{name}.fluid": (fluid, "fluid"), f"{name}.biofilm": (inside, "biofilm")}
    fields["biomass"] = biofilm.biomass, "biofilm"
    for name, (field, phase) in fields.items():
        problem.output(f"mean.{name}", problem.mean(field, phase), CONCENTRATION)
    return problem, fields


def fluid_share_of_ends(inputs: PoreScaleInputs, tiling: Tiling) -> float:
    """The share of the array's ends that is fluid."""
    faces = inputs.array.rows * (2 if inputs.array.ends == "both" else 1)
    area = faces * float(np.prod(tiling.sides[1:]))
    return quadrature.measure(tiling.domain, Place(("fluid",), "ends")) / area
