"""Firings, shams and conditions, live and in review."""

import numpy as np
import pytest
from msgspec.structs import replace
from PyQt5.QtGui import QColor

from gui.bout_log import BoutLog
from gui.review.timeline import Timeline
from gui.theme import ACCENT, WARNING
from gui.views.event_card import EventCard
from gui.views.traces import TracesView
from rig import Pose, StepBegun
from rig.bus.messages import Animal, Firing
from tests.gui.views.test_views import moment_of, state_of


def firing(time_s, outcome, animal=0):
    facts = {"rule": "loom", "on": "onset", "label": "onset", "animal": animal, "outcome": outcome}
    return Firing(time_s=time_s, due_s=time_s, sham=outcome == "sham", **facts)


FIRINGS = [firing(3, "done"), firing(6, "sham"), firing(5, "late"), firing(4, "done", animal=1)]
MESSAGES = [
    Animal(time_s=0, id="f1", group="secret", genotype="secret", blind=True),
    StepBegun(time_s=0, name="loom", trial=0, condition="disc.end_mm=10"),
    StepBegun(time_s=7, name="loom", trial=1, condition="sham", sham=True),
    *FIRINGS,
    *(Pose(time_s=time_s, frame=time_s) for time_s in range(11)),
]


def ink_at(widget, x, y):
    return QColor(widget.grab().toImage().pixel(x, y)).name()


def test_the_card_counts_each_firing_once_and_names_the_condition_but_no_hidden_group(qtbot):
    qtbot.addWidget(card := EventCard())
    (state := state_of(MESSAGES)).catch_up(FIRINGS)
    card.show_moment(moment_of(state))
    assert [line.full_text for line in card.rules] == ["loom: 1 fired, 1 sham, 1 dropped", "", ""]
    assert (card.animal.full_text, card.condition.full_text) == ("f1 · group hidden", "sham")


@pytest.mark.parametrize("on", ["mark", "line"])
def test_a_firing_that_names_no_animal_is_shown_with_each(on):
    tap = replace(firing(2, "done"), rule="tap", on=on)
    state = state_of([*MESSAGES, tap, Pose(time_s=10, frame=10, animal=1)])
    assert moment_of(state).firings["tap", "done"] == [2]
    assert moment_of(state, 1).firings == {("loom", "done"): [4], ("tap", "done"): [2]}
    assert state.event_log.firing_count == 5


def test_the_traces_mark_a_firing_at_its_time(qtbot):
    qtbot.addWidget(view := TracesView())
    view.resize(870, 300)
    view.show_moment(moment_of(state_of(MESSAGES)))
    image = view.grab().toImage()

    def times_s(ink):  # 100 pixels a second, from 2 s at x = 56
        xs = {x for x in range(870) for y in range(100, 110) if QColor(image.pixel(x, y)).name() == ink}
        return [round(2 + (x - 56) / 100, 1) for x in xs]

    assert (times_s(ACCENT), times_s(WARNING)) == ([3], [6])


def test_the_timeline_shows_firings_shams_and_conditions(qtbot):
    qtbot.addWidget(timeline := Timeline())
    timeline.show_recording(state_of(MESSAGES).event_log, BoutLog(), 10.0, np.empty(0))
    timeline.resize(600, 44)
    filled = [time_s for time_s in range(1, 10) if ink_at(timeline, timeline.x_px(time_s), 36) == ACCENT]
    assert filled == [3] and ink_at(timeline, timeline.x_px(9), 7) == WARNING
    assert timeline.describe(timeline.x_px(6) + 1) == "0:06 · trial 1 · disc.end_mm=10 · loom: sham"
