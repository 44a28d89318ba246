import numpy as np
import pandas as pd
import pytest

from models.neural_hmm.model import NeuralHmm
from models.turn_hmm import DEFAULT_TURN_HMM, STATES
from models.turn_hmm.sampling import ByState, sample_trajectory
from rig.files.limits import MOST_COLUMNS
from rig.modelling.model_file import load_model
from rig.modelling.turn_states import sampled_table
from tests.rig.modelling.test_plugin_models import SOURCE
from tests.support import figures_in

NAMES = [f"{side}_{number}" for side in ("right", "left") for number in range(8)]
TRUTH = NeuralHmm(
    np.array([[0.9, 0.06, 0.04], [0.1, 0.89, 0.01], [0.08, 0.01, 0.91]]),
    np.repeat([[0.05, 0.05], [0.05, 0.7], [0.7, 0.05]], 8, axis=1),
)


def spike_table(frames=2000):
    states, spikes = TRUTH.sample(frames, np.random.default_rng(0))
    table = pd.DataFrame(spikes.astype(int), columns=NAMES).assign(time_s=np.arange(frames) / 5)
    return np.array(STATES)[states], table


def test_a_spike_table_is_fitted_decoded_drawn_and_swum(cli, tmp_path):
    states, table = spike_table()
    table.loc[7, NAMES] = np.nan
    spikes, bouts, model = (tmp_path / name for name in ("spikes.csv", "bouts.csv", "model.json"))
    table.to_csv(spikes, index=False)
    strides, rng = ByState((0.5, 1.0), (1.0, 2.0)), np.random.default_rng(0)
    swum = sampled_table(*sample_trajectory(DEFAULT_TURN_HMM, 600, rng, strides, strides))
    swum.to_csv(bouts, index=False)

    summary = cli("fit", "neural-hmm", spikes, "--bouts", bouts, "--out", model, "--json").json
    np.testing.assert_allclose(summary["transitions"], TRUTH.transition, atol=0.03)
    # The neurons stay for 2 s, and the fish for 1.6 bouts of 1.1 s.
    assert summary["time_factor_source"] == "measured" and 0.5 < summary["time_factor"] < 1
    assert (summary["frames"], summary["warnings"]) == (1999, [])

    assert cli("decode", model, spikes, "--out", tmp_path / "states.csv").code == 0
    decoded = pd.read_csv(tmp_path / "states.csv")
    assert (decoded["label"] == states).mean() > 0.98 and decoded["label"][7] == "unknown"
    assert cli("report", model, "--out", tmp_path / "page.html").code == 0
    assert figures_in(tmp_path / "page.html") == 5
    assert list(load_model(model).model.sample(50, 1)) == list(swum)

    assert cli("compare", model, f"a={bouts}", f"b={spikes}").refused("beastrig decode")
    out, other = tmp_path / "run.h5", tmp_path / "other.py"
    other.write_text(SOURCE)
    named = f"decoders.models=[{{kind = '{other}:Turns', file = '{model}'}}]"
    assert cli("run", "--headless", "--out", out, "--set", named).refused("offline")
    assert cli("decode", model, bouts, "--out", tmp_path / "no.csv").refused("no column left_0")


def test_sides_can_be_counted_instead_of_named(cli, tmp_path):
    table = spike_table(600)[1]
    table[NAMES[::-1]].set_axis(range(16), axis=1).to_csv(tmp_path / "s.csv", index=False)
    command = ["fit", "neural-hmm", tmp_path / "s.csv", "--out", tmp_path / "m.json", "--json"]
    assert cli(*command, "--fps", 5).refused("--left")
    assert cli(*command, "--left", 8).refused("--fps")
    summary = cli(*command, "--left", 8, "--fps", 5).json
    assert summary["laterality"]["left"] > 0.5 and summary["time_factor"] == 0.44


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.assign(left_3=0.4), "threshold a fluorescence"),
        (lambda table: table.assign(left_3="high"), "not a number"),
        (lambda table: table.assign(**dict.fromkeys(NAMES, 0)), "ever changes"),
        (lambda table: table.head(10), "50 measured frames"),
        (lambda table: table.assign(animal=table.index // 50), "several animals"),
        (lambda _: pd.DataFrame(np.zeros((2, MOST_COLUMNS + 1), int)).add_prefix("l"), "circuit"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused(cli, tmp_path, change, words):
    change(spike_table(100)[1]).to_csv(tmp_path / "s.csv", index=False)
    assert cli("fit", "neural-hmm", tmp_path / "s.csv", "--out", tmp_path / "m.json").refused(words)
