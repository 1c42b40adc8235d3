import importlib
import os
from dataclasses import replace

import pytest

from benchmarks.__main__ import compare
from benchmarks.harness import Bench, Comparison, Measurement, Run, Side, Timing, discover
from benchmarks.table import markdown, verdict

TOPIC = """
import os, pathlib
from benchmarks.harness import Comparison, Side

def hungry():
    cache = pathlib.Path(os.environ["XDG_CACHE_HOME"])
    was_warm = cache.exists()
    cache.mkdir(exist_ok=True)
    block = b"x" * 80_000_000
    given = pathlib.Path("given").read_text()
    return {"warm": was_warm, "cores": len(os.sched_getaffinity(0)), "given": given}

absent = Side("peer", dict, imports=("no_such_peer",), peer=True)
prepare = lambda: pathlib.Path("given").write_text("yes")
COMPARISONS = [Comparison("a", "Work", Side("ours", hungry), absent, repeats=1, prepare=prepare)]
"""


def test_a_side_is_measured_in_its_own_pinned_process(tmp_path, monkeypatch):
    (tmp_path / "topic.py").write_text(TOPIC)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (comparison,) = importlib.import_module("topic").COMPARISONS
    sides = compare(Bench("topic", comparison, tmp_path))
    assert sides["ours"].outcome == {"warm": True, "cores": 1, "given": "yes"}
    assert 80e6 < sides["ours"].memory < 130e6
    table = markdown([(comparison, sides)])
    assert "no_such_peer is not installed" in table
    assert "not compared" in table


def measured(*seconds, **outcome):
    cold, *warm = (Run(Timing(9, each), 100, outcome) for each in (9, *seconds))
    return Measurement(cold, warm)


def test_a_ratio_is_of_runs_made_one_after_the_other():
    side = Side("", dict)
    comparison = Comparison("", "", side, side, target=0.5)
    # The machine halves its speed between the two sides' second runs.
    sides = {"ours": measured(3, 3, 6), "theirs": measured(4, 8, 8)}
    assert verdict(comparison, sides) == "**missed**: time"
    assert "| 0.75 | 0.375 to 0.75 |" in markdown([(comparison, sides)])


@pytest.mark.parametrize(
    ("ours", "changes", "expected"),
    [
        (measured(1, error=1e-5, values=[1, 2]), {}, "met"),
        (measured(3, solve=1), {"timed": "solve"}, "met"),
        (measured(3), {}, "**missed**: time"),
        (measured(1, error=float("nan")), {}, "**missed**: ours error"),
        (measured(1, values=[1.01, 2]), {}, "**missed**: difference"),
        (measured(1, values=[1, float("nan")]), {}, "**missed**: difference"),
        (measured(1), {"memory": 50}, "**missed**: memory"),
    ],
)
def test_a_target_counts_only_at_the_stated_error(ours, changes, expected):
    side = Side("", dict)
    comparison = replace(Comparison("", "", side, side, target=0.5, tolerance=1e-4), **changes)
    theirs = measured(4, values=[1, 2], solve=3)
    assert verdict(comparison, {"ours": ours, "theirs": theirs}) == expected


def test_every_topic_loads_and_names_are_unique():
    names = [comparison.name for _, comparison in discover()]
    assert len(names) == len(set(names))
