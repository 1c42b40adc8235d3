"""The box that is meshed: halved at each mirror plane, and placed so as to cut no slivers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bioreactors.geometry.cells.bodies import Body, Layout


@dataclass(frozen=True, eq=False)
class Frame:
    """A box, in units of L. Along each axis its faces are periodic, mirror planes, or walls."""

    #: L, in metres.
    length: float
    lower: np.ndarray
    upper: np.ndarray
    periodic: np.ndarray
    mirrors: np.ndarray
    #: Whether symmetry makes every tensor a multiple of the identity.
    isotropic: bool = False

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def sides(self) -> np.ndarray:
        return self.upper - self.lower

    @property
    def periods(self) -> np.ndarray:
        """0 along the axes that are not periodic."""
        return self.sides * self.periodic

    def faces(self, points: np.ndarray) -> np.ndarray:
        """For each point and axis: -1 on the lower face, 1 on the upper, and 0 off both."""
        tolerance = 1e-7 * self.sides.max()
        return (abs(points - self.upper) < tolerance) * 1 - (abs(points - self.lower) < tolerance)


def frame_at(layout: Layout, lower: np.ndarray, mirrors: Sequence[bool]) -> Frame:
    halved = np.array(mirrors)
    return Frame(layout.length, lower, lower + layout.sides / (1 + halved), ~halved, halved)


def frames(layout: Layout, allowed: Sequence[bool]) -> list[Frame]:
    """A few frames for the same medium, the best first, with mirrors on the `allowed` axes."""
    planes = [_mirror_plane(layout, axis) if ok else None for axis, ok in enumerate(allowed)]
    mirrors = np.array([plane is not None for plane in planes])
    corner = np.array([0.0 if plane is None else plane for plane in planes])
    corner -= mirrors * layout.sides / 2
    if mirrors.all() or not layout.bodies:
        isotropic = mirrors.all() and (layout.isotropic or _is_cubic(layout, corner))
        return [replace(frame_at(layout, corner, list(mirrors)), isotropic=bool(isotropic))]
    shifts = np.random.default_rng(0).random((400, layout.dimension)) - 0.5
    shifts[0], shifts[1] = 0, layout.bodies[0].centre / layout.sides - 0.5
    corners = corner + shifts * layout.sides * ~mirrors
    best = np.argsort(-_clearance(layout, corners, ~mirrors), kind="stable")[:3]
    return [frame_at(layout, corners[index], list(mirrors)) for index in best]


def _mirror_plane(layout: Layout, axis: int) -> float | None:
    """A mirror plane maps the first body to itself or to another."""
    centres = np.array([body.centre[axis] for body in layout.bodies] or [layout.sides[axis] / 2])
    reflection = np.diag(np.where(np.arange(layout.dimension) == axis, -1.0, 1.0))
    for plane in dict.fromkeys((centres[0] + centres) / 2):
        if _is_invariant(layout, reflection, np.full(layout.dimension, plane)):
            return float(plane)
    return None


def _is_cubic(layout: Layout, corner: np.ndarray) -> bool:
    swaps = [[1, 0]] if layout.dimension == 2 else [[1, 0, 2], [0, 2, 1]]
    return np.ptp(layout.sides) < 1e-12 and all(
        _is_invariant(layout, np.eye(layout.dimension)[swap], corner) for swap in swaps
    )


def _is_invariant(layout: Layout, matrix: np.ndarray, origin: np.ndarray) -> bool:
    centres = np.array([body.centre for body in layout.bodies])
    for body in layout.bodies:
        between = (origin + matrix @ (body.centre - origin) - centres) / layout.sides
        there = np.flatnonzero(abs(between - between.round()).max(axis=1) < 1e-10)
        if not any(_is_image(body, matrix, layout.bodies[index]) for index in there):
            return False
    return True


def _is_image(body: Body, matrix: np.ndarray, other: Body) -> bool:
    if (body.phase, body.is_round) != (other.phase, other.is_round):
        return False
    # Between equal ellipsoids this map is a rotation; between equal boxes, a signed permutation.
    between = np.linalg.solve(other.axes, matrix @ body.axes)
    between = between if body.is_round else abs(between)
    return np.allclose(between @ between.T, np.eye(len(matrix)), rtol=0, atol=1e-10)


def _clearance(layout: Layout, corners: np.ndarray, free: np.ndarray) -> np.ndarray:
    """For each corner, how far the faces, edges and corners stay from grazing any body."""
    clearance, cuts = np.full(len(corners), 0.25), np.zeros(len(corners))
    for body in layout.bodies:
        offsets = abs((corners - body.centre + layout.sides / 2) % layout.sides - layout.sides / 2)
        movable = free & ~layout.is_endless(body)
        distances = [abs(offsets - body.extent)[:, movable]]
        if body.is_round:
            # The geometry kernel puts a seam through the centre, which a face may follow exactly.
            distances.append(np.where(offsets < 1e-12, np.inf, 2 * offsets)[:, movable])
            for count in range(2, layout.dimension + 1):
                for axes in map(list, combinations(range(layout.dimension), count)):
                    level = np.linalg.norm(offsets[:, axes] / body.extent[axes], axis=1)
                    distances.append(abs(level - 1)[:, None] * body.radii.min())
        nearest = np.hstack(distances).min(axis=1, initial=np.inf) / body.radii.min()
        clearance = np.minimum(clearance, nearest)
        cuts += (offsets < body.extent)[:, movable].sum(axis=1)
    return clearance * (1 + 1 / (1 + cuts))
