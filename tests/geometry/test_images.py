import numpy as np
import pytest
import tifffile
from PIL import Image

from bioreactors.errors import InputError
from bioreactors.geometry.images import read_image

PAGE = np.array([[0, 0, 7, 0, 0], [0, 0, 0, 0, 200]], dtype=np.uint8)


def save(path, array):
    if path.suffix == ".npy":
        np.save(path, array)
    elif path.suffix == ".png":
        Image.fromarray(array).save(path)
    else:
        tifffile.imwrite(path, array, compression="zlib")
    return path


@pytest.mark.parametrize("name", ["a.png", "a.TIF", "a.npy"])
def test_x_runs_along_a_row_in_every_format(tmp_path, name):
    labels = read_image(save(tmp_path / name, PAGE))
    assert labels.shape == (5, 2)
    assert (labels[2, 0], labels[4, 1], labels.sum()) == (7, 200, 207)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("pages", [3, 6])
def test_z_runs_through_the_pages(tmp_path, pages):
    stack = np.array([PAGE + page for page in range(pages)])
    with tifffile.TiffWriter(tmp_path / "appended.tif") as file:
        for page in stack:
            file.write(page)
    first, *rest = map(Image.fromarray, stack)
    first.save(tmp_path / "lzw.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    whole = [save(tmp_path / name, stack) for name in ("a.tif", "a.npy")]
    for path in [*whole, tmp_path / "appended.tif", tmp_path / "lzw.tif"]:
        labels = read_image(path)
        assert labels.shape == (5, 2, pages)
        assert labels[2, 0].tolist() == list(range(7, 7 + pages))


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "I;16"])
def test_grey_stays_grey_however_it_is_stored(tmp_path, mode):
    Image.fromarray(PAGE).convert(mode).save(tmp_path / "a.png")
    assert (read_image(tmp_path / "a.png") == PAGE.T).all()


def test_colours_masks_and_whole_floats(tmp_path):
    colours = np.array([[[255, 0, 0], [0, 0, 255]], [[0, 0, 0], [255, 255, 255]]], dtype=np.uint8)
    assert read_image(save(tmp_path / "a.png", colours)).T.tolist() == [
        [0xFF0000, 0xFF],
        [0, 0xFFFFFF],
    ]
    assert read_image(save(tmp_path / "a.png", PAGE > 0)).sum() == 2
    assert read_image(save(tmp_path / "a.npy", PAGE * 1.0)).dtype.kind == "i"


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy"])
def test_the_size_is_checked_before_decoding(tmp_path, name):
    noise = np.random.default_rng(0).integers(0, 255, (100, 200), dtype=np.uint8)
    path = save(tmp_path / name, noise)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"limits\.image_voxels.*200 × 100"):
        read_image(path, most_voxels=19_999)
    with pytest.raises(InputError, match=r"image: a\..* cannot be read"):
        read_image(path, most_voxels=20_000, key="image")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (PAGE / 3, "not whole numbers"),
        (np.full((2, 2), np.nan), "not whole numbers"),
        (np.zeros(4), "2D or 3D"),
        (np.zeros((2, 2, 2, 2)), "2D or 3D"),
        (np.full((2, 2), None), "cannot be read"),
    ],
)
def test_what_is_not_labels_is_refused(tmp_path, array, message):
    with pytest.raises(InputError, match=message):
        read_image(save(tmp_path / "a.npy", array))
