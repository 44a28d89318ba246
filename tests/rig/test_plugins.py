"""The registry, and a stage of a user's own."""

import sys

import pytest

from rig import RigError, open_recording, plugins
from rig.config.loading import load_settings
from tests.support import SMALL_RIG, as_options

SIMULATED = ["--headless", "--duration", 4, "--seed", 1, *as_options([*SMALL_RIG, "run.clock=simulated"])]
STAGE = """
from pathlib import Path

import msgspec

import rig

with Path(__file__).with_suffix(".loads").open("a") as log:
    log.write("x")


class Reach(rig.Stage):
    class Settings(msgspec.Struct):
        far_mm: float = 0.8
        name: str = "reach"

    topics = ["bout"]
    labels = {"reach": ["near", "far"]}

    def handle(self, bout):
        label = "far" if bout.distance_mm > self.settings.far_mm else "near"
        self.publish(rig.Label(time_s=bout.time_s, bout=bout.bout, name=self.settings.name, label=label))
"""
RIG = """
[[decoders.stages]]
kind = "own/reach.py:Reach"
far_mm = 1.1

[[protocol.rules]]
on = "reach"
label = "far"
"""


@pytest.fixture
def rig_file(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "reach.py").write_text(STAGE)
    (tmp_path / "rig.toml").write_text(RIG)
    return tmp_path / "rig.toml"


@pytest.fixture
def no_device_opens(monkeypatch):
    monkeypatch.setattr("rig.offline.simulate.LiveRun", None)


def test_a_stage_labels_bouts_and_its_recording_never_runs_it(cli, rig_file, tmp_path):
    run, loads = tmp_path / "run.h5", tmp_path / "own" / "reach.loads"
    assert cli("run", rig_file, "--out", run, *SIMULATED).code == 0
    plugins._loaded.clear()  # as in another process
    with open_recording(run) as recording:
        bouts, (stored,) = recording.bouts, recording.settings.decoders.stages
        assert recording.table("firings")["bout"].tolist() == bouts["bout"][bouts["reach"] == "far"].tolist()
    assert set(bouts["reach"]) == {"near", "far"}
    assert (bouts["reach"] == "far").equals(bouts["distance_mm"] > 1.1)
    assert (stored["far_mm"], stored["name"]) == (1.1, "reach")

    assert cli("info", run).code == 0
    without = cli("replay", run, "--headless", "--out", tmp_path / "without.h5", "--json")
    assert "--plugin" in without.err and any("reach.py:Reach" in text for text in without.json["warnings"])
    assert loads.read_text() == "x"

    moved = (tmp_path / "own").rename(tmp_path / "elsewhere") / "reach.py"
    assert cli("replay", run, "--headless", "--out", tmp_path / "with.h5", "--plugin", moved).code == 0
    with open_recording(tmp_path / "with.h5") as again, open_recording(tmp_path / "without.h5") as lacking:
        assert again.bouts["reach"].equals(bouts["reach"]) and "reach" not in lacking.bouts


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("import msgspec", "import no_such_package", ["reach.py, line 4", "no_such_package"]),
        ("import msgspec", "import (", ["reach.py, line 4"]),
        ("import msgspec", "raise SystemExit", ["reach.py, line 4"]),
        ("Reach(rig.Stage)", "Reach", ["not a stage", "rig.Stage"]),
        ("class Reach", "class Span", ["defines no Reach", "Span"]),
        ("far_mm: float", "farther_mm: float", ["no setting far_mm", "Did you mean farther_mm?"]),
        ("far_mm: float = 0.8", "far_mm: bool = True", ["reach.py:Reach", "far_mm"]),
        ('{"reach":', '{"distance_mm": [], "reach":', ["named distance_mm"]),
        ('{"reach":', '{"motif": [], "reach":', ["Two decoders", "motif"]),
        ('["near",', '["near" * 30,', ["over 96 bytes"]),
    ],
)
def test_a_faulty_plugin_is_refused_before_any_device_opens(cli, rig_file, no_device_opens, old, new, words):
    (rig_file.parent / "own" / "reach.py").write_text(STAGE.replace(old, new))
    assert cli("run", rig_file, "--out", rig_file.parent / "run.h5", *SIMULATED).refused(*words)


def test_a_stage_that_raises_is_named_with_its_line(cli, rig_file):
    (rig_file.parent / "own" / "reach.py").write_text(STAGE.replace("bout.distance_mm", "bout.no_such"))
    assert cli("run", rig_file, "--out", rig_file.parent / "run.h5", *SIMULATED).refused("reach.py, line 21")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(RigError, match=r"no plug-in file .*gone\.py"):
        load_settings(overrides=[f"decoders.stages=[{{kind='{tmp_path / 'gone.py'}:Reach'}}]"])


@pytest.mark.parametrize("point", plugins.POINTS)
def test_every_point_takes_entry_points(point, tmp_path, monkeypatch):
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        f"[{plugins.POINTS[point].group}]\nown = lab:Own\nbad = lab_bad:Own\n"
    )
    (tmp_path / "lab.py").write_text("class Own: ...")
    (tmp_path / "lab_bad.py").write_text("\n1 / 0")
    monkeypatch.syspath_prepend(tmp_path)
    assert plugins.find(point, "own") is sys.modules.pop("lab").Own
    with pytest.raises(RigError, match=r"lab_bad\.py, line 2"):
        plugins.find(point, "bad")
    with pytest.raises(plugins.MissingPlugin, match="bad, own"):
        plugins.find(point, "other")


@pytest.mark.parametrize("point", plugins.POINTS)
def test_every_built_in_is_found(point):
    assert all(callable(plugins.find(point, name)) for name in plugins.built_in(point))
