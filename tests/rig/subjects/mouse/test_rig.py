"""The mouse through the command line: the virtual rig, MoSeq's sessions and its results."""

import json

import av
import numpy as np
import pandas as pd
import pytest
import tifffile

from drivers.clock import SimulatedClock
from rig import open_recording
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.loop.player import Player
from rig.offline.simulate import simulate
from tests.support import as_options


def run(path, *overrides):
    simulate(load_settings("mouse-virtual", ["bus.port=0", "run.clock=simulated", *overrides]), path)
    return path


@pytest.fixture(scope="module")
def virtual(tmp_path_factory):
    return run(tmp_path_factory.mktemp("mouse") / "run.h5", "run.duration_s=7", "recording.video=none")


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    """A short run with every frame kept, and those frames."""
    path = run(tmp_path_factory.mktemp("mouse") / "whole.h5", "run.duration_s=0.4", "recording.video=whole")
    with open_recording(path) as recording:
        return path, np.array([picture.pixels for picture in recording.video()]), recording.aligned()


def test_the_virtual_mouse_is_measured_truly(virtual):
    with open_recording(virtual) as recording:
        poses, truth, bodies = recording.poses, recording["true_poses"], recording["bodies"]
        doing, crops = recording["true_bodies"]["behaviour"], recording.aligned()
    assert poses["valid"].all() and crops.shape == (210, 80, 80) and crops.dtype == np.uint8
    assert np.hypot(poses["x_mm"] - truth["x_mm"], poses["y_mm"] - truth["y_mm"]).max() < 3
    assert ((poses["heading_deg"] - truth["heading_deg"] + 180) % 360 - 180).abs().max() < 15
    usual = bodies.groupby(doing).median()
    assert usual.loc["walk", "speed_mm_s"] == pytest.approx(160, abs=15)
    assert usual.loc["pause", "speed_mm_s"] < 15
    assert usual.loc["groom", "length_mm"] < usual.loc["pause", "length_mm"] < usual.loc["walk", "length_mm"]
    widths = (crops[doing == "walk"] > 0).sum(axis=1).mean(axis=0)
    assert widths[26:34].mean() > 1.2 * widths[46:54].mean()  # the rump is on the left


def test_a_run_in_real_time_reaches_the_recorder_with_its_syllables(virtual, cli, tmp_path):
    model, small = tmp_path / "m.json", ["--components", 2, "--states", 3, "--sweeps", 12, "--kappa", 50]
    assert cli("fit", "arhmm", virtual, "--out", model, *small).code == 0
    options = [
        "--headless",
        "--json",
        "--duration",
        1,
        *as_options(["bus.port=0", f"decoders.arhmm={model}"]),
    ]
    summary = cli("run", "mouse-virtual", "--out", tmp_path / "live.h5", *options).json
    assert summary["complete"] and summary["valid_fraction"] == 1
    assert summary["pictures"]["aligned"] == summary["frames"] > 0
    with open_recording(tmp_path / "live.h5") as recording:
        frames, labels = recording.poses["frame"].tolist(), recording["frame_labels"]
    for name in ("syllable", "syllable_smoothed"):
        own = labels[labels["name"] == name]
        assert own["frame"].tolist() == frames and own["label"].isin(["0", "1", "2"]).any()


def test_replay_and_recover_keep_every_crop(virtual, cli, tmp_path):
    assert cli("replay", virtual, "--out", tmp_path / "a.h5", "--headless").code == 0
    assert cli("recover", virtual, "--out", tmp_path / "b.h5").code == 0
    with open_recording(virtual) as original:
        crops, bodies = original.aligned(), original["bodies"]
        settings = original.settings
    for name in ("a.h5", "b.h5"):
        with open_recording(tmp_path / name) as copy:
            np.testing.assert_array_equal(copy.aligned(), crops)
            pd.testing.assert_frame_equal(copy["bodies"], bodies)
    bus, ring, played = LocalBus(), PixelRing.private(1 << 20), []
    bus.subscribe(["picture"], lambda picture: played.append(ring.read(picture)))
    with Player(virtual, settings, 50.0, SimulatedClock(), bus.publisher("loop")) as player:
        player.run(ring, lambda: False)
    np.testing.assert_array_equal(played, crops)


