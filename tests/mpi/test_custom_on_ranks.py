import pytest

CODE = """
import bioreactors
from bioreactors.errors import InputError

small = {"numerics": {"refinement": 0.4, "degree": 2, "estimate_error": False}}
layered = {
    "model": "custom",
    "geometry": {"shape": "rectangle", "layers": {"gap": "1 mm", "gel": "1 mm"}, "height": "4 mm"},
    "vessel": {"volume": "10 mL", "touches": "right"},
    "flow": {
        "law": "darcy",
        "regions": "gap",
        "viscosity": "1 mPa s",
        "permeability": "1e-10 m^2",
        "boundaries": {"left": {"velocity": "1 um/s"}, "top": {"pressure": 0}},
    },
    "species": {
        "c": {
            "initial": "0 g/L",
            "diffusivity": "1e-9 m^2/s",
            "source": "-c / 1[h]",
            "interfaces": [{"between": ["gap", "gel"], "partition": 2}],
            "boundaries": {"left": {"inflow": "1 g/L"}},
        }
    },
    "results": {"at": "probe(c, 1.5[mm], 1[mm])", "across": "flux(c, gap, gel)"},
    "time": {"mode": "steady"},
}
answer = {}
for case in ("custom/perfusion", layered):
    result = bioreactors.run(bioreactors.load(case, small))
    answer |= {name: result[name] for name in result.values if name != "undershoot"}
try:
    bioreactors.run(bioreactors.load(layered, small | {"results.at": "probe(c, 1[m], 0)"}))
except InputError as error:
    answer["refused"] = error.key
"""


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_flows_interfaces_and_a_vessel_on_several_ranks(on_ranks, ranks):
    serial = {}
    exec(CODE, serial)
    shared = on_ranks(ranks, CODE)
    assert shared.pop("refused") == serial["answer"].pop("refused") == "results.at"
    assert shared == pytest.approx(serial["answer"], rel=1e-7, abs=1e-20)
