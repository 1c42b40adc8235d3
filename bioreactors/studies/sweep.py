"""A sweep: the results of a case over lists, ranges, grids and variants."""

from dataclasses import dataclass

from bioreactors.case.case import Case
from bioreactors.context import Context
from bioreactors.results import Result
from bioreactors.studies.design import Design, design
from bioreactors.studies.inputs import Sweep
from bioreactors.studies.plots import plots
from bioreactors.studies.survey import surveyed


@dataclass(frozen=True)
class PlannedSweep:
    case: Case
    inputs: Sweep
    design: Design

    def run(self, context: Context) -> Result:
        with surveyed(self.case, self.inputs, self.design, context) as survey:
            result = survey.result(self.inputs.results)
            result.plots = plots(self.case, self.inputs, survey)
        return result


def plan(case: Case, inputs: Sweep) -> PlannedSweep:
    return PlannedSweep(case, inputs, design(case, inputs))
