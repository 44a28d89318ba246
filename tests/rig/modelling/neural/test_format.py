"""A neural HMM as its release wrote it: never regenerate it."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parents[3] / "formats" / "model-v1"


def test_a_neural_hmm_gives_the_labels_that_it_gave_then(cli, tmp_path):
    model, table, out = FOLDER / "neural-hmm.json.gz", FOLDER / "neural-hmm-labels.csv.gz", tmp_path / "l.csv"
    assert cli("decode", model, table, "--out", out).code == 0
    decoded = pd.read_csv(out)
    assert decoded["label"].tolist() == decoded["input_label"].tolist() and decoded["label"].nunique() == 3
