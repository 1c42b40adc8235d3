"""Render fields with PyVista. `pictures.py` runs this as a program, which may safely crash.

Each argument is an .npz file of a grid and its values, and gets a .view.npz file of images
beside it. With no argument, a test pattern shows whether rendering works.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

_PIXELS = 700
_KEPT_ANGLE = 270  # degrees of a revolved body that are shown
_MOST_SLENDER = 6  # a thinner body is widened, or it would show as a line


@dataclass(frozen=True)
class View:
    surfaces: list[Any]
    outlines: list[Any]
    caption: str
    #: From the body towards the eye, and what points up. None looks straight at a plane.
    camera: tuple[tuple[float, ...], tuple[float, ...]] | None = None


def view(grid: Any, symmetry: str) -> View:
    """What to show of a grid, which is moved and scaled to a size that OpenGL draws well."""
    dimension = grid.get_cell(0).dimension
    if symmetry == "planar":
        grid.points -= grid.points.min(axis=0)
    sides = np.ptp(grid.points, axis=0)
    reach = grid.points[:, 0].max()
    caption = f"radius {_length(reach)}" if symmetry != "planar" else ""
    if symmetry == "planar":
        caption = " × ".join(map(_length, sides[sides > 1e-9 * sides.max()]))
    elif dimension == 2:
        caption += f", height {_length(sides[1])}"
    grid.points /= max(sides.max(), reach)

    if dimension == 3:
        return _cut_open(grid, f"{caption}, with a quarter cut away")
    if dimension == 1:
        section = _swept(grid, symmetry)
    else:
        caption += _widen(grid, revolved=symmetry != "planar")
        section = _surface(grid)
    if symmetry == "planar":
        return View([section], [_outline(section)], caption)
    return _revolved(section, f"{caption}, with a quarter cut away")


def _length(metres: float) -> str:
    choices = (("m", 1), ("mm", 1e-3), ("µm", 1e-6))
    unit, size = next((choice for choice in choices if metres >= 0.999 * choice[1]), choices[-1])
    return f"{metres / size:.3g} {unit}"


def _widen(grid: Any, revolved: bool) -> str:
    sides = np.ptp(grid.points, axis=0)[:2]
    sides[0] = 2 * grid.points[:, 0].max() if revolved else sides[0]
    if sides.min() == 0 or sides.max() < 4 * _MOST_SLENDER * sides.min() / (1 + revolved):
        return ""
    factor = round(sides.max() / sides.min() / _MOST_SLENDER)
    grid.points[:, sides.argmin()] *= factor
    return f", {('width', 'height')[sides.argmin()]} drawn {factor} times larger"


def _surface(grid: Any) -> Any:
    """The outer faces, with curved cells divided until they look curved."""
    levels = 3 if grid.n_cells < 2_000 else 2 if grid.n_cells < 30_000 else 1
    return grid.extract_surface(nonlinear_subdivision=levels, algorithm="dataset_surface")


def _outline(surface: Any) -> Any:
    """The edges of every region, since regions share no points."""
    return surface.extract_feature_edges(
        boundary_edges=True, feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )


def _swept(line: Any, symmetry: str) -> Any:
    """A line's values spread over a section: half a disc for a sphere, or else a rectangle."""
    profile = _surface(line)
    if symmetry == "spherical":
        half = profile.extrude_rotate(resolution=60, angle=180, capping=False)
        return half.rotate_z(-90).triangulate()
    height = 0.2 if symmetry == "planar" else 2.0
    return profile.extrude((0, height, 0), capping=False).triangulate()


def _revolved(section: Any, caption: str) -> View:
    outline = _outline(section)
    skin = outline.extrude_rotate(
        resolution=90, angle=_KEPT_ANGLE, capping=False, rotation_axis=(0, 1, 0)
    )
    return View(
        [section, section.rotate_y(_KEPT_ANGLE), skin.triangulate()],
        [outline, outline.rotate_y(_KEPT_ANGLE)],
        caption,
        ((1.0, 0.6, 1.25), (0, 1, 0)),
    )


