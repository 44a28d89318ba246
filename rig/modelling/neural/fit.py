"""Fitting the neural HMM to spike tables, and setting its time scale by a free fish's bouts."""

import re
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from models.jobs import Map
from models.neural_hmm import swimming
from models.neural_hmm.fitting import fit_neural_hmm
from models.neural_hmm.model import Raster
from models.turn_hmm.model import DEFAULT_TURN_HMM, STATES, UNKNOWN, Floats, Integers
from rig.clocks.imaging_table import meaning_of
from rig.errors import RigError
from rig.files.limits import MOST_COLUMNS
from rig.modelling.bouts import Bouts
from rig.modelling.fit_command import as_rig_error
from rig.modelling.frames import FrameFile, Frames, read_frames
from rig.modelling.inputs import GroupedInput
from rig.modelling.model_file import Summary, TrainingInput
from rig.modelling.neural.model import NeuralModel, read_raster
from rig.modelling.turn_states import ANGLE, Swimmer, fit_pooled_swimmer
from rig.progress import Progress

_NOT_NEURONS = re.compile(r"animal|animal_id|group|sequence|frame|time_s|trial|unnamed.*")
_SIDES = {"left": re.compile(r"(left|l)([\W\d_].*)?"), "right": re.compile(r"(right|r)([\W\d_].*)?")}
_EXCERPT_FRAMES = 1500  # that the file keeps, for the report
_FEW_VISITS = 20
_LEAST_LEAN = 0.02


def read_spike_tables(paths: Sequence[Path], fps: float | None) -> Frames:
    """Read CSV tables with a row for each frame and a column for each neuron."""
    if recordings := [path for path in paths if path.is_file() and h5py.is_hdf5(path)]:
        raise RigError(
            f"{recordings[0]} is no spike table. Give a CSV table with a row for each frame and a column "
            "for each neuron. A recording of swimming goes after --bouts."
        )
    try:
        return read_frames([GroupedInput(path, "") for path in paths], fps)
    except RigError as error:
        cause, is_limit, _ = str(error).partition("A table needs a row")
        if not is_limit:
            raise
        raise RigError(
            f"{cause}A spike table has a row for each frame and a column for each neuron. If it has more "
            f"than {MOST_COLUMNS:,} neurons, keep those of the circuit that steers."
        ) from error


def fit_neural_model(
    frames: Frames,
    left_count: int | None,
    bouts: Bouts | None,
    factor: float | None,
    seed: int,
    progress: Progress,
    map_jobs: Map,
) -> tuple[NeuralModel, Summary, list[TrainingInput]]:
    """Fit the states of a spike table. Returns the model, its summary and its training inputs.

    The time factor is `factor` if given, else measured against `bouts`, else the published one.
    """
    left, right = _sides(frames.files[0], left_count)
    fps = _frame_rate(frames)
    raster = read_raster(frames.files, [*left, *right], fps)
    is_left = np.arange(len(left) + len(right)) < len(left)
    swimmer, behaviour_s = _behaviour(bouts, seed)
    with as_rig_error("The neural HMM cannot be fitted: ", ". Check the spike table."):
        fit = fit_neural_hmm(raster, is_left, frames.starts, seed, progress, map_jobs)
    hmm = fit.model
    states = np.where(raster.seen, hmm.viterbi(raster, frames.starts), UNKNOWN)
    neural_s = swimming.dwells_s(states, np.arange(len(states)) / fps, frames.starts)
    source = "given" if factor else "published" if behaviour_s is None else "measured"
    factor = factor or _factor(behaviour_s, neural_s)
    summary = {
        "frames": int(raster.seen.sum()),
        "fps": fps,
        "neurons": {"left": len(left), "right": len(right)},
        "loglik_per_frame": fit.loglik_per_frame,
        "converged": fit.converged,
        "transitions": hmm.transition,
        "shares": _by_state(np.bincount(states[raster.seen], minlength=3) / raster.seen.sum()),
        "laterality": _by_state(hmm.laterality(is_left)),
        "time_factor": factor,
        "time_factor_source": source,
        "rescaled_transitions": swimming.rescaled_transition(hmm, fps, factor),
        "dwell_quantiles_s": {
            name: None if dwells is None or not len(dwells) else np.quantile(dwells, swimming.LEVELS)
            for name, dwells in (("neural", neural_s), ("behaviour", behaviour_s))
        },
        "excerpt": _excerpt(raster, is_left, states),
    }
    summary["warnings"] = _warnings(summary, states)
    model = NeuralModel(fps, left, right, hmm.transition.tolist(), hmm.firing.tolist(), factor, swimmer)
    return model, summary, frames.inputs(raster.active)


