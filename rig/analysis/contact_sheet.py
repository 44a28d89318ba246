"""One picture of a clip's least sure poses, to check the tracker by eye."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from msgspec.structs import replace

from drivers.protocols import Pixels
from rig.bus.messages import Pose
from rig.colours import POSE_COLOURS
from rig.files.outputs import new_file
from rig.recording.header import Header
from rig.subjects.drawing import confidences_text, depth_rgb, outline, status_text
from rig.subjects.kinds import kind_of
from rig.subjects.lane_crops import middle_px
from rig.subjects.overlay import Image, draw_lines

COLUMNS, MOST_TILES = 6, 24
TILE_PX, _CAPTION_PX, _GAP_PX = 256, 38, 4
_MARKED_MM = 4.0  # a tile of another animal is marked as if it were this wide
_STRETCHES = 64  # the most that a clip is cut into, shared among its animals
_REPEAT_COST = 0.1  # in sureness, for each tile that the same animal already has
_LEAST_RANGE = 24  # of grey levels that are stretched from black to white, or empty water would show as noise


class Tile(NamedTuple):
    """A pose, and every `step_px`-th pixel of the square about it."""

    sureness: float
    pose: Pose
    pixels: Pixels
    x0_px: int
    y0_px: int
    step_px: int


def sureness(pose: Pose) -> float:
    """From 0 to 1. The head counts as much as eyes and tail together. Without confidences, the quality."""
    given = (pose.head_confidence, pose.head_confidence, pose.eye_confidence, pose.tail_confidence)
    if known := [each for each in given if not math.isnan(each)]:
        return sum(known) / len(known)
    return float(pose.valid) if math.isnan(pose.quality) else pose.quality


class ContactSheet:
    """Keeps each animal's least sure pose, and first loss, in each stretch of a clip.

    The stretches double in length as the clip goes on, so its memory is bounded and its tiles are spread.
    """

    def __init__(self, header: Header) -> None:
        assert header.camera is not None
        settings, self._camera = header.settings, header.camera
        self._kind = kind_of(settings)
        self._lanes, self._animals = self._kind.lanes(settings), self._kind.animals(settings)
        self._side_px = max(settings.recording.crop_mm / self._camera.mm_per_px, 16)
        if not self._kind.has_tail:  # a larva's marks would be too small to see on a larger animal
            self._camera = replace(self._camera, mm_per_px=_MARKED_MM / self._side_px)
        self._stretches = max(_STRETCHES // max(len(self._animals), 1), 2)
        self._stretch_frames, self._first_frame = 1, -1
        self._tiles: dict[tuple[int, bool, int], Tile] = {}  # by animal, whether placed, and stretch

    def take(self, pose: Pose, pixels: Pixels, x0_px: int = 0, y0_px: int = 0) -> None:
        """Consider a pose. For a crop, (x0_px, y0_px) is its top-left pixel in the whole frame."""
        if self._first_frame < 0:
            self._first_frame = pose.frame
        while pose.frame - self._first_frame >= self._stretches * self._stretch_frames:
            self._stretch_frames *= 2
            # The least sure come last, and so replace the others of their stretch.
            by_sureness = sorted(self._tiles.values(), key=lambda tile: -tile.sureness)
            self._tiles = {self._slot(tile.pose): tile for tile in by_sureness}
        slot, sure = self._slot(pose), sureness(pose)
        if slot not in self._tiles or sure < self._tiles[slot].sureness:
            self._tiles[slot] = Tile(sure, pose, *self._cut(pose, pixels, x0_px, y0_px))

    def chosen(self) -> list[Tile]:
        """The tiles of the sheet, in order of time. Losses leave room for poses, which may be wrong."""
        placed = _least_sure(tile for tile in self._tiles.values() if _is_placed(tile.pose))
        lost = _least_sure(tile for tile in self._tiles.values() if not _is_placed(tile.pose))
        lost = lost[: max(MOST_TILES // 3, MOST_TILES - len(placed))]
        return sorted([*lost, *placed][:MOST_TILES], key=lambda tile: (tile.pose.frame, tile.pose.animal))

    def write(self, path: Path) -> None:
        """Write the sheet as a new PNG file, unless no pose was taken."""
        if not (images := [self._drawn(tile) for tile in self.chosen()]):
            return
        columns = min(COLUMNS, len(images))
        images += [np.zeros_like(images[0])] * (-len(images) % columns)
        sheet = np.vstack([np.hstack(images[at : at + columns]) for at in range(0, len(images), columns)])
        with new_file(path):  # not cv2.imwrite, which cannot open a name with accents on Windows
            path.write_bytes(cv2.imencode(".png", cv2.cvtColor(sheet, cv2.COLOR_RGB2BGR))[1].tobytes())

    def _slot(self, pose: Pose) -> tuple[int, bool, int]:
        return pose.animal, _is_placed(pose), (pose.frame - self._first_frame) // self._stretch_frames

    def _cut(self, pose: Pose, pixels: Pixels, x0_px: int, y0_px: int) -> tuple[Pixels, int, int, int]:
        """The animal; if it is lost, its lane or else all that is in view."""
        height, width = pixels.shape
        left, top, right, bottom = 0.0, 0.0, float(width), float(height)
        if _is_placed(pose):
            corner = middle_px(pose) - complex(x0_px, y0_px) - self._side_px * (0.5 + 0.5j)
            left = max(min(corner.real, width - self._side_px), 0)
            top = max(min(corner.imag, height - self._side_px), 0)
            right, bottom = left + self._side_px, top + self._side_px
        elif pose.animal < len(self._lanes):
            corners = np.array(self._lanes[pose.animal].outline()) - complex(x0_px, y0_px)
            left, right = np.clip([corners.real.min(), corners.real.max()], 0, width - 1)
            top, bottom = np.clip([corners.imag.min(), corners.imag.max()], 0, height - 1)
        part = pixels[int(top) : int(bottom) + 1, int(left) : int(right) + 1]
        step = math.ceil(max(part.shape) / (2 * TILE_PX))
        return part[::step, ::step].copy(), x0_px + int(left), y0_px + int(top), step

    def _drawn(self, tile: Tile) -> Image:
        zoom = TILE_PX / max(tile.pixels.shape)
        size = [max(round(side * zoom), 1) for side in tile.pixels.shape[::-1]]
        colours = depth_rgb(tile.pixels) if self._kind.uses_depth else _stretched(tile.pixels)
        how = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
        picture = np.asarray(cv2.resize(colours, size, interpolation=how), np.uint8)
        lines = [
            (POSE_COLOURS[name], ((points - (tile.x0_px, tile.y0_px)) / tile.step_px + 0.5) * zoom - 0.5)
            for name, points in outline(tile.pose, self._camera)._asdict().items()
        ]
        draw_lines(picture, lines, 1)
        image = np.zeros((_CAPTION_PX + TILE_PX + _GAP_PX, TILE_PX + _GAP_PX, 3), np.uint8)
        image[_CAPTION_PX : _CAPTION_PX + size[1], : size[0]] = picture
        for y_px, text in zip((15, 32), self._caption(tile.pose), strict=True):
            cv2.putText(image, text, (3, y_px), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (255,) * 3, 1, cv2.LINE_AA)
        return image

    def _caption(self, pose: Pose) -> Sequence[str]:
        title = f"frame {pose.frame}"
        if len(self._animals) > 1:
            name = next((each.id for each in self._animals if each.animal == pose.animal), "")
            title += f", animal {pose.animal}" + f" ({name})" * bool(name)
        if pose.valid:
            return title, confidences_text(pose)
        return title, ", ".join(filter(None, [status_text(pose), confidences_text(pose)]))


def _is_placed(pose: Pose) -> bool:
    return math.isfinite(pose.x_px + pose.y_px)


def _least_sure(tiles: Iterable[Tile]) -> list[Tile]:
    """The least sure first, but so that no one animal fills the sheet. Equals are spread over the clip."""

    def scattered(number: int) -> float:
        return number * (math.sqrt(5) - 1) / 2 % 1

    earlier: Counter[int] = Counter()
    costs = []
    for _, tile in sorted(enumerate(tiles), key=lambda each: (each[1].sureness, scattered(each[0]))):
        costs.append((tile.sureness + _REPEAT_COST * earlier[tile.pose.animal], tile))
        earlier[tile.pose.animal] += 1
    return [tile for _, tile in sorted(costs, key=lambda each: each[0])]


def _stretched(pixels: Pixels) -> Image:
    """Grey as RGB with more contrast, since the hard frames are often the dim ones."""
    darkest, brightest = float(pixels.min()), float(pixels.max())
    gain = 235 / max(brightest - darkest, _LEAST_RANGE)
    grey = cv2.convertScaleAbs(pixels, alpha=gain, beta=-gain * darkest)
    return np.asarray(cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB), np.uint8)
