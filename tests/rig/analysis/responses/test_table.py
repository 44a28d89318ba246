"""The table of responses at its edges, on tables that are written out here."""

import math

import numpy as np
import pandas as pd
import pytest

from rig import Pose, RigError
from rig.analysis.responses.curves import response_curve
from rig.analysis.responses.escape_onsets import escape_onset_s
from rig.analysis.responses.gaps import GapFinder
from rig.analysis.responses.table import COLUMNS, RunTables, response_table
from rig.stimuli import Concentric, Dot, Gradient, Linear, Loom, Ramp, RandomDots, Split, Uniform, Windmill
from rig.stimuli.registry import to_json

ESCAPE = {"bout_class": "escape", "dheading_deg": -90.0, "distance_mm": 9.0}


def trial(number=0, start_s=10.0, **changes):
    usual = {"trial": number, "start_s": start_s, "end_s": start_s + 2, "ended_by": "time", "name": "loom"}
    return usual | {"fault": "", "condition": "loom", "sham": False, "block": 0} | changes


def bout(onset_s, **changes):
    usual = {"animal": 0, "bout": round(100 * onset_s), "onset_s": onset_s, "offset_s": onset_s + 0.2}
    place = {"x_mm": 0.0, "y_mm": 0.0, "heading_deg": 90.0}
    return usual | place | {"dheading_deg": 30.0, "distance_mm": 1.0, "bout_class": "exploratory"} | changes


def shown(start_s=10.0, delay_s=0.03, stimulus=None, cause="loom"):
    settings = to_json(stimulus or Loom(locked="start", y_mm=5))
    row = {"time_s": start_s + delay_s, "start_s": start_s, "name": "disc", "shown": True, "cause": cause}
    return row | {"settings": settings, "x_mm": 0.0, "y_mm": 0.0, "heading_deg": 90.0}


def firing(time_s, outcome, **changes):
    done_s = {"done": time_s + 0.04, "sham": time_s + 0.001}.get(outcome, math.nan)
    row = {"time_s": time_s, "due_s": time_s, "done_s": done_s, "rule": "flash", "on": "onset", "animal": 0}
    return row | {"bout": -1, "sham": outcome == "sham", "outcome": outcome} | changes


def gap(start_s, end_s):
    return {"animal": 0, "start_s": start_s, "end_s": end_s}


def table(window_s=None, **given):
    given = {"trials": [trial()], "stimuli": [shown()]} | given
    frames = {name: pd.DataFrame(rows) if isinstance(rows, list) else rows for name, rows in given.items()}
    return response_table(RunTables(**frames), window_s)


def row(*bouts, **given):
    return table(bouts=list(bouts), **given).iloc[0]


def test_an_escape_is_the_response_even_after_another_bout():
    found = row(bout(10.23), bout(11.03, **ESCAPE), bout(11.7))
    assert (
        found["responded"] and found["escaped"] and found["n_bouts"] == 3 and found["timed_by"] == "display"
    )
    assert found[["latency_ms", "escape_latency_ms", "first_bout_latency_ms"]].tolist() == pytest.approx(
        [1000, 1000, 200]
    )
    assert found[["bout", "response_class", "side", "stimulus_side", "direction"]].tolist() == [
        1103,
        "escape",
        "right",
        "left",
        "away",
    ]


def test_without_an_escape_the_first_bout_is():
    found = row(bout(10.23), bout(11.0, dheading_deg=-40.0))
    assert (
        not found["escaped"]
        and math.isnan(found["escape_latency_ms"])
        and found["latency_ms"] == pytest.approx(200)
    )
    assert found[["direction", "turns_towards", "turns_away"]].tolist() == ["towards", 1, 1]


@pytest.mark.parametrize("onset_s", [9.9, 10.02])
def test_a_bout_that_began_before_the_display_had_it_is_no_response(onset_s):
    found = row(bout(onset_s))
    assert found["moving_at_onset"] and not found["responded"] and math.isnan(found["latency_ms"])


def test_an_escape_under_way_is_unknown_unless_it_broke_out_afterwards():
    assert row(bout(9.95, **ESCAPE))[["escaped", "unknown"]].tolist() == [pd.NA, "escaping already"]
    assert row(bout(9.95, **ESCAPE, escape_onset_s=10.1))["latency_ms"] == pytest.approx(70)


def test_an_escape_that_follows_a_slow_swim_begins_where_the_head_sets_off():
    time_s = np.arange(0, 0.3, 1 / 200)
    swim_mm = np.interp(time_s, [0, 0.15, 0.18, 0.3], [0, 2, 2, 20]).astype(complex)
    assert escape_onset_s(time_s, swim_mm) == pytest.approx(0.18, abs=0.005)
    assert math.isnan(escape_onset_s(time_s[33:], swim_mm[33:]))


