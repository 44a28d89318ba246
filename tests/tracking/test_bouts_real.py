"""The segmenter on real larvae. With `-s` these print the figures in docs/methods/bouts.md."""

from itertools import pairwise

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import interp1d

from tracking.bouts.segmenter import BoutSegmenter
from tracking.bouts.settings import BoutSettings
from tracking.larva import LarvaTracker

RATES = [700, 300, 160, 100, 60, 25]


def segment(poses, fps, **settings):
    """`poses` has the columns time, x, y, heading and 20 tail angles."""
    segmenter = BoutSegmenter(BoutSettings(**settings), fps)
    events = segmenter.push_many(poses[:, 0], True, *poses[:, 1:4].T, np.nan, np.nan, poses[:, 4:])
    return (events + segmenter.finish())[1::2]


def twenty_angles(tail_deg):
    count = tail_deg.shape[1]
    return interp1d(np.arange(count), tail_deg)(np.linspace(0, count - 1, 20))


@pytest.fixture(scope="module")
def swim(shared_data):
    table = pd.read_csv(shared_data / "swim" / "larva_700fps.csv.gz")
    table["heading_deg"] = np.unwrap(table["heading_deg"], period=360)
    body = table[["time_s", "x_mm", "y_mm", "heading_deg"]]
    return np.column_stack([body, twenty_angles(table.filter(like="tail_").to_numpy())])


@pytest.fixture(scope="module")
def reference(shared_data):
    return pd.read_csv(shared_data / "swim" / "larva_700fps.megabouts.csv").to_numpy()


def resampled(swim, fps, phase=0.0, kind="nearest"):
    times_s = np.arange(phase / fps, swim[-1, 0], 1 / fps)
    return interp1d(swim[:, 0], swim, axis=0, kind=kind, copy=False, assume_sorted=True)(times_s)


def compare(bouts, reference):
    """F1 with onsets matched within 50 ms, and the matched bouts' onset and offset errors in ms."""
    found = np.array([(bout.onset_s, bout.offset_s) for bout in bouts])
    errors_s = found[abs(found[:, 0] - reference[:, [0]]).argmin(axis=1)] - reference
    errors_s = errors_s[abs(errors_s[:, 0]) <= 0.05]
    return 2 * len(errors_s) / (len(found) + len(reference)), 1000 * errors_s


@pytest.mark.parametrize("fps", RATES)
def test_bouts_match_the_reference(swim, reference, fps):
    f1, errors_ms = compare(segment(resampled(swim, fps), fps), reference)
    onset_ms, offset_ms = np.percentile(abs(errors_ms), 95, axis=0)
    print(f"\n{fps} fps: F1 {f1:.3f}, 95% of onsets within {onset_ms:.0f} ms, of offsets {offset_ms:.0f} ms")
    assert f1 >= 0.98
    assert max(onset_ms, offset_ms) < 15 + 1000 / fps


@pytest.mark.parametrize("kind", ["nearest", "linear"])
@pytest.mark.parametrize("phase", [0.25, 0.5, 0.75])
def test_it_does_not_matter_how_the_swim_is_brought_to_60_fps(swim, reference, kind, phase):
    assert compare(segment(resampled(swim, 60, phase, kind), 60), reference)[0] >= 0.97


@pytest.mark.parametrize("fps", RATES)
@pytest.mark.parametrize("harm", ["dropped", "noisy", "no tail", "tail only"])
def test_a_poorer_recording_gives_much_the_same_bouts(swim, reference, fps, harm):
    poses, rng = resampled(swim, fps), np.random.default_rng(0)
    match harm:
        case "dropped":
            poses = poses[rng.random(len(poses)) > 0.1]
        case "noisy":
            poses += rng.normal(size=poses.shape) * np.r_[0, 0.02, 0.02, 1, np.full(20, 4)]
        case "no tail":
            poses[:, 4:] = np.nan
        case "tail only":
            poses[:, 1:4] = np.nan
    f1, _ = compare(segment(poses, fps), reference)
    print(f"\n{fps} fps, {harm}: F1 {f1:.3f}")
    assert f1 >= (0.97 if fps >= 60 else 0.9)


