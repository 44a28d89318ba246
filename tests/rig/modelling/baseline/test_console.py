"""Departures in the console: live, for one that attaches late, and in review."""

import numpy as np

from gui.live.state import RunState
from rig import FrameLabel, Pose, open_recording
from rig.bus.control import RunInfo
from rig.client.history import history
from tests.support import PATIENCE_S, as_options


def test_the_console_shows_what_was_recorded(qtbot, window, cli, small_run, tmp_path):
    path = tmp_path / "run.h5"
    given = ["decoders.baseline_s=6", "recording.video=none"]
    assert cli("replay", small_run, "--out", path, "--headless", *as_options(given)).code == 0
    with open_recording(path) as recording:
        recorded = [each for kind in (Pose, FrameLabel) for each in recording.messages(kind)]
        labels = recording["frame_labels"]
    last = labels.iloc[-1]

    views = window.review.dashboard
    window.open(small_run)
    qtbot.waitUntil(lambda: bool(views.moment), timeout=PATIENCE_S * 1000)
    assert not views.forecasts.isVisible()
    window.open(path)
    qtbot.waitUntil(views.forecasts.isVisible, timeout=PATIENCE_S * 1000)
    assert views.moment.departures.label == "learning"
    window.review.player.seek_time(last["time_s"])
    qtbot.waitUntil(lambda: views.moment.time_s == last["time_s"], timeout=PATIENCE_S * 1000)
    window.grab()

    live, late = RunState(), RunState()
    for message in sorted(recorded, key=lambda each: each.time_s):
        live.take(message)
    late.catch_up(history(path))
    addresses = dict.fromkeys(("title", "publish_address", "subscribe_address", "ring_name", "recording"), "")
    info = RunInfo(**addresses, camera=None, fps=60.0, duration_s=10.0, limits_mm=None)
    for moment in (views.moment, *(state.moment(0, info, lambda _: None) for state in (live, late))):
        times_s, values = moment.departures.trace.T
        assert np.isfinite(values).sum() > 50
        np.testing.assert_array_equal(values, labels.set_index("time_s")["value"][times_s])
        views.show_moment(moment)
        window.grab()
