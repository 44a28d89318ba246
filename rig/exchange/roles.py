"""Which keypoint is which body part: as the user says, else by its name, else by where it lies."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rig.errors import RigError
from rig.exchange.angles import Points, typical
from rig.exchange.body_plan import BodyPlan, Station, find_body_plan
from rig.exchange.source import SourceFile

Roles = dict[str, list[str]]  # the keypoints of each body part; only the tail has several

_FRONT, _BACK = "(front|anterior|ant|rostral|nasal)", "(back|rear|posterior|post|caudal|temporal)"
# Shares of the length from the first keypoint to the last, on a larva with points from head to tail tip.
_EYES_WITHIN, _EYE_LENGTH, _WIDEST_EYES, _SWIM_BLADDER_AT = 0.16, 0.115, 0.2, 0.22
_HEAD_IN_EYE_SPANS = 3.5  # the swim bladder is nearer to the eyes than this many times their distance


def _eye(side: str, end: str = "(cent(er|re))?") -> str:
    side = f"({side}|{side[0]})"
    return f"{side}eye{end}|eye{side}{end}|{end}{side}eye|eye{end}{side}"


# Names are matched in lower case, with only their letters and digits.
_PATTERNS = {
    "snout": f"snout|nose|mouth|rostrum|head(tip|{_FRONT})|(snout|nose)tip",
    "head": f"head(cent(er|re)|mid(dle)?|{_BACK})?|mideyes?|midhead",
    "left_eye": _eye("left") + "|le",
    "right_eye": _eye("right") + "|re",
    "left_eye_front": _eye("left", _FRONT),
    "left_eye_back": _eye("left", _BACK),
    "right_eye_front": _eye("right", _FRONT),
    "right_eye_back": _eye("right", _BACK),
    "swim_bladder": "(swim)?bladder(cent(er|re))?|sb",
    "tail": r"(tail|t|spine|body|trunk|midline)\d+|tail(base|start|mid|middle|tip|end)?\d*|(mid|tip)tail",
}
_OF_HEAD = [role for role in _PATTERNS if role not in ("swim_bladder", "tail")]


def parse_roles(options: Sequence[str]) -> Roles:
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


def find_roles(source: SourceFile, points: Mapping[str, Points]) -> Roles:
    """The keypoints of each body part, with the tail from base to tip. Tells the user what was decided."""
    given = _given(source, list(points))
    # A point that was never found would take with it all that is built on it.
    found = [name for name in _unused(list(points), given) if np.isfinite(points[name]).any()]
    roles = _by_name(found) | given
    if plan := find_body_plan(points):
        roles = _with_plan(source, roles, given, plan)
    if "tail" in roles and "tail" not in given and (head := _head_names(roles)):  # some count from the tip
        roles["tail"].sort(key=lambda name: np.nan_to_num(typical(np.abs(points[name] - points[head[0]]))))
    roles = {role: roles[role] for role in _PATTERNS if role in roles}
    unused = _unused(list(points), roles)
    source.taken |= roles
    source.left_out += [name for name in unused if roles and name not in source.left_out]
    if roles:
        and_unused = f" and unused: {', '.join(unused)}" if unused else ""
        source.note(f"Keypoints (--keypoint): {_shown(roles)}{and_unused}.")
    return roles


def _given(source: SourceFile, names: list[str]) -> Roles:
    spelt = {name.lower(): name for name in names}
    if unknown := [name for each in source.keypoints.values() for name in each if name.lower() not in spelt]:
        raise RigError(f"{source.path} has no keypoint {unknown[0]}. It has {', '.join(names)}.")
    return {role: [spelt[name.lower()] for name in listed] for role, listed in source.keypoints.items()}


def _by_name(names: list[str]) -> Roles:
    roles = {}
    for role, pattern in _PATTERNS.items():
        if found := [name for name in names if re.fullmatch(pattern, _plain(name))]:
            roles[role] = sorted(found, key=_place_in_tail) if role == "tail" else found[:1]
    return roles


def _with_plan(source: SourceFile, named: Roles, given: Roles, plan: BodyPlan) -> Roles:
    """The named parts, and those that the plan gives to the other keypoints."""
    head = typical(np.array([plan.along(name) for name in _head_names(named)]))
    body = typical(np.array([plan.along(name) for name in named.get("tail", named.get("swim_bladder", []))]))
    if plan.is_sure and not given and _contradicts(named, plan) and _contradicts(named, plan.turned()):
        source.warn(
            f"The keypoints' names do not fit where they lie, so the names were ignored. The head is at "
            f"{plan.stations[0].names[0]}, since {plan.reasons}. --keypoint overrides this."
        )
        named = {}
    elif np.isfinite(head) and (np.isfinite(body) or abs(head - 0.5) > 0.2):
        is_turned = head > (body if np.isfinite(body) else 0.5)
        if is_turned and plan.is_sure and len(plan.signs) > 1:
            source.warn(
                f"{plan.stations[0].names[0]} seems to be the head, since {plan.reasons}, but "
                "its name puts it at the tail. If the names are wrong, correct them with --keypoint."
            )
        plan = BodyPlan((plan.turned() if is_turned else plan).stations, [], True)
    elif len(tail := named.get("tail", [])) > 1 and ("tail" in given or not plan.is_sure):
        is_turned = plan.along(tail[0]) > plan.along(tail[-1])
        plan = BodyPlan((plan.turned() if is_turned else plan).stations, [], True)
    elif not plan.signs:
        return named

    roles = _filled(named, given, plan)
    new = {role: _unused(names, named) for role, names in roles.items() if _unused(names, named)}
    if new:
        why = f" That end is the head: {plan.reasons}." if plan.signs else ""
        source.note(f"By where they lie, seen from above: {_shown(new)}.{why}")
    if new and not plan.is_sure:
        source.warn("The fish hardly moves, so its wider end was taken for the head. If not, use --keypoint.")
    if "left_eye_front" in new:
        source.warn(
            "Two pairs of keypoints on the head were taken for the eyes' front and back, which give the "
            "vergence. If they are not, name the eyes with --keypoint left_eye=A --keypoint right_eye=B."
        )
    elif "snout" in new and not named and not any(each.width and each.along > 0.1 for each in plan.stations):
        source.warn(
            f"The keypoints show no eyes. Their line is taken to run from the snout ({new['snout'][0]}) "
            "to the tail's tip. If it is only the tail, say so with --keypoint tail=A,B,C."
        )
    return roles


def _contradicts(named: Roles, plan: BodyPlan) -> bool:
    """Whether a part of the head lies behind the tail, or the two eyes lie one behind the other."""
    head = [plan.along(name) for name in _head_names(named)]
    tail = [plan.along(name) for name in named.get("tail", [])]
    eyes = [plan.along(named[eye][0]) for eye in ("left_eye", "right_eye") if eye in named]
    paired = {name for each in plan.stations if each.width for name in each.names}
    return (
        any(one > other + _SWIM_BLADDER_AT for one in head for other in tail)
        or (len(eyes) == 2 and abs(eyes[0] - eyes[1]) > _EYE_LENGTH)
        or bool(paired.intersection(named.get("tail", []), plan.stations[0].names) and head)
    )


def _filled(named: Roles, given: Roles, plan: BodyPlan) -> Roles:
    roles = {role: list(names) for role, names in named.items()}
    eyes = _eye_stations(plan)
    has_eyes = any("eye" in role for role in roles)
    is_free = all(_unused(each.names, named) == list(each.names) for each in eyes)
    if eyes and is_free and not has_eyes and not _head_names(given):
        ends = {"": eyes[0]} if len(eyes) == 1 else {"_front": eyes[0], "_back": eyes[-1]}
        for end, station in ends.items():
            roles[f"left_eye{end}"], roles[f"right_eye{end}"] = ([name] for name in station.names)

    line = [each for each in plan.stations if not each.width]
    behind = max((plan.along(name) for name in _head_names(roles) if plan.along(name) >= 0), default=-1)
    base = _tail_base(roles, given, plan, [each for each in line if each.along > behind])
    ahead = _unused([each.names[0] for each in line if each.along < base], roles)
    if ahead and not {"left_eye", "left_eye_front", "snout", "head"} & roles.keys():
        roles |= {"snout": ahead[:1]} | ({"head": ahead[-1:]} if len(ahead) > 1 else {})
    if "tail" not in given:
        tail = roles.get("tail", []) + _unused([each.names[0] for each in line if each.along >= base], roles)
        # Points that are merely numbered along the body may start on the head.
        tail = [name for name in tail if not plan.along(name) < behind + _EYE_LENGTH / 2]
        # A named point that the plan lacks stays beside the one that is named before it.
        places = pd.Series([plan.along(name) for name in tail], tail, float).ffill().bfill()
        tail = list(places.sort_values(kind="stable").index)
        is_near = bool(eyes) and base - eyes[0].along < _HEAD_IN_EYE_SPANS * eyes[0].width
        if len(tail) == 1 and is_near and "swim_bladder" not in roles and "tail" not in named:
            roles["swim_bladder"] = tail
        elif tail:
            roles["tail"] = tail
    return roles


def _eye_stations(plan: BodyPlan) -> list[Station]:
    """The pair at the eyes, or the pairs at their front and back."""
    pairs = [each for each in plan.stations if each.width]
    if not pairs:
        return []
    # With no points on the tail, the whole length is little more than the head's.
    is_head_alone = pairs[0].width > _WIDEST_EYES and len(plan.stations) < 4
    if pairs[0].along > (0.5 if is_head_alone else _EYES_WITHIN):
        return []
    if pairs[0].width > _WIDEST_EYES and pairs[0].along == 0 and plan.stations[1].along < pairs[0].width / 2:
        return []  # fins, beside the body's first point
    near = [each for each in pairs if each.along - pairs[0].along < _EYE_LENGTH]
    return near if near[-1].along - near[0].along > _EYE_LENGTH / 4 else near[:1]


def _tail_base(roles: Roles, given: Roles, plan: BodyPlan, line: list[Station]) -> float:
    """Where the tail starts: at a named swim bladder, or at the point that is nearest to where one lies."""
    named = [plan.along(name) for name in roles.get("swim_bladder", []) + roles.get("tail", [])]
    first = min((along for along in named if along >= 0), default=np.inf)
    if "swim_bladder" in roles or "tail" in given:
        return first
    has_head = bool(_head_names(roles))
    places = [each.along for each in line if each.along <= first and (has_head or each.along > 0)]
    return min(places, key=lambda along: abs(along - _SWIM_BLADDER_AT), default=first)


def _head_names(roles: Roles) -> list[str]:
    return [roles[role][0] for role in _OF_HEAD if role in roles]


def _unused(names: Sequence[str], roles: Roles) -> list[str]:
    return [name for name in names if all(name not in listed for listed in roles.values())]


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _place_in_tail(name: str) -> tuple[int, bool, int]:
    plain = _plain(name)
    end = -1 if re.search("base|start", plain) else 1 if re.search("tip|end|^tail$", plain) else 0
    return end, "tail" in plain, int(re.sub(r"\D", "", plain) or 0)


def _shown(roles: Roles) -> str:
    short = {role: each if len(each) < 6 else [*each[:2], "...", each[-1]] for role, each in roles.items()}
    return " ".join(f"{role}={','.join(listed)}" for role, listed in short.items())
