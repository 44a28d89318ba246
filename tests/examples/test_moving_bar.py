"""The example of a stimulus of one's own, on the virtual rig."""

import json
from pathlib import Path

import numpy as np
import pytest

from drivers.virtual.projector import VirtualProjector
from rig import open_recording, plugins
from rig.bus.messages import StimulusChange
from rig.stimuli.renderer import Renderer
from tests.support import as_options

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = [
    *("camera.width_px=400", "camera.height_px=400", "camera.mm_per_px=0.045", "run.clock=simulated"),
    *("projector.width_px=256", "projector.height_px=256", "projector.mm_per_px=0.5"),
    *("recording.video=none", "prey.enabled=false"),
]
X_MM = (np.arange(256) - 127.5) * 0.5


def test_the_bar_is_projected_and_its_recording_needs_no_plugin(cli, tmp_path, monkeypatch):
    images, show, out = [], VirtualProjector.show, tmp_path / "run.h5"
    monkeypatch.setattr(plugins, "_loaded", {})
    monkeypatch.setattr(
        VirtualProjector, "show", lambda self: images.append(self.canvas().copy()) or show(self)
    )
    outcome = cli("run", EXAMPLES / "moving_bar.toml", "--out", out, *as_options(SMALL))
    assert outcome.code == 0, outcome.err

    with open_recording(out) as recording:
        drawn_s = recording.table("projections")["drawn_s"]
        shown = [each for each in recording.messages(StimulusChange) if each.shown]
    assert [each.name for each in shown] == ["white", "bar"]
    assert json.loads(shown[1].settings) == {
        **{"kind": "moving_bar.py:MovingBar", "locked": "arena", "x_mm": 0, "y_mm": 0, "angle_deg": 0},
        **{"width_mm": 4, "travel_mm": 40, "speed_mm_s": 20, "brightness": 0},
    }
    assert not images.pop().any()  # the projector goes black once more as it closes
    assert len(images) == len(drawn_s) == pytest.approx(120, abs=3) and not images[-1].any()
    for image, time_s in zip(images[:-1], drawn_s, strict=False):
        away_mm = np.abs(X_MM - (20 * (time_s - shown[1].start_s) % 40 - 20))
        assert (image[:, away_mm < 1.99] == 0).all() and (image[:, away_mm > 2.01] == 255).all()

    # The console's map has the bar only while its file is loaded.
    renderer = Renderer((256, 256), lambda px: (px - 127.5) * (0.5, -0.5))
    on_map = np.zeros((256, 256), np.uint8)
    assert renderer.draw_recorded(on_map, shown, drawn_s[60], (0, 0, 0)) == []
    assert np.array_equal(on_map, images[60])
    plugins._loaded.clear()
    assert renderer.draw_recorded(on_map, shown, drawn_s[60], (0, 0, 0)) == ["bar"] and (on_map == 255).all()

    assert cli("report", out, "--out", tmp_path / "report.html").code == 0
    assert cli("replay", out, "--headless", "--out", tmp_path / "again.h5").code == 0
    with open_recording(tmp_path / "again.h5") as again:
        assert [each.settings for each in again.messages(StimulusChange) if each.shown] == [
            each.settings for each in shown
        ]
    assert not plugins.loaded_files()
