import subprocess
import sys
import tracemalloc

import cv2
import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile

from drivers.footage import open_footage
from drivers.protocols import DeviceError

STACK = np.random.default_rng(0).integers(0, 256, (12, 20, 30), np.uint8)
DEEP = STACK.astype(np.uint16) * 200
COLOUR = np.stack([STACK, STACK[::-1], STACK[:, ::-1]], axis=-1)
COLOUR_AS_GREY = COLOUR @ [0.299, 0.587, 0.114]


def read(path, fps=None):
    """All the pixels, and the footage they came from."""
    with open_footage(path, fps) as footage:
        frames = list(footage)
    for frame in frames:
        assert frame.time_s == pytest.approx(frame.number / footage.format.fps)
        assert frame.pixels.dtype == np.dtype(footage.format.dtype)
        assert frame.pixels.flags.c_contiguous and frame.pixels.flags.writeable
    return np.array([frame.pixels for frame in frames]), footage


def hdf5(folder, data, name="frames", fps=200, **options):
    with h5py.File(folder / "séance 1.h5", "a") as file:
        dataset = file.create_dataset(name, data=data, **options)
        dataset.attrs["axes"] = "tyx"  # noise does not show which axis is time
        if fps:
            file.attrs["fps"] = fps
    return folder / "séance 1.h5"


def images(folder, names, stack=STACK):
    for name, pixels in zip(names, stack, strict=False):
        (folder / name).write_bytes(cv2.imencode("." + name.rsplit(".")[-1].lower(), pixels)[1])
    return folder


@pytest.mark.parametrize(
    ("name", "count", "fps"), [("escape", 98, 1000), ("forward", 385, 500), ("head_fixed", 220, 200)]
)
def test_the_real_clips_are_read_exactly(shared_data, name, count, fps):
    path = shared_data / "fish" / f"{name}.h5"
    pixels, footage = read(path)
    assert (footage.frame_count, footage.format.fps, footage.warnings) == (count, fps, [])
    with h5py.File(path) as file:
        assert np.array_equal(pixels, file["frames"])


@pytest.mark.parametrize("options", [{}, {"chunks": (5, 20, 30), **hdf5plugin.Zstd()}, {"dtype": ">u2"}])
def test_hdf5_is_read_however_it_is_stored(tmp_path, options):
    pixels, footage = read(hdf5(tmp_path, DEEP, **options))
    np.testing.assert_array_equal(pixels, DEEP)
    assert footage.format.fps == 200


@pytest.mark.parametrize("data", [COLOUR, np.moveaxis(COLOUR, 3, 1), COLOUR.astype(np.int32)])
def test_the_only_stack_in_an_hdf5_file_is_found_and_made_grey(tmp_path, data):
    hdf5(tmp_path, np.zeros((12, 20, 2)), "keypoints")
    np.testing.assert_allclose(read(hdf5(tmp_path, data, "camera/video"))[0], COLOUR_AS_GREY, atol=0.6)


def test_two_stacks_in_an_hdf5_file_are_named_and_not_guessed_between(tmp_path):
    hdf5(tmp_path, STACK, "left")
    with pytest.raises(DeviceError, match="/left, /right"):
        open_footage(hdf5(tmp_path, STACK, "right"))


@pytest.mark.parametrize(
    "data", [STACK / 255, STACK * 1e-6, STACK - 100.0, DEEP * np.uint32(999), STACK > 99]
)
def test_other_pixel_types_keep_their_contrast_on_one_scale(tmp_path, data):
    pixels, footage = read(hdf5(tmp_path, data))
    assert np.corrcoef(pixels.ravel(), data.ravel())[0, 1] > 0.99999
    assert footage.warnings == []


def test_floats_survive_a_blank_start_and_nan_and_say_when_they_clip(tmp_path):
    data = STACK / 255
    data[0], data[1, 0, 0], data[-1] = 0, np.nan, 100
    pixels, footage = read(hdf5(tmp_path, data))
    assert np.corrcoef(pixels[2:-1].ravel(), data[2:-1].ravel())[0, 1] > 0.99999
    assert "clipped" in footage.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (STACK * 1j, "complex"),
        (STACK[:0], "no frames"),
        (STACK[0], "no stack"),
        (np.zeros((5, 9, 9, 9)), "shape"),
    ],
)
def test_hdf5_without_usable_frames_is_refused_and_left_closed(tmp_path, data, message):
    path = hdf5(tmp_path, data)
    with pytest.raises(DeviceError, match=message):
        open_footage(path)
    h5py.File(path, "w").close()


