"""The animal: its name, which is offered and checked, and its details, which may be hidden."""

import json
from datetime import date
from pathlib import Path

from PyQt5.QtCore import QSettings, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QComboBox, QLineEdit, QVBoxLayout, QWidget

from gui.background import BackgroundWorker
from gui.file_dialogs import ask_for_file
from gui.preferences import HIDES_GROUP
from gui.setup.widgets import WrappedLabel, number_field, number_in, row
from gui.theme import DIM, WARNING, button, lay_out, plain_label, plain_tip
from rig.config.traits import SubjectTraits
from rig.recording.names import UsedName, names_in, next_name, reuse_warning
from rig.setup.messages import RigDescription

_TITLES = {"id": "Name", "group": "Group", "genotype": "Genotype", "sex": "Sex"}
_TITLES |= {"age_dpf": "Age (dpf)", "age_weeks": "Age (weeks)"}
_SECRET = ("group", "genotype")


class AnimalForm(QWidget):
    """The fields that the rig's subject asks for. What is left empty stays as the rig file has it."""

    hiding_changed = pyqtSignal(bool)

    def __init__(self, memory: QSettings) -> None:
        super().__init__()
        self._memory, self._worker = memory, BackgroundWorker()  # its own, as a folder may be slow to read
        self.id, self.group, self.genotype = QLineEdit(), QLineEdit(), QLineEdit()
        self.age, self.age_weeks, self.sex = number_field(), number_field(), QComboBox()
        self.sex.addItems(["", "female", "male"])
        self._texts = {"id": self.id, "group": self.group, "genotype": self.genotype}
        self._numbers = {"age_dpf": self.age, "age_weeks": self.age_weeks}
        for field in self._texts.values():
            field.setMaxLength(64)
        self.warning = WrappedLabel()
        self.hides, self.list_button = QCheckBox("Hide the group"), button("")
        self.hides.setStyleSheet(f"QCheckBox::indicator:unchecked {{ border: 1px solid {DIM}; }}")
        plain_tip(self.hides, "Group and genotype are recorded, but shown neither here, in Run nor in Review")
        self._fields: dict[str, QWidget] = {**self._texts, "sex": self.sex, **self._numbers}
        self._rows: dict[str, QWidget] = {}
        for key, field in self._fields.items():
            (title := plain_label(_TITLES[key])).setFixedWidth(88)
            self._rows[key] = row(title, field, grows=field)
        name, *others = self._rows.values()
        lay_out(
            QVBoxLayout(self),
            name,
            self.warning,
            *others,
            row(self.hides, self.list_button, grows=self.hides),
        )
        self._rig: RigDescription | None = None
        self._used: list[UsedName] | None = None
        self._folder, self._list = Path(), ""
        self._replaceable: str | None = ""  # the name that an offer may take the place of
        self._hidden: dict[str, str] = {}  # what was typed before it was hidden
        self.id.textEdited.connect(self._keep_name)
        self.id.textChanged.connect(self._warn)
        self.hides.toggled.connect(self._hide)
        self.hides.clicked.connect(lambda hides: memory.setValue(HIDES_GROUP, hides))
        self.list_button.clicked.connect(self._ask_for_list)
        self.hides.setChecked(memory.value(HIDES_GROUP, False, type=bool))
        self._show_fields()
        self._warn()

    def show_rig(self, rig: RigDescription) -> None:
        """Ask what this rig's subject asks, with what its file has already."""
        if rig.is_blind and not (self._rig and self._rig.is_blind):
            self.hides.setChecked(True)
        self._rig = rig
        self._show_fields()
        self._offer()

    def look_in(self, folder: Path) -> None:
        """Read the names in this folder's recordings, and then offer the next."""

        def take(used: list[UsedName]) -> None:
            if folder == self._folder:
                self._used = used
                self._offer()

        self._folder = folder
        self._worker.run(lambda: names_in(folder), take)

    def was_recorded(self, name: str) -> None:
        """Let the next offer take this name's place, unless another has been typed since."""
        if name and self.id.text() == name:
            self._replaceable = name

    def use_list(self, path: Path | None) -> None:
        """Take each animal's group and genotype from this table, by its name."""
        self._list = str(path.absolute()) if path else ""
        self._show_fields()

    def overrides(self) -> list[str]:
        """The fields that are filled, as `section.key=value`."""
        texts = {key: field.text().strip() for key, field in self._texts.items()} | self._hidden
        values: dict[str, object] = {key: number_in(field) for key, field in self._numbers.items()}
        values |= {key: text or None for key, text in (texts | {"sex": self.sex.currentText()}).items()}
        asked = [key for key in self._examples() if not (self._is_listed and key in _SECRET)]
        values = {key: values.get(key) for key in asked} | {"list": self._list or None}
        if self.hides.isChecked() or (self._rig and self._rig.is_blind):
            values["blind"] = self.hides.isChecked()
        # Each virtual animal of a folder is another one.
        seed = [f"run.seed={len(self._used)}"] if self._rig and self._rig.needs_seed and self._used else []
        return seed + [
            f"animal.{key}={json.dumps(value, ensure_ascii=False)}"
            for key, value in values.items()
            if value is not None
        ]

    def shut_down(self) -> None:
        """End the thread that reads folders."""
        self._worker.close()

    @property
    def _is_listed(self) -> bool:
        return bool(self._list or (self._rig and self._rig.animal.get("list")))

    def _examples(self) -> dict[str, str]:
        return self._rig.examples if self._rig else dict(SubjectTraits.animal_examples)

    def _show_fields(self) -> None:
        examples, own = self._examples(), self._rig.animal if self._rig else {}
        for key, field in self._fields.items():
            self._rows[key].setVisible(key in examples)
            if not isinstance(field, QLineEdit):
                continue
            hint = f"{own[key]}, as the rig says" if own.get(key) else f"such as {examples.get(key)}"
            if key in _SECRET:
                field.setEnabled(not (self._is_listed or self.hides.isChecked()))
                if self._is_listed:
                    hint = f"from {Path(self._list or own['list']).name}"
                elif self.hides.isChecked():
                    hint = "hidden" if self._hidden.get(key) or own.get(key) else "not given"
            field.setPlaceholderText(hint)
        self.list_button.setText("Drop the list" if self._list else "From a list…")
        plain_tip(self.list_button, self._list or "A CSV table with the columns id, group and genotype")

    def _hide(self, hides: bool) -> None:
        typed, self._hidden = self._hidden, {}
        for key in _SECRET:
            if hides:
                self._hidden[key] = self._texts[key].text().strip()
            self._texts[key].setText(typed.get(key, ""))
        self._show_fields()
        self.hiding_changed.emit(hides)

    def _ask_for_list(self) -> None:
        def take(path: Path) -> None:
            self._hidden = dict.fromkeys(self._hidden, "")
            for key in _SECRET:
                self._texts[key].clear()
            self.use_list(path)

        if self._list:
            self.use_list(None)
        else:
            ask_for_file(self, "List of animals", "Tables (*.csv *.xlsx)", self._folder, take)

    def _keep_name(self) -> None:
        self._replaceable = None

    def _offer(self) -> None:
        if self._rig and self._used is not None and self.id.text() == self._replaceable:
            noun = self._rig.examples.get("id", "animal").split()[0]
            # A name of ours would be in no list, and would take the place of the rig file's.
            is_wanted = (self._used or not self._is_listed) and not self._rig.animal.get("id")
            self._replaceable = (
                next_name(self._used, noun, date.today(), self._rig.subject) if is_wanted else ""
            )
            self.id.setText(self._replaceable)
        self._warn()

    def _warn(self) -> None:
        name = self.id.text().strip() or (self._rig.animal.get("id", "") if self._rig else "")
        self.warning.show_text(text := reuse_warning(name, self._used or ()), WARNING)
        self.warning.setVisible(bool(text))
