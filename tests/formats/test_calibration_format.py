"""A calibration of every step, in each released format. Never regenerate them."""

import json
from pathlib import Path

import msgspec
import pytest

from rig.config.calibration_record import CALIBRATION_FORMAT_VERSION, STEPS
from rig.config.calibration_store import read_calibration
from rig.config.calibrations import calibration_states, camera_map, projector_map
from rig.config.loading import load_settings

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, CALIBRATION_FORMAT_VERSION + 1))
def test_every_stored_value_of_a_calibration_is_read(version):
    paths = sorted((HERE / f"calibration-v{version}").glob("*.json"))
    assert len(paths) >= 6
    for path in paths:
        stored, read = json.loads(path.read_text()), read_calibration(path)
        assert stored["format_version"] == version and read.fit.step in STEPS
        assert stored["fit"].items() <= json.loads(msgspec.json.encode(read.fit)).items()


def test_calibrations_of_version_1_are_put_in_force():
    folder = f"calibration.folder={HERE / 'calibration-v1'}"
    moving = load_settings("beast-virtual", [folder, "camera.width_px=560", "camera.height_px=540"])
    assert not any(state.problem for state in calibration_states(moving))
    assert (moving.camera.rotation_deg, moving.gantry.delay_ms) == pytest.approx((-117.3, 71), abs=0.2)
    assert projector_map(moving).mm_per_px == pytest.approx(0.33, abs=0.001)
    fixed = [folder, "camera.width_px=960", "camera.height_px=800", "gantry.driver=none"]
    camera = camera_map(load_settings("beast-virtual", fixed), 960, 800)
    # The lens had drawn this pixel inwards by 3%.
    assert camera.to_offset_mm(899.5, 399.5) == pytest.approx((420 * 0.2 * 1.028, 0), abs=0.15)
