"""`fit bout-types --labels` beside scikit-learn, on real larvae and on virtual ones.

Run: python benchmarks/lab_classes.py [swim] [well] [escapes] [virtual]
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.speed.peers import CHECKOUT, output_of
from drivers.virtual.larva import Larva
from drivers.virtual.settings import VirtualSettings
from rig import open_recording
from rig.exchange import angles
from rig.recording.layout import TAIL_COLUMNS
from tracking.bouts.swim_feature_names import SIGNED_FEATURES

DATA = CHECKOUT.parent / "shared" / "data"
BEASTRIG = (sys.executable, "-m", "rig")
POSE_COLUMNS = ["x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg", *TAIL_COLUMNS]
REST_FRAMES = 300  # are put before each escape, whose film begins 10 ms before its stimulus


def compare(title, folder, poses, labels, column):
    """Fit by the command, then give scikit-learn the same features, with labels matched afresh."""
    recording, table = folder / "larvae.h5", folder / "labels.csv"
    if isinstance(poses, pd.DataFrame):
        poses.to_csv(poses := folder / "poses.csv", index=False)
    labels.to_csv(table, index=False)
    output_of(*BEASTRIG, "import", poses, "--out", recording)
    options = ("--labels", column, "--out", folder / "model.json", "--json")
    fit = json.loads(output_of(*BEASTRIG, "fit", "bout-types", recording, table, *options))
    ours = fit["other_animals"] or fit["same_animals"]
    print(f"{title}: {fit['usable']:,} bouts of {fit['animals']} animals, in {len(fit['classes'])} classes")
    print(f"  chance {ours['chance']:.1%}; ours {ours['accuracy']:.1%}, {ours['mean_confidence']:.1%} sure")

    with open_recording(recording) as opened:
        bouts = opened.table("postures").sort_values("onset_s")
    given = labels.assign(
        animal=labels.get("animal", 0), label=labels[column], fish=labels.get("animal_id", 0)
    )
    given = given[["animal", "onset_s", "label", "fish"]].sort_values("onset_s")
    rows = pd.merge_asof(bouts, given, on="onset_s", by="animal", direction="nearest", tolerance=0.1)
    rows = rows[rows["label"].isin(list(fit["classes"]))]
    features = rows.filter(like="feature_").dropna(axis=1, how="all").copy()
    signed = features.columns.intersection([f"feature_{name}" for name in SIGNED_FEATURES])
    features[signed] = features[signed].mul(np.where(rows["dheading_deg"] < 0, -1, 1), axis=0)
    folds, groups = (GroupKFold(5), rows["fish"]) if fit["other_animals"] else (StratifiedKFold(5), None)
    for peer in (ExtraTreesClassifier(200, random_state=0), LogisticRegression(max_iter=1000)):
        steps = make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler(), peer)
        named = cross_val_predict(steps, features, rows["label"], groups=groups, cv=folds)
        print(f"  {type(peer).__name__} {np.mean(named == rows['label']):.1%}, of {len(rows):,} bouts")


def swim(folder):
    labels = pd.read_csv(DATA / "classes" / "larva_700fps.classes.csv").eval("onset_s = onset_frame / 700")
    compare("The real swim", folder, DATA / "swim" / "larva_700fps.csv.gz", labels, "class")


def well(folder):
    labels = pd.read_csv(DATA / "classes" / "well_25fps.classes.csv").eval("onset_s = onset_frame / 25")
    compare("The real well", folder, DATA / "classes" / "well_25fps.csv.gz", labels, "class")


def escapes(folder):
    trials = pd.read_csv(DATA / "classes" / "escapes_trials.csv", dtype={"trial": str})
    films = pd.read_csv(DATA / "classes" / "escapes_1000fps.csv.gz", dtype={"trial": str}).groupby("trial")
    parts, rng = [], np.random.default_rng(0)
    for animal, trial in enumerate(trials.itertuples()):
        x, y, sure = (
            films.get_group(trial.trial).filter(like=end).to_numpy() for end in ("_x_", "_y_", "_lik")
        )
        points = np.where(sure < 0.6, angles.NOWHERE, (x - 1j * y) / trial.px_per_mm)
        points = np.vstack([points[0] + rng.normal(0, 0.001, (REST_FRAMES, points.shape[1])), points])
        head, heading_deg = points[:, :2].mean(axis=1), angles.direction_deg(points[:, 0] - points[:, 2])
        part = pd.DataFrame(angles.tail_angles_deg(points[:, 2:], heading_deg), columns=TAIL_COLUMNS)
        place = {"x_mm": head.real, "y_mm": head.imag, "heading_deg": heading_deg}
        parts.append(part.assign(animal=animal, time_s=part.index / 1000, **place))
    labels = trials.assign(animal=trials.index, animal_id=trials["fish"], onset_s=REST_FRAMES / 1000 + 0.03)
    compare("Real escapes, by phenotype", folder, poses := pd.concat(parts), labels, "phenotype")
    # Nothing but knowing the fish could tell these, so a fair test must come out near chance.
    labels["lot"] = rng.permutation(["a", "b"] * 14)[pd.factorize(labels["fish"])[0]]
    (other := folder / "lots").mkdir()
    compare("The same, with a label drawn by lot for each fish", other, poses, labels, "lot")


def virtual(folder):
    parts, truths, times_s = [], [], np.arange(60 * 120) / 60
    for animal in range(6):
        rng = np.random.default_rng(animal)
        larva = Larva(VirtualSettings(escapes_per_min=3), rng)
        poses = pd.DataFrame([larva.posture_at(time_s) for time_s in times_s], columns=POSE_COLUMNS)
        poses[POSE_COLUMNS[3:]] += rng.normal(0, 1.0, (len(poses), 22))
        parts.append(poses.assign(animal=animal, time_s=times_s))
        truths += [(animal, animal, bout.onset_s, bout.bout_class) for bout in larva.take_bouts(times_s[-1])]
    labels = pd.DataFrame(truths, columns=["animal", "animal_id", "onset_s", "truth"])
    compare("Virtual larvae (simulated)", folder, pd.concat(parts), labels, "truth")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (swim, well, escapes, virtual)}
    for name in sys.argv[1:] or parts:
        if name != "virtual" and not DATA.exists():
            sys.exit(f"{DATA} is missing. Put the folder `shared` beside the checkout.")
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
