"""What the projector can show, in arena millimetres. Each kind is a subclass of `Stimulus`."""

import pkgutil
from typing import Any

from rig.stimuli.base import Brightness, Place, Signed, Size, Stimulus
from rig.stimuli.canvas import Canvas

BUILT_IN = {
    "uniform": "rig.stimuli.kinds.uniform:Uniform",
    "split": "rig.stimuli.kinds.split:Split",
    "linear": "rig.stimuli.kinds.linear:Linear",
    "concentric": "rig.stimuli.kinds.concentric:Concentric",
    "image": "rig.stimuli.kinds.image:Image",
    "pebbles": "rig.stimuli.kinds.pebbles:Pebbles",
    "loom": "rig.stimuli.kinds.loom:Loom",
    "dot": "rig.stimuli.kinds.dot:Dot",
}
_CLASSES = {place.partition(":")[2]: place for place in BUILT_IN.values()}
__all__ = ["Brightness", "Canvas", "Place", "Signed", "Size", "Stimulus"]
__all__ += _CLASSES


def __getattr__(name: str) -> Any:
    if name not in _CLASSES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(_CLASSES[name])