def _cut_open(grid: Any, caption: str) -> View:
    # Slightly off centre, where a symmetric mesh has faces that a plane would graze.
    x, y, _ = centre = np.array(grid.center) + 1.3e-4
    skin = _surface(grid)
    back, front = skin.clip("x", centre, return_clipped=True)
    cuts = []
    for axis, other in ((0, "y"), (1, "x")):
        along = grid.points[grid.cell_connectivity.reshape(grid.n_cells, -1), axis]
        margin = 0.2 * np.ptp(along, axis=1)  # a curved cell bulges past its nodes
        near = (along.min(axis=1) - margin < centre[axis]) & (
            centre[axis] < along.max(axis=1) + margin
        )
        if near.any():
            cut = grid.extract_cells(near).slice("xy"[axis], centre)
            cuts += [cut.clip(other, centre, invert=False)] if cut.n_cells else []
    kept = [back, front.clip("y", centre) if front.n_cells else front]
    edges = skin.extract_feature_edges(50, boundary_edges=False, non_manifold_edges=False)
    if edges.n_cells:
        ends = edges.cell_centers().points
        edges = edges.extract_cells((ends[:, 0] < x) | (ends[:, 1] < y))
    outlines = [edges, *(_outline(cut) for cut in cuts if cut.n_cells)]
    return View([*kept, *cuts], outlines, caption, ((1.25, 1.0, 0.75), (0, 0, 1)))


def render(scene: View, limits: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """An image for each of the arrays named "0", "1" and so on, cropped to the body."""
    plotter = pv.Plotter(off_screen=True, window_size=(_PIXELS, _PIXELS), theme=_theme())
    solid = scene.camera is not None
    actors = [
        plotter.add_mesh(
            surface,
            scalars="0",
            nan_color="#d9d9d9",
            show_scalar_bar=False,
            lighting=solid,
            ambient=0.55,
            diffuse=0.5,
        )
        for surface in scene.surfaces
        if surface.n_cells
    ]
    for outline in scene.outlines:
        if outline.n_cells:
            plotter.add_mesh(outline, color="#222222", line_width=1.3, lighting=False)
    plotter.enable_parallel_projection()
    plotter.view_vector(*(scene.camera or ((0, 0, 1), (0, 1, 0))))
    if not solid:
        width, height = np.ptp(scene.surfaces[0].points, axis=0)[:2]
        across = int(_PIXELS * min(2, max(1, width / height)))
        plotter.window_size = (across, _PIXELS)
        plotter.camera.parallel_scale = 0.51 * max(height, width * _PIXELS / across)

    images = []
    for number, (limit, colour) in enumerate(zip(limits, colours, strict=True)):
        for actor in actors:
            actor.mapper.array_name = str(number)
            actor.mapper.lookup_table.cmap = str(colour)
            actor.mapper.scalar_range = tuple(limit)
        plotter.render()
        images.append(plotter.screenshot(return_img=True))
    plotter.close()
    rows, columns = np.nonzero((np.array(images) < 250).any(axis=(0, 3)))
    if not rows.size or not np.any(images):
        raise RuntimeError("the image is blank")
    return np.array(images)[:, rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def _theme() -> Any:
    theme = pv.themes.DocumentTheme()
    theme.anti_aliasing = None  # slow in software, and the images are scaled down anyway
    theme.multi_samples = 1
    return theme


def _run(job: Path) -> None:
    data = np.load(job)
    count, nodes = data["cells"].shape
    cells = np.column_stack([np.full(count, nodes), data["cells"]])
    types = np.full(count, data["cell_type"], dtype=np.uint8)
    grid = pv.UnstructuredGrid(cells.ravel(), types, data["points"].astype(float))
    for number, values in enumerate(data["values"]):
        grid.point_data[str(number)] = values
    scene = view(grid, str(data["symmetry"]))
    images = render(scene, data["limits"], data["colours"])
    np.savez(job.with_suffix(".view.npz"), images=images, caption=scene.caption)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        _run(Path(argument))
    if not sys.argv[1:]:
        pattern = pv.Plane()
        pattern.point_data["0"] = pattern.points[:, 0]
        render(View([pattern], [], ""), np.array([[-1, 1]]), np.array(["viridis"]))
