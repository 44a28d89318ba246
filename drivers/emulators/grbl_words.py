"""Grbl's settings, its fixed replies, and as much of G-code as a gantry needs."""

import re
from dataclasses import dataclass, field

BANNER = "Grbl 1.1h ['$' for help]"
LONGEST_LINE = 79

DEFAULT_SETTINGS: dict[int, float] = {
    **{0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0, 20: 0, 21: 0, 22: 0},
    **{23: 0, 24: 25, 25: 500, 26: 250, 27: 1, 30: 1000, 31: 0, 32: 0},
    **{
        first + axis: value
        for first, value in ((100, 250), (110, 500), (120, 10), (130, 200))
        for axis in range(3)
    },
}
_OFFSETS = ("G54", "G55", "G56", "G57", "G58", "G59", "G28", "G30", "G92")
ANY_TIME_REPLIES = {
    "$": ["[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]"],
    "$G": ["[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]"],
}
IDLE_REPLIES = {
    "$I": ["[VER:1.1h.20190830:]", "[OPT:V,15,128]"],
    "$N": ["$N0=", "$N1="],
    "$#": [*(f"[{name}:0.000,0.000,0.000]" for name in _OFFSETS), "[TLO:0.000]", "[PRB:0.000,0.000,0.000:0]"],
}

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_G_GROUPS = {0: "motion", 1: "motion", 4: "once", 53: "once", 20: "units", 21: "units", 90: "distance",
             91: "distance", 17: "plane", 54: "offset", 94: "feed"}  # fmt: skip
_JOG_GROUPS = {"once", "units", "distance"}


class Refused(Exception):
    """A line that Grbl rejects, answering `error:` and this code."""

    def __init__(self, code: int) -> None:
        self.code = code


def settings_listing(settings: dict[int, float]) -> list[str]:
    """The lines of Grbl's reply to `$$`."""
    return [
        f"${number}={value:.{3 if number in (11, 12, 24, 25, 27) or number >= 100 else 0}f}"
        for number, value in settings.items()
    ]


def assign(settings: dict[int, float], line: str) -> None:
    """Apply a line such as `$110=6000` to the settings in place, or raise Refused as Grbl would."""
    number, rest = _read_number(line[1:])
    if not rest.startswith("="):
        raise Refused(3)
    value, rest = _read_number(rest[1:])
    if rest or number not in settings:
        raise Refused(3)
    if value < 0:
        raise Refused(4)
    if number == 0 and value < 3:
        raise Refused(6)
    if number == 20 and value and not settings[22]:
        raise Refused(10)
    settings[int(number)] = value
    if not settings[22]:
        settings[20] = 0


@dataclass(slots=True)
class Words:
    """One parsed line of G-code: its modes by group, and its other values by letter."""

    modes: dict[str, float] = field(default_factory=dict)  # the G or M number given for each group
    values: dict[str, float] = field(default_factory=dict)


def parse(line: str, is_jog: bool) -> Words:
    """Parse a line of G-code, in upper case and without spaces, or raise Refused as Grbl would."""
    words = Words()
    while line:
        letter = line[0]
        if not letter.isalpha():
            raise Refused(1)
        value, line = _read_number(line[1:])
        if letter in "GM":
            _add_mode(words, letter, value)
        elif letter not in "FIJKLNPRSTXYZ":
            raise Refused(20)
        elif letter in words.values:
            raise Refused(25)
        elif letter in "FNPST" and value < 0:
            raise Refused(4)
        else:
            words.values[letter] = value
    if is_jog and (set(words.modes) - _JOG_GROUPS or words.modes.get("once") == 4):
        raise Refused(16)
    if is_jog and not words.values.get("F"):
        raise Refused(22)
    return words


def _add_mode(words: Words, letter: str, value: float) -> None:
    if letter == "M":
        group = "spindle" if value in (3, 4, 5) else None
    else:
        group = _G_GROUPS.get(int(value)) if value.is_integer() else None
    if group is None:
        raise Refused(20)
    if group in words.modes:
        raise Refused(24 if group == "motion" else 21)
    words.modes[group] = value


def _read_number(text: str) -> tuple[float, str]:
    if not (found := _NUMBER.match(text)):
        raise Refused(2)
    return float(found[0]), text[found.end() :]
