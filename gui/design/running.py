"""From the designer to a run: a try-out on a virtual animal, or the Set up page.

A try-out takes over the rig's models and none of its devices. Its recording is temporary, and has no video.
"""

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import QObject, pyqtSignal

from gui.design.assistant import Assistant
from gui.design.checker import Checker
from gui.design.document import Document
from gui.design.form import problem_text
from gui.design.notice import Notice
from rig.setup.design import messages
from rig.setup.design.messages import Ended, Refused, Reply, TryOut


class Running(QObject):
    """Starts and ends try-outs, and asks for real runs. Call it only with a protocol that is sound."""

    changed = pyqtSignal()
    tried = pyqtSignal(str)  # the address of a try-out's run
    dropped = pyqtSignal()  # the last try-out, with its recording
    try_failed = pyqtSignal()
    run_wanted = pyqtSignal(object, str)  # the protocol's file or None for the rig's own, and the rig

    def __init__(self, checker: Checker, notice: Notice) -> None:
        super().__init__()
        self._checker, self._notice, self.assistant = checker, notice, Assistant()
        self.is_rig_free: Callable[[], bool] = lambda: True
        self.has_tryout = False  # under way, or over and still there to be reviewed
        self.status = ""  # of the try-out; empty if none is under way
        self.assistant.answered.connect(self._follow)

    def try_out(self, name: str) -> None:
        """Run the protocol as it now is, saved or not, on its virtual rig."""
        if not self.is_rig_free():
            self._notice.refuse("The rig is in use, and a try-out would slow it down. Try it afterwards.")
        elif (checked := self._checker.checked) and checked.runs_on_virtual:
            self.end_tryout()
            self.has_tryout = True
            self.assistant.ask(TryOut(self._checker.draft(), name))
            self._show(f"Starting {checked.virtual_rig}. The first time after installing, this is slower.")

    def end_tryout(self) -> None:
        """End the try-out, if there is one, and delete its recording."""
        self.assistant.reset()
        self.has_tryout = False
        self._show("")
        self.dropped.emit()

    def offer_rigs(self, document: Document) -> None:
        """Go on to run the saved protocol. Unless the rig is virtual and suits it, ask on which rig."""
        checked, rig = self._checker.checked, self._checker.draft().rig
        if not (checked and document.stored):
            return
        if not self.is_rig_free():
            self._notice.refuse("It is saved, but the rig is in use. Press Run animals again afterwards.")
            return
        path, rigs = document.stored.path, dict[str, Callable[[], None]]()
        if checked.runs_on_rig:
            rigs[f"On {checked.rig}"] = partial(
                self.run_wanted.emit, *((path, rig) if rig else (None, str(path)))
            )
        if rig not in ("", checked.virtual_rig) and checked.runs_on_virtual:
            rigs[f"On {checked.virtual_rig}"] = partial(self.run_wanted.emit, path, checked.virtual_rig)
        answers = {**rigs, "Cancel": lambda: None}
        if checked.problems and not checked.runs_on_rig:
            self._notice.ask(problem_text(checked.problems[0]), answers)
        elif len(rigs) > 1 and not checked.rig_is_virtual:
            self._notice.ask("Run real animals, or virtual ones?", answers, "info")
        else:
            next(iter(rigs.values()))()

    def _show(self, status: str) -> None:
        self.status = status
        self.changed.emit()

    def _follow(self, _: TryOut, reply: Reply) -> None:
        if isinstance(reply, messages.Running):
            self._show("The protocol is being tried: see Run.")
            self.tried.emit(reply.address)
            return
        self._show("")
        if isinstance(reply, Refused) or (isinstance(reply, Ended) and reply.failure):
            self._notice.refuse(
                f"The try-out failed. {reply.text if isinstance(reply, Refused) else reply.failure}"
            )
            self.try_failed.emit()
