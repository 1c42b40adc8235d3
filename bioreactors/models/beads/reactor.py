"""Beads and their tank, declared as one system."""

from bioreactors.fem.domain import Domain
from bioreactors.models.beads.biofilm import CONCENTRATION, growth_rate
from bioreactors.models.beads.coefficients import Averaged
from bioreactors.models.beads.equations import PorousBody
from bioreactors.models.beads.inputs import BeadsInputs
from bioreactors.transport import quadrature
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr, Place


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
