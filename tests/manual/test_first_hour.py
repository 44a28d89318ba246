"""The first hour's commands work in an empty folder, and give what the page promises."""

import re
from pathlib import Path

import pandas as pd

import rig
from tests.manual.pages import blocks, commands, text_of
from tests.manual.stand_ins import write_clip
from tests.support import SMALL_RIG, as_options

PAGE = "first-hour.md"
SIMULATED = ["--headless", *as_options(["bus.port=0", "run.clock=simulated"])]
HASTE = {
    "first.h5": ["--duration", "3", *as_options(SMALL_RIG[:3])],
    "loom.h5": ["--duration", "10", *as_options(SMALL_RIG[:3])],
    "plates/plate.h5": ["--duration", "2", *as_options(["camera.fps=50"])],
}


def test_the_first_hour(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in re.findall(r"^mkdir (\S+)", text_of(PAGE), re.MULTILINE):
        Path(folder).mkdir()
    Path("animals.csv").write_text(*blocks(PAGE, "csv"))
    for words in commands(PAGE):
        if words[0] == "run":
            words += [*SIMULATED, *HASTE[words[words.index("--out") + 1]]]
        elif words[0] == "track":
            with rig.open_recording("first.h5") as recording:
                write_clip("clip.avi", [recording.video().picture(frame).pixels for frame in range(20)])
        if words[0] != "view":
            outcome = cli(*words)
            assert outcome.code == 0, (words, outcome.err)
    named = re.findall(r"`([\w/.-]+\.(?:h5|html|csv|mp4|png))`", text_of(PAGE))
    assert named and [name for name in named if not Path(name).exists()] == []
    with rig.open_recording("loom.h5") as recording:
        assert not recording.table("trials")["sham"][0]
    assert pd.read_csv("results/animals.csv")["group"].value_counts().to_dict() == {"control": 6, "drug": 6}
    assert "No difference found" in outcome.out
