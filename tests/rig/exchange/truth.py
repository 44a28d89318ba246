"""A larva of known pose, drawn in image pixels, and written as other programs write it."""

import numpy as np
import pandas as pd

from rig.exchange.reading import Reading
from rig.exchange.recognise import read_poses
from rig.recording.layout import TAIL_COLUMNS
from tests.support import angle_between
from tracking.pose import tail_points_px

FPS, MM_PER_PX, FRAMES = 100, 0.05, 200
BOUTS = [(40, 60), (120, 140)]  # each a left turn

_frames = np.arange(FRAMES)
_done = sum(np.clip((_frames - start) / (end - start), 0, 1) for start, end in BOUTS)
_bend = np.sin(np.pi * (_done % 1)) * (30 + 40 * np.sin(_frames * 1.3))
HEADING_DEG = 150 + 40 * _done
TAIL_DEG = _bend[:, None] * (np.arange(20) + 0.5) / 20
AHEAD = np.exp(-1j * np.radians(HEADING_DEG))  # as x + iy with y down
LEFT = AHEAD * -1j
HEAD = 300 + 200j + np.cumsum(AHEAD * np.gradient(_done) * 30)
VERGENCE_DEG = {"left": 20.0, "right": 30.0}


def midline():
    base = HEAD - 10 * AHEAD
    lines = [
        tail_points_px(at.real, at.imag, *pose, 60)
        for at, *pose in zip(base, HEADING_DEG, TAIL_DEG, strict=True)
    ]
    return np.array(lines) @ [1, 1j]


def keypoints():
    points = {f"tail{number}": point for number, point in enumerate(midline().T[::2])}
    for side, outwards in (("left", LEFT), ("right", -LEFT)):
        turned = np.radians(VERGENCE_DEG[side])
        centre, axis = HEAD + 5 * AHEAD + 4 * outwards, AHEAD * np.cos(turned) - outwards * np.sin(turned)
        points |= {f"{side}_eye_front": centre + 3 * axis, f"{side}_eye_back": centre - 3 * axis}
    return points


def deeplabcut_table(points):
    columns = {}
    for name, point in points.items():
        for coordinate, values in (("x", point.real), ("y", point.imag), ("likelihood", np.ones(FRAMES))):
            columns["net", name, coordinate] = values
    return pd.DataFrame(columns).rename_axis(columns=["scorer", "bodyparts", "coords"])


def read(path, fps=FPS, mm_per_px=MM_PER_PX, **options):
    reading = Reading(path, fps, mm_per_px, **options)
    key, imported = read_poses(reading)
    return key, imported.table, " ".join(event.text for event in reading.said)


def assert_true_pose(poses, tail_deg=3.0):
    frames = poses["frame"].to_numpy()
    assert len(frames) and poses["valid"].all()
    np.testing.assert_allclose(poses["x_mm"], HEAD.real[frames] * MM_PER_PX, atol=1e-4)
    np.testing.assert_allclose(poses["y_mm"], -HEAD.imag[frames] * MM_PER_PX, atol=1e-4)
    assert angle_between(poses["heading_deg"], HEADING_DEG[frames]).max() < 0.01
    np.testing.assert_allclose(poses[TAIL_COLUMNS], TAIL_DEG[frames], atol=tail_deg)
