"""Jobs on real worker processes of this computer."""

import operator
import os
import subprocess
import sys
import tempfile
from functools import partial

import psutil
import pytest

from rig import plugins
from rig.errors import RigError
from rig.jobs.pool import Pool
from rig.jobs.running import WorkersDied
from tests.rig.batch.inputs import SCALE, names, poses, write_clips
from tests.support import IS_WINE, command_line, wait_until

JOBS = """
import os, pathlib, threading

def die_once(mark):
    if not os.path.exists(mark):
        pathlib.Path(mark).touch()
        os._exit(1)
    return "redone"

def wait_for_ever(mark):
    pathlib.Path(mark).touch()
    threading.Event().wait()

def divide(x):
    return 1 / x
"""


def workers_alive():
    return [child for child in psutil.Process().children() if "rig.jobs.worker" in command_line(child)]


@pytest.fixture
def job(tmp_path):
    """Finds a function of a plug-in, which a worker has only if it loads that file."""
    (tmp_path / "jobs.py").write_text(JOBS)
    return lambda name: plugins.find("stage", plugins.load(f"jobs.py:{name}", tmp_path))


def test_local_workers_outlast_a_fatal_job_and_leave_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt), Pool(workers=2) as pool:
        results = dict(pool.as_finished(operator.call, [partial(os._exit, 1), os.getpid]))
        assert isinstance(results[0], WorkersDied) and results[1] != os.getpid()
        assert "The last worker died (exit code 1)" in str(results[0])
        raise KeyboardInterrupt
    assert not workers_alive() and not list(tmp_path.iterdir())


@pytest.mark.skipif(IS_WINE, reason="Wine does not say which process a socket belongs to")
def test_local_workers_open_no_port():
    with Pool(workers=2) as pool:
        assert os.getpid() not in list(pool.map(operator.call, [os.getpid] * 2))
        workers = workers_alive()
        assert workers and not any(worker.net_connections() for worker in workers)


def test_a_dead_workers_job_is_redone_and_a_plug_ins_error_has_its_line(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "queue.py").write_text("raise SystemExit('imported from the working folder')")
    with Pool(workers=2) as pool:
        assert list(pool.map(job("die_once"), ["a", "b"])) == ["redone"] * 2
        with pytest.raises(RigError, match=r"jobs\.py, line 15: ZeroDivisionError"):
            list(pool.map(job("divide"), [1, 0, 2]))
        assert list(pool.map(bytes, [3_000_000, 1])) == [bytes(3_000_000), bytes(1)]


def test_ctrl_c_ends_busy_workers(job, tmp_path):
    jobs = [os.getpid, partial(job("wait_for_ever"), tmp_path / "busy")]
    with pytest.raises(KeyboardInterrupt), Pool(workers=2) as pool:
        for _ in pool.as_finished(operator.call, jobs):
            wait_until((tmp_path / "busy").exists)
            raise KeyboardInterrupt
    assert not workers_alive()


def test_busy_workers_end_with_a_killed_parent(job, tmp_path):
    code = (
        "from rig import plugins; from rig.jobs.pool import Pool;"
        "list(Pool(2).map(plugins.find('stage', plugins.load('jobs.py:wait_for_ever')), 'ab'))"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as launched:
        try:
            wait_until(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
            family = psutil.Process(launched.pid).children(recursive=True)
            workers = [each for each in family if "rig.jobs.worker" in command_line(each)]
            workers[0].parent().kill()
        finally:
            launched.kill()
    assert len(workers) == 2
    wait_until(lambda: not any("rig.jobs.worker" in command_line(worker) for worker in workers))


def test_a_batch_on_local_workers_equals_a_serial_one(cli, small_run, tmp_path):
    write_clips(small_run, tmp_path / "in", "a.h5", "b.h5")
    (plugin := tmp_path / "marks.py").write_text("import os\nopen(f'{__file__}.{os.getpid()}', 'w').close()")
    for workers in "12":
        options = ("--out", tmp_path / workers, "--workers", workers, "--plugin", plugin, *SCALE)
        assert cli("track", tmp_path / "in", *options).code == 0
    assert len(list(tmp_path.glob("marks.py.*"))) == 3  # this process and both workers have loaded it
    assert names(tmp_path / "2") == ["a.h5", "b.h5"]
    assert all(poses(tmp_path / "2" / name).equals(poses(tmp_path / "1" / name)) for name in ("a.h5", "b.h5"))
