"""Forecasts, surprises and departures on the rig, in replay and in rules."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from rig import Bout, BoutOnset, Forecast, FrameLabel, Label, Pose, Prey, PreySurvey, Surprise, open_recording
from rig.experiment.firing import Triggers
from rig.experiment.rules import Rule
from rig.modelling.groups import GroupedInput
from rig.modelling.model_file import load_model
from rig.modelling.renewal.fit import read_training
from rig.modelling.renewal.stage import ForecastStage
from rig.stage import StageContext
from tests.support import SMALL_RIG, RigProcess, as_options, figures_in

RENEWAL = Path(__file__).parent / "renewal-with-prey.json.gz"  # fitted to 200 s of the virtual larva
RULES = """
[[protocol.rules]]
on = "forecast"
min_chance = 0.3
[[protocol.rules]]
on = "surprise"
min_bits = 1
[[protocol.rules]]
on = "departure"
"""


def test_a_run_comes_out_as_its_replay_and_as_the_models_give_offline(cli, small_run, tmp_path):
    live, again, smap = (tmp_path / name for name in ("live.h5", "again.h5", "smap.json"))
    assert cli("fit", "smap", small_run, "--out", smap).code == 0
    (tmp_path / "rig.toml").write_text(f"[decoders]\nrenewal = '{RENEWAL}'\nsmap = 'smap.json'\n{RULES}")
    given = ["--headless", "--duration", 4, "--seed", 1, *as_options([*SMALL_RIG, "recording.video=none"])]
    with RigProcess("run", tmp_path / "rig.toml", "--out", live, *given) as process:
        assert process.finish().code == 0
    assert cli("replay", live, "--out", again, "--headless").code == 0
    assert cli("decode", smap, live, "--out", tmp_path / "frames.csv").code == 0
    with open_recording(live) as first, open_recording(again) as second:
        for name in ("forecasts", "surprises", "frame_labels", "firings"):
            ours, theirs = (
                each[name].drop(columns=["published_s", "done_s", "latency_ms"], errors="ignore")
                for each in (first, second)
            )
            assert len(ours)
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)
        np.testing.assert_allclose(first["forecasts"].filter(regex="^p_").sum(axis=1), 1)
        decoded = pd.read_csv(tmp_path / "frames.csv")
        np.testing.assert_allclose(first["frame_labels"]["value"], decoded["departure"], atol=1e-5)
        offline = load_model(RENEWAL).model.decode(read_training([GroupedInput(live, "")])[0])
        np.testing.assert_allclose(first.bouts["surprise_bits"], offline["surprise_bits"])


def test_the_first_seconds_are_the_baseline_and_all_is_reported_and_exported(cli, small_run, tmp_path):
    out, given = tmp_path / "own.h5", [f"decoders.renewal={RENEWAL}", "decoders.baseline_s=6"]
    assert (
        cli(
            "replay", small_run, "--out", out, "--headless", *as_options([*given, "recording.video=none"])
        ).code
        == 0
    )
    for table in ("forecasts", "frame_labels"):
        assert cli("export", out, "--table", table, "--out", tmp_path / f"{table}.csv").code == 0
    assert "p_pursuit_left" in pd.read_csv(tmp_path / "forecasts.csv")
    labels = pd.read_csv(tmp_path / "frame_labels.csv")["label"]
    assert set(labels[:360]) == {"learning"} and set(labels[370:]) <= {"usual", "alarm"}
    page = tmp_path / "own.html"
    assert cli("report", out, "--out", page).code == 0
    assert (
        figures_in(page) >= 8 and ">Forecasts<" in page.read_text() and ">Departure from" in page.read_text()
    )


@pytest.fixture(scope="module")
def said(small_run):
    """What `ForecastStage` publishes for the small run, if surveys come `late_s` after their onsets."""
    with open_recording(small_run) as recording:
        header = recording.header
        poses, bouts, labels, prey, surveys = (
            list(recording.messages(kind)) for kind in (Pose, Bout, Label, Prey, PreySurvey)
        )
    onsets = [BoutOnset(time_s=b.onset_s, bout=b.bout, sequence=b.sequence, onset_s=b.onset_s) for b in bouts]

    def run(late_s=0.0, unseen_s=(0, 0), lost=-1):
        found = []
        forecasts = ForecastStage(StageContext(header.settings, {}, found.append), load_model(RENEWAL).model)
        forecasts.begin(header, None)
        seen = [replace(pose, valid=not unseen_s[0] < pose.time_s < unseen_s[1]) for pose in poses]
        timed = [(each.time_s, each) for each in (*seen, *onsets, *bouts, *labels)]
        timed += [(bouts[each.bout].onset_s + late_s, each) for each in (*prey, *surveys)]
        for _, message in sorted(timed, key=lambda pair: pair[0]):
            if not (isinstance(message, Bout) and message.bout == lost):
                forecasts.handle(message)
        return found

    return run


def test_a_late_survey_changes_nothing(said):
    assert len(said()) > 100 and str(said(late_s=3.0)) == str(said())


def test_a_rest_that_was_not_seen_whole_has_no_more_forecasts(said):
    forecasts = [each for each in said() if isinstance(each, Forecast)]
    longest = max(forecasts, key=lambda each: each.rest_s)
    lost_s = longest.time_s - 0.3
    kept = [each for each in said(unseen_s=(lost_s, lost_s + 0.2)) if isinstance(each, Forecast)]
    assert [each.time_s for each in kept] == [
        each.time_s for each in forecasts if each.bout != longest.bout or each.time_s <= lost_s
    ]


def test_a_lost_bout_holds_up_no_other(said):
    whole, judged = ([each.bout for each in said(lost=n) if isinstance(each, Surprise)] for n in (-1, 3))
    assert judged == [bout for bout in whole if bout != 3]


def fired(messages, **rule):
    triggers = Triggers([Rule(**rule)], 0)
    return [(cause.time_s, cause.label) for message in messages for cause in triggers.take(message)]


def test_rules_fire_once_a_rest_on_surprises_and_once_an_alarm():
    rests = [(1, 0.2, 0.1), (1, 0.6, 0.2), (1, 0.7, 0.4), (2, 0.9, 0.1)]
    seen = [
        Forecast(
            time_s=n,
            bout=bout,
            rest_s=0,
            within_s=1,
            chance=chance,
            probabilities={"j_turn_left": hunt, "j_turn_right": hunt / 2, "other": 1 - 1.5 * hunt},
        )
        for n, (bout, chance, hunt) in enumerate(rests)
    ]
    assert fired(seen, on="forecast", min_chance=0.5) == [(1, "other"), (3, "other")]
    assert fired(seen, on="forecast", label="j_turn", min_confidence=0.5) == [(2, "j_turn_left")]

    seen = [
        Surprise(time_s=n, bout=n, bout_type="strike_left", surprise_bits=bits, surprising=bits > 12)
        for n, bits in enumerate([3, math.nan, 9, 14])
    ]
    assert [
        len(fired(seen, on="surprise", **more)) for more in ({}, {"min_bits": 8}, {"label": "abort"})
    ] == [1, 2, 0]

    seen = [
        FrameLabel(time_s=n, frame=n, name="departure", label="", value=value)
        for n, value in enumerate([math.nan, 0.5, 1.1, 0.95, math.nan, 1.2, 0.8, 1.0])
    ]
    assert fired(seen, on="departure") == [(2, "alarm"), (7, "alarm")]
    assert fired(seen, on="departure", label="usual") == [(6, "usual")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[protocol.rules]]\non = 'forecast'\nmin_chance = 0.5", "decoders.renewal is empty"),
        ("[[protocol.rules]]\non = 'departure'", "there is no baseline"),
        (f"[decoders]\nrenewal = '{RENEWAL}'\n[[protocol.rules]]\non = 'forecast'", "needs min_chance"),
        (f"[decoders]\nrenewal = '{RENEWAL}'\n[tracking]\nsubject = 'mouse'", "a mouse has none"),
        (f"[decoders]\nsmap = '{RENEWAL}'", "fit smap"),
        (f"[decoders]\nsmap = '{RENEWAL}'\nbaseline_s = 60", "only one baseline"),
    ],
    ids=range(6),
)
def test_what_cannot_work_is_refused(cli, tmp_path, text, words):
    (tmp_path / "rig.toml").write_text(text)
    assert cli("run", tmp_path / "rig.toml", "--headless", "--out", tmp_path / "run.h5").refused(words)
    assert not (tmp_path / "run.h5").exists()
