"""A simulated fish's baseline as its release wrote it: never regenerate it."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[3] / "formats" / "model-v1"


def test_a_baseline_gives_the_departures_that_it_gave_then(cli, tmp_path):
    model, table, out = FOLDER / "smap.json.gz", FOLDER / "smap-labels.csv.gz", tmp_path / "l.csv"
    assert cli("decode", model, table, "--out", out).code == 0
    decoded = pd.read_csv(out)
    assert decoded["label"].tolist() == decoded["input_label"].tolist() and decoded["label"].nunique() == 3
    for name in ("error", "departure", "region_5_error"):
        np.testing.assert_allclose(decoded[name], decoded[f"input_{name}"], rtol=1e-4)
