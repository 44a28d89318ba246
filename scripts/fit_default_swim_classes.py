"""Fits the swim classes that ship with beastrig, in about two minutes.

    python scripts/fit_default_swim_classes.py FOLDER [--without-swim MODEL]

FOLDER holds these files, whose sources and terms are in docs/methods/swim-classes.md:

    the real swim   swim/larva_700fps.csv.gz, classes/larva_700fps.classes.csv
    made bouts      classes/marques_tail_templates.csv, marques_densities.csv and class_gaussians.csv
    real escapes    classes/escapes_1000fps.csv.gz and escapes_trials.csv
"""

import argparse
import hashlib
import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from rig.modelling.model_file import ModelFile, TrainingInput, with_spread
from rig.modelling.swim_classes.kind import SwimClassKind
from rig.modelling.swim_classes.model import SwimClassModel
from scripts.swim_training import clips, synthesis
from scripts.swim_training.examples import (
    FINISHED,
    RIGS,
    SEED,
    SOURCES,
    UNDER_WAY,
    as_bouts,
    fit_swim_classes,
    make_examples,
)

MEGABOUTS = "megabouts 0.1.2 (Orger lab), non-commercial academic licence"
WIDRICK = "Widrick et al., doi:10.1101/2024.12.05.627004, jjwidrick/deepdanio 1be6f1e, MIT licence"
CREDITS = {
    clips.SWIM: f"Five minutes of one larva, from the example data of {MEGABOUTS}",
    clips.SWIM_LABELS: f"Its bouts, model-labelled by the classifier of {MEGABOUTS}",
    clips.ESCAPES: WIDRICK,
    clips.ESCAPE_TRIALS: WIDRICK,
    synthesis.TEMPLATES: "The classes of Marques et al. 2018, orger-lab/megabouts 64e8694, GPL-3",
    synthesis.DENSITIES: "The data of Marques et al. 2018, syorkp/SimFish 4f2c822, no licence stated",
    synthesis.GAUSSIANS: "doi:10.5281/zenodo.13605471, azylbertal/Simfish2.0 ae3666f, no licence file",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--without-swim",
        type=Path,
        metavar="MODEL",
        help="leave out the non-commercial swim, and write this new file",
    )
    options = parser.parse_args()
    if options.without_swim and options.without_swim.exists():
        parser.error(f"{options.without_swim} exists. Give a new name.")
    examples, credits = make_examples(options.folder, RIGS, SEED), CREDITS
    if options.without_swim:
        examples = examples[examples["source"] != "swim"]
        credits = {name: text for name, text in CREDITS.items() if MEGABOUTS not in text}
    write_model(options.without_swim or SwimClassKind.default_path, examples, options.folder, credits)


def write_model(path: Path, examples: pd.DataFrame, folder: Path, credits: dict[str, str]) -> None:
    """Fit the examples, and write the model with each source's name and terms."""
    model, finished = SwimClassModel(fit_swim_classes(examples, SEED)), examples[examples["is_finished"]]
    settings = {
        "rigs": RIGS,
        "shares": {name: SOURCES[name] for name in sorted(set(examples["source"]))},
        "finished": FINISHED._asdict(),
        "under_way": UNDER_WAY._asdict(),
        "credit": {Path(name).name: text for name, text in credits.items()},
    }
    inputs = [described(folder / name) for name in credits]
    summary = {"examples": finished["swim_class"].value_counts().to_dict()}
    file = ModelFile.of("swim-classes", model, settings, SEED, inputs, summary)
    file = with_spread(file, as_bouts(finished))
    path.write_text(file.to_json(), encoding="utf-8", newline="\n")
    print(f"Wrote {path}, from {len(finished)} copies of bouts")


def described(path: Path) -> TrainingInput:
    return TrainingInput(path.name, len(pd.read_csv(path)), hashlib.sha256(path.read_bytes()).hexdigest())


if __name__ == "__main__":
    main()
