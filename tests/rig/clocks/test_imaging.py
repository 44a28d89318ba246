"""A row for each imaging frame: the frame clock's repairs, the table, NWB, and the way to a neural HMM."""

import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
from nwbinspector import Importance, inspect_nwbfile_object, load_config
from pynwb import NWBHDF5IO

import rig
from rig.clocks import imaging_frames
from rig.clocks.edges import Edges
from rig.clocks.frame_clock import repaired
from tests.rig.clocks.instruments import clock
from tests.support import editing

TRUE_S = np.append(1 + np.arange(240) / 30, 11.013 + np.arange(180) / 30)  # two acquisitions


@pytest.fixture
def export(cli, wired_run, monkeypatch):
    """Exports the run as if its frame clock had these edges. Gives the outcome, the notes and the table."""

    def run(edges_s, *options):
        edges = Edges(np.sort(edges_s), np.ones(len(edges_s), bool))
        monkeypatch.setattr(imaging_frames, "edges_on", lambda *_: edges)
        outcome = cli("export", wired_run, "--table", "imaging", "--json", *options)
        if outcome.code:
            return outcome, "", None
        return outcome, " ".join(outcome.json["notes"]), pd.read_csv(outcome.json["path"])

    return run


def frames_s(tables):
    return tables["edges"].query("line == 'frames' and high and not initial")["time_s"].to_numpy()


def test_each_row_holds_what_happened_in_its_frame(cli, wired_run, tables):
    rows = pd.read_csv(cli("export", wired_run, "--table", "imaging", "--json").json["path"])
    np.testing.assert_allclose(rows["time_s"], frames_s(tables))
    rows["time_s"], rows["end_s"] = frames_s(tables), np.append(frames_s(tables)[1:], 99)
    poses, bouts, stimuli = tables["poses"], tables["bouts"], tables["stimuli"]
    for row in rows[:-2:7].itertuples():
        own = poses[poses["time_s"].between(row.time_s, row.end_s, "left")]
        begun = bouts[bouts["onset_s"].between(row.time_s, row.end_s, "left")]
        assert row.x_mm == pytest.approx(own["x_mm"].mean())
        assert row.tail_sd_deg == pytest.approx(
            own.filter(regex=r"tail_1\d").mean(axis=1).std(ddof=0), abs=1e-3
        )
        assert (row.bouts, row.bout_turn_deg) == (len(begun), pytest.approx(begun["dheading_deg"].sum()))
        fine_s = np.linspace(row.time_s, row.end_s, 200) - 0.023  # the light comes that much later
        is_lit = np.searchsorted(stimuli["time_s"], fine_s) % 2
        assert row.shown_white == pytest.approx(is_lit.mean(), abs=0.01)
    assert rows["bouts"].sum() == (bouts["onset_s"] >= 1).sum() > 10
    assert rows.groupby("step")["line_led"].median()[["light", "dark"]].tolist() == [0.6, 0]
    assert set(rows["condition"][rows["trial"] >= 0]) == {"light"}


@pytest.mark.parametrize("seed", range(5))
def test_missed_doubled_and_stray_edges_shift_no_frame(seed):
    rng, true_s = np.random.default_rng(seed), np.append(np.arange(1500) / 30, 57.31 + np.arange(1500) / 30)
    edges_s = true_s + rng.uniform(0, 0.004, 3000)
    missed = np.concatenate([rng.choice(np.arange(10, 1490, 4), 60, replace=False), [2000, 2001]])
    extra_s = np.append(rng.choice(edges_s[2100:], 50) + 0.001, rng.uniform(60, 100, 20))
    found = repaired(np.sort(np.concatenate([np.delete(edges_s, missed), extra_s, [53.0]])))
    np.testing.assert_allclose(found.times_s, true_s, atol=0.012)
    assert np.bincount(found.sequences).tolist() == [1500, 1500]
    assert set(np.flatnonzero(found.is_inferred)) == set(missed) and len(found.dropped_s) == 71


