"""A rig file, to be changed without leaving the console."""

import shutil
from functools import partial
from pathlib import Path

import tomlkit
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFontDatabase, QTextCursor, QTextDocument
from PyQt5.QtWidgets import QComboBox, QDialog, QLineEdit, QPlainTextEdit, QVBoxLayout, QWidget
from tomlkit.exceptions import TOMLKitError

from gui.background import BackgroundWorker
from gui.setup.widgets import WrappedLabel, row
from gui.theme import ERROR, button
from rig.config.settings import RigSettings
from rig.config.template import rig_file_text
from rig.devices.cameras import real_drivers
from rig.files.outputs import new_file, unused_name
from rig.files.text import read_text
from rig.setup.activity.process import validate_rig_file


def save_rig(path: Path, text: str) -> None:
    """Replace a rig file all at once, unless the new text cannot be used: that is a RigError."""
    path = path.resolve()
    with new_file(unused_name(str(path), ".new")) as draft:
        draft.write_text(text, encoding="utf-8")
        validate_rig_file(draft)
        shutil.copymode(path, draft)
        draft.replace(path)


def _default_section(name: str) -> str:
    """A section with its defaults and their descriptions, for a rig file that lacks it."""
    sections = rig_file_text(RigSettings()).split("\n\n")
    return next(each for each in sections if each.startswith(f"[{name}]")).rstrip() + "\n"


class RigEditor(QDialog):
    """A dialog that edits a rig file's text, and is accepted once that has been saved."""

    def __init__(self, parent: QWidget, path: Path) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(str(path))
        self.text, self.search, self.status = QPlainTextEdit(), QLineEdit(), WrappedLabel()
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.FixedFont))
        self.search.setPlaceholderText("Find a setting, such as port. Enter finds the next")
        self.search.returnPressed.connect(self._find)
        self.cameras = QComboBox()
        self.cameras.addItem("Choose a camera…")
        for name, serves in real_drivers().items():
            self.cameras.addItem(f"{name}: {serves}", name)
        self.cameras.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.cameras.setMinimumContentsLength(18)
        if choices := self.cameras.view():
            choices.setMinimumWidth(choices.sizeHintForColumn(0) + 24)
        self.cameras.setEnabled(False)
        self.cameras.activated.connect(self._choose_camera)
        self.save_button, cancel = button("Save", primary=True), button("Cancel")
        for each in (self.save_button, cancel):
            each.setAutoDefault(False)
        self._path, self._worker = path, BackgroundWorker()
        self.finished.connect(lambda _: self._worker.close())  # so that no outcome reaches a deleted dialog
        self.save_button.setEnabled(False)
        self.save_button.clicked.connect(self._save)
        cancel.clicked.connect(self.reject)
        column = QVBoxLayout(self)
        top = row(self.search, self.cameras, grows=self.search)
        for widget in (top, self.text, row(self.status, cancel, self.save_button, grows=self.status)):
            column.addWidget(widget)
        self.resize(900, 600)
        self._worker.run(lambda: read_text(path), self._show_file, self._refuse)

    def _show_file(self, text: str) -> None:
        self.text.setPlainText(text)
        self.save_button.setEnabled(True)
        self.cameras.setEnabled(True)

    def _choose_camera(self, index: int) -> None:
        """Set `camera.driver` in the text, and show that driver's own section."""
        self.cameras.setCurrentIndex(0)
        if (name := self.cameras.itemData(index)) is None:
            return
        try:
            document = tomlkit.parse(self.text.toPlainText())
            document.setdefault("camera", tomlkit.table())["driver"] = name
        except (TOMLKitError, TypeError) as error:
            self.status.show_text(f"The camera cannot be chosen until the text is mended: {error}", ERROR)
            return
        text = tomlkit.dumps(document)
        if name not in document:
            text = f"{text.rstrip()}\n\n{_default_section(name)}"
        self.text.selectAll()
        self.text.insertPlainText(text)  # so that it can be undone
        self.text.find(f"[{name}]", QTextDocument.FindFlag.FindBackward)
        self.text.centerCursor()
        self.status.show_text(
            f"The camera is now {name}. Fill in its section and the size in [camera], then save."
        )

    def _find(self) -> None:
        if not self.text.find(self.search.text()):
            self.text.moveCursor(QTextCursor.Start)
            self.text.find(self.search.text())
        self.text.centerCursor()

    def _save(self) -> None:
        self.setEnabled(False)  # the check takes a moment, and Cancel could not undo the save
        self._worker.run(
            partial(save_rig, self._path, self.text.toPlainText()), lambda _: self.accept(), self._refuse
        )

    def _refuse(self, why: str) -> None:
        self.setEnabled(True)
        self.status.show_text(why.replace(f"{self._path.name}.new", self._path.name), ERROR)
