"""One run of one case."""

from bioreactors import models
from bioreactors.case.case import Case
from bioreactors.context import Context
from bioreactors.results import Result


def execute(case: Case, context: Context) -> Result:
    """Solve the case's model, leaving aside any study that the case holds."""
    return models.solve(case.model, case.inputs, context)
