"""Drifting rings, which bring a larva to their centre."""

from rig.stimuli.base import Grating
from rig.stimuli.canvas import Canvas


class Concentric(Grating, frozen=True, kw_only=True):
    """Rings that drift inwards, or outwards at a negative speed."""

    def paint(self, canvas: Canvas, state: float) -> None:
        """Draw the rings, `state` periods inwards."""
        canvas.grating(self.period_mm, state, self.dark, self.light, self.waveform == "sine", rings=True)
