"""Studies: thousands of runs in one process, and a sweep on two ranks against one."""

import os
from pathlib import Path
from typing import Any

from benchmarks.harness import Comparison, Side

_IMPORTS = ("bioreactors.api", "bioreactors.models.cell.solve")
# The table of results grows by a few kilobytes a run. A kept mesh would be a hundred times that.
_MOST_BYTES_A_RUN = 10_000


def _fractions(count: int) -> dict[str, Any]:
    return {"key": "geometry.biofilm_fraction", "start": 0.1, "stop": 0.5, "count": count}


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def many_runs(count: int = 3000) -> dict[str, Any]:
    """Each run has a mesh of its own, and so takes MPI communicators, of which there are 2048."""
    from bioreactors import api
    from bioreactors.context import Context

    study = {"kind": "sweep", "vary": [_fractions(count)]}
    coarse = {"numerics": {"resolution": 8, "degree": 2}, "compute": ["diffusion"]}
    case = api.load("xylitol/cell", coarse | {"study": study})
    memory = []

    def note_memory(message: str, fraction: float | None = None) -> None:
        if message.startswith("Sweep"):
            memory.append(_resident_bytes())

    result = api.run_into(case, Path("many"), Context(progress=note_memory), False, False)
    settled = memory[count // 10 :]
    growth = (settled[-1] - settled[0]) / len(settled)
    if result["study.failed"] or growth > _MOST_BYTES_A_RUN:
        raise RuntimeError(f"{result['study.failed']} runs failed; {growth:.0f} bytes kept a run.")
    return {"runs": count, "MB after a tenth": settled[0] >> 20, "MB at the end": settled[-1] >> 20}


def sweep() -> dict[str, Any]:
    from bioreactors import api

    vary = [_fractions(80), {"key": "biofilm.diffusivity", "factors": [0.1, 1, 10]}]
    table = api.study("xylitol/cell", "sweep", vary=vary).table
    assert table is not None
    return {"values": table["exchange_coefficient"].tolist()}


COMPARISONS = [
    Comparison(
        "many_runs",
        "3,000 small cells in one sweep, each on a new mesh",
        ours=Side("1 rank", many_runs, _IMPORTS),
        memory=5e8,
        repeats=1,
    ),
    Comparison(
        "sweep_ranks",
        "A sweep of 240 cells",
        ours=Side("2 ranks", sweep, _IMPORTS, ranks=2),
        theirs=Side("1 rank", sweep, _IMPORTS),
        target=1 / 1.7,
        tolerance=1e-9,
        cores=2,
    ),
]
