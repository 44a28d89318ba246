"""The latest bout and the rig's health, in words."""

import math

from PyQt5.QtWidgets import QFormLayout, QLabel, QProgressBar, QVBoxLayout, QWidget

from gui.run_state import RunState, ShownBout
from gui.theme import css, plain_label
from rig.bus.control import RunInfo
from rig.bus.messages import Label
from rig.colours import GREY, PURPLE, TURN_COLOURS, label_colour

_POSE_STATUS = ("tracked", "lost", "rolled", "at the frame's edge")


class BoutPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        layout = QVBoxLayout(self)
        self.name, self._details = plain_label("no bout yet"), plain_label(" ")
        self._colour_name(GREY)
        for widget in (plain_label("Last bout", caption=True), self.name, self._details):
            layout.addWidget(widget)
        layout.addSpacing(6)
        layout.addWidget(plain_label("Turn state", caption=True))
        self.bars = {state: QProgressBar() for state in ("left", "forward", "right")}
        for state, bar in self.bars.items():
            bar.setFormat(f"{state} %p%")
            bar.setValue(0)
            bar.setStyleSheet(f"::chunk {{ background: rgba{(*TURN_COLOURS[state], 150)}; }}")
            layout.addWidget(bar)
        layout.addSpacing(6)
        layout.addWidget(plain_label("Motif under way", caption=True))
        self.motif = QProgressBar()
        self.motif.setStyleSheet(f"::chunk {{ background: rgba{(*PURPLE, 150)}; }}")
        layout.addWidget(self.motif)
        self._show_motif(None)
        self._shown: tuple[float, int] | None = None

    def _colour_name(self, colour: tuple[int, int, int]) -> None:
        self.name.setStyleSheet(f"color: {css(colour)}; font-size: 24px; font-weight: bold;")

    def show_bout(self, bout: ShownBout | None) -> None:
        if bout is None or self._shown == (bout.onset_s, len(bout.labels)):
            return
        self._shown = (bout.onset_s, len(bout.labels))
        name = bout.label("bout_type") or bout.label("bout_class")
        self.name.setText(name.replace("j_turn", "J-turn").replace("_", " "))
        self._colour_name(label_colour(bout.label("bout_class")))
        if measured := bout.message:
            duration_ms = (measured.offset_s - measured.onset_s) * 1e3
            details = f"{measured.dheading_deg:+.0f}°, {measured.distance_mm:.1f} mm, {duration_ms:.0f} ms"
            self._details.setText(details.replace("+nan", "?").replace("nan", "?"))
        if turn := bout.labels.get("turn_state"):
            for state, bar in self.bars.items():
                bar.setValue(round(100 * turn.probabilities.get(state, 0.0)))
        if motif := bout.labels.get("motif"):
            self._show_motif(motif)

    def _show_motif(self, motif: Label | None) -> None:
        """The bar is filled as far as the motif has come."""
        if motif is None or motif.position < 0 or math.isnan(motif.progress):
            self.motif.setValue(0)
            self.motif.setFormat("none")
        else:
            self.motif.setValue(round(100 * motif.progress))
            self.motif.setFormat(f"{motif.label} ({motif.confidence:.0%} likely)")


class HealthPanel(QWidget):
    def __init__(self, info: RunInfo) -> None:
        super().__init__()
        self._info = info
        layout = QFormLayout(self)
        names = ["Time", "Fish", "Tracked", "Bouts"]
        names += [] if info.replay else ["Frame rate", "Dropped", "Slowest frame"]
        names += ["Gantry"] if info.limits_mm else []
        self.values: dict[str, QLabel] = {name: plain_label() for name in names}
        for name, value in self.values.items():
            layout.addRow(plain_label(name, caption=True), value)

    def show_state(self, state: RunState) -> None:
        of = f" of {_clock(self._info.duration_s)}" if math.isfinite(self._info.duration_s) else ""
        texts = {"Time": _clock(state.time_s) + of}
        if state.poses:
            texts["Fish"] = _POSE_STATUS[state.poses[-1].status]
        if state.gantry:
            texts["Gantry"] = state.gantry.mode
        if health := state.health:
            texts["Tracked"] = f"{health.frames_valid / health.frames:.1%} of frames"
            texts["Bouts"] = f"{health.bouts:,}"
            texts["Frame rate"] = f"{health.fps:.0f} fps"
            texts["Dropped"] = f"{health.frames_dropped:,} frames"
            texts["Slowest frame"] = f"{health.loop_ms:.1f} ms"
        for name in texts.keys() & self.values.keys():
            self.values[name].setText(texts[name])


def _clock(time_s: float) -> str:
    return f"{time_s // 60:.0f}:{int(time_s % 60):02d}"
