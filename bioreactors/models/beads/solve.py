"""A run of beads in a tank, with its plots and cautions."""

from dataclasses import replace

import numpy as np

from bioreactors.context import Context
from bioreactors.models.beads import coefficients, meshes
from bioreactors.models.beads.biofilm import CONCENTRATION
from bioreactors.models.beads.coefficients import Averaged
from bioreactors.models.beads.inputs import BeadsInputs
from bioreactors.models.beads.reactor import Reactor
from bioreactors.results import Curve, Plot, Result, Value
from bioreactors.transport.simulate import simulate
from bioreactors.transport.solution import Solution

_DENSEST_LOADING = 2.85  # equal spheres in closest packing, with liquid in the gaps alone
_PROFILES = 5
_WIDEST_CELL = 8  # depths of the reaction layer


def solve(inputs: BeadsInputs, context: Context) -> Result:
    averaged = coefficients.for_beads(inputs, context.replace(keep_fields=False))
    if inputs.bead.is_radial:
        result = context.alone(lambda alone: _simulate(inputs, averaged, alone))
    else:
        result = _simulate(inputs, averaged, context)
    result.values |= averaged.report.values
    result.warnings += averaged.report.warnings + _doubts(inputs)
    return result


def _simulate(inputs: BeadsInputs, averaged: Averaged, context: Context) -> Result:
    depth = meshes.penetration_depth(inputs, averaged)
    domain = meshes.bead_domain(inputs, depth, context)
    reactor = Reactor(inputs, averaged, domain)
    solution = simulate(reactor.problem, inputs.time, inputs.numerics.tolerance, context)
    result = solution.result()
    specific_area = inputs.tank.bead_loading * reactor.area / reactor.volume
    result.values["specific_area"] = Value(specific_area, "1/m")
    if not inputs.bead.is_radial and meshes.surface_cell_size(domain) > _WIDEST_CELL * depth:
        result.warnings.append(
            f"A substrate may reach only {depth:.2g} m into the bead, a layer too thin for this "
            "mesh. Raise numerics.refinement, or refine your own mesh, until the answer settles."
        )
    result.plots = _histories(result)
    if inputs.bead.is_radial and context.keep_fields:
        result.plots += _profiles(reactor, solution)
    return result


def _histories(result: Result) -> list[Plot]:
    if (series := result.series) is None:
        return []
    frame = Plot("history", "", "Time", "s", "Concentration", CONCENTRATION)
    return [
        replace(
            frame,
            title=title,
            curves=[
                Curve(name.removeprefix(prefix), series["time"], series[name])
                for name in series
                if name.startswith(prefix)
            ],
        )
        for title, prefix in (("In the liquid", "liquid."), ("Per volume of bead", "bead."))
    ]


def _profiles(reactor: Reactor, solution: Solution) -> list[Plot]:
    bead, times = reactor.inputs.bead, solution.frame_times
    inner, outer = bead.core_radius or 0.0, bead.radius or 0.0
    radii = inner + (outer - inner) * np.sin(np.linspace(0, np.pi / 2, 50))
    chosen = np.unique(np.linspace(0, len(times) - 1, _PROFILES + 1)[1:].round().astype(int))
    fields = {f"{name} in the pores": fluid for name, (fluid, _) in reactor.body.phases.items()}
    plots = []
    for title, field in (fields | {"biomass in the biofilm": reactor.body.biofilm.biomass}).items():
        values = solution.sample(field, radii[:, None])
        curves = [Curve(solution.frame_label(frame), radii, values[frame]) for frame in chosen]
        plots.append(Plot("profiles", title, "Radius", "m", "Concentration", CONCENTRATION, curves))
    return plots


def _doubts(inputs: BeadsInputs) -> list[str]:
    doubts, loading = [], inputs.tank.bead_loading
    if loading > _DENSEST_LOADING and inputs.tank.operation != "constant":
        doubts.append(
            f"A bead loading of {loading:.4g} volumes of beads per volume of liquid is not "
            f"physical: packed spheres reach {_DENSEST_LOADING}. The liquid merely follows the "
            "beads, which convert their own initial charge."
        )
    if inputs.bead.surface == "gradient" and inputs.equations == "two_equation":
        doubts.append('The "gradient" surface does not give the beads just what the liquid loses.')
    size = inputs.cell and inputs.cell.geometry.size
    if size and inputs.bead.radius and np.max(size) > inputs.bead.radius / 5:
        doubts.append(
            "The cell is more than a fifth of the bead's radius, so averaging is doubtful. "
            'Check it with model = "pore_scale".'
        )
    return doubts
