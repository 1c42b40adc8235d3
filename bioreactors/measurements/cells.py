"""The words and numbers in a table's cells, as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from bioreactors import units
from bioreactors.errors import InputError

type Cell = str | float

_GAPS = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a", "#n/a", "nan", "nd", "n.d", "null"}
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+))"
    r"(?P<exponent>[eE][-+]?\d+)?\s*(?P<unit>(?:1/|[^\d\s.,:;|+-])[^;|\t]*)?"
)
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_HEADING = re.compile(r"(.*?)\s*\[(.*)\]|(.*?)\s*\((.*)\)|(.*?)\s+/\s+(.*)", re.DOTALL)


def tidy(text: str) -> str:
    """Text without invisible characters, and with one kind of space."""
    visible = (c for c in text if c.isspace() or unicodedata.category(c) not in ("Cc", "Cf"))
    return " ".join("".join(visible).split())


def folded(text: Cell) -> str:
    """What is left of a name when case, accents and the way of parting words do not count."""
    if isinstance(text, float):
        return f"{text:.15g}"
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(c for c in letters if not unicodedata.combining(c)).casefold()
    return re.sub(r"(?<=\w)[ _]+(?=\w)|(?<=[^\W\d])-(?=\w)", "", tidy(plain)).rstrip(".")


def is_gap(cell: Cell) -> bool:
    return folded(cell) in _GAPS


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number, with or without a unit."""
    return isinstance(cell, float) or bool(_match(cell) or _CLOCK.fullmatch(cell))


def as_unit(cell: Cell) -> str | None:
    """The unit that a cell holds, bracketed or not, if it holds one."""
    if isinstance(cell, str) and cell:
        text = cell[1:-1].strip() if cell[0] + cell[-1] in ("[]", "()") else cell
        with suppress(InputError):
            units.parse_unit(text)
            return text
    return None


def typed_unit(cell: Cell) -> str | None:
    """The unit beside the number in a cell, if there is one."""
    if isinstance(cell, float):
        return None
    match = _match(cell)
    return "s" if _CLOCK.fullmatch(cell) else as_unit(match["unit"] or "") if match else None


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """The parts of `xylose [g/L]`, `xylose (g/L)` or `xylose / g/L`."""
    match = _HEADING.fullmatch(heading)
    if match:
        name, unit = (part for part in match.groups() if part is not None)
        return name, as_unit(unit.strip())
    return heading, None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that these cells show beyond doubt to be decimal ones."""
    matches = (_match(cell) for cell in cells if isinstance(cell, str))
    return {
        _decimal_mark(match["digits"])
        for match in matches
        if match and not match["unit"] and not _ONE_GROUP.fullmatch(match["digits"])
    } - {""}


def quantity(cell: Cell, marks: set[str], decimal: str | None = None) -> tuple[float, str]:
    """The number in a cell and the unit typed beside it, if any.

    `marks` are the decimal marks seen in the file, and `decimal` is the one that the user names.
    """
    if isinstance(cell, float):
        return cell, ""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]), "s"
    match = _match(cell)
    if not match or (match["unit"] and not as_unit(match["unit"])):
        if re.match(r"\d+[-/.]\d+[-/.]\d+|\d+:\d+", cell):
            raise InputError(f"'{cell}' is a date or a time of day. Give the time since the start.")
        raise InputError(f"'{cell}' is not a number. Mend it, or empty the cell to leave a gap.")
    digits = re.sub("[ '’]", "", match["digits"])
    mark = _decimal_mark(digits)
    if _ONE_GROUP.fullmatch(digits) and not match["exponent"]:
        if decimal is None and (marks or {"."}) != {mark}:
            raise InputError(
                f"the '{mark}' in '{cell}' may mark decimals or thousands. "
                'Say which is the decimal mark, with decimal = "," or decimal = ".".'
            )
        mark = mark if decimal in (None, mark) else ""
    whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
    if not re.fullmatch(r"[-+]?(\d*|[1-9]\d{0,2}([.,]\d{3})+)", whole) or (mark and mark in whole):
        raise InputError(f"'{cell}' is not a number. Leave out thousands marks.")
    number = f"{re.sub('[.,]', '', whole)}.{fraction}{match['exponent'] or ''}"
    return float(number), match["unit"] or ""


def _match(cell: str) -> re.Match[str] | None:
    plain = re.sub(r"[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), cell)
    return _NUMBER.fullmatch(re.sub("[−–]", "-", plain))


def _decimal_mark(digits: str) -> str:
    """The last mark in a number, unless it is repeated and so parts thousands."""
    marks = re.findall("[.,]", digits)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""
