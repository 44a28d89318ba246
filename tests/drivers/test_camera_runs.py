"""Whole runs on the makers' simulators, through the command."""

from contextlib import ExitStack

import numpy as np
import pytest

from drivers.clock import SimulatedClock
from rig import open_recording
from rig.config.loading import load_settings
from rig.devices.opening import open_camera_alone
from tests.drivers.camera_rigs import need, take
from tests.drivers.realsense_stand_in import write_recording
from tests.support import as_options

FIXED = ["gantry.driver=none", "bus.port=0", "camera.width_px=128", "camera.height_px=100", "camera.fps=50"]


@pytest.mark.parametrize(
    ("packages", "overrides", "dtype"),
    [
        (["harvesters"], ["camera.driver=genicam", "genicam.emulated=true"], "uint8"),
        (
            ["pymmcore", "mm_test_adapters"],
            [
                "camera.driver=micromanager",
                "micromanager.emulated=true",
                "micromanager.properties.PixelType=16bit",
            ],
            "uint16",
        ),
    ],
)
def test_a_run_is_recorded(cli, tmp_path, packages, overrides, dtype):
    need(*packages)
    options = as_options([*FIXED, "camera.mm_per_px=0.1", "camera.exposure_ms=20", *overrides])
    summary = cli("run", "--out", tmp_path / "r.h5", "--duration", 0.6, "--headless", "--json", *options).json
    with open_recording(tmp_path / "r.h5") as run:
        poses = run.poses
        assert summary["complete"] and run.header.pixel_dtype == dtype and len(poses) > 5
        assert np.median(np.diff(poses["time_s"])) == pytest.approx(1 / run.header.fps, rel=0.3)


def test_a_mouse_is_measured_by_a_realsenses_own_unit_and_lens(cli, tmp_path):
    with ExitStack() as cleanup:
        camera = open_camera_alone(load_settings("mouse-virtual"), SimulatedClock(), cleanup).camera
        camera.start()
        # In tenths of a millimetre, and of a size that is no Kinect's.
        frames = [10 * frame.pixels[52:-52, 96:-96] for frame in take(camera, 15)]
    path = write_recording(tmp_path / "mouse.db3", frames, unit_m=1e-4, focal_px=365.0)
    options = as_options(
        ["camera.driver=realsense", "realsense.emulated=true", f"camera.source={path}", "bus.port=0"]
    )
    assert cli("run", "mouse", "--out", tmp_path / "r.h5", "--headless", "--json", *options).json["complete"]
    with open_recording(tmp_path / "r.h5") as run:
        settings = run.header.settings
        assert settings.mouse.focal_px == 365 and settings.camera.mm_per_px == pytest.approx(1.85, rel=0.01)
        assert run.poses["valid"].mean() > 0.8 and 25 < run.table("bodies")["height_mm"].median() < 50