def test_repairs_and_pauses_are_told_and_checked_against_the_stack(export):
    tifffile.imwrite("stack.tif", np.zeros((420, 2, 5, 5), np.uint8), imagej=True, metadata={"axes": "TCYX"})
    _, notes, rows = export(np.append(np.delete(TRUE_S, 30), 4.001), "--frames", "stack.tif")
    np.testing.assert_allclose(rows["time_s"], TRUE_S)
    assert all(words in notes for words in ("inferred: 1, at 2.00", "out: 1, at 4.00", "begins: 1, at 11.01"))
    assert "unchecked" not in notes and "unchecked" in export(TRUE_S)[1]


def test_the_microscopes_count_settles_a_gap_or_refuses(export):
    assert not export(np.delete(TRUE_S, 30), "--frames", 419)[2]["inferred"].any()  # it skipped that frame
    assert export(TRUE_S, "--frames", 421)[0].refused("420 frames", "stored 421")
    assert export(TRUE_S, "--frames", 400)[0].refused("420 frames", "stored 400")
    assert export(np.delete(TRUE_S, np.s_[5:400:4]))[0].refused("no steady beat")


def test_a_microscope_that_ran_before_or_after_the_run(export):
    throughout_s = 0.02 + np.arange(599) / 30
    assert export(throughout_s, "--frames", 900)[0].refused("running as the run began", "--first-frame")
    assert export(throughout_s, "--frames", 900, "--first-frame", 100)[2]["frame"][0] == 100
    assert "last 331 frames came after" in export(throughout_s[30:], "--frames", 900)[1]


@pytest.mark.parametrize("flyback", [0, 1, 2.5, 20])
def test_volumes_are_found_with_or_without_a_rest_between_them(export, flyback):
    starts_s = 1 + np.arange(40) * (5 + flyback) / 100
    edges_s = np.delete(np.add.outer(starts_s, np.arange(5) / 100).ravel(), 52)
    np.testing.assert_allclose(export(edges_s, "--planes", 5, "--frames", 200)[2]["time_s"], starts_s)
    assert not flyback or export(edges_s)[0].refused("--planes")


@pytest.mark.parametrize("flyback", [0, 2.5, 20])
@pytest.mark.parametrize("first", [5, 6, 8])
def test_a_volume_that_began_before_the_run_shifts_no_other(export, flyback, first):
    starts_s = 1 + np.arange(20) * (5 + flyback) / 100
    edges_s = np.add.outer(starts_s, np.arange(5) / 100).ravel()[first:]
    rows = export(edges_s, "--planes", 5, "--frames", 500, "--first-frame", first)[2]
    np.testing.assert_allclose(rows["time_s"], starts_s[-len(rows) :])
    assert rows["frame"].tolist() == list(range(1 if first == 5 else 2, 20))


def test_frames_on_another_clock_go_through_the_mapping(cli, wired_run, tables):
    read, pulses_s = clock(), tables["levels"].query("cause == 'sync' and level == 1")["time_s"].to_numpy()
    np.save("sync.npy", 1e3 * read(pulses_s))
    rig.match_clock(wired_run, "sync.npy").save("map.json")
    true_s = np.arange(-10, 30, 0.2)
    pd.DataFrame({"frame": range(200), "ms": 1e3 * read(true_s)}).to_csv("frames.csv", index=False)
    options = ["--frame-times", "frames.csv", "--clock", "map.json"]
    done = cli("export", wired_run, *options, "--json").json
    rows = pd.read_csv(done["path"])
    np.testing.assert_allclose(rows["time_s"][50:150], true_s[50:150], atol=1e-4)
    assert len(rows) == 200 and rows["x_mm"][50:150].notna().all() and rows["bouts"][:48].isna().all()
    assert "outside the mapping" in " ".join(done["notes"])
    assert cli("export", wired_run, *options, "--out", "r.nwb").code == 0
    assert cli("export", wired_run, *options, "--format", "megabouts").refused("holds no imaging frames")
    np.save("faulty.npy", 1e3 * read(np.sort(np.append(np.delete(true_s, 70), true_s[120] + 0.001))))
    mended = cli("export", wired_run, "--frame-times", "faulty.npy", "--clock", "map.json", "--json").json
    np.testing.assert_allclose(pd.read_csv(mended["path"])["time_s"], rows["time_s"])
    with editing(shutil.copy(wired_run, "another.h5")) as file:
        file.attrs["run_id"] = "another"
    assert cli("export", "another.h5", *options).refused("another run")


