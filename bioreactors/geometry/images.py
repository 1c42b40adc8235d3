"""Segmented images, as arrays of labels.

The answer is indexed [x, y] or [x, y, z]. Every format, NPY too, is taken to be stored as images
are, [page, row, column]: x runs along a row, y down the rows, and z through the pages.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bioreactors.errors import InputError
from bioreactors.schema import Limits

_MOST_VOXELS = Limits.model_fields["image_voxels"].default


def read_image(
    path: Path, *, most_voxels: int = _MOST_VOXELS, key: str | None = None
) -> np.ndarray:
    """The label of each voxel: its grey value, its palette index, or its colour as 0xRRGGBB."""
    readers = {".png": _png, ".tif": _tiff, ".tiff": _tiff, ".npy": _npy}
    try:
        if path.suffix.lower() not in readers:
            raise InputError("an image must be PNG, TIFF or NPY. JPEG blurs its labels.")
        stored = np.squeeze(readers[path.suffix.lower()](path, most_voxels))
        if stored.ndim not in (2, 3) or not stored.size:
            raise InputError(f"it has the shape {stored.shape}, but an image must be 2D or 3D.")
        return np.ascontiguousarray(_whole(stored).T)
    except InputError as error:
        raise InputError(f"{path.name}: {error.message}", error.key or key) from None
    except Exception as error:  # each decoder has types of its own
        raise InputError(f"{path.name} cannot be read as an image: {error}", key) from None


def _check_size(shape: Sequence[int], most: int) -> None:
    if math.prod(shape) > most:
        raise InputError(
            f"it has {' × '.join(map(str, shape[::-1]))} = {math.prod(shape):,} voxels, and the "
            f"limit is {most:,}. Crop or coarsen it, or raise this limit.",
            "limits.image_voxels",
        )


def _png(path: Path, most: int) -> np.ndarray:
    from PIL.PngImagePlugin import PngImageFile

    # Image.open would apply a limit of its own, which the user could not raise.
    with PngImageFile(path) as image:
        _check_size((image.n_frames,) * image.is_animated + image.size[::-1], most)
        return _pages(image)


def _pages(image: Any) -> np.ndarray:
    from PIL import ImageSequence

    pages = np.array([np.asarray(page) for page in ImageSequence.Iterator(image)])
    return _from_colours(pages) if pages.ndim == 4 else pages


def _tiff(path: Path, most: int) -> np.ndarray:
    import tifffile
    from PIL.TiffImagePlugin import TiffImageFile

    with tifffile.TiffFile(path) as file:
        series = file.series  # a stack saved a page at a time has one series for each page
        if len({each.shape for each in series}) != 1:
            raise InputError("its pages differ in size.")
        shape, axes = [len(series), *series[0].shape], "Z" + series[0].axes
        # Three or four pages are stored by default as the planes of a colour image.
        is_colour = axes.endswith("S")
        _check_size([n for n in shape[: -1 if is_colour else None] if n > 1], most)
        if series[0].keyframe.compression in tifffile.TIFF.DECOMPRESSORS:
            pages = np.array([each.asarray() for each in series])
            return _from_colours(pages) if is_colour else pages
    with TiffImageFile(path) as image:  # Pillow has codecs that tifffile lacks, such as LZW
        return _pages(image)


def _npy(path: Path, most: int) -> np.ndarray:
    npy = np.lib.format
    with path.open("rb") as file:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, _ = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    _check_size(shape, most)
    return np.load(path, allow_pickle=False)


def _from_colours(pixels: np.ndarray) -> np.ndarray:
    """One label from the channels on the last axis."""
    if pixels.shape[-1] in (2, 4):
        if np.ptp(pixels[..., -1]):
            raise InputError("parts of it are transparent. Flatten it onto a background.")
        pixels = pixels[..., :-1]
    if (pixels == pixels[..., :1]).all():
        return pixels[..., 0]
    if pixels.dtype != np.uint8 or pixels.shape[-1] != 3:
        raise InputError("its colours are not 8-bit RGB. Save it in greyscale.")
    return pixels @ np.array([0x10000, 0x100, 1], dtype=np.int32)


def _whole(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "iu":
        return values
    if values.dtype.kind == "b":
        return values.astype(np.uint8)
    if values.dtype.kind != "f" or not (np.abs(values) < 2**31).all() or (values % 1).any():
        raise InputError("its values are not whole numbers. Segment it into labels first.")
    return values.astype(np.int32)
