"""A stimulus of your own: a bar that sweeps along its x axis, again and again.

beastrig run examples/moving_bar.toml
"""

from rig.stimuli import Brightness, Canvas, Place, Signed, Size, Stimulus


class MovingBar(Stimulus):
    """Its fields are its settings. Like any stimulus, it also takes locked, x_mm, y_mm and angle_deg."""

    width_mm: Size = 4.0
    travel_mm: Size = 40.0
    speed_mm_s: Signed = 10.0
    brightness: Brightness = 0.0

    def update(self, time_s: float, animal: Place) -> float:
        """Its state: the x of the bar's middle, in millimetres."""
        return self.speed_mm_s * time_s % self.travel_mm - self.travel_mm / 2

    def paint(self, canvas: Canvas, state: float) -> None:
        """Draw the bar over whatever is shown beneath it."""
        x_mm, _ = canvas.coordinates_mm()
        canvas.fill(self.brightness, where=abs(x_mm - state) <= self.width_mm / 2)
