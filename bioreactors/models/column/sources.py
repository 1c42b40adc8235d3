"""A source that the user writes as a formula of time and state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bioreactors.errors import suggestion
from bioreactors.formulas.dimensions import Quantity, dimension
from bioreactors.formulas.evaluation import Evaluator
from bioreactors.formulas.syntax import Formula, Node, parse


@dataclass
class _State(Evaluator):
    values: Mapping[str, Any]
    unit: str

    def name(self, formula: Formula, node: Node) -> Quantity:
        if node.word not in self.values:
            hint = suggestion(node.word, self.values)
            raise formula.fault(node, f"unknown name '{node.word}'. {hint}")
        return Quantity(self.values[node.word], dimension("s" if node.word == "t" else self.unit))


def evaluate(text: str, values: Mapping[str, Any], unit: str, deepest: int) -> Any:
    """`values` holds the time `t`, and amounts in `unit`. The formula must be a rate of those."""
    formula = parse(text, deepest)
    source, wanted = _State(values, unit).evaluate(formula), dimension(unit) / dimension("s")
    if not source.suits(wanted):
        message = f"a source must be {wanted}, but this is {source.dimension}."
        raise formula.fault(formula.root, f"{message} Write units in brackets, as in 2[1/h].")
    return source.value
