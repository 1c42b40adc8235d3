"""The table that ends a run."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bioreactors.results import Result
from bioreactors.results.formatting import shown


def show(result: Result, folder: Path) -> None:
    console = Console(highlight=False, markup=False)
    rows = {name: shown(value, result.display_units) for name, value in result.values.items()}
    has_errors = any(row.error for row in rows.values())
    table = Table(box=box.SIMPLE_HEAD, title=result.case.get("title"), title_justify="left")
    table.add_column("Result", overflow="fold")
    table.add_column("Value", justify="right", overflow="fold")
    for heading in ["±"] * has_errors + ["Unit"]:
        table.add_column(heading)
    for name, row in rows.items():
        table.add_row(*map(Text, [name, row.value, *[row.error] * has_errors, row.unit]))
    console.print(table)
    if result.balances:
        name, worst = max(result.balances.items(), key=lambda item: item[1].relative_error)
        console.print(f"Largest error in a balance: {worst.relative_error:.1e} ({name}).")
    for warning in result.warnings:
        console.print(Text.assemble(("Warning: ", "yellow"), warning))
    console.print(f"Results are in {folder}: open {folder / 'report.html'}", soft_wrap=True)
