"""The bout in large letters, with the turn state and the motif under way."""

import math
from typing import NamedTuple

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter

from gui.bout_log import OTHER
from gui.moment import Moment
from gui.theme import DIM, FAINT, RAISED, TEXT
from gui.views.canvas import CENTRE, LEFT, RIGHT, SMALL_PX, Ink, View, colour, set_font, write
from gui.wording import clock, percent, spoken
from rig.colours import PURPLE, TURN_COLOURS

_TURNS = ("left", "forward", "right")
_STALE_S = 5.0  # then a bout is no longer what the fish is doing


class Reading(NamedTuple):
    """All that the card says."""

    name: str = "No bout yet"
    ink: Ink = FAINT
    number: str = ""
    confidence: str = ""
    details: str = ""
    other: str = ""
    turns: tuple[float | None, ...] = (None,) * 3
    motif: str = "none"
    motif_confidence: str = ""
    motif_progress: float = 0.0


def read(moment: Moment) -> Reading:
    log, bout = moment.bouts, moment.bout
    syllable = moment.syllable
    if bout is None and syllable:
        sure = percent(syllable.confidence)
        return Reading(
            f"syllable {syllable.label}", TEXT if sure else FAINT, confidence=sure and f"{sure} sure"
        )
    if bout is None:
        return Reading("no syllable", FAINT) if moment.mouse else Reading()
    row = log.rows[bout]
    rest_s = moment.time_s - row["offset_s"]
    duration_ms = (row["offset_s"] - row["onset_s"]) * 1e3
    measures = (
        ("{:+z.0f}°", row["dheading_deg"]),
        ("{:.1f} mm", row["distance_mm"]),
        ("{:.0f} ms", duration_ms),
    )
    chances = moment.turn_chances or {log.label(bout, "turn_state"): float(row["turn_state_confidence"])}
    other = f"{spoken(log.label(bout, OTHER)) or 'no label'} {percent(row['other_confidence'])}".strip()
    sure = percent(row["bout_type_confidence"])
    reading = Reading(
        name=spoken(log.label(bout, "bout_type")),
        ink=DIM if rest_s > _STALE_S else log.colour(bout),
        number=f"number {bout:,}" + (f", {clock(rest_s)} ago" if rest_s > _STALE_S else ""),
        confidence=f"{sure} sure" if sure else "" if log.label(bout, "bout_type") == "unknown" else "by rule",
        details="   ".join(form.format(value) for form, value in measures if math.isfinite(value)),
        other=f"syllable {syllable.label}"
        if syllable
        else moment.other_model and f"{other}, by {moment.other_model}",
        turns=tuple(chances[turn] if math.isfinite(chances.get(turn, math.nan)) else None for turn in _TURNS),
    )
    if not math.isfinite(row["motif_progress"]):
        return reading
    sure = percent(row["motif_confidence"])
    return reading._replace(
        motif=log.label(bout, "motif"),
        motif_confidence=sure and f"{sure} sure",
        motif_progress=float(row["motif_progress"]),
    )


class BoutCard(View):
    def __init__(self) -> None:
        super().__init__("Bout", least_width_px=230)
        self.setMinimumHeight(215)
        self.reading = Reading()

    def looks(self, moment: Moment) -> object:
        self.reading = read(moment)
        self.title = "Syllable" if moment.mouse or (moment.syllable and moment.bout is None) else "Bout"
        self.setAccessibleDescription(self.reading.name)
        return self.reading

    def draw(self, painter: QPainter, area: QRectF, moment: Moment) -> None:
        reading, unit = self.reading, min(area.height() / 21, 22.0)
        size_px = round(min(max(1.15 * unit, 13), 16))

        def line(top: float, height: float = 1.8) -> QRectF:
            return QRectF(area.left(), area.top() + top * unit, area.width(), height * unit)

        self.remark(painter, reading.number, DIM)
        # One size suits the usual names, so that the letters do not leap about from bout to bout.
        set_font(painter, 100, bold=True)
        widest_px = max(map(painter.fontMetrics().horizontalAdvance, (reading.name, "exploratory right")))
        large_px = int(max(min(97 * area.width() / widest_px, 3.6 * unit), 16))
        write(painter, line(0, 4.2), reading.name, reading.ink, LEFT, large_px, bold=True)
        write(painter, line(4.3), reading.details, TEXT, LEFT, size_px)
        write(painter, line(4.3), reading.confidence, TEXT, RIGHT, size_px)
        write(painter, line(6.2), reading.other, TEXT, LEFT, size_px)
        if self.title == "Syllable":
            return
        write(painter, line(8.6), "Turn state", DIM)
        for index, (turn, chance) in enumerate(zip(_TURNS, reading.turns, strict=True)):
            box = line(10.6, 2.0)
            box.setWidth((area.width() - 8) / 3)
            box.translate(index * (box.width() + 4), 0)
            _draw_bar(painter, box, chance or 0.0, TURN_COLOURS[turn])
            write(painter, box, "" if chance is None else percent(chance), TEXT, CENTRE, size_px)
            write(painter, box.translated(0, 1.0 * unit + 9), turn, DIM, CENTRE, SMALL_PX)
        write(painter, line(16.4), "Motif under way", DIM)
        write(painter, line(16.4), reading.motif_confidence, TEXT, RIGHT, size_px)
        _draw_bar(painter, line(18.4, 2.3), reading.motif_progress, PURPLE)
        write(
            painter,
            line(18.4, 2.3),
            reading.motif,
            TEXT if reading.motif_progress else FAINT,
            CENTRE,
            size_px,
        )


def _draw_bar(painter: QPainter, area: QRectF, share: float, ink: Ink) -> None:
    painter.fillRect(area, colour(RAISED))
    painter.fillRect(QRectF(area.left(), area.top(), area.width() * share, area.height()), colour(ink, 125))
