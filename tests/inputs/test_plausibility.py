"""Escapes that could vanish, and rates and sizes at which no larva could have done what a file shows."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rig.offline.checks.losses import Losses
from rig.recording.reader import Recording

FILES = Path(__file__).parent / "files"
DLC3 = ("--fps", 300, "--mm-per-px", 0.04)
KINDS = ("frame_rate", "pixel_size", "poses_missing", "units")


@pytest.fixture
def made(cli, tmp_path):
    """Runs a command, and gives the bouts, and the warnings that are both in --json and in the recording."""

    def run(command, source, *options):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        outcome = cli(command, FILES / source, *options, "--out", out, "--json")
        assert outcome.code == 0, outcome.err
        with Recording(out) as recording:
            kept = recording.table("events").query("level == 'warning'")
            assert len(kept) == len(outcome.json["warnings"])
            return recording.bouts, dict(zip(kept["kind"], kept["text"], strict=True))

    return run


def advised(text, option):
    return float(re.search(rf"{option} (\d+(\.\d+)?)", text)[1])


def escape_table():
    return pd.read_csv(FILES / "dlc3_escape.csv", header=[0, 1, 2], index_col=0)


def saved(table, tmp_path, **options):
    table.to_csv(tmp_path / "table.csv", **options)
    return tmp_path / "table.csv"


def test_an_unsure_escape_is_kept(made):
    bouts, warnings = made("import", "dlc3_escape.csv", *DLC3)
    assert list(bouts["onset_s"]) == pytest.approx([0.3, 0.9, 1.6], abs=2.01 / 300)
    assert list(bouts["dheading_deg"]) == pytest.approx([15, 130, -25], abs=1)
    assert not bouts["truncated"].any() and not warnings


def test_an_escape_under_the_users_own_cut_is_truncated_and_pointed_out(made):
    bouts, warnings = made("import", "dlc3_escape.csv", *DLC3, "--min-confidence", 0.6)
    assert list(bouts["truncated"]) == [False, True, False]
    assert bouts["dheading_deg"][1] == pytest.approx(130, abs=1)
    assert re.search(r"0\.90 to 1\.11 s it went (9|10) mm .*--min-confidence", warnings["poses_missing"])


@pytest.mark.parametrize("fault", ["scattered", "elsewhere"])
def test_unsure_points_that_are_no_swimming_larva_stay_cut(made, tmp_path, fault):
    table = escape_table().iloc[:260]
    is_likelihood = table.columns.get_level_values(2) == "likelihood"
    table.loc[180:220, is_likelihood] = 0.3
    shape = (41, (~is_likelihood).sum())
    table.loc[180:220, ~is_likelihood] += (
        np.random.default_rng(0).normal(0, 40, shape) if fault == "scattered" else 60
    )
    bouts, warnings = made("import", saved(table, tmp_path), *DLC3)
    assert len(bouts) == 1 and not warnings


def test_points_that_are_all_unsure_are_refused_with_their_likelihoods(cli, tmp_path):
    options = ("--fps", 100, "--mm-per-px", 0.04, "--out", tmp_path / "a.h5")
    assert cli("import", FILES / "dlc3_all_low.csv", *options).refused("0.31 to 0.33", "--min-confidence 0.3")


@pytest.mark.parametrize("name", ["sharp_escape.mp4", "blurred_escape.mp4"])
def test_a_filmed_escape_is_one_bout(made, name):
    bouts, warnings = made("track", name, "--mm-per-px", 0.055)
    ((onset_s, turn_deg, distance_mm),) = bouts[["onset_s", "dheading_deg", "distance_mm"]].to_numpy()
    assert onset_s == pytest.approx(1, abs=1 / 30) and turn_deg == pytest.approx(120, abs=1)
    assert distance_mm == pytest.approx(13.1, abs=0.1) and not warnings


def test_slow_motion_is_pointed_out_with_about_the_true_rate(made):
    text = made("track", "slow_motion.mp4", "--mm-per-px", 0.045)[1]["frame_rate"]
    assert re.search(r"beats at 3\.\d Hz, in bouts of 1\.\d s", text)
    assert advised(text, "--fps") == pytest.approx(240, rel=0.15)
    bouts, warnings = made("track", "slow_motion.mp4", "--mm-per-px", 0.045, "--fps", 240)
    assert list(bouts["onset_s"]) == pytest.approx([0.3, 1.1, 1.9], abs=1.01 / 240)
    assert list(bouts["tail_beat_hz"]) == pytest.approx([28] * 3, abs=1) and "frame_rate" not in warnings


def test_a_batch_passes_on_the_warning(cli, tmp_path):
    options = ("--mm-per-px", 0.045, "--workers", 1, "--out", tmp_path / "out", "--json")
    (result,) = cli("track", FILES / "slow_motion.mp4", *options).json["made"]
    assert "slow motion" in result["warnings"][0]


@pytest.mark.parametrize(
    ("fps", "mm_per_px", "option", "right"),
    [
        (25, 0.04, "--fps", 100),
        (12.5, 0.04, "--fps", 100),
        (0.1, 0.04, "--fps", 100),
        (100, 0.004, "--mm-per-px", 0.04),
        (100, 0.4, "--mm-per-px", 0.04),
    ],
)
def test_a_wrong_option_gets_one_warning_with_about_the_right_value(made, fps, mm_per_px, option, right):
    (text,) = made("import", "dlc_plain.csv", "--fps", fps, "--mm-per-px", mm_per_px)[1].values()
    assert advised(text, option) == pytest.approx(right, rel=0.25)


def test_too_high_a_rate_is_pointed_out(made):
    text = made("import", "dlc3_escape.csv", "--fps", 1200, "--mm-per-px", 0.04)[1]["frame_rate"]
    assert "too high" in text and advised(text, "--fps") == pytest.approx(300, rel=0.25)


def test_gaps_are_found_alike_in_blocks_of_any_size():
    time_s = np.repeat(np.arange(300) / 100, 2)
    animal = np.tile([0, 1], 300)
    poses = {
        "animal": animal,
        "sequence": 0 * animal,
        "time_s": time_s,
        "x_mm": 9.0 * (time_s > 1.1) * animal,
        "y_mm": 20.0 * animal,
        "valid": (time_s < 1) | (time_s > 1.2),
    }
    bouts = pd.DataFrame(
        {"animal": [0], "onset_s": 1.0, "offset_s": 1.2, "distance_mm": 1, "truncated": False}
    )
    for rows in (7, 50, 600):
        losses = Losses(100)
        for start in range(0, 600, rows):
            losses.take({name: column[start : start + rows] for name, column in poses.items()})
        assert "0.99 to 1.21 s animal 1 went 9 mm" in losses.doubt(bouts, "")


@pytest.fixture(scope="module")
def real_swim(shared_data):
    return pd.read_csv(shared_data / "swim/larva_700fps.csv.gz", nrows=14_000)


@pytest.mark.parametrize("every", [7, 12, 23, 28, 47, 70])
def test_a_real_swim_raises_no_alarm_at_rates_that_alias_its_beat(made, real_swim, tmp_path, every):
    bouts, warnings = made("import", saved(real_swim.iloc[::every], tmp_path, index=False))
    assert len(bouts) > 15 and not warnings.keys() & set(KINDS)


@pytest.mark.parametrize(
    ("name", "options", "fps"),
    [
        ("formats/deeplabcut_250fps.csv", ("import", "--mm-per-px", 0.01578), 250),
        ("classes/well_25fps.csv.gz", ("import",), 25),
        ("fish/forward.h5", ("track", "--mm-per-px", 0.045), 500),
        ("footage/tail_only.h5", ("track", "--mm-per-px", 0.029, "--rig", "head-fixed"), 200),
    ],
)
def test_a_real_recording_is_doubted_only_at_a_wrong_rate(made, shared_data, name, options, fps):
    command, *rest = options
    assert not made(command, shared_data / name, *rest, "--fps", fps)[1].keys() & set(KINDS)
    text = made(command, shared_data / name, *rest, "--fps", fps / 4)[1]["frame_rate"]
    assert advised(text, "--fps") == pytest.approx(fps, rel=0.2)


def test_real_stills_are_not_taken_for_a_slow_swim(made, shared_data):
    assert "frame_rate" not in made("track", shared_data / "footage/walls.h5", "--mm-per-px", 0.058)[1]


@pytest.mark.parametrize(("factor", "unit"), [(1000, "micrometres"), (25, "pixels"), (0.001, " metres")])
def test_places_in_another_unit_are_pointed_out(made, real_swim, tmp_path, factor, unit):
    table = real_swim.iloc[::7]
    table = table.assign(**table[["x_mm", "y_mm"]] * factor)
    assert unit in made("import", saved(table, tmp_path, index=False))[1]["pixel_size"]
