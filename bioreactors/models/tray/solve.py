"""A batch in a tray."""

from bioreactors.context import Context
from bioreactors.models.tray import cautions, equilibrium, film, mesh, outputs, plots
from bioreactors.models.tray.inputs import TrayInputs
from bioreactors.models.tray.phases import Air, Bed
from bioreactors.results import Result
from bioreactors.transport.problem import Problem
from bioreactors.transport.simulate import simulate


def solve(inputs: TrayInputs, context: Context) -> Result:
    problem = Problem(mesh.tray_domain(inputs, context), inputs.numerics.degree or mesh.DEGREE)
    air = Air(problem, inputs)
    bed = Bed(problem, inputs, surroundings=air.inlet_temperature)
    if inputs.film:
        surface = film.couple(problem, inputs, inputs.film, air, bed)
    else:
        surface = equilibrium.couple(problem, inputs, air, bed)
    outputs.declare(problem, inputs, air, bed, surface)

    solution = simulate(problem, inputs.time, inputs.numerics.tolerance, context)
    result = solution.result()
    at_end = solution.events.get("batch")
    if at_end and at_end["time"] > 0:
        result.values = outputs.of_batch(inputs, at_end) | result.values
    result.plots = plots.histories(inputs, solution.series)
    result.plots += plots.profiles(inputs, solution, bed, surface)
    result.warnings += cautions.find(inputs, solution, bed)
    if inputs.film:
        result.warnings.append(film.mismatch(result))
    return result