@pytest.mark.parametrize(
    ("labels", "escaped"),
    [
        ({"swim_family": "escape", "swim_family_confidence": 0.9}, True),
        ({"swim_family": "escape", "swim_family_confidence": 0.4}, False),
        ({"bout_class": "", "peak_speed_mm_s": 150.0, "distance_mm": 8.0}, True),  # as 0.1 recorded one
        (ESCAPE | {"correction": "routine_turn"}, False),
        ({"correction": "O_bend"}, True),
    ],
)
def test_what_counts_as_an_escape(labels, escaped):
    assert row(bout(10.5, **labels))["escaped"] == escaped


def test_a_lost_fish_is_unknown_and_not_still():
    found = row(bout(10.2), gaps=[gap(11.0, 15.0)])
    assert found["responded"] and found["escaped"] is pd.NA and found["unknown"] == "not seen"
    assert found["seen_s"] == pytest.approx(0.97) and found["bout_rate_hz"] == pytest.approx(1 / 0.97)
    assert row(gaps=[gap(-math.inf, math.inf)], until_s=60)["responded"] is pd.NA
    assert not row(gaps=[gap(5, 10.0), gap(12.03, 20)])["responded"]


def test_a_fish_that_is_lost_by_its_escape_has_escaped():
    found = row(bout(10.53, **ESCAPE, truncated=True), gaps=[gap(10.6, 15.0)])
    assert found["escaped"] and found["latency_ms"] == pytest.approx(500) and not found["unknown"]


def test_a_response_after_a_gap_has_no_latency():
    found = row(bout(11.5, **ESCAPE), gaps=[gap(10.2, 11.0)])
    assert found["escaped"] and math.isnan(found["latency_ms"])


def test_a_trial_that_was_cut_short_is_unknown_beyond_its_end():
    trials, steps = [trial(end_s=10.5, ended_by="edge")], [{"trial": 0, "duration_s": 2.0}]
    assert row(trials=trials, steps=steps)[["responded", "unknown"]].tolist() == [pd.NA, "cut short by edge"]
    assert not row(trials=trials, steps=steps, window_s=0.3)["responded"]
    assert not row(trials=trials, steps=[{"trial": 0, "duration_s": math.inf}])["responded"]


def test_the_end_of_the_data_hides_only_what_could_hold_a_bout():
    assert row(until_s=11.0, gaps=[gap(11.0, math.inf)])["unknown"] == "no more data"
    assert not row(until_s=12.0, gaps=[gap(12.0, math.inf)])["responded"]


def test_a_window_may_outlast_its_trial_but_not_the_next_stimulus():
    given = {"trials": [trial(), trial(1, 14.0)], "stimuli": [shown(), shown(14.0)]}
    rows = table((0.5, 9), bouts=[bout(10.1), bout(13.03), bout(14.6, **ESCAPE)], **given)
    assert rows["latency_ms"].tolist() == pytest.approx([3000, 570]) and rows["escaped"].tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize("window_s", [0, -1, (2, 1), (-1, 1), math.nan, math.inf, (1, 2, 3)])
def test_a_senseless_window_is_refused(window_s):
    with pytest.raises(RigError, match="window"):
        table(window_s)


def test_a_sham_is_timed_as_its_stimulus_would_have_been_and_a_fault_is_flagged():
    trials = [trial(), trial(1, 20.0, sham=True, condition="sham"), trial(2, 30.0, fault="It stalled.")]
    rows = table(trials=trials, stimuli=[shown(), shown(30.0, 0.05)], bouts=[bout(20.54), bout(30.55)])
    assert rows["latency_ms"].tolist()[1:] == pytest.approx([500, 500]) and rows["timed_by"][1] == "matched"
    assert rows["counted"].tolist() == [True, True, False] and rows["presentation"].tolist() == [1, 1, 2]


def test_a_tap_is_timed_by_the_output_and_may_be_answered_within_a_frame():
    pulses = [{"time_s": 10.001, "done_s": 10.005, "on": True, "cause": "loom"}]
    found = row(bout(10.0, **ESCAPE), pulses=pulses, stimuli=[shown(stimulus=Uniform())])
    assert found[["timed_by", "escaped", "latency_ms"]].tolist() == ["output", True, 0]


def test_each_outcome_of_a_firing():
    outcomes = ["done", "sham", "late", "cancelled", "unconfirmed", "dry"]
    firings = [firing(10.0 * at, outcome) for at, outcome in enumerate(outcomes)]
    rows = table(trials=[], stimuli=[], firings=firings, bouts=[bout(10.0 * at + 0.54) for at in range(6)])
    assert rows["counted"].tolist() == [True, True, False, False, False, False]
    assert rows["responded"].tolist() == [True, True, pd.NA, pd.NA, pd.NA, True]
    assert rows["latency_ms"].dropna().tolist() == pytest.approx([500] * 3)
    assert (rows["fault"] != "").tolist() == [False, False, True, True, True, False]


def test_the_bout_that_caused_a_firing_is_no_response_to_it():
    firings = [firing(10.0, "done", bout=7), firing(11.0, "sham"), firing(20.0, "sham")]
    rows = table(trials=[], firings=firings, bouts=[bout(10.035, bout=7)], frame_s=0.02)
    assert not rows["responded"].any() and rows["moving_at_onset"][0]
    assert rows["overlaps"].tolist() == [False, True, False]


