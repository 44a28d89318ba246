import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from drivers.footage import open_footage
from drivers.protocols import DeviceError

WIDTH, HEIGHT = 70, 48  # a width that decoders pad


def ramps(count, dtype=np.uint8, white=255):
    """Frames that differ from each other, and from their own mirror images."""
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    return [((0.1 + x / 300 + y / 400 + 0.4 * (n % 30) / 30) * white).astype(dtype) for n in range(count)]


def write(path, frames, codec, pixel_format, fps=100, ticks=None, given="gray", tick_s=None, **options):
    with path.open("wb") as file, av.open(file, "w", options=options) as container:
        stream = container.add_stream(codec, rate=fps)
        stream.width, stream.height, stream.pix_fmt = WIDTH, HEIGHT, pixel_format
        stream.codec_context.time_base = tick_s or Fraction(1, fps)
        for tick, pixels in zip(ticks or range(len(frames)), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, format=given)
            frame.pts, frame.time_base = tick, tick_s or Fraction(1, fps)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def read(path, fps=None):
    """Every video here is also read ahead on threads, which must change nothing."""
    with open_footage(path, fps) as footage, open_footage(path, fps) as again:
        frames = list(footage)
        for frame, ahead in zip(frames, again.read_ahead(), strict=True):
            assert (frame.number, frame.time_s) == (ahead.number, ahead.time_s)
            np.testing.assert_array_equal(frame.pixels, ahead.pixels)
        assert again.warnings == footage.warnings
        return footage, frames


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format", "tolerance"),
    [
        ("a.avi", "rawvideo", "gray", 0),
        ("a.avi", "rawvideo", "bgr24", 1),
        ("a.avi", "mjpeg", "yuvj420p", 3),
        ("a.avi", "rawvideo", "yuyv422", 2),
        ("poisson zébré 100%d.MKV", "ffv1", "gray", 0),
        ("a.mov", "png", "rgb24", 1),
    ],
)
def test_a_video_gives_the_frames_that_were_written(tmp_path, name, codec, pixel_format, tolerance):
    written = ramps(12)
    footage, frames = read(write(tmp_path / name, written, codec, pixel_format))
    assert (footage.format.width_px, footage.format.height_px, footage.format.fps) == (WIDTH, HEIGHT, 100)
    assert [frame.number for frame in frames] == list(range(12))
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(12) / 100)
    assert all(frame.pixels.flags.c_contiguous and frame.pixels.flags.writeable for frame in frames)
    assert np.abs(np.array([frame.pixels for frame in frames], int) - written).mean() <= tolerance
    assert footage.warnings == []


@pytest.mark.parametrize("name", ["a.mp4", "a.avi", "a.mkv", "a.ts"])
def test_frames_stored_out_of_order_come_in_order(tmp_path, name):
    written = ramps(30)
    footage, frames = read(write(tmp_path / name, written, "libx264", "yuv420p"))
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(30) / 100)
    stored_luma = 16 + np.mean(written, axis=(1, 2)) * 219 / 255
    assert [frame.pixels.mean() for frame in frames] == pytest.approx(stored_luma, abs=1.4)
    assert footage.warnings == []


@pytest.mark.parametrize(
    ("pixel_format", "white"), [("gray16le", 65535), ("gray12le", 4095), ("gray10le", 1023)]
)
def test_deep_pixels_keep_their_values(tmp_path, pixel_format, white):
    written = ramps(3, np.uint16, white)
    footage, frames = read(write(tmp_path / "a.mkv", written, "ffv1", pixel_format, given=pixel_format))
    assert footage.format.dtype == "uint16"
    np.testing.assert_array_equal([frame.pixels for frame in frames], written)


