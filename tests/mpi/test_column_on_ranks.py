import pytest

import bioreactors

CHANGES = {"time.end": "0.02 h", "column.axisymmetric": True, "numerics.tolerance": 1e-4}


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "is_shared"), [(2, True), (3, False)])
def test_nested_column_is_the_same_on_any_ranks(on_ranks, ranks, is_shared):
    answer = on_ranks(
        ranks,
        f"""
        import bioreactors
        from bioreactors.models.column import solve
        if {is_shared}:
            solve._FEWEST_CELLS_TO_SHARE = 0
        result = bioreactors.run(bioreactors.load("bioethanol/nested", {CHANGES}))
        answer = [result["outlet.oxygen"], result["dispersion.oxygen"], result.table["oxygen"][0]]
        """,
    )
    alone = bioreactors.run(bioreactors.load("bioethanol/nested", CHANGES))
    expected = [alone["outlet.oxygen"], alone["dispersion.oxygen"], alone.table["oxygen"][0]]
    assert answer == pytest.approx(expected, rel=1e-6)
