"""A field of one brightness."""

from rig.config.protocol_settings import ProtocolSettings
from rig.stimuli.base import Brightness, Stimulus
from rig.stimuli.canvas import Canvas


class Uniform(Stimulus, frozen=True, kw_only=True):
    """One brightness everywhere."""

    brightness: Brightness = 1.0

    opaque, cached = True, False

    def paint(self, canvas: Canvas, state: None) -> None:
        """Fill the canvas."""
        canvas.fill(self.brightness)

    @classmethod
    def presets(cls, protocol: ProtocolSettings) -> dict[str, Stimulus]:
        """`black`, `grey` and `white`."""
        return {"black": cls(brightness=0.0), "grey": cls(brightness=0.5), "white": cls()}
