"""From one step's stimuli to the next: which stay on, and which go on from where another left off.

A drifting pattern takes over from the last step's stimulus of the same name and kind, or else from another of
that kind. A ramp or table begins again; a sine or loop goes on if the stimulus is the same.
"""

import math
from collections.abc import Sequence

from rig.stimuli.layer import Layer

Scene = Sequence[tuple[str, Layer]]  # names and layers, the last on top


def next_scene(old: Scene, new: Scene, continues: bool = False) -> list[Layer]:
    """For each new layer, the old one that just stays on, or else itself, with any phase taken over.

    In a step that `continues` the last, whatever is on already stays.
    """
    same = [
        at < len(old) and (old[at][0], old[at][1].stimulus) == (name, layer.stimulus)
        for at, (name, layer) in enumerate(new)
    ]
    lasts = [is_same and not _begins_again(layer) for is_same, (_, layer) in zip(same, new, strict=True)]
    is_unchanged = len(old) == len(new) and all(lasts)
    layers: list[Layer] = []
    for at, (_, layer) in enumerate(new):
        repeats = lasts[at] and bool(layer.schedule_ends_s)
        layers.append(old[at][1] if is_unchanged or repeats or (continues and same[at]) else layer)
    ending = [(name, layer) for name, layer in old if layer not in layers and not layer.restarts]
    beginning = [(name, layer) for name, layer in new if layer in layers and not layer.restarts]
    for by_name in (True, False):
        for name, layer in list(beginning):
            alike = (each for each in ending if type(each[1].stimulus) is type(layer.stimulus))
            if before := next((each for each in alike if each[0] == name or not by_name), None):
                layer.go_on_from(before[1])
                ending.remove(before)
                beginning.remove((name, layer))
    return layers


def _begins_again(layer: Layer) -> bool:
    return layer.restarts or any(map(math.isfinite, layer.schedule_ends_s))
