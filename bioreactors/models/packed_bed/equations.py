"""The balances of species and heat in the gas and the solid, and of the culture."""

from dataclasses import dataclass

import ufl
from ufl import dot, grad

from bioreactors.models.packed_bed import coefficients, rate_law
from bioreactors.models.packed_bed.aeration import Aeration, aeration
from bioreactors.models.packed_bed.inputs import PackedBedInputs
from bioreactors.models.packed_bed.state import SPECIES, State, declare_state, feed
from bioreactors.properties.equilibria import ICE_POINT
from bioreactors.transport.problem import Problem
from bioreactors.transport.symbols import Expr

_UPWARD = ufl.as_vector([0, 1])


@dataclass(frozen=True)
class Model:
    """What outputs and plots are made from."""

    state: State
    air: Aeration
    #: For each kg of dry solid.
    co2_rate: Expr
    product_rate: Expr
    #: Into the bed, for each m² of the membrane and of the wall.
    membrane_flux: Expr
    wall_flux: Expr


def declare(problem: Problem, inputs: PackedBedInputs) -> Model:
    state, air = declare_state(problem, inputs), aeration(problem, inputs)
    co2_rate = _co2_rate(inputs, state)
    product_rate = inputs.product.with_growth * co2_rate
    if state.produced_co2 is not None:
        problem.conserve(state.produced_co2, storage=state.produced_co2, source=co2_rate)
        product_rate += inputs.product.without_growth * state.produced_co2
    if state.product is not None:
        problem.conserve(state.product, storage=state.product, source=product_rate)
    membrane_flux = 0.0
    if membrane := inputs.membrane:
        shortfall = problem.input(membrane.oxygen) - state.gas["oxygen"]
        membrane_flux = inputs.gas.density * membrane.permeance * shortfall
        problem.influx(state.gas["oxygen"], "membrane", membrane_flux)
    wall_flux = _exchange_with_jacket(problem, inputs, state, air)
    model = Model(state, air, co2_rate, product_rate, membrane_flux, wall_flux)
    fed = feed(inputs, problem.input)
    for species in SPECIES:
        _conserve_species(problem, inputs, model, species, fed[species])
    _conserve_heat(problem, inputs, model, fed["water"])
    return model


def _co2_rate(inputs: PackedBedInputs, state: State) -> Expr:
    local = {
        "temperature": state.solid_temperature,
        "moisture": state.solid["water"],
        "dissolved_oxygen": state.solid["oxygen"],
        "dissolved_co2": state.solid["co2"],
        "produced_co2": state.produced_co2,
    }
    rate = rate_law.co2_rate(inputs.growth, inputs.gas_constant, inputs.limits.formula_depth, local)
    return ufl.as_ufl(rate)


def _release(inputs: PackedBedInputs, model: Model, species: str) -> Expr:
    """The mass that passes from solid to gas, in unit time and volume of bed."""
    state, transfer = model.state, model.air.transfer
    held, temperature = state.solid[species], state.solid_temperature
    if species != "water":
        surface = held / coefficients.solubility(inputs, species, temperature)
    elif inputs.water.saturation_at == "solid":
        surface = coefficients.surface_humidity(inputs, temperature, held)
    else:
        surface = coefficients.surface_humidity(inputs, state.gas_temperature, held)
    air_held = inputs.gas.density * inputs.bed.porosity
    return air_held * transfer["specific_area"] * transfer["mass"] * (surface - state.gas[species])


def _conserve_species(
    problem: Problem, inputs: PackedBedInputs, model: Model, species: str, fed: Expr
) -> None:
    in_gas, in_solid = model.state.gas[species], model.state.solid[species]
    air_held, solid_held = inputs.gas.density * inputs.bed.porosity, inputs.bed.dry_density
    air_flux, transfer = inputs.gas.density * model.air.speed, model.air.transfer
    dispersion = air_held * _tensor(transfer, "dispersion")
    released = _release(inputs, model, species)
    yields = {"oxygen": -inputs.yields.oxygen, "co2": 1.0, "water": inputs.yields.water}
    made = yields[species] * solid_held * model.co2_rate

    problem.conserve(
        in_gas,
        storage=air_held * in_gas,
        flux=air_flux * in_gas * _UPWARD - dispersion * grad(in_gas),
        source=released,
    )
    problem.stabilise(in_gas, air_flux * _UPWARD, dispersion[1, 1])
    problem.influx(in_gas, "inlet", air_flux * fed)
    problem.influx(in_gas, "outlet", -air_flux * in_gas)
    problem.conserve(
        in_solid,
        storage=solid_held * in_solid,
        flux=-solid_held * getattr(inputs.solid, f"{species}_diffusivity") * grad(in_solid),
        source=made - released,
    )

    gains = {
        "feed": problem.accumulate(air_flux * fed, "inlet"),
        "outlet": problem.accumulate(-air_flux * in_gas, "outlet"),
        "growth": problem.accumulate(made, "domain"),
    }
    if inputs.membrane and species == "oxygen":
        gains["membrane"] = problem.accumulate(model.membrane_flux, "membrane")
    stored = problem.integral(air_held * in_gas + solid_held * in_solid)
    problem.balance(species, stored, gains, "kg")


