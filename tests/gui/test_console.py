import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMessageBox

from gui.run_state import TOPICS, TRACE_S, RunState
from gui.theme import apply_theme
from gui.run_page import RunPage as ConsoleWindow
from rig import BoutOnset, Pose, connect, open_recording
from tests.support import PATIENCE_S, SMALL_RIG, RigProcess, as_options, wait_until

PATIENCE_MS = PATIENCE_S * 1000


def endless_run(out, *options):
    return RigProcess("run", "--json", "--duration", "inf", "--out", out, *as_options(SMALL_RIG), *options)


def test_the_window_shows_a_live_run_and_commands_it(qtbot, qapp, small_run, tmp_path, monkeypatch):
    apply_theme(qapp)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.Yes)
    with endless_run(tmp_path / "run.h5", "--headless") as live, connect(live.address, TOPICS, 60) as client:
        qtbot.addWidget(window := ConsoleWindow(client))
        window.show()
        qtbot.waitUntil(lambda: window.bout.name.text().endswith(("left", "right")), timeout=PATIENCE_MS)
        qtbot.waitUntil(lambda: window.close_up.lines["tail"].isVisible(), timeout=PATIENCE_MS)

        # The drawn tail lies on the dark pixels of the picture under it.
        shown, pixels = window.close_up.shown, window.close_up.image.image
        x_px, y_px = np.round(window.close_up.lines["tail"].getData()).astype(int)[:, :10]
        assert pixels[y_px - shown.y0_px, x_px - shown.x0_px].max() < np.median(pixels) - 15
        assert len(window.traces.curves[0].getData()[0]) > 5
        qtbot.waitUntil(lambda: len(window.arena.path.getData()[0]) > 1, timeout=PATIENCE_MS)

        qtbot.mouseClick(window.halt_button, Qt.LeftButton)
        qtbot.waitUntil(lambda: window.health.values["Gantry"].text() == "halted", timeout=PATIENCE_MS)
        assert window.halt_button.text() == "Follow the fish again"
        with qtbot.waitSignal(window.run_ended, timeout=PATIENCE_MS):
            qtbot.mouseClick(window.end_button, Qt.LeftButton)
        assert live.finish().json["complete"]


def test_a_run_opens_its_console_restarts_it_after_a_crash_and_closes_it(small_run, tmp_path):
    with endless_run(tmp_path / "run.h5") as live:
        first = live.child("gui")
        first.kill()
        second = wait_until(lambda: (child := live.child("gui")) and child.pid != first.pid and child)
        live.family.append(second)
        live.process.terminate()
        assert live.finish().json["complete"]
        wait_until(lambda: not live.survivors())
    with open_recording(tmp_path / "run.h5") as recording:
        assert "console_restarted" in set(recording.table("events")["kind"])


def test_the_console_keeps_only_the_last_seconds_and_a_heading_without_jumps():
    state = RunState()
    for frame in range(6000):
        heading_deg = (frame * 7 + 180) % 360 - 180
        state.take(
            Pose(time_s=frame / 60, frame=frame, valid=True, x_mm=frame, y_mm=0, heading_deg=heading_deg)
        )
        if frame % 60 == 0:
            state.take(BoutOnset(time_s=frame / 60, bout=frame // 60, sequence=0, onset_s=frame / 60))
    assert len(state.trace) == pytest.approx(TRACE_S * 60, abs=1)
    assert len(state.bouts) <= TRACE_S + 1
    assert set(np.diff(np.array(state.trace)[:, 1])) == {7}
