"""Taking over a results folder without losing anything that is in it."""

import itertools
import shutil
from pathlib import Path

from bioreactors.errors import InputError
from bioreactors.results import summary

CHECKPOINTS = "checkpoint"
INPUTS = "inputs"
# The summary is last, so that a folder is still known as ours if moving stops half-way.
_RESERVED = ("case.toml", "series.csv", "table.csv", "plots.json", "report.html", "fields")
_RESERVED_NAMES = (*_RESERVED, CHECKPOINTS, summary.NAME)


def claim(folder: Path, keep_checkpoints: bool = False) -> Path | None:
    """Make room for a new result. Return where an earlier one was moved, if there was one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.", "--out") from None
    present = [name for name in _RESERVED_NAMES if (folder / name).exists()]
    earlier = summary.find(folder)
    if earlier is None:
        if present:
            raise InputError(
                f"{folder / present[0]} is not a result of this program, and would be "
                "overwritten. Choose another folder.",
                "--out",
            )
        return None
    shelf = next(
        path for n in itertools.count(1) if not (path := folder / "previous" / str(n)).exists()
    )
    shelf.mkdir(parents=True)
    if (folder / INPUTS).is_dir():  # copied, for the new run may be reading from it
        shutil.copytree(folder / INPUTS, shelf / INPUTS)
    extras = [
        Path(name).name for key in ("pictures", "cases") for name in earlier["files"].get(key, [])
    ]
    for name in (*extras, *present):
        if name == summary.NAME:
            shutil.copy2(folder / name, shelf / name)  # the new summary replaces it in one step
        elif (folder / name).exists() and not (keep_checkpoints and name == CHECKPOINTS):
            (folder / name).rename(shelf / name)
    return shelf


def free_path(path: Path) -> Path:
    """`path`, or a numbered variant of it if a file is there already."""
    variants = (path.with_stem(f"{path.stem}_{n}") for n in itertools.count(2))
    return next(choice for choice in itertools.chain([path], variants) if not choice.exists())
