"""A field of one brightness."""

from rig.stimuli import Brightness, Canvas, Stimulus


class Uniform(Stimulus, frozen=True, kw_only=True):
    """One brightness everywhere."""

    brightness: Brightness = 1.0

    opaque, cached = True, False
    presets = {"black": {"brightness": 0.0}, "grey": {"brightness": 0.5}, "white": {}}  # noqa: RUF012

    def paint(self, canvas: Canvas, state: None) -> None:
        """Fill the canvas."""
        canvas.fill(self.brightness)
