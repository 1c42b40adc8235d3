"""Solve a column: the cells for its coefficients, then the reactor."""

from collections.abc import Mapping

from bioreactors.context import Context
from bioreactors.models.column import display, mesh
from bioreactors.models.column.equations import Equations
from bioreactors.models.column.inputs import ColumnInputs
from bioreactors.models.column.scales import Transport, transport_of
from bioreactors.results import Result, Value
from bioreactors.transport.problem import Problem
from bioreactors.transport.signals import extremes
from bioreactors.transport.simulate import simulate

# On fewer cells, ranks spend longer talking than solving.
_FEWEST_CELLS_TO_SHARE = 2000


def solve(inputs: ColumnInputs, context: Context) -> Result:
    scales = Result()
    transports = {name: transport_of(name, inputs, context, scales) for name in inputs.species}
    needs = mesh.demands(inputs, transports)
    lines = mesh.edges(inputs, needs)

    def run(context: Context) -> Result:
        degree = inputs.numerics.degree or (4 if needs else 1)
        equations = Equations(Problem(mesh.domain(lines, context), degree), inputs, transports)
        solution = simulate(equations.problem, inputs.time, inputs.numerics.tolerance, context)
        return display.result(solution, equations, lines[-1])

    is_large = len(lines) > 1 and len(lines[0]) * len(lines[1]) > _FEWEST_CELLS_TO_SHARE
    result = run(context) if is_large else context.alone(run)
    result.values |= scales.values | _groups(inputs, transports)
    result.warnings += [*scales.warnings, *_doubts(inputs, transports, needs)]
    result.fields += scales.fields
    return result


def _groups(inputs: ColumnInputs, transports: Mapping[str, Transport]) -> dict[str, Value]:
    tube = inputs.column
    values = {"velocity": Value(tube.speed, "m/s")}
    for name, each in transports.items():
        axial = each.axial_dispersion(tube)
        values[f"axial_dispersion.{name}"] = Value(axial, "m^2/s")
        values[f"peclet.{name}"] = Value(tube.speed * tube.length / axial)
        if tube.speed:
            values[f"damkohler.{name}"] = Value(each.uptake_rate * tube.length / tube.speed)
            values[f"residence_time.{name}"] = Value(each.capacity * tube.length / tube.speed, "s")
    return values


def _doubts(
    inputs: ColumnInputs, transports: Mapping[str, Transport], needs: mesh.Demands | None
) -> list[str]:
    tube, doubts = inputs.column, []
    for name, species in inputs.species.items():
        if not tube.is_fed and extremes(species.feed)[1]:
            doubts.append(f"The feed of {name} has no effect, as the inlet is {tube.inlet}.")
        mixing_time = tube.radius**2 / transports[name].radial_dispersion
        is_averaged = needs and tube.profile == "parabolic" and not tube.axisymmetric
        if is_averaged and mixing_time * tube.speed > tube.length:
            doubts.append(
                f"Taylor dispersion is doubtful: {name} leaves before it has mixed across the "
                "tube. Set column.axisymmetric = true."
            )
    if tube.loop_volume and tube.inlet != "recycle":
        doubts.append(f"column.loop_volume has no effect, as the inlet is {tube.inlet}.")
    if needs and needs.has_fronts and needs.peclet > mesh.SHARPEST_FRONT:
        doubts.append(
            "At a Péclet number beyond a million, fronts are sharper than the mesh. Raise "
            "numerics.refinement to see whether that matters."
        )
    return doubts
