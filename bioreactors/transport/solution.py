"""A finished run of a problem, and the `Result` that it makes."""

from dataclasses import dataclass, field

import basix
import numpy as np
import ufl

from bioreactors.fem.export import gather_fields
from bioreactors.results import Balance, Column, FieldSet, Result, Table, Value
from bioreactors.transport import quadrature
from bioreactors.transport.history import History
from bioreactors.transport.locating import locate
from bioreactors.transport.points import Points
from bioreactors.transport.problem import Where
from bioreactors.transport.sampler import Sampler
from bioreactors.transport.symbols import Expr, OfPosition, Place
from bioreactors.transport.system import System

_UNDERSHOOT_WARNING = 1e-3
_BALANCE_WARNING = 1e-6


def clock(seconds: float, end: float) -> str:
    """A time as text, in the unit that suits a run of length `end`."""
    return f"{seconds / 3600:.4g} h" if end >= 7200 else f"{seconds:.4g} s"


@dataclass
class Solution:
    system: System
    history: History
    keep_fields: bool
    #: Results that the way of solving adds, such as the gains of periodic operation.
    extras: dict[str, Value] = field(default_factory=dict)
    #: Counts of steps, iterations and factorisations.
    effort: dict[str, int] = field(default_factory=dict)

    @property
    def is_steady(self) -> bool:
        return self.history.frames[0].time is None

    @property
    def frame_times(self) -> np.ndarray:
        return np.array([frame.time or 0.0 for frame in self.history.frames])

    @property
    def series(self) -> Table:
        rows, outputs = np.array(self.history.rows), self.system.problem.outputs
        units = {"time": "s"} | {name: output.unit for name, output in outputs.items()}
        return Table(Column(*heading, rows[:, n]) for n, heading in enumerate(units.items()))

    @property
    def events(self) -> dict[str, dict[str, float]]:
        """For each event that happened, its `time` and the outputs then."""
        names = ["time", *self.system.problem.outputs]
        return {
            event: dict(zip(names, row, strict=False)) for event, row in self.history.events.items()
        }

    def frame_label(self, frame: int) -> str:
        times = self.frame_times
        return "steady" if self.is_steady else clock(times[frame], times[-1])

    def sample(self, expression: Expr, positions: np.ndarray, inside: Where = None) -> np.ndarray:
        """(frames, positions): an expression at positions shaped (positions, axes).

        A vector gives (frames, components, positions), far sooner than its components one by one.
        """
        problem, expression = self.system.problem, ufl.as_ufl(expression)
        parts = list(expression) if expression.ufl_shape else [expression]
        regions = problem.place(inside, expression).regions
        points, numbers = locate(problem.domain, regions, np.asarray(positions, dtype=float))
        values = np.zeros((len(self.history.frames), len(parts), len(positions)))
        values[..., numbers] = self._in_frames(points, parts)
        values = self.system.layout.reduced(values)
        return values if expression.ufl_shape else values[:, 0]

    def averages(
        self, expression: Expr, group: OfPosition, groups: int, over: Where = None
    ) -> np.ndarray:
        """(frames, groups): means over sets of cells, which `group` numbers by their middles."""
        points = self.system.points(self.system.problem.place(over, expression))
        middle = basix.geometry(points.domain.mesh.basix_cell()).mean(axis=0, keepdims=True)
        labels = group(Points(points.domain, points.cells, middle, 0 * points.rows).positions.T)
        frames = [np.ones(len(points)), *self._in_frames(points, [expression])[:, 0]]
        sums = [np.bincount(labels, points.weights * values, groups) for values in frames]
        volumes, *integrals = self.system.layout.reduced(np.array(sums, dtype=float))
        return np.array(integrals) / np.where(volumes > 0, volumes, np.nan)

    def result(self) -> Result:
        """The outputs at the end, their series, the balances, the fields, and what to beware of."""
        series, balances = self.series, self._balances()
        undershoots = self._undershoots()
        values = {
            name: Value(float(series[name][-1]), output.unit)
            for name, output in self.system.problem.outputs.items()
        }
        if undershoots:
            values["undershoot"] = Value(max(undershoots.values()))
        warnings = [
            f"{name} fell below zero by {share:.1e} of its size. Nothing was clipped; a larger "
            "numerics.refinement or a smaller numerics.tolerance should lessen it."
            for name, share in undershoots.items()
            if share > _UNDERSHOOT_WARNING
        ] + [
            f"The balance of {name} closes only to {balance.relative_error:.1e}."
            for name, balance in balances.items()
            if not balance.relative_error <= _BALANCE_WARNING
        ]
        return Result(
            values=values | self.extras,
            series=None if self.is_steady else series,
            balances=balances,
            warnings=warnings,
            fields=self._field_sets() if self.keep_fields else [],
            provenance={"effort": {"unknowns": self.system.layout.global_size, **self.effort}},
        )

    def _balances(self) -> dict[str, Balance]:
        problem, rows = self.system.problem, self.history.rows
        columns = iter(range(1 + len(problem.outputs), len(rows[0])))
        balances = {}
        for name, declared in problem.balances.items():
            stored = next(columns)
            gains = {gain: rows[-1][next(columns)] for gain in declared.gains}
            if self.is_steady:
                balances[name] = Balance(f"{declared.unit}/s", 0.0, 0.0, gains)
            else:
                balances[name] = Balance(declared.unit, rows[0][stored], rows[-1][stored], gains)
        return balances

    def _undershoots(self) -> dict[str, float]:
        records = zip(
            self.system.layout.solved, self.history.lowest, self.history.largest, strict=True
        )
        return {
            unknown.name: max(0.0, -lowest) / max(largest, unknown.scale)
            for unknown, lowest, largest in records
            if unknown.nonnegative
        }

    def _field_sets(self) -> list[FieldSet]:
        """One set for each combination of regions, so that no field has gaps."""
        problem = self.system.problem
        names = problem.domain.region_names
        groups: dict[tuple[str, ...], list[str]] = {}
        for name, shown in problem.shown.items():
            groups.setdefault(tuple(r for r in names if r in shown.expressions), []).append(name)
        sets = []
        for regions, fields in groups.items():
            sets += gather_fields(
                "solution" if len(regions) == len(names) else "_".join(regions),
                problem.domain,
                self.system.layout.space,
                {region: self._nodal(region, fields) for region in regions},
                {name: problem.shown[name].unit for name in fields},
                None if self.is_steady else self.frame_times.tolist(),
                [name for name in fields if problem.shown[name].pictured],
            )
        return sets

    def _nodal(self, region: str, names: list[str]) -> dict[str, np.ndarray]:
        """Shown fields at the nodes of a region, averaged over the cells where they differ."""
        problem, nodes_map = self.system.problem, self.system.layout.space.dofmap.index_map
        points, nodes = quadrature.at_nodes(problem.domain, Place((region,)), problem.degree)
        size = nodes_map.size_local + nodes_map.num_ghosts
        counts = np.maximum(np.bincount(nodes, minlength=size), 1)
        fields = {}
        for name in names:
            expression = ufl.as_ufl(problem.shown[name].expressions[region])
            parts = list(expression) if expression.ufl_shape else [expression]
            frames = self._in_frames(points, parts)
            means = (
                np.array([[np.bincount(nodes, part, size) for part in each] for each in frames])
                / counts
            )
            fields[name] = means.transpose(0, 2, 1) if expression.ufl_shape else means[:, 0]
        return fields

    def _in_frames(self, points: Points, expressions: list[Expr]) -> np.ndarray:
        """(frames, expressions, points)."""
        sampler = Sampler(self.system.problem, self.system.layout, [(points, expressions)])
        frames = np.array([sampler.values(frame) for frame in self.history.frames])
        return frames.reshape(len(frames), len(expressions), len(points))
