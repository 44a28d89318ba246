"""A frame rate or pixel size that a file states: taken, unless the user gave one."""

import math
from contextlib import suppress
from typing import Any

from rig.exchange.source import SourceFile
from rig.files.limits import LEAST_SCALE, MOST_SCALE

_AGREES = 0.02


def stated_number(value: Any) -> float:
    """A file's number, also if it is in quotes. NaN for anything else, such as null or "n/a"."""
    with suppress(TypeError, ValueError, OverflowError):
        return float(value)
    return math.nan


def is_scale(stated: float) -> bool:
    """Whether a number could be a frame rate or a pixel size at all."""
    return LEAST_SCALE <= stated < MOST_SCALE


def take_rate(source: SourceFile, fps: Any, where: str) -> None:
    """Take the rate that the file states, if it states one. Warn if --fps contradicts it."""
    source.fps = _chosen(source, source.fps, fps, "The rate is {:g} fps", where, "--fps")


def tell_of_moved_times(source: SourceFile, own_start: float, first_frame: float) -> None:
    """Where times are made from frame numbers, say so if they then start elsewhere than the file's own."""
    if source.fps and math.isfinite(own_start) and abs(own_start * source.fps - first_frame) > 1.5:
        source.note(
            f"Times are counted in frames, so the recording starts at {first_frame / source.fps:g} s, though "
            f"the file's own times start at {own_start:.13g}. Allow for that when you join other data to it."
        )


def take_pixel_size(source: SourceFile, mm_per_px: Any, where: str) -> None:
    """Take the pixel size that the file states, if it states one. Warn if --mm-per-px contradicts it."""
    source.mm_per_px = _chosen(
        source, source.mm_per_px, mm_per_px, "A pixel is {:.4g} mm", where, "--mm-per-px"
    )


def _chosen(
    source: SourceFile, given: float | None, stated: Any, sentence: str, where: str, option: str
) -> float | None:
    if not is_scale(stated := stated_number(stated)):
        return given
    if given is None:
        source.note(f"{sentence.format(stated)}, by {where} ({option}).")
    elif not math.isclose(given, stated, rel_tol=_AGREES):
        source.warn(f"{sentence.format(stated)} by {where}, but {option} {given:g} was given, and is used.")
    return given or stated
