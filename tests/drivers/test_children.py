import signal
import subprocess
import sys
import threading
import time

import pytest

from drivers.children import spawn
from drivers.clock import WallClock
from drivers.exit_codes import exit_reason
from tests.support import PATIENCE_S, only_on_windows

LISTENING_CHILD = """
import os, sys, threading
from drivers.children import take_parent_pipes

from_parent, to_parent = take_parent_pipes()
listener = threading.Thread(target=os.read, args=(from_parent, 1))
listener.start()
import scipy.linalg
print("chatter \\u9b5a", flush=True)
os.write(to_parent, f"{os.getpid()} {sys.prefix}\\n".encode())
listener.join()
"""


@pytest.fixture
def listening_child(tmp_path, monkeypatch):
    (tmp_path / "listening_child.py").write_text(LISTENING_CHILD)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return lambda **streams: spawn(
        "listening_child", [], stdin=subprocess.PIPE, stdout=subprocess.PIPE, **streams
    )


def test_a_child_loads_scipy_while_it_listens_and_is_itself_no_launcher(listening_child):
    with listening_child(stderr=subprocess.PIPE) as child:
        assert child.stdout.readline().decode() == f"{child.pid} {sys.prefix}\n"
        assert child.communicate(timeout=PATIENCE_S)[1].decode().strip() == "chatter 魚"


@only_on_windows
def test_what_a_child_prints_reaches_our_terminal_from_its_own(listening_child, monkeypatch, capsys):
    monkeypatch.setattr("os.isatty", lambda _: True)
    before = set(threading.enumerate())
    with listening_child() as child:
        assert child.stdout.readline()
    for relay in set(threading.enumerate()) - before:
        relay.join()
    assert capsys.readouterr().err == "chatter 魚\n"


@only_on_windows
def test_a_process_on_the_wall_clock_can_wait_for_less_than_a_tick():
    """Wine has no tick, so only Windows itself can fail this."""

    def wait_s():
        began_s = time.perf_counter()
        threading.Event().wait(0.003)
        return time.perf_counter() - began_s

    WallClock()
    assert sorted(wait_s() for _ in range(200))[20] < 0.010


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (-signal.SIGSEGV, ["(SIGSEGV)", "bad memory access", "beastrig doctor"]),
        (-signal.SIGILL, ["(SIGILL)", "newer processor", "another computer"]),
        (-signal.SIGTERM, ["(SIGTERM)", "another program ended it"]),
        (-99, ["(signal 99)", "another program ended it"]),
        (0xC0000005, ["(Windows code 0xC0000005)", "bad memory access"]),
        (0xC0000135, ["could not be loaded", "Redistributable"]),
        (0xE06D7363, ["0xE06D7363", "it crashed", "beastrig doctor"]),
        (1, ["(exit code 1)", "beastrig doctor"]),
    ],
)
def test_an_exit_code_is_put_into_words(code, words):
    said = exit_reason("The loop", code)
    assert said.startswith("The loop died (") and all(word in said for word in words)
