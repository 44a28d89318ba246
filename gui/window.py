"""The console's one window: five pages, and above them the button that stops the gantry."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from PyQt5.QtCore import QByteArray, QSettings, Qt, QUrl, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import QHBoxLayout, QMainWindow, QStackedWidget, QTabBar, QVBoxLayout, QWidget

from gui.background import BackgroundWorker
from gui.live.page import RunPage
from gui.live.state import TOPICS
from gui.review.page import ReviewPage
from gui.study.page import SHEET_SUFFIXES, StudyPage
from gui.study.shown import Target
from gui.theme import DIM, ERROR, WARNING, Line, button, lay_out, plain_tip, shortcut
from rig.client.rig_client import RigClient, connect
from rig.config.settings import PRESETS

if TYPE_CHECKING:
    from gui.design.page import DesignPage
    from gui.setup.page import SetupPage

SET_UP, RUN, REVIEW, DESIGN, STUDY = range(5)
_ATTACH_TIMEOUT_S = 5.0


class ConsoleWindow(QMainWindow):
    """The main window, with the pages Set up, Run, Review, Design and Study."""

    run_ended = pyqtSignal()

    def __init__(self, preferences: QSettings) -> None:
        """`preferences` keeps the layout from one day to the next."""
        super().__init__()
        self._preferences, self._worker = preferences, BackgroundWorker()
        self.setup: SetupPage | None = None
        self.design: DesignPage | None = None
        self.run: RunPage | None = None
        self._is_trying = False  # the Run page is a try-out's
        self.review, self.study = ReviewPage(preferences), StudyPage(preferences)
        self.study.picked.connect(self._review_point)
        self.study.forms.hides.toggled.connect(self._hide_in_review)
        self.review.toolbar.back.clicked.connect(partial(self.turn_to, STUDY))
        self.setAcceptDrops(True)
        self.tabs, self._pages, self.title = QTabBar(), QStackedWidget(), Line(DIM)
        self.halt_button = button("Stop the gantry  (F12)")
        self.halt_button.setObjectName("halt")
        self.halt_button.clicked.connect(self.stop_gantry)
        self._lay_out()
        # It works from any page, and from a file dialog too.
        shortcut(self, "F12", self.stop_gantry).setContext(Qt.ShortcutContext.ApplicationShortcut)
        shortcut(self, "Ctrl+0", self._reset_layout)
        shortcut(self, "Ctrl+O", self._choose_file)
        self.setWindowTitle("beastrig")
        self.resize(1340, 700)
        if isinstance(geometry := preferences.value("window/geometry"), QByteArray):
            self.restoreGeometry(geometry)
        self._enable_halt()

    def _lay_out(self) -> None:
        self.tabs.setDrawBase(False)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        ready: dict[int, QWidget] = {REVIEW: self.review, STUDY: self.study}
        for index, name in enumerate(("Set up", "Run", "Review", "Design", "Study")):
            self.tabs.addTab(name)
            self.tabs.setTabToolTip(index, keys := f"Ctrl+{index + 1}")
            self.tabs.setTabEnabled(index, index in ready)
            shortcut(self, keys, partial(self.turn_to, index))
            self._pages.addWidget(ready.get(index) or QWidget())
        self.tabs.currentChanged.connect(self._pages.setCurrentIndex)
        self.tabs.currentChanged.connect(self._show_title)
        self.tabs.setTabVisible(DESIGN, False)
        self.turn_to(REVIEW)
        self.title.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setCentralWidget(central := QWidget())
        top = lay_out(QHBoxLayout(), self.tabs, self.title, self.halt_button, grows=self.title)
        lay_out(QVBoxLayout(central), top, self._pages, margins_px=(8, 6, 8, 8))

    def set_up(self, page: "SetupPage") -> None:
        """Show the Set up page and offer the Design page, and follow the runs that they start."""
        self.setup = page
        page.run_started.connect(self._follow_run)
        self.run_ended.connect(lambda: None if self._is_trying else page.run_ended())
        page.animal.hiding_changed.connect(self._hide_in_study)
        self._hide_in_study(page.animal.hides.isChecked())
        self._offer_design(page)
        self._show(SET_UP, page)
        self.tabs.currentChanged.connect(self._begin_design)

    def _offer_design(self, setup: "SetupPage") -> None:
        from gui.design.page import DesignPage

        self.design = design = DesignPage(self._preferences)
        design.use_rig(setup.chooser.rig)
        design.running.is_rig_free = lambda: setup.is_free
        design.running.tried.connect(self._follow_tryout)
        design.running.dropped.connect(self._drop_tryout)
        design.running.try_failed.connect(partial(self.turn_to, DESIGN))
        design.filing.saved.connect(self._reread)
        design.changed.connect(self._show_title)
        design.running.run_wanted.connect(self._set_up_for)
        setup.chooser.chosen.connect(lambda: design.use_rig(setup.chooser.rig))
        setup.design_requested.connect(self._design)
        setup.start_button.clicked.connect(design.running.end_tryout)  # a real run needs the whole computer
        self.tabs.setTabVisible(DESIGN, True)
        self._show(DESIGN, design)

    def _begin_design(self, index: int) -> None:
        """The first time, the page opens with the protocol that is chosen."""
        if index == DESIGN and self.design and self.setup:
            self.tabs.currentChanged.disconnect(self._begin_design)
            if self.setup.protocol and not self.design.document.is_edited:
                self.design.open(self.setup.protocol)

    def _design(self, path: str) -> None:
        assert self.design and self.setup
        self.turn_to(DESIGN)
        if path or self.setup.chooser.rig not in PRESETS:
            self.design.open(path or self.setup.chooser.rig)

    def _reread(self, path: Path) -> None:
        if self.setup and self._is_chosen(path):
            self.setup.use_protocol(self.setup.protocol)

    def _set_up_for(self, protocol: Path | None, rig: str) -> None:
        assert self.design and self.setup
        self.design.running.end_tryout()
        if rig != self.setup.chooser.rig:
            self.setup.chooser.choose(rig)
        self.setup.use_protocol(protocol)
        self.turn_to(SET_UP)
        self.setup.animal.id.setFocus()

    def _follow_run(self, address: str) -> None:
        if self.design:
            self.design.running.end_tryout()
        self.attach(address)

    def _follow_tryout(self, address: str) -> None:
        self.attach(address, is_tryout=True)

    def _drop_tryout(self) -> None:
        """Its recording has gone, and what is left on the Run page could be taken for the next run."""
        if self.run and self._is_trying:
            self.run.shut_down()
            self.run, self._is_trying = None, False
            self.tabs.setTabEnabled(RUN, False)
            self.setWindowTitle("beastrig")
            self._show_title()

    def attach(self, address: str, is_tryout: bool = False) -> None:
        """Connect in the background to the run at this address, and then watch it."""

        def watch(client: RigClient) -> None:
            if is_tryout and not (self.design and self.design.running.has_tryout):  # it was ended meanwhile
                self._worker.run(client.close)
            else:
                self.watch(client, is_tryout)

        failed = partial(self.title.show_text, ink=ERROR)
        self._worker.run(lambda: connect(address, TOPICS, _ATTACH_TIMEOUT_S), watch, failed)

    def watch(self, client: RigClient, is_tryout: bool = False) -> None:
        """Show this client's run on the Run page, in place of any earlier one."""
        if self.run:
            self.run.shut_down()
        self.run, self._is_trying = RunPage(client, self._preferences), is_tryout
        self.run.run_ended.connect(self._enable_halt)
        self.run.run_ended.connect(self.run_ended)
        self.run.review_asked.connect(lambda path: self.open(Path(path)))
        if self.setup:
            self.run.next_button.setText("Back to Design" if is_tryout else "Next animal")
            self.run.next_button.clicked.connect(partial(self.turn_to, DESIGN if is_tryout else SET_UP))
        self.run.checked.connect(self._show_title)
        self.setWindowTitle(f"beastrig: {client.info.title}")
        self._show(RUN, self.run)
        self._show_title()

    def open(self, path: Path) -> None:
        """Show a recording on the Review page, or a folder of them on the Study page."""
        self.turn_to(STUDY if (is_folder := path.is_dir()) else REVIEW)
        (self.study if is_folder else self.review).open(path)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        """Accept one folder, recording or sheet of animals."""
        if event and _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        """Open what was dropped. A sheet is for the study that is open."""
        if not (event and (path := _dropped(event))):
            return
        event.setDropAction(Qt.DropAction.CopyAction)  # after a move, its source would delete it
        event.accept()
        if path.is_dir() or path.suffix.lower() == ".h5":
            self.open(path)
        else:
            self.turn_to(STUDY)
            self.study.use_sheet(path)

    def _review_point(self, target: Target) -> None:
        self.review.toolbar.back.show()
        self._hide_in_review()
        self.turn_to(REVIEW)
        self.review.open(target.path, target.animal, target.time_s)

    def _hide_in_review(self) -> None:
        self.review.hide_group(self.study.forms.hides.isChecked() and not self.review.toolbar.back.isHidden())

    def _hide_in_study(self, hides: bool) -> None:
        """Only the Study page's own box shows its groups again."""
        if hides:
            self.study.forms.hides.setChecked(True)

    def turn_to(self, index: int) -> None:
        """Show the page SET_UP, RUN, REVIEW, DESIGN or STUDY, if it is enabled."""
        if self.tabs.isTabEnabled(index):
            self.tabs.setCurrentIndex(index)
            self._pages.setCurrentIndex(index)

    def stop_gantry(self) -> None:
        """Stop whatever gantry may be moving, whichever page is on show."""
        if self.run:
            self.run.stop_gantry()
        if self.setup:
            self.setup.stop_gantry()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        """Ask about an unsaved protocol. Then remember the window's geometry, and shut every page down."""
        if event and self.design and not self.design.may_close(self.close):
            self.turn_to(DESIGN)
            event.ignore()
            return
        self._preferences.setValue("window/geometry", self.saveGeometry())
        self._worker.close()
        for page in (self.setup, self.design, self.run, self.review, self.study):
            if page:
                page.shut_down()
        self.setup = self.design = self.run = None

    def _show(self, index: int, page: QWidget) -> None:
        if old := self._pages.widget(index):
            self._pages.removeWidget(old)
            old.deleteLater()
        self._pages.insertWidget(index, page)
        self.tabs.setTabEnabled(index, True)
        self.turn_to(index)
        self._enable_halt()

    def _enable_halt(self) -> None:
        can_stop = bool(self.setup or (self.run and self.run.can_stop_gantry))
        is_watcher = self.run and not self.run.client.info.may_control
        why = "This console may only watch." if is_watcher else "No gantry is running."
        self.halt_button.setEnabled(can_stop)
        plain_tip(self.halt_button, "Tracking and recording go on." if can_stop else why)

    def _show_title(self) -> None:
        """A run's trouble shows on the other pages too. So does a protocol that differs from its file."""
        page, document = self.tabs.currentIndex(), self.design.document if self.design else None
        file = document.stored.path if document and document.stored and document.is_edited else None
        self.tabs.setTabText(DESIGN, "Design *" if document and document.is_edited else "Design")
        if self.run and self.run.banner.level != "info" and not self.run.is_over and page != RUN:
            self.title.show_text(self.run.banner.line.full_text, self.run.banner.line.ink)
        elif page == SET_UP and file and self._is_chosen(file):
            self.title.show_text(
                f"A run uses {file.name} as it was saved, without the changes in Design.", WARNING
            )
        elif page == SET_UP and document and document.is_edited and not file:
            self.title.show_text(
                "The protocol in Design is in no file yet, so a run does not use it.", WARNING
            )
        else:
            self.title.show_text(self.run.client.info.title if self.run else "", DIM)

    def _is_chosen(self, path: Path) -> bool:
        return self.setup is not None and path in (self.setup.protocol, Path(self.setup.chooser.rig))

    def _choose_file(self) -> None:
        if self.design and self.tabs.currentIndex() == DESIGN:
            self.design.open_button.click()
        elif self.tabs.currentIndex() == STUDY:
            self.study.choose_folder()
        else:
            self.turn_to(REVIEW)
            self.review.choose_recording()

    def _reset_layout(self) -> None:
        for page in filter(None, (self.run, self.review)):
            page.dashboard.reset_layout()


def _dropped(event: QDropEvent) -> Path | None:
    urls = data.urls() if (data := event.mimeData()) else []
    path = Path(urls[0].toLocalFile()) if len(urls) == 1 and urls[0].isLocalFile() else None
    if path and "\ufffd" in str(path):  # Qt has lost a byte of a name that is not UTF-8
        path = Path(
            unquote(urls[0].path(QUrl.ComponentFormattingOption.FullyEncoded), errors="surrogateescape")
        )
    return path if path and (path.suffix.lower() in (".h5", *SHEET_SUFFIXES) or path.is_dir()) else None
