"""Poses from named keypoints, as DeepLabCut, SLEAP and NWB hold them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rig.exchange import angles
from rig.exchange.angles import NOWHERE, Floats, Points, direction_deg, typical
from rig.exchange.confidence import sure_points
from rig.exchange.roles import Roles, find_roles
from rig.exchange.source import Columns, SourceFile
from rig.exchange.swaps import warn_of_swaps

NamedPoints = Mapping[str, Points]  # by keypoint or by body part

# The defaults of the programs themselves. SLEAP's scores are no probabilities, and run lower.
DEEPLABCUT_CONFIDENCE, SLEAP_CONFIDENCE = 0.6, 0.2
_FIXED_SHARE = 0.05  # of the tail's length: a base that strays less is held in place
_FRAMES_FOR_ROLES = 300_000
_SURE_SHARE = 0.1  # a keypoint that is sure less often is judged by all its points


@dataclass
class Track:
    """One animal's keypoints and their confidences, a value for each row of its `frame` and `time_s`."""

    clock: Columns
    points: dict[str, Points] = field(default_factory=dict)
    confidences: dict[str, Floats] = field(default_factory=dict)


def animal_id(source: SourceFile, name: str) -> str:
    """An animal's id. A name that merely counts gets the file's before it, to tell it from other files'."""
    counts = re.fullmatch(r"(individual|ind|track|animal|fish|id|poseestimation)?[ _=-]?\d+", name.lower())
    return f"{source.path.name.partition('.')[0]}-{name}" if counts else name


def keypoint_poses(
    source: SourceFile, tracks: Mapping[str, Track], usual_least: float, mm_per_unit: float | None = None
) -> dict[str, Columns]:
    """Each animal's pose columns, by its id. The points are in pixels, unless `mm_per_unit` is given."""
    source.has_keypoints = True
    for track in tracks.values():
        track.points = sure_points(source, track.points, track.confidences, usual_least)
    # Animals share a skeleton, so one that lies still is known by the others.
    roles = find_roles(source, _joined(list(tracks.values()), usual_least))
    given = {name.lower() for names in source.keypoints.values() for name in names}
    poses = {}
    for name, track in tracks.items():
        seen = {key: at for key, at in track.points.items() if key.lower() in given or np.isfinite(at).any()}
        own = {role: kept for role, keys in roles.items() if (kept := [key for key in keys if key in seen])}
        poses[animal_id(source, name)] = track.clock | (
            _poses(source, seen, own, mm_per_unit) if seen else {}
        )
    warn_of_swaps(source, poses)
    return poses


def _joined(tracks: list[Track], usual_least: float) -> NamedPoints:
    """The surer points of the first frames in which each animal was seen, one animal after another."""
    most = _FRAMES_FOR_ROLES // max(len(tracks), 1) + 1
    parts: dict[str, list[Points]] = {name: [] for track in tracks for name in track.points}
    for track in tracks:
        rows = np.flatnonzero(np.any([np.isfinite(at) for at in track.points.values()], axis=0))[:most]
        surer = _surer_points(track, rows, usual_least)
        for name, joined in parts.items():
            joined.append(surer.get(name, np.full(len(rows), NOWHERE)))
    return {name: np.concatenate(joined) for name, joined in parts.items()}


def _surer_points(track: Track, rows: NDArray[np.intp], usual_least: float) -> NamedPoints:
    """Misplaced points hide the body's shape, so it is judged without them, however low the user's cut."""
    points = {name: at[rows] for name, at in track.points.items()}
    scores = {name: each[rows] for name, each in track.confidences.items()}
    least = np.fmin(usual_least, typical(np.concatenate([[], *scores.values()])))
    for name, each in scores.items():
        seen = np.isfinite(points[name])
        if (seen & (each >= least)).sum() > _SURE_SHARE * seen.sum():
            points[name][each < least] = NOWHERE
    return points


