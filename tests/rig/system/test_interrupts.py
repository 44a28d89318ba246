"""Ctrl-C, and the console's Stop, at moments when Python does not pass them on as they are."""

import ctypes
import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numba import njit

from drivers.virtual.gantry import VirtualGantry
from rig.offline.tracking_job import Tracking
from rig.setup.activity.stopping import interruptible
from rig.system.signals import interrupt_on_signals, plain_interrupts
from tests.rig.batch.inputs import SCALE, names, write_clips
from tests.support import SMALL_RIG, as_options, wait_until

C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
raise_signal = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", C_LIBRARY))
CONSOLE = SimpleNamespace(listen=lambda *_: None)


@njit
def signalled_kernel(number):
    raise_signal(number)
    return np.zeros(1), np.zeros(1)


def ctrl_c_in_a_kernel(*_):
    signalled_kernel(int(signal.SIGINT))


@pytest.fixture(autouse=True)
def usual_signals():
    """Also where the tests were started with Ctrl-C ignored. The handlers are put back afterwards."""
    with interrupt_on_signals():
        yield


def test_a_calibration_says_that_it_was_stopped(cli, tmp_path, monkeypatch):
    (rig := tmp_path / "rig.toml").write_text("[camera]\nwidth_px = 392\nheight_px = 392\n")
    monkeypatch.setattr(VirtualGantry, "move_to", ctrl_c_in_a_kernel)
    outcome = cli("calibrate", rig)
    assert outcome.code == 130 and "Stopped. Nothing was saved" in outcome.err


def test_a_batch_stops_and_does_not_blame_its_input(cli, small_run, tmp_path, monkeypatch):
    write_clips(small_run, tmp_path / "in", "a.h5", "b.h5", frames=2)
    monkeypatch.setattr(Tracking, "write", ctrl_c_in_a_kernel)
    outcome = cli("track", tmp_path / "in", "--out", tmp_path / "out", "--workers", 1, *SCALE)
    assert outcome.code == 130 and "failed" not in outcome.err and names(tmp_path / "out") == []


def test_any_other_command_ends_without_a_traceback(cli, monkeypatch):
    monkeypatch.setattr("rig.config.loading.load_settings", ctrl_c_in_a_kernel)
    assert cli("doctor", "beast-virtual", *as_options(SMALL_RIG)).code == 130


def test_a_system_error_of_another_cause_is_not_hidden():
    with pytest.raises(SystemError), plain_interrupts():
        raise SystemError from ValueError()


def test_the_consoles_stop_gets_out_of_a_kernel():
    with pytest.raises(KeyboardInterrupt), interruptible(CONSOLE):
        ctrl_c_in_a_kernel()


def test_the_consoles_stop_is_repeated_if_a_finaliser_swallows_it():
    class Swallower:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interruptible(CONSOLE):
        Swallower()
        wait_until(lambda: False)


def test_a_second_stop_does_not_interrupt_the_cleaning_up():
    done = []
    with pytest.raises(KeyboardInterrupt), interruptible(CONSOLE):
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGTERM)
            done.append("gantry stopped")
    assert done
