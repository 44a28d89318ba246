"""One straight jog from rest to rest: its line, and when it will be where."""

import math
from dataclasses import dataclass

# What a dead host may leave to run, besides the next jog.
NEARLY_THERE_MM = 1.0
# Grbl's step buffer is at least this far ahead of the motors, and a cancel cannot change what is in it.
COMMITTED_S = 0.03


@dataclass(slots=True)
class Jog:
    """A planned jog: its G-code line, its end as Grbl counts it, and its progress.

    Times are the host's, and leave out the delay from a line to its motion.
    """

    line: str
    end_mm: complex
    shares: tuple[float, float]  # of the speed and the acceleration, for each axis
    speed_mm_s: float
    acceleration_mm_s2: float
    # From this near its end, which is due at `near_s`, it is bound to brake there: a cancel changes nothing.
    near_mm: float
    near_s: float
    end_s: float
    nearly_there: bool
    cancelled: bool = False  # in order to stop it short
    barrier: bool = False  # cancelled when nearly there, so that Grbl holds the next line until it ends
    idle_reports: int = 0


def _in_whole_steps(from_mm: float, to_mm: float, steps_per_mm: float) -> tuple[float, float]:
    """The start and the signed length of a move on one axis, in mm, rounded to whole steps.

    It ends short of its target and not past it, since that may be on a limit.
    """
    start = round(from_mm * steps_per_mm)
    return start / steps_per_mm, math.trunc(round(to_mm * steps_per_mm - start, 6)) / steps_per_mm


def plan_jog(
    from_mm: complex, way_mm: complex, values: dict[int, float], top_mm_s: float, now_s: float
) -> Jog | None:
    """Plan a jog by `way_mm`, or return None if that is under a step. `values` are the `$` settings."""
    to_mm = from_mm + way_mm
    from_x_mm, x_mm = _in_whole_steps(from_mm.real, to_mm.real, values[100])
    from_y_mm, y_mm = _in_whole_steps(from_mm.imag, to_mm.imag, values[101])
    if not (length_mm := math.hypot(x_mm, y_mm)):
        return None
    shares = (abs(x_mm) / length_mm, abs(y_mm) / length_mm)
    moving = [(axis, share) for axis, share in enumerate(shares) if share]
    acceleration = min(values[120 + axis] / share for axis, share in moving)
    speed = min(min(values[110 + axis] / 60, top_mm_s) / share for axis, share in moving)
    peak = min(speed, math.sqrt(acceleration * length_mm))
    ramp_s = peak / acceleration
    duration_s = length_mm / peak + ramp_s

    def covered_mm(time_s: float) -> float:
        """The distance covered by this time; by symmetry, also what is left so long before the end."""
        if time_s > duration_s / 2:
            return length_mm - covered_mm(max(duration_s - time_s, 0.0))
        return acceleration * time_s**2 / 2 if time_s < ramp_s else peak * (time_s - ramp_s / 2)

    left_s = min(ramp_s + COMMITTED_S, duration_s)
    while covered_mm(left_s) > NEARLY_THERE_MM:
        left_s *= 0.95
    return Jog(
        f"$J=G21G91X{x_mm:.3f}Y{y_mm:.3f}F{max(speed * 60, 1):.0f}",
        complex(from_x_mm + x_mm, from_y_mm + y_mm),
        shares,
        speed,
        acceleration,
        near_mm=covered_mm(left_s),
        near_s=now_s + duration_s - left_s,
        end_s=now_s + duration_s,
        nearly_there=left_s == duration_s,
    )