def _poses(source: SourceFile, points: NamedPoints, roles: Roles, mm_per_unit: float | None) -> Columns:
    in_pixels, scale = mm_per_unit is None, mm_per_unit or source.mm_per_px
    assert scale is not None
    part = {role: points[names[0]] for role, names in roles.items() if role != "tail"}
    for eye in ("left_eye", "right_eye"):
        if eye not in part and {f"{eye}_front", f"{eye}_back"} <= part.keys():
            part[eye] = (part[f"{eye}_front"] + part[f"{eye}_back"]) / 2
    if {"left_eye", "right_eye"} <= part.keys():
        part["eyes"] = (part["left_eye"] + part["right_eye"]) / 2
    if fronts := [part[role] for role in ("eyes", "snout", "head") if role in part]:
        part["front"] = fronts[0]
    midline = [points[name] for name in dict.fromkeys(roles.get("swim_bladder", []) + roles.get("tail", []))]

    head, heading_deg = _head(source, part, midline, points)
    columns = {"x_mm": head.real * scale, "y_mm": head.imag * scale}
    marks = {"": head}
    if heading_deg is not None:
        columns["heading_deg"] = heading_deg
        if "eyes" in part:
            marks |= _eyes(source, part, heading_deg, columns)
        if len(midline) > 1:
            line = np.column_stack(midline)
            columns |= angles.tail_columns(angles.tail_angles_deg(line, heading_deg))
            length = np.abs(np.diff(line, axis=1)).sum(axis=1)
            source.check_tail_length(typical(length) * scale)
            marks["tail_base_"] = midline[0]
            if in_pixels:
                columns["tail_length_px"] = np.where(np.isnan(length), typical(length), length)
    if in_pixels:
        for name, mark in marks.items():
            columns[f"{name}x_px"], columns[f"{name}y_px"] = mark.real, -mark.imag
    return columns


def _head(
    source: SourceFile, part: NamedPoints, midline: list[Points], points: NamedPoints
) -> tuple[Points, Floats | None]:
    """The head centre and the heading, from the best points that there are."""
    # A lone tail point may be the tip, which swings.
    if "front" in part and ("swim_bladder" in part or len(midline) > 1):
        front, base = part["front"], midline[0]
        centre = (2 * part["eyes"] + base) / 3 if "eyes" in part else part.get("head", (front + base) / 2)
        return centre, direction_deg(front - base)
    if {"snout", "head"} <= part.keys():
        return part["head"], direction_deg(part["snout"] - part["head"])
    if "eyes" in part:
        source.note("The heading is at right angles to the line between the eyes, as seen from above.")
        return part["eyes"], direction_deg((part["right_eye"] - part["left_eye"]) * 1j)
    if len(midline) > 1:
        base, heading_deg = midline[0], direction_deg(midline[0] - midline[1])
        strayed = np.abs(base - complex(typical(base.real), typical(base.imag)))
        length = typical(np.abs(midline[-1] - base))
        if np.mean(strayed > _FIXED_SHARE * length) < 0.01:
            source.note(
                "No keypoint is on the head. The fish is taken as fixed, and its tail as resting straight."
            )
            return base, np.full(len(base), angles.typical_direction_deg(heading_deg))
        source.warn(
            "No keypoint is on the head, so position and heading are those of the tail's base. "
            "If one is, name it with --keypoint head=NAME."
        )
        return base, heading_deg
    if "front" in part:
        source.warn("These keypoints give a position, but no heading or tail. Name more with --keypoint.")
        return part["front"], None
    source.warn(
        f"The keypoints ({', '.join(points)}) show no fish's head or tail by name, shape or motion, so only "
        "their mean position was imported. "
        "If it is a fish, say which is which, as in --keypoint head=A --keypoint tail=B,C,D."
    )
    return np.mean(list(points.values()), axis=0), None


def _eyes(source: SourceFile, part: NamedPoints, heading_deg: Floats, columns: Columns) -> NamedPoints:
    """Add the vergences to `columns`, and return the eyes' centres."""
    left, right = part["left_eye"], part["right_eye"]
    if typical(angles.leftwards(left - right, heading_deg)) < 0:
        source.warn(
            "The eye called left is on the fish's right as seen from above. If the fish was filmed from "
            "below, left and right are swapped in every angle and turn."
        )
        left, right = right, left
    ends = [[part.get(f"{side}_eye_{end}") for end in ("front", "back")] for side in ("left", "right")]
    axes = [direction_deg(front - back) for front, back in ends if front is not None and back is not None]
    if len(axes) == 2:
        columns |= angles.vergences_deg((part["left_eye"], part["right_eye"]), tuple(axes), heading_deg)
    return {"eye_left_": left, "eye_right_": right}
