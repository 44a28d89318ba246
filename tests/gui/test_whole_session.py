"""A day's work in the real window, by clicks and keys: set up, start, note, stop, open, scrub."""

import re

import pytest
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QApplication

from gui.window import REVIEW, RUN, SET_UP
from rig import open_recording
from tests.gui.setup.operator import Hands, memory_in, setup_page

NAME, NOTE = "<b>fish 7</b>", "added <i>paramecia</i>"


def test_from_setting_up_to_scrubbing_the_recording(qtbot, window, small_run, tmp_path):
    hands = Hands(qtbot)

    def press(key, modifier=Qt.NoModifier):
        qtbot.keyClick(QApplication.focusWidget() or window, key, modifier)

    with setup_page(hands, memory_in(tmp_path)) as page:
        window.set_up(page)
        camera, gantry = page.camera, page.camera.gantry
        hands.until(lambda: not camera.close_up.image.isNull() and "brightest" in camera.light.text())
        hands.until(lambda: re.fullmatch(r"\d+\.\d", camera.focus.text()))
        centred_px = camera.close_up.covered_px
        qtbot.mouseClick(camera.whole, Qt.LeftButton, pos=camera.whole.rect().center() + QPoint(60, 0))
        hands.until(lambda: camera.close_up.covered_px.x() > centred_px.x())
        hands.click(gantry.pad.arrows[Qt.Key_Right])
        hands.until(lambda: gantry.place.text() == "x 1.00 mm, y 0.00 mm\nAt rest")
        hands.type(page.animal.id, NAME)
        hands.type(page.animal.age, "7,5")
        hands.type(page.recording.length, "60")
        hands.type(camera.exposure, "1.5")  # and no Enter
        hands.click(page.start_button)

        hands.until(lambda: window.run and window.run.dashboard.moment.bout is not None)
        run = window.run
        hands.until(lambda: run.dashboard.moment.animal)  # from before the console attached
        assert window.tabs.currentIndex() == RUN and run.dashboard.moment.animal.id == NAME
        press(Qt.Key_N, Qt.ControlModifier)
        qtbot.keyClicks(QApplication.focusWidget(), NOTE)
        press(Qt.Key_Return)
        hands.click(window.halt_button)
        hands.click(run.resume_button)
        hands.until(lambda: not run.resume_button.isVisible())
        press(Qt.Key_E, Qt.ControlModifier)
        press(Qt.Key_Return)
        hands.until(lambda: run.is_over and "The last run is in" in page.status.text())

        (path,) = tmp_path.glob("b-fish-7-b-*.h5")
        with open_recording(path) as recording:
            settings, events, poses = recording.settings, recording.table("events"), recording.poses
        assert (settings.animal.id, settings.animal.age_dpf) == (NAME, 7.5)
        assert (settings.camera.exposure_ms, settings.run.duration_s) == (1.5, 3600)
        assert list(events.loc[events["kind"] == "note", "text"]) == [NOTE]
        assert {"gantry_halted", "gantry_resumed"} <= set(events["kind"])
        assert list(events.loc[events["kind"] == "end", "text"]) == ["The run was stopped."]

        press(Qt.Key_O, Qt.ControlModifier)
        hands.give_path(window.review, path)
        review = window.review
        hands.until(lambda: review.dashboard.moment and not review.player.worker.pending)
        assert window.tabs.currentIndex() == REVIEW
        timeline = review.transport.timeline
        for share in (0.75, 0.25):
            time_s = share * poses["time_s"].iloc[-1]
            qtbot.mouseClick(timeline, Qt.LeftButton, pos=QPoint(timeline.x_px(time_s), 10))
            hands.until(lambda: not review.player.worker.pending)
            pose = review.dashboard.moment.pose
            assert pose.time_s == pytest.approx(
                poses["time_s"][(poses["time_s"] - time_s).abs().idxmin()], abs=0.3
            )
            assert pose.x_mm == pytest.approx(poses.set_index("frame")["x_mm"][pose.frame], nan_ok=True)

        hands.choose_tab(window.tabs, SET_UP)
        hands.until(lambda: not camera.whole.image.isNull() and camera.exposure.isEnabled())
        assert camera.exposure.value() == 1.5 and page.start_button.isEnabled()
