"""Diffusivities and permeabilities that come from the case's unit cells."""

from dataclasses import dataclass, field

import numpy as np

from bioreactors.closure import solve as closure
from bioreactors.closure.coefficients import Coefficients
from bioreactors.closure.medium import Medium
from bioreactors.context import Context
from bioreactors.errors import InputError, blamed
from bioreactors.models.custom.names import Names
from bioreactors.results import Value


@dataclass
class Upscaled:
    """By the cell's name. Tensors are in SI and have the geometry's axes."""

    diffusivities: dict[str, np.ndarray] = field(default_factory=dict)
    capacities: dict[str, float] = field(default_factory=dict)
    permeabilities: dict[str, np.ndarray] = field(default_factory=dict)
    values: dict[str, Value] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def upscale(names: Names, context: Context) -> Upscaled:
    inputs, found = names.inputs, Upscaled()
    context = context.replace(keep_fields=False)
    regions = names.outline.regions
    solutes = {
        names.cell_behind(each.diffusivity, r) for each in inputs.species.values() for r in regions
    }
    beds = {inputs.flow and names.cell_behind(inputs.flow.permeability, r) for r in regions}
    for name, cell in inputs.cells.items():
        with blamed(f"cells.{name}"):
            if name in solutes and cell.fluid:
                _diffuse(found, names, name, cell.fluid.diffusivity, context)
            if name in beds:
                solved = closure.permeability(cell, context, inputs.limits)
                found.permeabilities[name] = _kept(found, names, name, solved, "permeability", 1.0)
                if np.linalg.eigvalsh(found.permeabilities[name]).min() <= 0:
                    raise InputError("lets no fluid through along some axis of the geometry.")
    return found


def _diffuse(found: Upscaled, names: Names, name: str, fluid: float, context: Context) -> None:
    """`fluid` is the solute's diffusivity in the fluid."""
    cell, limits = names.inputs.cells[name], names.inputs.limits
    length = closure.extent(cell.geometry, context, limits)[0]
    medium = Medium(*(p.material(fluid, length) if p else None for p in (cell.biofilm, cell.solid)))
    solved = closure.diffusion(cell, medium, context, limits=limits)
    found.diffusivities[name] = _kept(found, names, name, solved, "effective_diffusivity", fluid)
    held = [solved.fractions.get(key, 0) * each.capacity for key, each in medium.materials.items()]
    found.capacities[name] = sum(held)
    found.values[f"{name}.capacity"] = Value(sum(held))


def _kept(
    found: Upscaled, names: Names, cell: str, solved: Coefficients, key: str, diffusivity: float
) -> np.ndarray:
    """Report a tensor, and return its part along the geometry's axes."""
    found.values[f"{cell}.{key}"] = value = solved.results(diffusivity)[key]
    found.warnings += solved.warnings
    tensor, dimension = np.array(value.value), names.outline.dimension or 0
    if len(tensor) < dimension:
        raise InputError(f"is {len(tensor)}D, but the geometry is {dimension}D.", "geometry")
    axes = [0, -1] if names.outline.coordinates == ("r", "z") else list(range(dimension))
    return tensor[np.ix_(axes, axes)]
