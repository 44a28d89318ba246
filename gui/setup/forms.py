"""The rig and the recording: what the operator chooses and types."""

import os
import re
from datetime import datetime
from pathlib import Path

from PyQt5.QtCore import QSettings, Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from gui.file_dialogs import ask_for_file, ask_for_folder, ask_for_new_file
from gui.setup.animal_form import AnimalForm
from gui.setup.widgets import WrappedLabel, number_field, number_in, row
from gui.theme import button, lay_out, plain_label
from rig.config.settings import DEFAULT_PRESET, PRESETS
from rig.errors import RigError
from rig.files.names import joined_words

MOST_RECENT = 8
_RECENT, _LAST_RIG, _FOLDER = "setup/recent", "setup/rig", "setup/folder"
_NOT_IN_NAMES = r'[\\/:*?"<>|\x00-\x1f]'
_RIG_FILES = "Rig files (*.toml)"


class RigChooser(QWidget):
    """Chooses `rig`: a preset's name, or a rig file's path. It reads no file, and so runs no plug-in."""

    chosen = pyqtSignal()
    copy_wanted = pyqtSignal(object)  # the Path of the new rig file

    def __init__(self, memory: QSettings) -> None:
        super().__init__()
        self._memory = memory
        self.rig = str(memory.value(_LAST_RIG, DEFAULT_PRESET))
        self.list, self.summary = QComboBox(), WrappedLabel()
        self.list.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.open_button = button("Open…", "Choose a rig file")
        self.new_button = button("New…", "Make a rig file that starts as a copy of this rig")
        self.edit_button = button("Edit…", "Change this rig file. For a preset, make one with New")
        buttons = row(self.open_button, self.new_button, self.edit_button)
        lay_out(QVBoxLayout(self), self.list, buttons, self.summary)
        self.list.activated.connect(lambda index: self.choose(self.list.itemData(index)))
        self.open_button.clicked.connect(
            lambda: ask_for_file(self, "Rig file", _RIG_FILES, Path(), self.choose)
        )
        self.new_button.clicked.connect(
            lambda: ask_for_new_file(
                self, "New rig file", _RIG_FILES, Path("rig.toml"), self.copy_wanted.emit
            )
        )
        self._fill()

    def choose(self, rig: str | Path) -> None:
        """Make this the rig, remember it, and emit `chosen`."""
        self.rig = str(rig if rig in PRESETS else Path(rig).absolute())
        if rig not in PRESETS:
            self._memory.setValue(_RECENT, list(dict.fromkeys([self.rig, *self._recent()]))[:MOST_RECENT])
        self._memory.setValue(_LAST_RIG, self.rig)
        self._fill()
        self.chosen.emit()

    def _recent(self) -> list[str]:
        return self._memory.value(_RECENT, [], type=list)

    def _fill(self) -> None:
        self.list.clear()
        for rig in dict.fromkeys([*self._recent(), *PRESETS, self.rig]):
            path = Path(rig)
            self.list.addItem(f"{rig} (preset)" if rig in PRESETS else f"{path.name}, in {path.parent}", rig)
        self.list.setCurrentIndex(self.list.findData(self.rig))
        self.edit_button.setEnabled(self.rig not in PRESETS)


class RecordingForm(QWidget):
    """The recording's folder, file name and length."""

    def __init__(self, memory: QSettings, animal: AnimalForm) -> None:
        super().__init__()
        self._memory, self._animal = memory, animal
        self.folder, self.name = QLineEdit(str(memory.value(_FOLDER, Path.cwd()))), QLineEdit()
        self.length = number_field("as the rig says")
        browse = button("…", "Choose the folder")
        browse.clicked.connect(
            lambda: ask_for_folder(
                self, "Record in", Path(self.folder.text()), lambda path: self.folder.setText(str(path))
            )
        )
        self.length.setMaximumWidth(120)
        line = lay_out(QHBoxLayout(self), plain_label("Record in"), self.folder, browse, plain_label("File"))
        lay_out(line, self.name, plain_label("Length (min)"), self.length)
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.VeryCoarseTimer)
        timer.timeout.connect(self._propose)
        timer.start(1000)
        animal.id.textChanged.connect(self._propose)
        settled = QTimer(self)  # a folder is read once its name has been typed
        settled.setSingleShot(True)
        settled.timeout.connect(self.look_for_names)
        self.folder.textChanged.connect(lambda: settled.start(300))
        self.look_for_names()
        self._propose()

    def _propose(self) -> None:
        stem = joined_words(self._animal.id.text(), "-") or "beastrig"
        self.name.setPlaceholderText(f"{stem[:40]}-{datetime.now():%Y%m%d-%H%M%S}.h5")

    def look_for_names(self) -> None:
        """Have the animal's form read the folder's recordings."""
        self._animal.look_in(self.folder_path())

    def folder_path(self) -> Path:
        """The full path of the folder that was typed."""
        return Path(os.path.expanduser(self.folder.text().strip())).absolute()  # noqa: PTH111 (never raises)

    def path(self) -> Path:
        """The recording's path, with the proposed name if none was typed. A bad name is a RigError."""
        self._propose()
        name = self.name.text().strip() or self.name.placeholderText()
        if found := re.search(_NOT_IN_NAMES, name):
            raise RigError(f"A file's name cannot hold {found[0]!r}. Change it, or clear it to be given one.")
        return self.folder_path() / (name if name.lower().endswith(".h5") else f"{name}.h5")

    def overrides(self) -> list[str]:
        """The length, if one was typed, as `section.key=value`."""
        return [] if (minutes := number_in(self.length)) is None else [f"run.duration_s={60 * minutes:.3f}"]

    def used(self) -> None:
        """Remember the folder and clear the name, now that a run has taken it."""
        self._memory.setValue(_FOLDER, str(self.folder_path()))
        self.name.clear()
