"""The table on a page: its headings, wherever they stand, and its columns of numbers."""

import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from bioreactors import units
from bioreactors.errors import InputError, suggestion
from bioreactors.measurements import cells
from bioreactors.measurements.files import Page, Row, read_pages

# Titles and an instrument's settings stand above the headings, but not without end.
_DEEPEST_HEADING = 200


class Sheet:
    def __init__(self, path: Path, page: Page, top: int) -> None:
        self.place = f"{path.name}, sheet '{page.sheet}'" if page.sheet else path.name
        self._is_text = not page.sheet
        heading, *below = page.rows[top:]
        self.headings = [str(cell) for cell in heading.cells]
        self._units = [cells.name_and_unit(text)[1] for text in self.headings]
        if below and _is_row_of_units(below[0]):
            second = below.pop(0)
            self._units = [u or cells.as_unit(second.cell(n)) for n, u in enumerate(self._units)]
        self.rows = [
            row
            for row in below
            if row.cells != heading.cells and not str(row.cells[0]).startswith(("# ", "```"))
        ]

    def column(self, name: str) -> int:
        found = _columns_named(name, self.headings)
        if not found:
            hint = suggestion(name, filter(None, self.headings))
            raise InputError(f"{self.place} has no column '{name}'. {hint}")
        if len(found) > 1:
            raise InputError(f"{self.place} has {len(found)} columns called '{name}'. Rename one.")
        return found[0]

    def unit(self, column: int) -> str | None:
        """The unit in a column's heading, or else beside its first number."""
        typed = (cells.typed_unit(row.cell(column)) for row in self.rows[:_DEEPEST_HEADING])
        return self._units[column] or next(filter(None, typed), None)

    def heading_unit(self, column: int) -> str | None:
        return self._units[column]

    def numbers(
        self, column: int, rows: Sequence[Row], unit: str, decimal: str | None
    ) -> np.ndarray:
        """The numbers of a column in `unit`, which is also that of a cell without one."""
        return np.array([self._number(row, column, unit, decimal) for row in rows], dtype=float)

    def _number(self, row: Row, column: int, unit: str, decimal: str | None) -> float:
        try:
            if self._is_text and any(map(cells.is_number, row.cells[len(self.headings) :])):
                raise InputError(
                    "the row has more cells than there are headings. "
                    "With decimal commas, part the cells by semicolons."
                )
            if cells.is_gap(row.cell(column)):
                return math.nan
            number, typed = cells.quantity(row.cell(column), self._marks, decimal)
            if not math.isfinite(number):
                raise InputError(f"'{row.cell(column)}' is too large.")
            return units.convert(number, typed or unit, unit)
        except InputError as error:
            place = f"{self.place}, row {row.number}, column '{self.headings[column]}'"
            raise InputError(f"{place}: {error.message}") from None

    @cached_property
    def _marks(self) -> set[str]:
        return cells.decimal_marks(cell for row in self.rows for cell in row.cells)


def find_sheet(path: Path, names: Sequence[str], sheet: str | None = None) -> Sheet:
    """The table in a file that has the named columns, or else the one that comes nearest."""
    pages = [page for page in read_pages(path) if page.rows]
    if not pages:
        raise InputError(f"{path.name} is empty.")
    if sheet is not None and pages[0].sheet:
        hint = suggestion(sheet, [page.sheet for page in pages])
        pages = [page for page in pages if cells.folded(page.sheet) == cells.folded(sheet)]
        if not pages:
            raise InputError(f"{path.name} has no sheet '{sheet}' with anything on it. {hint}")
    found = [(*_heading_row(page, names), page) for page in pages]
    found.sort(key=lambda each: (-each[0], each[2].hidden))
    rivals = [page.sheet for count, _, page in found if count == len(names) and not page.hidden]
    if len(rivals) > 1:
        raise InputError(
            f"several sheets of {path.name} have these columns: {', '.join(rivals)}. "
            f'Choose one with sheet = "{rivals[0]}".'
        )
    _, top, page = found[0]
    return Sheet(path, page, top)


def _heading_row(page: Page, names: Sequence[str]) -> tuple[int, int]:
    """How many of the names the likeliest row of headings has, and its index."""
    best = (-1, False, 0, 0)
    for index, row in enumerate(page.rows[:_DEEPEST_HEADING]):
        words = [str(cell) for cell in row.cells]
        texts = sum(not cells.is_number(cell) for cell in row.cells if cell != "")
        count = sum(bool(_columns_named(name, words)) for name in names) if texts else 0
        below = page.rows[index + 1 : index + 3]
        above_numbers = any(sum(map(cells.is_number, each.cells)) > 1 for each in below)
        best = max(best, (count, above_numbers, texts, -index))
        if count == len(names) > 1:
            break
    return best[0], -best[3]


def _columns_named(name: str, headings: list[str]) -> list[int]:
    """The columns that match a name most closely, so that `T` and `t` can both be headings."""
    stems = [cells.name_and_unit(heading)[0] for heading in headings]
    for compare in (str, cells.folded):
        for texts in (headings, stems):
            if found := [n for n, text in enumerate(texts) if compare(text) == compare(name)]:
                return found
    return _columns_named("t", headings) if name == "time" and "t" in stems else []


def _is_row_of_units(row: Row) -> bool:
    numbers = [cell for cell in row.cells if cells.is_number(cell) and not cells.as_unit(cell)]
    return not numbers and any(cells.as_unit(cell) for cell in row.cells if cell != "1")
