"""Finding and checking a plate's lanes, before a run's first frame."""

import itertools
import math

import numpy as np
from msgspec.structs import replace

from drivers.protocols import Pixels
from rig.config.settings import RigSettings
from rig.errors import RigError
from tracking.lanes.settings import MOST_LANES, Lane

_BY_HAND = "or give the lanes in lanes.outlines, starting from what `beastrig lanes` writes"
_MOST_OVERLAP = 0.02  # of a lane's area


def with_outlines(settings: RigSettings, pixels: Pixels) -> RigSettings:
    """The settings with this frame's size and, unless they give outlines, the lanes found in it.

    Wells get their names, a named plate gives the pixel size, and `lanes.doubts` says what is unsure.
    """
    from rig.subjects.plate.wells import with_found_wells, with_given_wells
    from tracking.lanes.finding import find_layout

    camera, given = (
        replace(settings.camera, height_px=pixels.shape[0], width_px=pixels.shape[1]),
        settings.lanes,
    )
    settings = replace(settings, camera=camera)
    if given.outlines:
        return with_given_wells(settings)
    lanes, grid = find_layout(pixels, camera.mm_per_px, has_wells=bool(given.plate))
    if grid and len(lanes) <= MOST_LANES:
        return with_found_wells(settings, grid)
    if given.plate or grid:
        lanes = []
    doubts = {"grid": doubt} if (doubt := _doubt_of_shapes(lanes)) and given.count != len(lanes) else {}
    return replace(settings, lanes=replace(given, outlines=lanes[:MOST_LANES], doubts=doubts))


def _doubt_of_shapes(lanes: list[Lane]) -> str:
    if len(lanes) == 1:
        return (
            "Only one lane was found, which may be a whole plate whose wells cannot be made out. "
            f"If it is right, set lanes.count to 1. If not, check the focus and light, {_BY_HAND}."
        )
    if lanes and lanes[0].length_px < 1.5 * lanes[0].width_px:
        return (
            f"The {len(lanes)} wells that were found lie on no grid, so they have no names and some may be "
            f"missing. If they are right, set lanes.count to {len(lanes)}, {_BY_HAND}."
        )
    return ""


def check_lanes(settings: RigSettings) -> None:
    """Raise a RigError if the lanes are missing, miscounted, misnamed, out of view or overlapping."""
    lanes, camera, count = settings.lanes, settings.camera, len(settings.lanes.outlines)
    if not count:
        raise RigError(
            f"No lanes or wells were found in the frame. Check the light and camera.mm_per_px, {_BY_HAND}."
        )
    if lanes.count not in (None, count):
        raise RigError(
            f"There are {count} lanes, but lanes.count is {lanes.count}. "
            f"Check that the whole plate is in view and evenly lit, {_BY_HAND}."
        )
    for key, names in (("ids", lanes.ids), ("groups", lanes.groups), ("genotypes", lanes.genotypes)):
        if names and len(names) != count:
            raise RigError(
                f'lanes.{key} has {len(names)} names for {count} lanes. Give one for each, with "" for none.'
            )
    if twice := [name for name in lanes.ids if name and lanes.ids.count(name) > 1]:
        raise RigError(f"lanes.ids has {twice[0]!r} twice. Give each animal a name of its own.")
    wells = [lane.well for lane in lanes.outlines]
    if twice := [well for well in wells if well and wells.count(well) > 1]:
        raise RigError(f"lanes.outlines has the well {twice[0]} twice. Give each a name of its own.")
    for number, lane in enumerate(lanes.outlines):
        if lane.x_px >= camera.width_px or lane.y_px >= camera.height_px:
            raise RigError(
                f"Lane {number} lies outside the frame of {camera.width_px} x {camera.height_px} px. "
                "Correct it in lanes.outlines, or leave them out to have the lanes found."
            )
    for (first, one), (second, other) in itertools.combinations(enumerate(lanes.outlines), 2):
        if _overlap(one, other) > _MOST_OVERLAP:
            raise RigError(
                f"Lanes {first} and {second} overlap, so one larva could count twice. Correct lanes.outlines."
            )


def _overlap(one: Lane, other: Lane) -> float:
    import cv2

    if 2 * abs(one.centre - other.centre) > sum(each.length_px + each.width_px for each in (one, other)):
        return 0.0
    shapes = [np.array([(at.real, at.imag) for at in each.outline()], np.float32) for each in (one, other)]
    return cv2.intersectConvexConvex(shapes[0], shapes[1])[0] / min(map(cv2.contourArea, shapes))


def whole_frame(settings: RigSettings) -> Lane:
    """One lane that fills the frame."""
    width_px, height_px = settings.camera.width_px, settings.camera.height_px
    return Lane(x_px=width_px / 2, y_px=height_px / 2, length_px=width_px, width_px=height_px)


def heads_px(settings: RigSettings, pixels: Pixels) -> list[complex]:
    """The heads of the larvae that can be made out in one frame, as x + iy."""
    from tracking.lanes.tracker import PlateTracker

    try:
        tracker = PlateTracker(settings.lanes.outlines, settings.camera.mm_per_px, 1.0, pixels.dtype)
        poses = tracker.track(pixels)
    except ValueError as error:
        raise RigError(str(error)) from error
    return [complex(pose.x_px, pose.y_px) for pose in poses if math.isfinite(pose.x_px)]