def _exchange_with_jacket(
    problem: Problem, inputs: PackedBedInputs, state: State, air: Aeration
) -> Expr:
    """Each phase touches its own share of the wall. Returns the flux into both."""
    jacket, porosity = problem.input(inputs.jacket.temperature), inputs.bed.porosity
    into_gas = porosity * air.transfer["wall"] * (jacket - state.gas_temperature)
    into_solid = (1 - porosity) * air.transfer["wall"] * (jacket - state.solid_temperature)
    problem.influx(state.gas_temperature, "wall", into_gas)
    problem.influx(state.solid_temperature, "wall", into_solid)
    return into_gas + into_solid


def _conserve_heat(
    problem: Problem, inputs: PackedBedInputs, model: Model, fed_humidity: Expr
) -> None:
    """The heat of dry air and dry solid is stored. What warms the water in them is a sink."""
    gas, water, porosity = inputs.gas, inputs.water, inputs.bed.porosity
    state, speed, transfer = model.state, model.air.speed, model.air.transfer
    of_gas, of_solid, humidity = state.gas_temperature, state.solid_temperature, state.gas["water"]
    of_feed = problem.input(inputs.air.temperature)
    air_capacity = gas.density * gas.heat_capacity
    vapour_capacity = gas.density * water.vapour_heat_capacity * humidity
    moisture_capacity = inputs.bed.dry_density * water.heat_capacity * state.solid["water"]
    air_heat, feed_heat = air_capacity * (of_gas - ICE_POINT), air_capacity * (of_feed - ICE_POINT)
    solid_heat = inputs.bed.dry_density * inputs.solid.heat_capacity * (of_solid - ICE_POINT)
    conductivity = porosity * _tensor(transfer, "conductivity")
    contact = (1 - porosity) * transfer["specific_area"] * transfer["heat"]
    exchange = contact * (of_solid - of_gas)
    latent = water.latent_heat * _release(inputs, model, "water")
    metabolic = inputs.growth.heat * inputs.bed.dry_density * model.co2_rate
    vapour_warming = vapour_capacity * (
        porosity * problem.rate(of_gas) + speed * dot(_UPWARD, grad(of_gas))
    )
    inlet_warming = vapour_capacity * speed * (of_gas - of_feed)
    moisture_warming = moisture_capacity * problem.rate(of_solid)

    problem.conserve(
        of_gas,
        storage=porosity * air_heat,
        flux=speed * air_heat * _UPWARD - conductivity * grad(of_gas),
        source=exchange - vapour_warming + (latent if water.latent_heat_to_gas else 0),
    )
    problem.stabilise(of_gas, air_capacity * speed * _UPWARD, conductivity[1, 1])
    problem.influx(of_gas, "inlet", speed * feed_heat - inlet_warming)
    problem.influx(of_gas, "outlet", -speed * air_heat)
    problem.conserve(
        of_solid,
        storage=solid_heat,
        flux=-(1 - porosity) * inputs.solid.conductivity * grad(of_solid),
        source=metabolic - exchange - latent - moisture_warming,
    )

    vapour_heat = 0.0 if water.latent_heat_to_gas else gas.density * water.latent_heat
    gas_heat = air_heat + vapour_heat * humidity
    gains = {
        "feed": problem.accumulate(speed * (feed_heat + vapour_heat * fed_humidity), "inlet"),
        "outlet": problem.accumulate(-speed * gas_heat, "outlet"),
        "growth": problem.accumulate(metabolic, "domain"),
        "wall": problem.accumulate(model.wall_flux, "wall"),
        "warming of water": problem.accumulate(-vapour_warming - moisture_warming, "domain")
        + problem.accumulate(-inlet_warming, "inlet"),
    }
    problem.balance("energy", problem.integral(porosity * gas_heat + solid_heat), gains, "J")


def _tensor(transfer: dict[str, Expr], name: str) -> Expr:
    return ufl.as_matrix([[transfer[f"radial_{name}"], 0], [0, transfer[f"axial_{name}"]]])
