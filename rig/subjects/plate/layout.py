"""Which lanes a plate has and who is in each, settled before a run's first frame."""

import itertools
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from drivers.protocols import Pixels
from rig.bus.messages import Animal
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.subjects.animals import animal_message
from rig.subjects.plate.tiles import stack_shape
from tracking.lanes.settings import MOST_LANES, Lane

_BY_HAND = "or give the lanes in lanes.outlines, starting from what `beastrig lanes` writes"
_MOST_OVERLAP = 0.02  # of a lane's area


def settle(settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
    """Settings that hold the outlines in use and the frame's size, so that a recording keeps them."""
    if not settings.lanes.outlines or settings.camera.driver == "footage":
        settings = with_outlines(settings, look())
    check_lanes(settings)
    return settings


def settled_again(settings: RigSettings, recorded: RigSettings) -> RigSettings:
    """For a recording, whose own lanes and names hold unless the settings give others."""
    given, own = settings.lanes, recorded.lanes
    lanes = replace(
        given,
        outlines=given.outlines or own.outlines,
        ids=given.ids or own.ids,
        groups=given.groups or own.groups,
    )
    if len(lanes.outlines) != len(own.outlines):
        raise RigError(
            f"The recording has {len(own.outlines)} lanes, and lanes.outlines {len(lanes.outlines)}. "
            "Its lanes can be moved and named, but not added or removed."
        )
    camera = replace(settings.camera, width_px=recorded.camera.width_px, height_px=recorded.camera.height_px)
    check_lanes(settings := replace(settings, camera=camera, lanes=lanes))
    return settings


def with_outlines(settings: RigSettings, pixels: Pixels) -> RigSettings:
    from tracking.lanes.finding import find_lanes

    outlines = settings.lanes.outlines or find_lanes(pixels, settings.camera.mm_per_px)[:MOST_LANES]
    camera = replace(settings.camera, height_px=pixels.shape[0], width_px=pixels.shape[1])
    return replace(settings, camera=camera, lanes=replace(settings.lanes, outlines=outlines))


def check_lanes(settings: RigSettings) -> None:
    lanes, camera, count = settings.lanes, settings.camera, len(settings.lanes.outlines)
    if not count:
        raise RigError(
            f"No lanes or wells were found in the picture. Check the light and camera.mm_per_px, {_BY_HAND}."
        )
    if lanes.count not in (None, count):
        raise RigError(
            f"There are {count} lanes, but lanes.count is {lanes.count}. "
            f"Check that the whole plate is in view and evenly lit, {_BY_HAND}."
        )
    for key, names in (("ids", lanes.ids), ("groups", lanes.groups)):
        if names and len(names) != count:
            raise RigError(
                f'lanes.{key} has {len(names)} names for {count} lanes. Give one for each, with "" for none.'
            )
    if twice := [name for name in lanes.ids if name and lanes.ids.count(name) > 1]:
        raise RigError(f"lanes.ids has {twice[0]!r} twice. Give each animal a name of its own.")
    for number, lane in enumerate(lanes.outlines):
        if lane.x_px >= camera.width_px or lane.y_px >= camera.height_px:
            raise RigError(
                f"Lane {number} lies outside the picture of {camera.width_px} x {camera.height_px} px. "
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


def animals(settings: RigSettings) -> list[Animal]:
    """`animal.id` names the plate, and `animal.group` is for the lanes that have none."""
    lanes, found = settings.lanes, []
    for number in range(len(lanes.outlines)):
        animal = animal_message(settings, number)
        own_id, own_group = ("".join(names[number : number + 1]) for names in (lanes.ids, lanes.groups))
        by_plate = animal.id and f"{animal.id}-{number}"
        found.append(replace(animal, id=own_id or by_plate, group=own_group or animal.group))
    return found


def crop_shape(settings: RigSettings) -> tuple[int, int]:
    """Before the lanes are found, it is an estimate."""
    camera, lanes = settings.camera, settings.lanes
    side_px = max(round(settings.recording.crop_mm / camera.mm_per_px), 4)
    return stack_shape(
        len(lanes.outlines) or lanes.count or 12, min(side_px, camera.width_px, camera.height_px)
    )


def whole_picture(settings: RigSettings) -> Lane:
    width_px, height_px = settings.camera.width_px, settings.camera.height_px
    return Lane(x_px=width_px / 2, y_px=height_px / 2, length_px=width_px, width_px=height_px)


def heads_px(settings: RigSettings, pixels: Pixels) -> list[complex]:
    """Of the larvae that can be made out in one frame."""
    from tracking.lanes.tracker import PlateTracker

    try:
        poses = PlateTracker(settings.lanes.outlines, settings.camera.mm_per_px, 1.0, pixels.dtype).track(
            pixels
        )
    except ValueError as error:
        raise RigError(str(error)) from error
    return [complex(pose.x_px, pose.y_px) for pose in poses if pose.valid]
