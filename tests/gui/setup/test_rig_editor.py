import pytest

from gui.setup.rig_editor import RigEditor
from rig.config.loading import load_settings


@pytest.mark.parametrize("name", ["genicam", "micromanager", "realsense"])
def test_choosing_a_camera_sets_its_driver_and_adds_its_section_once(qtbot, tmp_path, name):
    (rig := tmp_path / "rig.toml").write_text('# mine\n[camera]\ndriver = "basler" # old\nfps = 90\n')
    editor = RigEditor(None, rig)
    qtbot.waitUntil(editor.cameras.isEnabled)
    for _ in range(2):
        editor.cameras.activated.emit(editor.cameras.findData(name))
    rig.write_text(text := editor.text.toPlainText(), encoding="utf-8")
    camera = load_settings(rig).camera
    assert (camera.driver, camera.fps) == (name, 90) and text.startswith("# mine")
    assert editor.text.textCursor().selectedText() == f"[{name}]" and "emulated = false" in text
    editor.text.setPlainText("[camera")
    editor.cameras.activated.emit(1)
    assert "until the text is mended" in editor.status.text()
    editor.reject()
