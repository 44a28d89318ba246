import threading
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from PyQt5.QtCore import QObject, Qt, pyqtSignal

from calibration.bench import Bench
from calibration.operator import Sight
from drivers.clock import SimulatedClock
from gui.background import BackgroundWorker
from gui.setup.calibration_panel import CalibrationPanel
from gui.setup.layout import CALIBRATE, CHECK
from gui.setup.rig_editor import RigEditor, save_rig
from gui.theme import apply_theme
from rig import RigError, connect, open_recording, plugins
from rig.config.calibrations import camera_map
from rig.config.loading import load_settings
from rig.devices.opening import open_devices
from rig.setup.activity.calibrating import ConsoleOperator
from tests.gui.setup.operator import SMALL_RIG_FILE, Hands, memory_in, setup_page
from tests.support import IS_WINE, SMALL_RIG, command_line, family_of, is_alive, start_command, wait_until


@pytest.fixture
def hands(qtbot):
    return Hands(qtbot)


@pytest.fixture
def new_page(qtbot, qapp, hands, tmp_path, monkeypatch, small_run):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    apply_theme(qapp)
    memory = memory_in(tmp_path)
    with ExitStack() as cleanup:

        def make():
            page = cleanup.enter_context(setup_page(hands, memory))
            cleanup.callback(page.close)
            page.resize(1340, 660)
            page.show()
            return page

        yield make


def test_a_run_outlives_its_console_and_the_next_finds_it_and_says_how_it_died(
    qtbot, hands, new_page, tmp_path
):
    first = new_page()
    (taken := tmp_path / "taken.h5").write_text("precious")
    hands.type(first.recording.name, "taken")
    hands.click(first.start_button)
    hands.until(lambda: "already exists" in first.status.text())
    assert taken.read_text() == "precious"

    hands.type(first.recording.name, "")
    hands.type(first.animal.id, 'a/b "7"')
    hands.type(first.camera.exposure, "40")
    hands.click(first.start_button)
    hands.until(lambda: "at most 16.67 ms" in first.status.text() and first.camera.exposure.value() == 2)
    assert first.monitor is None
    hands.click(first.start_button)
    hands.until(lambda: first.monitor)
    first.stop_gantry()
    hands.until(lambda: first.monitor is None)
    assert "called off" in first.status.text() and list(tmp_path.glob("*.h5")) == [taken]
    with qtbot.waitSignal(first.run_started, timeout=180_000) as started:
        hands.click(first.start_button)
    first.shut_down()

    second = new_page()
    with qtbot.waitSignal(second.run_started, timeout=180_000) as found:
        pass
    assert found.args == started.args and second.activity is None
    with connect(found.args[0], ["event"]) as client:
        hands.type(second.camera.exposure, "1.5", enter=True)
        assert next(event for event in client if event.kind == "exposure").text.endswith("1.5 ms.")
    family = psutil.Process(second.monitor.run.pid).children()
    next(child for child in family if "loop" in child.cmdline()).kill()
    hands.until(lambda: "The run failed. The loop process died" in second.status.text())
    assert second.activity.task.name == "idle"
    with open_recording(next(tmp_path.glob("a-b-7-*.h5"))) as recording:
        assert recording.settings.animal.id == 'a/b "7"'
        assert "exposure" in set(recording.table("events")["kind"])


def test_the_idle_rig_ends_when_the_console_is_killed(small_run, tmp_path):
    (folder := tmp_path / "config" / "beastrig").mkdir(parents=True)
    memory_in(folder)

    def filming():
        family = family_of(console.pid)
        if IS_WINE:  # which does not say whose a socket is; the bus also shows in its threads
            return any(child.num_threads() > 5 for child in family[1:]) and family
        return any(child.net_connections() for child in family) and family

    with start_command(cwd=tmp_path) as console:
        try:
            window, *family = wait_until(filming)
        finally:
            for child in psutil.Process(console.pid).children():
                if "gui" in command_line(child):
                    child.kill()
    assert not window.is_running() and family
    wait_until(lambda: not any(map(is_alive, family)))


