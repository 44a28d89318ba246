"""What a plate's grid tells: which plate it is, the wells' names, the pixel size, and what is in doubt."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.subjects.plate.settings import PRESET_MM_PER_PX
from tracking.lanes.grid import Grid
from tracking.lanes.lattice import Points, fit_lattice, sites_of
from tracking.lanes.settings import Lane
from tracking.lanes.standard import MOST_ROWS, STANDARD_PLATES, StandardPlate, place_of, well_name

NAMES, _SCALE = "names", "pixel_size"  # keys of `lanes.doubts`
_SAME_PITCH = 0.12  # makers and parallax differ by less, and the standard plates by far more


class _Block(NamedTuple):
    """The wells in view."""

    sites: Points  # of the whole ones, as column + i row of the picture
    across: int  # with those that the picture cuts
    down: int
    pitch_px: float

    def fills(self, plate: StandardPlate) -> bool:
        return sorted((self.across, self.down)) == [plate.rows, plate.columns]


def with_found_wells(settings: RigSettings, grid: Grid) -> RigSettings:
    """The settings with a grid's wells as named outlines."""
    block = _Block(grid.sites, grid.columns, grid.rows, grid.pitch_px)
    settings = replace(settings, lanes=replace(settings.lanes, outlines=grid.wells, doubts={}))
    settings = _with_names(_with_scale(settings, block), block)
    if grid.cut:
        text = f"The picture cuts {len(grid.cut)} of the wells, which get no animal."
        settings = _with_doubt(settings, "cut", text)
    if unclear := [settings.lanes.outlines[number].well for number in grid.unclear]:
        text = (
            f"The grid is in doubt: no well can be made out at {listed(unclear)}. "
            "Check the outlines, and correct them in Set up or with `beastrig lanes`."
        )
        settings = _with_doubt(settings, "grid", text)
    return settings


def with_given_wells(settings: RigSettings) -> RigSettings:
    """The settings with what `lanes.plate`, `a1_corner` and `first_well` mean for outlines that are given."""
    lanes = settings.lanes
    is_placed, has_names = (
        lanes.first_well or lanes.a1_corner != "auto",
        any(each.well for each in lanes.outlines),
    )
    if not (lanes.plate or is_placed):
        return settings
    centres = np.array([lane.centre for lane in lanes.outlines])
    if (sites := sites_of(centres)) is None:
        if has_names:
            return settings
        raise RigError(
            "lanes.outlines lie on no grid, so lanes.plate, a1_corner and first_well cannot be used. "
            'Leave those out, and name each outline, as in well = "A1".'
        )
    across, down = (round(axis.max()) + 1 for axis in (sites.real, sites.imag))
    block = _Block(sites, across, down, fit_lattice(sites, centres).pitch)
    settings = _with_scale(settings, block)
    if has_names and not is_placed:
        return settings
    named = _with_names(settings, block)
    if not has_names or NAMES in lanes.doubts or not _run_alike(lanes.outlines, named.lanes.outlines):
        return named
    if lanes.first_well and place_of(lanes.first_well) != place_of(lanes.outlines[0].well):
        raise RigError(
            f"lanes.first_well is {lanes.first_well}, but the first of lanes.outlines is named "
            f"{lanes.outlines[0].well}. Leave out one of the two settings."
        )
    return settings  # their names may have counted rows that the picture cuts


def listed(names: list[str]) -> str:
    """The first few of these names, for a message."""
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _run_alike(wells: list[Lane], others: list[Lane]) -> bool:
    """Whether two namings of the same wells count their rows and columns in the same directions."""
    pairs = [(place_of(one.well), place_of(other.well)) for one, other in zip(wells, others, strict=True)]
    return len({one - other for one, other in pairs if one is not None and other is not None}) == 1


def _with_doubt(settings: RigSettings, key: str, text: str) -> RigSettings:
    doubts = {each: said for each, said in (settings.lanes.doubts | {key: text}).items() if said}
    return replace(settings, lanes=replace(settings.lanes, doubts=doubts))


def _has_pitch(plate: StandardPlate, block: _Block, mm_per_px: float) -> bool:
    return abs(block.pitch_px * mm_per_px / plate.pitch_mm - 1) <= _SAME_PITCH


