"""Every real clip, with all that `track` is told about it. The data's READMEs give the sources and labels."""

from functools import partial

from tests.real_footage import scoring
from tests.real_footage.running import Clip
from tests.real_footage.scoring import heads, plate, whole_poses

# One larva, whose head is labelled.
HEAD_CLIPS = {
    "walls": Clip("footage/walls.h5", 0.058, heads),
    "dark_eyes": Clip("footage/dark_eyes.h5", 0.0105, partial(heads, within_mm=0.3)),
    "dark_stills": Clip("footage/dark_stills.h5", 0.038, heads),
    "dark_fixed": Clip("footage/dark_fixed.png", 0.0056, scoring.dark_fixed_head, fps=1),
    "blur": Clip("footage/blur.h5", 0.037, scoring.blurred_heads),
    "curled": Clip("footage/curled.h5", 0.036, partial(heads, name="p0_", share=0.8)),
    "clutter": Clip("footage/clutter.mp4", 0.11, partial(heads, suffix=".model.csv")),
}
CLIPS = HEAD_CLIPS | {
    "plate48": Clip("footage/plate48.mp4", 0.13, plate, preset="lanes"),
    "plate96": Clip("footage/plate96.png", 0.094, plate, fps=1, preset="lanes"),
    "plate24": Clip(
        "footage/plate24.jpg",
        0.24,
        partial(plate, suffix=".authors.csv", name="larva_"),
        fps=1,
        preset="lanes",
    ),
    "four_larvae": Clip("footage/four_larvae.avi", 0.037, scoring.identities, fps=15, animals=4),
    "coarse_hunt": Clip("footage/coarse_hunt.mp4", 0.075, scoring.hunt),
    "agarose": Clip("footage/agarose.h5", 0.005, scoring.tail_ends),
    "agarose_fixed": Clip("footage/agarose.h5", 0.005, scoring.tail_ends, preset="head-fixed"),
    "tail_only": Clip("footage/tail_only.h5", 0.029, scoring.bouts, preset="head-fixed"),
    "eyes_only": Clip("footage/eyes_only.h5", 0.029, scoring.still_eyes, preset="head-fixed"),
    "blurred_escape": Clip("../faults/inputs/blurred_escape.mp4", 0.055, scoring.escape_bout),
    "escape": Clip("fish/escape.h5", 0.042, partial(whole_poses, bouts=1)),
    "forward": Clip("fish/forward.h5", 0.045, partial(whole_poses, bouts=1, empty=5)),
    "head_fixed": Clip("fish/head_fixed.h5", 0.029, partial(whole_poses, bouts=2)),
    "twelve_lanes": Clip("fish/twelve_lanes.png", 0.07, scoring.twelve_lanes, fps=1, preset="lanes"),
}