def test_a_rig_file_is_made_from_a_preset_mended_and_checked(qtbot, hands, new_page, tmp_path):
    page = new_page()
    page.chooser.choose("beast")
    hands.click(page.chooser.new_button)
    hands.give_path(page, tmp_path / "mine")
    hands.until(lambda: page.chooser.rig == str(tmp_path / "mine.toml"))
    written = (tmp_path / "mine.toml").read_text()

    hands.click(page.chooser.edit_button)
    editor = page.findChild(RigEditor)
    hands.until(editor.save_button.isEnabled)
    editor.text.setPlainText("[camera]\nfsp = 60")
    hands.click(editor.save_button)
    hands.until(lambda: "Did you mean camera.fps" in editor.status.text())
    assert [path.read_text() for path in tmp_path.glob("mine*")] == [written]
    absent = 'driver = "footage"\nsource = "absent.avi"\n[gantry]\ndriver = "none"\n[protocol]'
    editor.text.setPlainText(SMALL_RIG_FILE.replace("[protocol]", absent))
    hands.click(editor.save_button)
    hands.until(lambda: "absent.avi" in page.camera.notice.text() and page.camera.retry_button.isVisible())

    hands.choose_tab(page.tabs, CHECK)
    hands.click(page.doctor.check_button)
    hands.until(lambda: page.doctor.summary.text() == "The rig cannot run. Mend: camera.")
    hands.click(page.start_button)
    hands.until(lambda: "did not start" in page.status.text() and "absent.avi" in page.status.text())


def test_a_rig_files_plugin_is_checked_afresh_at_each_save_and_never_in_the_console(tmp_path):
    (rig := tmp_path / "rig.toml").write_text("")
    text, loaded = '[camera]\ndriver = "lab.py:Lab"\n', plugins.loaded_files()
    (tmp_path / "lab.py").write_text("class Lab: ...")
    save_rig(rig, text)
    assert rig.read_text() == text and plugins.loaded_files() == loaded
    (tmp_path / "lab.py").write_text("class Lab: ...\nimport absent_sdk")
    with pytest.raises(RigError, match=r"lab\.py, line 2: ModuleNotFoundError"):
        save_rig(rig, text + "fps = 30")
    assert [path.read_text() for path in tmp_path.glob("rig*")] == [text]


def test_a_calibration_is_refused_stopped_and_then_saved_with_its_figure(hands, new_page, tmp_path):
    page = new_page()
    panel = page.calibration
    hands.choose_tab(page.tabs, CALIBRATE)

    def measure(step):
        hands.until(panel.measure_button.isEnabled)
        for index in range(panel.steps.topLevelItemCount()):
            item = panel.steps.topLevelItem(index)
            item.setCheckState(0, Qt.Checked if item.text(0) == step else Qt.Unchecked)
        hands.click(panel.measure_button)

    measure("gantry")
    hands.until(
        lambda: "gantry was refused" in panel.status.text() and "`camera` first" in panel.status.text()
    )
    measure("camera")
    hands.until(lambda: "Measuring: camera" in panel.status.text())
    assert not page.start_button.isEnabled()
    page.stop_gantry()
    hands.until(lambda: panel.status.text() == "It was stopped.\nNothing was saved.")
    measure("camera")
    hands.until(lambda: "residual" in panel.steps.topLevelItem(0).text(2))
    assert panel.status.text().startswith("Saved camera: 0.0") and not panel.image_view.image.isNull()
    assert load_settings(tmp_path / "small.toml").calibrations[0].fit.mm_per_px == pytest.approx(
        0.03, rel=0.01
    )


class Wire(QObject):
    reported = pyqtSignal(object)


def test_the_operator_is_asked_and_jogs_the_camera_on_to_a_mark(qtbot, hands, small_run):
    qtbot.addWidget(panel := CalibrationPanel(BackgroundWorker()))
    panel.show()
    settings, clock, wire, answers = load_settings(overrides=SMALL_RIG), SimulatedClock(), Wire(), []
    operator = ConsoleOperator(wire.reported.emit)
    wire.reported.connect(panel.handle)
    panel.requested.connect(operator.inbox.put)
    with ExitStack() as cleanup:
        devices = open_devices(settings, clock, cleanup)
        devices.camera.start()
        bench = Bench(devices.camera, devices.gantry, clock, settings.gantry)
        sight = Sight(bench, camera_map(settings, 560, 540))
        operator.look = lambda: bench.fresh_frame().pixels

        def calibrate():
            operator.prepare("screen", "Dim the <b>room</b>.")
            answers.extend(operator.centre(sight, f"Mark {number}") for number in (1, 2))

        (worker := threading.Thread(target=calibrate, daemon=True)).start()
        hands.until(
            lambda: panel.status.text() == "Dim the <b>room</b>." and not panel.image_view.image.isNull()
        )
        hands.click(panel.go_on_button)
        hands.click(panel.pad.arrows[Qt.Key_Right])
        panel.pad.step.setCurrentText("0.2 mm")
        qtbot.keyClick(panel.pad, Qt.Key_Down)
        hands.click(panel.go_on_button)
        hands.click(panel.skip_button)
        worker.join()
        assert answers == [True, False]
        np.testing.assert_allclose(devices.world.gantry.position_at(clock.now_s()), (1, -0.2), atol=0.001)
