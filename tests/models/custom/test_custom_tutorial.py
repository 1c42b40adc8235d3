"""The tutorial's case, built step by step from its own text, gives what the text says."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import bioreactors
from bioreactors.errors import InputError

DOCS = Path(__file__).parents[3] / "docs"
TEXT = (DOCS / "custom_tutorial.md").read_text()


def blocks(language, text=TEXT):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def case_after(step):
    tables = [tomllib.loads(block) for block in blocks("toml")[:step]]
    case = {}
    for each in tables:
        case = case | each | {"species": case.get("species", {}) | each.get("species", {})}
    return case


def check_quoted(result, name):
    number, unit = re.search(rf"`{name}` is ([\d.]+) (.+?)[.,] ", TEXT.replace("\n", " ")).groups()
    assert result.get_in(name, unit) == pytest.approx(
        float(number), abs=0.5 * 10.0 ** -len(number.partition(".")[2])
    )


def test_steady_steps():
    check_quoted(bioreactors.run(case_after(1)), "biofilm.oxygen")
    result = bioreactors.run(case_after(2))
    uptake = np.sqrt(0.1 * 1.6e-9) * np.tanh(3e-4 * np.sqrt(0.1 / 1.6e-9))
    assert result["left.oxygen.flux"] == pytest.approx(8.75e-3 / (1e-4 / 2e-8 + 1 / uptake))
    check_quoted(result, "left.oxygen.flux")


def test_the_message_is_quoted_as_it_is():
    case = case_after(3)
    rate = case["reactions"]["growth"]["rate"].replace("[g/L]", "")
    with pytest.raises(InputError) as caught:
        bioreactors.load(case, {"reactions.growth.rate": rate})
    assert str(caught.value) in TEXT


def test_transient_step():
    result = bioreactors.run(case_after(4))
    check_quoted(result, "events.starved.time")
    assert result["cells_grown"] == pytest.approx((result["cells.mean"] - 2) * 3e-4, rel=1e-6)
    # All the oxygen supplied has made cells, but for the little that is dissolved.
    assert result["oxygen_supplied"] == pytest.approx(result["cells_grown"] / 1.25, rel=2e-3)
    assert not result.warnings


@pytest.mark.slow
def test_commands_and_the_study(cli, tmp_path):
    (tmp_path / "biofilm.toml").write_text(tomli_w.dumps(case_after(4)))
    for command in blocks("sh"):
        process = cli(*shlex.split(command)[1:], "--no-pictures")
        assert process.returncode == 0, process.stderr
    times = bioreactors.run(case_after(5)).table["events.starved.time"]
    assert times[0] > times[1] > times[2]


def test_the_python_example_of_the_reference_page():
    (code,) = blocks("python", (DOCS / "models" / "custom.md").read_text())
    exec(code, names := {})
    assert names["result"]["vessel.glucose"] == pytest.approx(0.2, rel=1e-6)
