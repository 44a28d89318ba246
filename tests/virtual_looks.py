"""Scoring the virtual gantry on each of the virtual camera's looks, against the truth."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rig import open_recording
from rig.config.loading import load_settings
from rig.offline.simulate import simulate

LOOKS = {
    "usual": [],
    "dark-eyes": ["field=dark"],
    "ringed-eyes": ["field=dark", "eyes=ringed"],
    "burnt-eyes": ["field=dark", "eyes=burnt"],
    "nacre": ["pigment=0.5"],
    "pigmented": ["pigment=3"],
    "embryo": ["embryo=true", "larva_length_mm=3"],
    "rolled": ["roll_deg=70"],
    "gradient": ["gradient=0.3"],
    "scratches": ["scratches_per_cm2=4", "flecks_per_cm2=15"],
    "rims": ["rim_mm=7"],
    "reflection": ["reflection=0.6", "arena_mm=14"],
    "dark-clutter": ["field=dark", "gradient=0.3", "scratches_per_cm2=2", "rim_mm=7"],
}
RIG = ["camera.width_px=560", "camera.height_px=540", "camera.mm_per_px=0.03", "run.duration_s=10"]
WRONG_MM, WRONG_DEG, SAME_BOUT_S = 0.5, 30.0, 0.05


class Score(NamedTuple):
    """One run against its truth. Errors are those of valid poses, at the 95th percentile."""

    placed: float  # share of frames
    valid: float
    wrong: float  # share of the valid poses
    head_mm: float
    heading_deg: float
    bouts: int  # true ones
    missed: int
    invented: int
    warnings: list[str]


def score(look: str, *overrides: str) -> Score:
    """Follow the larva in this look, on the simulated clock."""
    quick = ["recording.video=none", "prey.enabled=false", "protocol.kind=follow"]
    settings = load_settings(
        overrides=[*RIG, *quick, *(f"virtual.{each}" for each in LOOKS[look]), *overrides]
    )
    with tempfile.TemporaryDirectory() as folder:
        simulate(settings, Path(folder, "run.h5"))
        with open_recording(Path(folder, "run.h5")) as recording:
            tables = ("poses", "true_poses", "bouts", "true_bouts", "events")
            poses, truth, bouts, true_bouts, events = map(recording.table, tables)
    valid = poses["valid"]
    off_mm = pd.Series(np.hypot(poses["x_mm"] - truth["x_mm"], poses["y_mm"] - truth["y_mm"]))
    off_deg = ((poses["heading_deg"] - truth["heading_deg"] + 180) % 360 - 180).abs()
    onsets_s = bouts["onset_s"].to_numpy()
    is_same = np.abs(np.subtract.outer(onsets_s, true_bouts["onset_s"].to_numpy())) < SAME_BOUT_S
    is_over = onsets_s < settings.duration_s - 0.4  # truth lists a bout only once it has ended
    return Score(
        placed=float((off_mm < WRONG_MM).mean()),
        valid=float(valid.mean()),
        wrong=float(((off_mm > WRONG_MM) | (off_deg > WRONG_DEG))[valid].mean()),
        head_mm=float(off_mm[valid].quantile(0.95)),
        heading_deg=float(off_deg[valid].quantile(0.95)),
        bouts=len(true_bouts),
        missed=int((~is_same.any(axis=0)).sum()),
        invented=int((is_over & ~is_same.any(axis=1)).sum()),
        warnings=sorted(set(events.loc[events["level"] != "info", "kind"])),
    )
