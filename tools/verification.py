"""Run all the tests and write docs/verification.md: `python tools/verification.py`.

Given the path of a log that the tests wrote earlier, it only writes the page.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

INTRODUCTION = """\
# Verification

Each row compares the program with something that does not come from it: a closed form, a mesh-free
computation, a manufactured solution, or an independent solution of a thesis's equations. "Used" is
the worst difference as a share of the tolerance. `python tools/verification.py` runs all the tests
and writes this page.

This shows that the equations are solved correctly. Whether they describe a real reactor is another
matter: each model's page says what is calibrated, assumed and untested.

| What | Against | Values | Tolerance | Used |
|---|---|---:|---|---:|
"""


def page(log: Path) -> str:
    rows: dict[tuple[str, str, str], list[dict[str, Any]]] = defaultdict(list)
    for check in map(json.loads, log.read_text().splitlines()):
        rows[check["module"], check["what"], check["source"]].append(check)
    lines = []
    for (_, what, source), checks in sorted(rows.items()):
        bounds = [(max(check[kind] for check in checks), kind) for kind in ("rel", "abs")]
        tolerance = (
            " or ".join(f"{bound:.2g} {kind}." for bound, kind in bounds if bound) or "exact"
        )
        count, used = sum(each["count"] for each in checks), max(each["used"] for each in checks)
        cells = [what, source, str(count), tolerance, f"{used:.0%}"]
        lines.append(f"| {' | '.join(cell.replace('|', '\\|') for cell in cells)} |\n")
    return INTRODUCTION + "".join(lines)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(sys.argv[1] if sys.argv[1:] else f"{folder}/checks.jsonl")
        if not sys.argv[1:]:
            command = [sys.executable, "-m", "pytest", "-n", "auto", "-m", ""]
            environment = os.environ | {"BIOREACTORS_VERIFICATION_LOG": str(log)}
            subprocess.run(command, cwd=ROOT, env=environment, check=True)
        (ROOT / "docs" / "verification.md").write_text(page(log), encoding="utf-8")


if __name__ == "__main__":
    main()
