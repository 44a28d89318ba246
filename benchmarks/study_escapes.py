"""A study of 84 real escapes, brought as a lab would bring them, beside a mixed model from statsmodels.

    python benchmarks/study_escapes.py [FOLDER]

Each clip of Widrick et al. is written as DeepLabCut's file and imported. The authors' own table of trials is
the sheet, as it is. The mixed model has a random intercept for each larva, and reads the recordings itself.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import rig
from rig.exchange.roles import parse_roles
from rig.exchange.source import SourceFile
from rig.offline.importing import import_file

DATA = Path(__file__).parents[2] / "shared" / "data" / "classes"
KEYPOINTS = ["snout=TS", "head=S1", "swim_bladder=S2", "tail=T1,T2,T3,T4"]
COLUMNS = {  # a study's measure, and the column of bouts that it is the mean of
    "bout_distance_mm": "distance_mm",
    "bout_speed_mm_s": "mean_speed_mm_s",
    "peak_speed_mm_s": "peak_speed_mm_s",
    "tail_peak_deg": "tail_peak_deg",
    "tail_beat_hz": "tail_beat_hz",
}


def import_escapes(data: Path, trials: pd.DataFrame, folder: Path) -> None:
    """Make a recording of each of these trials, with neither id nor group."""
    films = pd.read_csv(data / "escapes_1000fps.csv.gz", dtype={"trial": str}).groupby("trial")
    for trial, px_per_mm in zip(trials["trial"], trials["px_per_mm"], strict=True):
        if (out := folder / f"{trial}.h5").exists():
            continue
        film = films.get_group(trial).drop(columns="trial").set_index("frame").rename_axis(None)
        names = [("DLC", *column.split("_")[:2]) for column in film.columns]
        film.columns = pd.MultiIndex.from_tuples(names, names=["scorer", "bodyparts", "coords"])
        film.to_csv(table := folder / f"{trial}.csv")
        settings = ["camera.fps=1000", f"camera.mm_per_px={1 / px_per_mm}"]
        import_file(SourceFile(table, None, None, parse_roles(KEYPOINTS)), None, (), settings, out)


def mixed_models(trials: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """For each measure: affected less unaffected, with its 95% interval and p."""
    from statsmodels.formula.api import mixedlm

    parts = []
    for trial in trials.itertuples():
        with rig.open_recording(folder / f"{trial.trial}.h5") as recording:
            parts.append(recording.bouts.assign(fish=trial.fish, affected=int(trial.phenotype == "affected")))
    rows = {}
    for measure, column in COLUMNS.items():
        bouts = pd.concat(parts, ignore_index=True).dropna(subset=column)
        with warnings.catch_warnings(action="ignore"):  # of a variance that is near 0
            fit = mixedlm(f"{column} ~ affected", bouts, groups=bouts["fish"]).fit()
        low, high = fit.conf_int().loc["affected"]
        rows[measure] = {
            "difference": fit.params["affected"],
            "low": low,
            "high": high,
            "p": fit.pvalues["affected"],
        }
    return pd.DataFrame(rows).T


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    trials = pd.read_csv(sheet := DATA / "escapes_trials.csv", dtype={"trial": str})
    import_escapes(DATA, trials, folder)
    study = rig.open_study(folder, sheet)
    print(study, *study.notes["text"], sep="\n")
    ours = study.compare(list(COLUMNS), by="phenotype").table.set_index("measure").loc[list(COLUMNS)]
    ours = ours[["animals", "reference_animals", "difference", "low", "high", "p"]]
    both = pd.concat({"study": ours, "mixed model": mixed_models(trials, folder)}, axis=1)
    print(both.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
