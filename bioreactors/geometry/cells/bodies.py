"""Convex bodies in a periodic box. Lengths are in units of the cell's side L."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np


@dataclass(frozen=True, eq=False)
class Body:
    """An ellipsoid, or else a box, turned by `angle` about z."""

    phase: str
    centre: np.ndarray
    radii: np.ndarray
    is_round: bool = True
    angle: float = 0.0

    @cached_property
    def axes(self) -> np.ndarray:
        """The matrix that takes the unit ball, or the cube of half-side 1, to the body."""
        turn = np.eye(len(self.radii))
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        turn[:2, :2] = [[cos, -sin], [sin, cos]]
        return turn * self.radii

    @cached_property
    def extent(self) -> np.ndarray:
        """Half the sides of the bounding box."""
        return self.reach(np.eye(len(self.radii)))

    @property
    def is_ball(self) -> bool:
        return self.is_round and np.ptp(self.radii) == 0

    def reach(self, directions: np.ndarray) -> np.ndarray:
        """How far the body extends from its centre along each unit vector."""
        return np.linalg.norm(directions @ self.axes, 2 if self.is_round else 1, axis=-1)

    def tip(self, direction: np.ndarray) -> np.ndarray:
        """The point of a round body that lies furthest along a direction."""
        return self.centre + self.axes @ (direction @ self.axes) / self.reach(direction)

    def local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ np.linalg.inv(self.axes).T

    def level(self, points: np.ndarray) -> np.ndarray:
        """Below 1 inside the body, and 1 on its surface."""
        return np.linalg.norm(self.local(points), 2 if self.is_round else np.inf, axis=-1)


@dataclass(frozen=True, eq=False)
class Layout:
    """Bodies in a `background` phase. Where they overlap, the later phase replaces the earlier."""

    #: L, in metres.
    length: float
    sides: np.ndarray
    bodies: list[Body]
    background: str = "fluid"
    #: Set where the symmetry that makes it so is not one of the box.
    isotropic: bool = False

    @property
    def dimension(self) -> int:
        return len(self.sides)

    def copies(self, lower: np.ndarray, upper: np.ndarray) -> list[Body]:
        """The periodic copies of the bodies whose bounding boxes reach into a box."""
        found = []
        for body in self.bodies:
            first = np.floor((lower - body.extent - body.centre + 1e-9) / self.sides) + 1
            last = np.ceil((upper + body.extent - body.centre - 1e-9) / self.sides) - 1
            endless = self.is_endless(body)
            first[endless] = last[endless] = 0
            for steps in product(*map(np.arange, first, last + 1)):
                found.append(replace(body, centre=body.centre + steps * self.sides))
        return found

    @cached_property
    def contacts(self) -> list["Approach"]:
        """The pairs of bodies that lie near each other, periodic copies included."""
        if not self.bodies:
            return []
        margin = 2 * max(body.radii[~self.is_endless(body)].max(initial=0) for body in self.bodies)
        return list(
            approaches(self.bodies, self.copies(0 * self.sides - margin, self.sides + margin))
        )

    @property
    def is_sharp(self) -> bool:
        """Whether any surface has a corner or an edge."""
        boxes = (not b.is_round and (~self.is_endless(b)).sum() > 1 for b in self.bodies)
        return any(boxes) or any(
            p.gap < 0 and p.first.is_round + p.second.is_round for p in self.contacts
        )

    def is_endless(self, body: Body) -> np.ndarray:
        """The axes along which a body is a layer."""
        return (body.radii >= 2 * self.sides) & (not body.is_round and body.angle == 0)


@dataclass(frozen=True)
class Approach:
    """Where the surface of a body comes closest to that of another."""

    first: Body
    second: Body
    #: Negative if the surfaces cross.
    gap: float
    #: From the first body to the second; or outwards, if the first holds the second.
    direction: np.ndarray
    nested: bool


def approaches(bodies: list[Body], others: list[Body]) -> Iterator[Approach]:
    """Each body against each other one that lies within half its radius."""
    centres = np.array([other.centre for other in others])
    bounds = np.array([np.linalg.norm(b.radii, np.inf if b.is_round else 2) for b in others])
    for body in bodies:
        reach = 1.5 * np.linalg.norm(body.radii, np.inf if body.is_round else 2)
        distances = np.linalg.norm(centres - body.centre, axis=1) - bounds
        for index in np.flatnonzero(distances < reach):
            other = others[index]
            if abs(other.centre - body.centre).max() + abs(other.axes - body.axes).max() > 1e-12:
                yield approach(body, other)


def approach(first: Body, second: Body) -> Approach:
    """Exact for balls; otherwise as good as the spacing of the directions that are tried."""
    if first.radii.prod() < second.radii.prod():
        first, second = second, first
    between = second.centre - first.centre
    directions = np.vstack([first.axes.T, second.axes.T, between if between.any() else first.radii])
    directions = np.vstack([directions, -directions])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    if not (first.is_ball and second.is_ball):
        directions = np.vstack([directions, _directions(len(between))])
    outer, inner, along = first.reach(directions), second.reach(directions), directions @ between
    apart, within = along - outer - inner, outer - along - inner
    if within.min() > apart.max():
        return Approach(first, second, within.min(), directions[within.argmin()], nested=True)
    return Approach(first, second, apart.max(), directions[apart.argmax()], nested=False)


@cache
def _directions(dimension: int) -> np.ndarray:
    """Unit vectors, evenly spread."""
    steps = np.arange(1440 if dimension == 2 else 6000)
    if dimension == 2:
        angles = 2 * np.pi * steps / len(steps)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights, angles = 1 - (2 * steps + 1) / len(steps), np.pi * (3 - 5**0.5) * steps
    rings = np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
