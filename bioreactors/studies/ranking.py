"""A ranking: the designs of a sweep, scored by weighted criteria within constraints."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from bioreactors import units
from bioreactors.case.case import Case
from bioreactors.context import Context
from bioreactors.errors import InputError, SolveError, blamed
from bioreactors.results import Column, Curve, Plot, Result, Table, Value
from bioreactors.studies import scoring
from bioreactors.studies.design import Design, design
from bioreactors.studies.inputs import Normalisation, Ranking
from bioreactors.studies.plots import plots
from bioreactors.studies.survey import Survey, surveyed


@dataclass(frozen=True)
class PlannedRanking:
    case: Case
    inputs: Ranking
    design: Design

    def run(self, context: Context) -> Result:
        with surveyed(self.case, self.inputs, self.design, context) as survey:
            return self._ranked(survey)

    def _ranked(self, survey: Survey) -> Result:
        inputs = self.inputs
        criteria = [
            _numeric(survey, each.result, f"study.criteria.{index}.result")
            for index, each in enumerate(inputs.criteria)
        ]
        values = np.array([column.values for column in criteria], dtype=float).T
        solved = np.array([outcome.status == "ok" for outcome in survey.outcomes])
        complete = solved & np.isfinite(values).all(axis=1)
        ranked = complete & _feasible(survey, inputs)
        if not ranked.any():
            raise SolveError("No design both gives every criterion and meets the constraints.")
        maximise = np.array([each.goal == "max" for each in inputs.criteria])
        scores = self._scores(values, ranked, maximise, criteria)
        score = scores[inputs.normalisation]
        pareto = np.zeros(len(score), dtype=bool)
        pareto[ranked] = scoring.pareto(values[ranked], maximise)
        order = np.argsort(-score, kind="stable")
        rank = np.where(ranked, np.searchsorted(-score[order], -score) + 1, np.nan)
        marks = [
            Column("score", "1", score),
            Column("rank", "1", rank),
            Column("pareto", None, np.where(pareto, "yes", "no")),
            Column("feasible", None, np.where(ranked, "yes", "no")),
        ]
        shown = [column.name for column in criteria] + [each.result for each in inputs.constraints]
        result = survey.result(inputs.results and [*inputs.results, *shown], marks)
        result.table = _reordered(result.table or Table([]), order)
        result.values |= _best(result.table) | {
            "ranking.ranked": Value(int(ranked.sum())),
            "ranking.pareto": Value(int(pareto.sum())),
        }
        if lacking := [self.design.points[row].label for row in np.flatnonzero(solved & ~complete)]:
            result.warnings.append(
                f"{len(lacking)} of the designs lack a criterion and are not ranked ({lacking[0]})."
            )
        result.warnings += self._rival_winners(scores, order[0])
        result.plots = self._plots(criteria, score, pareto, order[: ranked.sum()])
        result.plots += plots(self.case, inputs.model_copy(update={"results": shown}), survey)
        result.cases["best"] = self.case.with_values(
            self.design.points[order[0]].changes
        ).resolved()
        return result

    def _scores(
        self, values: np.ndarray, ranked: np.ndarray, maximise: np.ndarray, criteria: list[Column]
    ) -> dict[str, np.ndarray]:
        """The scores under each normalisation that suits the criteria."""
        weights = np.array([each.weight for each in self.inputs.criteria])
        scores = {}
        for name in get_args(Normalisation):
            if scoring.applies(name, values[ranked]):
                scores[name] = np.full(len(values), np.nan)
                scores[name][ranked] = scoring.scores(values[ranked], maximise, weights, name)
        if self.inputs.normalisation not in scores:
            worst = criteria[int(values[ranked].min(axis=0).argmin())].name
            message = f'needs positive criteria, and {worst} is not. Choose "min_max".'
            raise InputError(message, "study.normalisation")
        return scores

    def _rival_winners(self, scores: dict[str, np.ndarray], winner: int) -> list[str]:
        rivals: dict[int, list[str]] = {}
        for name, score in scores.items():
            if score[winner] < np.nanmax(score) * (1 - 1e-12):
                rivals.setdefault(int(np.nanargmax(score)), []).append(name)
        choices = "; ".join(
            f"with {' or '.join(names)} it is {self.design.points[row].label}"
            for row, names in rivals.items()
        )
        return [f"The winner depends on the normalisation: {choices}."] if rivals else []

    def _plots(
        self, criteria: list[Column], score: np.ndarray, pareto: np.ndarray, order: np.ndarray
    ) -> list[Plot]:
        by_rank = Curve("", np.arange(1, len(order) + 1), score[order], "line_points")
        title = f"Scores by {self.inputs.normalisation}"
        panels = [Plot("ranking", title, "rank", "1", "score", "1", [by_rank])]
        first, *others = criteria
        x = np.asarray(first.values, dtype=float)
        front = sorted(np.flatnonzero(pareto), key=x.__getitem__)
        for other in others:
            y = np.asarray(other.values, dtype=float)
            curves = [
                Curve(
                    "other designs", x[order[~pareto[order]]], y[order[~pareto[order]]], "points"
                ),
                Curve("Pareto set", x[front], y[front], "points" if others[1:] else "line_points"),
                Curve("winner", x[order[:1]], y[order[:1]], "points"),
            ]
            axes = first.name, first.unit or "1", other.name, other.unit or "1"
            panels.append(Plot("ranking", "The trade-off", *axes, curves))
        return panels


def plan(case: Case, inputs: Ranking) -> PlannedRanking:
    for index, constraint in enumerate(inputs.constraints):
        for side in ("lower", "upper"):
            if (limit := getattr(constraint, side)) is not None:
                with blamed(f"study.constraints.{index}.{side}"):
                    units.parse_unit(units.split(str(limit))[1])
    return PlannedRanking(case, inputs, design(case, inputs))


def _numeric(survey: Survey, name: str, key: str) -> Column:
    column = survey.column(name, key)
    if column.unit is None:
        raise InputError(f"'{name}' is a word, not a number.", key)
    return column


def _feasible(survey: Survey, inputs: Ranking) -> np.ndarray:
    feasible = np.ones(len(survey.outcomes), dtype=bool)
    for index, constraint in enumerate(inputs.constraints):
        key = f"study.constraints.{index}"
        column = _numeric(survey, constraint.result, f"{key}.result")
        values = np.asarray(column.values, dtype=float)
        for side, holds in (("lower", np.greater_equal), ("upper", np.less_equal)):
            if (limit := getattr(constraint, side)) is not None:
                with blamed(f"{key}.{side}"):
                    feasible &= holds(values, units.to_si(limit, column.unit or "1"))
    return feasible


def _reordered(table: Table, order: np.ndarray) -> Table:
    return Table(replace(each, values=table[name][order]) for name, each in table.columns.items())


def _best(table: Table) -> dict[str, Value]:
    return {
        f"best.{name}": Value(table[name].item(0), column.unit or "1")
        for name, column in table.columns.items()
        if name not in ("rank", "pareto", "feasible", "status", "message")
    }
