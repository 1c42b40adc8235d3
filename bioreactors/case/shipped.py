"""The cases that come with the package."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bioreactors.errors import InputError, suggestion
from bioreactors.files import read_text

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the cases inside the package, and a checkout beside it.
ROOT = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"


def names() -> list[str]:
    return sorted(f"{path.parent.name}/{path.stem}" for path in ROOT.glob("*/*.toml"))


def titles() -> dict[str, str]:
    return {name: tomllib.loads(read_text(locate(name))).get("title", "") for name in names()}


def locate(name: str | Path) -> Path:
    """The file of a case given by path or by shipped name."""
    path = Path(name).expanduser()
    for candidate in (path, ROOT / f"{name}.toml", Path(f"{path}.toml"), path / "case.toml"):
        if candidate.is_file():
            return candidate.resolve()
    raise InputError(
        f"there is no case file or shipped case '{name}'. {suggestion(str(name), names())}"
    )


def copy(name: str, folder: Path) -> Path:
    """Copy a shipped case into `folder`, with its base cases and the files that they name."""
    if name not in names():
        raise InputError(f"there is no shipped case '{name}'. {suggestion(name, names())}")
    source = ROOT / f"{name}.toml"
    contents = _with_dependencies(source)
    for file_name, content in contents.items():
        target = folder / file_name
        if target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} exists already and differs. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file_name, content in contents.items():
        (folder / file_name).write_bytes(content)
    return folder / source.name


def _with_dependencies(path: Path) -> dict[str, bytes]:
    """File contents by name, with paths rewritten to suit one flat folder."""
    if path.suffix != ".toml":
        return {path.name: path.read_bytes()}
    text = read_text(path)
    contents: dict[str, bytes] = {}
    for word in set(_words(tomllib.loads(text))):
        if len(word) < 200 and (path.parent / word).is_file():
            contents |= _with_dependencies(path.parent / word)
            text = text.replace(f'"{word}"', f'"{Path(word).name}"')
    return contents | {path.name: text.encode()}


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _words(item)
