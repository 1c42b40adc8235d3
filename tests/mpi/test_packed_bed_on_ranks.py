import pytest

RUN = """
    import bioreactors
    changes = {"numerics.refinement": 0.3, "numerics.degree": 2, "time.end": "1 min"}
    result = bioreactors.run(bioreactors.load("protease/combined", changes))
    answer = [result[name] for name in ("outlet.co2", "outlet.water", "solid.temperature_mean")]
    answer += [sum(plot.curves[-1].y) for plot in result.plots if plot.name == "radial_profiles"]
"""


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_bed_is_the_same_on_any_ranks(on_ranks, ranks):
    assert on_ranks(ranks, RUN) == pytest.approx(on_ranks(1, RUN), rel=1e-7)
