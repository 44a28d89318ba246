"""Stimuli of a lab's own: from a file, an installed package or a protocol script."""

import json

import pytest

from rig import RigError, open_recording, plugins, stimuli
from rig.config.loading import load_settings
from rig.experiment.plan import make_plan
from rig.stimuli.registry import from_json, to_json
from tests.rig.experiment.test_experiment import QUICK
from tests.support import as_options

FLASH = """from __future__ import annotations
from msgspec import field
from rig.stimuli import Size, Stimulus
class Flash(Stimulus):
    rate_Hz: Size = 2.0
    levels: list[float] = field(default_factory=lambda: [0.0, 1.0])
    def update(self, time_s, animal):
        return self.levels[int(time_s * self.rate_Hz)]
    def paint(self, canvas, state):
        canvas.fill(state)
class Blank(Stimulus): ...
class Other: ...
"""


@pytest.fixture
def rig_file(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "_loaded", {})
    (tmp_path / "flash.py").write_text(FLASH)

    def write(kind="flash.py:Flash", settings="", step="duration_s = 1"):
        stimulus = f'[protocol.stimuli.own]\nkind = "{kind}"\n{settings}'
        (tmp_path / "rig.toml").write_text(f'{stimulus}\n[[protocol.steps]]\nshow = "own"\n{step}')
        return tmp_path / "rig.toml"

    return write


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"settings": "rate = 1"}, 'Stimulus "own": there is no setting .* Did you mean rate_Hz'),
        ({"settings": "rate_Hz = 0"}, "rate_Hz cannot be 0"),
        ({"settings": f"levels = {[0.5] * 300}"}, "longer than the 1024 bytes"),
        ({"kind": "flash.py:Other"}, "subclass of rig.Stimulus"),
        ({"kind": "flash.py:Blank"}, "needs a method paint"),
        ({"step": "duration_s = 5"}, r"Step 1: The stimulus Flash failed: .*flash.py, line 8: IndexError"),
    ],
)
def test_a_mistake_is_refused_in_the_rehearsal(rig_file, given, words):
    with pytest.raises(RigError, match=words):
        make_plan(load_settings(rig_file(**given)), {})


def test_an_installed_stimulus_is_recorded_under_its_name(rig_file, tmp_path, monkeypatch):
    (tmp_path / "lab_flash.py").write_text(FLASH)
    (package := tmp_path / "lab-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[beastrig.stimuli]\nFlash = lab_flash:Flash\n")
    monkeypatch.syspath_prepend(tmp_path)
    (shown,) = make_plan(load_settings(rig_file("Flash", "rate_Hz = 1")), {}).shown
    assert json.loads(to_json(shown))["kind"] == "Flash"
    assert from_json(to_json(shown)) == shown and shown.rate_Hz == 1


def test_a_scripts_stimulus_that_fails_in_the_run_ends_it_in_order(cli, tmp_path):
    script = "from rig import Step\ndef protocol():\n    yield Step(trial=True, show=Flash(), until='skip')\n"
    (tmp_path / "p.py").write_text(FLASH + script)
    given = as_options([*QUICK, "run.clock=simulated", f"protocol.script={tmp_path / 'p.py'}"])
    outcome = cli("run", "--out", tmp_path / "run.h5", *given)
    assert outcome.code == 1 and "p.py, line 8: IndexError" in outcome.err
    with open_recording(tmp_path / "run.h5") as recording:
        changes = recording.table("stimuli")
        assert recording.complete and recording.trials["ended_by"].tolist() == ["stopped"]
    assert changes["shown"].tolist() == [True, False]
    assert changes["time_s"].diff()[1] == pytest.approx(1, abs=0.03)
    assert json.loads(changes["settings"][0])["kind"] == "p.py:Flash"


def test_the_trials_are_refused_without_their_stimuli_and_other_protocols_run(monkeypatch):
    monkeypatch.setattr(stimuli, "BUILT_IN", {})
    assert make_plan(load_settings(overrides=["protocol.kind=follow"]), {}).is_idle
    with pytest.raises(RigError, match=r"Define \[protocol.stimuli.gratings\]"):
        make_plan(load_settings(overrides=["protocol.kind=trials"]), {})
