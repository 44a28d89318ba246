import numpy as np
import pytest

from rig import open_recording
from rig.config.settings import CameraSettings
from rig.exchange.grid import PoseGrid, Skeleton
from tests.rig.exchange.truth import imported, true_poses


def test_a_head_seen_alone_keeps_its_eyes_and_is_given_no_body(small_run):
    with open_recording(small_run) as recording:
        grid = PoseGrid(recording)
        skeleton, poses = Skeleton(grid, 0), grid.block(0, range(30))
    whole = skeleton.points(poses)
    heads = skeleton.points(poses.assign(**dict.fromkeys(poses.filter(like="tail_"), np.nan)))
    for name in ("head", "left_eye", "right_eye"):
        assert heads[name] == pytest.approx(whole[name], abs=0.02)
    assert np.isfinite(whole["tail_00"]).all() and np.isnan(heads["tail_00"]).all()


def test_a_pixel_size_that_was_given_is_known_though_it_is_the_default(cli, tmp_path):
    size_mm = CameraSettings().mm_per_px
    poses = true_poses().rename(columns={"x_mm": "x_px", "y_mm": "y_px"})
    with open_recording(imported(cli, poses, tmp_path, "--mm-per-px", size_mm)) as recording:
        assert PoseGrid(recording).mm_per_px == size_mm
