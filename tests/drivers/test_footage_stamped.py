import numpy as np
import pytest

from drivers.footage import open_footage
from drivers.protocols import DeviceError
from tests.inputs.footage_files import write_fmf, write_seq

STACK = np.random.default_rng(0).integers(0, 256, (12, 20, 30), np.uint8)
DEEP = STACK.astype(np.uint16) * 16
COLOUR = np.stack([STACK, STACK[::-1], STACK[:, ::-1]], axis=-1)
SMOOTH = (np.arange(12)[:, None, None] * 9 + np.add.outer(np.arange(20), np.arange(30))).astype(np.uint8)
NUMBERS = [0, 1, 2, 3, 6, 7, 8, 10, 11, 12, 13, 14]
TIMES_S = np.array(NUMBERS) / 200


def read(path, fps=None):
    with open_footage(path, fps) as footage:
        frames = list(footage)
    numbers, times_s = [each.number for each in frames], [each.time_s for each in frames]
    return np.array([each.pixels for each in frames]), numbers, times_s, footage


def blank(count):
    return np.zeros((count, 2, 2), np.uint8)


@pytest.mark.parametrize(
    ("frames", "expected", "options"),
    [
        (STACK, STACK, {"version": 4}),
        (STACK, STACK, {}),
        (STACK, STACK, {"start": 1024}),
        (STACK, STACK, {"start": 1024, "count": 0}),
        (DEEP, DEEP, {"count": 0}),
        (COLOUR, COLOUR @ [0.114, 0.587, 0.299], {}),
        (DEEP, DEEP, {"codec": ".png"}),
        (SMOOTH, SMOOTH, {"codec": ".jpg", "version": 4}),
        (SMOOTH, SMOOTH, {"codec": ".jpg", "padding": 8, "start": 8192}),
    ],
)
def test_a_seq_file_gives_its_pixels_times_and_drops(tmp_path, frames, expected, options):
    pixels, numbers, times_s, footage = read(write_seq(tmp_path / "a.seq", frames, TIMES_S, 200, **options))
    np.testing.assert_allclose(pixels, expected, atol=2 if frames is SMOOTH else 0.6)
    np.testing.assert_allclose(times_s, TIMES_S, atol=1e-6)
    assert (numbers, footage.format.fps, footage.frame_count, footage.warnings) == (NUMBERS, 200, 15, [])


@pytest.mark.parametrize(
    ("frames", "expected", "options"),
    [
        (STACK, STACK, {"version": 1}),
        (STACK, STACK, {"count": 0}),
        (DEEP, DEEP, {"coding": "MONO16"}),
        (COLOUR, COLOUR @ [0.299, 0.587, 0.114], {"coding": "RGB8"}),
        (COLOUR[..., 1::-1], STACK, {"coding": "YUV422"}),
        (np.tile(np.uint8([[200, 100], [100, 0]]), (12, 10, 15)), 100, {"coding": "RAW8:RGGB"}),
    ],
)
def test_an_fmf_file_gives_its_pixels_times_and_drops(tmp_path, frames, expected, options):
    pixels, numbers, times_s, footage = read(write_fmf(tmp_path / "a.fmf", frames, TIMES_S, **options))
    np.testing.assert_allclose(pixels, expected, atol=0.6)
    np.testing.assert_allclose(times_s, TIMES_S, atol=1e-6)
    assert (numbers, footage.warnings) == (NUMBERS, [])
    assert footage.format.fps == pytest.approx(200, abs=0.002)


@pytest.mark.parametrize("count", [None, 0])
@pytest.mark.parametrize("kind", ["raw", "png", "fmf"])
def test_a_file_cut_off_gives_its_whole_frames_and_says_so(tmp_path, kind, count):
    if kind == "fmf":
        path = write_fmf(tmp_path / "a.fmf", STACK, TIMES_S, count=count)
    else:
        path = write_seq(tmp_path / "a.seq", STACK, TIMES_S, 200, codec=".png" * (kind == "png"), count=count)
    path.write_bytes(path.read_bytes()[:-500])
    pixels, _, _, footage = read(path)
    np.testing.assert_array_equal(pixels, STACK[:11])
    assert "cut short after frame 13" in footage.warnings[0]


