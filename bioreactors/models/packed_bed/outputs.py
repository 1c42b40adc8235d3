"""The histories and fields that a run of the bed reports."""

from typing import NamedTuple

from bioreactors.kinetics import positive_part
from bioreactors.models.packed_bed.equations import Model
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.models.packed_bed.state import SPECIES
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr

PICTURED = ("solid.temperature", "gas.oxygen", "solid.moisture", "product.rate")


class Quantity(NamedTuple):
    label: str
    expression: Expr
    unit: str


def quantities(model: Model) -> dict[str, Quantity]:
    """What has a value at every point of the bed."""
    state, gas, solid = model.state, model.state.gas, model.state.solid
    every = {
        "solid.temperature": Quantity("solid temperature", state.solid_temperature, "K"),
        "gas.temperature": Quantity("gas temperature", state.gas_temperature, "K"),
        "solid.moisture": Quantity("moisture", solid["water"], "kg/kg"),
        "gas.oxygen": Quantity("O₂ in the gas", gas["oxygen"], "kg/kg"),
        "gas.co2": Quantity("CO₂ in the gas", gas["co2"], "kg/kg"),
        "gas.water": Quantity("humidity", gas["water"], "kg/kg"),
        "solid.oxygen": Quantity("dissolved O₂", solid["oxygen"], "kg/kg"),
        "solid.co2": Quantity("dissolved CO₂", solid["co2"], "kg/kg"),
        "co2.produced": Quantity("CO₂ produced", state.produced_co2, "kg/kg"),
        "co2.rate": Quantity("CO₂ rate", model.co2_rate, "1/s"),
        "product.rate": Quantity("product rate", model.product_rate, "U/(kg*s)"),
        "product.activity": Quantity("product activity", state.product, "U/kg"),
    }
    return {name: each for name, each in every.items() if each.expression is not None}


def declare_outputs(problem: Problem, inputs: PackedBedInputs, model: Model) -> None:
    local, state, speed = quantities(model), model.state, model.air.speed
    reductions = {
        "max": problem.maximum,
        "mean": problem.mean,
        # At a front the polynomials dip between the nodes. True undershoots are reported apart.
        "min": lambda expression: positive_part(problem.minimum(expression)),
    }
    for name, kinds in {
        "solid.temperature": ("max", "mean", "min"),
        "gas.temperature": ("max", "mean"),
        "solid.moisture": ("mean", "min"),
        "gas.oxygen": ("min",),
        "co2.rate": ("max", "mean"),
        "co2.produced": ("mean",),
        "product.rate": ("max", "mean"),
        "product.activity": ("mean",),
    }.items():
        for kind in kinds if name in local else ():
            _, expression, unit = local[name]
            problem.output(f"{name}_{kind}", reductions[kind](expression), unit)
    if state.produced_co2 is not None:
        produced = problem.mean(state.produced_co2)
        problem.output("biomass", inputs.yields.biomass * produced, "kg/kg")
        used = inputs.yields.substrate * (produced - inputs.initial.produced_co2)
        problem.output("substrate_used", used, "kg/kg")

    for name in ("temperature", *SPECIES):
        _, expression, unit = local[f"gas.{name}"]
        problem.output(f"outlet.{name}", problem.mean(expression, "outlet", weight=speed), unit)
    if inputs.time.mode == "transient":
        share = speed / problem.input(inputs.air.flow)
        leaving = problem.accumulate(share * state.gas["co2"], "outlet")
        problem.output("outlet.co2_integral", leaving, "s")
    problem.output("wall.heat_loss", problem.integral(-model.wall_flux, "wall"), "W")
    if inputs.membrane:
        problem.output("membrane.supply", problem.integral(model.membrane_flux, "membrane"), "kg/s")

    for name, (_, expression, unit) in local.items():
        problem.show(name, expression, unit, pictured=name in PICTURED)
    problem.show("gas.velocity", speed, "m/s")
    for probe, place in inputs.probes.items():
        point = place.radius or inputs.radii[0], place.height
        for name, (_, expression, unit) in local.items():
            problem.output(f"probe.{probe}.{name}", problem.probe(expression, point), unit)
