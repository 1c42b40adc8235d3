import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioreactors import units
from bioreactors.errors import InputError
from bioreactors.formulas.dimensions import Dimension, Quantity, dimension, in_si
from bioreactors.formulas.evaluation import Evaluator
from bioreactors.formulas.syntax import parse

NAMES = {"S": "2 g/L", "X": "500 mg/L", "k": "3.6 1/h", "T": "30 degC", "µ": 4}


class Named(Evaluator):
    def name(self, formula, node):
        if node.word == "varying":
            return Quantity(np.array([-4.0, 0.0, 9.0]))
        if node.word not in NAMES:
            return super().name(formula, node)
        return Quantity.of(in_si(NAMES[node.word]))


def evaluate(text, deepest=50):
    return Named().evaluate(parse(text, deepest))


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5, "1"),
        ("12 / 2 / 3 * 4", 8, "1"),
        ("-2^2 + 2^-1 + 2**3^2", 508.5, "1"),
        ("-2[m]^2", -4, "m^2"),
        ("k * S", 2e-3, "kg/(m^3 s)"),
        ("S + 250 [mg/L]", 2.25, "kg/m^3"),
        ("sqrt(4e-9[m²/s] / k)", 2e-3, "m"),
        ("(8[m^3])^(1/3)", 2, "m"),
        ("2 × µ − 1", 7, "1"),
        ("max(0, S - X, X)", 1.5, "kg/m^3"),
        ("if(X < S <= 2[g/L] and not k > 1[Hz], 0, S) + X", 0.5, "kg/m^3"),
        ("if(S < 0 or X < 0, 1, 2)", 2, "1"),
        ("ln(exp(2)) + log10(1000)", 5, "1"),
        ("T - 25[degC]", 5, "delta_degC"),
        ("T + 5[K]", 308.15, "K"),
        ("(T + -10[degC]) / 2", 283.15, "K"),
        ("0.6[W/(m K)] * 2", 1.2, "W/(m K)"),
        ("monod(S, X)", 0.8, "1"),
        ("haldane(S, X, 8[g/L])", 2 / 3, "1"),
        ("contois(S, X, 4)", 0.5, "1"),
        ("inhibition(S, X) + exponential_inhibition(S, X)", 0.2 + math.exp(-4), "1"),
        ("logistic(X, S) + logistic(X, S, 2) + logistic(S, X)", 0.75 + 0.75**2, "1"),
        ("arrhenius(T, 50[kJ/mol], 293.15[K])", math.exp(6013.618 * 10 / 293.15 / 303.15), "1"),
        ("q10(T, 3, 10[degC]) + ratkowsky(T, 10[degC], 20[degC])", 13, "1"),
        ("cardinal(T, 5[degC], T, 40[degC])", 1, "1"),
        ("maintenance(k, X, S, S) + death(k, X)", 7.5e-4, "kg/(m^3 s)"),
    ],
)
def test_value_and_unit(text, value, unit):
    result = evaluate(text)
    assert result.value == pytest.approx(value, rel=1e-7)
    assert result.unit == unit


@pytest.mark.parametrize(
    ("text", "words", "marked"),
    [
        ("k * (S + T) * X", "cannot be added", "T"),
        ("S / (0.5 + S)", "unit in brackets", "S"),
        ("monod(S, 0.5)", "half_saturation in kg/m^3", "0.5"),
        ("monod(S, 0 * X)", "positive", "monod(S, 0 * X)"),
        ("monod(S)", "monod(substrate, half_saturation)", "monod(S)"),
        ("1 + exp(k * X)", "plain number", "k * X"),
        ("S^k", "exponent", "k"),
        ("S^varying", "constant", "S"),
        ("S > k", "compared", "k"),
        ("S and X > 0", "condition", "S"),
        ("2 * mnod(S, X)", "Did you mean 'monod'", "mnod(S, X)"),
        ("log(2)", "ln or log10", "log(2)"),
        ("S * nothing", "unknown name", "nothing"),
        ("2 S", "Write * to multiply", "S"),
        ("2 * (S + (X)", "never closed", "("),
        ("S + X)", "expected an operator", ")"),
        ("S + * X", "expected a number", "*"),
        ("S + 3[gramz]", "not a known unit", "3[gramz]"),
        ("S / (X - X)", "divides by zero", "X - X"),
        ("1 + ln(0)", "no finite value", "ln(0)"),
        ("sqrt(-1)", "no finite value", "sqrt(-1)"),
        ("9^9^9^9", "no finite value", "9^9^9"),
        (
            "cardinal(T, 20[degC], 22[degC], 40[degC]) ",
            "nearer",
            "cardinal(T, 20[degC], 22[degC], 40[degC])",
        ),
        ("__import__('os')", "cannot hold", "'"),
        ("S.__class__", "unknown name", "S.__class__"),
        ("(S).real", "cannot hold", "."),
        ("S[0]", "follows a number", "["),
        ("lambda: 1", "cannot hold", ":"),
        ("eval(S)", "unknown function", "eval(S)"),
    ],
)
def test_error_points_at_the_place(text, words, marked):
    with pytest.raises(InputError) as caught:
        evaluate(text)
    message, line, carets = caught.value.message.split("\n")
    assert words in message
    assert line[carets.index("^") : len(carets)] == marked


def test_a_root_survives_an_undershoot():
    assert evaluate("sqrt(varying)").value.tolist() == [0, 0, 3]


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("abs(", ")"), ("-", ""), ("1^", "")])
def test_depth_is_limited_and_the_limit_can_be_raised(opening, closing):
    def nested(depth):
        return opening * depth + "1" + closing * depth

    assert evaluate(nested(50)).value == 1
    assert evaluate(nested(600), deepest=600).value == 1
    for depth in (51, 10**6):
        with pytest.raises(InputError, match=r"limits\.formula_depth") as caught:
            evaluate(nested(depth))
        assert len(caught.value.message) < 300


def test_length_is_not_depth():
    assert evaluate(" + ".join(["S"] * 5000)).value == 10_000


ARITHMETIC = st.recursive(
    st.floats(0.5, 9).map(repr),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*"), inner).map(" ".join),
        st.tuples(inner, st.integers(1, 9)).map(lambda pair: f"{pair[0]} / {pair[1]}"),
        inner.map(lambda text: f"-({text})**2"),
    ),
    max_leaves=8,
)


@given(ARITHMETIC)
def test_arithmetic_agrees_with_python(text):
    assert evaluate(text).value == pytest.approx(eval(text), rel=1e-9, abs=1e-9)


@given(st.lists(st.sampled_from([*"Sk()+-*/^,<[]. 20", "if", "not", "min", "[m]"])).map("".join))
def test_any_text_gives_a_value_or_an_input_error(text):
    try:
        assert math.isfinite(evaluate(text).value)
    except InputError as error:
        assert error.message.endswith("^")


@given(st.tuples(*[st.integers(-3, 3)] * 3, st.just(0), st.just(0), *[st.integers(-3, 3)] * 3))
def test_the_name_of_a_dimension_reads_back(powers):
    unit = Dimension(powers).unit
    assert dimension(unit) == Dimension(powers)
    assert units.to_si(f"1 {unit}", unit) == 1
