"""The sizes of a case's fields and of their thinnest layers, estimated before it is solved."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bioreactors.models.custom.cells import Upscaled
from bioreactors.models.custom.geometry import SURFACE, VESSEL
from bioreactors.models.custom.inputs import TEMPERATURE
from bioreactors.models.custom.materials import Materials
from bioreactors.models.custom.names import SPEED, TIME, VOLUME, Names

SAMPLES = 256
# A scale that is too small costs a few steps, and one that is too large costs accuracy.
_SHARE_OF_A_SUPPLY = 1e-2
_SHARE_OF_A_GUESS = 1e-4


class Estimates(Materials):
    """Evaluates the case's laws at typical values, over samples of position and time."""

    def __init__(self, names: Names, cells: Upscaled, positions: Mapping[str, np.ndarray]) -> None:
        """`positions` has SAMPLES points in each region, shaped (axes, points)."""
        super().__init__(names, cells)
        self._positions = positions
        self._cycles: set[float] = set()
        self._shuffled = np.random.default_rng(0).permutation(np.linspace(0, 1, SAMPLES))
        self.typical = dict.fromkeys(names.fields, 0.0)
        #: For each field, the smallest size that time steps must resolve.
        self.scales: dict[str, float] = {}
        for name in names.fields:
            self.typical[name] = self._largest(self._initial(name))
        for name in names.fields:
            self._from_outside(name)
        for _ in names.fields:  # a product may feed the next reaction
            for name in [name for name in names.fields if not self.scales[name]]:
                self._from_sources(name)
        for name, field in names.fields.items():
            self.scales[name] = self.value(field.scale) or self.scales[name] or self._borrowed(name)

    def field(self, name: str, region: str) -> Any:
        return np.full(SAMPLES, self.typical[name])

    def variable(self, name: str, region: str | None) -> Any:
        if name == TIME:
            return self._shuffled * (self.inputs.time.end or 0.0)
        if name == VOLUME and self.inputs.vessel:
            return np.full(SAMPLES, self.value(self.inputs.vessel.volume))
        if name == SPEED:
            return np.full(SAMPLES, math.hypot(*self.velocity(str(region))))
        return self._positions[str(region)][self.names.outline.coordinates.index(name)]

    def signal(self, signal: Any) -> Any:
        self._cycles |= {signal.cycle or math.inf}
        low, high = signal.range
        return low + (high - low) * self._shuffled

    def extent(self, region: str) -> np.ndarray:
        return np.ptp(self._positions[region], axis=1)

    def velocity(self, region: str) -> list[float]:
        """The largest speed along each axis."""
        flow, geometry, sizes = self.inputs.flow, self.inputs.geometry, self.extent(region)
        if not (flow and geometry) or region not in self.names.flow_regions:
            return [0.0] * len(sizes)
        factor = _finite(self.value(flow.modulation)).max(initial=0)
        if flow.law == "given":
            parts = self.vector(flow.velocity, region)
            return [factor * _finite(part).max(initial=0) for part in parts]
        openings = flow.boundaries.values()
        pressures = [self.value(each.pressure) for each in openings if each.pressure is not None]
        permeability = self.permeability(region)
        ease = sizes.min() ** 2 / 12 if permeability is None else permeability.max()
        speeds = [np.ptp(pressures) * ease / self.value(flow.viscosity) / sizes.max()]
        speeds += [abs(self.value(each.velocity)) for each in openings]
        section = self.copies * np.prod(sizes) / sizes.max()
        if geometry.shape == "cylinder":
            section *= np.pi * sizes[0]
        speeds += [abs(self.value(each.rate)) / section for each in openings]
        opened = {name for name, each in flow.boundaries.items() if not each.slip}
        is_along = [True] * len(sizes)
        if geometry.shape and SURFACE not in opened:
            is_along = [low in opened or high in opened for _, low, high in geometry.axes]
        return [factor * max(speeds) * each for each in is_along]

    def diffusivities(self, region: str) -> Iterator[tuple[str, float, float]]:
        """For each field that spreads there: its name, its lowest coefficient and its capacity."""
        for name, field in self.names.fields.items():
            if field.conduction is not None and region in self.names.home(name):
                rows = self.conduction(name, region)
                diagonal = np.concatenate([_finite(row[n]) for n, row in enumerate(rows)])
                capacity = _finite(self.capacity(name, region)).max(initial=0) or 1.0
                yield name, diagonal[diagonal > 0].min() if diagonal.any() else 0.0, capacity

    def depth(self, region: str) -> float:
        """How far the shallowest of the fields gets, against reactions or in the first output."""
        time, depths = self.inputs.time, [math.inf]
        soonest = [math.inf]
        if time.mode == "transient" and time.end:
            soonest += [min(time.interval or math.inf, time.end / 100), *filter(None, time.extra)]
        if time.mode != "steady":
            soonest += [cycle / 10 for cycle in self._cycles]
        for name, coefficient, capacity in self.diffusivities(region):
            rate = 0.0 if name == TEMPERATURE else self._turnover(name, region)
            if coefficient and (rate := rate + capacity / min(soonest)):
                depths.append(math.sqrt(coefficient / rate))
        return min(depths)

    def _initial(self, name: str) -> list[Any]:
        return [self.value(self.names.fields[name].initial, r) for r in self.names.home(name)]

    def _largest(self, values: list[Any]) -> float:
        self._scopes.clear()  # they remember values at the former typical sizes
        return float(max((_finite(value).max(initial=0) for value in values), default=0))

    def _from_outside(self, name: str) -> None:
        field, home = self.names.fields[name], self.names.home(name)
        spatial = [region for region in home if region != VESSEL]
        laws = field.boundaries.values()
        held = self._largest([self.value(law.value, *spatial) for law in laws])
        offered = [self.value(field.feed, VESSEL)]
        offered += [
            self.value(each, *spatial) for law in laws for each in (law.outside, law.inflow)
        ]
        supply, own = self._largest(offered), max(self.typical[name], held)
        self.scales[name] = 1.0 if name == TEMPERATURE else own or _SHARE_OF_A_SUPPLY * supply
        if name != TEMPERATURE:
            self.typical[name] = own or supply

    def _from_sources(self, name: str) -> None:
        """What a species that starts from nothing can reach in the case's quickest time."""
        field, home = self.names.fields[name], self.names.home(name)
        spatial = [region for region in home if region != VESSEL]
        made = [each for region in home for each in self.source(name, region).values()]
        for law in field.boundaries.values():
            made.append(self.value(law.flux, *spatial) / self.extent(spatial[0]).max())
        rates = [1 / (self.inputs.time.end or math.inf)]
        for region in home:
            rates += [self._turnover(each, region) for each in self.inputs.species]
        for region in spatial:
            size = self.extent(region).max()
            rates += [math.hypot(*self.velocity(region)) / size]
            rates += [
                value / size**2 for each, value, _ in self.diffusivities(region) if each == name
            ]
        self.typical[name] = self._largest(made) / (max(rates) or 1.0)
        self.scales[name] = _SHARE_OF_A_GUESS * self.typical[name]

    def _turnover(self, name: str, region: str) -> float:
        if not self.typical[name] or region not in self.names.home(name):
            return 0.0
        return self._largest(list(self.source(name, region).values())) / self.typical[name]

    def _borrowed(self, name: str) -> float:
        """For a species that nothing seems to make: a share of the scale of those like it."""
        dimensions = self.names.dimensions
        alike = [s for each, s in self.scales.items() if s and dimensions[each] == dimensions[name]]
        return 1e-3 * min(alike, default=1.0)


def _finite(values: Any) -> np.ndarray:
    sizes = np.abs(np.atleast_1d(values))
    return sizes[np.isfinite(sizes)]
