import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rig.cli.main import main
from rig.errors import RigError
from rig.modelling.inputs import to_bouts
from rig.modelling.model_file import load_model, parse_model
from rig.modelling.protocols import Alphabet
from rig.modelling.turns.model import default_turn_model
from rig.modelling.turns.report import sections
from rig.report.page import render

TRANSITIONS = ["p_ff", "p_ft", "p_tf", "p_same", "p_opposite"]
EMISSIONS = ["sigma_deg", "shape", "scale_deg"]


@pytest.fixture(scope="module")
def real_path(shared_data, tmp_path_factory):
    out, table = tmp_path_factory.mktemp("hmm") / "fish.json", shared_data / "bouts/eighteen_fish_26C.csv.gz"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "hmm", str(table), "--per-animal", "--out", str(out)])
    return out


@pytest.fixture(scope="module")
def real(real_path):
    return load_model(real_path)


@pytest.fixture
def fit(cli, tmp_path):
    def run(table, *options):
        pd.DataFrame(table).to_csv(tmp_path / "bouts.csv", index=False)
        (tmp_path / "model.json").unlink(missing_ok=True)
        return cli("fit", "hmm", tmp_path / "bouts.csv", "--out", tmp_path / "model.json", *options)

    return run


def simulated(bouts=600):
    return default_turn_model().sample(bouts, seed=0)


def fits_in(path):
    table = pd.read_csv(path, dtype={"fish": str}).set_index("fish")
    return table.rename(columns=str.lower).rename(columns={"p_opp": "p_opposite"})


def test_the_pooled_fit_is_that_of_an_independent_program(real, shared_data):
    expected = fits_in(shared_data / "bouts/reference_hmm_fits.csv").loc["pooled"]
    assert real.summary["loglik_per_bout"] == pytest.approx(expected["loglik_per_bout"], abs=1e-6)
    for name in TRANSITIONS + EMISSIONS:
        assert real.summary[name] == pytest.approx(expected[name], rel=1e-3)
    assert real.summary["warnings"] == []


def test_each_fish_has_its_published_fit_and_most_are_identified(real, shared_data):
    published = fits_in(shared_data / "bouts/published_hmm_per_fish.csv")
    ours = pd.DataFrame(real.summary["animals"].values(), real.summary["animals"]).loc[published.index]
    np.testing.assert_allclose(ours[TRANSITIONS], published[TRANSITIONS], atol=0.01)
    np.testing.assert_allclose(ours[EMISSIONS], published[EMISSIONS], rtol=0.03)
    assert len(ours) == 18 and real.summary["identification"]["correct"] >= 14


def test_stubbornness_is_that_of_an_independent_program(real, shared_data):
    for row in pd.read_csv(shared_data / "bouts/reference_stubbornness.csv").itertuples():
        fitted = real.summary if row.fish == "pooled" else real.summary["animals"][row.fish]
        found = fitted[row.labels.removesuffix("10")]["stubbornness"]
        # A fish's fit differs in the fourth digit, which moves the odd bout across the line.
        tolerance = 0.02 if row.fish != "pooled" and row.labels == "viterbi" else 1e-9
        assert [found["factor"][row.q], found["error"][row.q]] == pytest.approx(
            [row.f, row.f_err], rel=tolerance
        )


def test_the_report_draws_every_analysis(real):
    drawn = sections(real)
    assert {"Streaks", "Stubbornness", "Telling animals apart"} <= {section.title for section in drawn}
    assert sum(section.figure is not None for section in drawn) == 8


def test_a_sample_swims_as_the_real_fish_and_gives_their_model_back(
    cli, real, real_path, shared_data, tmp_path
):
    assert cli("sample", real_path, "--out", tmp_path / "drawn.csv", "--bouts", 10_000).code == 0
    drawn, fish = (
        pd.read_csv(path) for path in (tmp_path / "drawn.csv", shared_data / "bouts/eighteen_fish_26C.csv.gz")
    )
    steps = fish.groupby(["animal", "sequence"])[["x_mm", "y_mm"]].diff()
    assert drawn["distance_mm"].mean() == pytest.approx(np.hypot(steps.x_mm, steps.y_mm).mean(), rel=0.03)
    assert drawn["onset_s"].diff().mean() == pytest.approx(fish["to_next_onset_s"].mean(), rel=0.03)
    again = cli("fit", "hmm", tmp_path / "drawn.csv", "--out", tmp_path / "again.json", "--json").json
    for name in TRANSITIONS + EMISSIONS:
        assert again[name] == pytest.approx(real.summary[name], rel=0.08)
    assert cli("sample", real_path, "--out", tmp_path / "drawn.csv").refused("already exists")
    assert cli("sample", real_path, "--out", tmp_path / "new.csv", "--animal", "x").refused(
        "Choose from 1, 2"
    )


