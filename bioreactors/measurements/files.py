"""A CSV or xlsx file as rows of cells, whatever program saved it."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from bioreactors.errors import InputError
from bioreactors.files import read_text
from bioreactors.measurements.cells import Cell, is_number, tidy

# In order of preference, since a comma may also be a decimal mark.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 500
_LARGEST_WORKBOOK = 2**30  # bytes, unpacked


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Page(NamedTuple):
    """The rows of a text file or of one worksheet, without the empty ones."""

    #: Empty for a text file.
    sheet: str
    rows: list[Row]
    hidden: bool = False


def read_pages(path: Path) -> list[Page]:
    status = path.stat()
    return _read_pages(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _read_pages(path: Path, version: tuple[int, int]) -> list[Page]:
    if zipfile.is_zipfile(path) or path.suffix.lower() == ".xlsx":
        return _workbook(path)
    if path.suffix.lower() == ".xls":
        raise InputError(f"{path.name} is in Excel's old format. Save it as xlsx or CSV.")
    try:
        return [Page("", _delimited(read_text(path)))]
    except csv.Error as error:
        raise InputError(f"{path.name} is not a CSV table: {error}.") from None


def _delimited(text: str) -> list[Row]:
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return _split("\n" + text[hint.end() :], hint[1])
    sample = "\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])

    def numbers_found(separator: str) -> int:
        rows = [row for row in _split(sample, separator) if len(row.cells) > 1]
        return sum(is_number(cell) for row in rows for cell in row.cells)

    separator = max(_SEPARATORS, key=numbers_found)
    if not numbers_found(separator):
        separator = next((each for each in _SEPARATORS if each in sample), " ")
    return _split(text, separator)


def _split(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [_row(reader.line_num, cells) for cells in reader]
    return [row for row in rows if row.cells]


def _row(number: int, values: list[Any]) -> Row:
    cells = [tidy(value) if isinstance(value, str) else value for value in values]
    while cells and cells[-1] == "":
        cells.pop()
    return Row(number, cells)


def _workbook(path: Path) -> list[Page]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > _LARGEST_WORKBOOK:
                raise ValueError("it unpacks to more than 1 GiB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, data_only=True)
    except Exception as error:  # a damaged archive raises many types
        raise InputError(
            f"{path.name} cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return [
        Page(sheet.title, _worksheet(sheet), sheet.sheet_state != "visible")
        for sheet in book.worksheets
    ]


def _worksheet(sheet: Any) -> list[Row]:
    grid = [[_content(cell) for cell in row] for row in sheet.iter_rows()]
    for area in sheet.merged_cells.ranges:
        # A label merged down several rows belongs to each of them; a measured value does not.
        label = grid[area.min_row - 1][area.min_col - 1]
        for row in grid[area.min_row : area.max_row]:
            row[area.min_col - 1] = label if isinstance(label, str) else ""
    rows = [_row(number, cells) for number, cells in enumerate(grid, start=1)]
    return [row for row in rows if row.cells]


def _content(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.14e} %"
    return float(value)
