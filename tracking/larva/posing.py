"""Turns the sightings of one larva into poses."""

import math

import numpy as np

from tracking.larva.anatomy import TAIL_MM, TRUNK_MM, learn_length, unknown_lengths
from tracking.larva.eye_axis import judged_axis
from tracking.larva.eyes import CLEAR_GAP
from tracking.larva.numerics import Floats, Records, bare_kernel, length
from tracking.larva.parts import PARTS
from tracking.larva.sighting import Sighting
from tracking.larva.smear import smear_error_rad, unknown_eyes
from tracking.larva.tail import fill_tail_angles
from tracking.larva.tail_gauge import compare_tail, weigh_tail
from tracking.pose import TAIL_ANGLES, ImagePose, PoseStatus, measured, unmeasured

_SAME_PLACE_MM = 0.3
_SHORT_TRUNK, _NO_BLADDER = 0.75, 0.1  # of the usual for its head; so much shorter again, it has none
_FEWEST_TAIL_PX, _AMPLE_TAIL_PX = 16.0, 26.0
_TRUNK, _TAIL = 0, 1  # among the lengths
_VALID = PoseStatus.VALID


class PoseBuilder:
    """Makes the poses of one larva, and learns its lengths and how sharp its eyes are."""

    def __init__(self, mm_per_px: float) -> None:
        self._px_per_mm = 1.0 / mm_per_px
        # A few pixels cannot give twenty angles, however clearly they show.
        detail = (TAIL_MM / mm_per_px - _FEWEST_TAIL_PX) / (_AMPLE_TAIL_PX - _FEWEST_TAIL_PX)
        self._tail_detail = min(max(detail, 0.0), 1.0)
        self._lengths, self._eyes = unknown_lengths(2), unknown_eyes()
        self.trunk_mm = math.nan  # from between the eyes to the swim bladder, once it has been measured
        # Where an undrawn head last showed its eyes, and the shift and turn from it to what they gave.
        self._correction = complex(math.inf), 0j, 1 + 0j

    def pose_of(self, sighting: Sighting, corner_px: complex = 0j) -> ImagePose:
        """The pose in pixels and degrees. `corner_px` is that of the image in the camera's frame."""
        quality, _, status, centre, _, confidence, _, parts, is_drawn = sighting
        if status is not _VALID:
            if status is PoseStatus.HEAD_CUT and is_drawn and parts[0]["gap"] < CLEAR_GAP:
                return unmeasured(status)  # it may be any part of a body that leaves the frame
            centre *= self._px_per_mm
            return unmeasured(status, centre.real, centre.imag, confidence)
        centre, axis = (centre, 0j) if is_drawn else self._place_undrawn(sighting)
        tail_deg = np.empty(TAIL_ANGLES)
        head, points, eye_confidence, tail_confidence, self.trunk_mm = _pose(
            parts,
            self._lengths,
            self._eyes,
            is_drawn,
            centre,
            axis,
            corner_px,
            self._px_per_mm,
            self._tail_detail,
            tail_deg,
        )
        return measured(*head, tail_deg, *points, quality, confidence, eye_confidence, tail_confidence)

    def _place_undrawn(self, sighting: Sighting) -> tuple[complex, complex]:
        """The centre and axis of a head that is known roughly, made exact by its eyes if they show.

        The correction is kept for frames in which they do not, or each such frame would be a twitch.
        """
        centre, forward, own = sighting.centre, sighting.seed.forward, sighting.parts[0]
        if own["eyes_are_measured"]:
            between, bladder = complex(0.5 * (own["left"] + own["right"])), complex(own["bladder"])
            exact = (2.0 * between + bladder) / 3.0
            self._correction = centre, (exact - centre) / forward, (between - bladder) / forward
        place, shift, turn = self._correction
        if abs(centre - place) < _SAME_PLACE_MM:
            return centre + shift * forward, turn * forward
        self._correction = complex(math.inf), 0j, 1 + 0j
        return centre, forward


@bare_kernel
def _turn_deg(direction: complex, start: complex) -> float:
    """Clockwise on the screen."""
    turn = direction * start.conjugate()
    return math.degrees(math.atan2(turn.imag, turn.real))


@bare_kernel
def _pose(
    parts: Records,
    lengths: Records,
    eyes: Records,
    is_drawn: bool,
    centre: complex,
    axis: complex,
    corner_px: complex,
    scale: float,
    tail_detail: float,
    tail_deg: Floats,
) -> tuple[tuple[float, ...], tuple[float, ...], float, float, float]:
    """Learn the lengths, and fill in `tail_deg`. `axis` is that of an undrawn head.

    Returns the fields before `tail_deg`, the points, the confidences of eyes and tail, and the trunk's mm.
    """
    own = parts[0]
    trunk_mm = own.trunk_mm
    if is_drawn:
        axis, trunk_mm = 0.5 * (own.left + own.right) - own.bladder, learn_length(lengths, _TRUNK, trunk_mm)
        # An embryo has no swim bladder. What stands for it lies too near the eyes to give a direction.
        lack = _SHORT_TRUNK - trunk_mm / (TRUNK_MM * own.size)
        if lack > 0.0:
            axis += (own.forward * length(axis) - axis) * min(lack / _NO_BLADDER, 1.0)

    expected_mm = TAIL_MM * math.sqrt(own.size * trunk_mm / TRUNK_MM)
    traits = own.seen_mm, own.inside_mm, own.clarity, own.contrast, own.raggedness
    length_mm, measured_mm, confidence = lengths[_TAIL].mm, own.inside_mm, 1.0
    is_usual, is_whole = compare_tail(length_mm, expected_mm, *traits)
    if is_usual or is_whole:
        length_mm = learn_length(lengths, _TAIL, own.seen_mm)
    if not is_usual:
        length_mm, measured_mm, confidence = weigh_tail(length_mm, expected_mm, *traits)
    fill_tail_angles(
        own.midline[: own.points], axis, length_mm, measured_mm if tail_detail else 0.0, tail_deg
    )

    corner = corner_px * (1.0 / scale)
    smear_rad = smear_error_rad(eyes, own.left + corner, own.right + corner, own.edge_mm)
    left_axis = judged_axis(own.left_axis, math.hypot(own.left_error_rad, smear_rad), own.edge_mm)
    right_axis = judged_axis(own.right_axis, math.hypot(own.right_error_rad, smear_rad), own.edge_mm)
    left_deg, right_deg = _turn_deg(left_axis.direction, axis), -_turn_deg(right_axis.direction, axis)
    eye_confidence = 0.5 * (left_axis.confidence + right_axis.confidence)
    head = centre.real * scale, centre.imag * scale, -_turn_deg(axis, 1 + 0j), left_deg, right_deg
    base, left, right = own.bladder * scale, own.left * scale, own.right * scale
    points = base.real, base.imag, length_mm * scale, left.real, left.imag, right.real, right.imag
    return head, points, eye_confidence, confidence * tail_detail, lengths[_TRUNK].mm


def compile_posing() -> None:
    """Run every kernel that `pose_of` uses."""
    parts = np.ones(1, PARTS)
    parts["points"] = 2
    _pose(parts, unknown_lengths(2), unknown_eyes(), True, 0j, 0j, 0j, 1.0, 1.0, np.empty(TAIL_ANGLES))
