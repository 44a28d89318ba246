"""A moment of one lane, from the pictures that all of a plate's lanes share."""

import dataclasses

from gui.moment import Moment, Plate, Shot
from rig.bus.messages import Pose
from rig.subjects.plate.tiles import unstack_tiles


def on_plate(moment: Moment, plate: Plate, pose_in_crop: Pose | None) -> Moment:
    """`moment.crop` comes in as the stack of every lane's square, and goes out as the chosen lane's."""
    crop = None
    if moment.crop and len(stack := moment.crop.pixels) == len(plate.lanes) * (stack.shape[1] + 1):
        for tile in unstack_tiles(stack)[plate.chosen : plate.chosen + 1]:
            crop = Shot(tile.pixels, pose_in_crop, tile.x0_px, tile.y0_px)
    return dataclasses.replace(moment, plate=plate, crop=crop)
