"""Which labels the views have a place for. Those of any other name, such as a plug-in's, are listed."""

PLACED = ("bout_type", "bout_class", "turn_state", "motif")
PLACED_OF_FRAMES = ("syllable", "departure")
# These only restate one of the above, or revise it later.
UNSHOWN = ("hunt", "turn_state_smoothed", "motif_final", "syllable_smoothed")
OTHER = ""  # stands for a model that is being compared with the recorded ones; no real label has this name
MOST_NAMES = 32  # of bouts' labels, and of frames'; more on the bus are a script's mistake


def unsided(label: str) -> str:
    """The label without its _left or _right."""
    return label.removesuffix("_left").removesuffix("_right")


def in_order(label: str) -> list[str]:
    """A sort key that puts type_2 before type_10."""
    return [part.zfill(6) if part.isdigit() else part for part in label.split("_")]