@pytest.mark.parametrize("fps", [30, 60, 285, 700, 1000, 2000])
def test_matroskas_whole_milliseconds_do_not_become_jitter(tmp_path, fps):
    footage, frames = read(write(tmp_path / "a.mkv", ramps(150), "ffv1", "gray", fps))
    assert footage.format.fps == pytest.approx(fps)
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(150) / fps)
    assert not read(footage.path, fps)[0].warnings
    assert footage.warnings == []


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.mkv", "ffv1"), ("a.avi", "ffv1")])
def test_dropped_frames_leave_gaps_in_time_unless_a_rate_is_given(tmp_path, name, codec):
    ticks = [0, 1, 2, 3, 7, 8, 9, 10, 20, 21, 22, 23]
    path = write(tmp_path / name, ramps(12), codec, "yuv420p", ticks=ticks)
    footage, frames = read(path)
    assert (footage.format.fps, footage.warnings) == (100, [])
    assert [frame.time_s for frame in frames] == pytest.approx(np.array(ticks) / 100)
    assert [frame.time_s for frame in read(path, fps=500)[1]] == pytest.approx(np.arange(12) / 500)
    assert "--fps closes those gaps" in read(path, fps=100)[0].warnings[0]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_variable_rate_keeps_its_times(tmp_path, name):
    ticks = np.cumsum(np.random.default_rng(0).integers(14, 27, 40)).tolist()
    path = write(tmp_path / name, ramps(40), "libx264", "yuv420p", 50, ticks, tick_s=Fraction(1, 1000))
    footage, frames = read(path)
    assert footage.format.fps == pytest.approx(50, rel=0.15)
    assert [frame.time_s for frame in frames] == pytest.approx((np.array(ticks) - ticks[0]) / 1000)
    assert footage.warnings == []


@pytest.mark.parametrize("name", ["a.avi", "a.mkv", "a.mov"])
def test_a_video_cut_short_gives_its_whole_frames_and_says_so(tmp_path, name):
    written = np.random.default_rng(0).integers(0, 256, (40, HEIGHT, WIDTH), np.uint8)
    path = tmp_path / name
    with av.open(path, "w", options={"movflags": "faststart"} if name == "a.mov" else {}) as container:
        stream = container.add_stream(
            "png" if name == "a.mov" else "ffv1", rate=100, width=WIDTH, height=HEIGHT, pix_fmt="gray"
        )
        for pixels in written:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="gray")))
        container.mux(stream.encode())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    footage, frames = read(path)
    assert 17 <= len(frames) <= 20
    np.testing.assert_array_equal([frame.pixels for frame in frames], written[: len(frames)])
    [warning] = footage.warnings
    assert f"cut short after frame {len(frames) - 1}" in warning


def test_a_damaged_frame_is_skipped_and_the_rest_keep_their_times(tmp_path):
    path = write(tmp_path / "a.avi", ramps(20), "png", "gray")
    parts = path.read_bytes().split(b"IHDR")
    path.write_bytes(b"IHDR".join(parts[:8]) + b"junk" + b"IHDR".join(parts[8:]))
    footage, frames = read(path)
    assert [frame.time_s for frame in frames] == pytest.approx(np.delete(np.arange(20), 7) / 100)
    [warning] = footage.warnings
    assert "skipped: 1" in warning


def test_an_mp4_that_was_never_finished_is_refused(tmp_path):
    path = write(tmp_path / "a.mp4", ramps(30), "mpeg4", "yuv420p")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(DeviceError, match="copied in full"):
        open_footage(path)


@pytest.mark.parametrize(("name", "codec"), [("a.h264", "libx264"), ("a.mjpeg", "mjpeg")])
def test_a_bare_stream_has_no_rate_to_trust(tmp_path, name, codec):
    path = write(tmp_path / name, ramps(5), codec, "yuvj420p")
    with pytest.raises(DeviceError, match="give --fps"):
        open_footage(path)
    assert len(read(path, fps=10)[1]) == 5


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no colon in a name")
def test_a_name_that_looks_like_a_protocol_is_only_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "other.avi", ramps(9), "ffv1", "gray")
    write(tmp_path / "concat:other.avi", ramps(4), "ffv1", "gray")
    assert len(read(Path("concat:other.avi"))[1]) == 4


def test_a_playlist_is_not_followed(tmp_path):
    write(tmp_path / "other.avi", ramps(4), "ffv1", "gray")
    (tmp_path / "list.avi").write_text("ffconcat version 1.0\nfile other.avi\n")
    with pytest.raises(DeviceError):
        open_footage(tmp_path / "list.avi", 10)


def test_the_real_plate_video_matches_its_still_image(shared_data):
    import cv2

    footage, [frame] = read(shared_data / "fish" / "twelve_lanes.avi")
    _, [still] = read(shared_data / "fish" / "twelve_lanes.png", fps=1)
    np.testing.assert_array_equal(still.pixels, cv2.imread(str(shared_data / "fish" / "twelve_lanes.png"), 0))
    assert np.corrcoef(frame.pixels.ravel(), still.pixels.ravel())[0, 1] > 0.99
    assert footage.warnings == []
