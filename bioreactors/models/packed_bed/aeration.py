"""The air flow as the equations see it: a velocity, and the coefficients that follow from it."""

from dataclasses import dataclass

import numpy as np

from bioreactors.models.packed_bed import coefficients, mesh
from bioreactors.models.packed_bed.flow import developed_flow
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.transport.problem import Problem
from bioreactors.transport.signals import extremes
from bioreactors.transport.symbols import Expr


@dataclass(frozen=True)
class Aeration:
    #: Superficial, along the axis, and a function of the radius alone.
    speed: Expr
    #: Those of `coefficients.UNITS`.
    transfer: dict[str, Expr]


def aeration(problem: Problem, inputs: PackedBedInputs) -> Aeration:
    rate = problem.input(inputs.air.flow)
    mean_speed = rate / inputs.cross_section
    transfer = coefficients.transfer(inputs, mean_speed)
    if inputs.bed.flow_profile == "plug":
        return Aeration(mean_speed, transfer)
    lowest, highest = extremes(inputs.air.flow)
    local = _profiles(problem, inputs, lowest)
    if highest > lowest:
        # The shape of the profile changes little with the flow, and is interpolated.
        share = (rate - lowest) / (highest - lowest)
        local = {
            name: (1 - share) * local[name] + share * profile
            for name, profile in _profiles(problem, inputs, highest).items()
        }
    speed = mean_speed * local.pop("speed")
    return Aeration(speed, transfer | {name: transfer[name] * local[name] for name in local})


def _profiles(problem: Problem, inputs: PackedBedInputs, rate: float) -> dict[str, Expr]:
    """Whatever varies with the radius, over its value at the mean velocity."""
    flow, mean_speed = developed_flow(inputs, rate), rate / inputs.cross_section
    edges = mesh.radial_edges(inputs)
    local = coefficients.transfer(inputs, flow.velocity) | {"speed": flow.velocity}
    uniform = coefficients.transfer(inputs, mean_speed) | {"speed": mean_speed}
    profiles = {}
    for name, values in local.items():
        if np.ndim(values) and name != "wall":
            # Across the rings it is resistances that add up.
            power = -1 if name.startswith("radial") else 1
            projected = mesh.project(flow, (values / uniform[name]) ** power, edges, problem.degree)
            profiles[name] = problem.given(projected) ** power
    return profiles
