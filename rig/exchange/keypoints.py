"""Poses from named keypoints, as DeepLabCut, SLEAP and NWB hold them: first, which is which body part."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from rig.errors import RigError
from rig.exchange import angles
from rig.exchange.angles import NOWHERE, Floats, Points, direction_deg, typical
from rig.exchange.source import Columns, SourceFile

NamedPoints = Mapping[str, Points]  # by keypoint or by body part

# The defaults of the programs themselves. SLEAP's scores are no probabilities, and run lower.
DEEPLABCUT_CONFIDENCE, SLEAP_CONFIDENCE = 0.6, 0.2
_FIXED_SHARE = 0.05  # of the tail's length: a base that strays less is held in place
_FRONT, _BACK = "(front|anterior|ant|rostral|nasal)", "(back|rear|posterior|post|caudal|temporal)"


def _eye(side: str, end: str = "(cent(er|re))?") -> str:
    side = f"({side}|{side[0]})"
    return f"{side}eye{end}|eye{side}{end}|{end}{side}eye|eye{end}{side}"


# Names are matched in lower case, with only their letters and digits.
_PATTERNS = {
    "snout": f"snout|nose|mouth|rostrum|head(tip|{_FRONT})|(snout|nose)tip",
    "head": f"head(cent(er|re)|mid(dle)?|{_BACK})?|mideyes?|midhead",
    "left_eye": _eye("left"),
    "right_eye": _eye("right"),
    "left_eye_front": _eye("left", _FRONT),
    "left_eye_back": _eye("left", _BACK),
    "right_eye_front": _eye("right", _FRONT),
    "right_eye_back": _eye("right", _BACK),
    "swim_bladder": "(swim)?bladder(cent(er|re))?|sb",
    "tail": r"(tail|t|spine|body|trunk|midline)\d+|tail(base|start|mid|middle|tip|end)?\d*|(mid|tip)tail",
}


def parse_roles(options: Sequence[str]) -> dict[str, list[str]]:
    """The keypoints of each body part, from options such as "tail=a,b,c"."""
    roles = {}
    for option in options:
        role, _, listed = (part.strip() for part in option.partition("="))
        names = [name.strip() for name in listed.split(",") if name.strip()]
        if role not in _PATTERNS or not names or (len(names) > 1 and role != "tail"):
            raise RigError(
                f"--keypoint {option} is not PART=NAME. The parts are {', '.join(_PATTERNS)}; "
                "only tail takes several names, as in tail=a,b,c."
            )
        roles[role] = names
    return roles


def _find_roles(source: SourceFile, names: Sequence[str]) -> dict[str, list[str]]:
    """The keypoints of each body part: as the user gave them, or else by name. Only the tail has several."""
    given = source.keypoints
    spelt = {name.lower(): name for name in names}
    if unknown := [name for listed in given.values() for name in listed if name.lower() not in spelt]:
        raise RigError(f"{source.path} has no keypoint {unknown[0]}. It has {', '.join(names)}.")
    roles = {role: [spelt[name.lower()] for name in listed] for role, listed in given.items()}
    free = _unused(names, roles)
    for role, pattern in _PATTERNS.items():
        found = [name for name in free if re.fullmatch(pattern, _plain(name))]
        if found and role not in roles:
            roles[role] = sorted(found, key=_place_in_tail) if role == "tail" else found[:1]
    return roles


def _unused(names: Sequence[str], roles: Mapping[str, list[str]]) -> list[str]:
    return [name for name in names if all(name not in listed for listed in roles.values())]


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _place_in_tail(name: str) -> tuple[int, bool, int]:
    plain = _plain(name)
    end = -1 if re.search("base|start", plain) else 1 if re.search("tip|end|^tail$", plain) else 0
    return end, "tail" in plain, int(re.sub(r"\D", "", plain) or 0)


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


def poses_from(source: SourceFile, points: NamedPoints, mm_per_unit: float | None = None) -> Columns:
    """One animal's pose columns. The points are in pixels, unless `mm_per_unit` is given."""
    in_pixels, scale = mm_per_unit is None, mm_per_unit or source.mm_per_px
    assert scale is not None
    named = {name.lower() for names in source.keypoints.values() for name in names}
    # A point that was never found would take with it all that is built on it.
    points = {name: at for name, at in points.items() if name.lower() in named or np.isfinite(at).any()}
    if not points:
        return {}
    roles = _find_roles(source, list(points))
    part = {role: points[names[0]] for role, names in roles.items() if role != "tail"}
    for eye in ("left_eye", "right_eye"):
        if eye not in part and {f"{eye}_front", f"{eye}_back"} <= part.keys():
            part[eye] = (part[f"{eye}_front"] + part[f"{eye}_back"]) / 2
    if {"left_eye", "right_eye"} <= part.keys():
        part["eyes"] = (part["left_eye"] + part["right_eye"]) / 2
    if fronts := [part[role] for role in ("eyes", "snout", "head") if role in part]:
        part["front"] = fronts[0]
    if fronts and "tail" in roles and "tail" not in source.keypoints:  # some labs count from the tip
        roles["tail"].sort(key=lambda name: np.nan_to_num(typical(np.abs(points[name] - fronts[0]))))
    midline = [points[name] for name in dict.fromkeys(roles.get("swim_bladder", []) + roles.get("tail", []))]
    if roles:
        _note_roles(source, roles, list(points))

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
        source.note("No keypoint is on the head, so position and heading are those of the tail's base.")
        return base, heading_deg
    if "front" in part:
        source.warn("These keypoints give a position, but no heading or tail. Name more with --keypoint.")
        return part["front"], None
    source.warn(
        f"The keypoints ({', '.join(points)}) name no fish's head or tail, so only their mean position was "
        "imported. If it is a fish, say which is which, as in --keypoint head=A --keypoint tail=B,C,D."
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


def _note_roles(source: SourceFile, roles: Mapping[str, list[str]], names: list[str]) -> None:
    shown = {role: each if len(each) < 6 else [*each[:2], "...", each[-1]] for role, each in roles.items()}
    parts = [f"{role}={','.join(listed)}" for role, listed in shown.items()]
    if unused := _unused(names, roles):
        parts.append(f"and unused: {', '.join(unused)}")
    source.note(f"Keypoints (--keypoint): {' '.join(parts)}.")
