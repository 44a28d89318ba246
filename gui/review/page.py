"""The Review page: open a recording, move through it, look for bouts, and export what is on show."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtGui import QImage
from PyQt5.QtWidgets import QStackedWidget, QVBoxLayout, QWidget

from gui.background import BackgroundWorker
from gui.file_dialogs import ask_for_file, ask_for_new_file
from gui.labels import OTHER
from gui.moment import TRACE_S, Moment
from gui.review import gallery, other_model
from gui.review.controls import Toolbar, Transport
from gui.review.export import Clip, save_screenshot
from gui.review.player import Player
from gui.review.search import Matches, searches_in
from gui.theme import DIM, WARNING, lay_out, plain_label, shortcut
from gui.views.dashboard import Dashboard
from gui.wording import clock

if TYPE_CHECKING:
    import pandas as pd

_AROUND_A_BOUT_S = 0.2
_BOUT_CLIP_SPEED = 0.1


class ReviewPage(QWidget):
    """A recording's views, with the controls to move through it."""

    def __init__(self, preferences: QSettings) -> None:
        super().__init__()
        self._preferences, self.player, self._decoding = preferences, Player(), BackgroundWorker()
        self.toolbar, self.transport, self.dashboard = (
            Toolbar(),
            Transport(),
            Dashboard(preferences, "review"),
        )
        self.gallery = gallery.Gallery(self.player.worker, self._show_error)
        self.clip: Clip | None = None
        self._searches: list[Matches] = []
        self._other: tuple[Path, str, pd.DataFrame] | None = None  # the recording, the model, its labels
        invitation = plain_label("Open a recording to review it, even one that is still being written.", True)
        invitation.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._middle = QStackedWidget()
        for widget in (invitation, self.dashboard, self.gallery):
            self._middle.addWidget(widget)
        lay_out(QVBoxLayout(self), self.toolbar, self._middle, self.transport, grows=self._middle)
        self._connect_player()
        self._connect_tools()
        self._enable()

    def _connect_player(self) -> None:
        player, transport = self.player, self.transport
        player.opened.connect(self._take_recording)
        player.grew.connect(self._list_searches)
        player.moved.connect(self._show_moment)
        player.failed.connect(self._show_error)
        player.playing_changed.connect(self._show_playing)
        transport.timeline.scrubbed.connect(self._go_to)
        transport.speed.currentIndexChanged.connect(self._take_speed)
        self.dashboard.types.picked.connect(self._go_to)
        self.gallery.picked.connect(self._go_to)
        for control, keys, act in (
            (transport.play, "Space", lambda: player.play(not player.is_playing)),
            (transport.frame_back, "Left", lambda: player.step(-1)),
            (transport.frame_on, "Right", lambda: player.step(1)),
            (transport.bout_back, "Up", lambda: self._step_bout(forwards=False)),
            (transport.bout_on, "Down", lambda: self._step_bout(forwards=True)),
            (self.toolbar.previous, "PgUp", lambda: self._jump(forwards=False)),
            (self.toolbar.next, "PgDown", lambda: self._jump(forwards=True)),
        ):
            control.clicked.connect(act)
            shortcut(self, keys, control.click, repeats=keys != "Space")
        for keys, seconds in (("Shift+Left", -1.0), ("Shift+Right", 1.0), ("Home", -1e9), ("End", 1e9)):
            shortcut(self, keys, partial(self._go_on, seconds), repeats=True)
        for keys, steps in (("-", -1), ("+", 1), ("=", 1)):
            shortcut(self, keys, partial(transport.change_speed, steps))

    def _connect_tools(self) -> None:
        tools = self.toolbar
        tools.open.clicked.connect(self.choose_recording)
        tools.animals.activated.connect(self._take_animal)
        self.dashboard.plate.picked.connect(self._take_animal)
        tools.search.activated.connect(self._take_search)
        tools.gallery.toggled.connect(self._show_gallery)
        tools.compare.clicked.connect(
            lambda: ask_for_file(self, "Choose a model", "Models (*.json)", self._folder(), self.compare)
        )
        tools.cancel.clicked.connect(self._cancel_clip)
        tools.exports.addAction("Screenshot of what is on show…", self._ask_for_screenshot)
        tools.exports.addAction("Clip of this bout, ten times slower…", partial(self._ask_for_clip, "bout"))
        tools.exports.addAction(f"Clip of the last {TRACE_S:g} s…", partial(self._ask_for_clip, "traces"))
        tools.exports.addAction("Clip of this trial or step…", partial(self._ask_for_clip, "step"))
        shortcut(self, "G", tools.gallery.click)
        shortcut(self, "Esc", tools.cancel.click)

    def choose_recording(self) -> None:
        """Ask for a recording to open, unless a clip is being written."""
        if not self.clip:
            ask_for_file(
                self, "Open a recording", "Recordings (*.h5);;All files (*)", self._folder(), self.open
            )

    def open(self, path: Path) -> None:
        """Open a recording in the background."""
        self._cancel_clip()
        self._show_status(f"Opening {path.name}…")
        self.player.open(path.absolute())

    def compare(self, model: Path) -> None:
        """Decode the recording with a model file, and show its labels beside the recorded ones."""

        def take(labels: "pd.DataFrame") -> None:
            self._other = (path, model.name, labels)
            self._list_searches()
            self.player.seek(self.player.frame)

        if self.player.source:
            path = self.player.source.path
            self._show_status(f"Decoding with {model.name}…")
            self._decoding.run(lambda: other_model.decode(model, path), take, self._show_error)

    def export_screenshot(self, path: Path) -> None:
        """Write the views or the gallery as a PNG."""
        image = self._middle.grab().toImage()
        self.player.worker.run(
            lambda: save_screenshot(image, path),
            lambda _: self._show_status(f"Wrote {path}"),
            self._show_error,
        )

    def export_clip(self, start_s: float, end_s: float, speed: float, path: Path) -> None:
        """Write the views over this stretch of time as an MP4, at `speed` times real time."""

        def render(moment: Moment) -> QImage:
            self._show_moment(moment)
            return self.dashboard.grab().toImage()

        def end(why: str) -> None:
            self.clip = None
            self._enable()
            self._show_status(why or f"Wrote {path}", WARNING if why else DIM)
            self.player.seek(self.player.frame)

        if self.player.source and not self.clip:
            self.player.play(False)
            self.toolbar.gallery.setChecked(False)
            self.clip = Clip(self.player.worker, self.player.source, path, render)
            self.clip.progressed.connect(lambda share: self._show_status(f"Writing {path.name}: {share:.0%}"))
            self.clip.ended.connect(end)
            self._enable()
            self.clip.begin(start_s, end_s, speed)

    def shut_down(self) -> None:
        """Cancel any export, and close the recording."""
        self._cancel_clip()
        self.player.shut_down()
        self._decoding.close()
        self.dashboard.shut_down()

    def _cancel_clip(self) -> None:
        if self.clip:
            self.clip.cancel()

    def _take_recording(self) -> None:
        source = self.player.source
        assert source is not None
        self._preferences.setValue("folders/review", str(source.path.parent))
        self.toolbar.animals.clear()
        self.toolbar.animals.addItems(f"Animal {animal}" for animal in source.animals)
        self.toolbar.animals.setCurrentIndex(source.animals.index(source.animal))
        self.toolbar.animals.setVisible(len(source.animals) > 1)
        self.toolbar.gallery.setChecked(False)
        self._middle.setCurrentWidget(self.dashboard)
        self._list_searches()

    def _list_searches(self) -> None:
        source = self.player.source
        assert source is not None
        if self._other and self._other[0] != source.path:
            self._other = None
        if self._other:
            labels = self._other[2]
            labels = labels[(labels["animal"] == source.animal) & (labels["bout"] < len(source.bouts.rows))]
            source.bouts.set_labels(OTHER, labels["bout"], labels["label"], labels["confidence"])
        choice, chosen = self.toolbar.search, self._chosen()
        self._searches = searches_in(source)
        choice.clear()
        for index, (name, times_s, _) in enumerate(self._searches):
            choice.addItem(name if name.startswith("Trial") else f"{name}  ({len(times_s):,})")
            if chosen and name == chosen.name:
                choice.setCurrentIndex(index)
        self._mark_matches()
        self._enable()
        if not (self.clip or self.toolbar.gallery.isChecked()):
            self._show_name()

    def _show_name(self) -> None:
        if source := self.player.source:
            self._show_status(
                source.path.name + ("" if source.is_complete else ": still being written, or cut off")
            )

    def _chosen(self) -> Matches | None:
        return self._searches[self.toolbar.search.currentIndex()] if self._searches else None

    def _mark_matches(self) -> None:
        if source := self.player.source:
            chosen = self._chosen()
            self.transport.timeline.show_recording(
                source.event_log, source.end_s, chosen.times_s if chosen else source.times_s[:0]
            )

    def _take_search(self) -> None:
        self._mark_matches()
        chosen = self._chosen()
        if chosen and chosen.bouts and self.toolbar.gallery.isChecked():
            self._show_gallery(True)
        elif chosen:
            self.player.play(False)
            later_s = chosen.times_s[chosen.times_s >= self.player.time_s]
            self._go_to((later_s if len(later_s) else chosen.times_s)[0])
        self._enable()

    def _take_animal(self, index: int) -> None:
        if source := self.player.source:
            self.player.open(source.path, source.animals[min(index, len(source.animals) - 1)])

    def _take_speed(self) -> None:
        self.player.speed = self.transport.speed.currentData()

    def _go_to(self, time_s: float) -> None:
        if not self.clip:
            self.toolbar.gallery.setChecked(False)
            self.player.seek_time(time_s)

    def _go_on(self, seconds: float) -> None:
        self._go_to(self.player.time_s + seconds)

    def _step_bout(self, forwards: bool) -> None:
        if self.player.source:
            self.player.jump(self.player.source.bouts.rows["onset_s"], forwards)

    def _jump(self, forwards: bool) -> None:
        if chosen := self._chosen():
            self.toolbar.gallery.setChecked(False)
            self._show_name()
            if not self.player.jump(chosen.times_s, forwards):
                self._show_status(f"There is no {'later' if forwards else 'earlier'} one.")

    def _show_gallery(self, wanted: bool) -> None:
        self._middle.setCurrentWidget(self.gallery if wanted else self.dashboard)
        self._show_name()
        if wanted and self.player.source and (chosen := self._chosen()):
            self.player.play(False)
            shown = self.gallery.show_bouts(self.player.source, chosen.bouts)
            scale = f"{gallery.TRACE_S:g} s and ±{gallery.TRACE_DEG}°"
            self._show_status(
                f"{shown} of {len(chosen.bouts):,} bouts, at their deepest bend. Tail traces span {scale}."
            )

    def _show_moment(self, moment: Moment) -> None:
        source = self.player.source
        assert source is not None
        self.dashboard.show_moment(
            dataclasses.replace(moment, other_model=self._other[1] if self._other else "")
        )
        for control in (self.transport.bout_back, self.transport.bout_on, self.toolbar.gallery):
            control.setHidden(bool(moment.body))
        self.transport.timeline.show_time(moment.time_s)
        self.transport.time.show_text(
            f"{clock(moment.time_s, 3)} / {clock(source.end_s, 0 if source.end_s > 10 else 3)}"
        )

    def _show_playing(self, playing: bool) -> None:
        self.transport.play.setText("Pause" if playing else "Play")
        self.dashboard.arena.is_moving = playing
        if playing:
            self.toolbar.gallery.setChecked(False)
        self.dashboard.arena.update()

    def _ask_for_screenshot(self) -> None:
        ask_for_new_file(
            self, "Export a screenshot", "Images (*.png)", self._new_name(".png"), self.export_screenshot
        )

    def _ask_for_clip(self, of: str) -> None:
        if not ((source := self.player.source) and (moment := self.dashboard.moment)):
            return
        span = (moment.time_s - TRACE_S, moment.time_s, self.player.speed)
        if of == "bout" and moment.bout is None:
            self._show_error("No bout has begun by this time. Step to one first.")
            return
        if of == "bout" and moment.bout is not None:
            onset_s, offset_s = source.bouts.rows[["onset_s", "offset_s"]][moment.bout].tolist()
            span = (onset_s - _AROUND_A_BOUT_S, offset_s + _AROUND_A_BOUT_S, _BOUT_CLIP_SPEED)
        elif of == "step":
            end_s = next(
                (step.time_s for step in source.event_log.steps if step.time_s > moment.time_s), source.end_s
            )
            span = (moment.step.time_s if moment.step else 0.0, end_s, self.player.speed)
        ask_for_new_file(
            self, "Export a clip", "Clips (*.mp4)", self._new_name(".mp4"), partial(self.export_clip, *span)
        )

    def _new_name(self, suffix: str) -> Path:
        source = self.player.source
        assert source is not None
        return source.path.with_name(f"{source.path.stem}-{self.player.time_s:.2f}s{suffix}")

    def _folder(self) -> Path:
        return Path(str(self._preferences.value("folders/review", ".")))

    def _enable(self) -> None:
        tools, chosen = self.toolbar, self._chosen()
        for control in (*tools.needing_a_recording, self.transport):
            control.setEnabled(bool(self.player.source) and not self.clip)
        tools.gallery.setEnabled(bool(chosen and chosen.bouts) and not self.clip)
        tools.open.setEnabled(not self.clip)
        tools.cancel.setVisible(bool(self.clip))

    def _show_status(self, text: str, ink: str = DIM) -> None:
        self.toolbar.status.show_text(text, ink)

    def _show_error(self, why: str) -> None:
        self._show_status(why, WARNING)