def test_planted_activity_is_found_again_beside_the_turns_that_it_stands_for(cli, wired_run, tables):
    """The circuit leans to the side of the latest bout, so a shift by one frame would part the two."""
    rng, times_s, bouts = np.random.default_rng(0), frames_s(tables), tables["bouts"]
    sides = pd.cut(bouts["dheading_deg"], [-999, -8, 8, 999], labels=["right", "forward", "left"])
    planted = np.append("forward", sides)[np.searchsorted(bouts["onset_s"], np.append(times_s[1:], 99))]
    spikes = {
        f"cell{side}{n}": 1 * (rng.random(len(planted)) < np.where(planted == side, 0.8, 0.05))
        for side in ("left", "right")
        for n in range(20)
    }
    pd.DataFrame(spikes).to_csv("spikes.csv", index=False)
    assert cli("export", wired_run, "--activity", "spikes.csv", "--out", "rows.csv").code == 0
    fitted = cli("fit", "neural-hmm", "rows.csv", "--left", 20, "--out", "m.json", "--json").json
    assert fitted["neurons"] == {"left": 20, "right": 20} and fitted["fps"] == pytest.approx(30)
    assert cli("decode", "m.json", "rows.csv", "--out", "states.csv").code == 0
    states = pd.read_csv("states.csv")
    assert (states["label"] == planted).mean() > 0.99
    assert set(states["label"][states["bout_turn_deg"] > 8]) == {"left"}
    assert set(states["label"][states["bout_turn_deg"] < -8]) == {"right"}

    pd.DataFrame(spikes)[:-3].to_csv("short.csv", index=False)
    assert cli("export", wired_run, "--activity", "short.csv").refused("could be shifted")
    assert cli("export", wired_run, "--table", "imaging", "--out", "bare.csv").code == 0
    assert cli("fit", "neural-hmm", "bare.csv", "--left", 2).refused("no neurons", "--activity")


def test_nwb_has_the_same_rows_and_the_lines(cli, wired_run, tables):
    rows = pd.read_csv(cli("export", wired_run, "--table", "imaging", "--json").json["path"])
    assert cli("export", wired_run, "--out", "r.nwb").code == 0
    with NWBHDF5IO("r.nwb") as file:
        nwb, least = file.read(), Importance.BEST_PRACTICE_VIOLATION
        assert not list(inspect_nwbfile_object(nwb, config=load_config("dandi"), importance_threshold=least))
        stored = nwb.intervals["imaging_frames"].to_dataframe()
        stored = stored.rename(columns={"start_time": "time_s", "stop_time": "end_s"})
        numbers = rows.select_dtypes("number").columns
        np.testing.assert_allclose(stored[numbers].to_numpy(float), rows[numbers], atol=1e-9)
        for series, table, line, column in (
            (nwb.acquisition["frames_edges"], "edges", "frames", "high"),
            (nwb.acquisition["analog_samples"], "samples", "analog", "level"),
            (nwb.stimulus["sync_levels"], "levels", "sync", "level"),
        ):
            own = tables[table][tables[table]["line"] == line].drop_duplicates("time_s", keep="last")
            np.testing.assert_allclose(series.get_timestamps(), own["time_s"], atol=1e-6)
            np.testing.assert_array_equal(series.data, own[column])


def test_an_array_with_more_neurons_than_frames_is_not_read_sideways(export):
    spikes, edges_s = np.random.default_rng(0).integers(0, 2, (90, 40)), 1.5 + np.arange(40) / 2.15
    np.save("spks.npy", spikes)
    pd.DataFrame(spikes.T[:, :5]).to_csv("numbered.csv", index=False)
    assert (export(edges_s, "--activity", "spks.npy")[2].iloc[:, -90:] == spikes.T).all(axis=None)
    assert (export(edges_s, "--activity", "numbered.csv")[2].iloc[:, -5:] == spikes.T[:, :5]).all(axis=None)
    assert export(edges_s[5:], "--activity", "spks.npy")[0].refused("either side", "--frames")
    rows = export(edges_s[5:], "--activity", "spks.npy", "--frames", 40)[2]
    assert (rows.iloc[:, -90:] == spikes.T[:35]).all(axis=None)
