"""Beads and their tank as one system."""

from dataclasses import replace

import numpy as np

from bioreactors.context import Context
from bioreactors.fem.domain import Domain
from bioreactors.models.beads import coefficients, meshes
from bioreactors.models.beads.biofilm import CONCENTRATION, growth_rate
from bioreactors.models.beads.coefficients import Averaged
from bioreactors.models.beads.equations import PorousBody
from bioreactors.models.beads.inputs import BeadsInputs
from bioreactors.results import Curve, Plot, Result, Value
from bioreactors.transport import quadrature
from bioreactors.transport.problem import Problem
from bioreactors.transport.simulate import simulate
from bioreactors.transport.solution import Solution
from bioreactors.transport.symbols import Expr, Place

_DENSEST_LOADING = 2.85  # equal spheres in closest packing, with liquid in the gaps alone
_PROFILES = 5


def solve(inputs: BeadsInputs, context: Context) -> Result:
    averaged = coefficients.for_beads(inputs, context.replace(keep_fields=False))
    if inputs.bead.is_radial:
        result = context.alone(lambda alone: _simulate(inputs, averaged, alone))
    else:
        result = _simulate(inputs, averaged, context)
    result.values |= averaged.report.values
    result.warnings += averaged.report.warnings + _doubts(inputs)
    return result


class Reactor:
    """The declaration. Balances are for the whole tank, which holds `count` times the mesh."""

    def __init__(self, inputs: BeadsInputs, averaged: Averaged, domain: Domain) -> None:
        self.inputs, self.averaged = inputs, averaged
        bead, tank = inputs.bead, inputs.tank
        self.problem = problem = Problem(
            domain, inputs.numerics.degree or (4, 3, 2)[domain.dimension - 1]
        )
        active = [name for name in domain.region_names if name != "core"]
        self.body = PorousBody(
            problem, inputs, averaged, active, inputs.equations == "two_equation"
        )
        self.volume = quadrature.measure(domain, Place(tuple(domain.region_names)))
        if bead.is_radial and bead.core_radius and bead.radius:  # the mesh leaves the core out
            power = 1 + ("slab", "cylinder", "sphere").index(bead.shape)
            self.volume /= 1 - (bead.core_radius / bead.radius) ** power
        self.area = quadrature.measure(domain, Place(tuple(active), "surface"))
        self.count = tank.bead_loading * tank.volume / self.volume
        self.liquid = {name: self._liquid(name) for name in inputs.species}
        for name in inputs.species:
            self._couple(name)
            problem.output(f"liquid.{name}", self.liquid[name], CONCENTRATION)
        fraction = float(averaged.fractions[1])
        self.body.biofilm.balance(self.count * fraction)
        contents = {name: self.body.stored(name) for name in inputs.species}
        for name, content in (contents | {"biomass": fraction * self.body.biofilm.biomass}).items():
            problem.output(f"bead.{name}", problem.integral(content) / self.volume, CONCENTRATION)
        if tank.operation != "batch":
            self._report_effectiveness()

    def _liquid(self, name: str) -> Expr:
        species = self.inputs.species[name]
        if self.inputs.tank.operation == "constant":
            return self.problem.input(species.initial if species.feed is None else species.feed)
        scale = self.inputs.scales()[name]
        return self.problem.mixed(
            f"liquid.{name}", initial=species.initial, scale=scale, nonnegative=True
        )

    def _couple(self, name: str) -> None:
        problem, body, count, liquid = self.problem, self.body, self.count, self.liquid[name]
        species, bead, tank = self.inputs.species[name], self.inputs.bead, self.inputs.tank
        radius = bead.radius or 3 * self.volume / self.area
        film = (
            species.film_coefficient
            or bead.biot * self.averaged.solutes[name].total_diffusivity / radius
        )
        uptake = body.expose(name, "surface", liquid, film, bead.surface)
        surface = Place(tuple(body.regions), "surface")
        stored = count * problem.integral(body.stored(name))
        gains = {"reaction": count * problem.accumulate(body.formation(name), body.regions)}
        if tank.operation == "constant":
            gains["bath"] = count * problem.accumulate(uptake.from_liquid, surface)
        else:
            flow = tank.dilution_rate * tank.volume
            fed, drawn = flow * problem.input(species.feed or 0.0), flow * liquid
            problem.conserve(liquid, storage=tank.volume * liquid, source=fed - drawn)
            problem.influx(liquid, surface, -count * uptake.from_liquid)
            stored += tank.volume * liquid
            if flow:
                gains |= {"feed": problem.accumulate(fed), "outflow": problem.accumulate(-drawn)}
        if (created := body.created(name)) is not None:
            gains["created by unequal exchange"] = count * problem.accumulate(created)
        if bead.surface == "gradient":
            surplus = uptake.into_body - uptake.from_liquid
            gains["created at the surface"] = count * problem.accumulate(surplus, surface)
        problem.balance(name, stored, gains, "kg")

    def _report_effectiveness(self) -> None:
        """Each rate over what it would be with the whole biofilm at equilibrium with the liquid."""
        problem, biofilm = self.problem, self.body.biofilm
        ample = {
            name: each.partition * self.liquid[name] for name, each in self.inputs.species.items()
        }
        for name, reaction in self.inputs.reactions.items():
            # Without substrate both rates vanish, and the ratio is taken as 1.
            trace = 1e-10 * float(growth_rate(reaction, self.inputs.scales())) + 1e-100
            actual = problem.integral(biofilm.rates[name] + trace * biofilm.biomass)
            ideal = (growth_rate(reaction, ample) + trace) * problem.integral(biofilm.biomass)
            problem.output(f"effectiveness.{name}", actual / ideal, "1")


def _simulate(inputs: BeadsInputs, averaged: Averaged, context: Context) -> Result:
    domain = meshes.bead_domain(inputs, meshes.penetration_depth(inputs, averaged), context)
    reactor = Reactor(inputs, averaged, domain)
    solution = simulate(reactor.problem, inputs.time, inputs.numerics.tolerance, context)
    result = solution.result()
    specific_area = inputs.tank.bead_loading * reactor.area / reactor.volume
    result.values["specific_area"] = Value(specific_area, "1/m")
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
