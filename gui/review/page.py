"""The Review page: open a recording, move through it, look for bouts, and export what is on show."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtGui import QImage
from PyQt5.QtWidgets import QStackedWidget, QVBoxLayout, QWidget

from gui.background import Errands
from gui.bout_log import OTHER
from gui.file_dialogs import ask_for_file, ask_for_new_file
from gui.moment import TRACE_S, Moment
from gui.review import gallery, other_model
from gui.review.controls import Toolbar, Transport
from gui.review.export import Clip, save_picture
from gui.review.places import Places, places_in
from gui.review.player import Player
from gui.theme import DIM, WARNING, plain_label, shortcut
from gui.views.dashboard import Dashboard
from gui.wording import clock

if TYPE_CHECKING:
    import pandas as pd

_AROUND_A_BOUT_S = 0.2
_BOUT_CLIP_SPEED = 0.1


class ReviewPage(QWidget):
    def __init__(self, memory: QSettings) -> None:
        super().__init__()
        self._memory, self.player, self._decoding = memory, Player(), Errands()
        self.toolbar, self.transport, self.dashboard = Toolbar(), Transport(), Dashboard(memory, "review")
        self.gallery = gallery.Gallery(self.player.errands, self._complain)
        self.clip: Clip | None = None
        self._places: list[Places] = []
        self._other: tuple[Path, str, pd.DataFrame] | None = None  # the recording, the model, its labels
        invitation = plain_label("Open a recording to review it, even one that is still being written.", True)
        invitation.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._middle = QStackedWidget()
        for widget in (invitation, self.dashboard, self.gallery):
            self._middle.addWidget(widget)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.toolbar)
        column.addWidget(self._middle, 1)
        column.addWidget(self.transport)
        self._connect_player()
        self._connect_tools()
        self._enable()

    def _connect_player(self) -> None:
        player, transport = self.player, self.transport
        player.opened.connect(self._take_recording)
        player.grew.connect(self._list_places)
        player.moved.connect(self._show_moment)
        player.failed.connect(self._complain)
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
        tools.places.activated.connect(self._take_places)
        tools.gallery.toggled.connect(self._show_gallery)
        tools.compare.clicked.connect(
            lambda: ask_for_file(self, "Choose a model", "Models (*.json)", self._folder(), self.compare)
        )
        tools.cancel.clicked.connect(self._cancel_clip)
        tools.exports.addAction("Picture of what is on show…", self._ask_for_picture)
        tools.exports.addAction("Clip of this bout, ten times slower…", partial(self._ask_for_clip, "bout"))
        tools.exports.addAction(f"Clip of the last {TRACE_S:g} s…", partial(self._ask_for_clip, "traces"))
        tools.exports.addAction("Clip of this trial or step…", partial(self._ask_for_clip, "step"))
        shortcut(self, "G", tools.gallery.click)
        shortcut(self, "Esc", tools.cancel.click)

    def choose_recording(self) -> None:
        if not self.clip:
            ask_for_file(
                self, "Open a recording", "Recordings (*.h5);;All files (*)", self._folder(), self.open
            )

    def open(self, path: Path) -> None:
        self._cancel_clip()
        self._tell(f"Opening {path.name}…")
        self.player.open(path.absolute())

    def compare(self, model: Path) -> None:
        def take(labels: "pd.DataFrame") -> None:
            self._other = (path, model.name, labels)
            self._list_places()
            self.player.seek(self.player.frame)

        if self.player.reel:
            path = self.player.reel.path
            self._tell(f"Decoding with {model.name}…")
            self._decoding.run(lambda: other_model.decode(model, path), take, self._complain)

    def export_picture(self, path: Path) -> None:
        image = self._middle.grab().toImage()
        self.player.errands.run(
            lambda: save_picture(image, path), lambda _: self._tell(f"Wrote {path}"), self._complain
        )

    def export_clip(self, start_s: float, end_s: float, speed: float, path: Path) -> None:
        def render(moment: Moment) -> QImage:
            self._show_moment(moment)
            return self.dashboard.grab().toImage()

        def end(why: str) -> None:
            self.clip = None
            self._enable()
            self._tell(why or f"Wrote {path}", WARNING if why else DIM)
            self.player.seek(self.player.frame)

        if self.player.reel and not self.clip:
            self.player.play(False)
            self.toolbar.gallery.setChecked(False)
            self.clip = Clip(self.player.errands, self.player.reel, path, render)
            self.clip.progressed.connect(lambda share: self._tell(f"Writing {path.name}: {share:.0%}"))
            self.clip.ended.connect(end)
            self._enable()
            self.clip.begin(start_s, end_s, speed)

    def shut_down(self) -> None:
        self._cancel_clip()
        self.player.shut_down()
        self._decoding.close()
        self.dashboard.shut_down()

    def _cancel_clip(self) -> None:
        if self.clip:
            self.clip.cancel()

    def _take_recording(self) -> None:
        reel = self.player.reel
        assert reel is not None
        self._memory.setValue("folders/review", str(reel.path.parent))
        self.toolbar.animals.clear()
        self.toolbar.animals.addItems(f"Animal {animal}" for animal in reel.animals)
        self.toolbar.animals.setCurrentIndex(reel.animals.index(reel.animal))
        self.toolbar.animals.setVisible(len(reel.animals) > 1)
        self.toolbar.gallery.setChecked(False)
        self._middle.setCurrentWidget(self.dashboard)
        self._list_places()

    def _list_places(self) -> None:
        reel = self.player.reel
        assert reel is not None
        if self._other and self._other[0] != reel.path:
            self._other = None
        if self._other:
            labels = self._other[2]
            labels = labels[(labels["animal"] == reel.animal) & (labels["bout"] < len(reel.bouts.rows))]
            reel.bouts.name_all(OTHER, labels["bout"], labels["label"], labels["confidence"])
        choice, chosen = self.toolbar.places, self._chosen()
        self._places = places_in(reel)
        choice.clear()
        for index, (name, times_s, _) in enumerate(self._places):
            choice.addItem(name if name.startswith("Trial") else f"{name}  ({len(times_s):,})")
            if chosen and name == chosen.name:
                choice.setCurrentIndex(index)
        self._mark_places()
        self._enable()
        if not (self.clip or self.toolbar.gallery.isChecked()):
            self._introduce()

    def _introduce(self) -> None:
        if reel := self.player.reel:
            self._tell(reel.path.name + ("" if reel.is_complete else ": still being written, or cut off"))

    def _chosen(self) -> Places | None:
        return self._places[self.toolbar.places.currentIndex()] if self._places else None

    def _mark_places(self) -> None:
        if reel := self.player.reel:
            chosen = self._chosen()
            self.transport.timeline.show_recording(
                reel.story, reel.end_s, chosen.times_s if chosen else reel.times_s[:0]
            )

    def _take_places(self) -> None:
        self._mark_places()
        chosen = self._chosen()
        if chosen and chosen.bouts and self.toolbar.gallery.isChecked():
            self._show_gallery(True)
        elif chosen:
            self.player.play(False)
            later_s = chosen.times_s[chosen.times_s >= self.player.time_s]
            self._go_to((later_s if len(later_s) else chosen.times_s)[0])
        self._enable()

    def _take_animal(self, index: int) -> None:
        if reel := self.player.reel:
            self.player.open(reel.path, reel.animals[min(index, len(reel.animals) - 1)])

    def _take_speed(self) -> None:
        self.player.speed = self.transport.speed.currentData()

    def _go_to(self, time_s: float) -> None:
        if not self.clip:
            self.toolbar.gallery.setChecked(False)
            self.player.seek_time(time_s)

    def _go_on(self, seconds: float) -> None:
        self._go_to(self.player.time_s + seconds)

    def _step_bout(self, forwards: bool) -> None:
        if self.player.reel:
            self.player.jump(self.player.reel.bouts.rows["onset_s"], forwards)

    def _jump(self, forwards: bool) -> None:
        if chosen := self._chosen():
            self.toolbar.gallery.setChecked(False)
            self._introduce()
            if not self.player.jump(chosen.times_s, forwards):
                self._tell(f"There is no {'later' if forwards else 'earlier'} one.")

    def _show_gallery(self, wanted: bool) -> None:
        self._middle.setCurrentWidget(self.gallery if wanted else self.dashboard)
        self._introduce()
        if wanted and self.player.reel and (chosen := self._chosen()):
            self.player.play(False)
            shown = self.gallery.show_bouts(self.player.reel, chosen.bouts)
            scale = f"{gallery.TRACE_S:g} s and ±{gallery.TRACE_DEG}°"
            self._tell(
                f"{shown} of {len(chosen.bouts):,} bouts, at their deepest bend. Tail traces span {scale}."
            )

    def _show_moment(self, moment: Moment) -> None:
        reel = self.player.reel
        assert reel is not None
        self.dashboard.show_moment(
            dataclasses.replace(moment, other_model=self._other[1] if self._other else "")
        )
        for control in (self.transport.bout_back, self.transport.bout_on, self.toolbar.gallery):
            control.setHidden(bool(moment.mouse))
        self.transport.timeline.show_time(moment.time_s)
        self.transport.time.say(
            f"{clock(moment.time_s, 3)} / {clock(reel.end_s, 0 if reel.end_s > 10 else 3)}"
        )

    def _show_playing(self, playing: bool) -> None:
        self.transport.play.setText("Pause" if playing else "Play")
        self.dashboard.arena.is_moving = playing
        if playing:
            self.toolbar.gallery.setChecked(False)
        self.dashboard.arena.update()

    def _ask_for_picture(self) -> None:
        ask_for_new_file(
            self, "Export a picture", "Pictures (*.png)", self._new_name(".png"), self.export_picture
        )

    def _ask_for_clip(self, of: str) -> None:
        if not ((reel := self.player.reel) and (moment := self.dashboard.moment)):
            return
        span = (moment.time_s - TRACE_S, moment.time_s, self.player.speed)
        if of == "bout" and moment.bout is None:
            self._complain("No bout has begun by this time. Step to one first.")
            return
        if of == "bout" and moment.bout is not None:
            onset_s, offset_s = reel.bouts.rows[["onset_s", "offset_s"]][moment.bout].tolist()
            span = (onset_s - _AROUND_A_BOUT_S, offset_s + _AROUND_A_BOUT_S, _BOUT_CLIP_SPEED)
        elif of == "step":
            end_s = next(
                (step.time_s for step in reel.story.steps if step.time_s > moment.time_s), reel.end_s
            )
            span = (moment.step.time_s if moment.step else 0.0, end_s, self.player.speed)
        ask_for_new_file(
            self, "Export a clip", "Clips (*.mp4)", self._new_name(".mp4"), partial(self.export_clip, *span)
        )

    def _new_name(self, suffix: str) -> Path:
        reel = self.player.reel
        assert reel is not None
        return reel.path.with_name(f"{reel.path.stem}-{self.player.time_s:.2f}s{suffix}")

    def _folder(self) -> Path:
        return Path(str(self._memory.value("folders/review", ".")))

    def _enable(self) -> None:
        tools, chosen = self.toolbar, self._chosen()
        for control in (*tools.needing_a_recording, tools.animals, self.transport):
            control.setEnabled(bool(self.player.reel) and not self.clip)
        tools.gallery.setEnabled(bool(chosen and chosen.bouts) and not self.clip)
        tools.open.setEnabled(not self.clip)
        tools.cancel.setVisible(bool(self.clip))

    def _tell(self, text: str, ink: str = DIM) -> None:
        self.toolbar.news.say(text, ink)

    def _complain(self, why: str) -> None:
        self._tell(why, WARNING)
