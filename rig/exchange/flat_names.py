"""Column names into which an animal's name and a keypoint's were joined, such as fish1_left_eye."""

import re
from collections import defaultdict
from collections.abc import Sequence

_SIDE = re.compile(r"(^|[\W_])(l|r|left|right)($|[\W_])|eye|fin\b", re.IGNORECASE)
_FEWEST_KEYPOINTS = 3


def split_animals(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each name's animal and keypoint. There are several animals only if all have the same keypoints."""
    if names:
        endings = [names[0][found.end() :] for found in re.finditer(r"[_./ :|-]+", names[0])]
        for ending in endings:  # the longest first
            if split := _split_by(names, ending):
                return split
    return {name: ("", name) for name in names}


def _split_by(names: Sequence[str], keypoint: str) -> dict[str, tuple[str, str]]:
    starts = [name.removesuffix(keypoint) for name in names if keypoint and name.endswith(keypoint)]
    starts = sorted((start for start in starts if start and not start[-1].isalnum()), key=len, reverse=True)
    split, keypoints = {}, defaultdict(set)
    for name in names:
        # DeepLabCut gives the points that belong to no animal to one called "single".
        start = next((start for start in [*starts, "single_"] if name.startswith(start)), "")
        split[name] = start.rstrip("_./ :|-"), name.removeprefix(start)
        keypoints[split[name][0]].add(split[name][1])
    keypoints.pop("single", None)
    first = keypoints[split[names[0]][0]]
    are_animals = len(keypoints) > 1 and "" not in keypoints and not any(map(_SIDE.search, keypoints))
    is_skeleton = len(first) >= _FEWEST_KEYPOINTS and not all(map(str.isdigit, first))
    is_counted = all(re.fullmatch(r"(ind\w*|track|animal|fish|larva)[ _]?\w?\d*", each) for each in keypoints)
    alike = all(each == first for each in keypoints.values())
    return split if are_animals and alike and (is_skeleton or is_counted) else {}
