"""The drawn arena: back light, walls, specks and the larva's shadow, read out by a noisy sensor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from drivers.protocols import EndOfFrames, Pixels
from drivers.virtual.look_caster import caster_for
from drivers.virtual.posture import Animal, Floats
from drivers.virtual.prey import Paramecia
from drivers.virtual.readout import FULL_LIGHT, GRAIN_STARTS, Levels, Row, grain_bank, read_row, row_kernel
from drivers.virtual.scenery import SCATTERING, Scenery
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import Light, Shadow
from drivers.virtual.specks import Specks
from drivers.virtual.view import Exposure, Optics

WALL_TRANSMISSION = 0.35
WALL_EDGE_MM = 0.3  # a wall stands out of the focal plane, and the meniscus softens it further
SPECK_REACH_SIGMAS = 3.5
BAND_ROWS = 16  # specks are sought once for this many rows

Span = tuple[int, int]  # columns, from the first to before the last


class DrawnArena:
    """The scene of a square arena, in a bright or dark field, with larvae, paramecia and dust."""

    def __init__(
        self,
        settings: VirtualSettings,
        optics: Optics,
        animal: Animal,
        prey: Paramecia,
        rng: Generator,
        others: Sequence[tuple[Animal, float]] = (),
    ) -> None:
        """`others` are further larvae, each with its length in mm."""
        format = optics.format
        pigment_rng, dust_rng, noise_rng, scenery_rng = rng.spawn(4)
        self._optics = optics
        self._animal = animal
        self._defocus_px, self._defocus_at_s = settings.defocus_mm / optics.mm_per_px, settings.defocus_at_s
        self._half_arena_mm = settings.arena_mm / 2
        self._casters = [
            (each, caster_for(settings, optics, length_mm, pigment_rng))
            for each, length_mm in [(animal, settings.larva_length_mm), *others]
        ]
        self.specks = Specks(settings, optics, prey, dust_rng)
        self._scenery = Scenery(settings, optics, scenery_rng)
        self._is_dark = settings.field == "dark"
        self._pixels: Pixels = np.zeros((format.height_px, format.width_px), format.dtype)

        # A Gaussian fall-off is round, and yet a product of one gain a row and one a column.
        self._field_radius_px = math.hypot(format.width_px, format.height_px) / 2
        column_gain, self._row_gain = (
            (1 - settings.vignetting) ** (((np.arange(size) - centre) / self._field_radius_px) ** 2)
            for size, centre in zip((format.width_px, format.height_px), optics.centre_px, strict=True)
        )
        self._open_row: Row = np.rint(FULL_LIGHT * column_gain).astype(np.int16)
        full_grey = 255 if self._is_dark else settings.brightness_grey
        self._levels = Levels(float(full_grey), float(settings.noise_grey))
        self._grain = grain_bank(format.width_px, noise_rng)
        self._noise_rng = np.random.PCG64(noise_rng.integers(1 << 62))
        self._next_number = 0
        corner_mm = optics.to_mm(np.zeros(2), np.zeros(2))
        self._walls_from_px = (np.column_stack([optics.mm_from_px, corner_mm]) / WALL_EDGE_MM).astype(
            np.float32
        )

    def draw(self, exposure: Exposure) -> Pixels:
        """Render the frame into a reused array. Raises EndOfFrames after a recorded swim's end."""
        if exposure.open_s > self._animal.end_s:
            raise EndOfFrames("the recorded swim is over")
        arena_from_px = self._walls_from_px.copy()
        arena_from_px[:, 2] += exposure.stage_mm / WALL_EDGE_MM
        # The animals come first, for they may eat a speck.
        shadows = [caster.cast(animal, exposure) for animal, caster in self._casters]
        if self._defocus_px and exposure.open_s >= self._defocus_at_s:
            shadows = [shadow.blurred(self._defocus_px) for shadow in shadows]
        shadows += list(self._scenery.reflections(shadows, exposure.stage_mm))
        spots = self.specks.spots(exposure)
        _expose(
            self._pixels,
            self._row_gain,
            self._open_row,
            self._open_row.copy(),
            arena_from_px,
            np.float32(self._half_arena_mm / WALL_EDGE_MM),
            spots,
            np.empty(len(spots), np.uint32),
            *_packed(shadows),
            self._scenery.light(exposure),
            self._is_dark,
            self._grain,
            self._noise_draws(exposure.number),
            self._levels,
        )
        return self._pixels

    def _noise_draws(self, number: int) -> NDArray[np.uint64]:
        """Random bits for each row, which choose its places in the bank."""
        rows = len(self._row_gain)
        if number != self._next_number:  # a frame's noise is the same whichever were dropped
            self._noise_rng.advance((number - self._next_number) * rows)
        self._next_number = number + 1
        return self._noise_rng.random_raw(rows)


def _packed(shadows: list[Shadow]) -> tuple[Light, NDArray[np.int64]]:
    """The shadows one below another, and a row for each: left, top, height, width, first row there."""
    boxes, rows = [], 0
    for transmission, left, top in shadows:
        boxes.append((left, top, *transmission.shape, rows))
        rows += len(transmission)
    sheet = shadows[0].transmission
    if len(shadows) > 1:
        sheet = np.empty((rows, max(box[3] for box in boxes)), np.float32)
        for shadow, (_, _, height, width, row) in zip(shadows, boxes, strict=True):
            sheet[row : row + height, :width] = shadow.transmission
    return sheet, np.array(boxes, np.int64)


