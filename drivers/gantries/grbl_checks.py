"""Which of Grbl's stored settings the driver cannot work with, and how to mend them."""

import math

from drivers.gantries.controller import Pace
from drivers.gantries.grbl_dialects import Dialect


def problems_with(values: dict[int, float], dialect: Dialect) -> list[str]:
    """A message, with its remedy, for each of the `$` settings with which nothing may move."""
    wrong = [
        (values[1] != 255, {1: 255.0}, "switches the motors off after each move, so they can slip"),
        (not int(values[10]) & 1, {10: 1.0}, "reports work positions, not machine positions"),
        (values[13] != 0, {13: 0.0}, "reports inches"),
        (values.get(481, 0) != 0, {481: 0.0}, "reports on a timer, and not when it is asked"),
    ]
    problems = [
        f"{dialect.name} {why}. {dialect.remedy(mended)}" for is_wrong, mended, why in wrong if is_wrong
    ]
    if zeros := [number for number in (100, 101, 110, 111, 120, 121) if values[number] <= 0]:
        problems.append(
            f"{dialect.name} has 0 for {', '.join(map(dialect.setting_name, zeros))}. "
            "Give both axes steps, speed and acceleration."
        )
    return problems


def slowness_of(values: dict[int, float], dialect: Dialect, least: Pace, wanted: Pace) -> list[str]:
    """A message, with its remedy, for a top speed or acceleration at which the animal would be lost."""
    reasons = []
    for first, per, what, unit, floor, goal in (
        (110, 60, "top speed", "mm/s", least.speed_mm_s, wanted.speed_mm_s),
        (120, 1, "acceleration", "mm/s2", least.acceleration_mm_s2, wanted.acceleration_mm_s2),
    ):
        if slow := [number for number in (first, first + 1) if values[number] / per < floor * 0.999]:
            reasons.append(
                f"{dialect.name} is too slow to follow a larva: its {what} "
                f"({', '.join(map(dialect.setting_name, slow))}) is "
                f"{min(values[number] for number in slow) / per:.3g} {unit}, and following needs {floor:g} "
                f"or more. Check that the motors can bear {goal:g}. "
                + dialect.remedy(dict.fromkeys(slow, goal * per))
            )
    return reasons


def step_rate_problems(values: dict[int, float], dialect: Dialect, speed_mm_s: float) -> list[str]:
    """A message if the top speed needs more steps a second than the controller can give.

    Past its step rate Grbl moves later than it should, so positions in motion would be wrong.
    """
    rates_hz = {axis: values[100 + axis] * min(values[110 + axis] / 60, speed_mm_s) for axis in (0, 1)}
    if not (over := [axis for axis, hz in rates_hz.items() if hz > dialect.most_step_hz]):
        return []
    mended = {110 + axis: float(math.floor(dialect.most_step_hz / values[100 + axis] * 60)) for axis in over}
    return [
        f"{dialect.name} cannot step at {max(rates_hz.values()) / 1000:.3g} kHz, which its top speed needs; "
        f"it is made for {dialect.most_step_hz / 1000:g}. Set the motors to fewer steps a turn and lower "
        f"{' and '.join(f'${100 + axis}' for axis in over)} to match, or else lower the speed. "
        + dialect.remedy(mended)
    ]
