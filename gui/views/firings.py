"""How the views mark and word the rules' firings and the trials' conditions."""

from bisect import bisect_left, bisect_right

from PyQt5.QtCore import QLineF, QPointF, Qt
from PyQt5.QtGui import QBrush, QPainter

from gui.moment import Moment
from gui.theme import ACCENT, BACKGROUND, DIM, ERROR, WARNING
from gui.views.canvas import colour, pen
from gui.views.plot import Plot
from rig.bus.messages import StepBegun

# As `EventLog.firings_of` has them, and as the operator reads them.
OUTCOMES = {"done": "fired", "sham": "sham", "dropped": "dropped", "dry": "would fire"}
_INKS = {"done": ACCENT, "sham": WARNING, "dropped": ERROR, "dry": DIM}
_MARK_PX = 4.5


def condition_of(step: StepBegun) -> str:
    """A step's condition, unless that only repeats its name."""
    return "" if step.condition == step.name else step.condition.removeprefix(f"{step.name}: ")


def tally(moment: Moment) -> list[str]:
    """A line for each rule that has fired by this moment, with the count of each outcome."""
    counts: dict[str, list[str]] = {}
    for rule in sorted({rule for rule, _ in moment.firings}):
        for outcome, word in OUTCOMES.items():
            if count := bisect_right(moment.firings.get((rule, outcome), ()), moment.time_s):
                counts.setdefault(rule, []).append(f"{count:,} {word}")
    return [f"{rule}: {', '.join(own)}" for rule, own in counts.items()]


def draw_mark(painter: QPainter, at: QPointF, outcome: str) -> None:
    """A diamond, which is hollow for a sham, or a cross for a firing that was dropped."""
    painter.save()
    painter.setRenderHint(QPainter.Antialiasing)
    painter.setPen(pen(_INKS[outcome], 1.3))
    if outcome == "dropped":
        for reach in (QPointF(3.5, 3.5), QPointF(3.5, -3.5)):
            painter.drawLine(QLineF(at - reach, at + reach))
    else:
        painter.setBrush(QBrush(colour(BACKGROUND if outcome == "sham" else _INKS[outcome])))
        painter.drawPolygon(*(at + QPointF(x, y) * _MARK_PX for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))))
    painter.restore()


def draw_firings(painter: QPainter, plot: Plot, moment: Moment) -> None:
    """Draw a line with its mark for each firing, on an axis of time from the moment."""
    top, bottom = plot.area.top(), plot.area.bottom()
    start_s, end_s = (moment.time_s + each for each in plot.x_range)
    for (_, outcome), times_s in moment.firings.items():
        line = pen(_INKS[outcome])
        line.setStyle(Qt.PenStyle.SolidLine if outcome == "done" else Qt.PenStyle.DotLine)
        for time_s in times_s[bisect_left(times_s, start_s) : bisect_right(times_s, end_s)]:
            x = round(plot.x_px(time_s - moment.time_s))
            painter.setPen(line)
            painter.drawLine(QLineF(x, top, x, bottom))
            draw_mark(painter, QPointF(x + 0.5, top + _MARK_PX + 1), outcome)
