"""The loop's handling of a camera that misbehaves, and its promise not to compile."""

import subprocess
import sys

import pytest

from drivers import DeviceError
from drivers.virtual.camera import VirtualCamera
from rig import open_recording
from rig.analysis.summary import summarise
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from tests.support import SMALL_RIG


@pytest.fixture
def run_with_camera(tmp_path, monkeypatch):
    """Runs with `mangle` between the virtual camera and the loop."""

    def run(mangle, duration_s):
        grab = VirtualCamera.grab
        monkeypatch.setattr(VirtualCamera, "grab", lambda camera, timeout_s: mangle(grab(camera, timeout_s)))
        settings = load_settings(
            overrides=[*SMALL_RIG, f"run.duration_s={duration_s}", "recording.video=none"]
        )
        failure = simulate(settings, tmp_path / "run.h5")
        with open_recording(tmp_path / "run.h5") as recording:
            return failure, summarise(recording), recording.table("drops"), recording.table("events")

    return run


def test_failed_grabs_are_counted_and_the_run_goes_on(run_with_camera):
    failure, summary, drops, _ = run_with_camera(
        lambda frame: None if frame.number in (7, 30, 31) else frame, 1
    )
    assert (failure, summary["complete"], summary["frames"], summary["frames_dropped"]) == ("", True, 57, 3)
    assert drops[["what", "first", "count"]].to_numpy().tolist() == [["camera", 7, 1], ["camera", 30, 2]]


def test_a_camera_that_stays_silent_ends_the_run_with_the_cause(run_with_camera):
    failure, summary, _, events = run_with_camera(lambda frame: frame if frame.number < 30 else None, 60)
    assert "gave no frame" in failure
    assert (summary["complete"], summary["frames"]) == (False, 30)
    assert events["kind"].tolist() == ["start", "gantry_halted", "camera_silent", "end"]


def test_a_device_error_keeps_what_was_recorded(run_with_camera):
    def unplug(frame):
        if frame.number == 20:
            raise DeviceError("The camera was unplugged.")
        return frame

    failure, summary, _, events = run_with_camera(unplug, 60)
    assert (failure, summary["complete"], summary["frames"]) == ("The camera was unplugged.", False, 20)
    assert "unplugged" in events["text"].iloc[-1]


# A fresh process, since this one has long since loaded every kernel.
COUNT_KERNELS = """
import gc, sys
from pathlib import Path
from numba.core.dispatcher import Dispatcher
from rig.config.loading import load_settings
from rig.offline.simulate import simulate

def loaded():
    return sum(len(item.signatures) for item in gc.get_objects() if issubclass(type(item), Dispatcher))

class View:
    TOPICS = ("event", "label")
    kinds = set()
    def begin(self, duration_s): print(loaded())
    def handle(self, message): self.kinds.add(getattr(message, "kind", "label"))

simulate(load_settings(overrides=sys.argv[2:]), Path(sys.argv[1]), View())
print(loaded(), *View.kinds)
"""


def test_no_kernel_is_compiled_or_loaded_once_frames_flow(tmp_path):
    eventful = [*SMALL_RIG, "run.duration_s=20", "virtual.escapes_per_min=30", "gantry.speed_mm_s=20",
                "virtual.speed_mm_s=20", "recording.video=none"]  # fmt: skip
    output = subprocess.check_output(
        [sys.executable, "-c", COUNT_KERNELS, tmp_path / "r.h5", *eventful], text=True
    )
    before, after, *seen = output.split()
    assert {"label", "fish_lost"} <= set(seen)
    assert int(before) == int(after) > 0
