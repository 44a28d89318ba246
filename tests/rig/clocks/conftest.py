"""A short run of the virtual rig with a frame clock, a sync line and two photodiodes."""

from pathlib import Path
from uuid import UUID

import pytest

from rig import open_recording
from rig.config.loading import load_settings
from rig.offline.simulate import simulate


@pytest.fixture(scope="session")
def wired_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("wired") / "run.h5"
    with pytest.MonkeyPatch.context() as patch:  # every run has another train, and a test needs the same
        patch.setattr("rig.experiment.lines.outputs.uuid4", lambda: UUID(int=0))
        simulate(load_settings(str(Path(__file__).with_name("rig.toml")), ["bus.port=0"]), path)
    return path


@pytest.fixture(scope="session")
def tables(wired_run):
    with open_recording(wired_run) as recording:
        return {name: recording[name] for name in ("poses", "bouts", "stimuli", "edges", "levels", "samples")}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