def test_what_is_said_is_of_a_mouse(virtual, cli, tmp_path):
    said = cli("info", virtual).out + cli("export", virtual, "--out", tmp_path / "t.csv").out
    assert "mm long" in said and "rows of bodies" in said
    assert not any(word in said for word in ("fish", "larva", "bout", "gantry"))
    assert cli("report", virtual, "--out", tmp_path / "r.html").code == 0
    assert "Aligned crops" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("kind", ["dat", "avi"])
def test_a_moseq_folder_needs_no_more_than_its_name(kind, filmed, cli, tmp_path):
    _, frames, crops = filmed
    if kind == "dat":
        (tmp_path / "depth.dat").write_bytes(frames.astype("<u2").tobytes())
    else:
        with av.open(tmp_path / "depth.avi", "w") as file:
            stream = file.add_stream("ffv1", 30, width=512, height=424, pix_fmt="gray16le")
            for frame in frames:
                file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray16le")))
            file.mux(stream.encode(None))
    numbers = np.arange(len(frames)) + 2 * (np.arange(len(frames)) > 8)
    np.savetxt(tmp_path / "depth_ts.txt", np.column_stack([6e8 + numbers * 1000 / 30, numbers]))
    (tmp_path / "metadata.json").write_text('{"SubjectName": "m7", "DepthResolution": [512, 424]}')
    overlay = ["--overlay", tmp_path / "o.mp4"] if kind == "dat" else []
    outcome = cli("track", tmp_path, "--out", tmp_path / "t.h5", "--json", *overlay)
    assert json.loads(outcome.out)["frames_dropped"] == 2
    with open_recording(tmp_path / "t.h5") as recording:
        assert recording.poses["frame"].tolist() == numbers.tolist()
        assert recording["animals"]["id"].tolist() == ["m7"]
        assert recording.header.camera.mm_per_px == pytest.approx(1.85, abs=0.01)
        np.testing.assert_array_equal(recording.aligned()[:9], crops[:9])


def test_whole_frames_are_tracked_again_alike(filmed, cli, tmp_path):
    path, frames, crops = filmed
    assert cli("track", path, "--out", tmp_path / "t.h5").code == 0
    with open_recording(tmp_path / "t.h5") as recording:
        np.testing.assert_array_equal(recording.aligned(), crops)
        assert recording.count("video/whole") == recording.count("bodies") == len(frames)


@pytest.mark.parametrize(
    ("metadata", "advice"),
    [
        ("{", "Mend it"),
        ('{"DepthResolution": [0, "x"]}', "[width, height]"),
        ('{"DepthResolution": [100, 100]}', "mouse.focal_px"),
        ("{}", "holds no frames"),
    ],
)
def test_a_bad_session_is_explained(metadata, advice, cli, tmp_path):
    (tmp_path / "depth.dat").write_bytes(bytes(40_000))
    (tmp_path / "metadata.json").write_text(metadata)
    outcome = cli("track", tmp_path, "--out", tmp_path / "t.h5")
    assert outcome.code == 2 and advice in " ".join(outcome.err.split())


def test_two_cages_are_told_apart(shared_data, cli, tmp_path):
    frames = tifffile.imread(shared_data.parent / "faults" / "inputs" / "two_cages.tif")[:4]

    def track(frames, *options):
        tifffile.imwrite(tmp_path / "cages.tif", frames, photometric="minisblack")
        return cli("track", tmp_path / "cages.tif", "--fps", 30, "--rig", "mouse", *options)

    both = np.where(frames[:, ::-1] > 0, np.minimum(frames, frames[:, ::-1]), frames)
    assert "mouse.cage=0" in track(both).err
    assert "There is no cage 2" in track(both, "--set", "mouse.cage=2").err
    summary = track(frames, "--out", tmp_path / "t.h5", "--json").json
    assert summary["valid_fraction"] == 1 and "Only the mouse in cage 0" in summary["warnings"][0]
    with open_recording(tmp_path / "t.h5") as recording:
        first = recording.poses.iloc[0]
    assert (first["x_mm"], first["y_mm"]) == pytest.approx((-55.3, 98.8), abs=0.5)
