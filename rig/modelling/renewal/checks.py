"""How a fitted renewal process compares with its training bouts, and what to warn of."""

import numpy as np
import pandas as pd

from models.renewal import families
from models.renewal.glm import activations
from models.renewal.history import Events, Floats, History, Integers, history_of
from rig.modelling.model_file import Summary
from rig.modelling.renewal.model import RenewalModel

FEW_INTERVALS, FEW_IN_A_GROUP = 500, 50


def fit_checks(
    model: RenewalModel, events: Events, decoded: pd.DataFrame, rng: np.random.Generator
) -> Summary:
    """The report's histograms and means: the training bouts beside what the model expects of them."""
    process, family = model.process, model.process.family
    counts, history = process.clock.counts(events.intervals_s), history_of(events, process.hunting)
    reach = int(np.nanquantile(counts, 0.995)) + 2
    edges = np.arange(0, reach + 1, -(-reach // 80)).astype(np.float64)
    intervals = {}
    for number, group in enumerate(model.groups or ["all"]):
        rows = np.flatnonzero(np.isfinite(counts) & ((events.groups == number) | (not model.groups)))
        if len(rows):
            timing = activations(process.interval_terms, history.take(rng.permutation(rows)[:500]))
            survivals = [np.exp(families.log_survival(family, own[:, None], edges)) for own in timing.T]
            intervals[group] = {
                "bouts": np.histogram(counts[rows], edges - 0.5)[0] / len(rows),
                "model": -np.diff(np.mean(survivals, axis=0)),
            }
    bits = decoded["surprise_bits"].dropna().to_numpy()
    shares, edges_bits = np.histogram(bits, 50, (0, max(1.5 * model.surprising_bits, 1)))
    return {
        "interval_edges_s": process.clock.seconds(edges - 0.5),
        "interval_shares": intervals,
        "surprise_edges_bits": edges_bits,
        "surprise_shares": shares / len(bits),
        **_after_each_type(model, history, decoded["expected_interval_s"].to_numpy(), rng),
    }


def _after_each_type(
    model: RenewalModel, history: History, expected_s: Floats, rng: np.random.Generator
) -> Summary:
    """Means over real bouts. The weights alone would mislead, as a type also settles the dwells after it."""
    count, previous = len(model.types), history.types_before[0]
    chances, means_s = np.full((count, count), np.nan), np.full((len(model.groups) or 1, count), np.nan)
    for number in np.unique(previous[previous >= 0]):
        rows = np.flatnonzero(previous == number)
        some = history.take(np.sort(rng.permutation(rows)[:2000]))
        chances[number] = families.softmax(model.process.type_activations(some)).mean(axis=1)
        for group, own_s in enumerate(means_s):
            if len(own := rows[history.groups[rows] == group] if model.groups else rows):
                own_s[number] = expected_s[own].mean()
    return {"next_type_chances": chances, "next_intervals_s": means_s}


def fit_warnings(model: RenewalModel, intervals_s: Floats, groups: Integers, summary: Summary) -> list[str]:
    """What may be wrong with a fit. `intervals_s` still holds the negative ones."""
    clock, measured_s = model.process.clock, intervals_s[intervals_s >= 0]
    median_s, negative = float(np.median(measured_s)), int((intervals_s < 0).sum())
    below = float((measured_s < clock.floor_s - clock.frame_s / 2).mean())
    many_below, all_alike = below > 0.01, np.ptp(np.quantile(clock.counts(measured_s), [0.05, 0.95])) == 0
    counts = [(intervals_s[groups == number] >= 0).sum() for number in range(len(model.groups))]
    thin = [name for name, count in zip(model.groups, counts, strict=True) if count < FEW_IN_A_GROUP]
    harmful = _worse_than_none(summary)
    parts = [summary[key] for key in ("interval_model", "type_model", "prey_model") if summary[key]]
    crowded = [trial.name for part in parts for trial in part["evidence"] if trial.gain is None]
    warnings = {
        f"With {len(measured_s)} intervals the fit is rough, and few features can show. "
        f"Give {FEW_INTERVALS} or more.": len(measured_s) < FEW_INTERVALS,
        f"{negative:,} intervals are negative, and were left out. Put the bouts in order, and give each "
        "stretch of tracking its own `sequence`.": negative > 0,
        f"Half the intervals are over {median_s:g} s. Check that they are in seconds.": median_s > 20,
        f"The longest interval is {measured_s.max():g} s, and such a one can sway the fit. If tracking was "
        "lost, start a new `sequence` there.": measured_s.max() > 300 * median_s > 0,
        f"{below:.0%} of the intervals are under the floor, and count as at it. Lower --floor-s.": many_below,
        "Nearly all intervals count as the same number of frames. Check them, and --frame-s.": all_alike,
        f"There are under {FEW_IN_A_GROUP} intervals of {', '.join(thin)}, too few to fit a group. Check the "
        "groups' names, give more bouts, or add --pooled.": bool(thin),
        f"The {' and '.join(harmful)} features did worse than none on the held-out bouts, so they may be "
        "traits of these animals alone.": bool(harmful),
        f"The model had no room for {', '.join(crowded)}. Use fewer types, or --pooled.": bool(crowded),
    }
    return [text for text, applies in warnings.items() if applies]


def _worse_than_none(summary: Summary) -> list[str]:
    family, found = summary["family"], []
    pairs = {"interval": (family, f"{family}, constant"), "type": ("history", "constant")}
    if summary["prey_by"] == "glm":  # a network is only kept where it does better
        pairs["prey"] = ("history and prey", "history")
    for name, (fuller, simpler) in pairs.items():
        part = summary[f"{name}_model"]
        scores = part["held_out_loglik_per_bout"] if part else {}
        if scores and scores[fuller] < scores[simpler] - 1e-3:
            found.append(name)
    return found
