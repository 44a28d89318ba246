"""The renewal process against other libraries, known truth and real intervals, and the time of a full fit.

python benchmarks/renewal.py [peers] [coverage] [selection] [real] [large]
"""

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from models.renewal.glm import Task, Term, fit_weights
from models.renewal.history import history_of
from rig.modelling.inputs import GroupedInput
from rig.modelling.renewal.fit import Options, fit_renewal_model, read_training
from rig.modelling.renewal.model import RenewalModel

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))
from tests.models.renewal_glms import FAMILIES, covered, gaps_to_peer  # noqa: E402
from tests.rig.modelling.renewal.truth import PAPER_KINDS, TRUE_FEATURES, known_bouts  # noqa: E402

REAL = ROOT.parent / "shared" / "data" / "bouts" / "eighteen_fish_26C.csv.gz"


def peers() -> None:
    for family in FAMILIES:
        in_weights, in_errors = gaps_to_peer(family, 20_000, np.random.default_rng(0))
        errors = "" if np.isnan(in_errors) else f", standard errors within a share of {in_errors:.0e}"
        print(f"{family}: weights within {in_weights:.0e} of the peer's{errors}")


def coverage() -> None:
    rng = np.random.default_rng(0)
    for family in FAMILIES:
        hits = np.concatenate([covered(family, 2000, rng, tied=bool(trial % 2)) for trial in range(400)])
        print(f"{family}: 95% intervals cover {hits.mean():.1%} of {len(hits):,} true weights in 400 fits")


def selection(fits: int = 20) -> None:
    wrong = [
        _wrong_choices(fit_renewal_model(*known_bouts(100, 80, seed), Options())[1]) for seed in range(fits)
    ]
    print(f"8,000 bouts: exactly the true features and forms in {wrong.count([])} of {fits} fits")
    for seed, own in enumerate(wrong):
        if own:
            print(f"  seed {seed}: {'; '.join(own)}")
    for name, nearest_only in (("a sum over prey", False), ("the nearest prey alone", True)):
        summary = fit_renewal_model(*known_bouts(300, 100, 0, nearest_only=nearest_only), Options())[1]
        print(f"30,000 bouts that follow {name}: {summary['prey_by']} kept; {_scores(summary, 'prey_model')}")


def real() -> None:
    if not REAL.exists():
        print("The real bouts are not in ../shared/data.")
        return
    bouts, speeds_mm_s, _ = read_training([GroupedInput(REAL, "")])
    began_s = time.process_time()
    for seed in range(3):
        summary = fit_renewal_model(bouts, speeds_mm_s, Options(frame_s=0.04, floor_s=0.44), seed)[1]
        print(f"seed {seed}, {summary['interval_model']['held_out_bouts']:,} intervals of held-out fish")
        print(f"  intervals: {_scores(summary, 'interval_model')}\n  turns: {_scores(summary, 'type_model')}")
    print(f"{(time.process_time() - began_s) / 3:.0f} s a fit")
    _forecasts_of_other_fish(bouts, speeds_mm_s)


def _forecasts_of_other_fish(bouts, speeds_mm_s, within_s: float = 0.24) -> None:
    """The live forecaster, on the first 1000 bouts of each fish that the model has not seen."""
    others = np.unique(bouts.animals)[::5]
    training = bouts.select(~np.isin(bouts.animals, others))
    model, forecasts = fit_renewal_model(training, speeds_mm_s, Options(frame_s=0.04, floor_s=0.44))[0], []
    for animal in others:
        own, forecaster = bouts.select(bouts.animals == animal), model.forecaster()
        intervals_s = model.events(own).intervals_s
        for row, interval_s in enumerate(intervals_s[:1000]):
            if np.isnan(interval_s):
                forecaster.restart()
            else:  # between camera frames, so that no onset is on a window's edge
                for rest_s in np.arange(0.3, interval_s, within_s):
                    forecasts.append(
                        (forecaster.forecast(rest_s, within_s)[0], interval_s < rest_s + within_s)
                    )
            forecaster.step(own.select(np.arange(len(own)) == row))
    chances, came = np.array(forecasts).T
    fifths = np.array_split(np.argsort(chances), 5)
    print(
        f"{len(chances):,} forecasts for {len(others)} other fish; by fifths, chance and outcome: "
        + "; ".join(f"{chances[own].mean():.2f}, {came[own].mean():.2f}" for own in fifths)
    )


