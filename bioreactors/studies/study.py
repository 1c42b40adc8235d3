"""From a case with a `[study]` table to the study that it asks for."""

from importlib import import_module
from typing import Protocol

from bioreactors.case.case import Case
from bioreactors.case.validation import matching_key, validate
from bioreactors.context import Context
from bioreactors.errors import InputError, suggestion
from bioreactors.results import Result
from bioreactors.studies.inputs import KINDS


class Planned(Protocol):
    """A study whose inputs have been checked. Each kind's module makes one with `plan`."""

    def run(self, context: Context) -> Result: ...


def plan(case: Case) -> Planned:
    """Refuse a study that is wrong, without solving anything."""
    table = case.header.study or {}
    kind = str(table.get(matching_key(table, "kind"), "")).strip().lower()
    if kind not in KINDS:
        fault = f"'{kind}' is not a kind of study." if kind else "is required."
        raise InputError(f"{fault} {suggestion(kind, KINDS)}", "study.kind")
    inputs = validate(KINDS[kind], table, case.folder, "study")
    module = import_module(f"{__package__}.{kind}")
    return module.plan(case.with_values({"study": None}), inputs)
