"""Turns the sightings of one larva into poses."""

import cmath
import math

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM, BodyLength
from tracking.larva.eyes import CLEAR_GAP
from tracking.larva.sighting import Sighting
from tracking.larva.tail import tail_angles
from tracking.larva.tail_gauge import TailGauge
from tracking.pose import ImagePose, PoseStatus, unmeasured

_SAME_PLACE_MM = 0.3
_SHORT_TRUNK, _NO_BLADDER = 0.75, 0.1  # of the usual for its head; so much shorter again, it has none
_FEWEST_TAIL_PX, _AMPLE_TAIL_PX = 16.0, 26.0


class PoseBuilder:
    """Makes the poses of one larva, and learns the lengths of its trunk and tail."""

    def __init__(self, mm_per_px: float) -> None:
        self._px_per_mm = 1.0 / mm_per_px
        # A few pixels cannot give twenty angles, however clearly they show.
        detail = (TAIL_MM / mm_per_px - _FEWEST_TAIL_PX) / (_AMPLE_TAIL_PX - _FEWEST_TAIL_PX)
        self._tail_detail = min(max(detail, 0.0), 1.0)
        self._trunk, self._tail = BodyLength(), TailGauge()
        # Where an undrawn head last showed its eyes, and the shift and turn from it to what they gave.
        self._correction = complex(math.inf), 0j, 1 + 0j

    @property
    def trunk_mm(self) -> float:
        """From between the eyes to the swim bladder; NaN until it has been measured."""
        return self._trunk.mm

    def pose_of(self, sighting: Sighting) -> ImagePose:
        """The pose in pixels and degrees."""
        body, scale = sighting.body, self._px_per_mm
        eyes, bladder = body.eyes, body.bladder
        if body.status is not PoseStatus.VALID:
            if body.status is PoseStatus.HEAD_CUT and sighting.is_drawn and eyes.gap < CLEAR_GAP:
                return unmeasured(body.status)  # it may be any part of a body that leaves the frame
            centre = sighting.centre * scale
            return unmeasured(body.status, centre.real, centre.imag, sighting.confidence)
        if sighting.is_drawn:
            centre, axis = sighting.centre, 0.5 * (eyes.left + eyes.right) - bladder
            self._trunk.add(body.trunk_mm)
            trunk_mm = self._trunk.mm
            # An embryo has no swim bladder. What stands for it lies too near the eyes to give a direction.
            if (lack := _SHORT_TRUNK - trunk_mm / (TRUNK_MM * sighting.head.size)) > 0.0:
                axis += (sighting.head.forward * abs(axis) - axis) * min(lack / _NO_BLADDER, 1.0)
        else:
            (centre, axis), trunk_mm = self._place_undrawn(sighting), body.trunk_mm
        tail = self._tail.judge(body.tail, TAIL_MM * math.sqrt(sighting.head.size * trunk_mm / TRUNK_MM))
        measured_mm = tail.measured_mm if self._tail_detail else 0.0
        return ImagePose(
            status=PoseStatus.VALID,
            x_px=centre.real * scale,
            y_px=centre.imag * scale,
            heading_deg=-math.degrees(cmath.phase(axis)),
            eye_left_deg=math.degrees(cmath.phase(eyes.left_axis.direction / axis)),
            eye_right_deg=-math.degrees(cmath.phase(eyes.right_axis.direction / axis)),
            tail_deg=tail_angles(body.tail.midline, axis, tail.length_mm, measured_mm),
            tail_base_x_px=bladder.real * scale,
            tail_base_y_px=bladder.imag * scale,
            tail_length_px=tail.length_mm * scale,
            eye_left_x_px=eyes.left.real * scale,
            eye_left_y_px=eyes.left.imag * scale,
            eye_right_x_px=eyes.right.real * scale,
            eye_right_y_px=eyes.right.imag * scale,
            quality=sighting.quality,
            head_confidence=sighting.confidence,
            eye_confidence=eyes.confidence,
            tail_confidence=tail.confidence * self._tail_detail,
        )

    def _place_undrawn(self, sighting: Sighting) -> tuple[complex, complex]:
        """The centre and axis of a head that is known roughly, made exact by its eyes if they show.

        The correction is kept for frames in which they do not, or each such frame would be a twitch.
        """
        centre, forward, body = sighting.centre, sighting.head.forward, sighting.body
        if body.eyes.are_measured:
            between = 0.5 * (body.eyes.left + body.eyes.right)
            exact = (2.0 * between + body.bladder) / 3.0
            self._correction = centre, (exact - centre) / forward, (between - body.bladder) / forward
        place, shift, turn = self._correction
        if abs(centre - place) < _SAME_PLACE_MM:
            return centre + shift * forward, turn * forward
        self._correction = complex(math.inf), 0j, 1 + 0j
        return centre, forward
