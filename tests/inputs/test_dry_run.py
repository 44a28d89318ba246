"""`--dry-run` says what the command then does, and writes nothing."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FILES = Path(__file__).parent / "files"
K = ("--fps", 100, "--mm-per-px", 0.04)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "name", "options", "fps_from", "size_from"),
    [
        ("import", "dlc_plain.csv", K, "--fps", "--mm-per-px"),
        ("import", "sleap_standard.h5", K, "--fps", "--mm-per-px"),
        ("import", "poses_time_ms.csv", (), "the file", "not needed"),
        ("track", "sharp_escape.mp4", ("--mm-per-px", 0.055, "--overlay", "o.mp4"), "", "--mm-per-px"),
        ("track", "split.ome.tif", (), "OME", "the file"),
    ],
)
def test_it_foretells_the_result(cli, tmp_path, command, name, options, fps_from, size_from):
    shown = cli(command, FILES / name, *options, "--dry-run", "--json").json
    assert "Nothing was written" in cli(command, FILES / name, *options, "--dry-run").out
    assert not list(tmp_path.iterdir())
    assert fps_from in shown["fps_from"] and shown["mm_per_px_from"] == size_from
    done = cli(command, FILES / name, *options, "--json").json
    for key in ("frames", "duration_s", "fps"):
        assert shown[key] == pytest.approx(done[key])
    assert sorted(shown["outputs"]) == sorted(path.name for path in tmp_path.iterdir())


def test_it_shows_which_keypoint_and_animal_is_which(cli):
    shown = cli("import", FILES / "sleap_standard.h5", *K, "--dry-run", "--json").json
    assert shown["animals"] == ["fish_a", "fish_b"]
    assert shown["taken"]["tail"] == ["tail1", "tail2", "tail3", "tail4"]


def test_only_the_start_of_a_long_table_is_read(cli):
    rows = np.arange(600_000)
    table = {"time_s": rows // 2 / 100, "animal": rows % 2, "x_mm": 1.5, "y_mm": 2.5, "remark": "calm" * 10}
    pd.DataFrame(table).to_csv("long.csv", index=False)
    shown = cli("import", "long.csv", "--dry-run", "--json").json
    assert shown["is_estimate"] and shown["left_out"] == ["remark"]
    assert (shown["frames"], shown["duration_s"]) == pytest.approx((300_000, 3000), rel=0.02)


def test_what_would_be_refused_is_refused(cli):
    assert cli("import", FILES / "dlc_plain.csv", "--dry-run").refused("--fps")
    Path("old.h5").touch()
    assert cli("import", FILES / "dlc_plain.csv", *K, "--out", "old.h5", "--dry-run").refused("exists")


def test_a_batch_lists_what_is_to_make_what_is_finished_and_what_would_fail(cli):
    options = ("--mm-per-px", 0.055, "--workers", 1, "--out", "out", "--json")
    for name in ("a.mp4", "b.mp4"):
        shutil.copy(FILES / "sharp_escape.mp4", name)
    assert len(cli("track", "a.mp4", "b.mp4", "--dry-run", *options).json["to_make"]) == 2
    assert not Path("out").exists()
    cli("track", "a.mp4", *options)
    Path("c.mp4").write_text("no video")
    outcome = cli("track", "a.mp4", "b.mp4", "c.mp4", "--dry-run", *options)
    assert outcome.code == 1
    shown = json.loads(outcome.out)
    listed = [[each["source"] for each in shown[key]] for key in ("skipped", "to_make", "failed")]
    assert listed == [["a.mp4"], ["b.mp4"], ["c.mp4"]]
    assert cli("track", "out/a.h5", "--dry-run", "--json").json["frames"] == 60
