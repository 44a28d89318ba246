import cv2
import h5py
import pytest

from tracking import LarvaTracker
from tracking.larva.focus import FocusJudge, edge_width_mm


@pytest.mark.parametrize(
    ("name", "mm_per_px"), [("escape", 0.042), ("forward", 0.045), ("head_fixed", 0.029)]
)
def test_a_real_larva_is_in_focus_until_it_is_blurred(shared_data, name, mm_per_px):
    with h5py.File(shared_data / "fish" / f"{name}.h5") as file:
        frames = file["frames"][6::4]
    tracker = LarvaTracker(mm_per_px)
    poses = [tracker.track(frame) for frame in frames]

    def verdicts(judge, blur_mm):
        for frame, pose in zip(frames, poses, strict=True):
            eyes = (
                complex(pose.eye_left_x_px + pose.eye_right_x_px, pose.eye_left_y_px + pose.eye_right_y_px)
                / 2
            )
            blurred = cv2.GaussianBlur(frame, (0, 0), blur_mm / mm_per_px) if blur_mm else frame
            judge.add(edge_width_mm(blurred, eyes, mm_per_px))
            yield judge.is_blurred

    judge = FocusJudge(mm_per_px)
    assert not any(verdicts(judge, 0))
    assert all(list(verdicts(judge, 0.08))[7:])
    assert not list(verdicts(judge, 0))[-1]
    assert list(verdicts(FocusJudge(mm_per_px), 0.12))[-1]  # from the start
