"""The emulator against what the real firmware does when a jog, or a cancel, comes as a jog ends."""

import ast
import re

import numpy as np
import pytest

from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.grbl_realtime import BOOT_S, BYTE_S
from drivers.emulators.stage import Stage
from tests.drivers.gantry_bench import GRBL_MEMORY

ROW = re.compile(r"\s*\+([\d.]+) ([<>]) (b.*)")
STATUS = re.compile(rb"<([\w:]+)\|MPos:([-\d.]+),([-\d.]+),.*>\r\n")
SHORT, LONG = b"$J=G21G91X1.000Y0.000F6000\n", b"$J=G21G91X10.000Y0.000F6000\n"
# Some excerpts begin where an earlier move had ended.
START_MM = {"E": 11, "F": 83.284 - 57.904j, "G": 12}


def started(memory=None):
    grbl = GrblEmulator(Stage(), GRBL_MEMORY | {10: 1} | (memory or {}))
    grbl.port_opened(0.0)
    grbl.read(2 * BOOT_S)
    return grbl


def play(sent, start_mm=0j):
    """Each reply with its time. All times are milliseconds from the first byte."""
    grbl = started()
    grbl.write(f"$J=G91X{start_mm.real}Y{start_mm.imag}F6000\n".encode(), grbl.now_s)
    grbl.read(zero_s := grbl.now_s + 3)
    for time_ms, data in sent:
        grbl.write(data, zero_s + time_ms / 1e3)
    return [((at_s - zero_s) * 1e3, data) for at_s, data in grbl.read(grbl.now_s + 0.5)]


def duration_ms(line, memory=None):
    """From a jog's first byte until the stepper stops."""
    grbl = started(memory)
    grbl.write(line, zero_s := grbl.now_s)
    grbl.advance(zero_s + 0.008)
    while grbl.motion.stepping:
        grbl.advance(grbl.next_event_s())
    return (grbl.now_s - zero_s) * 1e3


@pytest.fixture(scope="module")
def excerpts(shared_data):
    found = {}
    for line in (
        (shared_data.parent / "grbl-transcripts/grbl11h_07_jog_after_jog.txt").read_text().split("\n")
    ):
        if title := re.match(r"# ([A-Z]):", line):
            rows = found[title[1]] = {">": [], "<": []}
        elif row := ROW.match(line):
            rows[row[2]].append((float(row[1]), ast.literal_eval(row[3])))
    assert list(found) == list("ABCDEFG")
    return found


@pytest.mark.parametrize("letter", "ABCDEFG")
def test_each_excerpt_is_reproduced(excerpts, letter):
    sent, real = list(excerpts[letter][">"]), excerpts[letter]["<"]
    if letter == "G":  # its window is narrower than the last digit of the transcript's times
        exact_ms = duration_ms(sent[0][1]) - BYTE_S * 1e3 + 0.001
        assert exact_ms == pytest.approx(sent[1][0], abs=0.1)
        sent[1] = (exact_ms, sent[1][1])
    ours = play(sent, START_MM.get(letter, 0j))
    assert [STATUS.sub(rb"\1", data) for _, data in ours] == [STATUS.sub(rb"\1", data) for _, data in real]
    for (our_ms, our_data), (real_ms, real_data) in zip(ours, real, strict=True):
        # Which reports carry the offsets depends on how many went before the excerpt.
        assert our_ms - len(our_data) * BYTE_S * 1e3 == pytest.approx(
            real_ms - len(real_data) * BYTE_S * 1e3, abs=0.5
        )
        if status := STATUS.match(real_data):
            our_mm, real_mm = (
                np.array(each.groups()[1:], float) for each in (STATUS.match(our_data), status)
            )
            assert our_mm == pytest.approx(real_mm, abs=0.1 if status[1] in (b"Jog", b"Run") else 0.01)


def test_the_window_in_which_a_jog_runs_as_a_program_is_the_real_one():
    times_ms = np.arange(63, 67, 0.1)
    runs = [play([(0, SHORT), (ms, LONG), (90, b"?")])[-1][1].startswith(b"<Run") for ms in times_ms]
    assert times_ms[runs][[0, -1]] == pytest.approx([64.2, 65.2], abs=0.21) and 9 <= sum(runs) <= 13


@pytest.mark.parametrize(("cure", "answer"), [(b"~", b"ok\r\n"), (b"\x18", b"Grbl 1.1h ['$' for help]\r\n")])
def test_a_cancel_hangs_it_only_in_the_instant_that_a_jog_ends(cure, answer):
    end_ms = duration_ms(SHORT) - BYTE_S * 1e3
    for off_ms, hangs in [(-0.01, False), (0.001, True), (0.01, False)]:
        replies = play([(0, SHORT), (end_ms + off_ms, b"\x85"), (80, b"\n"), (200, cure)])
        assert (replies[1][0] > 200) == hangs and replies[-1][1] == answer


@pytest.mark.parametrize(("steps_per_mm", "real_ms"), [(490, 205), (640, 236), (1000, 328)])
def test_too_many_steps_a_second_make_a_jog_late(steps_per_mm, real_ms):
    assert duration_ms(LONG, {100: steps_per_mm}) == pytest.approx(real_ms, rel=0.05)
