import pytest

CODE = """
import numpy as np
import bioreactors
def run(name, changes):
    return bioreactors.run(bioreactors.load(f"frequency/{name}", changes))
small = {"spectrum.highest": 10, "spectrum.points": 4}
answer = [run("pipe", {})["gain"], run("chemostat", {})["gain"]]
for name, changes in [("pellet", {}), ("pellet_ring", {}), ("pellet_ring", {"biot": 3})]:
    result = run(name, small | changes)
    answer += [result["effectiveness.real"], *result.table["effectiveness.imaginary"]]
    answer += [np.mean(fields.values["amplitude"]) for fields in result.fields]
"""


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_periodic_models_are_the_same_on_any_ranks(on_ranks, ranks):
    serial = {}
    exec(CODE, serial)
    assert on_ranks(ranks, CODE) == pytest.approx(serial["answer"], abs=1e-9)
