"""While kernels are compiled, the user is told, and another process takes on the tracker."""

import os

import psutil

from compiling import progress
from rig.subjects.tracker_compiler import tracker_compiled_beside
from rig.terminal.status import StatusView, progress_bar


def test_a_run_and_a_progress_bar_say_what_is_being_compiled(capsys):
    for showing in (StatusView(), progress_bar("Tracking")):
        with showing:
            progress.report("tracking.bouts.detector")
        progress.report("afterwards")
        *_, line = capsys.readouterr().err.splitlines()
        assert line.startswith("Compiling, only this first time") and line.endswith("tracking.bouts.detector")


def test_one_helper_starts_only_once_something_compiles_and_does_not_outlast_the_start(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    before = set(psutil.Process().children())
    with tracker_compiled_beside(False):
        progress.report("tracking.mouse")
        assert set(psutil.Process().children()) <= before
    with tracker_compiled_beside(True):
        assert set(psutil.Process().children()) <= before
        progress.report("drivers.virtual.shadow")
        progress.report("drivers.virtual.arena")
        [helper] = set(psutil.Process().children()) - before
    assert not helper.is_running()
