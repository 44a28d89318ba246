"""Fits the dictionary that ships with beastrig.

    python scripts/fit_default_motifs.py FOLDER

FOLDER holds bouts_explo.csv.gz and bouts_acid.csv.gz: the bouts of Reddy, Desban, Tanaka, Roussel, Mirat and
Wyart, "A lexical approach for identifying behavioural action sequences", PLoS Computational Biology, 2022.
"""

import argparse
from pathlib import Path

from models.bass.growth import learn_dictionary
from models.bass.likelihood import fit_probabilities
from rig.modelling.inputs import read_bouts
from rig.modelling.model_file import ModelFile
from rig.modelling.motifs.fit import PAPER_NOISE, fit_letters, summarise
from rig.modelling.motifs.model import DEFAULT_MODEL, MotifModel, read_corpus

# Both come from the poses before and after a bout, so neither depends on the frame rate or on the tail.
FEATURES = ["abs_dheading_deg", "distance_mm"]
LETTERS = 6
MOTIFS = 60  # the commonest; the rare ones belong to those fish and their arena
SEED = 0
CREDIT = (
    "Fitted by beastrig to the bouts of Reddy, Desban, Tanaka, Roussel, Mirat and Wyart (2022), MIT licence"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    bouts, inputs = read_bouts([folder / "bouts_explo.csv.gz", folder / "bouts_acid.csv.gz"])
    alphabet = fit_letters(bouts, FEATURES, LETTERS, SEED)
    corpus = read_corpus(alphabet, bouts)[0]
    full = learn_dictionary(corpus, PAPER_NOISE, SEED)
    common = full.keeping(full.probabilities >= sorted(full.probabilities[LETTERS:])[-MOTIFS])
    model = MotifModel.of(alphabet, fit_probabilities(common, corpus).dictionary)
    settings = {
        "letters": LETTERS,
        "motifs_kept": MOTIFS,
        "pattern_noise": model.pattern_noise,
        "deletion_share": model.deletion_share,
        "credit": CREDIT,
    }
    file = ModelFile.of("bass", model, settings, SEED, inputs, summarise(model, bouts))
    DEFAULT_MODEL.write_text(file.to_json(), encoding="utf-8")
    print(f"Wrote {DEFAULT_MODEL}: {', '.join(model.names)}")


if __name__ == "__main__":
    main()
