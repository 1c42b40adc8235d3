"""Expressions of a problem's unknowns, evaluated at sets of points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
from scipy import sparse
from ufl import classes

from bioreactors.errors import InputError
from bioreactors.parallel import collectively
from bioreactors.transport.laws import Component, program_of
from bioreactors.transport.layout import Layout
from bioreactors.transport.locating import locate
from bioreactors.transport.points import Points
from bioreactors.transport.problem import Problem
from bioreactors.transport.program import Program, Variable
from bioreactors.transport.symbols import Clock, Expr, Given, Slot


@dataclass(frozen=True)
class State:
    """Local vectors of the unknowns and their rates. `time` is None in a steady state."""

    time: float | None
    values: np.ndarray
    rates: np.ndarray


class Sampler:
    """Evaluates a list of expressions on each of several sets of points, into one flat array."""

    def __init__(
        self, problem: Problem, layout: Layout, parts: Sequence[tuple[Points, Sequence[Expr]]]
    ) -> None:
        self._problem, self._layout = problem, layout
        self._readers: list[tuple[sparse.csr_array, bool]] = []
        self._parts: list[tuple[Program, list[Any], slice, int]] = []
        #: For each set of points, where each expression's values lie in the flat array.
        self.spans: list[list[slice]] = []
        self.size = self._inputs = 0
        for points, expressions in parts:
            self._add(points, expressions)

    def values(self, state: State) -> np.ndarray:
        inputs, flat = self._read(state), np.empty(self.size)
        with np.errstate(all="ignore"):
            for laws, sources, span, count in self._parts:
                if count:
                    laws.values(_arguments(sources, inputs, state), flat[span].reshape(-1, count))
        return flat

    def derivatives(self, state: State) -> sparse.csr_array:
        """Of the flat array, by the local values and then by the local rates."""
        inputs = self._read(state)
        rows, columns, data = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        with np.errstate(all="ignore"):
            for laws, sources, span, count in self._parts:
                pairs, slopes = laws.derivatives(_arguments(sources, inputs, state), count)
                starts = np.array([getattr(each, "start", 0) for each in sources], int)
                rows.append((span.start + count * pairs[:, :1] + np.arange(count)).ravel())
                columns.append((starts[pairs[:, 1:]] + np.arange(count)).ravel())
                data.append(slopes.ravel())
        entries = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(self.size, self._inputs)) @ self._reader

    def _read(self, state: State) -> np.ndarray:
        return self._reader @ np.concatenate([state.values, state.rates])

    @cached_property
    def _reader(self) -> sparse.csr_array:
        # Built on first use, once every sampler has asked the layout for its ghosts.
        size = self._layout.size
        blocks = [widened(block, 2 * size, size * is_rate) for block, is_rate in self._readers]
        self._readers.clear()
        return sparse.vstack(blocks or [sparse.csr_array((0, 2 * size))], format="csr")

    def _add(self, points: Points, expressions: Sequence[Expr]) -> None:
        with collectively(self._layout.comm):
            laws = program_of(expressions, lambda *terminal: self._resolve(points, *terminal))
        keys: list[Any] = [variable.key for variable in laws.variables]
        remote = self._remote_readers(points, keys)
        sources: list[Any] = []
        with collectively(self._layout.comm):
            for key in keys:
                if isinstance(key, Clock):
                    sources.append(key)
                    continue
                block = remote[key] if key.elsewhere else reader(self._layout, points, key)
                self._readers.append((block, key.is_rate))
                sources.append(slice(self._inputs, self._inputs + len(points)))
                self._inputs += len(points)
        starts = self.size + len(points) * np.arange(len(expressions) + 1)
        self._parts.append((laws, sources, slice(self.size, starts[-1]), len(points)))
        self.spans.append([slice(int(start), int(start) + len(points)) for start in starts[:-1]])
        self.size = int(starts[-1])

    def _resolve(self, points: Points, terminal: Any, component: Component, axes: Component) -> Any:
        match self._problem.meanings.get(terminal, terminal), axes:
            case Slot() as slot, ():
                return Variable(slot)
            case Slot(view="value", elsewhere=None) as slot, (axis,):
                return Variable(replace(slot, view="gradient", axis=axis))
            case Clock() as clock, ():
                return Variable(clock, differentiable=False)
            case Given() as given, ():
                return given.values(points.positions.T)
            case classes.SpatialCoordinate(), ():
                return points.positions[:, component[0]]
            case classes.FacetNormal(), () if points.normals is not None:
                return points.normals[:, component[0]]
            case classes.JacobianInverse(), ():
                return points.inverse_jacobians[:, component[0], component[1]]
            case dolfinx.fem.Function(), _:
                return _known_function(terminal, points, component, axes)
        raise InputError(f"{type(terminal).__name__} cannot be used here, or not under a gradient.")

    def _remote_readers(self, points: Points, keys: list[Any]) -> dict[Slot, sparse.csr_array]:
        """Readers of values at other positions, which other ranks may hold."""
        layout, readers = self._layout, {}
        # Every rank goes through all such slots, whether or not its own points use them.
        for slot in self._problem.meanings.values():
            if not (isinstance(slot, Slot) and slot.elsewhere):
                continue
            wanted = slot.elsewhere(points.positions.T).T if slot in keys else points.positions[:0]
            requests = layout.comm.allgather(wanted)
            found, numbers = locate(points.domain, slot.unknown.place.regions, np.vstack(requests))
            part = reader(layout, found, replace(slot, elsewhere=None)).tocoo()
            answer = numbers[part.row], layout.global_numbers()[part.col], part.data
            rows, columns, data = map(
                np.concatenate, zip(*layout.comm.allgather(answer), strict=True)
            )
            rows = rows - sum(map(len, requests[: layout.comm.rank]))
            mine = (rows >= 0) & (rows < len(wanted))
            entries = data[mine], (rows[mine], layout.localise(columns[mine]))
            readers[slot] = sparse.csr_array(entries, shape=(len(wanted), layout.size))
        return readers


def reader(layout: Layout, points: Points, slot: Slot) -> sparse.csr_array:
    """The matrix that takes a local vector to a slot's values at the points."""
    indices = layout.indices[slot.unknown]
    if slot.unknown.kind == "field":
        basis = points.basis(layout.space.element.basix_element, slot.view, slot.axis)
        columns = indices[layout.space.dofmap.list[points.cells]]
    else:
        basis, columns = np.ones((len(points), 1)), np.full((len(points), 1), indices[0])
    used = basis != 0
    if (columns[used] < 0).any():
        regions = " and ".join(slot.unknown.place.regions)
        raise InputError(f"{slot.unknown.name} lives on {regions}, and is used beyond.")
    starts = np.r_[0, np.cumsum(used.sum(axis=1))].astype(np.int32)
    arrays = basis[used], columns[used].astype(np.int32), starts
    return sparse.csr_array(arrays, shape=(len(points), layout.size))


def widened(matrix: sparse.csr_array, width: int, shift: int = 0) -> sparse.csr_array:
    arrays = matrix.data, matrix.indices + shift, matrix.indptr
    return sparse.csr_array(arrays, shape=(matrix.shape[0], width))


def _arguments(sources: list[Any], inputs: np.ndarray, state: State) -> list[Any]:
    return [inputs[each] if type(each) is slice else each.value(state.time) for each in sources]


def _known_function(function: Any, points: Points, component: Component, axes: Component) -> Any:
    space = function.function_space
    basis = points.basis(space.element.basix_element, "gradient" if axes else "value", *axes)
    nodal = function.x.array.reshape(-1, *function.ufl_shape)[:, *component]
    return np.einsum("pn,pn->p", basis, nodal[space.dofmap.list[points.cells]])
