"""What Windows does differently: file locks, code pages, wildcards, access rights and stopping a process."""

import ctypes
import shutil
import subprocess
import sys
from contextlib import contextmanager

import h5py
import psutil
import pytest

from rig import open_recording
from rig.bus.keys import read_key, write_keys
from rig.setup.activity.detached_run import DetachedRun
from tests.rig.batch.inputs import SCALE, names, write_clips
from tests.support import (
    PATIENCE_S,
    SMALL_RIG,
    RigProcess,
    as_options,
    only_on_windows,
    start_command,
    terminate,
    wait_until,
)


def output_of(*arguments, cwd):
    with start_command(*arguments, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        out, err = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, err
    return out


def is_locked(path):
    """Whether its beginning, which a writer must be able to change, is under anyone's lock."""
    with path.open("rb") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return True
    return False


@pytest.fixture
def live(small_run, tmp_path):
    options = ["--headless", "--json", "--duration", "inf", *as_options(SMALL_RIG)]
    with RigProcess("run", "--out", tmp_path / "run.h5", *options) as process:
        yield process


def test_a_reader_locks_a_finished_recording_but_never_a_live_one(live, tmp_path):
    with open_recording(tmp_path / "run.h5") as early:
        assert not early.complete and not is_locked(early.path)
        terminate(live.process)
        assert live.finish().json["complete"]
        with open_recording(early.path) as late:  # HDF5 wants it locked as the first one is
            assert late.count("poses") == late.poses["frame"].nunique()
    with open_recording(tmp_path / "run.h5") as finished:
        assert is_locked(finished.path)


@only_on_windows
def test_another_program_cannot_lock_a_live_recording_but_can_read_it(live, tmp_path):
    with pytest.raises(OSError, match="unable to lock"):
        h5py.File(tmp_path / "run.h5", "r", swmr=True)
    with h5py.File(tmp_path / "run.h5", "r", swmr=True, locking=False) as file:
        wait_until(lambda: file["poses/frame"].refresh() or len(file["poses/frame"]))
    terminate(live.process)
    assert live.finish().json["complete"]


def test_redirected_output_is_utf8_whatever_the_code_page(small_run, tmp_path, monkeypatch):
    shutil.copy(small_run, tmp_path / "魚.h5")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    for command in (["info", "魚.h5"], ["export", "魚.h5", "--table", "bouts", "--out", "Δ.csv"]):
        done = subprocess.run(
            [sys.executable, "-P", "-m", "rig", *command], cwd=tmp_path, capture_output=True
        )
        assert done.returncode == 0 and command[-1] in done.stdout.decode(), done.stderr


@only_on_windows
def test_wildcards_are_expanded_as_a_unix_shell_would(small_run, tmp_path):
    write_clips(small_run, tmp_path / "day[1]", "a.h5", "b.h5", frames=2)
    output_of("track", "day[1]/*.h5", "--out", "out", "--workers", 1, *SCALE, cwd=tmp_path)
    assert names(tmp_path / "out") == ["a.h5", "b.h5"]


def rights_of(path):
    advapi32, descriptor, text = (
        ctypes.WinDLL("advapi32"),
        ctypes.create_string_buffer(4096),
        ctypes.c_wchar_p(),
    )
    assert advapi32.GetFileSecurityW(str(path), 4, descriptor, 4096, ctypes.byref(ctypes.c_ulong()))
    assert advapi32.ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor, 1, 4, ctypes.byref(text), None
    )
    return {entry.rpartition(";")[2] for entry in text.value.split(")")[:-1]}


def test_only_its_owner_may_read_a_key(tmp_path):
    for role, path in write_keys(tmp_path / "keys").items():
        assert read_key(path, role).role == role
        if sys.platform == "win32":
            assert len(rights_of(path) - {"SY"}) == 1  # Wine always lists the system too
        else:
            assert path.stat().st_mode & 0o077 == 0


@contextmanager
def detached(out):
    run = DetachedRun.launch("beast-virtual", out, [*SMALL_RIG, "run.duration_s=inf"])
    try:
        wait_until(run.address)
        yield run
    finally:
        run.call_off()
        wait_until(lambda: not run.is_alive())
        run.tidy_up()


def test_a_run_that_is_called_off_ends_in_order(small_run, tmp_path):
    with detached(tmp_path / "run.h5") as run:
        run.call_off()
        wait_until(lambda: not run.is_alive())
        assert run.failure() == ""
    with open_recording(tmp_path / "run.h5") as recording:
        assert recording.complete


def test_a_detached_run_that_is_killed_is_reported_with_the_cause(small_run, tmp_path):
    with detached(tmp_path / "run.h5") as run:
        psutil.Process(run.pid).kill()
        wait_until(lambda: not run.is_alive())
        label = "exit code 15" if sys.platform == "win32" else "SIGKILL"
        assert run.failure().startswith(f"The run's process died ({label})") and run.out in run.failure()
