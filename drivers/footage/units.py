"""The rates and pixel sizes that files state, in any unit, without those that mean nothing."""

import math
import unicodedata
from contextlib import suppress
from typing import Any

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("us", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **{"ds": 0.1, "cs": 0.01, "ns": 1e-9, "ps": 1e-12},
}
_MM_IN = {
    **dict.fromkeys(("um", "micron", "micrometer", "micrometre"), 1e-3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("in", "inch"), 25.4),
    **{"m": 1e3, "dm": 100.0, "nm": 1e-6},
}
# Programs write these for screens and printers, whatever was filmed.
_USUAL_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 192, 200, 240, 300, 350, 600, 1200)
_MM_PER_PX_RANGE = (1e-4, 10.0)


def seconds(value: Any, unit: Any) -> float:
    """A time in seconds; NaN if it is no number, or the unit is unknown."""
    return _number(value) * _factor(unit, _SECONDS_IN)


def rate_fps(interval: Any, unit: Any) -> float | None:
    """The rate of frames that come at this interval, if it is one."""
    interval_s = seconds(interval, unit)
    return float(f"{1 / interval_s:.9g}") if 0 < interval_s < math.inf else None


def pixel_mm(size: Any, unit: Any) -> float | None:
    """A pixel's size in mm. None for what an uncalibrated file holds: 1 of any unit, 72 dpi and the like."""
    size_mm = _number(size) * _factor(unit, _MM_IN)
    if _number(size) == 1 or not _MM_PER_PX_RANGE[0] <= size_mm <= _MM_PER_PX_RANGE[1]:
        return None
    if any(math.isclose(25.4 / size_mm, dpi, rel_tol=1e-3) for dpi in _USUAL_DPI):
        return None
    return float(f"{size_mm:.6g}")


def _number(value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        return float(value)
    return math.nan


def _factor(unit: Any, factors: dict[str, float]) -> float:
    # Micro has two characters, and ImageJ writes an escape for it.
    name = unicodedata.normalize("NFKC", str(unit)).strip().lower().replace("\\u00b5", "u").replace("μ", "u")
    return factors.get(name) or factors.get(name.removesuffix("s"), math.nan)
