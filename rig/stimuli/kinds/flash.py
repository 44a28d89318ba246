"""Flashes of light or dark, flicker and dimming."""

import math
from typing import Annotated

from msgspec import Meta

from rig.errors import RigError
from rig.stimuli import Canvas, Colour, Phase, Place, Size, Span, Stimulus, about
from rig.stimuli.colour import mix

_ROUNDING_S = 1e-9  # or an edge that falls on an image's very time would come in that image or the next


class Flash(Stimulus, frozen=True, kw_only=True):
    """The whole field takes a brightness or colour for a time: once, or again and again.

    An edge comes with the next stimulus image, so choose times that are whole refreshes of the display.
    """

    brightness: Annotated[Colour, about("During a flash; 0 for a dark flash or dimming")] = 1.0
    background: Annotated[Colour | None, about("Between flashes; without it, what lies beneath")] = None
    delay_s: Annotated[Span, about("Before the first flash")] = 0.0
    on_s: Annotated[Size, about("How long a flash stays at its full strength")] = 0.5
    fade_s: Annotated[Span, about("How long it takes to come, and again to go")] = 0.0
    count: Annotated[int, Meta(ge=0, le=1_000_000), about("How many flashes; 0 for no end")] = 1
    period_s: Annotated[float, Meta(ge=0.001, le=10_000), about("From one flash's start to the next")] = 1.0
    restart: Annotated[bool, about("Count from the start of each step")] = True

    fixed_settings = ("delay_s",)

    def check(self) -> None:
        """Refuse flashes that would run into each other."""
        if self.count != 1 and (lasts_s := self.on_s + 2 * self.fade_s) > self.period_s + _ROUNDING_S:
            raise RigError(
                f"a flash lasts {lasts_s:g} s with its fades, but period_s is {self.period_s:g}. "
                "Lengthen period_s, or shorten on_s."
            )

    def first_phase(self, seed: int) -> Phase:
        """What is left of the delay, and the periods since it ended."""
        return self.delay_s, 0.0

    def advance(self, phase: Phase, duration_s: float) -> Phase:
        """Use up the delay, and then count periods."""
        waited_s = min(phase[0], duration_s)
        return phase[0] - waited_s, phase[1] + (duration_s - waited_s) / self.period_s

    def update_from(self, phase: Phase, time_s: float, animal: Place) -> float:
        """The flash's strength, from 0 to 1."""
        if phase[0] > _ROUNDING_S:
            return 0.0
        periods = phase[1] + _ROUNDING_S / self.period_s
        earlier = min(math.floor(periods), self.count - 1 if self.count else math.inf)
        since_s = (periods - earlier) * self.period_s
        left_s = self.on_s + 2 * self.fade_s - since_s
        return min(max(min(since_s, left_s) / self.fade_s, 0.0), 1.0) if self.fade_s else float(left_s > 0)

    def paint(self, canvas: Canvas, state: float) -> None:
        """Draw it at this strength."""
        if self.background is None:
            canvas.faded(state).fill(self.brightness)
        else:
            canvas.fill(mix(self.background, self.brightness, state))
