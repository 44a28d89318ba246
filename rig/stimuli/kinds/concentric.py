"""Drifting rings, which bring a larva to their centre."""

from rig.config.protocol_settings import ProtocolSettings
from rig.stimuli.base import Grating, Stimulus
from rig.stimuli.canvas import Canvas


class Concentric(Grating, frozen=True, kw_only=True):
    """Rings that drift inwards, or outwards at a negative speed."""

    def paint(self, canvas: Canvas, state: float) -> None:
        """Draw the rings, `state` periods inwards."""
        canvas.grating(self.period_mm, state, self.dark, self.light, self.waveform == "sine", rings=True)

    @classmethod
    def presets(cls, protocol: ProtocolSettings) -> dict[str, Stimulus]:
        """`gratings`, which are shown between trials."""
        return {"gratings": cls(period_mm=protocol.grating_period_mm, speed_mm_s=protocol.grating_speed_mm_s)}
