"""Batches of `track` and `replay` in one process: finding inputs, naming outputs, resuming and bad files."""

import json
import shutil
import signal

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile

from rig import open_recording
from rig.batch.folder import UNFINISHED, Receipt, working_in
from rig.batch.footage import footage_in
from rig.config.settings import DecoderSettings, PluginModel, RigSettings
from rig.errors import RigError
from rig.jobs import pool
from rig.jobs.scans import resuming
from rig.offline.tracking_job import Tracking, plan_tracking
from tests.rig.batch.inputs import SCALE, names, poses, write_clips

SERIAL = (*SCALE, "--workers", 1, "--json")


@pytest.fixture
def study(small_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clips(small_run, tmp_path / "study", "day1/fish.h5", "day2/fish.h5")
    return tmp_path / "study"


def test_a_bad_file_is_named_and_the_rest_equal_single_runs(cli, study):
    (study / "broken.avi").write_text("no video")
    outcome = cli("track", "study", "--out", "study/out", *SERIAL)
    assert outcome.code == 1 and "broken.avi cannot be read as footage" in outcome.err.splitlines()[-1]
    assert names("study/out") == ["day1-fish.h5", "day2-fish.h5"]
    assert cli("track", "study/day2/fish.h5", "--out", "alone.h5", *SCALE).code == 0
    assert poses("study/out/day2-fish.h5").equals(poses("alone.h5"))
    assert not poses("study/out/day1-fish.h5").equals(poses("alone.h5"))
    again = json.loads(cli("track", "study", "--out", "study/out", *SERIAL).out)
    assert [len(again[key]) for key in ("made", "skipped", "failed")] == [0, 2, 1]


def test_an_interrupted_batch_leaves_only_whole_files_and_resumes(cli, study, monkeypatch):
    write = Tracking.write

    def stop_in_the_second(tracking, out, progress):
        write(tracking, out, progress)
        if out.name == "day2-fish.h5":
            assert callable(signal.getsignal(signal.SIGTERM))  # or it would end the tests
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(Tracking, "write", stop_in_the_second)
        outcome = cli("track", "study/*/fish.h5", "--out", "out", *SERIAL)
    assert outcome.code == 130 and names("out") == ["day1-fish.h5"]
    (study.parent / "out" / UNFINISHED / "left-by-a-kill").mkdir(parents=True)
    study.rename("moved")
    assert cli("track", "moved/day1/fish.h5", "--out", "out", *SERIAL).json["made"] == []
    resumed = cli("track", "moved", "--out", "out", *SERIAL).json
    assert [each["frames"] for each in resumed["made"]] == [30] and len(resumed["skipped"]) == 1
    assert names("out") == ["day1-fish.h5", "day2-fish.h5"]


def test_an_output_made_otherwise_is_neither_reused_nor_overwritten(cli, study, tmp_path):
    command = ("track", "study/day1", "--out", "out", *SERIAL)
    assert cli(*command).code == 0
    before = (tmp_path / "out/fish.h5").read_bytes()
    assert cli(*command, "--fps", 50).refused("fish.h5 was made with camera.fps = None, not 50")
    with h5py.File(study / "day1/fish.h5", "r+") as file:
        file["frames"][15] = 0
    assert cli(*command).refused("before its input changed")
    # Another input of that name, in a later command.
    assert cli("track", "study/day2", "--out", "out", *SERIAL).code == 0
    assert names("out") == ["day2-fish.h5", "fish.h5"] and (tmp_path / "out/fish.h5").read_bytes() == before
    (tmp_path / "out/fish.h5").write_text("the user's own")
    assert cli(*command).refused("not a batch's whole output")


def test_an_edited_plate_map_makes_an_output_stale(study, tmp_path):
    source, plate_map = study / "day1/fish.h5", tmp_path / "map.csv"

    def receipt(group):
        plate_map.write_text(f"well,group\nA1,{group}\n")
        work = plan_tracking(source, "lanes", ["lanes.map=map.csv"])
        return Receipt.of("track", source, work.settings, work.models, work.other_files)

    assert receipt("fed").difference(receipt("fed")) is None
    assert "plate map" in receipt("fed").difference(receipt("starved"))


def test_replay_takes_many_and_a_missing_overlay_is_drawn_later(cli, study, small_run):
    write_clips(small_run, study, "short.h5", frames=2)
    command = ("track", "study/short*", "--out", "out", *SERIAL)
    assert cli(*command).code == cli(*command, "--overlay").code == 0
    assert names("out") == ["short.h5", "short.overlay.mp4"]
    shutil.copy("out/short.h5", "out/copy.h5")
    assert len(cli("replay", "out", "--out", "again", "--json").json["made"]) == 2
    with open_recording(study.parent / "again/copy.h5") as recording:
        assert recording.header.made_by == "replay" and recording.poses.equals(poses("out/short.h5"))


def test_what_cannot_be_a_batch_is_refused(cli, study, tmp_path):
    assert cli("track", "study", *SCALE).refused("--out FOLDER")
    assert cli("track", "study/*.mp4", "--out", "out", *SCALE).refused("Nothing matches")
    assert cli("track", "study", "--out", "study", *SCALE).refused("holds the inputs")
    assert cli("track", "study", "--out", "out").refused("--mm-per-px")
    assert cli("track", "study", "--out", "out", "--workers", 2, "--scheduler", "x").refused("one of them")
    with working_in(tmp_path / "out"):
        assert cli("track", "study", "--out", "out", *SCALE).refused("Another batch")


def test_a_folder_is_frames_or_a_session_or_holds_footage(tmp_path):
    files = ["a.avi", "a.png", "notes.txt", "mouse/depth.dat", *(f"frames/{n}.png" for n in range(9))]
    for path in (tmp_path / name for name in [*files, "stacks/1.tif", "stacks/2.tif"]):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    tifffile.imwrite(tmp_path / "stacks/2.tif", np.zeros((5, 8, 8), np.uint8))
    found = [path.relative_to(tmp_path).as_posix() for path in footage_in(tmp_path)]
    assert found == ["a.avi", "frames", "mouse", "stacks/1.tif", "stacks/2.tif"]


@pytest.mark.parametrize(("job_s", "jobs", "here"), [(0.01, 100, 100), (3, 3, 3), (3, 20, 1)])
def test_workers_are_started_only_where_they_pay(monkeypatch, job_s, jobs, here):
    done = []

    def start(workers):
        raise RigError("workers were wanted")

    monkeypatch.setattr("dask.system.CPU_COUNT", 2)
    monkeypatch.setattr(pool, "LocalWorkers", start)
    monkeypatch.setattr(pool, "time", type("clock", (), {"perf_counter": lambda: len(done) * job_s}))
    monkeypatch.setattr(pool, "run_job", lambda function, item: function(item))
    try:
        list(pool.Pool().map(done.append, range(jobs)))
    except RigError:
        assert here < jobs
    assert len(done) == here


def test_a_plug_ins_model_counts_by_its_content_wherever_it_lies(tmp_path):
    def receipt(file, text):
        named = DecoderSettings(models=[PluginModel(kind="lab_model", file=file)])
        return Receipt.of("replay", tmp_path, RigSettings(decoders=named), {"lab_model": text})

    made = receipt("here/model.json", "fitted")
    assert made.difference(receipt("there/model.json", "fitted")) is None
    assert made.difference(receipt("here/model.json", "refitted")) == "with another model in decoders.models"


def test_a_scan_resumes_after_its_last_score(tmp_path):
    path = tmp_path / "checkpoint"
    with pytest.raises(ZeroDivisionError):
        list(resuming(map, path, "key")(lambda x: 1 / x, [3, 7, 0]))
    assert list(resuming(map, path, "key")(float, [3, 7, 0])) == [1 / 3, 1 / 7, 0]
    with pytest.raises(RigError, match="not from a fit with these inputs"):
        list(resuming(map, path, "other")(float, [3]))


def test_an_unreadable_input_ends_a_fit_unless_it_is_to_be_skipped(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name in "ab":
        turns = rng.normal(0, rng.choice([3, 40], 200))
        pd.DataFrame({"dheading_deg": turns, "side": np.sign(turns)}).to_csv(f"{name}.csv", index=False)
    (tmp_path / "c.csv").write_bytes(b"PK\x03\x04")
    assert cli("fit", "hmm", "*.csv").refused("1 of 3 inputs", "c.csv is a workbook", "--skip-bad")
    fit = cli("fit", "hmm", ".", "--skip-bad", "--json")
    assert fit.json["bouts"] == 400 and "c.csv" in fit.json["skipped"][0] and "c.csv" in fit.err
    compared = cli("compare", "*.csv", "--label", "side", "--skip-bad", "--json").json
    assert len(compared["groups"]) == 2 and len(compared["skipped"]) == 1
