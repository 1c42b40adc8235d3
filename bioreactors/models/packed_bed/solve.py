"""One run of the packed bed."""

from bioreactors.context import Context
from bioreactors.models.packed_bed import mesh
from bioreactors.models.packed_bed.equations import declare
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.models.packed_bed.outputs import declare_outputs
from bioreactors.results import Result
from bioreactors.transport.problem import Problem
from bioreactors.transport.simulate import simulate


def solve(inputs: PackedBedInputs, context: Context) -> Result:
    problem = Problem(mesh.domain(inputs, context), inputs.numerics.degree)
    model = declare(problem, inputs)
    declare_outputs(problem, inputs, model)
    solution = simulate(problem, inputs.time, inputs.numerics.tolerance, context)
    return solution.result()
