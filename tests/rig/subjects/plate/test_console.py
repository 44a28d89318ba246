import numpy as np
from PyQt5.QtCore import QPoint, Qt

from drivers.clock import SimulatedClock
from gui.live.state import RunState
from gui.setup.layout import LANES
from rig import open_recording
from rig.bus.control import RunInfo
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.config.template import rig_file_text
from rig.loop.player import Player
from tests.gui.setup.operator import Hands, memory_in, setup_page
from tests.rig.subjects.plate.test_rig import PLATE, plate_run  # noqa: F401
from tests.support import PATIENCE_S


def shows_its_own_larva(moment, lane):
    pose, crop = moment.crop.pose, moment.crop
    grey = crop.pixels[round(pose.y_px) - crop.y0_px, round(pose.x_px) - crop.x0_px]
    return pose.animal == lane and grey < np.median(crop.pixels) - 15


def test_a_click_on_a_lane_shows_it_in_detail(qtbot, window, plate_run):  # noqa: F811
    dashboard = window.review.dashboard
    window.open(plate_run)
    qtbot.waitUntil(lambda: dashboard.moment is not None, timeout=PATIENCE_S * 1000)
    assert [pose.valid for pose in dashboard.moment.plate.poses.values()] == [True, False, True, True]
    view = dashboard.plate
    view.grab()
    at = view.area().center().toPoint() + QPoint(round(view.area().width() * 0.35), 0)
    qtbot.mouseClick(view, Qt.LeftButton, pos=at)
    qtbot.waitUntil(lambda: dashboard.moment.plate.chosen == 3, timeout=PATIENCE_S * 1000)
    assert dashboard.moment.animal.group == "starved" and shows_its_own_larva(dashboard.moment, 3)


def test_a_plate_on_the_bus_shows_any_lane(plate_run):  # noqa: F811
    state, ring = RunState(), PixelRing.private(1 << 22)
    with open_recording(plate_run) as recording:
        settings, camera = recording.settings, recording.header.camera
    with Player(plate_run, settings, 1.0, SimulatedClock(), Publisher("loop", state.take)) as player:
        player.run(ring, lambda: len(state.tracks[3].poses) == 50)
    places = dict.fromkeys(("title", "publish_address", "subscribe_address", "ring_name", "recording"), "")
    lanes = tuple(settings.lanes.outlines)
    info = RunInfo(**places, camera=camera, fps=100.0, duration_s=4.0, limits_mm=None, lanes=lanes)
    for lane in (0, 2, 3):
        moment = state.moment(lane, info, ring.read)
        assert len(moment.plate.poses) == 4 and moment.whole and shows_its_own_larva(moment, lane)


def test_lanes_are_corrected_and_named_while_setting_up(qtbot, tmp_path):
    hands, memory = Hands(qtbot), memory_in(tmp_path)
    (tmp_path / "small.toml").write_text(rig_file_text(load_settings("lanes-virtual", PLATE)))
    with setup_page(hands, memory) as page:
        qtbot.addWidget(page)
        page.resize(1340, 660)
        page.show()
        panel = page.lanes
        hands.until(lambda: page.tabs.isTabVisible(LANES))
        hands.choose_tab(page.tabs, LANES)
        hands.until(lambda: not panel.view.image.isNull())
        assert panel.table.rowCount() == 4 and not panel.overrides()
        qtbot.mouseClick(panel.view, Qt.LeftButton, pos=panel.view.area().center().toPoint() - QPoint(40, 0))
        hands.click(panel.remove_button)
        for column, text in ((0, 'a "b"'), (1, "fed"), (4, "400,5"), (5, "wide")):
            panel.table.item(2, column).setText(text)
        assert "'wide' cannot" in panel.status.text()
        lanes = load_settings("lanes-virtual", panel.overrides()).lanes
        assert (lanes.ids, lanes.groups) == (["", "", 'a "b"'], ["", "", "fed"])
        np.testing.assert_allclose([lane.x_px for lane in lanes.outlines], [104, 418, 575], atol=3)
        assert lanes.outlines[2].length_px == 400.5
        hands.click(panel.find_button)
        hands.until(lambda: panel.table.rowCount() == 4)
        assert load_settings("lanes-virtual", panel.overrides()).lanes.groups == ["", "", "", "fed"]