def large() -> None:
    """In a process of its own, so that the peak of memory is this fit's."""
    child = multiprocessing.get_context("spawn").Process(target=_large)
    child.start()
    child.join()
    if child.exitcode:
        sys.exit("The large fit failed.")


def _large() -> None:
    bouts, speeds_mm_s = known_bouts(2000, 100, 0, PAPER_KINDS, objects=8)
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    model, summary = fit_renewal_model(bouts, speeds_mm_s, Options())
    print(
        f"{len(bouts):,} bouts, {len(model.types)} types, {len(speeds_mm_s):,} prey, every feature tried: "
        f"{time.perf_counter() - began_s:.0f} s ({time.process_time() - began_cpu_s:.0f} s of CPU), "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB at the peak"
    )
    print(f"  wrong choices: {'; '.join(_wrong_choices(summary)) or 'none'}")
    with threadpool_limits(1):
        _beside_scikit_learn(model, bouts)
        _live(model, bouts)


def _beside_scikit_learn(model: RenewalModel, bouts) -> None:
    """One softmax fit that both can make: no tying, and one prior variance."""
    from sklearn.linear_model import LogisticRegression

    events = model.events(bouts)
    history = history_of(events, model.process.hunting)
    terms = [Term(term.feature, term.groups) for term in model.process.type_terms]
    design = np.ascontiguousarray(np.vstack([term.design(history) for term in terms]).T)
    began_s = time.process_time()
    ours = fit_weights(Task("softmax", events.types.astype(float), history, len(model.types)), terms)
    ours_s, began_s = time.process_time() - began_s, time.process_time()
    peer = LogisticRegression(fit_intercept=False, tol=1e-6, max_iter=2000).fit(design, events.types)
    theirs_s, gap = time.process_time() - began_s, abs(np.hstack([t.matrix for t in ours]) - peer.coef_).max()
    print(
        f"  one softmax of {peer.coef_.size:,} weights: {ours_s:.1f} s, scikit-learn {theirs_s:.1f} s "
        f"({theirs_s / ours_s:.1f} times as long); weights within {gap:.2g}"
    )


def _live(model: RenewalModel, bouts) -> None:
    first = bouts.select(np.arange(len(bouts)) < 100)
    rows, forecaster = [first.select(np.arange(100) == row) for row in range(100)], model.forecaster("fed")
    stepping_s, forecasting_s = 0.0, 0.0
    for row in rows:
        began_s = time.process_time()
        forecaster.step(row, row["bout_type"][0], row["prey_survey"][0])
        stepped_s = time.process_time()
        for rest_s in np.arange(10) * 0.05:
            forecaster.forecast(rest_s, 0.2)
        stepping_s, forecasting_s = (
            stepping_s + stepped_s - began_s,
            forecasting_s + time.process_time() - stepped_s,
        )
    print(f"  live: {10 * stepping_s:.2f} ms a bout, {forecasting_s:.2f} ms a forecast")


def _wrong_choices(summary: dict) -> list[str]:
    wrong = []
    for part, (features, split) in TRUE_FEATURES.items():
        chosen, chosen_split = set(summary[part]["features"]), set(summary[part]["split"])
        wrong += [f"{part} adds {name}" for name in sorted(chosen - features)]
        wrong += [f"{part} lacks {name}" for name in sorted(features - chosen)]
        wrong += [
            f"{part} has the wrong form of {name}"
            for name in sorted((split ^ chosen_split) & features & chosen)
        ]
    return wrong


def _scores(summary: dict, part: str) -> str:
    return "; ".join(
        f"{name} {score:.3f}" for name, score in summary[part]["held_out_loglik_per_bout"].items()
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, coverage, selection, real, large)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
