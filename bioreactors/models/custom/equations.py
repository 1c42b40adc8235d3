"""The conservation law of one field, in its regions, in the vessel and across their surfaces."""

from collections import defaultdict
from itertools import combinations
from typing import Any

import ufl

from bioreactors.errors import InputError
from bioreactors.formulas.functions import where
from bioreactors.kinetics import positive_part
from bioreactors.models.custom.geometry import VESSEL
from bioreactors.models.custom.inputs import TEMPERATURE
from bioreactors.models.custom.names import at
from bioreactors.models.custom.patches import Patch
from bioreactors.models.custom.reductions import amount
from bioreactors.models.custom.sections import Boundary, Interface, Vessel
from bioreactors.models.custom.unknowns import Unknowns
from bioreactors.transport.problem import interface
from bioreactors.transport.symbols import Expr, Place


class Equation:
    """Declares the field's laws and its balance, and keeps what outputs need of them."""

    def __init__(self, world: Unknowns, name: str) -> None:
        self.world, self.name, self.problem = world, name, world.problem
        self.section, self.symbols = world.names.fields[name], world.symbols[name]
        self.regions = [region for region in self.symbols if region != VESSEL]
        #: By patch, for one body: the rate at which the field enters, and the amount so far.
        self.entering: dict[Patch, Expr] = {}
        self.entered: dict[Patch, Expr] = {}
        #: The flux from a region into its neighbour, and the surface to take it on.
        self.crossing: dict[tuple[str, str], tuple[Expr, Place]] = {}
        #: The boundaries that have a law, or that the vessel bathes.
        self.active: list[str] = []
        self._origin, self._carried = world.origins[name], world.carried_capacity(name)
        self._fluxes: dict[str, Expr] = {}
        self._stored: Expr = 0.0
        self._gains: dict[str, Expr] = defaultdict(float)
        for region in self.regions:
            self._in_region(region)
        if world.inputs.vessel and VESSEL in self.symbols:
            self._in_vessel(world.inputs.vessel)
        if self._fluxes:
            with at(world.inputs.key(name)):
                self._on_boundaries()
                self._between_regions()
        self.problem.balance(name, self._stored, self._gains, amount(world.names, name).unit)

    def _in_region(self, region: str) -> None:
        world, problem, field = self.world, self.problem, self.symbols[region]
        self._store(region, world.capacity(self.name, region), 1.0)
        for name, source in world.source(self.name, region).items():
            problem.conserve(field, source=source, on=[region])
            self._gains[name] += world.copies * problem.accumulate(source, [region])
        if self.section.conduction is None:
            return
        conduction = ufl.as_matrix(world.conduction(self.name, region))
        flux = -conduction * ufl.grad(field)
        if (velocity := world.velocity(region)) is not None:
            carrier = self._carried * velocity
            flux += carrier * (field - self._origin)
            along = ufl.dot(carrier, conduction * carrier) / (ufl.dot(carrier, carrier) + 1e-100)
            problem.stabilise(field, carrier, along, [region])
        problem.conserve(field, flux=flux, on=[region])
        self._fluxes[region] = flux

    def _store(self, region: str, capacity: Expr, volume: Expr, swelling: Expr = 0.0) -> None:
        world, problem, field = self.world, self.problem, self.symbols[region]
        on, copies = (None, 1.0) if region == VESSEL else ([region], world.copies)
        if self.name == TEMPERATURE and not isinstance(capacity, float):
            # A heat capacity is the slope of the heat held, so it stands outside the derivative.
            storing = capacity * (volume * problem.rate(field) + swelling * (field - self._origin))
            problem.conserve(field, source=-storing, on=on)
            self._stored += copies * problem.accumulate(storing, on)
            return
        held = capacity * volume * (field - self._origin)
        problem.conserve(field, storage=held, on=on)
        self._stored += held if on is None else copies * problem.integral(held, on)

    def _in_vessel(self, vessel: Vessel) -> None:
        world, field, is_heat = self.world, self.symbols[VESSEL], self.name == TEMPERATURE
        capacity = world.capacity(self.name, VESSEL) if is_heat else 1.0
        fed, drawn = world.value(vessel.feed_rate, VESSEL), world.value(vessel.outflow_rate, VESSEL)
        self._store(VESSEL, capacity, world.volume, fed - drawn)
        terms = {
            name: world.volume * made for name, made in world.source(self.name, VESSEL).items()
        }
        if vessel.feed_rate != 0:
            feed = world.value(self.section.feed, VESSEL, default=self._clean(VESSEL))
            terms["feed"] = terms.get("feed", 0.0) + capacity * fed * (feed - self._origin)
        if vessel.outflow_rate != 0 and not getattr(self.section, "retained", False):
            terms["outflow"] = terms.get("outflow", 0.0) - capacity * drawn * (field - self._origin)
        for name, term in terms.items():
            self.problem.conserve(field, source=term)
            self._gains[name] += self.problem.accumulate(term)

    def _clean(self, region: str) -> Expr:
        """The value in a fluid that enters, where the case names none."""
        return self.world.value(self.section.initial, region) if self.name == TEMPERATURE else 0.0

    def _on_boundaries(self) -> None:
        mesh, laws, vessel = self.world.mesh, self.section.boundaries, self.world.inputs.vessel
        bathed = vessel.touches if vessel and VESSEL in self.symbols else []
        for boundary, law in laws.items():
            patches, key = mesh.on(boundary, self.regions), f"boundaries.{boundary}"
            if not patches:
                message = f"does not touch {' or '.join(self.regions)}, where {self.name} lives."
                raise InputError(message, key)
            if law.inflow is not None and not {*patches} & {*self.world.carrier.outflows}:
                raise InputError("needs an opening of the flow, but this is a wall.", key)
        for patch in [patch for patch in mesh.patches if patch.region in self.regions]:
            name = mesh.narrowest(patch, [*laws, *bathed])
            if name is None and patch in self.world.carrier.outflows:
                self._admit(patch, self._carried_in(patch, None), "flow")
            if name is None or patch not in mesh.on(name, self.regions):
                continue
            if name not in self.active:
                self.active.append(name)
            if name in laws:
                with at(f"{self.world.inputs.key(self.name)}.boundaries.{name}"):
                    self._apply(patch, name, laws[name])
            else:
                self._bathe(patch)

    def _apply(self, patch: Patch, boundary: str, law: Boundary) -> None:
        field = self.symbols[patch.region]

        def value(setting: Any, default: Any = 0.0) -> Expr:
            return self.world.value(setting, patch.region, default=default)

        if law.value is not None:
            self._count(patch, self.problem.fix(field, patch.place, value(law.value)), boundary)
            return
        flux = value(law.flux) + self._carried_in(patch, value(law.inflow, None))
        if law.outside is not None:
            gap = value(law.outside) - field / value(law.partition, 1.0)
            flux += value(law.film_coefficient) * gap
        self._admit(patch, flux, boundary)

    def _carried_in(self, patch: Patch, outside: Expr | None) -> Expr:
        carrier, field = self.world.carrier, self.symbols[patch.region]
        if patch not in carrier.outflows:
            return 0.0
        if outside is None:
            # What eddies back in at an outlet is what has just left.
            net = self.world.modulation * carrier.net_outflows.get(patch, 0.0)
            outside = where(">", net, 0.0, field, self._clean(patch.region))
        return -self._upwind(self.world.modulation * carrier.outflows[patch], field, outside)

    def _upwind(self, speed: Expr, behind: Expr, ahead: Expr) -> Expr:
        forwards, backwards = positive_part(speed), positive_part(-speed)
        origin = self._origin
        return self._carried * (forwards * (behind - origin) - backwards * (ahead - origin))

    def _admit(self, patch: Patch, flux: Expr, gain: str | None) -> None:
        self.problem.influx(self.symbols[patch.region], patch.place, flux)
        self._count(patch, self.problem.accumulate(flux, patch.place), gain)
        self.entering[patch] = self.problem.integral(flux, patch.place)

    def _count(self, patch: Patch, total: Expr, gain: str | None) -> None:
        self.entered[patch], self.entering[patch] = total, self.problem.rate(total)
        if gain:
            self._gains[gain] += self.world.copies * total

    def _bathe(self, patch: Patch) -> None:
        problem, region, copies = self.problem, patch.region, self.world.copies
        field, liquid = self.symbols[region], self.symbols[VESSEL]
        law = self._law(VESSEL, region)
        if law.is_at_equilibrium:
            total = problem.accumulate(0.0)
            value = self._equilibrium(law, region)
            problem.fix(field, patch.place, value, supplied_by={liquid: copies, total: 1.0})
            self._count(patch, total, None)
            return
        flux = self._exchange(law) * (1 if law.between[0] == VESSEL else -1)
        flux += self._carried_in(patch, liquid)
        self._admit(patch, flux, None)
        problem.influx(liquid, patch.place, -copies * flux)

    def _between_regions(self) -> None:
        world, problem, mesh = self.world, self.problem, self.world.mesh
        bathed = {patch.region for patch in self.entered if VESSEL in self.symbols}
        for number, law in enumerate(self.section.interfaces):
            if not (mesh.touch(*law.between) or {*law.between} - bathed == {VESSEL}):
                message = f"{' and '.join(law.between)} do not touch."
                raise InputError(message, f"interfaces.{number}.between")
        # Groups come in order, so that no ring of equilibria forms where three regions meet.
        for pair in combinations(self.regions, 2):
            if not mesh.touch(*pair):
                continue
            law = self._law(*pair)
            first, second = law.between
            surface, one, other = (
                interface(first, second),
                self.symbols[first],
                self.symbols[second],
            )
            flux = ufl.dot(self._fluxes[first], problem.normal)
            if not law.is_at_equilibrium:
                flux = self._exchange(law)
                if {first, second} <= {*world.carrier.velocities}:
                    flux += self._upwind(ufl.dot(world.velocity(first), problem.normal), one, other)
                problem.influx(one, surface, -flux)
                problem.influx(other, surface, flux)
            elif one is not other:
                value, supplier = self._equilibrium(law, pair[1]), self.symbols[pair[0]]
                problem.fix(self.symbols[pair[1]], surface, value, supplied_by=supplier)
            self.crossing[first, second] = flux, surface
            self.crossing[second, first] = -flux, surface

    def _law(self, region: str, other: str) -> Interface:
        return self.world.interface(self.name, region, other) or Interface(between=(region, other))

    def _equilibrium(self, law: Interface, region: str) -> Expr:
        """The value in `region` that is in equilibrium with the other side."""
        (first, second), partition = law.between, self.world.value(law.partition, *law.between)
        if region == second:
            return partition * self.symbols[first]
        return self.symbols[second] / partition

    def _exchange(self, law: Interface) -> Expr:
        """The flux from the first region into the second."""
        if law.flux is not None:
            return self.world.value(law.flux, *law.between)
        first = law.between[0]
        gap = self.symbols[first] - self._equilibrium(law, first)
        return self.world.value(law.film_coefficient, *law.between) * gap