@pytest.mark.parametrize(
    "name", ["noise_factor", "min_tail_deg", "min_heading_deg", "min_shift_mm", "min_rest_s"]
)
@pytest.mark.parametrize("scale", [0.5, 2])
def test_no_setting_is_near_a_cliff(swim, reference, name, scale):
    bouts = segment(resampled(swim, 60), 60, **{name: scale * getattr(BoutSettings(), name)})
    assert compare(bouts, reference)[0] >= 0.98


def test_the_papers_rule_finds_too_many_bouts_at_this_heading_noise(swim, reference):
    bouts = segment(resampled(swim, 60), 60, rule="heading")
    print(f"\nheading rule: F1 {compare(bouts, reference)[0]:.2f}, {len(bouts)} bouts")
    assert len(bouts) > 1.5 * len(reference)


def test_flickering_keypoints_on_a_resting_larva_are_no_bout(shared_data):
    table = pd.read_csv(shared_data / "formats" / "sleap_350fps.csv")
    points_mm = 0.025 * (table.filter(like=".x").to_numpy() - 1j * table.filter(like=".y").to_numpy())
    head, tail = points_mm[:, :2].mean(axis=1), points_mm[:, 2:]
    ahead = head - tail[:, 0]
    tail_deg = twenty_angles(-np.angle(-np.diff(tail) / ahead[:, None], deg=True))
    time_s = table["frame_idx"] / 350
    assert (
        segment(np.column_stack([time_s, head.real, head.imag, np.angle(ahead, True), tail_deg]), 350) == []
    )


VIEWS = {
    "as filmed": lambda image: image,
    "mirrored": np.fliplr,
    "rotated": np.rot90,
    "inverted": lambda image: 255 - image,
    "faint": lambda image: image // 2 + 64,
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(
    ("clip", "mm_per_px", "frames"),
    [("forward", 0.045, [140, 244]), ("escape", 0.042, [38, 97]), ("head_fixed", 0.029, [19, 72, 180, 212])],
)
def test_tracked_clips_give_their_bouts(shared_data, view, clip, mm_per_px, frames):
    tracker, rows = LarvaTracker(mm_per_px), []
    with h5py.File(shared_data / "fish" / f"{clip}.h5") as file:
        fps = float(file.attrs["fps"])
        for frame, image in enumerate(file["frames"][:]):
            pose = tracker.track(np.ascontiguousarray(VIEWS[view](image)))
            x_mm, y_mm = pose.x_px * mm_per_px, -pose.y_px * mm_per_px
            rows.append([frame / fps, x_mm, y_mm, pose.heading_deg, *pose.tail_deg])
    edges_s = [edge for bout in segment(np.array(rows), fps) for edge in (bout.onset_s, bout.offset_s)]
    assert edges_s == pytest.approx(np.array(frames) / fps, abs=0.03)


def test_turn_and_distance_are_near_those_between_whole_rests(swim):
    bouts = segment(resampled(swim, 60), 60)
    rests = np.searchsorted(swim[:, 0], [(one.offset_s, two.onset_s) for one, two in pairwise(bouts)])
    x_mm, y_mm, turn_deg = np.diff([swim[start:end, 1:4].mean(axis=0) for start, end in rests], axis=0).T
    share = np.median([bout.distance_mm for bout in bouts[1:-1]] / np.hypot(x_mm, y_mm))
    error_deg = np.median(abs([bout.dheading_deg for bout in bouts[1:-1]] - turn_deg))
    print(f"\nagainst whole rests: {share:.0%} of the distance, turns {error_deg:.1f} degrees apart")
    assert 0.8 < share < 1
    assert error_deg < 5


@pytest.mark.parametrize("fps", [700, 60])
def test_real_bouts_are_announced_promptly(swim, fps):
    segmenter, poses = BoutSegmenter(BoutSettings(), fps), resampled(swim, fps)
    told = [
        (row[0], event) for row in poses for event in segmenter.push(row[0], True, *row[1:4], 0, 0, row[4:])
    ]
    onset_ms = 1000 * max(time_s - onset.onset_s for time_s, onset in told[::2])
    bout_ms = 1000 * max(time_s - max(bout.offset_s, bout.onset_s + 1 / 6) for time_s, bout in told[1::2])
    print(f"\n{fps} fps: onsets told within {onset_ms:.0f} ms, bouts within {bout_ms:.0f} ms")
    assert onset_ms < 20 + 2000 / fps
    assert bout_ms < 70
