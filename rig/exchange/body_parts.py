"""Which of a file's keypoints is which part of the fish."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from rig.errors import RigError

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


def find_roles(names: Sequence[str], given: Mapping[str, Sequence[str]], path: Path) -> dict[str, list[str]]:
    """The keypoints of each body part: as `given`, or else by their names. Only the tail has several."""
    spelt = {name.lower(): name for name in names}
    if unknown := [name for listed in given.values() for name in listed if name.lower() not in spelt]:
        raise RigError(f"{path} has no keypoint {unknown[0]}. It has {', '.join(names)}.")
    roles = {role: [spelt[name.lower()] for name in listed] for role, listed in given.items()}
    free = [name for name in names if all(name not in listed for listed in roles.values())]
    for role, pattern in _PATTERNS.items():
        found = [name for name in free if re.fullmatch(pattern, _plain(name))]
        if found and role not in roles:
            roles[role] = sorted(found, key=_place_in_tail) if role == "tail" else found[:1]
    return roles


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _place_in_tail(name: str) -> tuple[int, bool, int]:
    plain = _plain(name)
    end = -1 if re.search("base|start", plain) else 1 if re.search("tip|end|^tail$", plain) else 0
    return end, "tail" in plain, int(re.sub(r"\D", "", plain) or 0)
