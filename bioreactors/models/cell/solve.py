"""Solve the closure problems that a cell case asks for."""

from bioreactors.closure import solve as closure
from bioreactors.closure.coefficients import Coefficients
from bioreactors.closure.medium import Medium
from bioreactors.context import Context
from bioreactors.models.cell.inputs import CellInputs
from bioreactors.results import Result, Value


def solve(inputs: CellInputs, context: Context) -> Result:
    diffusivity = inputs.fluid.diffusivity if inputs.fluid else 1.0
    result = Result()
    parts = _solve_each(inputs, diffusivity, context, result.warnings)
    for part in parts:
        result.values |= part.results(diffusivity)
        result.warnings += part.warnings
        result.fields += part.fields
    for part in reversed(parts):
        for phase, share in part.fractions.items():
            result.values[f"{phase}_fraction"] = Value(share + part.sealed.get(phase, 0))
    if sealed := sum(parts[0].sealed.values()):
        result.values["isolated_fraction"] = Value(sealed)
    if "dispersion" in result:
        whole, capacity = result.values["dispersion"], result["capacity"]
        pulse = Value(whole.value / capacity, whole.unit, whole.error / capacity)
        result.values["pulse_dispersion"] = pulse
    result.provenance = {
        "unknowns": max(part.unknowns for part in parts),
        "iterations": max(part.iterations for part in parts),
    }
    return result


def _solve_each(
    inputs: CellInputs, diffusivity: float, context: Context, warnings: list[str]
) -> list[Coefficients]:
    wanted, limits, flow = set(inputs.compute), inputs.limits, inputs.flow
    length, dimension = closure.extent(inputs.geometry, context, limits, wanted == {"taylor"})
    inputs.check_flow(dimension)
    phases = inputs.biofilm, inputs.solid
    medium = Medium(*(phase.material(diffusivity, length) if phase else None for phase in phases))
    peclet = (flow.peclet or (flow.velocity or 0) * length / diffusivity) if flow else None
    parts = []
    if wanted & {"diffusion", "two_equation"}:
        two_equation = "two_equation" in wanted
        # So that a sweep of the biofilm's fraction may start from none.
        if two_equation and inputs.geometry.has_biofilm is False:
            warnings.append("The cell has no biofilm, so it has no two-equation coefficients.")
            two_equation = False
        parts.append(closure.diffusion(inputs, medium, context, two_equation, limits))
    if flow and "dispersion" in wanted:
        along, variant = flow.direction, flow.closure
        parts.append(
            closure.dispersion(inputs, medium, context, peclet or 0, along, variant, limits)
        )
    if "taylor" in wanted:
        parts.append(closure.taylor(inputs, medium, context, peclet, inputs.closure, limits))
    if "permeability" in wanted:
        parts.append(closure.permeability(inputs, context, limits))
    return parts
