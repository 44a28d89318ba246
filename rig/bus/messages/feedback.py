"""The animal's own motion, which a stimulus with a gain answers."""

from typing import Annotated

from rig.bus.messages.base import NAN, FrameNumber, Message, about


class Feedback(Message, frozen=True, kw_only=True):
    """A head-fixed larva's motion as its tail gives it, or a free one's as measured while it has a gain.

    It is sent for every frame.
    """

    frame: FrameNumber
    forward_mm_s: Annotated[float, about("Along its heading, before the gain; NaN if not measured")] = NAN
    turn_deg_s: Annotated[float, about("Left is positive, before the gain; NaN if not measured")] = NAN
    gain: Annotated[float, about("Of the uppermost stimulus that has one; NaN if none has")] = NAN
    lag_ms: Annotated[float, about("Of that stimulus")] = NAN
    vigour_deg: Annotated[float, about("The tail's standard deviation over 40 ms; 0 at rest")] = NAN
    usual_vigour_deg: Annotated[float, about("The vigour that stood for feedback.usual_speed_mm_s")] = NAN
    scale_fixed: Annotated[bool, about("Whether usual_vigour_deg is final")] = False
