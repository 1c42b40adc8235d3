"""The keys of `model = "cell"`."""

from typing import Literal, Self

from pydantic import model_validator

from bioreactors.closure.inputs import Cell, Flow, Fluid, Phase
from bioreactors.errors import InputError
from bioreactors.schema import Inputs, setting

Quantity = Literal["diffusion", "two_equation", "permeability", "dispersion", "taylor"]


class CellInputs(Inputs, Cell):
    compute: list[Quantity] = setting(["diffusion"], "The problems to solve.", min_length=1)
    fluid: Fluid | None = setting(None, "Needed for all but permeability and taylor.")
    biofilm: Phase | None = setting(None, "Needed if the cell has biofilm.")
    solid: Phase | None = setting(None, "Makes the solid permeable.")
    flow: Flow | None = setting(None, "Needed for dispersion; with taylor, the flow along z.")

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        wanted, geometry = set(self.compute), self.geometry
        if geometry.duct and wanted != {"taylor"}:
            raise InputError('a duct is not periodic, so it allows only ["taylor"].', "compute")
        if "dispersion" in wanted and not self.flow:
            raise InputError("is required for dispersion. Add it, with peclet or velocity.", "flow")
        if wanted == {"permeability"}:
            return self
        if geometry.has_biofilm and not self.biofilm:
            message = "is required, since the cell has biofilm. Add it, with the diffusivity there."
            raise InputError(message, "biofilm")
        has_solute = wanted - {"permeability", "taylor"} or self.biofilm or self.solid or self.flow
        if has_solute and not self.fluid:
            raise InputError("is required. Add it, with the solute's diffusivity.", "fluid")
        return self
