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
_OPENNESS = 1e7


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
    domain, regions, solved = like.domain, world.names.flow_regions, computed.flow
    viscosity, width = world.value(flow.viscosity), domain.scale
    raw, mobilities = {}, {}
    for region in regions:
        permeability = world.permeability(region)
        mobilities[region] = (
            min(
                width**2 / 100,
                np.inf if permeability is None else float(np.diag(permeability).min()),
            )
            / viscosity
        )
        raw[region] = solved.velocity
        if solved.velocity is None and permeability is not None:
            raw[region] = -ufl.as_matrix((permeability / viscosity).tolist()) * ufl.grad(
                solved.pressure
            )

    # A Stokes velocity has the exact rate already where one is given, and that must not change.
    openness = {
        name: _OPENNESS * (solved.velocity is None or law.pressure is not None)
        for name, law in flow.boundaries.items()
    }

    def corrected(potential: Expr) -> Carrier:
        velocities = {r: raw[r] - mobilities[r] * ufl.grad(potential) for r in regions}
        outflows = {
            patch: ufl.dot(raw[patch.region], like.normal)
            + openness[name] * mobilities[patch.region] / width * potential
            for patch, name in computed.openings.items()
        }
        nets = {patch: -solved.rates[name] for patch, name in computed.openings.items()}
        return Carrier(velocities, outflows, nets)

    problem = Problem(domain, like.degree, like.quadrature)
    drop = float(np.ptp(list(solved.pressures.values())))
    potential = problem.field("the flow", initial=0.0, scale=drop or 1.0, on=list(regions))
    carrier = corrected(potential)
    for region, velocity in carrier.velocities.items():
        problem.conserve(potential, flux=velocity, on=[region])
    for patch, outflow in carrier.outflows.items():
        problem.influx(potential, patch.place, -outflow)
    return corrected(solve_linear(problem, potential))
