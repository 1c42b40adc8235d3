"""What a cell is made of, in units of the fluid's diffusivity D and the cell's side L."""

from dataclasses import dataclass
from typing import Literal

Closure = Literal["capacity_corrected", "no_storage", "constrained"]


@dataclass(frozen=True)
class Material:
    diffusivity: float = 1.0
    #: Concentration inside over that in the fluid, at equilibrium.
    partition: float = 1.0
    #: k_f L / D on the outer surface, or None where that is at equilibrium.
    film: float | None = None
    storage: float = 1.0

    @property
    def conductivity(self) -> float:
        return self.partition * self.diffusivity

    @property
    def capacity(self) -> float:
        return self.partition * self.storage


@dataclass(frozen=True)
class Medium:
    """A solid without a material is impermeable."""

    biofilm: Material | None = None
    solid: Material | None = None

    @property
    def materials(self) -> dict[str, Material]:
        """The permeable phases, from the outermost inwards."""
        phases = {"fluid": Material(), "biofilm": self.biofilm, "solid": self.solid}
        return {name: material for name, material in phases.items() if material}

    def film(self, first: str, second: str) -> float | None:
        """The film between two phases is that of the inner one."""
        if first == second:
            return None
        return self.materials["solid" if "solid" in (first, second) else "biofilm"].film
