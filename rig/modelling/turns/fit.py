"""Fitting the turn HMM to bouts, with the analyses that make its summary.

Animals are identified from alternate sequences. Where that split is more uneven than 1 to 3, the early and
late halves of the bouts are taken.
"""

from dataclasses import asdict, replace
from functools import partial

import numpy as np

from models.jobs import Map
from models.turn_hmm import analyses
from models.turn_hmm.fitting import TurnFit
from models.turn_hmm.identity import Turns, identify_animals
from models.turn_hmm.model import STATES, Floats, Integers
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.model_file import Summary
from rig.modelling.turn_states import ANGLE, Swimmer, fit_pooled_swimmer, fit_swimmer
from rig.modelling.turns.model import Histogram, TurnModel, look_like_radians
from rig.progress import Progress

FEW_BOUTS = 500
_COLUMNS = (ANGLE, "x_mm", "y_mm", "distance_mm", "onset_s")  # all that a job needs to be sent


def fit_turn_model(
    bouts: Bouts, per_animal: bool, seed: int, progress: Progress, map_jobs: Map
) -> tuple[TurnModel, Summary]:
    """Fit all bouts together, and with `per_animal` each animal too. Returns the model and its summary."""
    names = [name for name in dict.fromkeys(bouts.animals) if name] if per_animal else []
    if per_animal and not names:
        raise RigError(f"{bouts.name} names no animals. Add a column `animal`, or leave out --per-animal.")
    steps = len(names) + 2
    progress(0, steps)
    pooled, pooled_fit = fit_pooled_swimmer(bouts, seed, map_jobs)
    summary = _summary(pooled_fit, bouts)
    warnings = _warnings(bouts[ANGLE], summary)
    animals, summaries, turns = {}, {}, {}
    light = replace(bouts, columns={name: bouts[name] for name in _COLUMNS if name in bouts.columns})
    parts = [light.select(bouts.animals == name) for name in names]
    fits = map_jobs(partial(_fit_animal, seed), parts)
    for done, (name, own, fit) in enumerate(zip(names, parts, fits, strict=True), 1):
        progress(done, steps)
        if isinstance(fit, ValueError):
            warnings.append(f"Animal {name} gets the pooled fit: {fit}.")
        else:
            animals[name], summaries[name] = fit
            turns[name] = Turns(own[ANGLE], own.starts)
    if rough := [name for name, own in summaries.items() if own["bouts"] < FEW_BOUTS or not own["converged"]]:
        warnings.append(
            f"These animals' fits are rough, from under {FEW_BOUTS} turns or unsettled: {', '.join(rough)}."
        )
    if per_animal:
        progress(steps - 1, steps)
        summary |= {"animals": summaries, "identification": _identification(turns, seed, map_jobs)}
    return TurnModel(pooled, animals, _histogram(bouts[ANGLE])), summary | {"warnings": warnings}


def _fit_animal(seed: int, bouts: Bouts) -> tuple[Swimmer, Summary] | ValueError:
    try:
        swimmer, fit = fit_swimmer(bouts, seed)
        return swimmer, _summary(fit, bouts)
    except ValueError as error:
        return error


def _summary(fit: TurnFit, bouts: Bouts) -> Summary:
    angles_deg, starts = bouts[ANGLE], bouts.starts
    return {
        **asdict(fit.model),
        "loglik_per_bout": fit.loglik_per_bout,
        "bouts": fit.bouts,
        "sequences": len(starts) - 1,
        "converged": fit.converged,
        "viterbi": _of_labels(fit.model.viterbi(angles_deg, starts), starts),
        "threshold": _of_labels(analyses.threshold_labels(angles_deg), starts),
        "msr_deg2": {
            "data": analyses.mean_squared_reorientation(angles_deg, starts),
            "model": analyses.expected_reorientation(fit.model),
        },
    }


def _of_labels(labels: Integers, starts: Integers) -> Summary:
    counts = np.bincount(labels[labels >= 0], minlength=3)
    return {
        "shares": dict(zip(STATES, counts / counts.sum(), strict=True)),
        "transitions": analyses.markov_chain(labels, starts),
        "stubbornness": analyses.stubbornness(labels, starts)._asdict(),
        "streaks": {kind: each._asdict() for kind, each in analyses.streaks(labels, starts).items()},
    }


def _identification(turns: dict[str, Turns], seed: int, map_jobs: Map) -> Summary | None:
    found = identify_animals(turns, seed, map_jobs)
    if len(found.animals) < 2:
        return None
    return {"correct": found.correct, "identified_as": found.identified_as, **found._asdict()}


def _warnings(angles_deg: Floats, summary: Summary) -> list[str]:
    beyond, bouts = (abs(angles_deg) > 180).sum() / summary["bouts"], summary["bouts"]
    commoner_side = max((angles_deg > 0).sum(), (angles_deg < 0).sum())
    warnings = {
        f"No {ANGLE} is over pi, so the angles look like radians. If so, multiply them by 57.296 and fit "
        "again: the threshold and live runs use degrees.": look_like_radians(angles_deg),
        f"{beyond:.0%} of the angles are beyond 180 degrees. Check that they are turns from -180 to 180, "
        "and not headings.": beyond > 0.01,
        "Nearly all angles have the same sign, and the model takes left and right to be alike. "
        "Check that left turns are positive and right turns negative.": commoner_side > 0.95 * bouts,
        f"With {bouts} turns the fit is rough. Give {FEW_BOUTS} or more.": bouts < FEW_BOUTS,
        "The fit had not settled when it stopped: the angles may not fall into forward bouts and turns. "
        "Look at the report.": not summary["converged"],
    }
    return [text for text, applies in warnings.items() if applies]


def _histogram(angles_deg: Floats) -> Histogram:
    measured = angles_deg[np.isfinite(angles_deg)]
    reach_deg = float(np.quantile(abs(measured[measured != 0]), 0.995))
    bins = 2 * int(np.clip(np.sqrt(len(measured)) / 2, 10, 80)) + 1
    counts, edges_deg = np.histogram(measured, bins, (-reach_deg, reach_deg))
    return Histogram(edges_deg.tolist(), (counts / len(measured) / np.diff(edges_deg)).tolist())
