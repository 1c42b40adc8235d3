"""A case's formulas, evaluated in one place: a region, a surface, or the whole for a result."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bioreactors import units
from bioreactors.errors import InputError, suggestion
from bioreactors.formulas.dimensions import Quantity, dimension, in_si
from bioreactors.formulas.evaluation import Evaluator
from bioreactors.formulas.functions import FUNCTIONS
from bioreactors.formulas.syntax import Formula, Node
from bioreactors.models.custom.geometry import ANYWHERE, VESSEL
from bioreactors.models.custom.inputs import TEMPERATURE
from bioreactors.models.custom.names import SPEED, TIME, VOLUME, Names, at
from bioreactors.models.custom.reductions import REDUCTIONS, reduction
from bioreactors.models.custom.values import in_region, levels
from bioreactors.transport.signals import Signal

_UNKNOWN = np.array([math.nan])
_UNITS = {TIME: "s", VOLUME: "m^3", SPEED: "m/s"}
_ADVICE = {
    "time": "Time is t.",
    "T": 'Write temperature, or add T = "temperature" to [parameters].',
    TEMPERATURE: "Add a [temperature] table, or a parameter of that name.",
    VOLUME: "Only a [vessel] has one.",
    SPEED: "Only a case with a [flow] has one.",
}


class World:
    """Supplies all that varies. This one has placeholders, which is enough to check a case."""

    def __init__(self, names: Names) -> None:
        self.names, self.inputs = names, names.inputs
        self._scopes: dict[tuple[str, ...], Scope] = {}

    def scope(self, *regions: str) -> "Scope":
        """With no region, the scope of results. With two, that of the surface between them."""
        if regions not in self._scopes:
            self._scopes[regions] = Scope(self, regions)
        return self._scopes[regions]

    def value(self, value: Any, *regions: str, default: Any = 0.0) -> Any:
        """A value from the case, in SI. A table by region gives its entry for the first."""
        value = in_region(value, regions[0]) if regions else value
        if isinstance(value, list):
            return [self.value(item, *regions) for item in value]
        return default if value is None else self.scope(*regions).quantity(value).value

    def source(self, field: str, region: str) -> dict[str, Any]:
        """What each reaction, and the field's own `source`, makes of a field in a region."""
        made = {}
        for name, reaction in self.inputs.reactions.items():
            share = reaction.heat if field == TEMPERATURE else reaction.yields.get(field)
            if share is not None and region in self.names.reaction_home(name):
                made[name] = self.value(share, region) * self.value(name, region)
        if (source := in_region(self.names.fields[field].source, region)) is not None:
            made["source"] = made.get("source", 0.0) + self.value(source, region)
        return made

    def field(self, name: str, region: str) -> Any:
        return _UNKNOWN

    def variable(self, name: str, region: str | None) -> Any:
        """Time, the vessel's volume, the speed or a coordinate."""
        return _UNKNOWN

    def signal(self, signal: Any) -> Any:
        return _UNKNOWN

    def switch(self, sign: str, left: Any, right: Any) -> Any:
        """A comparison that this world knows a better way to make, or None."""

    def reduce(self, request: Any) -> Any:
        return _UNKNOWN