def test_a_long_file_is_never_held_in_memory(tmp_path):
    path = hdf5(tmp_path, None, shape=(400, 256, 256), dtype="u1")
    with open_footage(path) as footage:
        tracemalloc.start()
        count = sum(1 for _ in footage)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == sum(1 for _ in footage) == 400
    assert peak < 20 * 256 * 256


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True},
        {"byteorder": ">"},
        {"compression": "zlib"},
        {"imagej": True},
        {"metadata": None},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"ome": True},
    ],
)
def test_a_tiff_stack_is_read_however_it_is_stored(tmp_path, options):
    tifffile.imwrite(tmp_path / "é.tif", DEEP, **options)
    pixels, footage = read(tmp_path / "é.tif", 50)
    np.testing.assert_array_equal(pixels, DEEP)
    assert (footage.frame_count, footage.warnings) == (12, [])


def test_tiff_pages_compressed_with_lzw_are_read(tmp_path):
    (tmp_path / "é.tif").write_bytes(
        cv2.imencodemulti(".tif", list(DEEP), [cv2.IMWRITE_TIFF_COMPRESSION, 5])[1]
    )
    np.testing.assert_array_equal(read(tmp_path / "é.tif", 50)[0], DEEP)


@pytest.mark.parametrize(("data", "layout"), [(COLOUR, "contig"), (np.moveaxis(COLOUR, 3, 1), "separate")])
def test_a_colour_tiff_is_made_grey(tmp_path, data, layout):
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="rgb", planarconfig=layout)
    np.testing.assert_allclose(read(tmp_path / "a.tif", 50)[0], COLOUR_AS_GREY, atol=0.6)


@pytest.mark.parametrize(
    "rate", [{"finterval": 0.004, "fps": 7}, {"finterval": 4, "tunit": "ms"}, {"fps": 250}]
)
def test_a_hyperstack_gives_its_rate_and_its_first_channel(tmp_path, rate):
    data = np.stack([STACK, ~STACK], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata={"axes": "TCYX", **rate})
    pixels, footage = read(tmp_path / "a.tif")
    np.testing.assert_array_equal(pixels, STACK)
    assert (footage.format.fps, footage.frame_count) == (250, 12)
    assert "2 channels" in footage.warnings[0]
    assert ("speed for playback" in footage.warnings[-1]) == ("finterval" not in rate)
    assert len(read(tmp_path / "a.tif", 250)[1].warnings) == 1


def test_a_hyperstack_of_volumes_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK.reshape(6, 2, 20, 30), imagej=True, metadata={"axes": "TZYX"})
    with pytest.raises(DeviceError, match="one slice"):
        open_footage(tmp_path / "a.tif", 50)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}])
@pytest.mark.parametrize("share", [0.45, 0.5, 0.55])
def test_a_tiff_cut_short_gives_its_whole_frames_and_says_so(tmp_path, options, share):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, DEEP, **options)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    pixels, footage = read(path, 50)
    assert len(pixels) >= 5
    np.testing.assert_array_equal(pixels, DEEP[: len(pixels)])
    assert f"cut short after frame {len(pixels) - 1}" in footage.warnings[0]


def test_a_tiff_page_with_a_wiped_header_is_told_of(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, compression="zlib")
    with tifffile.TiffFile(path) as file:
        tags_at = file.pages[5].offset + 2
    with path.open("r+b") as file:
        file.seek(tags_at)
        file.write(bytes(60))
    pixels, footage = read(path, 50)
    np.testing.assert_array_equal(pixels, np.delete(STACK, 5, axis=0))
    assert "skipped: 1" in footage.warnings[0]


@pytest.mark.parametrize(("suffix", "stack"), [("png", STACK), ("png", DEEP), ("tif", DEEP), ("bmp", STACK)])
def test_a_folder_is_read_in_natural_order_without_its_stray_files(tmp_path, suffix, stack):
    folder = tmp_path / "poisson zébré"
    folder.mkdir()
    images(folder, [f"Img{n}.{suffix.upper()}" if n % 2 else f"img{n}.{suffix}" for n in range(12)], stack)
    for stray in ("Thumbs.db", f"._img3.{suffix}", "notes.txt"):
        (folder / stray).write_text("stray")
    pixels, footage = read(folder, 50)
    np.testing.assert_array_equal(pixels, stack)
    assert footage.warnings == []


