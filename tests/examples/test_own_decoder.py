"""The example of a user's decoder, which closes the loop through marks."""

import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from rig import Firing, connect, open_recording
from tests.support import SMALL_RIG, RigProcess, as_options

EXAMPLES = Path(__file__).parents[2] / "examples"


def write_circling_swim(path):
    """A left turn of 25 degrees every 0.6 s."""
    time_s = np.arange(60 * 30) / 60
    phase = time_s % 0.6 / 0.15
    heading_deg = 25 * (time_s // 0.6 + np.minimum(phase, 1))
    place = -3j * np.exp(1j * np.radians(heading_deg))
    beat_deg = 40 * np.sin(4 * np.pi * phase) * (phase < 1)
    tail = {f"tail_{n:02}_deg": beat_deg * (n + 1) / 10 for n in range(10)}
    poses = {"time_s": time_s, "x_mm": place.real, "y_mm": place.imag, "heading_deg": heading_deg}
    pd.DataFrame(poses | tail).to_csv(path, index=False)


def test_its_marks_fire_a_rule_and_replay_gives_the_same_firings(cli, tmp_path):
    write_circling_swim(swim := tmp_path / "swim.csv")
    out, again = tmp_path / "run.h5", tmp_path / "again.h5"
    options = as_options([*SMALL_RIG, f"virtual.swim={swim}", "recording.video=none"])
    decode = runpy.run_path(EXAMPLES / "own_decoder.py")["main"]
    with (
        ThreadPoolExecutor() as thread,
        RigProcess("run", EXAMPLES / "own_decoder.toml", "--headless", "--out", out, *options) as live,
        connect(live.address, ["firing"], 60) as client,
    ):
        thread.submit(decode, live.address)
        client.note("circling left, says a person")
        client.mark("something else")
        next(message for message in client if isinstance(message, Firing))
        client.stop()
        assert live.finish().code == 0
    assert cli("replay", out, "--out", again, "--headless").code == 0
    with open_recording(out) as recording, open_recording(again) as replayed:
        firings, columns = recording.table("firings"), ["time_s", "rule", "label", "sham"]
        assert set(firings["label"]) == {"circling left"}
        assert firings["time_s"][0] > recording.bouts["offset_s"][2]
        assert "loom" in set(recording.table("stimuli")["name"])
        pd.testing.assert_frame_equal(replayed.table("firings")[columns], firings[columns])
