from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioreactors
from bioreactors import InputError, SolveError, study
from bioreactors.studies import scoring

VARY = [{"key": "decay.rate", "values": ["0.01 1/h", "0.1 1/h", "0.2 1/h", "0.8 1/h"]}]
CRITERIA = [{"result": "half_life", "goal": "min"}, {"result": "decay.rate", "goal": "min"}]


def test_designs_are_ordered_and_those_without_a_criterion_left_out(toy):
    result = study(toy(), "ranking", vary=VARY, criteria=CRITERIA)
    assert result.table.get_in("decay.rate", "1/h") == pytest.approx([0.2, 0.1, 0.8, 0.01])
    assert result["best.score"] == pytest.approx((5 / 8.75 + 0.6 / 0.7) / 2)
    assert result.table["rank"] == pytest.approx([1, 2, 2, np.nan], nan_ok=True)
    assert list(result.table["pareto"]) == ["yes", "yes", "yes", "no"]
    assert "1 of the designs lack a criterion" in result.warnings[0]
    assert "depends on the normalisation: with best" in result.warnings[1]
    assert bioreactors.load(result.cases["best"])["decay.rate"] == result["best.decay.rate"]


def test_constraints_and_weights(toy):
    criteria = [CRITERIA[0] | {"weight": 99}, CRITERIA[1]]
    keys = {"vary": VARY, "criteria": criteria}
    assert study(toy(), "ranking", **keys).get_in("best.decay.rate", "1/h") == pytest.approx(0.8)
    limited = study(toy(), "ranking", **keys, constraints=[{"result": "amount", "lower": "1 g/L"}])
    assert limited.get_in("best.decay.rate", "1/h") == pytest.approx(0.2)
    with pytest.raises(SolveError, match="No design"):
        study(toy(), "ranking", **keys, constraints=[{"result": "amount", "lower": "99 g/L"}])
    with pytest.raises(InputError, match=r"constraints.0.upper.*wrong dimension"):
        study(toy(), "ranking", **keys, constraints=[{"result": "amount", "upper": "1 m"}])


@given(st.lists(st.tuples(*[st.integers(1, 4)] * 3), min_size=1, max_size=15))
def test_the_pareto_set_is_the_unbeaten_designs_and_holds_every_winner(rows):
    values, maximise = np.array(rows, dtype=float), np.array([True, False, True])
    gains = values * [1, -1, 1]
    unbeaten = [not any((b >= a).all() and (b > a).any() for b in gains) for a in gains]
    assert list(scoring.pareto(values, maximise)) == unbeaten
    for name in ("min_max", "best", "share", "share_complement", "share_reciprocal"):
        assert unbeaten[scoring.scores(values, maximise, np.array([1, 2, 3]), name).argmax()]


def test_scoring_the_printed_designs_of_lucero_pino(verify):
    path = Path(__file__).parents[2] / "cases" / "tempeh" / "lucero2023_designs.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)
    values = np.column_stack([table["productivity_g_per_h"], table["energy_Wh"]])
    maximise, weights = np.array([True, False]), np.ones(2)
    scores = 100 * scoring.scores(values, maximise, weights, "share_complement")
    verify(
        "Scores of 147 tray designs",
        scores,
        table["score_percent"],
        abs=0.0051,
        source="Lucero Pino (2023), Table D.1",
    )
    for name, winner in (
        ("min_max", (0.0845, 0.096)),
        ("share_reciprocal", (0.052, 0.056)),
        ("share", (0.0845, 0.056)),
    ):
        row = table[scoring.scores(values, maximise, weights, name).argmax()]
        assert (row["height_derived_m"], row["flow_derived_m3_per_h"]) == winner
    assert list(table["inlet_temperature_degC"][scoring.pareto(values, maximise)]) == [20] * 9
