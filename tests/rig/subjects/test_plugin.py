"""A lab's own subject, in one file or installed, and its recording on a computer that lacks it."""

import subprocess
import sys

import numpy as np
import pytest

from rig import open_recording, plugins
from tests.support import SMALL_RIG, as_options, figures_in

BLOB = """
import msgspec
import numpy as np

from rig import Pose, SubjectKind, Tracker
from rig.subjects.larva.kind import Larva


class Blob(SubjectKind):
    noun = "blob"

    class Settings(msgspec.Struct):
        pixels: int = 100

    def tracker(self, header):
        return Darkest(header.camera, self.options(header.settings).pixels)


class Darkest(Tracker):
    def __init__(self, camera, pixels):
        self.camera, self.pixels = camera, pixels

    def measure(self, frame, stage):
        darkest = np.argpartition(frame.pixels.ravel(), self.pixels)[: self.pixels]
        y_px, x_px = np.median(np.unravel_index(darkest, frame.pixels.shape), axis=1).tolist()
        x_mm, y_mm = self.camera.to_offset_mm(x_px, y_px)
        place = {"x_px": x_px, "y_px": y_px, "x_mm": stage.x_mm + x_mm, "y_mm": stage.y_mm + y_mm}
        return [Pose(time_s=frame.time_s, frame=frame.number, valid=True, status=0, **place)]


class Swimmer(Larva):
    pass


class Untracked(SubjectKind):
    pass


class Stranger:
    pass
"""


@pytest.fixture
def run(cli, tmp_path):
    """Runs the virtual rig with a subject, whose file it finds as {file}, into run.h5."""
    (file := tmp_path / "lab_subjects.py").write_text(BLOB)

    def run(subject, *overrides, duration_s=0.2):
        chosen = [f"tracking.subject={subject.format(file=file)}", "run.clock=simulated"]
        options = as_options([*SMALL_RIG, *chosen, *overrides])
        return cli(
            "run", "--headless", "--json", "--duration", duration_s, "--out", tmp_path / "run.h5", *options
        )

    return run


def test_a_subject_with_only_a_tracker_is_followed_and_its_recording_opens_without_it(run, cli, tmp_path):
    summary, path = run("{file}:Blob", duration_s=3).json, tmp_path / "run.h5"
    assert (summary["frames"], summary["bouts"], summary["pictures"]["crop"]) == (180, 0, 180)
    assert summary["gantry_rest_fraction"] < 1 and not summary["warnings"]
    with open_recording(path) as recording:
        poses, truth = recording.poses, recording["true_poses"]
        assert recording.settings.tracking.options == {"pixels": 100}
    assert np.hypot(poses["x_mm"] - truth["x_mm"], poses["y_mm"] - truth["y_mm"]).max() < 1
    assert cli("track", path, "--out", tmp_path / "t.h5").refused("recording.video")

    plugins._loaded.clear()
    text = cli("info", path).out
    assert "100.0%" in text and not any(word in text for word in ("bouts", "fish", "larva"))
    assert "rows of poses" in cli("export", path, "--out", tmp_path / "t.csv").out
    assert cli("report", path, "--out", tmp_path / "r.html").code == 0
    assert figures_in(tmp_path / "r.html") == 1
    assert cli("replay", path, "--headless", "--json", "--out", tmp_path / "r.h5").json["frames"] == 180
    assert cli("track", path, "--out", tmp_path / "u.h5").refused("--plugin lab_subjects.py")


def test_the_console_reviews_a_subject_that_is_not_loaded(run, qtbot, window, tmp_path):
    assert run("{file}:Blob").code == 0
    plugins._loaded.clear()
    window.open(tmp_path / "run.h5")
    qtbot.waitUntil(lambda: window.review.dashboard.moment is not None, timeout=60_000)
    window.grab()
    assert window.review.dashboard.moment.pose.valid and window.review.dashboard.moment.crop


def test_a_replay_without_the_subject_keeps_its_bouts(run, cli, tmp_path):
    bouts = run("{file}:Swimmer", "recording.video=none", duration_s=3).json["bouts"]
    plugins._loaded.clear()
    replayed = cli("replay", tmp_path / "run.h5", "--headless", "--json", "--out", tmp_path / "r.h5").json
    assert replayed["bouts"] == bouts > 0


def test_an_installed_subject_takes_its_settings_and_draws_an_overlay(run, cli, tmp_path, monkeypatch):
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[beastrig.subjects]\nblob = lab_subjects:Blob\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert run("blob", "tracking.options={pixels = 60}", "recording.video=whole").code == 0
    assert cli("track", tmp_path / "run.h5", "--out", tmp_path / "t.h5", "--overlay").code == 0
    with open_recording(tmp_path / "run.h5") as first, open_recording(tmp_path / "t.h5") as second:
        assert second.settings.tracking.options == {"pixels": 60}
        np.testing.assert_array_equal(second.poses["x_px"], first.poses["x_px"])
    assert (tmp_path / "t.overlay.mp4").stat().st_size


@pytest.mark.parametrize(
    ("subject", "options", "words"),
    [
        ("{file}:Blob", "{pixel = 3}", "Did you mean pixels?"),
        ("{file}:Untracked", "{}", "has no tracker"),
        ("{file}:Stranger", "{}", "SubjectKind"),
        ("frog", "{}", "There is no subject 'frog'"),
    ],
)
def test_a_subject_that_cannot_run_is_refused(run, tmp_path, subject, options, words):
    outcome = run(subject, f"tracking.options={options}")
    assert outcome.refused(words) and not (tmp_path / "run.h5").exists(), outcome.err


def test_asking_a_trait_loads_nothing_heavy():
    script = "import sys; from rig.plugins import built_in, find\n"
    script += "for name in built_in('subject'): find('subject', name)\nprint(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "rig.subjects.kinds" in loaded and not loaded & {"numba", "cv2", "pandas", "h5py", "matplotlib"}
