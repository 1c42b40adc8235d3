"""What each name in a case stands for, where it lives, and what it depends on."""

from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from bioreactors.errors import InputError, blamed
from bioreactors.formulas.dimensions import Dimension, dimension
from bioreactors.formulas.syntax import KEYWORDS, Formula, make_room, parse, too_deep
from bioreactors.models.custom.geometry import ANYWHERE, VESSEL, Outline
from bioreactors.models.custom.inputs import TEMPERATURE, CustomInputs
from bioreactors.models.custom.values import in_region, leaves
from bioreactors.transport.signals import Signal

TIME, VOLUME, SPEED = "t", "volume", "speed"


class Placed(InputError):
    """An error that has its whole key already."""


@contextmanager
def at(key: str) -> Iterator[None]:
    """Blame `key` for an error, unless a definition that it uses is at fault."""
    try:
        yield
    except Placed:
        raise
    except InputError as error:
        raise Placed(error.message, ".".join(filter(None, [key, error.key]))) from None


class Names:
    def __init__(self, inputs: CustomInputs, outline: Outline) -> None:
        self.inputs, self.outline, self.fields = inputs, outline, inputs.fields
        self.regions = outline.regions + (VESSEL,) * bool(inputs.vessel)
        self.built_in = {TIME, "pi", *outline.coordinates}
        self.built_in |= {
            name for name, has in ((VOLUME, inputs.vessel), (SPEED, inputs.flow)) if has
        }
        #: The key and the value of each name that the case defines by a formula or a signal.
        self.definitions: dict[str, tuple[str, Any]] = {}
        #: Of each field. The checks fill it in.
        self.dimensions: dict[str, Dimension] = {TEMPERATURE: dimension("K")}
        self._uses: dict[str, frozenset[str]] = {}
        self._depths: dict[str, int] = {}
        self._collect()
        self._trace()

    def parsed(self, text: str) -> Formula:
        return parse(text, self.inputs.limits.formula_depth)

    def uses(self, value: Any) -> frozenset[str]:
        """Every name that a value depends on, however indirectly. A signal depends on time."""
        found: set[str] = set()
        for _, leaf in leaves(value):
            if isinstance(leaf, Signal):
                found.add(TIME)
            for name in self._mentioned(leaf):
                found |= {name, *self._uses.get(name, ())}
        return frozenset(found)

    def state_in(self, value: Any) -> list[str]:
        """The fields that a value depends on, in any region."""
        return sorted({name.rpartition(".")[2] for name in self.uses(value)} & set(self.fields))

    def depth(self, value: Any) -> int:
        """How deeply a value nests, with the definitions that it uses written out."""
        if not isinstance(value, str):
            return 0
        used = [1 + self._depths[name] for name in self._mentioned(value) if self._depths.get(name)]
        depth = max(self.parsed(value).depth + max(used, default=0), 1)
        if depth > (deepest := self.inputs.limits.formula_depth):
            raise InputError(f"with the names that it uses written out, it {too_deep(deepest)}")
        make_room(depth)
        return depth

    def home(self, field: str) -> tuple[str, ...]:
        return self.chosen(self.fields[field].regions, self.regions)

    def chosen(self, regions: list[str] | None, everywhere: tuple[str, ...]) -> tuple[str, ...]:
        """The regions that a `regions` key names, in the geometry's order."""
        if regions is None:
            return everywhere
        is_spatial = regions != [VESSEL]
        return tuple(r for r in everywhere if r in regions or (r == ANYWHERE and is_spatial))

    def shared_home(self, names: frozenset[str]) -> tuple[str, ...]:
        """The regions in which all these names have a value."""
        homes = [self.home(name) for name in names if name in self.fields]
        places = {name.rpartition(".")[0] for name in names} - {VESSEL}
        homes += [(place,) for place in places if place in self.regions]
        if names & {SPEED, *self.outline.coordinates} & self.built_in:
            homes.append(self.outline.regions)
        return tuple(region for region in self.regions if all(region in home for home in homes))

    def reaction_home(self, name: str) -> tuple[str, ...]:
        reaction = self.inputs.reactions[name]
        involved = self.uses([reaction.rate, reaction.yields]) | set(reaction.yields)
        return (
            self.chosen(reaction.regions, self.regions)
            if reaction.regions
            else self.shared_home(involved)
        )

    @property
    def flow_regions(self) -> tuple[str, ...]:
        flow = self.inputs.flow
        return self.chosen(flow.regions, self.outline.regions) if flow else ()

    def cell_behind(self, value: Any, region: str) -> str | None:
        """The unit cell that a coefficient names in a region, if it names one."""
        value = in_region(value, region)
        return (
            value.strip() if isinstance(value, str) and value.strip() in self.inputs.cells else None
        )

    def _mentioned(self, value: Any) -> list[str]:
        return [node.word for node in self.parsed(value).names()] if isinstance(value, str) else []

    def _collect(self) -> None:
        inputs, owners = self.inputs, dict.fromkeys([*self.built_in, *KEYWORDS], "a built-in name")
        if inputs.temperature:
            owners[TEMPERATURE] = "the name of [temperature]"
        for table in ("species", "parameters", "reactions", "cells", "results"):
            for name, value in getattr(inputs, table).items():
                key = f"{table}.{name}"
                if (table, name) == ("species", TEMPERATURE):
                    raise InputError("has a table of its own: [temperature].", key)
                # An unread mesh may turn out to have no z.
                if name in owners and not (name == "z" and self.outline.dimension is None):
                    raise InputError(f"'{name}' is {owners[name]} already. Choose another.", key)
                if table in ("results", "species") and name in ("time", "undershoot", "period"):
                    raise InputError(f"'{name}' is the name of a result. Choose another.", key)
                owners[name] = f"in [{table}]"
                if table == "reactions":
                    self.definitions[name] = f"{key}.rate", value.rate
                elif table in ("parameters", "results"):
                    self.definitions[name] = key, value
        self.built_in -= {*self.definitions, *self.fields}

    def _trace(self) -> None:
        needs = {}
        for name, (key, value) in self.definitions.items():
            with blamed(key):
                needs[name] = [used for used in self._mentioned(value) if used in self.definitions]
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            message = f"is defined by itself: {' uses '.join(circle[:8])}."
            raise InputError(message, self.definitions[circle[0]][0]) from None
        for name in order:
            key, value = self.definitions[name]
            with blamed(key):
                self._uses[name], self._depths[name] = self.uses(value), self.depth(value)
