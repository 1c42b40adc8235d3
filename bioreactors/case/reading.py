"""A case file as plain data, merged with the case that it is based on."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bioreactors.case import shipped
from bioreactors.errors import InputError
from bioreactors.files import read_text
from bioreactors.schema import Inherited


def read(path: Path, descendants: tuple[Path, ...] = ()) -> dict[str, Any]:
    if path in descendants:
        raise InputError(f"{path.name} is based on itself.", "base")
    data = _parse(path)
    if "base" not in data:
        return data
    name = str(data.pop("base"))
    beside = path.parent / name
    base = beside.resolve() if beside.is_file() else shipped.locate(name)
    inherited = _anchored(read(base, (*descendants, path)), base.parent)
    # These describe the base itself, and would be wrong for a case made from it.
    for key in ("title", "notes"):
        inherited.pop(key, None)
    return _merged(inherited, data)


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`, where VALUE is TOML or else plain text."""
    key, sign, value = (part.strip() for part in text.partition("="))
    if not (key and sign):
        raise InputError(f"expected KEY=VALUE, such as \"time.end=36 h\", not '{text}'.", "--set")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"{path} is not valid TOML: {error}."
        if place := re.search(r"line (\d+)", str(error)):
            line = text.split("\n")[int(place[1]) - 1].strip()
            message += (
                f"\n    {line}\nText, and a number with a unit, go in straight double quotes."
            )
        raise InputError(message) from None


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _anchored(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if type(value) is str:
        value = Inherited(value)
        value.folder = folder
    return value