def _sides(file: FrameFile, left_count: int | None) -> tuple[list[str], list[str]]:
    names = [name for name in file.rows.columns if not _NOT_NEURONS.fullmatch(name)]
    if {"end_s", "inferred"} <= set(names) and not (names := [n for n in names if not meaning_of(n)]):
        raise RigError(
            f"{file.path} has the imaging frames' behaviour, and no neurons. Export it again with "
            "--activity SPIKES.csv, or add a column for each neuron."
        )
    if left_count is not None:
        if left_count >= len(names):
            raise RigError(
                f"{file.path} has {len(names):,} neurons, so --left {left_count} leaves none on the right."
            )
        return names[:left_count], names[left_count:]
    left, right = ([name for name in names if pattern.fullmatch(name)] for pattern in _SIDES.values())
    if not (left and right):
        raise RigError(
            f"{file.path} names no neuron on the {'right' if left else 'left'}. Name the columns left_1, "
            "right_1 and so on, or put the left neurons first and count them with --left."
        )
    return left, right


def _frame_rate(frames: Frames) -> float:
    for file in frames.files:
        if file.fps is None:
            raise RigError(f"{file.path} has no times. Give --fps, or add a column time_s.")
        for column in {"animal", "animal_id"} & set(file.rows):
            if file.rows[column].replace("", np.nan).nunique() > 1:
                raise RigError(f"{file.path} holds several animals, whose neurons differ. Fit each alone.")
    return float(frames.files[0].fps or 0)


def _behaviour(bouts: Bouts | None, seed: int) -> tuple[Swimmer, Floats | None]:
    """How free fish swim in each state, and how long they stay in one."""
    if bouts is None:
        return Swimmer(DEFAULT_TURN_HMM), None
    bouts.require([ANGLE, "onset_s"], "the time scale of a neural HMM")
    swimmer = fit_pooled_swimmer(bouts, seed)[0]
    states = swimmer.hmm.viterbi(bouts[ANGLE], bouts.starts)
    return swimmer, swimming.dwells_s(states, bouts["onset_s"], bouts.starts)


def _factor(behaviour_s: Floats | None, neural_s: Floats) -> float:
    if behaviour_s is None:
        return swimming.PUBLISHED_FACTOR
    with as_rig_error("The time factor cannot be measured, as ", ". Give more data, or set --time-factor."):
        return swimming.time_factor(behaviour_s, neural_s)


def _by_state(values: Floats) -> dict[str, float]:
    return dict(zip(STATES, values.tolist(), strict=True))


def _excerpt(raster: Raster, is_left: np.ndarray, states: Integers) -> Summary:
    first = int(raster.seen.argmax())
    rows = slice(first, first + _EXCERPT_FRAMES)
    sides = {"left": is_left, "right": ~is_left}
    means = {side: raster.mean_activity(neurons)[rows].round(3) for side, neurons in sides.items()}
    return {"states": states[rows], **means}


def _warnings(summary: Summary, states: Integers) -> list[str]:
    entered = states[np.flatnonzero(np.diff(states, prepend=UNKNOWN))]
    rare = [name for state, name in enumerate(STATES) if (entered == state).sum() < _FEW_VISITS]
    lean = summary["laterality"]
    warnings = {
        f"These states were entered under {_FEW_VISITS} times, so their transitions are rough: "
        f"{', '.join(rare)}. Give a longer recording.": bool(rare),
        "Two states hardly differ between the sides, so their names are in doubt. Check which neurons are "
        "on the left.": min(lean["left"] - lean["forward"], lean["forward"] - lean["right"]) < _LEAST_LEAN,
        "The fit had not settled when it stopped: the activity may not fall into three states. "
        "Look at the report.": not summary["converged"],
    }
    return [text for text, applies in warnings.items() if applies]
