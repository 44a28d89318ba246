"""A looming disc, which a larva escapes from."""

from typing import Literal

from rig.config.protocol_settings import ProtocolSettings
from rig.stimuli.base import Brightness, Place, Size, Stimulus
from rig.stimuli.canvas import Canvas


class Loom(Stimulus, frozen=True, kw_only=True):
    """A disc that grows, and then stays."""

    start_mm: Size = 1.0  # its diameter
    end_mm: Size = 40.0
    growth_s: Size = 1.0
    growth: Literal["approach", "linear"] = "approach"  # as an object that nears at a constant speed
    brightness: Brightness = 0.0

    def diameter_mm(self, elapsed_s: float) -> float:
        """Its diameter this long after it appeared."""
        done = min(max(elapsed_s / self.growth_s, 0.0), 1.0)
        if self.growth == "linear":
            return self.start_mm + done * (self.end_mm - self.start_mm)
        return 1 / ((1 - done) / self.start_mm + done / self.end_mm)

    def changes(self, elapsed_s: float) -> bool:
        """Whether it still grows, or moves with the fish."""
        return self.locked == "fish" or elapsed_s < self.growth_s

    def update(self, time_s: float, animal: Place) -> float:
        """The diameter in millimetres."""
        return self.diameter_mm(time_s)

    def paint(self, canvas: Canvas, state: float) -> None:
        """Draw a disc of this diameter."""
        canvas.disc(0.0, 0.0, state, self.brightness)

    @classmethod
    def presets(cls, protocol: ProtocolSettings) -> dict[str, Stimulus]:
        """`loom`, 5 mm to the left of where the fish is as it appears."""
        return {"loom": cls(locked="start", y_mm=5.0)}
