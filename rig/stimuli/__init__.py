"""What the projector can show, in arena millimetres."""

from rig.stimuli.kinds import Concentric, Dot, Image, Linear, Loom, Pebbles, Split, Uniform

__all__ = ["Concentric", "Dot", "Image", "Linear", "Loom", "Pebbles", "Split", "Uniform"]
