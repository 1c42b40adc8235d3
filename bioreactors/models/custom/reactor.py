"""A whole custom case as a transport problem: its equations, results, events and fields."""

from functools import partial, reduce

import numpy as np
import ufl

from bioreactors.errors import InputError
from bioreactors.formulas.dimensions import dimension
from bioreactors.models.custom.carrier import Computed
from bioreactors.models.custom.equations import Equation
from bioreactors.models.custom.estimates import Estimates
from bioreactors.models.custom.geometry import VESSEL
from bioreactors.models.custom.names import at
from bioreactors.models.custom.patches import Patch, Patched
from bioreactors.models.custom.reductions import Request, amount
from bioreactors.models.custom.unknowns import Unknowns
from bioreactors.transport.locating import locate
from bioreactors.transport.symbols import Expr, Place

#: The event that ends a run whose vessel has drained.
EMPTY = "the vessel is empty"
_DREGS = 1e-6  # of the initial volume


class Reactor(Unknowns):
    def __init__(
        self, estimates: Estimates, mesh: Patched, degree: int, computed: Computed | None
    ) -> None:
        super().__init__(estimates, mesh, degree, computed)
        inputs, problem, self._computed = self.inputs, self.problem, computed
        self.equations = {name: Equation(self, name) for name in self.names.fields}
        self._fill_vessel()
        for name in self.equations:
            self._report(name)
        for name in inputs.results:
            result = self.scope().quantity(name)
            problem.output(name, result.value, result.unit)
        for name, event in inputs.events.items():
            with at(f"events.{name}.when"):
                problem.event(name, self.value(event.when) - 0.5, event.stop)
        self._show()

    def reduce(self, request: Request) -> Expr:
        problem, kind = self.problem, request.kind
        if kind == "cumulative":
            return problem.accumulate(request.value(VESSEL))
        if kind == "probe":
            return self._probe(request)
        if kind in ("flux", "passed"):
            return self._flux(request)
        parts: list[tuple[Place | None, Expr, Expr]] = []  # with a value and a weight
        if request.boundary is None:
            for region in request.regions:
                place = None if region == VESSEL else Place((region,))
                parts.append((place, request.value(region), self.copies if place else self.volume))
        for patch in self._patches(request):
            weight = self.carrier.outflows.get(patch) if kind == "flow_mean" else self.copies
            if weight is not None:
                parts.append((patch.place, request.value(patch.region), weight))
        if not parts:
            raise InputError(f"no fluid crosses '{request.boundary}'. Take its mean instead.")
        if kind in ("minimum", "maximum"):
            extreme = getattr(problem, kind)
            each = [extreme(value, place) if place else value for place, value, _ in parts]
            return reduce(ufl.min_value if kind == "minimum" else ufl.max_value, each)
        if request.is_cumulative:
            return sum(problem.accumulate(weight * value, place) for place, value, weight in parts)

        def total(integrand: Expr, place: Place | None) -> Expr:
            return problem.integral(integrand, place) if place else integrand

        whole = sum(total(weight * value, place) for place, value, weight in parts)
        if kind in ("mean", "flow_mean"):
            return whole / sum(total(weight, place) for place, _, weight in parts)
        return whole

    def _patches(self, request: Request) -> list[Patch]:
        if request.boundary is None:
            return []
        if not (patches := self.mesh.on(request.boundary, request.regions)):
            raise InputError(f"'{request.boundary}' does not touch {' or '.join(request.regions)}.")
        return patches

    def _probe(self, request: Request) -> Expr:
        domain, point = self.problem.domain, np.array([request.point])
        found = locate(domain, request.regions, point)[0].cells
        numbers = domain.comm.allreduce(domain.cell_regions[found].tolist())
        region = domain.region_names[numbers[0]]
        return self.problem.probe(request.value(region), request.point, [region])

    def _flux(self, request: Request) -> Expr:
        problem, equation = self.problem, self.equations[request.field]
        if request.boundary is None:
            one, other = request.regions
            if (one, other) not in equation.crossing:
                raise InputError(f"{request.field} does not pass between {one} and {other}.")
            flux, surface = equation.crossing[one, other]
            if request.kind == "passed":
                return self.copies * problem.accumulate(flux, surface)
            return problem.mean(flux, surface)
        patches = self._patches(request)
        for patch in patches:
            if patch.beyond in equation.regions and patch not in equation.entered:
                call = f"{request.kind}({request.field}, {patch.region}, {patch.beyond})"
                raise InputError(f"'{request.boundary}' lies inside. Give the direction: {call}.")
        if request.kind == "passed":
            return self.copies * sum(equation.entered.get(patch, 0.0) for patch in patches)
        area = sum(problem.integral(1.0, patch.place) for patch in patches)
        return sum(equation.entering.get(patch, 0.0) for patch in patches) / area

    def _fill_vessel(self) -> None:
        if not (vessel := self.inputs.vessel):
            return
        self.problem.output(f"{VESSEL}.volume", self.volume, "m^3")
        if isinstance(self.volume, float):
            return
        rate = self.value(vessel.feed_rate, VESSEL) - self.value(vessel.outflow_rate, VESSEL)
        self.problem.conserve(self.volume, storage=self.volume, source=rate)
        self.problem.event(EMPTY, _DREGS * self.value(vessel.volume) - self.volume, stops=True)

    def _report(self, name: str) -> None:
        """The results that every field has."""
        equation, unit = self.equations[name], self.names.dimensions[name].unit
        regions, output = tuple(equation.regions), self.problem.output
        request = partial(Request, value=partial(self.field, name), field=name)
        if VESSEL in equation.symbols:
            output(f"{VESSEL}.{name}", equation.symbols[VESSEL], unit)
        for kind in ("mean", "minimum", "maximum") if regions else ():
            output(f"{name}.{kind}", self.reduce(request(kind, regions)), unit)
        for region in regions if regions[1:] else ():
            output(f"{region}.{name}", self.reduce(request("mean", (region,))), unit)
        flux_unit = (amount(self.names, name) / dimension("m^2 s")).unit
        for boundary in equation.active:
            patches = self.mesh.on(boundary, regions)
            if all(each in equation.entered for each in patches):
                flux = self.reduce(request("flux", regions, boundary=boundary))
                output(f"{boundary}.{name}.flux", flux, flux_unit)
        outlets = {
            opening: None
            for patch, opening in (self._computed.openings if self._computed else {}).items()
            if patch in equation.entered and self.carrier.net_outflows[patch] > 0
        }
        for outlet in outlets:
            output(
                f"{outlet}.{name}",
                self.reduce(request("flow_mean", regions, boundary=outlet)),
                unit,
            )

    def _show(self) -> None:
        problem, names = self.problem, self.names
        for name, equation in self.equations.items():
            if fields := {region: equation.symbols[region] for region in equation.regions}:
                problem.show(name, fields, names.dimensions[name].unit, pictured=True)
        for name in self.inputs.reactions:
            regions = [region for region in names.reaction_home(name) if region != VESSEL]
            if rates := {region: self.scope(region).quantity(name) for region in regions}:
                values = {region: rate.value for region, rate in rates.items()}
                problem.show(name, values, rates[regions[0]].unit)
        if velocities := {region: self.velocity(region) for region in self.carrier.velocities}:
            problem.show("flow.velocity", velocities, "m/s", pictured=bool(self._computed))
        if self._computed:
            flow = self._computed.flow
            pressure = flow.lowest_pressure + self.modulation * flow.pressure
            problem.show("flow.pressure", dict.fromkeys(velocities, pressure), "Pa")
