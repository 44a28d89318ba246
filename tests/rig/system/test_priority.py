import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rig.system import priority

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's ways to share a core")


def slice_ns():
    found = re.search(r"se\.slice\s*:\s*(\d+)", Path("/proc/thread-self/sched").read_text())
    return found and int(found[1])


def on_a_new_thread(function):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function).result()


def test_without_privilege_the_loop_and_the_threads_that_it_starts_get_short_turns(monkeypatch):
    release = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))
    if release < (6, 12) or not Path("/proc/thread-self/sched").exists():
        pytest.skip("this kernel has no turns of a thread's own length, or does not tell them")
    monkeypatch.setattr(priority, "_raise_priority", lambda *_: None)
    nice, usual_ns = os.nice(0), slice_ns()

    def loop():
        priority.put_loop_first()
        return slice_ns(), on_a_new_thread(slice_ns), os.nice(0)

    assert on_a_new_thread(loop) == (priority.LOOP_SLICE_NS, priority.LOOP_SLICE_NS, nice)
    assert slice_ns() == usual_ns > priority.LOOP_SLICE_NS


def test_a_process_that_is_put_last_interrupts_none_on_waking():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as process:
        priority.put_last(process.pid)
        assert os.sched_getscheduler(process.pid) == os.SCHED_BATCH
