"""What counts as right in each real clip. Each scorer takes a `Tracked`, and gives a `Score`."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from models.bout_rules import HUNTING_VERGENCE_DEG
from tracking.pose import PoseStatus

RIGHT_MM, RIGHT_ON_A_PLATE_MM, RIGHT_TAIL_END_MM, RIGHT_EYE_DEG = 0.7, 1.0, 0.2, 3.0
_TRUNK_MM = 1.0  # behind the head centre, where labels of the trunk lie
_ASTRAY = (60, 2)  # the frame and larva of the one label in four_larvae that lies on no larva
# Model-labelled, to about 5 px: the head in each lane. Those of lanes 4, 10 and 11 touch a wall.
LANE_HEADS_PX = [
    (148, 868), (346, 1560), (392, 484), (645, 918), (700, 971), (919, 689),
    (1086, 729), (1284, 636), (1342, 936), (1593, 791), (1645, 989), (1800, 676),
]  # fmt: skip


class Miss(NamedTuple):
    frame: int
    label: complex  # where the larva is; NaN if that is not known
    why: str


@dataclass
class Score:
    what: str  # is counted
    right: int
    total: int
    passed: bool
    note: str = ""
    valid: int = 0  # of the poses that were compared with a label
    wrong: int = 0  # of those that are valid
    misses: list[Miss] = field(default_factory=list)


def points(labels, name):
    return (labels[f"{name}x_px"] + 1j * labels[f"{name}y_px"]).to_numpy()


def _poses_in(tracked, frames):
    return tracked.poses.set_index("frame", drop=False).loc[frames]


def _places(what, poses, labels, off_mm, right, share):
    """A pose of any status is right if its place is. It is wrong only if it also claims to be valid."""
    valid, misses = poses["valid"].to_numpy(), []
    for at in np.flatnonzero(~right):
        why = PoseStatus(poses["status"].iloc[at]).name.lower().replace("_", " ")
        why += f", {off_mm[at]:.2f} mm off" if math.isfinite(off_mm[at]) else ""
        misses.append(Miss(int(poses["frame"].iloc[at]), labels[at], why))
    counts = Counter({"with a place alone": (right & ~valid).sum()})
    counts["misplaced, but not valid"] = (~right & ~valid & np.isfinite(off_mm)).sum()
    note = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
    passed, wrong = right.sum() >= share * len(right), (valid & ~right).sum()
    return Score(what, right.sum(), len(right), passed, note, valid.sum(), wrong, misses)


def heads(tracked, suffix=".authors.csv", name="head_", within_mm=RIGHT_MM, share=0.9):
    labels = tracked.labels(suffix)
    poses, labelled = _poses_in(tracked, labels["frame"]), points(labels, name)
    off_mm = np.abs(poses["place"].to_numpy() - labelled) * tracked.mm_per_px
    return _places("heads", poses, labelled, off_mm, off_mm <= within_mm, share)


def _off_trunk_mm(poses, labelled, mm_per_px):
    """From a label on the trunk to the line back from the head centre, or to a place with no heading."""
    offset_mm, forward = (labelled - poses["place"].to_numpy()) * mm_per_px, poses["forward"].to_numpy()
    forward = np.nan_to_num(forward)
    behind_mm = np.clip(-(offset_mm * forward.conj()).real, 0, _TRUNK_MM)
    return np.abs(offset_mm + behind_mm * forward)


def blurred_heads(tracked):
    """The labels are on the trunk, so the head must lie on the drawn mask, with the label behind it."""
    labels = tracked.labels(".authors.csv")
    poses, labelled = _poses_in(tracked, labels["frame"]), points(labels, "")
    masks = cv2.imread(str(tracked.path.with_name("four_larvae.masks.png")), 0).reshape(110, 720, -1)
    in_source = poses["place"].to_numpy() + points(labels, "crop_")
    on_larva = [
        np.isfinite(at) and _off_mask_px(masks[frame], at) * tracked.mm_per_px <= 0.15
        for frame, at in zip(labels["source_frame"], in_source, strict=True)
    ]
    off_mm = _off_trunk_mm(poses, labelled, tracked.mm_per_px)
    is_reversed = ((labelled - poses["place"].to_numpy()) * poses["forward"].to_numpy().conj()).real > 0
    is_reversed &= off_mm > 0.25  # a label beside the head centre does not tell
    return _places("heads", poses, labelled, off_mm, (off_mm <= RIGHT_MM) & on_larva & ~is_reversed, 0.9)


def _off_mask_px(mask, at):
    y_px, x_px = np.nonzero(mask)
    return np.abs(x_px + 1j * y_px - at).min()


def dark_fixed_head(tracked, bladder=690 + 525j, tip=298 + 188j):
    """The head has no label. It must lie just ahead of the swim bladder, and face away from the tail."""
    poses = _poses_in(tracked, [0])
    offset, forward = poses["place"].to_numpy() - bladder, poses["forward"].to_numpy()
    off_mm = np.abs(offset) * tracked.mm_per_px
    is_astray = np.abs(np.angle(forward * np.conj(bladder - tip), deg=True)) > 30
    right = (off_mm <= RIGHT_MM) & ((offset / (bladder - tip)).real > 0) & ~is_astray
    return _places("heads", poses, [bladder], off_mm, right, 1.0)


def plate(tracked, suffix=".model.csv", name="head_"):
    labels = tracked.labels(suffix)
    wells, labelled = points(labels, "well_"), points(labels, name)
    apart_px = np.abs(wells[:, None] - tracked.lane_centres)
    found = apart_px.min(axis=1) <= 0.15 * abs(wells[1] - wells[0])
    score = _larvae_in_lanes(tracked, labelled, apart_px.argmin(axis=1))
    others = len(tracked.lane_centres) - found.sum()
    said = f"{found.sum()} of {len(wells)} wells" + (f" and {others} false" if others else "")
    score.note = ", ".join(filter(None, [said, score.note]))
    score.passed &= found.all() and not others
    score.misses += [Miss(0, well, "well not found") for well in wells[~found]]
    return score


def twelve_lanes(tracked):
    labelled = np.array(LANE_HEADS_PX) @ [1, 1j]
    rectangles = tracked.labels(".zebrazoom.csv")
    centres = points(rectangles, "") + (rectangles["width_px"] + 1j * rectangles["height_px"]).to_numpy() / 2
    score = _larvae_in_lanes(
        tracked, labelled, np.abs(centres[:, None] - tracked.lane_centres).argmin(axis=1)
    )
    score.note = ", ".join(filter(None, [f"{len(tracked.lane_centres)} lanes", score.note]))
    score.passed = score.right == score.valid == len(tracked.lane_centres) == 12
    return score


def _larvae_in_lanes(tracked, labelled, lanes):
    poses = tracked.poses[tracked.poses["frame"] == 0].set_index("animal").loc[lanes]
    off_mm = np.abs(poses["place"].to_numpy() - labelled) * tracked.mm_per_px
    return _places("larvae", poses, labelled, off_mm, off_mm <= RIGHT_ON_A_PLATE_MM, 0.9)


def identities(tracked):
    """Each animal stands for one labelled larva throughout the clip, whatever its sequences.

    Three labels are swapped about in frames 34 and 35, so six points count as wrong for any tracker.
    """
    labels = tracked.labels(".authors.csv").sort_values(["frame", "larva"])
    labelled = points(labels, "").reshape(-1, 4)
    animals = [poses for _, poses in tracked.poses.groupby("animal")]
    off_mm = np.array(  # by larva, animal and frame
        [[_off_trunk_mm(poses, each, tracked.mm_per_px) for poses in animals] for each in labelled.T]
    )
    off_mm[_ASTRAY[1], :, _ASTRAY[0]] = np.nan
    larvae, chosen = linear_sum_assignment((off_mm <= RIGHT_MM).sum(axis=2), maximize=True)
    poses = pd.concat([animals[each].assign(larva=larva) for larva, each in zip(larvae, chosen, strict=True)])
    kept = ((poses["frame"] != _ASTRAY[0]) | (poses["larva"] != _ASTRAY[1])).to_numpy()
    own_mm = off_mm[larvae, chosen].ravel()[kept]
    score = _places("points", poses[kept], labelled.T[larvae].ravel()[kept], own_mm, own_mm <= RIGHT_MM, 0.95)
    score.total = labelled.size - 1
    changes = [bout for bout in tracked.bouts.itertuples() if _changes_larva(bout, off_mm, tracked.fps)]
    score.misses += [
        Miss(round(bout.onset_s * tracked.fps), math.nan, "bout changes larva") for bout in changes
    ]
    said = f"{len(changes)} of {len(tracked.bouts)} bouts change larva"
    score.note = ", ".join(filter(None, [said, score.note]))
    score.passed = score.right >= 0.95 * score.total and not changes
    return score


def _changes_larva(bout, off_mm, fps):
    during_mm = off_mm[:, bout.animal, math.floor(bout.onset_s * fps) : math.ceil(bout.offset_s * fps) + 1]
    near = during_mm <= RIGHT_MM
    near = near[:, near.any(axis=0)]
    return bool(near.size) and not (near[:, 0] & near[:, -1]).any()


def hunt(tracked, parallel=(0, 26, 52), converged=(65, 78, 91, 104)):
    poses = _poses_in(tracked, [*parallel, *converged])
    vergence_deg = (poses["eye_left_deg"] + poses["eye_right_deg"]) / 2
    is_converged = poses["frame"].isin(converged)
    right = vergence_deg.notna() & ((vergence_deg >= HUNTING_VERGENCE_DEG) == is_converged)
    classes = tracked.bouts["bout_class"]
    runs = classes[classes != classes.shift()].tolist()
    passed = right.all() and runs[:4] == ["exploratory", "j_turn", "pursuit", "strike"]
    misses = [Miss(at, poses["place"][at], f"vergence {vergence_deg[at]:.0f}") for at in poses.index[~right]]
    return Score("vergences", right.sum(), len(right), passed, ", ".join(runs), misses=misses)


def tail_ends(tracked):
    labels = tracked.labels(".model.csv")
    poses, labelled = _poses_in(tracked, labels["frame"]), points(labels, "tail_end_")
    off_mm = np.abs(poses["tail_end"].to_numpy() - labelled) * tracked.mm_per_px
    right = off_mm <= RIGHT_TAIL_END_MM
    misses = [Miss(at, labelled[at], f"tail ends {off_mm[at]:.2f} mm off") for at in np.flatnonzero(~right)]
    note = f"at most {off_mm.max():.2f} mm off" if np.isfinite(off_mm).all() else "a tail is missing"
    return Score("tail ends", right.sum(), len(right), right.all(), note, misses=misses)


def bouts(tracked, frames=((19, 72), (180, 212))):
    """A bout is found if the middle of ours lies within it."""
    spans = (tracked.bouts[["onset_s", "offset_s"]].to_numpy() * tracked.fps).round().astype(int)
    right = sum(any(first <= span.mean() <= last for span in spans) for first, last in frames)
    note = "frames " + ", ".join(f"{first}-{last}" for first, last in spans) if len(spans) else ""
    return Score("bouts", right, len(frames), right == len(frames) == len(spans), note)


def still_eyes(tracked, left_deg=6.2, right_deg=7.5):
    eyes_deg = tracked.poses[["eye_left_deg", "eye_right_deg"]]
    right = ((eyes_deg - [left_deg, right_deg]).abs() <= RIGHT_EYE_DEG).all(axis=1)
    note = "left {:.1f}°, right {:.1f}°".format(*eyes_deg.dropna().median()) if right.any() else ""
    return Score("pairs of eyes", right.sum(), len(right), right.mean() >= 0.9, note)


def escape_bout(tracked, onset_s=1.0, turn_deg=120):
    found = tracked.bouts
    turns_deg = found["dheading_deg"] * (-1 if tracked.view.mirrored else 1)
    right = int((((found["onset_s"] - onset_s).abs() < 0.1) & ((turns_deg - turn_deg).abs() < 20)).any())
    note = ", ".join(
        f"{turn:.0f}° at {at:.2f} s" for at, turn in zip(found["onset_s"], turns_deg, strict=True)
    )
    return Score("bouts", right, 1, right == len(found) == 1, note)


def whole_poses(tracked, bouts, empty=0):
    """An easy clip must have a pose with a tail wherever there is a larva, and no other."""
    poses, note = tracked.poses, f"{len(tracked.bouts)} of {bouts} bouts"
    right = (poses["valid"] & np.isfinite(poses["tail_end"]))[empty:]
    false = np.isfinite(poses["place"][:empty])
    passed = right.mean() >= 0.98 and not false.any() and len(tracked.bouts) == bouts
    if tracked.path.with_suffix(".stytra.csv").exists():
        stytra = tracked.labels(".stytra.csv").dropna(subset="heading_deg")
        ours = poses["forward"].to_numpy()[stytra["frame"]]
        apart_deg = pd.Series(np.angle(ours * np.exp(1j * np.radians(stytra["heading_deg"])), deg=True)).abs()
        note += f", heading {apart_deg.median():.1f}° from Stytra's"
        passed &= apart_deg.median() < 6
    misses = [Miss(at, poses["place"][at], "no whole pose") for at in right.index[~right]]
    misses += [Miss(at, poses["place"][at], "no larva is in view") for at in false.index[false]]
    valid = poses["valid"]
    return Score("poses", right.sum(), len(right), passed, note, valid.sum(), valid[:empty].sum(), misses)