@pytest.mark.parametrize("for_all", ["mark", "line"])
def test_a_plate_has_a_row_for_each_animal_but_a_firing_is_its_own_animals(for_all):
    firings = [firing(20.0, "done", animal=2), firing(30.0, "done", on=for_all)]
    rows = table(animals=(0, 1, 2), firings=firings, bouts=[bout(10.5, animal=1)])
    assert rows["animal"].tolist() == [0, 1, 2, 2, 0, 1, 2] and rows["responded"].tolist()[:3] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("stimulus", "side"),
    [
        (Loom(x_mm=8), "right"),  # in the arena, where the fish faces up
        (Loom(locked="start"), ""),
        (Linear(locked="fish"), "ahead"),
        (Linear(locked="fish", angle_deg=90, speed_mm_s=-5), "right"),
        (Linear(speed_mm_s=0), ""),
        (Linear(speed_mm_s=Ramp(5, 9, 1)), "right"),
        (Concentric(x_mm=-20), "left"),
        (Split(locked="fish"), "left"),
        (Split(locked="fish", left="black", right="red"), "right"),
        (Gradient(angle_deg=-90), "behind"),
        (Gradient(shape="radial", x_mm=10), "left"),
        (RandomDots(locked="fish", direction_deg=90, coherence=-0.5), "right"),
        (RandomDots(coherence=0), ""),
        (Windmill(speed_deg_s=5), "left"),
        (Dot(locked="fish", angle_deg=-60), "right"),
        (Uniform(), ""),
    ],
)
def test_each_kind_of_stimulus_tells_its_side(stimulus, side):
    found = row(bout(10.1), stimuli=[shown(stimulus=stimulus)])  # a turn to the left
    assert found["stimulus_side"] == side
    assert found["direction"] == {"left": "towards", "right": "away"}.get(side, "")


def test_the_side_is_that_at_the_bout_and_an_unknown_stimulus_has_none():
    assert row(bout(10.5, heading_deg=-90.0))["direction"] == "away"
    assert row(bout(10.5), stimuli=[shown() | {"settings": '{"kind":"mine.py:Mine"}'}])["direction"] == ""


def test_a_held_larva_turns_by_its_tail():
    held = {"dheading_deg": 0.1, "distance_mm": 0.01, "swim_side": "right"}
    assert row(bout(10.5, **held, swim_family="turn"))["side"] == "right"
    assert row(bout(10.5, **held, swim_family="forward"))["side"] == "straight"


def test_nothing_gives_every_column():
    assert list(response_table(RunTables())) == list(COLUMNS)
    assert response_curve(response_table(RunTables())).empty


def test_a_curve_is_in_order_of_its_numbers_and_leaves_out_the_unknown():
    sizes = [10, None, 2, 10, 2, -1]
    trials = [
        trial(
            at, 10.0 * at, sham=size is None, condition=f"mm={size}", values=f'{{"mm":{size}}}' * bool(size)
        )
        for at, size in enumerate(sizes)
    ]
    rows = table(trials=trials, stimuli=[], bouts=[bout(0.5), bout(20.5)], gaps=[gap(39, 43)])
    curve = response_curve(rows)
    assert curve["x"].tolist()[:3] == [-1, 2, 10] and curve["sham"].tolist() == [False, False, False, True]
    assert curve[["n", "unknown", "value"]].to_numpy().tolist() == [
        [1, 0, 0],
        [1, 1, 1],
        [2, 0, 0.5],
        [1, 0, 0],
    ]
    assert curve.loc[2, ["low", "high"]].tolist() == pytest.approx([0.0945, 0.9055], abs=1e-4)


def test_gaps_are_the_same_pose_by_pose_and_in_blocks():
    time_s = np.arange(600) / 60
    valid = ~((time_s < 0.5) | ((time_s > 3) & (time_s < 3.05)) | ((time_s > 6) & (time_s < 7)))
    single, many = GapFinder(), GapFinder()
    for at, is_valid in zip(time_s, valid, strict=True):
        single.take(Pose(time_s=at, frame=0, valid=is_valid))
    for block in np.array_split(time_s[valid], 7):
        many.take_many(0, block)
    assert single.table().equals(many.table())
    assert many.table()["end_s"].tolist() == [0.5, 7.0, math.inf]


def test_a_scripts_own_columns_take_no_others_place():
    found = row(bout(10.5), trials=[trial(values='{"side":"up","outcome":3,"group":"x","size_mm":2}')])
    assert found[["side", "varied.side", "varied.outcome", "varied.group", "size_mm"]].tolist() == [
        "left",
        "up",
        3,
        "x",
        2,
    ]


@pytest.mark.parametrize(("locked", "direction"), [("arena", "away"), ("fish", "")])
def test_a_stimulus_has_a_side_for_other_animals_unless_it_follows_the_first(locked, direction):
    rows = table(
        animals=(0, 1), bouts=[bout(10.5, animal=1)], stimuli=[shown(stimulus=Linear(locked=locked))]
    )
    assert rows["direction"][1] == direction
