"""Kernels give what numba's own give, are compiled once, and never outlive a change to their source."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import compiling
from compiling import progress
from compiling.kernels import njit
from tracking.larva.numerics import clamp

CALLEE = "from compiling.kernels import njit\n@njit()\ndef scaled(x):\n    return {} * x\n"
CALLER = """
from compiling.kernels import njit
from models import callee
@njit()
def total(x):
    return callee.scaled(x) + 1
"""
SCRIPT = """
from compiling import progress
from models.caller import total
reports = []
with progress.watching(reports.append):
    print(total(10), sum(total.stats.cache_misses.values()), bool(reports))
"""


@pytest.fixture
def start(tmp_path):
    """Starts a process in an installation that has two kernels, in two files."""
    shutil.copytree(Path(compiling.__file__).parent, tmp_path / "compiling")
    (tmp_path / "models").mkdir()
    for name, text in {"__init__": "", "callee": CALLEE.format(2), "caller": CALLER}.items():
        (tmp_path / "models" / f"{name}.py").write_text(text)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-B", "-c", SCRIPT]
    return lambda: subprocess.Popen(command, cwd=tmp_path, env=variables, stdout=subprocess.PIPE, text=True)


def test_one_of_two_processes_compiles_and_a_change_to_another_file_is_noticed(start, tmp_path):
    outputs = sorted(process.communicate()[0].split() for process in [start(), start()])
    assert [output[:2] for output in outputs] == [["21", "0"], ["21", "1"]]
    assert start().communicate()[0].split() == ["21", "0", "False"]
    (tmp_path / "models" / "callee.py").write_text(CALLEE.format(3))
    assert start().communicate()[0].split() == ["31", "1", "True"]


@njit()
def _first(values, count):
    if count > len(values):
        raise ValueError("too few")
    kept = np.empty(count)
    for i in range(count):
        kept[i] = values[i]
    return kept


@njit()
def _sum_of_firsts(values):
    return _first(values, 2)[1] + _first(values, 3)[2]


def test_an_inner_function_returns_arrays_raises_and_can_be_called_by_anyone():
    values = np.array([1.0, 20.0, 300.0])
    assert _sum_of_firsts(values) == 320
    with pytest.raises(ValueError, match="too few"):
        _sum_of_firsts(values[:2])
    assert _first(values, 2).tolist() == [1, 20]
    reports = []
    with progress.watching(reports.append):  # a user's own code is left to numba
        assert numba.njit(lambda values: _first(values, 1)[0])(values) == 1
        assert numba.cfunc("float64(float64)")(lambda x: 2 * x).ctypes(4.0) == 8
    assert not reports


def test_a_kernel_can_be_sent_to_another_process():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(5.0, 0.0, 2.0))"
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(clamp), capture_output=True)
    assert done.stdout.split() == [b"2.0"]
