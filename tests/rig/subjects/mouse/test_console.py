"""A mouse in the console, live and in review."""

import numpy as np

from drivers.clock import SimulatedClock
from gui.live.state import TOPICS, RunState
from rig import open_recording
from rig.bus.control import RunInfo
from rig.bus.publisher import LocalBus
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.loop.player import Player
from rig.offline.simulate import simulate
from tests.support import PATIENCE_S


def test_the_console_shows_depth_crop_and_traces(qtbot, window, tmp_path):
    settings = load_settings("mouse-virtual", ["bus.port=0", "run.clock=simulated", "run.duration_s=1"])
    simulate(settings, path := tmp_path / "mouse.h5")
    with open_recording(path) as recording:
        crops, bodies, camera = recording.aligned(), recording["bodies"], recording.header.camera

    window.open(path)
    views = window.review.dashboard
    qtbot.waitUntil(lambda: bool(views.moment), timeout=PATIENCE_S * 1000)
    window.grab()
    assert all(view.isVisible() for view in (views.depth_view, views.aligned, views.body_traces))
    assert not any(view.isVisible() for view in (views.fish, views.traces, views.types))
    np.testing.assert_array_equal(views.moment.body.aligned, crops[0])

    bus, ring, state = LocalBus(), PixelRing.private(1 << 22), RunState()
    bus.subscribe(TOPICS, state.take)
    with Player(path, settings, 1.0, SimulatedClock(), bus.publisher("loop")) as player:
        player.run(ring, lambda: False)
    addresses = dict.fromkeys(("title", "publish_address", "subscribe_address", "ring_name", "recording"), "")
    info = RunInfo(**addresses, camera=camera, fps=30.0, duration_s=1.0, limits_mm=None)
    live = state.moment(0, info, ring.read).body
    np.testing.assert_array_equal(live.aligned, crops[-1])
    np.testing.assert_array_equal(live.trace, bodies[["time_s", "speed_mm_s", "height_mm"]])
