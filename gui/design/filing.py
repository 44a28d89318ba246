"""Opening and saving the page's document. Neither unsaved work nor a file's changes are lost unasked."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec
from PyQt5.QtCore import QObject, QSettings, pyqtSignal
from PyQt5.QtWidgets import QWidget

from gui.background import BackgroundWorker
from gui.design import stored
from gui.design.document import BLANK, Document, text_of
from gui.design.notice import Answers, Notice
from gui.design.stored import Stored
from gui.file_dialogs import ask_for_new_file
from rig.config.protocol_file import READY_FOLDER, locate_protocol, protocol_path
from rig.config.settings import PRESETS
from rig.errors import RigError
from rig.files.notes import from_json, to_json
from rig.files.outputs import unused_name

Then = Callable[[], object]
_FOLDER, _DRAFT = "design/folder", "design/draft"


class _Draft(msgspec.Struct, frozen=True):
    """Unsaved work, kept for the next console in case this one is killed."""

    text: bytes
    folder: str
    name: str
    path: str = ""
    data: bytes = b""  # of that file, when it was read
    stored_text: bytes = b""


def _nothing() -> None:
    pass


def read_document(source: str | Path, folder: Path) -> Document:
    """The protocol of a file, a script, a ready one's name or a preset. What is packaged is copied."""
    if source in PRESETS:
        return Document(text_of(PRESETS[str(source)].get("protocol", {"kind": "auto"})), folder)
    if (script := Path(source).absolute()).suffix.lower() == ".py":
        return Document(text_of({"script": script.name}), script.parent, name=script.stem)
    file = stored.read(protocol_path(source))
    document = Document(file.text, file.path.parent, file)
    if isinstance(named := document.get(("file",)), str) and named:
        file = stored.read(protocol_path(locate_protocol(named, document.folder)))
        document = Document(file.text, file.path.parent, file)
    if file.path.parent == READY_FOLDER:
        return Document(document.text_for(folder), folder, name=f"my-{file.path.stem}")
    return document


