"""Refit rasters drawn from each published neural model, and time the fit.

    python benchmarks/neural_hmm.py [FOLDER]

FOLDER has the published tables and the 18 larvae's bouts. It is ../shared/data/bouts by default.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from models.neural_hmm.fitting import fit_neural_hmm
from models.neural_hmm.model import Raster
from models.neural_hmm.swimming import dwells_s, time_factor
from models.turn_hmm import DEFAULT_TURN_HMM
from rig.modelling.inputs import read_bouts

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.models.neural_truth import published_models

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "bouts"


def main(folder: Path) -> None:
    if not (folder / "published_artr_hmm_transitions.csv").is_file():
        sys.exit(f"The published models are not in {folder}. Name the folder that has them.")
    models, rng = published_models(folder), np.random.default_rng(0)
    for frames in (8000, 50_000):
        errors, counted_errors, times_s, stays_s = [], [], [], []
        for truth, is_left, fps in models.values():
            states, spikes = truth.sample(frames, rng)
            began_s = time.process_time()
            fitted = fit_neural_hmm(Raster(spikes), is_left).model.transition
            times_s.append(time.process_time() - began_s)
            counts = np.bincount(3 * states[:-1] + states[1:], minlength=9).reshape(3, 3)
            errors.append(abs(fitted - truth.transition).max())
            counted_errors.append(abs(fitted - counts / counts.sum(axis=1, keepdims=True)).max())
            stays_s.append(dwells_s(states, np.arange(frames) / fps, np.array([0, frames])))
        print(
            f"{frames:,} frames: {sum(error <= 0.02 for error in errors)} of {len(errors)} within 0.02, "
            f"largest error {max(errors):.4f}; against the drawn states {max(counted_errors):.4f}; "
            f"median fit {np.median(times_s):.2f} s"
        )
    bouts, _ = read_bouts([folder / "eighteen_fish_26C.csv.gz"])
    states = DEFAULT_TURN_HMM.viterbi(bouts["dheading_deg"], bouts.starts)
    factor = time_factor(dwells_s(states, bouts["onset_s"], bouts.starts), np.concatenate(stays_s))
    print(f"time factor, all models against the 18 larvae: {factor:.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if sys.argv[1:] else DATA)
