"""A larva of known pose, drawn in image pixels, and written as other programs write it."""

from contextlib import closing

import numpy as np
import pandas as pd

import rig
from rig.exchange.kinds import format_of
from rig.exchange.source import SourceFile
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


def read(path, fps=FPS, mm_per_px=MM_PER_PX, **options):
    """The format's name, the poses, and the notes."""
    with closing(SourceFile(path, fps, mm_per_px, **options)) as source:
        name, kind = format_of(source)
        with source.expecting(kind.title):
            table = kind().read(source)
    return name, table, " ".join(event.text for event in source.events)


def assert_true_pose(poses, tail_deg=3.0):
    frames = poses["frame"].to_numpy()
    assert len(frames) and poses["valid"].all()
    np.testing.assert_allclose(poses["x_mm"], HEAD.real[frames] * MM_PER_PX, atol=1e-4)
    np.testing.assert_allclose(poses["y_mm"], -HEAD.imag[frames] * MM_PER_PX, atol=1e-4)
    assert angle_between(poses["heading_deg"], HEADING_DEG[frames]).max() < 0.01
    np.testing.assert_allclose(poses[TAIL_COLUMNS], TAIL_DEG[frames], atol=tail_deg)


def imported(cli, poses, folder, *options):
    poses.to_csv(folder / "poses.csv", index=False)
    assert cli("import", folder / "poses.csv", "--out", folder / "poses.h5", *options).code == 0
    return folder / "poses.h5"


def true_poses():
    head = {"x_mm": HEAD.real * MM_PER_PX, "y_mm": -HEAD.imag * MM_PER_PX}
    poses = pd.DataFrame({"frame": range(FRAMES), "time_s": np.arange(FRAMES) / FPS, **head})
    return poses.assign(heading_deg=HEADING_DEG, **dict(zip(TAIL_COLUMNS, TAIL_DEG.T, strict=True)))


def assert_swims_like_a_fish(cli, shared_data, tmp_path, name, options, count):
    """It swims forwards, and turns to the side of its bend."""
    assert cli("import", shared_data / "formats" / name, *options, "--out", tmp_path / "f.h5").code == 0
    with rig.open_recording(tmp_path / "f.h5") as recording:
        poses, bouts = recording.poses, recording["postures"]
        tenth_s = round(recording.header.fps / 10)
    steps = poses.groupby(["animal", "sequence"])[["x_mm", "y_mm"]].diff(tenth_s).dropna() @ [1, 1j]
    steps = steps[np.abs(steps) > 0.5]
    off_deg = np.median(angle_between(np.degrees(np.angle(steps)), poses["heading_deg"][steps.index]))
    turns = bouts[bouts["dheading_deg"].abs() > 20]
    agree = turns["dheading_deg"] * turns.filter(regex="t[1-3]_tail_1").mean(axis=1) > 0
    print(f"\n{name}: travel is {off_deg:.0f} deg off the heading; {agree.sum()} of {len(agree)} turns agree")
    assert len(bouts) == count and off_deg < 25 and agree.mean() > 0.9


def assert_rests_straight(shared_data, name, fps, mm_per_px, heading_deg):
    _, table, said = read(shared_data / "formats" / name, fps, mm_per_px)
    assert table.poses["valid"].all() and "Check" not in said and "from below" not in said
    assert angle_between(table.poses["heading_deg"].median(), heading_deg) < 10
    assert table.poses.filter(regex=r"tail_\d").median().abs().max() < 15


def assert_refused(cli, folder, content, *words):
    (folder / "f").write_text(content)
    assert cli("import", folder / "f", "--fps", 1, "--mm-per-px", 1, "--out", folder / "o.h5").refused(*words)
    assert not (folder / "o.h5").exists()