@pytest.mark.parametrize("lag", [0, 3, 40])
@pytest.mark.parametrize("animal", ["2", "a stranger"])
def test_live_labels_agree_with_decoding_the_bouts_so_far(real, animal, lag):
    table = simulated(25).assign(animal=animal)
    table.loc[[0, 7, 24], "dheading_deg"] = np.nan
    bouts, decoder, labels = to_bouts(table, "T"), real.model.start(animal, lag=lag), []
    for row in range(25):
        labels += [(row, each) for each in decoder.step(bouts.select(np.arange(25) == row))]
    labels += [(24, each) for each in decoder.finish()]
    for name, most in (("turn_state", 0), ("turn_state_smoothed", lag)):
        given = [(row - each.lag, each.lag) for row, each in labels if each.name == name]
        assert given == [(row, min(most, 24 - row)) for row in range(25)]
    for newest, label in labels:
        offline = real.model.decode(bouts.select(np.arange(25) <= newest)).iloc[newest - label.lag]
        assert (label.label == "unknown") == (offline["label"] == "unknown") == (not label.probabilities)
        for state, probability in label.probabilities.items():
            assert probability == pytest.approx(offline[f"p_{state}"])
            assert probability <= label.confidence == label.probabilities[label.label]
    assert decoder.finish() == []


def test_each_sequence_is_decoded_alone_and_by_its_own_animals_fit(real):
    table = simulated(400).assign(
        animal=np.repeat(["2", "new", "2", "15"], 100), sequence=np.arange(400) // 20
    )
    decoded = real.model.decode(to_bouts(table, "T"))
    for (animal, _), rows in table.groupby(["animal", "sequence"]):
        hmm = real.model.animals.get(animal, real.model.pooled).hmm
        expected = hmm.smooth(rows["dheading_deg"]).posterior
        np.testing.assert_allclose(decoded.loc[rows.index, ["p_forward", "p_left", "p_right"]], expected)
    assert (decoded["label"] == table["turn_state"]).mean() > 0.8


def test_turn_states_can_be_the_letters_of_motifs():
    model = default_turn_model()
    found = model.letter_likelihoods(to_bouts(pd.DataFrame({"dheading_deg": [0, 1e200, -60, np.nan]}), "T"))
    assert isinstance(model, Alphabet) and model.letters() == ["forward", "left", "right"]
    np.testing.assert_allclose(found, [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]], atol=1e-9)


def test_the_same_seed_gives_the_same_fit(fit):
    assert fit(simulated(), "--json", "--seed", 3).json == fit(simulated(), "--json", "--seed", 3).json


def test_radians_are_pointed_out(fit):
    table = pd.DataFrame({"dheading_deg": np.radians(simulated()["dheading_deg"])})
    assert "radians" in fit(table).err
    with pytest.raises(RigError, match="radians"):
        default_turn_model().check(to_bouts(table, "T"))


def test_an_animal_with_few_bouts_gets_the_pooled_fit(fit, cli, tmp_path):
    summary = fit(simulated().assign(animal=["a"] * 595 + ["b"] * 5), "--per-animal", "--json").json
    assert list(summary["animals"]) == ["a"] and summary["identification"] is None
    assert "Animal b gets the pooled fit" in summary["warnings"][0]
    assert "no onset_s, x_mm" in cli("sample", tmp_path / "model.json", "--out", tmp_path / "drawn.csv").err


def test_bouts_with_no_neighbours_can_be_fitted_and_drawn(fit, tmp_path):
    outcome = fit(simulated(40).assign(sequence=range(40)))
    assert outcome.code == 0 and "rough" in outcome.err
    assert "Warning" in render("Few", sections(load_model(tmp_path / "model.json")))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ({"distance_mm": [1, 2]}, [], "no measured dheading_deg"),
        ({"dheading_deg": [1, "left"]}, [], "not a number"),
        ({"dheading_deg": [1, 20, -30]}, [], "there are 3"),
        ({"dheading_deg": [*range(99), -999]}, [], "-999, which is no bout's turn"),
        ({"dheading_deg": [0] * 99}, [], "99 of 99 are exactly 0"),
        ({"dheading_deg": range(99)}, ["--per-animal"], "names no animals"),
    ],
)
def test_bouts_that_cannot_be_fitted_are_refused(fit, tmp_path, table, options, words):
    assert fit(table, *options).refused(words)
    assert not (tmp_path / "model.json").exists()


@pytest.mark.parametrize(
    ("part", "damage"), [("hmm", {"p_ff": 0.9}), ("hmm", {"sigma_deg": None}), ("interval_s", {"turn": []})]
)
def test_a_damaged_model_is_refused(real_path, part, damage):
    tree = json.loads(real_path.read_text())
    tree["model"]["animals"]["3"][part] |= damage
    with pytest.raises(RigError, match="damaged"):
        parse_model(json.dumps(tree), "M")


def test_the_live_decoder_loads_nothing_heavy():
    code = "import sys, rig.modelling.turns.model as t; t.default_turn_model().start(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "scipy", "matplotlib", "numba"} & set(loaded.split())
