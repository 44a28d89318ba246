"""Driving the Set up page as an operator would."""

from contextlib import contextmanager

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtWidgets import QDialogButtonBox, QFileDialog, QLineEdit

from gui.setup.page import SetupPage
from tests.support import PATIENCE_S, wait_until

SMALL_RIG_FILE = """
[camera]
width_px = 560
height_px = 540
mm_per_px = 0.03

[protocol]
kind = "follow"

[bus]
port = 0
"""


class Hands:
    def __init__(self, qtbot):
        self._qtbot = qtbot

    def until(self, condition):
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_S * 1000)

    def click(self, button):
        self.until(lambda: button.isEnabled() and button.isVisible())
        self._qtbot.mouseClick(button, Qt.LeftButton)

    def choose_tab(self, tabs, index):
        self._qtbot.mouseClick(tabs, Qt.LeftButton, pos=tabs.tabRect(index).center())
        assert tabs.currentIndex() == index

    def type(self, field, text, enter=False):
        self.until(field.isEnabled)
        field.setFocus()
        self._qtbot.keyClick(field, Qt.Key_A, Qt.ControlModifier)
        self._qtbot.keyClick(field, Qt.Key_Delete)
        self._qtbot.keyClicks(field, text)
        if enter:
            self._qtbot.keyClick(field, Qt.Key_Return)

    def give_path(self, owner, path):
        dialog = next(each for each in owner.findChildren(QFileDialog) if each.isVisible())
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))  # typing would pop up completions
        self.click(dialog.findChild(QDialogButtonBox).buttons()[0])


def memory_in(folder, name="console.ini"):
    """As a console left it that last used a small virtual rig, and recorded in this folder."""
    (rig := folder / "small.toml").write_text(SMALL_RIG_FILE)
    memory = QSettings(str(folder / name), QSettings.IniFormat)
    memory.setValue("setup/rig", str(rig))
    memory.setValue("setup/folder", str(folder))
    memory.sync()
    return memory


@contextmanager
def setup_page(hands, memory):
    """Afterwards nothing that it started is left, not even a run."""
    page = SetupPage(memory, ["bus.port=0"])
    try:
        yield page
    finally:
        page.shut_down()
        hands.until(lambda: page.activity is None)
        if run := page.monitor and page.monitor.run:
            run.call_off()
            wait_until(lambda: not run.is_alive())
            run.tidy_up()
