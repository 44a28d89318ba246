"""A split field, for phototaxis."""

from rig.stimuli import Brightness, Canvas, Stimulus


class Split(Stimulus, frozen=True, kw_only=True):
    """Two halves, to either side of its x axis."""

    left: Brightness = 1.0
    right: Brightness = 0.0

    opaque = True

    def paint(self, canvas: Canvas, state: None) -> None:
        """Draw both halves."""
        canvas.halves(self.left, self.right)
