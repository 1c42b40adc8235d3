import pytest

SCRIPT = """
import bioreactors
changes = {"time.end": "20 h", "numerics.degree": 2, "numerics.refinement": 0.6}
answer = {}
for name in ("lab", "lab_thesis"):
    case = bioreactors.load(f"tempeh/{name}", changes | {"numerics.tolerance": 1e-3})
    result = bioreactors.run(case)
    assert max(each.relative_error for each in result.balances.values()) < 1e-8
    answer |= {f"{name} {k}": v.value for k, v in result.values.items() if "window" not in k}
"""


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_both_couplings_give_the_same_answer_on_any_ranks(on_ranks, ranks):
    assert on_ranks(ranks, SCRIPT) == pytest.approx(on_ranks(1, SCRIPT), rel=1e-6)
