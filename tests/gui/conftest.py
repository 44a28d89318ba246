import os

import pytest
from PyQt5.QtCore import QSettings

from drivers.children import has_display
from gui.theme import apply_theme
from gui.window import ConsoleWindow

if not has_display():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture(autouse=True)
def own_layout(tmp_path, monkeypatch):
    """A console in a process of its own must not touch the user's remembered layout."""
    for name in ("XDG_CONFIG_HOME", "APPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "config"))


@pytest.fixture
def new_window(qtbot, qapp, tmp_path):
    apply_theme(qapp)

    def make():
        window = ConsoleWindow(QSettings(str(tmp_path / "console.ini"), QSettings.IniFormat))
        qtbot.addWidget(window)
        with qtbot.waitActive(window):
            window.show()
            window.activateWindow()
        return window

    return make


@pytest.fixture
def window(new_window):
    return new_window()
