"""A case's fields and formulas as the symbols of a transport problem."""

import math
from typing import Any

import ufl

from bioreactors.models.custom.carrier import (
    Carrier,
    Computed,
    conservative_carrier,
    given_carrier,
)
from bioreactors.models.custom.estimates import Estimates
from bioreactors.models.custom.geometry import VESSEL
from bioreactors.models.custom.inputs import TEMPERATURE
from bioreactors.models.custom.materials import Materials
from bioreactors.models.custom.names import SPEED, TIME, VOLUME
from bioreactors.models.custom.patches import Patched
from bioreactors.models.custom.sections import Interface, Vessel
from bioreactors.models.custom.values import in_region
from bioreactors.schema import Number
from bioreactors.transport.problem import Problem
from bioreactors.transport.signals import Signal
from bioreactors.transport.symbols import Expr


class Unknowns(Materials):
    def __init__(
        self, estimates: Estimates, mesh: Patched, degree: int, computed: Computed | None
    ) -> None:
        super().__init__(estimates.names, estimates.cells)
        self.mesh, self.problem = mesh, Problem(mesh.domain, degree)
        self._signals: dict[Any, Expr] = {}
        #: From which each field is measured: zero, or for the temperature a typical one.
        self.origins = {
            name: estimates.typical[name] * (name == TEMPERATURE) for name in self.names.fields
        }
        self.symbols = {
            name: self._declare(name, estimates.scales[name]) for name in self.names.fields
        }
        self.volume: Expr = None
        if vessel := self.inputs.vessel:
            self.volume = start = self.value(vessel.volume)
            if not _keeps_its_level(vessel, estimates):
                self.volume = self.problem.mixed("the volume", initial=start, scale=1e-3 * start)
        self.carrier, self.modulation = Carrier(), 1.0
        if flow := self.inputs.flow:
            self.modulation = self.value(flow.modulation)
            if computed:
                self.carrier = conservative_carrier(self, flow, computed, self.problem)
            else:
                self.carrier = given_carrier(self, flow, mesh, self.problem.normal)

    def velocity(self, region: str) -> Expr | None:
        velocity = self.carrier.velocities.get(region)
        return None if velocity is None else self.modulation * velocity

    def interface(self, field: str, region: str, other: str) -> Interface | None:
        laws = self.names.fields[field].interfaces
        return next((law for law in laws if {*law.between} == {region, other}), None)

    def field(self, name: str, region: str) -> Expr:
        return self.symbols[name][region]

    def variable(self, name: str, region: str | None) -> Expr:
        if name == SPEED:
            velocity = self.velocity(str(region))
            return ufl.zero() if velocity is None else ufl.sqrt(ufl.dot(velocity, velocity))
        if name in (TIME, VOLUME):
            return self.problem.time if name == TIME else self.volume
        return self.problem.position[self.names.outline.coordinates.index(name)]

    def signal(self, signal: Any) -> Expr:
        if id(signal) not in self._signals:
            self._signals[id(signal)] = self.problem.input(signal)
        return self._signals[id(signal)]

    def switch(self, sign: str, left: Any, right: Any) -> Expr | None:
        """A comparison of t with a fixed time becomes a signal, which no step can pass over."""
        is_after = sign.startswith(">")
        if right is self.problem.time:
            left, right, is_after = right, left, not is_after
        if left is not self.problem.time or not isinstance(right, float) or right <= 0:
            return None
        steps: Any = [("0 s", float(not is_after)), (f"{right!r} s", float(is_after))]
        return self.problem.input(Signal[Number, Number](steps=steps))

    def _declare(self, name: str, scale: float) -> dict[str, Expr]:
        """One symbol for each group of regions over which the field is continuous."""
        section, problem = self.names.fields[name], self.problem
        symbols: dict[str, Expr] = {}
        groups: list[list[str]] = []
        for region in self.names.home(name):
            joinable = [g for g in groups if all(self._is_joined(name, region, r) for r in g)]
            if joinable:
                joinable[0].append(region)
            else:
                groups.append([region])
        for group in groups:
            label = name if len(groups) == 1 else f"{name} in {' and '.join(group)}"
            initial = self.value(section.initial, group[0])
            options: dict[str, Any] = {
                "initial": initial,
                "scale": scale,
                "origin": self.origins[name],
            }
            options["nonnegative"] = name != TEMPERATURE
            if group == [VESSEL]:
                symbol = problem.mixed(label, **options)
            else:
                symbol = problem.field(label, on=group, **options)
            symbols |= dict.fromkeys(group, symbol)
        return symbols

    def _is_joined(self, name: str, region: str, other: str) -> bool:
        section = self.names.fields[name]
        # A jump in the initial value is kept, so that each region starts with its exact amount.
        starts = {in_region(section.initial, each) for each in (region, other)}
        moves = section.conduction is not None and VESSEL not in (region, other)
        return moves and len(starts) == 1 and not self.interface(name, region, other)


def _keeps_its_level(vessel: Vessel, estimates: Estimates) -> bool:
    fed, drawn = (estimates.value(rate, VESSEL) for rate in (vessel.feed_rate, vessel.outflow_rate))
    if isinstance(fed, float) and isinstance(drawn, float):
        return math.isclose(fed, drawn, rel_tol=1e-12)
    return vessel.feed_rate == vessel.outflow_rate