def _plate_of(settings: RigSettings, block: _Block) -> StandardPlate | None:
    """The plate that is named, or else has this pitch, or else has these rows and columns."""
    if named := STANDARD_PLATES.get(settings.lanes.plate):
        if not named.holds(block.across, block.down):
            raise RigError(
                f"lanes.plate is {named.wells}, but there are {block.down} by {block.across} wells. "
                "Correct it, or set it to 0."
            )
        return named
    plates = [each for each in STANDARD_PLATES.values() if each.holds(block.across, block.down)]
    by_pitch = [each for each in plates if _has_pitch(each, block, settings.camera.mm_per_px)]
    return next(iter(by_pitch + [each for each in plates if block.fills(each)]), None)


def _with_scale(settings: RigSettings, block: _Block) -> RigSettings:
    """A named plate's pitch takes the place of the preset's pixel size. Any other is only checked."""
    plate, mm_per_px = _plate_of(settings, block), settings.camera.mm_per_px
    if plate is None:
        return settings
    measured, doubt = float(f"{plate.pitch_mm / block.pitch_px:.4g}"), ""
    if settings.lanes.plate and mm_per_px == PRESET_MM_PER_PX:
        if settings.films_virtual_arena and not settings.virtual.camera_mm_per_px:  # its lens stays as it is
            settings = replace(settings, virtual=replace(settings.virtual, camera_mm_per_px=mm_per_px))
        settings = replace(settings, camera=replace(settings.camera, mm_per_px=measured))
    elif not _has_pitch(plate, block, mm_per_px):
        doubt = (
            f"The pixel size of {mm_per_px:g} mm, which is used, puts the wells "
            f"{block.pitch_px * mm_per_px:.1f} mm apart, but a {plate.wells}-well plate's are "
            f"{plate.pitch_mm:.1f} mm apart. If it is that plate, a pixel is {measured:g} mm: "
            f"set lanes.plate to {plate.wells} and give no pixel size."
        )
    return _with_doubt(settings, _SCALE, doubt)


def _with_names(settings: RigSettings, block: _Block) -> RigSettings:
    lanes, plate, is_mirrored = settings.lanes, _plate_of(settings, block), settings.camera.mirrored
    corner, doubts = lanes.a1_corner, []
    if plate and max(block.across, block.down) > plate.rows:
        is_upright = block.down > plate.rows
    else:
        is_upright = corner != "auto" and (corner in ("top-right", "bottom-left")) != is_mirrored
    if corner == "auto":
        corner = "top-right" if is_upright != is_mirrored else "top-left"
        if is_upright or is_mirrored:
            how = "stands upright in the picture" if is_upright else "is seen mirrored"
            doubts.append(f"The plate {how}, and A1 is taken to lie {corner}: set lanes.a1_corner.")
    across = block.across - 1 - block.sites.real if "right" in corner else block.sites.real
    down = block.down - 1 - block.sites.imag if "bottom" in corner else block.sites.imag
    places = down + 1j * across if is_upright else across + 1j * down
    if (first := place_of(lanes.first_well)) is not None:
        places += first - places[0]
    elif not (plate and block.fills(plate)):
        places -= complex(places.real.min(), places.imag.min())
        what = f"only a part of a {plate.wells}-well plate" if plate else "no whole standard plate"
        doubts.append(
            f"The {block.down} by {block.across} wells in view are {what}, and the top left whole one "
            f"is taken to be {well_name(places[0])}: set lanes.first_well to its true name."
        )
    rows, columns = plate[:2] if plate and lanes.plate else (MOST_ROWS, 99)
    if (
        min(places.real.min(), places.imag.min()) < 0
        or places.imag.max() >= rows
        or places.real.max() >= columns
    ):
        raise RigError(
            f"If the top left whole well is {lanes.first_well or 'A1'} and A1 lies {corner}, some wells are "
            "off the plate. Correct lanes.first_well or lanes.a1_corner."
        )
    outlines = [replace(lane, well=well_name(at)) for lane, at in zip(lanes.outlines, places, strict=True)]
    doubt = " ".join(["The wells' names are in doubt.", *doubts]) if doubts else ""
    return _with_doubt(replace(settings, lanes=replace(lanes, outlines=outlines)), NAMES, doubt)
