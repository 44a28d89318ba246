import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from drivers.footage import axes, open_footage
from drivers.protocols import DeviceError

NOISE = np.random.default_rng(0).integers(0, 256, (12, 20, 30), np.uint8)
with h5py.File(Path(__file__).parents[1] / "inputs" / "files" / "frames_last.h5") as _file:
    SWIM = np.moveaxis(next(iter(_file.values()))[..., :60], 2, 0)


def write(path, frames, order, labels=(), attrs=None, **options):
    """Store frames, given as time, height and width, in this order. `c` is three colours, and `1` one."""
    spare = [letter for letter in order if letter in "c1"]
    for letter in spare:
        frames = np.stack([frames] * (3 if letter == "c" else 1), axis=-1)
    with h5py.File(path, "w", userblock_size=512) as file:
        data = frames.transpose([["t", "y", "x", *spare].index(letter) for letter in order])
        dataset = file.create_dataset("movie", data=data, **options)
        dataset.attrs.update(attrs or {})
        for axis, label in zip(dataset.dims, labels, strict=False):
            axis.label = label
        file["fps"] = [[100.0]]
    return path


def read(path, order=""):
    with open_footage(path, axes=order) as footage:
        return np.array([frame.pixels for frame in footage]), footage


@pytest.mark.parametrize("order", ["tyx", "ytx", "yxt", "yxct", "cyxt", "yxtc", "tcyx", "t1yxc", "yx1t"])
@pytest.mark.parametrize("options", [{}, {"chunks": True}])
def test_the_pixels_show_which_axis_is_time(tmp_path, order, options):
    pixels, footage = read(write(tmp_path / "a.h5", SWIM, order, **options))
    np.testing.assert_array_equal(pixels, SWIM)
    assert "as its pixels show" in footage.notes[0]
    assert ["That is a guess" in each for each in footage.warnings] == [True] * (order[0] != "t")


@pytest.mark.parametrize("likely", [[1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]])
def test_whatever_the_pixels_show_time_first_is_neither_refused_nor_left_in_silence(
    tmp_path, monkeypatch, likely
):
    monkeypatch.setattr("drivers.footage.hdf5.likely_time_axes", lambda *_: likely)
    pixels, footage = read(path := write(tmp_path / "a.h5", NOISE, "tyx"))
    assert len(pixels) == NOISE.shape[likely[0] if len(likely) == 1 else 0]
    assert "--axes tyx if time is first" in footage.warnings[0]
    assert read(path, "tyx")[1].warnings == []


@pytest.mark.parametrize(
    "light",
    [np.ones(60), np.linspace(0.2, 1, 60), np.arange(60) % 30 < 20],
    ids=["steady", "fading", "switched"],
)
@pytest.mark.parametrize("name", ["forward", "escape", "head_fixed"])
def test_time_is_found_in_real_clips_whatever_the_light_does(shared_data, name, light):
    with h5py.File(shared_data / "fish" / f"{name}.h5") as file:
        step = 1 + file["frames"].shape[1] // 150
        frames = file["frames"][:60][:, ::step, ::step] * light[:, None, None]
    frames = frames + np.random.default_rng(0).uniform(0, 6, frames.shape)
    for time in (0, 2):
        assert axes.likely_time_axes(np.moveaxis(frames, 0, time), [0, 1, 2]) == [time]


@pytest.mark.parametrize("name", ["tail_only", "eyes_only", "dark_eyes"])
def test_a_real_clip_with_time_first_is_never_read_otherwise(shared_data, name):
    with h5py.File(shared_data / "footage" / f"{name}.h5") as file:
        frames = file["frames"][:]
    step = 1 + frames.shape[1] // 150
    assert axes.likely_time_axes(frames[:, ::step, ::step], [0, 1, 2])[0] == 0


def test_an_animal_in_the_corner_of_a_large_blank_frame_is_enough(monkeypatch):
    monkeypatch.setattr(axes, "_SAMPLE_VALUES", 64**3)
    frames = np.pad(SWIM, [(0, 0), (0, 200), (0, 200)], mode="edge")
    assert axes.likely_time_axes(np.moveaxis(frames, 0, 2), [0, 1, 2]) == [2]


@pytest.mark.parametrize("order", ["txy", "tcxy", "xyt"])
@pytest.mark.parametrize("attrs", [{"MATLAB_class": np.bytes_("uint8")}, {}])
def test_a_matlab_file_is_not_mirrored(tmp_path, order, attrs):
    path = write(tmp_path / "a.mat", SWIM, order, attrs=attrs)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    pixels, footage = read(path)
    np.testing.assert_array_equal(pixels, SWIM)
    assert footage.format.fps == 100 and "h5write" not in " ".join(footage.notes)


@pytest.mark.parametrize("order", ["txy", "tcxy"])
def test_a_file_without_matlabs_mark_names_the_order_that_h5write_would_need(tmp_path, order):
    path = write(tmp_path / "a.h5", SWIM, order)
    assert f"h5write made the file, give --axes {order}," in read(path)[1].notes[1]
    pixels, footage = read(path, order)
    np.testing.assert_array_equal(pixels, SWIM)
    assert len(footage.notes) == 1


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("time", [0, 2])
def test_a_tiff_with_time_last_draws_a_warning(tmp_path, options, time):
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(SWIM, 0, time), **options)
    with open_footage(tmp_path / "a.tif", 100) as footage:
        assert ["time is the last axis" in each for each in footage.warnings] == [True] * (time == 2)


def test_a_tiff_that_labels_time_as_last_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(NOISE, 0, 2), metadata={"axes": "YXT"})
    with pytest.raises(DeviceError, match="a page for each frame"):
        open_footage(tmp_path / "a.tif", 100)


@pytest.mark.parametrize(
    "stated",
    [
        {"labels": ["width", "height", "Time"]},
        {"attrs": {"axes": "XYT"}},
        {"attrs": {"dims": '["x", "y", "frame"]'}},
        {"attrs": {"_ARRAY_DIMENSIONS": np.array([b"x", b"y", b"t"])}},
        {"attrs": {"axistags": '{"axes": [{"key": "x"}, {"key": "y"}, {"key": "t"}]}'}},
    ],
)
def test_labels_settle_the_order(tmp_path, stated):
    pixels, footage = read(write(tmp_path / "a.h5", NOISE, "xyt", **stated))
    np.testing.assert_array_equal(pixels, NOISE)
    assert footage.warnings == [] and "width, height, time" in footage.notes[0]


@pytest.mark.parametrize("order", ["".join(each) for each in itertools.permutations("tyx")])
def test_where_nothing_shows_the_order_it_asks_and_takes_the_answer(tmp_path, order):
    path = write(tmp_path / "a.h5", NOISE, order)
    assert "--axes yxt" in read(path)[1].warnings[0]
    np.testing.assert_array_equal(read(path, order)[0], NOISE)


@pytest.mark.parametrize("order", ["yx", "ttx", "tyxc", "abc"])
def test_an_order_that_does_not_fit_is_refused(tmp_path, order):
    with pytest.raises(DeviceError, match=r"does not fit the shape \(12, 20, 30\)"):
        read(write(tmp_path / "a.h5", NOISE, "tyx"), order)
