"""Turns the sightings of one larva into poses."""

import cmath
import math

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM, BodyLength
from tracking.larva.eyes import CLEAR_GAP
from tracking.larva.sighting import Sighting
from tracking.larva.tail import tail_angles
from tracking.pose import ImagePose, PoseStatus, unmeasured

_FAINT_TIP = 0.2  # the share of the tail that may be too faint to make out before it counts as hidden
_VAGUEST, _CLEAREST = 1.0, 5.0  # the clarity of a tail that deserves no confidence, and full confidence
_NOWHERE = complex(math.nan, math.nan)


class PoseBuilder:
    """Makes the poses of one larva, and learns the lengths of its trunk and tail."""

    def __init__(self, mm_per_px: float) -> None:
        self._px_per_mm = 1.0 / mm_per_px
        self._trunk, self._tail = BodyLength(), BodyLength()

    @property
    def trunk_mm(self) -> float:
        """From between the eyes to the swim bladder; NaN until it has been measured."""
        return self._trunk.mm

    def pose_of(self, sighting: Sighting) -> ImagePose:
        """The pose in pixels and degrees."""
        body, scale = sighting.body, self._px_per_mm
        eyes, tail, centre = body.eyes, body.tail, sighting.centre * scale
        if sighting.is_drawn:
            if body.status is PoseStatus.HEAD_CUT and eyes.gap < CLEAR_GAP:
                return unmeasured(body.status)  # it may be any part of a body that leaves the frame
            if body.status is not PoseStatus.VALID:
                return unmeasured(body.status, centre.real, centre.imag, sighting.quality)
            axis = 0.5 * (eyes.left + eyes.right) - body.bladder
            self._trunk.add(body.trunk_mm)
        elif body.status is PoseStatus.HEAD_CUT:
            return unmeasured(body.status, centre.real, centre.imag, sighting.quality)
        else:
            axis = sighting.head.forward
            eyes = eyes._replace(left=_NOWHERE, right=_NOWHERE, left_axis=_NOWHERE, right_axis=_NOWHERE)
        clearness = min(max((tail.clarity - _VAGUEST) / (_CLEAREST - _VAGUEST), 0.0), 1.0)
        seen_mm = tail.seen_mm if sighting.is_drawn or clearness > 0.5 else 0.0
        if 0.0 < seen_mm < 0.95 * tail.inside_mm:
            self._tail.add(seen_mm)
        tail_mm = self._tail.mm
        if math.isnan(tail_mm):  # the tip has never been in view
            trunk_mm = self._trunk.mm if sighting.is_drawn else TRUNK_MM * sighting.head.size
            tail_mm = max(trunk_mm * TAIL_MM / TRUNK_MM, seen_mm)
        hidden = seen_mm < (1.0 - _FAINT_TIP) * tail_mm
        measured_mm = seen_mm if hidden else tail.inside_mm
        return ImagePose(
            status=PoseStatus.VALID,
            x_px=centre.real,
            y_px=centre.imag,
            heading_deg=-math.degrees(cmath.phase(axis)),
            eye_left_deg=math.degrees(cmath.phase(eyes.left_axis / axis)),
            eye_right_deg=-math.degrees(cmath.phase(eyes.right_axis / axis)),
            tail_deg=tail_angles(tail.midline, axis, tail_mm, measured_mm),
            tail_base_x_px=body.bladder.real * scale,
            tail_base_y_px=body.bladder.imag * scale,
            tail_length_px=tail_mm * scale,
            eye_left_x_px=eyes.left.real * scale,
            eye_left_y_px=eyes.left.imag * scale,
            eye_right_x_px=eyes.right.real * scale,
            eye_right_y_px=eyes.right.imag * scale,
            quality=sighting.quality,
            head_confidence=sighting.quality,
            eye_confidence=0.5 * (cmath.isfinite(eyes.left_axis) + cmath.isfinite(eyes.right_axis)),
            tail_confidence=clearness * min(seen_mm / tail_mm, 1.0),
        )
