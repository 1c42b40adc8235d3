"""Diffusion and reaction at one frequency: the Laplacian of U is Ψ² U."""

from dataclasses import dataclass

from bioreactors.models.pellet.inputs import PelletInputs


@dataclass(frozen=True)
class Law:
    thiele_modulus: float
    relaxation_time: float = 0.0
    exponent: float = 1.0
    biot: float | None = None

    @classmethod
    def of(cls, inputs: PelletInputs) -> "Law":
        return cls(inputs.thiele_modulus, biot=inputs.biot, **dict(inputs.diffusion))

    def demand(self, frequency: float) -> complex:
        """What reaction and storage take from the flux, for a unit concentration."""
        return complex(self.thiele_modulus**2, frequency)

    def relaxation(self, frequency: float) -> complex:
        """Fick's flux over the actual one."""
        return complex(1 + (1j * frequency * self.relaxation_time) ** self.exponent)

    def squared_modulus(self, frequency: float) -> complex:
        """Ψ², which is the squared Thiele modulus in the steady state."""
        return self.demand(frequency) * self.relaxation(frequency)

    def film(self, frequency: float) -> complex:
        """The factor on (1 - U) in the normal derivative. The film carries the relaxed flux."""
        return (self.biot or 0) * self.relaxation(frequency)

    def behind_film(self, bare: complex, frequency: float, surface_over_volume: float) -> complex:
        """The factor with the film, of a pellet whose surface concentration is uniform."""
        if self.biot is None:
            return bare
        return bare / (1 + bare * self.demand(frequency) / (self.biot * surface_over_volume))
