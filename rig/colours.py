"""The colours of the console, overlays and figures: Okabe and Ito's, which survive colour blindness."""

import re
import zlib

ORANGE = (230, 159, 0)
SKY = (86, 180, 233)
GREEN = (0, 158, 115)
YELLOW = (240, 228, 66)
BLUE = (0, 114, 178)
VERMILION = (213, 94, 0)
PURPLE = (204, 121, 167)
GREY = (153, 153, 153)

Colour = tuple[int, int, int]

POSE_COLOURS = {"heading": VERMILION, "place": VERMILION, "tail": GREEN, "eye_left": SKY, "eye_right": YELLOW}
BOUT_CLASS_COLOURS = {
    "exploratory": SKY,
    "j_turn": YELLOW,
    "pursuit": GREEN,
    "abort": PURPLE,
    "strike": VERMILION,
    "unknown": GREY,
}
TURN_COLOURS = {"forward": GREY, "left": BLUE, "right": ORANGE}


def label_colour(label: str) -> Colour:
    """A type has its class's colour. Any other name gets one that is the same everywhere."""
    known = BOUT_CLASS_COLOURS | TURN_COLOURS
    if name := next((name for name in known if (label or "unknown").startswith(name)), None):
        return known[name]
    stem = label.removesuffix("_left").removesuffix("_right").rstrip("_0123456789")
    if unnamed := re.fullmatch("class_([a-z])", stem):  # a fit letters them, and neighbours should differ
        return (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, YELLOW)[(ord(unnamed[1]) - ord("a")) % 7]
    return (ORANGE, SKY, GREEN, YELLOW, BLUE, VERMILION, PURPLE)[zlib.crc32(stem.encode()) % 7]
