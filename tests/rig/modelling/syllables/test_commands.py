import base64
import io
import json
import re

import av
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from gui.review.recording_source import RecordingSource
from gui.views.bout_card import card_text
from rig import open_recording
from rig.bus.messages import FrameLabel
from rig.cli.main import main
from rig.experiment.rules import Rule, Trigger
from rig.modelling.syllables import fit as syllable_fit
from tests.models.arhmm_truth import accuracy, draw_known
from tests.support import SMALL_RIG, as_options

QUICK = ["--states", "6", "--sweeps", "24", "--kappa", "50"]


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


def succeed(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    assert not stopped.value.code


@pytest.fixture(scope="module")
def known(tmp_path_factory, one_thread):
    """A table with two empty rows, its true states, and its model."""
    folder = tmp_path_factory.mktemp("arhmm")
    truth, values = draw_known(1200, states=3)
    values[[500, 1199]] = np.nan
    pd.DataFrame(values, columns=list("abcd")).to_csv(folder / "t.csv", index=False)
    succeed("fit", "arhmm", folder / "t.csv", "--fps", 30, "--out", folder / "m.json", *QUICK)
    return folder / "t.csv", truth, folder / "m.json"


def test_a_table_is_decoded_row_for_row_and_its_model_is_drawn(cli, known, tmp_path):
    table, truth, model = known
    assert cli("decode", model, table, "--out", tmp_path / "d.csv", "--json").json["rows"] == 1200
    labels = pd.to_numeric(pd.read_csv(tmp_path / "d.csv")["label"], errors="coerce")
    assert np.flatnonzero(labels.isna()).tolist() == [500, 1199]
    assert accuracy(labels.fillna(-1).to_numpy(int), truth) > 0.9
    assert cli("report", model, "--out", tmp_path / "m.html").code == 0
    assert (tmp_path / "m.html").read_text().count("<img") == 4


def test_numbered_columns_in_any_units_with_stray_values_are_fitted(cli, tmp_path):
    truth, values = draw_known(600, states=2)
    values = np.c_[values * [1e9, 1e-6, 1, 1], np.ones(600)]
    values[5, 0] = np.inf
    pd.DataFrame(values).to_csv(tmp_path / "t.csv")
    found = cli(
        "fit", "arhmm", tmp_path / "t.csv", "--fps", 30, "--out", tmp_path / "m.json", *QUICK, "--json"
    ).json
    assert (found["frames"], found["frames_missing"], found["components"]) == (600, 1, 4)
    assert found["states"] == truth.max() + 1


def test_an_interrupted_fit_resumes_to_the_same_model(cli, known, tmp_path, monkeypatch):
    table, _, model = known
    command, save = (
        ["fit", "arhmm", table, "--fps", 30, "--out", tmp_path / "m.json", *QUICK],
        syllable_fit.CheckpointFile.save,
    )

    def save_and_stop(self, checkpoint):
        save(self, checkpoint)
        if checkpoint.chain.sweeps == 7:
            raise KeyboardInterrupt

    monkeypatch.setattr(syllable_fit, "CHECKPOINT_INTERVAL_S", 0)
    monkeypatch.setattr(syllable_fit.CheckpointFile, "save", save_and_stop)
    assert cli(*command).code != 0
    assert cli(*command, "--lags", 2).refused("m.json.checkpoint", "these inputs and options")
    assert cli(*command, "--json").json["resumed_at_sweep"] == 7
    assert json.loads((tmp_path / "m.json").read_text())["model"] == json.loads(model.read_text())["model"]
    assert [path.name for path in tmp_path.iterdir()] == ["m.json"]


def test_what_does_not_match_or_cannot_be_fitted_is_refused(cli, known, tmp_path):
    table, _, model = known

    def fit(text, *options):
        (tmp_path / "x.csv").write_text(text)
        return cli("fit", "arhmm", tmp_path / "x.csv", "--out", tmp_path / "x.json", *options)

    assert fit("a\n1\n2\n").refused("--fps")
    assert fit("a\n1\n2\n", "--fps", 30).refused("needs 100")
    assert fit("a,b\n" + "1,2\n" * 200, "--fps", 30).refused("never change")
    assert fit("a\n1\n2\n", "--fps", 30, "--column", "z").refused("no measured z")
    out = ["--out", tmp_path / "d.csv"]
    assert cli("decode", model, tmp_path / "x.csv", *out).refused("no measured b, c, d")
    assert cli("decode", model, table, "--fps", 60, *out).refused("60 frames a second", "takes 30")
    assert cli("run", "--headless", *as_options([*SMALL_RIG, f"decoders.arhmm={model}"])).refused("a, b, c")
    damaged = json.loads(model.read_text())
    damaged["model"]["initial"].pop()
    (tmp_path / "bad.json").write_text(json.dumps(damaged))
    assert cli("decode", tmp_path / "bad.json", table, *out).refused("damaged")


def test_compare_finds_the_syllable_that_one_group_avoids(cli, known, tmp_path):
    for group, shares in (("wild", [1, 1, 1]), ("mutant", [1, 1, 0.1])):
        values = draw_known(6000, states=3, shares=np.array(shares))[1]
        table = pd.DataFrame(values, columns=list("abcd")).assign(animal=np.arange(6000) // 1000)
        table.to_csv(tmp_path / f"{group}.csv", index=False)
    files = [tmp_path / "wild.csv", tmp_path / "mutant.csv"]
    found = cli("compare", known[2], *files, "--out", tmp_path / "c.html", "--json").json
    rarer = min(found["usage"], key=lambda row: row["difference"])
    assert found["resampled"] == "animal" and rarer["significant"] and rarer["share"] < 0.15
    wild, mutant = (group["entropy_rate_bits"] for group in found["groups"])
    assert wild == pytest.approx(1, abs=0.05) and mutant < 0.7  # either of the two others is as likely
    assert 0.003 < found["syllables"]["wild"]["share_errors"][0] < 0.05


def test_a_rule_fires_once_as_a_syllable_begins():
    trigger = Trigger(Rule(on="syllable", label="1", min_confidence=0.5), seed=0, animal=0)
    seen = [
        ("0", 1),
        ("1", 0.4),
        ("1", 0.9),
        ("unknown", np.nan),
        ("1", 1),
        ("0", 0.3),
        ("1", 1),
        ("0", 1),
        ("1", 1),
    ]
    labels = [
        FrameLabel(time_s=frame, frame=frame, name="syllable", label=label, confidence=confidence)
        for frame, (label, confidence) in enumerate(seen)
    ]
    assert [label.frame for label in labels if trigger.take(label, armed=True)] == [2, 8]


def labels_in(path):
    with open_recording(path) as recording:
        return recording.table("frame_labels").drop(columns="published_s"), recording.table("firings")


def assert_smoothed_labels_are_the_decoded_ones(cli, model, path, tmp_path):
    assert cli("decode", model, path, "--out", tmp_path / "d.csv").code == 0
    decoded, labels = pd.read_csv(tmp_path / "d.csv", dtype={"label": str}), labels_in(path)[0]
    smoothed = labels[labels["name"] == "syllable_smoothed"]
    assert smoothed["frame"].tolist() == decoded["frame"].tolist() and decoded["label"].nunique() > 1
    assert np.mean(smoothed["label"].to_numpy() == decoded["label"].to_numpy()) > 0.9


def test_a_real_mouse_is_labelled_in_replay_with_rules_and_crowd_movies(cli, shared_data, tmp_path):
    mouse, model, again = tmp_path / "mouse.h5", tmp_path / "m.json", tmp_path / "again.h5"
    assert cli("import", shared_data / "mouse" / "results_00.h5", "--out", mouse).code == 0
    assert (
        cli("fit", "arhmm", mouse, "--out", model, "--components", 4, *QUICK, "--json").json["frames"] == 900
    )
    rule = 'protocol.rules=[{on = "syllable", label = "1"}]'
    assert cli("replay", mouse, "--headless", "--out", again, "--set", rule).refused("decoders.arhmm")
    given = as_options([rule, f"decoders.arhmm={model}"])
    assert cli("replay", mouse, "--headless", "--out", again, *given).code == 0
    assert_smoothed_labels_are_the_decoded_ones(cli, model, again, tmp_path)
    labels, firings = labels_in(again)
    prompt = labels[(labels["name"] == "syllable") & (labels["label"] != "unknown")]
    begun = prompt[(prompt["label"] == "1") & (prompt["label"].shift() != "1")]
    assert firings["time_s"].tolist() == begun["time_s"].tolist() != []
    with open_recording(again) as recording:
        assert (
            card_text(RecordingSource(recording).moment(prompt["frame"].iloc[50])).name
            == f"syllable {prompt['label'].iloc[50]}"
        )
    assert cli("report", again, "--out", tmp_path / "r.html").code == 0
    movie = re.search('video/mp4;base64,([^"]+)', (tmp_path / "r.html").read_text())[1]
    with av.open(io.BytesIO(base64.b64decode(movie))) as container:
        frames = [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]
    assert len(frames) == 40 and frames[8].max() > 80
    (tmp_path / "fish.csv").write_text("time_s,heading_deg\n0,1\n0.1,1\n0.2,1\n")
    fish = ["import", tmp_path / "fish.csv", "--out", tmp_path / "f.h5", "--set", f"decoders.arhmm={model}"]
    assert cli(*fish).refused("mouse's crops")


def test_imported_scores_are_fitted(cli, shared_data, tmp_path):
    assert cli("import", shared_data / "mouse" / "pca_scores.h5", "--out", tmp_path / "s.h5").code == 0
    found = cli("fit", "arhmm", tmp_path / "s.h5", "--out", tmp_path / "m.json", *QUICK, "--json").json
    assert (found["frames"], found["frames_missing"], found["components"]) == (1816, 16, 10)


def test_a_fish_is_labelled_by_its_posture_and_again_in_replay(cli, tmp_path):
    tails = draw_known(700, states=2)[1] @ np.random.default_rng(0).normal(0, 5, (4, 20))
    table = pd.DataFrame(tails, columns=[f"tail_{index:02d}_deg" for index in range(20)])
    table = table.assign(frame=table.index, time_s=table.index / 100, x_mm=0.0, y_mm=0.0, heading_deg=0.0)
    table.drop(index=[300, 301]).round(6).to_csv(tmp_path / "p.csv", index=False)
    first, second, third, model = (tmp_path / name for name in ("1.h5", "2.h5", "3.h5", "m.json"))
    assert cli("import", tmp_path / "p.csv", "--out", first).code == 0
    assert cli("fit", "arhmm", first, "--out", model, *QUICK, "--json").json["fps"] == pytest.approx(100)
    assert cli("import", tmp_path / "p.csv", "--out", second, "--set", f"decoders.arhmm={model}").code == 0
    assert_smoothed_labels_are_the_decoded_ones(cli, model, second, tmp_path)
    model.unlink()
    assert cli("replay", second, "--headless", "--out", third).code == 0
    pd.testing.assert_frame_equal(labels_in(third)[0], labels_in(second)[0])
