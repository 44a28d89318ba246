"""The colours of the console, overlays and figures: Okabe and Ito's, which survive colour blindness."""

ORANGE = (230, 159, 0)
SKY = (86, 180, 233)
GREEN = (0, 158, 115)
YELLOW = (240, 228, 66)
BLUE = (0, 114, 178)
VERMILION = (213, 94, 0)
PURPLE = (204, 121, 167)
GREY = (153, 153, 153)

Colour = tuple[int, int, int]

POSE_COLOURS = {"heading": VERMILION, "tail": GREEN, "eye_left": SKY, "eye_right": YELLOW}
BOUT_CLASS_COLOURS = {
    "exploratory": SKY,
    "j_turn": YELLOW,
    "pursuit": GREEN,
    "abort": PURPLE,
    "strike": VERMILION,
    "unknown": GREY,
}
TURN_COLOURS = {"forward": GREY, "left": BLUE, "right": ORANGE}
