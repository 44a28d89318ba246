"""Poses from named keypoints, as DeepLabCut, SLEAP and NWB hold them."""

import re
from collections.abc import Mapping

import numpy as np

from rig.exchange import angles
from rig.exchange.angles import NOWHERE, Floats, Points, direction_deg, typical
from rig.exchange.body_parts import find_roles
from rig.exchange.source import Columns, SourceFile, tail_columns

# The defaults of the programs themselves. SLEAP's scores are no probabilities, and run lower.
DEEPLABCUT_CONFIDENCE, SLEAP_CONFIDENCE = 0.6, 0.2
_FIXED_SHARE = 0.05  # of the tail's length: a base that strays less is held in place


def confident_points(
    source: SourceFile, x: Floats, y: Floats, confidence: Floats, usual_least: float, y_up: bool = False
) -> Points:
    """Points, with NaN for the unsure ones. One with no confidence was placed by a person, and is kept."""
    least = usual_least if source.min_confidence is None else source.min_confidence
    source.note(f"Points with a confidence under {least:g} count as not measured (--min-confidence).")
    return np.where(confidence < least, NOWHERE, angles.from_image(x, -y if y_up else y))


def animal_id(source: SourceFile, name: str) -> str:
    """An animal's id. A name that merely counts gets the file's before it, to tell it from other files'."""
    counts = re.fullmatch(r"(individual|ind|track|animal|fish|id|poseestimation)?[ _=-]?\d+", name.lower())
    return f"{source.path.name.partition('.')[0]}-{name}" if counts else name


def poses_from(source: SourceFile, points: Mapping[str, Points], mm_per_unit: float | None = None) -> Columns:
    """One animal's pose columns. The points are in pixels, unless `mm_per_unit` is given."""
    in_pixels, scale = mm_per_unit is None, mm_per_unit or source.mm_per_px
    assert scale is not None
    named = {name.lower() for names in source.keypoints.values() for name in names}
    # A point that was never found would take with it all that is built on it.
    found = {name: at for name, at in points.items() if name.lower() in named or np.isfinite(at).any()}
    if not found:
        return {}
    points = found
    roles = find_roles(list(points), source.keypoints, source.path)
    part = {role: points[names[0]] for role, names in roles.items() if role != "tail"}
    for eye in ("left_eye", "right_eye"):
        if eye not in part and {f"{eye}_front", f"{eye}_back"} <= part.keys():
            part[eye] = (part[f"{eye}_front"] + part[f"{eye}_back"]) / 2
    eyes = (part["left_eye"] + part["right_eye"]) / 2 if {"left_eye", "right_eye"} <= part.keys() else None
    fronts = [each for each in (eyes, part.get("snout"), part.get("head")) if each is not None]
    if fronts and "tail" in roles and "tail" not in source.keypoints:  # some labs count from the tip
        roles["tail"].sort(key=lambda name: np.nan_to_num(typical(np.abs(points[name] - fronts[0]))))
    midline = [points[name] for name in dict.fromkeys(roles.get("swim_bladder", []) + roles.get("tail", []))]
    _note_roles(source, roles, list(points))

    head, heading_deg = _head(source, part, eyes, fronts, midline, points)
    columns = {"x_mm": head.real * scale, "y_mm": head.imag * scale}
    marks = {"": head}
    if heading_deg is not None:
        columns["heading_deg"] = heading_deg
        if eyes is not None:
            marks |= _eyes(source, part, heading_deg, columns)
        if len(midline) > 1:
            line = np.column_stack(midline)
            columns |= tail_columns(angles.tail_angles_deg(line, heading_deg))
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
    source: SourceFile,
    part: Mapping[str, Points],
    eyes: Points | None,
    fronts: list[Points],
    midline: list[Points],
    points: Mapping[str, Points],
) -> tuple[Points, Floats | None]:
    """The head centre and the heading, from the best points that there are."""
    # A lone tail point may be the tip, which swings.
    if fronts and ("swim_bladder" in part or len(midline) > 1):
        front, base = fronts[0], midline[0]
        centre = (2 * eyes + base) / 3 if eyes is not None else part.get("head", (front + base) / 2)
        return centre, direction_deg(front - base)
    if {"snout", "head"} <= part.keys():
        return part["head"], direction_deg(part["snout"] - part["head"])
    if eyes is not None:
        source.note("The heading is at right angles to the line between the eyes, as seen from above.")
        return eyes, direction_deg((part["right_eye"] - part["left_eye"]) * 1j)
    if len(midline) > 1:
        base, heading_deg = midline[0], direction_deg(midline[0] - midline[1])
        strayed = np.abs(base - complex(typical(base.real), typical(base.imag)))
        length = typical(np.abs(midline[-1] - base))
        if np.mean(strayed > _FIXED_SHARE * length) < 0.01:
            source.note(
                "No keypoint is on the head. The fish is taken as fixed, and its tail as resting straight."
            )
            return base, np.full(len(base), angles.typical_direction_deg(heading_deg))
        source.note("No keypoint is on the head, so position and heading are those of the tail's base.")
        return base, heading_deg
    if fronts:
        source.warn("These keypoints give a position, but no heading or tail. Name more with --keypoint.")
        return fronts[0], None
    source.warn(
        f"The keypoints ({', '.join(points)}) name no fish's head or tail, so only their mean position was "
        "imported. If it is a fish, say which is which, as in --keypoint head=A --keypoint tail=B,C,D."
    )
    return np.mean(list(points.values()), axis=0), None


def _eyes(
    source: SourceFile, part: Mapping[str, Points], heading_deg: Floats, columns: Columns
) -> dict[str, Points]:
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
        centres = part["left_eye"], part["right_eye"]
        columns |= angles.vergences_deg(centres, (axes[0], axes[1]), heading_deg)
    return {"eye_left_": left, "eye_right_": right}


def _note_roles(source: SourceFile, roles: Mapping[str, list[str]], names: list[str]) -> None:
    if roles:
        parts = [
            f"{role}={','.join(listed if len(listed) < 6 else [*listed[:2], '...', listed[-1]])}"
            for role, listed in roles.items()
        ]
        unused = [name for name in names if all(name not in listed for listed in roles.values())]
        parts += [f"and unused: {', '.join(unused)}"] if unused else []
        source.note(f"Keypoints (--keypoint): {' '.join(parts)}.")
