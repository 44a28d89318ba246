"""A turning windmill, for the optokinetic response."""

from typing import Annotated, Literal

from msgspec import Meta

from rig.errors import RigError
from rig.stimuli import Canvas, Colour, Phase, Place, Signed, Stimulus, about
from rig.stimuli.base import signed_direction_deg


class Windmill(Stimulus, frozen=True, kw_only=True):
    """Sectors that turn about its origin. From there they look like the stripes of a rotating drum.

    Its period must divide 360 degrees. As the drum is distant, a gain answers only the animal's turning.
    """

    period_deg: Annotated[float, Meta(ge=1, le=360), about("A dark and a light sector together")] = 30.0
    speed_deg_s: Annotated[Signed, about("Counter-clockwise; negative for clockwise")] = 10.0
    dark: Annotated[Colour, about("Of the dark sectors")] = 0.0
    light: Annotated[Colour, about("Of the light sectors")] = 1.0
    waveform: Annotated[Literal["square", "sine"], about("Sharp or smooth sectors")] = "square"

    opaque = distant = True

    @property
    def _count(self) -> int:
        return round(360 / self.period_deg)

    def check(self) -> None:
        """Refuse a period that would leave one sector of another width."""
        if abs(360 / self.period_deg - self._count) > 0.01:
            raise RigError(
                f"period_deg must divide 360, and {self.period_deg:g} does not. Try {360 / self._count:.6g}."
            )

    def changes(self, elapsed_s: float) -> bool:
        """Whether it turns, or moves with the fish."""
        return self.locked == "fish" or self.speed_deg_s != 0

    def advance(self, phase: Phase, duration_s: float) -> Phase:
        """How far it has turned, in degrees."""
        return (phase[0] + self.speed_deg_s * duration_s,)

    def update_from(self, phase: Phase, time_s: float, animal: Place) -> float:
        """How far it has turned, in periods."""
        return phase[0] * self._count / 360

    def cue_direction_deg(self, state: float, animal: Place) -> float:
        """To the side to which it turns."""
        return signed_direction_deg(animal.heading_deg + 90, self.speed_deg_s)

    def paint(self, canvas: Canvas, state: float) -> None:
        """Draw the sectors."""
        canvas.sectors(self._count, state, self.dark, self.light, self.waveform == "sine")
