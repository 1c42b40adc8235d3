"""The volume-averaged equations of a porous body with biofilm."""

from dataclasses import dataclass

import numpy as np
from ufl import grad, unit_vector

from bioreactors.models.beads.biofilm import CONCENTRATION, Biofilm
from bioreactors.models.beads.coefficients import PHASES, Averaged
from bioreactors.models.beads.culture import Culture
from bioreactors.models.beads.inputs import Surface
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr


@dataclass(frozen=True)
class Uptake:
    """Fluxes through the surface, per area. They differ only if the surface law creates mass."""

    from_liquid: Expr
    into_body: Expr


class PorousBody:
    """Declares each solute in both phases, and the biomass, on some regions of a problem."""

    def __init__(
        self,
        problem: Problem,
        culture: Culture,
        averaged: Averaged,
        regions: list[str],
        two_equations: bool,
    ) -> None:
        self._problem, self._averaged, self._two_equations = problem, averaged, two_equations
        self.regions = regions
        scales = culture.scales()
        #: Of each species: its concentration in the fluid and in the biofilm.
        self.phases = {name: self._fields(name, culture, scales[name]) for name in culture.species}
        inside = {name: biofilm for name, (_, biofilm) in self.phases.items()}
        self.biofilm = Biofilm(problem, culture, inside, regions)
        for name in culture.species:
            (self._conserve_apart if two_equations else self._conserve_together)(name)
            for phase, field in zip(PHASES, self.phases[name], strict=True):
                problem.show(f"{name}.{phase}", field, CONCENTRATION, pictured=phase == "fluid")

    def stored(self, name: str) -> Expr:
        """Mass of a species per volume."""
        return _combined(self._averaged.fractions, self.phases[name])

    def formation(self, name: str) -> Expr:
        return float(self._averaged.fractions[1]) * self.biofilm.formation[name]

    def created(self, name: str) -> Expr:
        """Mass that comes from nowhere, if the exchange coefficients are unequal."""
        surplus = float(self._averaged.solutes[name].exchange.sum())
        return surplus * self._departure(name) if surplus and self._two_equations else None

    def expose(self, name: str, boundary: str, liquid: Expr, film: float, law: Surface) -> Uptake:
        """Let a species in through a film, from a liquid of the given concentration."""
        solute, fractions = self._averaged.solutes[name], self._averaged.fractions
        fluid, biofilm = self.phases[name]
        if not self._two_equations:
            self._problem.influx(fluid, boundary, flux := film * (liquid - fluid))
            return Uptake(flux, flux)
        drives = [film * (liquid - fluid), film * (liquid - biofilm / solute.partition)]
        shares = np.array([1.0, 0.0]) if law == "fluid" else fractions / fractions.sum()
        by_gradients = solute.diffusivity * [1, solute.partition] / solute.total_diffusivity
        entries = by_gradients if law == "gradient" else np.diag(shares)
        for field, row in zip(self.phases[name], entries, strict=True):
            self._problem.influx(field, boundary, _combined(row, drives))
        return Uptake(_combined(shares, drives), _combined(entries.sum(axis=0), drives))

    def _fields(self, name: str, culture: Culture, scale: float) -> tuple[Expr, Expr]:
        species = culture.species[name]

        def field(label: str, initial: float, scale: float) -> Expr:
            return self._problem.field(
                label, initial=initial, scale=scale, on=self.regions, nonnegative=True
            )

        if self._two_equations:
            return (
                field(f"{name}.fluid", species.initial_fluid, scale),
                field(f"{name}.biofilm", species.initial_biofilm, species.partition * scale),
            )
        fractions = self._averaged.fractions
        mass = fractions @ [species.initial_fluid, species.initial_biofilm]
        fluid = field(name, float(mass / (fractions @ [1, species.partition])), scale)
        return fluid, species.partition * fluid

    def _conserve_apart(self, name: str) -> None:
        solute, fields = self._averaged.solutes[name], self.phases[name]
        departure, gradients = self._departure(name), [grad(field) for field in fields]
        along_x = unit_vector(0, self._problem.domain.dimension)
        for phase, field in enumerate(fields):
            self._problem.conserve(
                field,
                storage=float(self._averaged.fractions[phase]) * field,
                flux=-_combined(solute.diffusivity[phase], gradients)
                - float(solute.exchange_flux[phase]) * departure * along_x,
                source=float(solute.exchange[phase]) * departure
                + _combined(solute.drift[phase], gradients)[0],
            )
        self._problem.conserve(fields[1], source=self.formation(name))

    def _conserve_together(self, name: str) -> None:
        fluid = self.phases[name][0]
        flux = -self._averaged.solutes[name].total_diffusivity * grad(fluid)
        self._problem.conserve(
            fluid, storage=self.stored(name), flux=flux, source=self.formation(name)
        )

    def _departure(self, name: str) -> Expr:
        fluid, biofilm = self.phases[name]
        return fluid - biofilm / self._averaged.solutes[name].partition


def _combined(weights: np.ndarray, pair: list[Expr] | tuple[Expr, Expr]) -> Expr:
    return float(weights[0]) * pair[0] + float(weights[1]) * pair[1]