class Scope(Evaluator):
    def __init__(self, world: World, regions: tuple[str, ...]) -> None:
        self.world, self.names, self.regions = world, world.names, regions
        self._defined: dict[str, Quantity] = {}

    def quantity(self, value: Any) -> Quantity:
        if isinstance(value, Signal):
            return replace(Quantity.of(levels(value)[0]), value=self.world.signal(value))
        if not isinstance(value, str):
            return Quantity.of(value)
        formula = self.names.parsed(value)
        # "0.4/h" is a rate, unless the case gives h a meaning.
        if units.looks_numeric(value) and not self._known() & {n.word for n in formula.names()}:
            with suppress(InputError):
                if units.split(value)[1].startswith("/"):
                    return Quantity.of(in_si(value))
        return self.evaluate(formula)

    def name(self, formula: Formula, node: Node) -> Quantity:
        names, word = self.names, node.word
        region, _, field = word.rpartition(".")
        if word in names.definitions:
            return self._definition(word)
        if field in names.fields:
            region = self._region_of(field, region, formula, node)
            value = self.world.field(field, region)
            return Quantity(value, names.dimensions[field], float(field == TEMPERATURE))
        if word == "pi":
            return Quantity(math.pi)
        if word not in names.built_in:
            raise formula.fault(node, f"unknown name '{word}'. {self._advice(word)}")
        if word == TIME and names.inputs.time.mode != "transient":
            advice = "Use a signal." if names.inputs.time.mode == "periodic" else "Leave it out."
            raise formula.fault(node, f"t has a value only in a transient. {advice}")
        spatial = next((each for each in self.regions if each != VESSEL), None)
        if word not in (TIME, VOLUME) and spatial is None:
            raise formula.fault(node, self._not_here(word))
        return Quantity(self.world.variable(word, spatial), dimension(_UNITS.get(word, "m")))

    def call(self, formula: Formula, node: Node) -> Quantity:
        if node.word not in REDUCTIONS:
            return super().call(formula, node)
        if self.regions:
            message = f"{node.word} may stand only in results and events, outside others like it."
            raise formula.fault(node, message)
        return reduction(self, formula, node)

    def compare(self, sign: str, left: Any, right: Any) -> Any:
        switch = self.world.switch(sign, left, right)
        return super().compare(sign, left, right) if switch is None else switch

    def function_names(self) -> list[str]:
        return [*FUNCTIONS, *REDUCTIONS]

    def _known(self) -> set[str]:
        return {*self.names.definitions, *self.names.fields, *self.names.built_in}

    def _definition(self, name: str) -> Quantity:
        if name not in self._defined:
            key, value = self.names.definitions[name]
            home = self.names.reaction_home(name) if name in self.world.inputs.reactions else ()
            with at(key):
                if self.regions and home and not set(home) & set(self.regions):
                    quantity = replace(self.world.scope(home[0]).quantity(value), value=0.0)
                else:
                    quantity = self.quantity(value)
            self._defined[name] = replace(quantity, is_bare_zero=False)
        return self._defined[name]

    def _region_of(self, field: str, region: str, formula: Formula, node: Node) -> str:
        """Where a field is read, given the `region` that the formula puts before it, if any."""
        home = self.names.home(field)
        if region and region != VESSEL and ANYWHERE in self.regions:
            region = ANYWHERE
        here = [each for each in self.regions if each in home]
        if not region and (here or home == (VESSEL,)):
            return (here or home)[0]
        if region in home and region in (*self.regions, VESSEL):
            return region
        if not self.regions:
            advice = f", or write vessel.{field}" * (VESSEL in home)
            raise formula.fault(node, self._not_here(field).removesuffix(".") + advice + ".")
        if region and region not in self.regions:
            message = f"'{region}' is not a region here. {suggestion(region, self.regions)}"
        else:
            lives = " and ".join(self.names.fields[field].regions or home)
            message = f"{field} lives in {lives}, but this applies in {region or self.regions[0]}."
        raise formula.fault(node, message.replace(ANYWHERE, "the mesh"))

    def _not_here(self, name: str) -> str:
        if self.regions:
            return f"{name} has no value in the well-mixed vessel."
        return f"{name} varies in space. Take its mean(...), minimum(...) or probe(...)."

    def _advice(self, word: str) -> str:
        coordinates = self.names.outline.coordinates
        if word in self.world.inputs.cells:
            return "The name of a cell stands alone, as a diffusivity or a permeability."
        if word in ("x", "y", "z", "r"):
            return f"The coordinates here are: {', '.join(coordinates) or 'none'}."
        if word in FUNCTIONS:
            return f"Call it as {word}({', '.join(FUNCTIONS[word].arguments)})."
        hint = _ADVICE.get(word) or suggestion(word, sorted(self._known()))
        if hint.startswith("Choose"):
            hint = "Define it under [parameters]."
            with suppress(InputError):
                units.parse_unit(word)
                hint += f" If it is a unit, put it in brackets after a number: 1[{word}]."
        return hint
