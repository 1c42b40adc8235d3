"""Growth and conversion in a biofilm, resolved or averaged."""

from collections.abc import Mapping

from bioreactors import kinetics
from bioreactors.models.beads.culture import Culture, Reaction
from bioreactors.transport.problem import Problem, Where
from bioreactors.transport.symbols import Expr

CONCENTRATION = "kg/m^3"


def growth_rate(reaction: Reaction, concentrations: Mapping[str, Expr]) -> Expr:
    """The specific growth rate at the concentrations inside the biofilm."""
    rate = kinetics.monod(concentrations[reaction.substrate], reaction.half_saturation)
    for name, constant in reaction.limited_by.items():
        factor = kinetics.monod(concentrations[name], constant)
        # Two undershoots must not multiply into a positive rate.
        rate = rate * factor - kinetics.positive_part(-rate) * kinetics.positive_part(-factor)
    for name, constant in reaction.inhibited_by.items():
        rate *= kinetics.inhibition(concentrations[name], constant)
    return reaction.max_growth_rate * rate


class Biofilm:
    """Declares the biomass. All amounts are per volume of biofilm."""

    def __init__(
        self, problem: Problem, culture: Culture, concentrations: Mapping[str, Expr], on: Where
    ) -> None:
        cells = culture.biomass
        self.biomass = problem.field(
            "biomass", initial=cells.initial, scale=cells.initial or 1.0, on=on, nonnegative=True
        )
        #: Of each reaction: the cells that it would form.
        self.rates = {
            name: growth_rate(reaction, concentrations) * self.biomass
            for name, reaction in culture.reactions.items()
        }
        #: Of each species: its net formation.
        self.formation = {
            species: sum(
                reaction.formed(species) / reaction.biomass_yield * self.rates[name]
                for name, reaction in culture.reactions.items()
            )
            for species in culture.species
        }
        room = 1 - self.biomass / cells.maximum if cells.maximum else 1
        self.growth = room * sum(self.rates.values()) if cells.grows else 0
        self.death = cells.death_rate * self.biomass
        problem.conserve(self.biomass, storage=self.biomass, source=self.growth - self.death)
        problem.show("biomass", self.biomass, CONCENTRATION, pictured=True)
        self._problem, self._on = problem, on

    def balance(self, weight: Expr) -> None:
        """Report the cells' balance, for `weight` volumes of biofilm a volume of the mesh."""
        problem, changes = self._problem, {"growth": self.growth, "death": -self.death}
        gains = {
            name: weight * problem.accumulate(rate, self._on) for name, rate in changes.items()
        }
        problem.balance("biomass", weight * problem.integral(self.biomass), gains, "kg")
