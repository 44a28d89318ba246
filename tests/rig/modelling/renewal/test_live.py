"""Forecasts and surprises on the rig, in replay and in rules."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from rig import Bout, BoutOnset, Forecast, Label, Pose, Prey, PreySurvey, Surprise, open_recording
from rig.experiment.firing import Triggers
from rig.experiment.rules import Rule
from rig.modelling.inputs import GroupedInput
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
"""


def test_a_run_comes_out_as_its_replay_and_as_the_model_gives_offline(cli, tmp_path):
    live, again = tmp_path / "live.h5", tmp_path / "again.h5"
    (tmp_path / "rig.toml").write_text(f"[decoders]\nrenewal = '{RENEWAL}'\n{RULES}")
    given = ["--headless", "--duration", 4, "--seed", 1, *as_options([*SMALL_RIG, "recording.video=none"])]
    with RigProcess("run", tmp_path / "rig.toml", "--out", live, *given) as process:
        assert process.finish().code == 0
    assert cli("replay", live, "--out", again, "--headless").code == 0
    with open_recording(live) as first, open_recording(again) as second:
        for name in ("forecasts", "surprises", "firings"):
            ours, theirs = (
                each[name].drop(columns=["published_s", "done_s", "latency_ms"], errors="ignore")
                for each in (first, second)
            )
            assert len(ours)
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-9)
        np.testing.assert_allclose(first["forecasts"].filter(regex="^p_").sum(axis=1), 1)
        offline = load_model(RENEWAL).model.decode(read_training([GroupedInput(live, "")])[0])
        np.testing.assert_allclose(first.bouts["surprise_bits"], offline["surprise_bits"])


def test_forecasts_are_exported_and_reported(cli, small_run, tmp_path):
    out, given = tmp_path / "own.h5", as_options([f"decoders.renewal={RENEWAL}", "recording.video=none"])
    assert cli("replay", small_run, "--out", out, "--headless", *given).code == 0
    assert cli("export", out, "--table", "forecasts", "--out", tmp_path / "forecasts.csv").code == 0
    assert "p_pursuit_left" in pd.read_csv(tmp_path / "forecasts.csv")
    page = tmp_path / "own.html"
    assert cli("report", out, "--out", page).code == 0
    assert figures_in(page) >= 7 and ">Forecasts<" in page.read_text()


@pytest.fixture(scope="module")
def published(small_run):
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


def test_a_late_survey_changes_nothing(published):
    assert len(published()) > 100 and str(published(late_s=3.0)) == str(published())


def test_a_rest_that_was_not_seen_whole_has_no_more_forecasts(published):
    forecasts = [each for each in published() if isinstance(each, Forecast)]
    longest = max(forecasts, key=lambda each: each.rest_s)
    lost_s = longest.time_s - 0.3
    kept = [each for each in published(unseen_s=(lost_s, lost_s + 0.2)) if isinstance(each, Forecast)]
    assert [each.time_s for each in kept] == [
        each.time_s for each in forecasts if each.bout != longest.bout or each.time_s <= lost_s
    ]


def test_a_lost_bout_holds_up_no_other(published):
    whole, scored = ([each.bout for each in published(lost=n) if isinstance(each, Surprise)] for n in (-1, 3))
    assert scored == [bout for bout in whole if bout != 3]


def fired(messages, **rule):
    triggers = Triggers([Rule(**rule)], 0)
    return [(cause.time_s, cause.label) for message in messages for cause in triggers.take(message)]


def test_rules_fire_once_a_rest_and_on_surprises():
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


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[protocol.rules]]\non = 'forecast'\nmin_chance = 0.5", "decoders.renewal is empty"),
        (f"[decoders]\nrenewal = '{RENEWAL}'\n[[protocol.rules]]\non = 'forecast'", "needs min_chance"),
        (f"[decoders]\nrenewal = '{RENEWAL}'\n[tracking]\nsubject = 'mouse'", "a mouse has none"),
    ],
    ids=range(3),
)
def test_what_cannot_work_is_refused(cli, tmp_path, text, words):
    (tmp_path / "rig.toml").write_text(text)
    assert cli("run", tmp_path / "rig.toml", "--headless", "--out", tmp_path / "run.h5").refused(words)
    assert not (tmp_path / "run.h5").exists()
