"""Each page's commands and Python, run in order in a folder with the files that they name."""

import glob
import shutil
from itertools import pairwise
from pathlib import Path

import pytest

import rig
from tests.manual.outputs import undescribed_outputs
from tests.manual.pages import PAGES, ROOT, blocks, commands
from tests.manual.stand_ins import write_stand_ins
from tests.support import SMALL_RIG, RigProcess, as_options

# Their commands need a device, an emulator or another kind of animal, and the tests of those run them.
OF_DEVICES = {
    "how-to/align.md",
    "how-to/build-a-rig.md",
    "how-to/calibrate.md",
    "how-to/cameras.md",
    "how-to/gantry.md",
    "how-to/projector.md",
    "how-to/scripts.md",
}
OF_OTHER_ANIMALS = {
    "how-to/groups.md",
    "how-to/mouse.md",
    "how-to/plates.md",
    "methods/syllables.md",
}
NOT_RUN = OF_DEVICES | OF_OTHER_ANIMALS | {"first-hour.md"}  # which has a test of its own
HASTE = {
    "run": ["--headless", "--duration", "1", *as_options([*SMALL_RIG[:4], "run.clock=simulated"])],
}
# What holds once a page's Python has run, beyond that it raised nothing.
AFTERWARDS = {
    "how-to/extend.md": "issubclass(Reach, rig.Stage) and Reach.Settings().far_mm == 2",
    "how-to/build-a-rig.md": "Log(None, None, {'path': 'log'}).close() is None and Path('log').exists()",
    "how-to/projector.md": "edges_s.empty",  # that run had no patch
    "how-to/recordings.md": "len(poses) == 600 and len(bouts) and picture.pixels.size",
    "how-to/responses.md": "bend_deg[0.06] > 2 * bend_deg[-0.06] and len(marked) and minutes['bouts'].any()",
    "how-to/stimuli.md": "image[..., 1].any() and not image[..., 0].any() and len(times_s) > 50",
    "how-to/study.md": "len(animals) == 2 and len(bouts) == len(labelled) > 0 < len(comparison.table)",
    "how-to/track.md": "pose.valid",
    "how-to/virtual-rig.md": "frame.number == 599 and bout.onset_s < 10",
}


def opens_a_window(words):
    return not words or words[0] in ("monitor", "view") or (words[0] == "replay" and "--out" not in words)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory, small_run):
    write_stand_ins(folder := tmp_path_factory.mktemp("stand-ins"), small_run)
    return folder


@pytest.fixture
def folder(stand_ins, tmp_path, monkeypatch):
    shutil.copytree(stand_ins, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if page not in NOT_RUN and commands(page)])
def test_commands_run(page, folder, cli, request):
    named = {word for words in commands(page) for word in words}
    if named & {"stytra/190702_f1", "fishDLC.csv"}:
        formats = request.getfixturevalue("shared_data") / "formats"
        shutil.copytree(formats / "stytra", folder / "stytra" / "190702_f1")
        shutil.copy(formats / "deeplabcut_250fps.csv", folder / "fishDLC.csv")
    if ["fit", "bout-types"] in [words[:2] for words in commands(page)]:
        request.getfixturevalue("brief_training")
    stand_ins = {path.name for path in folder.iterdir()}
    for words in commands(page):
        if opens_a_window(words):
            continue
        for out in stand_ins & {name for option, name in pairwise(words) if option in ("--out", "--poses")}:
            stand_ins.remove(out)
            Path(out).unlink()
        words = [path for word in words for path in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
        outcome = cli(*words, *HASTE.get(words[0], ()))
        assert outcome.code == 0, (words, outcome.err)
        assert undescribed_outputs(words) == [], "Describe them in a columns.toml."


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != "how-to/scripts.md"]
)
def test_python_runs(page, folder, cli):
    if page.endswith("stimuli.md"):  # it reads what its first command records
        assert cli(*commands(page)[0], *HASTE["run"]).code == 0
    with rig.open_recording("fish07.h5") as recording:
        image = recording.video().picture(100).pixels
    names = {"image": image, "Path": Path}
    for block in blocks(page, "python"):
        exec(block, names)
    assert eval(AFTERWARDS.get(page, "True"), names)


def test_the_pages_that_are_named_here_exist():
    assert {*NOT_RUN, *AFTERWARDS} <= set(PAGES)


def test_the_script_on_the_bus_prints_each_bout_type(small_run, capsys):
    (block,) = blocks("how-to/scripts.md", "python")
    with RigProcess("replay", small_run, "--headless", "--speed", "3", "--set", "bus.port=0") as replay:
        exec(block.replace('"5870"', repr(replay.address)), {})
    printed = [line.split()[-1] for line in capsys.readouterr().out.splitlines()]
    with rig.open_recording(small_run) as recording:
        assert printed and printed == recording.bouts["bout_type"].tolist()[-len(printed) :]