def test_a_seq_file_recorded_in_a_loop_starts_at_its_oldest_frame(tmp_path):
    path = write_seq(tmp_path / "a.seq", np.roll(STACK, 5, 0), np.roll(TIMES_S, 5), 200, origin=5)
    np.testing.assert_array_equal(read(path)[0], STACK)


def test_room_that_a_seq_file_never_filled_is_no_frames(tmp_path):
    path = write_seq(tmp_path / "a.seq", STACK, TIMES_S, 200)
    path.write_bytes(path.read_bytes() + bytes(5 * 1024))
    assert read(path)[1] == NUMBERS


@pytest.mark.parametrize("fps", [160, 332, 700, 990, 1000, 2500])
@pytest.mark.parametrize("lost", [[], range(100, 110)])
def test_stamps_in_whole_milliseconds_give_neither_jitter_nor_false_drops(tmp_path, fps, lost):
    true = np.delete(np.arange(400), lost)
    path = write_seq(tmp_path / "a.seq", blank(len(true)), true / fps, fps, version=4)
    _, numbers, times_s, footage = read(path)
    is_next = np.diff(true) == 1
    assert (list(np.diff(numbers) == 1), footage.warnings) == (list(is_next), [])
    np.testing.assert_allclose(np.diff(times_s)[is_next], 1 / fps, rtol=0.03)
    np.testing.assert_allclose(times_s, true / fps, atol=0.001)


def test_stamps_that_come_late_and_catch_up_are_no_drops(tmp_path):
    true = np.delete(np.arange(300), [50, 200, 201])
    times_s = (true + np.random.default_rng(1).uniform(0, 0.3, len(true))) / 100
    times_s[120:123] = times_s[123] - np.array([3e-4, 2e-4, 1e-4])
    _, numbers, _, footage = read(write_fmf(tmp_path / "a.fmf", blank(len(true)), times_s))
    assert numbers == list(true)
    assert footage.format.fps == pytest.approx(100, rel=1e-3)


def test_timestamps_outrank_the_header_and_fps_outranks_both(tmp_path):
    path = write_seq(tmp_path / "a.seq", STACK, TIMES_S, 30)
    footage = read(path)[3]
    assert footage.format.fps == pytest.approx(200, abs=0.002)
    assert "says 30 fps, but its timestamps give 200 fps" in footage.warnings[0]
    _, _, times_s, footage = read(path, 100)
    np.testing.assert_allclose(times_s, 2 * TIMES_S)
    assert "states 200 fps, but was read at the 100 fps given" in footage.warnings[1]


@pytest.mark.parametrize("bad_s", [-5.0, 1e9, np.nan, np.inf])
def test_a_wild_timestamp_makes_no_gap(tmp_path, bad_s):
    times_s = np.where(np.arange(12) == 5, bad_s, np.arange(12) / 200)
    _, numbers, times_s, footage = read(write_fmf(tmp_path / "a.fmf", STACK, times_s))
    assert (numbers[-1], times_s[-1]) == (11, pytest.approx(0.055, abs=1e-4))
    assert "dropped frames cannot be told" in footage.warnings[0]


def test_an_fmf_file_without_times_asks_for_the_rate(tmp_path):
    with pytest.raises(DeviceError, match="give --fps"):
        open_footage(write_fmf(tmp_path / "a.fmf", STACK, np.zeros(12)))


def test_a_coding_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(DeviceError, match=r"FMF file .* 'YUV411'"):
        open_footage(write_fmf(tmp_path / "a.fmf", STACK, TIMES_S, "YUV411"))
    path = write_seq(tmp_path / "a.seq", STACK, TIMES_S, 200)
    path.write_bytes(path.read_bytes()[:620] + b"\x08" + path.read_bytes()[621:])
    with pytest.raises(DeviceError, match="compressed Norpix SEQ file"):
        open_footage(path)
