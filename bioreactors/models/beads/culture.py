"""The solutes and the cells of a biofilm, as the bead and pore-scale models both describe them."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from bioreactors.errors import InputError, suggestion
from bioreactors.schema import (
    Concentration,
    Density,
    Diffusivity,
    Inputs,
    Name,
    NonNegative,
    Positive,
    Rate,
    Section,
    Unit,
    required,
    setting,
)

FilmCoefficient = Annotated[float, Unit("m/s", above=0)]


class Solute(Section):
    diffusivity: Diffusivity | None = setting(None, "Molecular diffusivity in the pore fluid.")
    biofilm_diffusivity: Diffusivity | None = setting(None, "In the biofilm; by default the same.")
    partition: Positive = setting(1, "Concentration in the biofilm over that in the fluid.")
    initial_fluid: Concentration = setting("0 g/L", "In the pore fluid at the start.")
    initial_biofilm: Concentration = setting("0 g/L", "In the biofilm at the start.")
    film_coefficient: FilmCoefficient | None = setting(
        None, "Of the liquid film on the outer surface; by default from the Biot number."
    )

    @property
    def largest_concentration(self) -> float:
        """On the fluid's basis, of those that the case gives."""
        return max(self.initial_fluid, self.initial_biofilm / self.partition)


class Biomass(Section):
    initial: Concentration = setting("0 g/L", "Cells per volume of biofilm at the start.")
    death_rate: Rate = setting("0 1/h", "First-order loss of cells.")
    maximum: Density | None = setting(
        None, "Most cells per volume of biofilm. Growth slows towards it, but uptake goes on."
    )
    grows: bool = setting(True, "If false, the cells convert substrate but their mass stays.")


class Reaction(Section):
    """Growth on one substrate, by Monod's law."""

    substrate: str = required("The species that is taken up.")
    max_growth_rate: Rate = required("The specific growth rate with ample substrate.")
    half_saturation: Density = required("The concentration that gives half of that rate.")
    biomass_yield: Positive = required("Cells formed per substrate taken up.")
    products: dict[str, NonNegative] = setting({}, "Mass formed per substrate, by species.")
    consumes: dict[str, NonNegative] = setting({}, "Mass also taken up per substrate, by species.")
    limited_by: dict[str, Density] = setting(
        {}, "Further Monod factors: half-saturation by species."
    )
    inhibited_by: dict[str, Density] = setting({}, "Factors K/(K + c): the constant K by species.")

    def formed(self, species: str) -> float:
        """Net mass of a species formed per mass of substrate taken up."""
        taken = self.consumes.get(species, 0) + (species == self.substrate)
        return self.products.get(species, 0) - taken


class Culture(Inputs):
    species: dict[Name, Any]
    biomass: Biomass = setting({}, "The cells, which live in the biofilm only.")
    reactions: dict[Name, Reaction] = setting({}, "One table for each reaction, by name.")

    @model_validator(mode="after")
    def _names_match(self) -> Self:
        if "biomass" in self.species:
            raise InputError("is the name of the cells. Choose another.", "species.biomass")
        for name, reaction in self.reactions.items():
            for key in ("substrate", "products", "consumes", "limited_by", "inhibited_by"):
                named = getattr(reaction, key)
                for each in [named] if key == "substrate" else named:
                    if each not in self.species:
                        message = f"there is no species '{each}'. {suggestion(each, self.species)}"
                        raise InputError(message, f"reactions.{name}.{key}")
            for each in reaction.consumes.keys() - {reaction.substrate, *reaction.limited_by}:
                message = f"must name {each}, or its uptake would go on when none is left."
                raise InputError(message, f"reactions.{name}.limited_by")
        if self.reactions and not self.biomass.initial:
            message = 'must be above zero for anything to react, such as "10 g/L".'
            raise InputError(message, "biomass.initial")
        return self

    def scales(self) -> dict[str, float]:
        """A typical concentration of each species, for judging errors."""
        given = {name: solute.largest_concentration for name, solute in self.species.items()}
        scales = dict(given)
        for _ in self.reactions:  # a product may feed the next reaction
            for reaction in self.reactions.values():
                for name, share in reaction.products.items():
                    # Conversion may stay low, and the scale grows with the field anyway.
                    made = 0.01 * share * scales[reaction.substrate]
                    scales[name] = max(scales[name], made if not given[name] else 0)
        fallback = max(scales.values()) or 1.0
        return {name: scale or fallback for name, scale in scales.items()}
