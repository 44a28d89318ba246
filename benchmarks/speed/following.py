"""Following a real swim on the default virtual gantry, beside the box rule of Johnson et al. 2019.

The predictive rule's constants were chosen on the swim's first half, so the second is scored, by a follower
that starts there with nothing learnt. It sees places and headings at 60 fps, with 10 µm and 1° of noise, and
its commands leave 2 to 5 ms after the exposure. The error is the RMS distance from the head to the image's
centre. It depends a little on where frames fall in the bouts, so four runs a quarter of a frame apart are
pooled. All of it is simulated, on the simulated clock.
"""

from pathlib import Path

import numpy as np

from benchmarks.speed import Row
from tests.tracking.following_bench import FIRST_HALF_ROWS, follow, read_real_swim

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SKIPPED_ROWS = (0, 3, 6, 9)  # of the swim's 700 a second
AIM, AIM_AT_REST = 0.55, 0.7


def rows() -> list[Row]:
    swim = read_real_swim(DATA)
    parts = [[column[FIRST_HALF_ROWS + skipped :] for column in swim] for skipped in SKIPPED_ROWS]
    box, ours = ([follow(part, rule) for part in parts] for rule in ("box", "predictive"))
    box_mm, our_mm = (np.sqrt(np.mean([run.rms_mm**2 for run in runs])) for runs in (box, ours))
    ratio, at_rest = our_mm / box_mm, np.mean([run.at_rest.mean() for run in ours])
    return [
        Row(
            "following a part of the real swim that it was not tuned on, RMS against the box rule",
            f"{ratio:.3f}: {our_mm:.2f} mm against {box_mm:.2f} mm; at rest {at_rest:.1%} (simulated gantry)",
            f"{AIM}, at rest {AIM_AT_REST:.0%}",
            bool(ratio <= AIM and at_rest >= AIM_AT_REST),
        )
    ]
