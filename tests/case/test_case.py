import pytest

import bioreactors
from bioreactors import InputError
from bioreactors.results.casefile import as_toml


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bead.raduis": "1 mm"}, "bead.raduis: unknown key. Did you mean 'radius'?"),
        ({"bead.radius": "1 kg"}, "bead.radius: the unit 'kg' has the wrong dimension"),
        ({"bead.radius": 2}, "bead.radius: 2 has no unit"),
        ({"bead.radius": "-1 mm"}, "bead.radius: must be above 0"),
        ({"bead.shape": "spere"}, "bead.shape: 'spere' is not an option. Did you mean 'sphere'?"),
        ({"bead.core_radius": "3 mm"}, "bead.core_radius: must be less than the radius"),
        ({"model": "bead"}, "model: there is no model 'bead'. Did you mean 'beads'?"),
        ({"time.end": None}, "time.end: is required"),
        ({"time.interval": "1 us"}, "time.interval: would give more than"),
        ({"tank": None}, "tank: is required"),
        ({"format": 2}, "format: 2 is too new"),
        ({"cell.geometry.biofilm_fraction": 0.9}, "cell.geometry"),
        ({"reactions.xylose.substrate": "xilose"}, "substrate: there is no species 'xilose'. Did"),
        ({"species.xylose.feed": "1 g/L"}, "species.xylose.feed: needs tank.operation"),
        (
            {"species.xylose.feed": {"mean": "1 g/L", "amplitude": "2 g/L", "period": "1 h"}},
            "species.xylose.feed.amplitude: is too large",
        ),
        (
            {"species.xylose.feed": {"steps": [["0 h", "1 g/L"], ["1 h", "2 m"]]}},
            "species.xylose.feed.steps.1.1: the unit 'm' has the wrong dimension",
        ),
    ],
)
def test_bad_input_names_its_key(changes, message):
    with pytest.raises(InputError) as error:
        bioreactors.load("xylitol/batch", changes)
    assert message in str(error.value)


def test_values_are_read_in_si_and_a_refused_change_leaves_the_case_whole():
    case = bioreactors.load("xylitol/batch")
    case["time.end"] = "36 h"
    with pytest.raises(InputError):
        case["time.end"] = "36 m"
    assert case["time.end"] == 36 * 3600


def test_resolved_case_is_the_same_case(tmp_path):
    case = bioreactors.load("xylitol/periodic")
    path = tmp_path / "again.toml"
    path.write_text(as_toml(case.resolved()))
    again = bioreactors.load(path)
    assert again.inputs == case.inputs
    assert again.fingerprint() == case.fingerprint()
    assert case.with_values({"bead.biot": 2}).fingerprint() != case.fingerprint()


def test_paths_of_a_base_stay_relative_to_the_base(tmp_path):
    path = tmp_path / "my case.toml"
    path.write_text('base = "xylitol/batch"\n[bead]\nradius = "1 mm"\n')
    case = bioreactors.load(path)
    assert case["bead.radius"] == pytest.approx(1e-3)
    assert case["measurements.file"].is_file()


def test_a_case_cannot_be_its_own_base(tmp_path):
    path = tmp_path / "loop.toml"
    path.write_text('base = "loop.toml"\n')
    with pytest.raises(InputError, match="based on itself"):
        bioreactors.load(path)
