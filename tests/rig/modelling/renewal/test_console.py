"""Forecasts in the console: live, for one that attaches late, and in review."""

import pytest

from gui.live.state import RunState
from rig import Forecast, Pose, Surprise, open_recording
from rig.bus.control import RunInfo
from rig.client.history import history
from tests.rig.modelling.renewal.test_live import RENEWAL
from tests.support import PATIENCE_S, as_options


def test_the_console_shows_what_was_recorded(qtbot, window, cli, small_run, tmp_path):
    path = tmp_path / "run.h5"
    given = [f"decoders.renewal={RENEWAL}", "recording.video=none"]
    assert cli("replay", small_run, "--out", path, "--headless", *as_options(given)).code == 0
    with open_recording(path) as recording:
        recorded = [each for kind in (Pose, Forecast, Surprise) for each in recording.messages(kind)]
        last = recording["forecasts"].iloc[-1]
        surprises = dict(recording["surprises"][["bout", "surprise_bits"]].to_numpy())

    views = window.review.dashboard
    window.open(small_run)
    qtbot.waitUntil(lambda: bool(views.moment), timeout=PATIENCE_S * 1000)
    assert not views.forecasts.isVisible()
    window.open(path)
    qtbot.waitUntil(views.forecasts.isVisible, timeout=PATIENCE_S * 1000)
    window.review.player.seek_time(last["time_s"])
    qtbot.waitUntil(lambda: views.moment.time_s == last["time_s"], timeout=PATIENCE_S * 1000)
    window.grab()
    assert views.moment.forecasting.last.probabilities["strike_left"] == last["p_strike_left"]

    live, late = RunState(), RunState()
    for message in sorted(recorded, key=lambda each: each.time_s):
        live.take(message)
    late.catch_up(history(path))
    addresses = dict.fromkeys(("title", "publish_address", "subscribe_address", "ring_name", "recording"), "")
    info = RunInfo(**addresses, camera=None, fps=60.0, duration_s=10.0, limits_mm=None)
    for moment in (views.moment, *(state.moment(0, info, lambda _: None) for state in (live, late))):
        assert moment.forecasting.last.chance == last["chance"]
        assert moment.forecasting.surprises == pytest.approx(surprises)
        views.show_moment(moment)
        window.grab()