class Filing(QObject):
    """Holds the document, and moves it to and from the disk in the background."""

    replaced = pyqtSignal()  # by another document
    changed = pyqtSignal()
    saved = pyqtSignal(object)  # the Path

    def __init__(
        self, page: QWidget, notice: Notice, memory: QSettings, save_if_sound: Callable[[Then], None]
    ) -> None:
        """`save_if_sound` is the page's Save, which waits for the check."""
        super().__init__()
        self._page, self._notice, self._memory, self._save_if_sound = page, notice, memory, save_if_sound
        self._worker = BackgroundWorker()
        self.document = Document(BLANK, self.folder())
        self._kept_text = ""  # unsaved, but known to the user to be kept for the next console
        with suppress(msgspec.DecodeError, ValueError, RigError):
            self._restore(from_json(str(memory.value(_DRAFT, "")), _Draft))

    def folder(self) -> Path:
        """Where protocols were last kept, or else recordings."""
        return Path(str(self._memory.value(_FOLDER, self._memory.value("setup/folder", Path.cwd()))))

    # Unsaved work.

    def keep_draft(self) -> None:
        """Note the unsaved work, or that there is none."""
        document, file = self.document, self.document.stored
        draft = _Draft(_encoded(document.text), str(document.folder), document.name)
        if file:
            draft = msgspec.structs.replace(
                draft, path=str(file.path), data=file.data, stored_text=_encoded(file.text)
            )
        self._memory.setValue(_DRAFT, to_json(draft) if document.is_edited else "")

    def _restore(self, draft: _Draft) -> None:
        file = Stored(Path(draft.path), _decoded(draft.stored_text), draft.data) if draft.path else None
        document = Document(file.text if file else BLANK, Path(draft.folder), file, draft.name)
        document.replace_text(_decoded(draft.text))
        self.document, self._kept_text = document, document.text
        self._notice.ask("This is work that was not saved when the console last ended.", {"OK": _nothing})

    def may_close(self, close: Then) -> bool:
        """Whether the console may close now. If not, ask, and call `close` if the user goes on."""

        def keep() -> None:
            self._kept_text = self.document.text
            close()

        if not self.document.is_edited or self.document.text == self._kept_text:
            return True
        self._leave(close, {"Keep them for next time": keep})
        return False

    def shut_down(self) -> None:
        """Let a save finish, and note any unsaved work."""
        self._worker.close(5.0)
        self.keep_draft()

    def _leave(self, then: Then, more: Answers | None = None) -> None:
        """Go on to what would lose the document, after asking if it has unsaved changes."""

        def discard() -> None:
            self._take(Document(BLANK, self.folder()))
            then()

        if not self.document.is_edited:
            then()
            return
        file = self.document.stored
        answers: Answers = {
            "Save": partial(self._save_if_sound, then),
            **(more or {}),
            "Discard them": discard,
        }
        self._notice.ask(
            f"{file.path.name if file else 'The protocol'} has changes that are not saved.",
            {**answers, "Go on editing": _nothing},
        )

    # Opening.

    def begin_blank(self) -> None:
        """Begin a new protocol."""
        self._leave(lambda: self._take(Document(BLANK, self.folder())))

    def open(self, source: str | Path) -> None:
        """Open a protocol file, a rig file's or a preset's protocol, or a copy of a ready one."""

        def loaded(document: Document) -> None:
            now = self.document.stored
            if not (now and document.stored and now.path == document.stored.path):
                self._leave(lambda: self._take(document))

        self._worker.run(partial(read_document, source, self.folder()), loaded, self._notice.refuse)

    def _take(self, document: Document) -> None:
        self.document = document
        if document.stored:
            self._memory.setValue(_FOLDER, str(document.folder))
        self._notice.dismiss()
        self.replaced.emit()

    def follow_disk(self) -> None:
        """Take up what another program has made of the file, unless there are changes here too."""
        document, file = self.document, self.document.stored

        def reread(new: Stored | None) -> None:
            if new and document.stored is file and not document.is_edited:
                self._reload(document, new)

        if file and not (document.is_edited or self._worker.pending):
            self._worker.run(lambda: stored.read(file.path) if file.has_changed() else None, reread)

    def _reload(self, document: Document, file: Stored) -> None:
        document.replace_text(file.text)
        document.stored = file
        self.changed.emit()

    # Saving.

    def save(self, then: Then = _nothing, overwrite: bool = False) -> None:
        """Write the document to its file, or ask for one. `then` follows once the file holds it."""
        document, text = self.document, self.document.text
        if (file := document.stored) is None:
            self.save_as(then)
            return

        def write() -> Stored | None:
            now = document.stored or file  # a save just before may have ended meanwhile
            if not overwrite and now.has_changed():
                return None
            document.stored = (
                now if text == now.text and not overwrite and now.path.exists() else stored.replace(now, text)
            )
            return document.stored

        def written(new: Stored | None) -> None:
            if new is None:
                self._ask_whose(document, file, then)
            else:
                self._finish(new, then, was_written=new is not file)

        self._worker.run(write, written, self._notice.refuse)

    def _ask_whose(self, document: Document, file: Stored, then: Then) -> None:
        def take_theirs() -> None:
            self._worker.run(
                partial(stored.read, file.path), partial(self._reload, document), self._notice.refuse
            )

        def if_unchanged(act: Then) -> Then:
            """What was edited while the question stood has to be checked first."""
            text = document.text
            return lambda: act() if document.text == text else self._save_if_sound(then)

        self._notice.ask(
            f"{file.path.name} was changed by another program after it was opened here.",
            {
                "Save mine as…": if_unchanged(partial(self.save_as, then)),
                "Overwrite the file": if_unchanged(partial(self.save, then, overwrite=True)),
                "Take the file's": take_theirs,
                "Go on editing": _nothing,
            },
        )

    def save_as(self, then: Then = _nothing) -> None:
        """Ask for a new name, and write the protocol alone to it."""
        document, checked_text = self.document, self.document.text

        def written(file: Stored) -> None:
            if document is not self.document or document.text != checked_text:
                self._notice.ask(
                    f"{file.path.name} lacks the changes that were made since.", {"OK": _nothing}
                )
                return
            if document.is_rig_file or file.text != checked_text:  # undo would bring back the old paths
                self._take(Document(file.text, file.path.parent, file))
            self.document.stored, self.document.folder = file, file.path.parent
            self._memory.setValue(_FOLDER, str(file.path.parent))
            self._finish(file, then)

        def write(path: Path) -> None:
            snapshot = Document(checked_text, document.folder)
            self._worker.run(
                lambda: stored.write_new(path, snapshot.text_for(path.parent)), written, self._notice.refuse
            )

        stem = f"{document.name}-protocol" if document.is_rig_file else document.name
        suggested = unused_name(str(document.folder / stem), ".toml")
        ask_for_new_file(self._page, "Save the protocol", "Protocols (*.toml)", suggested, write)

    def _finish(self, file: Stored, then: Then, was_written: bool = True) -> None:
        self.changed.emit()
        if was_written:
            self.saved.emit(file.path)
        if not self.document.is_edited:
            then()


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _decoded(data: bytes) -> str:
    return data.decode(errors="surrogateescape")
