"""Asking for a file or folder. No dialog is modal, so that the gantry's stop stays in reach."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QWidget

Take = Callable[[Path], None]


def ask_for_file(parent: QWidget, title: str, kinds: str, folder: Path, take: Take) -> None:
    """Ask for an existing file, and call `take` with it. `kinds` is a Qt name filter."""
    dialog = _dialog(parent, title, kinds, folder, take)
    dialog.setFileMode(QFileDialog.ExistingFile)
    dialog.show()


def ask_for_new_file(parent: QWidget, title: str, kinds: str, suggested: Path, take: Take) -> None:
    """Ask for a name to write to, and call `take` with it. `kinds` is a Qt name filter."""
    dialog = _dialog(parent, title, kinds, suggested.parent, take)
    dialog.setAcceptMode(QFileDialog.AcceptSave)
    dialog.setOption(QFileDialog.DontConfirmOverwrite)  # nothing is ever overwritten
    dialog.setDefaultSuffix(suggested.suffix)
    dialog.selectFile(suggested.name)
    dialog.show()


def ask_for_folder(parent: QWidget, title: str, start: Path, take: Take) -> None:
    """Ask for a folder, and call `take` with it."""
    dialog = _dialog(parent, title, "", start, take)
    dialog.setFileMode(QFileDialog.Directory)
    dialog.show()


def _dialog(parent: QWidget, title: str, kinds: str, folder: Path, take: Take) -> QFileDialog:
    dialog = QFileDialog(parent, title, filter=kinds)
    dialog.setOption(QFileDialog.DontUseNativeDialog)  # which may be modal, and bright
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setDirectory(str(folder.absolute()))
    dialog.fileSelected.connect(lambda name: take(Path(name)))
    return dialog