@row_kernel
def _dimmed(light: np.int16, transmission: np.float32) -> np.int16:
    left = np.int32(np.float32(light) * transmission + np.float32(0.5))
    return np.int16(left if left < FULL_LIGHT else FULL_LIGHT)


@row_kernel
def _dim_by_walls(light: Row, row: int, arena_from_px: Light, half_arena: np.float32) -> Span:
    """Arena lengths are in widths of the wall's edge."""
    x0, y0 = (
        arena_from_px[0, 1] * np.float32(row) + arena_from_px[0, 2],
        arena_from_px[1, 1] * np.float32(row) + arena_from_px[1, 2],
    )
    dx, dy, width = arena_from_px[0, 0], arena_from_px[1, 0], len(light)
    if max(abs(x0), abs(y0), abs(x0 + dx * width), abs(y0 + dy * width)) <= half_arena:
        return width, 0
    for column in range(width):
        along = np.float32(np.int32(column))
        beyond = max(abs(x0 + dx * along), abs(y0 + dy * along)) - half_arena
        covered = min(max(beyond, np.float32(0)), np.float32(1))
        light[column] = _dimmed(light[column], np.float32(1) - np.float32(1 - WALL_TRANSMISSION) * covered)
    return 0, width


@row_kernel
def _reaching(specks: Floats, top: int, bottom: int, found: NDArray[np.uint32]) -> int:
    """List the specks that reach into these rows, and return how many they are."""
    count = 0
    for speck in range(len(specks)):
        away = max(top - specks[speck, 1], specks[speck, 1] - bottom, 0.0)
        if away * away <= SPECK_REACH_SIGMAS**2 * specks[speck, 5]:
            found[count] = speck
            count += 1
    return count


@row_kernel
def _dim_by_speck(light: Row, row: int, specks: Floats, speck: int) -> Span:
    below, yy = row - specks[speck, 1], specks[speck, 5]
    first, last = len(light), 0
    if below * below <= SPECK_REACH_SIGMAS**2 * yy:
        # Along one row, a Gaussian speck is a Gaussian again.
        xy = specks[speck, 4]
        centre, variance = specks[speck, 0] + below * xy / yy, specks[speck, 3] - xy * xy / yy
        reach = SPECK_REACH_SIGMAS * math.sqrt(variance)
        first, last = max(math.ceil(centre - reach), 0), min(math.ceil(centre + reach), len(light))
        depth = specks[speck, 2] * math.exp(-(below * below / yy + (first - centre) ** 2 / variance) / 2)
        # Its ratio from one pixel to the next shrinks by a constant factor, which spares an exp() a pixel.
        ratio, shrinking = math.exp((centre - first - 0.5) / variance), math.exp(-1 / variance)
        for column in range(first, last):
            light[np.uint32(column)] = _dimmed(light[np.uint32(column)], np.float32(1 - depth))
            depth, ratio = depth * ratio, ratio * shrinking
    return first, last


@row_kernel
def _dim_by_shadow(light: Row, row: int, sheet: Light, left: int, span: Span) -> None:
    first, offset = np.uint64(span[0]), np.uint64(span[0] - left)
    for step in range(np.uint64(span[1] - span[0])):
        light[first + step] = _dimmed(light[first + step], sheet[row, offset + step])


@row_kernel
def _light_by_floor(light: Row, row: int, open_row: Row, floor: Light, is_dark: bool) -> None:
    """Put what lies over the floor into the floor's light. A dark field shows what things scatter aside."""
    for column in range(len(light)):
        left, full = np.float32(light[column]), np.float32(open_row[column])
        lit = left * floor[row, column]
        if is_dark:
            lit = full * floor[row, column] + np.float32(SCATTERING) * (full - left)
        light[column] = np.int16(min(lit + np.float32(0.5), np.float32(FULL_LIGHT)))


@row_kernel
def _expose(
    pixels: Pixels,
    row_gain: Floats,
    open_row: Row,
    light: Row,
    arena_from_px: Light,
    half_arena: np.float32,
    specks: Floats,
    near: NDArray[np.uint32],
    sheet: Light,
    boxes: NDArray[np.int64],
    floor: Light,
    is_dark: bool,
    grain: Row,
    noise_draws: NDArray[np.uint64],
    levels: Levels,
) -> None:
    """Build the image a row at a time, so that the light being worked on stays in the nearest cache.

    `light` comes as a copy of `open_row`, and `near` is room to work in.
    """
    height, width = pixels.shape
    places, near_count = np.uint64(GRAIN_STARTS), 0
    for row in range(height):
        if row % BAND_ROWS == 0:
            near_count = _reaching(specks, row, row + BAND_ROWS - 1, near)
        start, end = _dim_by_walls(light, row, arena_from_px, half_arena)
        for place in range(near_count):
            dimmed = _dim_by_speck(light, row, specks, near[place])
            start, end = min(start, dimmed[0]), max(end, dimmed[1])
        for larva in range(len(boxes)):
            left, below = boxes[larva, 0], row - boxes[larva, 1]
            first, last = max(left, 0), min(left + boxes[larva, 3], width)
            if 0 <= below < boxes[larva, 2] and first < last:
                _dim_by_shadow(light, boxes[larva, 4] + below, sheet, left, (first, last))
                start, end = min(start, first), max(end, last)
        if len(floor):
            _light_by_floor(light, row, open_row, floor, is_dark)
            start, end = 0, width
        starts = noise_draws[row] % places, noise_draws[row] // places % places
        read_row(pixels, row, light, row_gain[row], grain, starts, levels)
        for column in range(start, end):
            light[np.uint64(column)] = open_row[np.uint64(column)]
