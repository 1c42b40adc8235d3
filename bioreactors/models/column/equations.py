"""The column's equations, declared on the transport engine."""

from collections.abc import Mapping

import ufl

from bioreactors import kinetics
from bioreactors.models.column.amounts import MASS
from bioreactors.models.column.biology import Fermentation
from bioreactors.models.column.inputs import ColumnInputs
from bioreactors.models.column.scales import Transport
from bioreactors.models.column.sources import evaluate
from bioreactors.schema import Number
from bioreactors.transport.problem import Problem
from bioreactors.transport.signals import Signal, extremes
from bioreactors.transport.symbols import Expr

# Masses that a unit mass of glucose ferments to.
_ETHANOL, _CARBON_DIOXIDE = 0.511, 0.489


class Equations:
    """Declares a column on `problem`. `fields` holds its species, solids and cultures by name."""

    def __init__(
        self, problem: Problem, inputs: ColumnInputs, transports: Mapping[str, Transport]
    ) -> None:
        self.problem, self.inputs, self.transports = problem, inputs, transports
        self.tube, self.unit = inputs.column, inputs.unit
        self._is_by_mass = self.unit == MASS
        # The engine's integrals along a line are for a unit of cross-section.
        self._section = 1.0 if self.tube.axisymmetric else self.tube.area
        self.fields = {
            name: problem.field(name, initial=each.initial, scale=self._scale(name))
            for table in (inputs.species, inputs.solids, inputs.cultures)
            for name, each in table.items()
        }
        turnover = self._grow()
        sources = {name: self._source(name, turnover[name]) for name in inputs.species}
        for name, source in sources.items():
            self._carry(name, source)
        for name in inputs.solids:
            problem.conserve(self.fields[name], storage=self.fields[name], source=turnover[name])
        for name, field in self.fields.items():
            problem.output(f"mean.{name}", problem.mean(field), self.unit)
            problem.show(name, field, self.unit, pictured=name in inputs.species)
        if inputs.fermentation:
            self._ferment(inputs.fermentation, sources[inputs.fermentation.gas])

    def _grow(self) -> dict[str, Expr]:
        """Declare the cultures, and return the rate at which they make each species and solid."""
        turnover: dict[str, Expr] = dict.fromkeys(self.fields, 0.0)
        for name, culture in self.inputs.cultures.items():
            biomass = self.fields[name]
            growth = culture.growth_rate * biomass
            if culture.maximum:
                growth *= kinetics.logistic(biomass, culture.maximum)
            for nutrient, constant in culture.half_saturation.items():
                growth *= kinetics.monod(self.fields[nutrient], constant)
            self.problem.conserve(biomass, storage=biomass, source=growth)
            active = self._window(culture.start, culture.end)
            for other, use in culture.consumes.items():
                turnover[other] -= active * (growth / use.biomass_yield + use.maintenance * biomass)
            for other, made in culture.produces.items():
                turnover[other] += active * (made.per_growth * growth + made.per_biomass * biomass)
        return turnover

    def _source(self, name: str, turnover: Expr) -> Expr:
        species, transport = self.inputs.species[name], self.transports[name]
        state, deepest = self.fields | {"t": self.problem.time}, self.inputs.limits.formula_depth
        return (
            species.production
            + (evaluate(species.source, state, self.unit, deepest) if species.source else 0.0)
            - transport.uptake_rate * self.fields[name]
            + sum(rate * self.fields[other] for other, rate in species.produced_from.items())
            + turnover * (1.0 if self._is_by_mass else transport.capacity)
        )

    def _carry(self, name: str, source: Expr) -> None:
        problem, tube, transport = self.problem, self.tube, self.transports[name]
        c, shape = self.fields[name], 1.0
        if tube.axisymmetric:
            if tube.profile == "parabolic":
                shape = 2 * (1 - (problem.position[0] / tube.radius) ** 2)
            flow = ufl.as_vector([0, tube.speed * shape])
            dispersion = [transport.radial_dispersion, transport.dispersion]
        else:
            flow, dispersion = ufl.as_vector([tube.speed]), [transport.axial_dispersion(tube)]
        spreading = ufl.as_vector([-each * c.dx(axis) for axis, each in enumerate(dispersion)])
        speed, storage = tube.speed * shape, transport.capacity * c
        problem.conserve(c, storage=storage, flux=flow * c + spreading, source=source)
        problem.influx(c, "outlet", -speed * c)

        stored, gains = problem.integral(storage), {"reaction": problem.accumulate(source, "bed")}
        if tube.inlet == "recycle":
            stored += self._recycle(name, speed)
        else:
            gains["inlet"] = self._feed(name, speed)
            gains["outlet"] = problem.accumulate(-speed * c, "outlet")
        gains = {gain: self._section * total for gain, total in gains.items()}
        problem.balance(name, self._section * stored, gains, "kg" if self._is_by_mass else "m^3")
        problem.output(f"outlet.{name}", problem.mean(c, "outlet", weight=shape), self.unit)
        if tube.axisymmetric:
            problem.output(f"outlet_area_mean.{name}", problem.mean(c, "outlet"), self.unit)

    def _feed(self, name: str, speed: Expr) -> Expr:
        """Declare an open inlet, and return the total that has entered."""
        problem, c = self.problem, self.fields[name]
        entering = problem.input(self.inputs.species[name].feed) if self.tube.is_fed else c
        if self.tube.inlet == "dirichlet":
            return problem.fix(c, "inlet", entering)
        problem.influx(c, "inlet", speed * entering)
        return problem.accumulate(speed * entering, "inlet")

    def _recycle(self, name: str, speed: Expr) -> Expr:
        """Mix what leaves and feed it back. Return the amount in the loop."""
        problem, c = self.problem, self.fields[name]
        initial = self.inputs.species[name].initial
        returned = problem.mixed(f"{name} in the loop", initial=initial, scale=self._scale(name))
        held = self.tube.loop_volume / self._section * returned
        problem.conserve(returned, storage=held)
        problem.influx(returned, "outlet", speed * (c - returned))
        problem.influx(c, "inlet", speed * returned)
        return held

    def _ferment(self, fermentation: Fermentation, source: Expr) -> None:
        made = self.problem.accumulate(self._window(fermentation.start, None) * source, "bed")
        gas = made * self._section / (self.tube.area * self.tube.length)
        if fermentation.gas_mass:
            gas *= fermentation.gas_mass / self.transports[fermentation.gas].capacity
        ethanol = gas * _ETHANOL / _CARBON_DIOXIDE
        sugar = ethanol / (_ETHANOL * fermentation.efficiency)
        self.problem.output("fermentation.ethanol", ethanol, self.unit)
        self.problem.output("fermentation.sugar_consumed", sugar, self.unit)

    def _window(self, start: float, end: float | None) -> Expr:
        """1 between two times and 0 outside, with time steps that land on both."""
        steps = {0.0: 0, float(start): 1} | ({float(end): 0} if end else {})
        pairs = [(f"{time!r} s", level) for time, level in steps.items()]
        return self.problem.input(Signal[Number, Number].model_validate({"steps": pairs}))

    def _scale(self, name: str) -> float:
        """The size below which a field's errors are not judged against the field itself."""
        inputs = self.inputs
        if name in inputs.cultures:
            return inputs.cultures[name].initial
        sizes = {other: solid.initial for other, solid in inputs.solids.items()}
        for other, species in inputs.species.items():
            sizes[other] = max(species.initial, extremes(species.feed)[1] * self.tube.is_fed)
        # What starts from nothing is judged against its own size as soon as it has any to speak of.
        known = [*sizes.values(), *(culture.initial for culture in inputs.cultures.values())]
        return sizes[name] or 1e-3 * min((size for size in known if size), default=1e-3)
