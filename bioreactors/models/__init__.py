"""The models. Each package has `inputs.py`, a light schema, and `solve.py`, which computes."""

from importlib import import_module
from typing import TYPE_CHECKING

from bioreactors import stack
from bioreactors.context import Context
from bioreactors.schema import Inputs

if TYPE_CHECKING:
    from bioreactors.results import Result

#: A model's name in a case file, and the name of its schema in its `inputs` module.
SCHEMAS = {
    "cell": "CellInputs",
    "beads": "BeadsInputs",
    "pore_scale": "PoreScaleInputs",
    "column": "ColumnInputs",
    "packed_bed": "PackedBedInputs",
    "tray": "TrayInputs",
    "pellet": "PelletInputs",
    "chemostat": "ChemostatInputs",
    "pipe": "PipeInputs",
    "custom": "CustomInputs",
}


def schema(model: str) -> type[Inputs]:
    return getattr(import_module(f"{__name__}.{model}.inputs"), SCHEMAS[model])


def solve(model: str, inputs: Inputs, context: Context) -> "Result":
    stack.load()
    return import_module(f"{__name__}.{model}.solve").solve(inputs, context)
