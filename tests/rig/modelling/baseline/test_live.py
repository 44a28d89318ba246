"""Departures on the rig, in replay and in rules."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from rig import FrameLabel, open_recording
from rig.analysis.recording_report import sections
from rig.experiment.firing import Triggers
from rig.experiment.rules import Rule
from rig.report.page import render
from tests.rig.modelling.test_plugin_models import SOURCE
from tests.support import SMALL_RIG, RigProcess, as_options, figures_in


def test_a_run_comes_out_as_its_replay_and_as_the_model_gives_offline(cli, small_run, tmp_path):
    live, again, smap = (tmp_path / name for name in ("live.h5", "again.h5", "smap.json"))
    assert cli("fit", "smap", small_run, "--out", smap).code == 0
    tree = json.loads(smap.read_text())
    tree["model"]["alarm_level"] = tree["model"]["usual_error"] / 2  # so that the rule fires
    smap.write_text(json.dumps(tree))
    (tmp_path / "rig.toml").write_text("[decoders]\nsmap = 'smap.json'\n[[protocol.rules]]\non = 'departure'")
    given = ["--headless", "--duration", 2, "--seed", 1, *as_options([*SMALL_RIG, "recording.video=none"])]
    with RigProcess("run", tmp_path / "rig.toml", "--out", live, *given) as process:
        assert process.finish().code == 0
    assert cli("replay", live, "--out", again, "--headless").code == 0
    assert cli("decode", smap, live, "--out", tmp_path / "frames.csv").code == 0
    with open_recording(live) as first, open_recording(again) as second:
        for name in ("frame_labels", "firings"):
            ours, theirs = (
                each[name].drop(columns=["published_s", "done_s", "latency_ms"], errors="ignore")
                for each in (first, second)
            )
            assert len(ours)
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)
        decoded = pd.read_csv(tmp_path / "frames.csv")
        np.testing.assert_allclose(first["frame_labels"]["value"], decoded["departure"], atol=1e-5)


def test_the_first_seconds_are_the_baseline_and_departures_are_reported(cli, small_run, tmp_path):
    out, given = tmp_path / "own.h5", as_options(["decoders.baseline_s=6", "recording.video=none"])
    assert cli("replay", small_run, "--out", out, "--headless", *given).code == 0
    assert cli("export", out, "--table", "frame_labels", "--out", tmp_path / "labels.csv").code == 0
    labels = pd.read_csv(tmp_path / "labels.csv")["label"]
    assert set(labels[:360]) == {"learning"} and set(labels[370:]) <= {"usual", "alarm"}
    with open_recording(out) as recording:
        page = [each for each in sections(recording) if each.title == "Departure from baseline"]
    (tmp_path / "own.html").write_text(render("Own", page), encoding="utf-8")
    assert figures_in(tmp_path / "own.html") == 1


def test_a_rule_fires_once_an_alarm():
    seen = [
        FrameLabel(time_s=n, frame=n, name="departure", label="", value=value)
        for n, value in enumerate([math.nan, 0.5, 1.1, 0.95, math.nan, 1.2, 0.8, 1.0])
    ]

    def fired(**rule):
        triggers = Triggers([Rule(on="departure", **rule)], 0)
        return [(cause.time_s, cause.label) for message in seen for cause in triggers.take(message)]

    assert fired() == [(2, "alarm"), (7, "alarm")]
    assert fired(label="usual") == [(6, "usual")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[protocol.rules]]\non = 'departure'", "there is no baseline"),
        ("[decoders]\nsmap = 'other.json'", "fit smap"),
        ("[decoders]\nsmap = 'other.json'\nbaseline_s = 60", "only one baseline"),
    ],
    ids=range(3),
)
def test_what_cannot_work_is_refused(cli, tmp_path, text, words):
    (tmp_path / "other.py").write_text(SOURCE)
    (tmp_path / "t.csv").write_text("dheading_deg\n5\n")
    other = f"{tmp_path / 'other.py'}:Turns", tmp_path / "t.csv", "--out", tmp_path / "other.json"
    assert cli("fit", *other).code == 0
    (tmp_path / "rig.toml").write_text(text)
    assert cli("run", tmp_path / "rig.toml", "--headless", "--out", tmp_path / "run.h5").refused(words)
    assert not (tmp_path / "run.h5").exists()
