"""Turns the sightings of one larva into poses."""

import cmath
import math

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM, BodyLength
from tracking.larva.sighting import Sighting
from tracking.larva.tail import tail_angles
from tracking.pose import ImagePose, PoseStatus, unmeasured

_FAINT_TIP = 0.2  # the share of the tail that may be too faint to make out before it counts as hidden


class PoseBuilder:
    """Makes the poses of one larva, and learns the lengths of its trunk and tail."""

    def __init__(self, mm_per_px: float) -> None:
        self._mm_per_px = mm_per_px
        self._trunk, self._tail = BodyLength(), BodyLength()

    @property
    def trunk_mm(self) -> float:
        """From between the eyes to the swim bladder; NaN until it has been measured."""
        return self._trunk.mm

    def pose_of(self, sighting: Sighting) -> ImagePose:
        """The pose in pixels and degrees."""
        if sighting.body.status is not PoseStatus.VALID:
            return unmeasured(sighting.body.status)
        eyes, bladder, tail = sighting.body.eyes, sighting.body.bladder, sighting.body.tail
        axis = 0.5 * (eyes.left + eyes.right) - bladder
        self._trunk.add(sighting.body.trunk_mm)
        if tail.seen_mm < 0.95 * tail.inside_mm:
            self._tail.add(tail.seen_mm)
        tail_mm = self._tail.mm
        if math.isnan(tail_mm):  # the tip has never been in view
            tail_mm = max(self._trunk.mm * TAIL_MM / TRUNK_MM, tail.seen_mm)
        hidden = tail.seen_mm < (1.0 - _FAINT_TIP) * tail_mm
        measured_mm = tail.seen_mm if hidden else tail.inside_mm
        scale = 1.0 / self._mm_per_px
        centre = sighting.centre * scale
        return ImagePose(
            status=PoseStatus.VALID,
            x_px=centre.real,
            y_px=centre.imag,
            heading_deg=-math.degrees(cmath.phase(axis)),
            eye_left_deg=math.degrees(cmath.phase(eyes.left_axis / axis)),
            eye_right_deg=-math.degrees(cmath.phase(eyes.right_axis / axis)),
            tail_deg=tail_angles(tail.midline, axis, tail_mm, measured_mm),
            tail_base_x_px=bladder.real * scale,
            tail_base_y_px=bladder.imag * scale,
            tail_length_px=tail_mm * scale,
            eye_left_x_px=eyes.left.real * scale,
            eye_left_y_px=eyes.left.imag * scale,
            eye_right_x_px=eyes.right.real * scale,
            eye_right_y_px=eyes.right.imag * scale,
            quality=sighting.quality,
        )
