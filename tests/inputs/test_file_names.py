"""File names that are not UTF-8, as old shares and archives have them, through the commands."""

import io
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rig
from drivers.file_names import from_msgpack, to_msgpack
from rig.bus.control import Reply
from rig.cli.main import main
from rig.clocks.clock_map import open_clock_map
from rig.clocks.match_figure import draw_match
from rig.clocks.matching import match_trains
from rig.clocks.other_record import trains_of
from rig.config.loading import load_settings
from rig.modelling.model_file import load_model
from tests.fuzz.clock_files import OURS

FILES = Path(__file__).parent / "files"
CAFE, SHOWN = "caf\udce9", r"caf\udce9"  # the é of Latin-1

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has such names")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / CAFE / CAFE).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / CAFE)


def test_a_batch_resumes_and_becomes_a_study(cli):
    shutil.copy(FILES / "sharp_escape.mp4", f"{CAFE}/{CAFE}.mp4")
    command = [
        "track",
        CAFE,
        "--mm-per-px",
        0.05,
        "--out",
        f"{CAFE}-out",
        "--workers",
        1,
        "--json",
        "--overlay",
    ]
    assert cli(*command).code == 0
    assert b"caf\xe9.h5" in os.listdir(b"caf\xe9-out")  # noqa: PTH208
    made_ns = (out := Path(f"{CAFE}-out/{CAFE}.h5")).stat().st_mtime_ns
    assert cli(*command).code == 0 and out.stat().st_mtime_ns == made_ns
    assert Path(cli("info", out, "--json").json["path"]) == out
    with rig.open_recording(out) as recording:
        assert recording.header.source == f"{SHOWN}.mp4"
    Path("sheet.csv").write_text(f"file,group\n{SHOWN}.h5,fed\n")
    assert cli("export", out.parent, "--sheet", "sheet.csv", "--out", f"{CAFE}.csv").code == 0
    assert set(map(tuple, pd.read_csv(f"{CAFE}.csv")[["run", "group"]].to_numpy())) == {(SHOWN, "fed")}
    assert cli("study", out.parent, "--out", f"{CAFE}-study", "--workers", 1).code == 0
    assert pd.read_csv(f"{CAFE}-study/runs.csv")["path"][0].endswith(f"{SHOWN}.h5")
    assert cli("export", out, "--out", f"{CAFE}.nwb").code == 0


def test_a_model_is_fitted_named_in_a_rig_file_and_stored(cli):
    shutil.copy(FILES / "bouts_nbsp.csv", f"{CAFE}.csv")
    shutil.copy(FILES / "dlc_plain.csv", f"{CAFE}-dlc.csv")
    assert cli("fit", "hmm", f"{CAFE}.csv", "--out", f"{CAFE}.json").code == 0
    assert load_model(f"{CAFE}.json").inputs[0].name == f"{SHOWN}.csv"
    model, chosen = str(Path(f"{CAFE}.json").absolute()), ["--set", f"decoders.hmm={CAFE}.json"]
    assert cli("init", *chosen, "--out", f"{CAFE}.toml").code == 0
    assert load_settings(f"{CAFE}.toml").decoders.hmm == model
    path = cli("import", f"{CAFE}-dlc.csv", "--fps", 100, "--mm-per-px", 0.05, *chosen, "--json").json["path"]
    with rig.open_recording(path) as recording:
        assert path == f"{CAFE}-dlc.h5" and recording.settings.decoders.hmm == model


def test_a_match_of_clocks_is_drawn_and_saved():
    np.save(path := Path(f"{CAFE}-魚.npy"), OURS.rising)
    match = match_trains(OURS, trains_of(path, None, None), f"{CAFE}.h5", path.name)
    draw_match(match, Path(f"{CAFE}.png"))
    match.clock_map.save(f"{CAFE}.json")
    assert open_clock_map(f"{CAFE}.json").other == f"{SHOWN}-魚.npy"


def test_a_name_reaches_another_process_as_it_was():
    reply = Reply(ok=False, error=f"{CAFE}.h5")
    assert from_msgpack(to_msgpack(reply), Reply) == reply


@pytest.mark.parametrize("encoding", ["cp437", "latin-1", "utf-8"])
def test_a_terminal_that_cannot_print_a_name_shows_its_escape(monkeypatch, encoding):
    terminal = io.TextIOWrapper(shown := io.BytesIO(), encoding)
    monkeypatch.setattr(terminal, "isatty", lambda: True, raising=False)
    monkeypatch.setattr(sys, "stdout", terminal)
    with pytest.raises(SystemExit) as stopped:
        main(["init", "--out", f"魚{CAFE}.toml"])
    fish = "魚" if encoding == "utf-8" else r"\u9b5a"
    assert stopped.value.code == 0 and f"{fish}{SHOWN}.toml" in shown.getvalue().decode(encoding)


def test_the_console_takes_such_a_file_when_it_is_dropped(qapp):
    from PyQt5.QtCore import QMimeData, QPointF, Qt, QUrl
    from PyQt5.QtGui import QDropEvent

    from gui.window import _dropped

    (data := QMimeData()).setUrls(
        [QUrl.fromEncoded((path := Path(f"{CAFE}.h5").absolute()).as_uri().encode())]
    )
    assert _dropped(QDropEvent(QPointF(), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)) == path