def test_a_folders_background_image_and_missing_number_are_told_of(tmp_path):
    images(tmp_path, [f"f{n}.png" for n in range(12) if n != 4] + ["background.png"])
    pixels, footage = read(tmp_path, 50)
    np.testing.assert_array_equal(pixels, STACK[:11])
    assert "background.png" in footage.warnings[0]
    assert "f3.png and f5.png" in footage.warnings[1]


def test_an_unreadable_image_becomes_a_dropped_frame(tmp_path):
    (images(tmp_path, [f"{n}.png" for n in range(5)]) / "2.png").write_bytes(b"")
    with open_footage(tmp_path, 10) as footage:
        assert [(frame.number, frame.time_s) for frame in footage] == [(0, 0), (1, 0.1), (3, 0.3), (4, 0.4)]
    assert "2.png" in footage.warnings[0]


@pytest.mark.parametrize(
    ("name", "odd", "message"),
    [
        ("3.png", STACK[:, :9], "3.png .* 30x9"),
        ("3.png", DEEP, "3.png .* uint16"),
        ("2.bmp", STACK, "same frame"),
    ],
)
def test_an_image_that_does_not_fit_is_refused_by_name(tmp_path, name, odd, message):
    images(images(tmp_path, ["0.png", "1.png", "2.png"]), [name], odd)
    with pytest.raises(DeviceError, match=message):
        read(tmp_path, 50)


def test_a_folder_of_stacks_is_not_taken_for_a_folder_of_frames(tmp_path):
    tifffile.imwrite(tmp_path / "fish1.tif", STACK)
    with pytest.raises(DeviceError, match="one stack at a time"):
        open_footage(tmp_path, 50)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("missing.avi", None, "does not exist"),
        ("", None, "holds no images"),
        ("empty.mp4", b"", "is empty"),
        ("junk.avi", b"no video at all" * 99, "cannot be read"),
        ("junk.h5", b"no video at all" * 99, "cannot be read"),
        ("junk.png", b"no image at all" * 99, "Check that"),
        ("junk.tif", b"II*\0" + b"\xff" * 99, "Check that"),
        ("notes.txt", b"fish 3 was sluggish\n" * 999, "Check that"),
        ("poses.csv", b"frame,x_mm\n" + b"0,1.5\n" * 999, "Check that"),
    ],
)
def test_what_is_not_footage_is_refused_with_its_name(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(DeviceError, match=message) as refusal:
        open_footage(tmp_path / name, 50)
    assert str(tmp_path / name) in str(refusal.value)


@pytest.mark.parametrize("fps", [None, 0, -1, float("nan"), float("inf")])
def test_without_a_usable_rate_it_asks_for_one(tmp_path, fps):
    with pytest.raises(DeviceError, match="ive --fps"):
        open_footage(hdf5(tmp_path, STACK, fps=None), fps)


def test_importing_the_readers_loads_no_decoder():
    check = (
        "import sys, drivers.footage; sys.exit(bool({'av', 'cv2', 'h5py', 'tifffile'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_images_named_by_the_clock_come_in_the_order_of_their_times(tmp_path):
    for time_s, frame in zip(1_700_000_000 + np.arange(12) / 8, STACK, strict=True):
        cv2.imwrite(str(tmp_path / f"{time_s}.png"), frame)
    np.testing.assert_array_equal(read(tmp_path, 8)[0], STACK)


def test_two_series_in_a_folder_and_axes_that_it_has_no_use_for_are_warned_of(tmp_path):
    for number, frame in enumerate(STACK):
        cv2.imwrite(str(tmp_path / f"{('frame', 'mask')[number % 2]}_{number // 2}.png"), frame)
    with open_footage(tmp_path, 10, "txy") as footage:
        series, axes = footage.warnings
    assert "frame_# and mask_#" in series and "--axes" in axes


@pytest.mark.parametrize("name", ["cam{camera}_{frame}.png", "{frame}_cam{camera}.png"])
def test_two_cameras_in_a_folder_are_warned_of(tmp_path, name):
    for number, frame in enumerate(STACK):
        cv2.imwrite(str(tmp_path / name.format(camera=number % 2, frame=number // 2)), frame)
    [warning] = read(tmp_path, 10)[1].warnings
    assert "start again" in warning
