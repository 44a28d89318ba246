"""The supervisor's care of the recorder, with recorders that say and do only what a test tells them."""

from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers.protocols import FrameFormat
from rig.bus.sockets import Broker
from rig.config.loading import load_settings
from rig.processes import keeper, pipe
from rig.recording.header import Header


class ScriptedRecorder:
    failure, exit_code, obituary = "", None, "It died."

    def __init__(self, *_):
        self.words, self.heard = [], []
        self.send = self.heard.append

    def next_word(self, _):
        return self.words.pop(0) if self.words else None

    def close(self):
        pass


class Scene:
    def __init__(self, launch, cleanup):
        self.told, self.now_s = [], 0.0
        self.keeper = keeper.RecorderKeeper(launch, cleanup, lambda *warning: self.told.append(warning))
        self.keeper.start(pipe.Go(Header.of_frames(launch.job.settings, FrameFormat(64, 48, 10), "run"), ""))

    def say(self, word):
        self.keeper.worker.words.append(word)
        self.keeper.mind()

    def kill(self):
        self.keeper.worker.exit_code = -9
        self.keeper.mind()

    def replace_recorder(self):
        """Gives the part that the successor is asked to make."""
        self.kill()
        self.say(pipe.Ready())
        return Path(self.keeper.worker.heard[-1].part.path)


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "Worker", ScriptedRecorder)
    monkeypatch.setattr(keeper, "time", SimpleNamespace(monotonic=lambda: scene.now_s))
    job = pipe.Job(settings=load_settings(), title="", out=str(tmp_path / "run.h5"))
    with closing(Broker()) as broker, ExitStack() as cleanup:
        scene = Scene(pipe.Launch(job, broker.publish_address, broker.subscribe_address), cleanup)
        yield scene


def test_a_part_is_announced_only_once_it_has_been_made(scene):
    for name in ("run.part2.h5", "run.part3.h5"):
        part = scene.replace_recorder()
        assert part.name == name and not scene.told
        part.touch()
        scene.say(pipe.Started())
        kind, text = scene.told.pop()
        assert kind == "recorder_restarted" and name in text


@pytest.mark.parametrize(("left_a_file", "name"), [(False, "run.part2.h5"), (True, "run.part3.h5")])
def test_a_successor_that_dies_while_making_its_part_is_replaced_in_turn(scene, left_a_file, name):
    scene.say(pipe.Saved({"loop pose": 7}, caught_up=True))
    unfinished = scene.replace_recorder()
    if left_a_file:
        unfinished.touch()
    assert scene.replace_recorder().name == name
    assert scene.keeper.worker.heard[-1].part.saved == {"loop pose": 7}
    scene.say(pipe.Started())
    ((_, text),) = scene.told
    assert name in text


def test_a_disk_that_stalls_while_a_part_is_made_is_warned_of(scene):
    scene.replace_recorder()
    scene.now_s += 60
    scene.keeper.mind()
    assert [kind for kind, _ in scene.told] == ["disk_stalled"]


def test_recorders_that_die_before_saving_anything_are_not_replaced_for_ever(scene):
    for _ in range(3):
        scene.replace_recorder()
        assert not scene.keeper.failure
    scene.kill()
    assert scene.keeper.is_done and scene.keeper.failure == "It died."
