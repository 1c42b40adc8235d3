"""What Pint knows of each unit, remembered between runs.

Loading Pint takes half a second, and a user writes the same few dozen units again and again.
"""

import atexit
import json
import math
import zlib
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from bioreactors.files import cache_home, write_text

# An activity is counted, not weighed: it only ever converts to itself.
_ACTIVITY = "activity_unit = [enzyme_activity] = U"
_MOST_REMEMBERED = 1000


@dataclass(frozen=True)
class Definition:
    #: Spelt out, such as `gram / liter`.
    name: str
    #: Abbreviated, such as `g/l`.
    symbol: str
    #: The power of each base dimension, such as `{"[length]": 2}`.
    dimensionality: dict[str, float]
    #: A value times `factor`, plus `offset`, is in Pint's root units.
    factor: float
    offset: float


def look_up(text: str) -> Definition | None:
    """None if the text is no unit."""
    known = _remembered()
    if text not in known:
        known[text] = _from_pint(text)
    return known[text]


def _from_pint(text: str) -> Definition | None:
    registry = _registry()
    try:
        unit = registry.parse_units(text)
        zero, one, two = (registry.Quantity(value, unit) for value in (0.0, 1.0, 2.0))
        factor, offset, twice = (each.to_root_units().magnitude for each in (one - zero, zero, two))
    except Exception:  # Pint raises many types
        return None
    if not (0 < abs(factor) < math.inf and math.isclose(twice, 2 * factor + offset)):
        return None  # out of range, or logarithmic
    return Definition(str(unit), f"{unit:~C}", dict(unit.dimensionality), factor, offset)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define(_ACTIVITY)
    return registry


@cache
def _remembered() -> dict[str, Definition | None]:
    """A file that is damaged or cannot be written only costs time."""
    key = zlib.crc32(metadata.version("pint").encode() + Path(__file__).read_bytes())
    path, known = cache_home() / f"units-{key:08x}.json", {}
    with suppress(OSError, ValueError, TypeError):
        rows = json.loads(path.read_bytes())
        known = {text: Definition(*fields) if fields else None for text, *fields in rows}
    atexit.register(_remember, path, known, len(known))
    return known


def _remember(path: Path, known: dict[str, Definition | None], count_before: int) -> None:
    if len(known) > count_before:
        rows = [(text, *(astuple(each) if each else ())) for text, each in known.items()]
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(rows[-_MOST_REMEMBERED:]))
