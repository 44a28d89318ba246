"""Renewal processes as their release wrote them, one with a network: never regenerate them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rig.modelling.inputs import to_bouts
from rig.modelling.model_file import load_model

FOLDER = Path(__file__).parents[3] / "formats" / "model-v1"
TABLE = FOLDER / "renewal-labels.csv.gz"
pytestmark = pytest.mark.parametrize("name", ["renewal", "renewal-network"])


def test_a_table_has_the_surprises_that_it_had_then(cli, name, tmp_path):
    assert cli("decode", FOLDER / f"{name}.json.gz", TABLE, "--out", tmp_path / "l.csv").code == 0
    decoded = pd.read_csv(tmp_path / "l.csv")
    np.testing.assert_allclose(decoded["surprise_bits"], decoded[f"{name.replace('-', '_')}_bits"], atol=1e-4)


def test_a_fish_among_prey_has_the_forecasts_that_it_had_then(name):
    model, name = load_model(FOLDER / f"{name}.json.gz").model, name.replace("-", "_")
    for group, own in pd.read_csv(TABLE).groupby("group"):
        forecaster, bouts = model.forecaster(group), to_bouts(own, "stored")
        for number, row in enumerate(own.to_dict("records")):
            prey = np.reshape(json.loads(row["objects"]), (-1, 5))
            found = forecaster.step(bouts.select(np.arange(len(own)) == number), row["bout_type"], prey)
            assert found.bits == pytest.approx(row[f"{name}_bits_with_prey"], abs=1e-4)
            assert forecaster.forecast(0.3, 0.25)[0] == pytest.approx(row[f"{name}_chance"], abs=1e-5)
