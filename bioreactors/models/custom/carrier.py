"""The velocity that carries species and heat, and the rate at which it crosses boundaries."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl

from bioreactors.errors import InputError, blamed
from bioreactors.fem import flow as creeping
from bioreactors.models.custom.materials import Materials
from bioreactors.models.custom.patches import Patch, Patched
from bioreactors.models.custom.sections import Flow
from bioreactors.transport.auxiliary import solve_linear
from bioreactors.transport.problem import Problem
from bioreactors.transport.quadrature import measure
from bioreactors.transport.symbols import Expr

# An opening is so much easier to cross than the domain that the correction vanishes there.
_OPENNESS = 1e4


@dataclass(frozen=True)
class Computed:
    flow: creeping.Flow
    #: The opening that each open patch belongs to.
    openings: dict[Patch, str]


@dataclass(frozen=True)
class Carrier:
    """Before the flow's modulation in time."""

    velocities: dict[str, Expr] = field(default_factory=dict)
    #: The outward speed on each patch that fluid may cross.
    outflows: dict[Patch, Expr] = field(default_factory=dict)
    #: The net outward rate of the opening that a patch belongs to, if the flow is computed.
    net_outflows: dict[Patch, float] = field(default_factory=dict)


def compute(world: Materials, flow: Flow, mesh: Patched, degree: int) -> Computed:
    regions = world.names.flow_regions
    owners = {
        patch: name
        for patch in mesh.patches
        if patch.region in regions and not patch.beyond
        if (name := mesh.narrowest(patch, flow.boundaries))
    }
    openings, slips = {}, {}
    for name, law in flow.boundaries.items():
        patches = [patch for patch, owner in owners.items() if owner == name]
        if not patches:
            message = f"is no outer boundary of {' or '.join(regions)}, where the fluid flows."
            raise InputError(message, f"flow.boundaries.{name}")
        boundaries = [patch.name for patch in patches]
        if law.slip:
            slips[name] = boundaries
            continue
        area = sum(measure(mesh.domain, patch.place) for patch in patches)
        rate = world.value(law.rate) / world.copies + world.value(law.velocity) * area
        openings[name] = creeping.Opening(boundaries, world.value(law.pressure, default=None), rate)
    permeabilities: dict[str, Any] = {region: world.permeability(region) for region in regions}
    given = mesh.domain, world.value(flow.viscosity), permeabilities, openings
    with blamed("flow.boundaries"):
        if flow.law == "darcy":
            solved = creeping.darcy(*given, degree)
        else:
            solved = creeping.stokes_brinkman(*given, 3 if mesh.domain.dimension == 2 else 2, slips)
    return Computed(solved, {patch: name for patch, name in owners.items() if name in openings})


def given_carrier(world: Materials, flow: Flow, mesh: Patched, normal: Expr) -> Carrier:
    regions = world.names.flow_regions
    velocities = {region: ufl.as_vector(world.vector(flow.velocity, region)) for region in regions}
    exposed = [patch for patch in mesh.patches if patch.region in regions and not patch.beyond]
    return Carrier(velocities, {each: ufl.dot(velocities[each.region], normal) for each in exposed})


def conservative_carrier(
    world: Materials, flow: Flow, computed: Computed, like: Problem
) -> Carrier:
    """A computed flow, corrected so that the elements of a problem `like` this see no divergence.

    A flux `velocity * c` always closes the balances. It leaves a uniform c alone only if the
    velocity has no divergence against those very test functions, at those very quadrature points.
    So the gradient of a small potential is taken off, which the same engine finds.
    """
    solved, viscosity = computed.flow, world.value(flow.viscosity)
    parts = {
        region: _uncorrected(solved, world.permeability(region), viscosity, like.domain.scale)
        for region in world.names.flow_regions
    }
    problem = Problem(like.domain, like.degree, like.quadrature)
    drop = float(np.ptp(list(solved.pressures.values()))) or 1.0
    potential = problem.field("the flow", initial=0.0, scale=drop, on=list(parts))
    # Beyond an opening the potential is zero, or floats so as to keep the rate that is given.
    levels = {
        name: problem.mixed(f"the flow at {name}", initial=0.0, scale=drop)
        for name in solved.rates
        if flow.boundaries[name].pressure is None
    }

    def corrected(potential: Expr, levels: dict[str, Expr]) -> Carrier:
        carrier = Carrier({r: u - ease * ufl.grad(potential) for r, (u, ease) in parts.items()})
        for patch, name in computed.openings.items():
            velocity, ease = parts[patch.region]
            leak = _OPENNESS * ease / like.domain.scale * (potential - levels.get(name, 0.0))
            carrier.outflows[patch] = ufl.dot(velocity, like.normal) + leak
            carrier.net_outflows[patch] = -solved.rates[name]
        return carrier

    trial = corrected(potential, levels)
    for region, velocity in trial.velocities.items():
        problem.conserve(potential, flux=velocity, on=[region])
    for patch, name in computed.openings.items():
        problem.influx(potential, patch.place, -trial.outflows[patch])
        if name in levels:
            problem.influx(levels[name], patch.place, trial.outflows[patch])
    for name, level in levels.items():
        problem.conserve(level, source=solved.rates[name])
    found, *numbers = solve_linear(problem, potential, *levels.values())
    return corrected(found, dict(zip(levels, numbers, strict=True)))


def _uncorrected(
    solved: creeping.Flow, permeability: np.ndarray | None, viscosity: float, size: float
) -> tuple[Expr, float]:
    """The velocity in a region, and how easily a correction passes through it."""
    if solved.velocity is None and permeability is not None:
        mobility = ufl.as_matrix((permeability / viscosity).tolist())
        return -mobility * ufl.grad(solved.pressure), float(np.diag(permeability).min()) / viscosity
    # Everywhere alike, since a tight bed beside free fluid would leave the potential to rounding.
    return solved.velocity, size**2 / viscosity
