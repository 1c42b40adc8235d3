"""Element sizes that follow curvature, narrow gaps, thin shells and sharp edges."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from bioreactors.geometry.cells.bodies import Approach, Body, Layout, approaches
from bioreactors.geometry.cells.frames import Frame

#: A size, the point at which it holds, and the distance from there beyond which it grows.
type Source = tuple[float, np.ndarray, float]

_BLOCK = 0.04


def set_sizes(gmsh: Any, layout: Layout, frame: Frame, resolution: float, graded: bool) -> None:
    """Every size is `angle` times a local length, and grows by `angle` per unit of distance."""
    angle = 2 * np.pi / resolution
    margin = max((body.radii.min() for body in layout.bodies), default=0)
    bodies = layout.copies(frame.lower - margin, frame.upper + margin)
    largest = angle * min(layout.sides.max(), 2 * layout.sides.min()) / 2
    gmsh.model.mesh.setSizeCallback(_size_function(_sources(bodies, angle), largest, angle, frame))
    if graded and (sharp := _sharp_entities(gmsh, bodies, frame)):
        fields = gmsh.model.mesh.field
        distance, size = fields.add("Distance"), fields.add("MathEval")
        fields.setNumbers(distance, "PointsList" if frame.dimension == 2 else "CurvesList", sharp)
        fields.setNumber(distance, "Sampling", 200)
        # The gradient is singular there. Refining at a point is cheap; along an edge it is not.
        depth, growth = (2e-2 * angle**6, 2.5) if frame.dimension == 2 else (angle**2 / 2, 1.5)
        least = max(margin * depth, 5e-6)
        fields.setString(size, "F", f"{least:.12f}+{min(growth * angle, 0.8):.9f}*F{distance}")
        fields.setAsBackgroundMesh(size)
    is_stretched = any(body.is_round and not body.is_ball for body in bodies)
    for option, value in {
        "MeshSizeFromPoints": 0,
        "MeshSizeExtendFromBoundary": 0,
        "MeshSizeFromCurvature": resolution * is_stretched,
        "MinimumCirclePoints": 6,
        "MinimumCurvePoints": 2,
        "LcIntegrationPrecision": 1e-3,
    }.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)


def _size_function(
    sources: Iterator[Source], largest: float, growth: float, frame: Frame
) -> Callable[..., float]:
    rows = [
        (size, radius, *np.append(point, 0)[:3])
        for size, point, radius in sources
        if size + growth * (np.linalg.norm(point - point.clip(frame.lower, frame.upper)) - radius)
        < largest
    ]
    table = np.unique(np.reshape(rows, (-1, 5)).round(12), axis=0)
    sizes, radii, points = table[:, 0], table[:, 1], table[:, 2:]

    # Gmsh asks many thousand times, mostly near where it asked before.
    @cache
    def contenders(*block: float) -> list[list[float]]:
        beyond = np.linalg.norm(points - np.array(block) * _BLOCK, axis=1) - radii
        there = sizes + growth * np.maximum(beyond, 0)
        return table[there <= there.min(initial=largest) + 1.8 * growth * _BLOCK].tolist()

    def size_at(_dimension: int, _tag: int, x: float, y: float, z: float, size: float) -> float:
        size, here = min(size, largest), (x, y, z)
        for least, radius, *point in contenders(
            round(x / _BLOCK), round(y / _BLOCK), round(z / _BLOCK)
        ):
            size = min(size, least + growth * max(math.dist(here, point) - radius, 0))
        return size

    return size_at


def _sources(bodies: list[Body], angle: float) -> Iterator[Source]:
    round_ones = [body for body in bodies if body.is_round]
    for body in round_ones:
        width = body.radii.min()
        yield angle * width, body.centre, width
        for axis, length in zip(body.axes.T, body.radii, strict=True):
            if length > width:
                curvature = width**2 / length
                for side in (1, -1):
                    focus = body.centre + side * axis * (1 - curvature / length)
                    yield angle * curvature, focus, curvature
    for pair in approaches(round_ones, bodies) if round_ones else ():
        yield from _near_contact(pair, angle)
    rectangles = [body for body in bodies if not body.is_round and len(body.radii) == 2]
    for pair in approaches(rectangles, rectangles) if rectangles else ():
        # A thin strip between flat faces would fill with needles. Layers do not mind those.
        if pair.gap > 0 and (radii := pair.second.radii).max() < 1:
            size = angle * max(3 * pair.gap, radii.max() / 8)
            yield size, pair.second.centre, float(np.linalg.norm(radii))


def _near_contact(pair: Approach, angle: float) -> Iterator[Source]:
    first, second, gap = pair.first, pair.second, abs(pair.gap)
    body, outward = (first, 1) if first.is_round else (second, 1 if pair.nested else -1)
    radius = min(each.radii.min() for each in (first, second) if each.is_round)
    if gap > radius / 2:
        return
    # Between curved surfaces, the gap doubles over this distance.
    reach = np.sqrt(radius * gap)
    if pair.nested and first.is_round and second.is_round:
        # A chord of the outer surface must stay well clear of the inner one.
        thickest = (first.radii - second.radii).max()
        yield 1.5 * np.sqrt(radius * thickest), first.centre, first.radii.max()
        if gap > thickest / 2:
            return
        reach *= 1.5
    tip = body.tip(outward * pair.direction)
    yield angle * reach, tip, reach / 2


def _sharp_entities(gmsh: Any, bodies: list[Body], frame: Frame) -> list[int]:
    """The points (2D) or curves (3D) that are a box's edge, or where two surfaces cross."""
    dimension = frame.dimension
    tags = [tag for _, tag in gmsh.model.getEntities(dimension - 2)]
    points = []
    for tag in tags:
        bounds = gmsh.model.getParametrizationBounds(1, tag) if dimension == 3 else []
        middle = [float(np.mean(bounds))] if bounds else []
        points.append(gmsh.model.getValue(dimension - 2, tag, middle)[:dimension])
    sheets = np.zeros(len(tags))
    for body in bodies:
        on_surface = abs(body.level(np.array(points)) - 1) < 1e-6
        sides = (abs(abs(body.local(np.array(points))) - 1) < 1e-6).sum(axis=1)
        sheets += on_surface * (1 if body.is_round else sides)
    return [tag for tag, count in zip(tags, sheets, strict=True) if count > 1]
