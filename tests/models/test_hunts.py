import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from models.bout_rules import BOUT_CLASSES
from models.hunts import OUTCOMES, HuntTracker, find_hunts

NAMES = dict(zip("ejpasu", BOUT_CLASSES, strict=True))


def classes(letters):
    return [NAMES[letter] for letter in letters]


def test_only_a_j_turn_pursuits_and_an_ending_make_a_hunt():
    hunts = find_hunts(classes("ejppsajjapsjpeajusjp"))
    assert "".join("-" if number < 0 else str(number) for number in hunts.number) == "-0000--11-----------"
    assert hunts.position[hunts.number >= 0].tolist() == [0, 1, 2, 3, 0, 1]
    assert hunts.outcome[hunts.number >= 0].tolist() == ["strike"] * 4 + ["abort"] * 2


def test_no_hunt_spans_a_gap():
    assert find_hunts(classes("jppsjs"), [0, 2, 6]).number.tolist() == [-1, -1, -1, -1, 0, 0]
    assert len(find_hunts([]).number) == 0


def test_live_a_hunt_is_under_way_until_it_ends_or_breaks_off():
    steps = list(map(HuntTracker().step, classes("pjpejsu")))
    assert steps == [
        ("none", -1),
        ("under_way", 0),
        ("under_way", 1),
        ("none", -1),
        ("under_way", 0),
        ("strike", 1),
        ("unknown", -1),
    ]


@given(st.lists(st.text("ejjpppasu", max_size=30), max_size=4))
def test_the_online_form_ends_the_hunts_that_the_offline_form_finds(sequences):
    steps = [step for letters in sequences for step in map(HuntTracker().step, classes(letters))]
    hunts = find_hunts(classes("".join(sequences)), np.cumsum([0, *map(len, sequences)]))
    expected = [""] * len(steps)
    for row, (state, position) in enumerate(steps):
        if state in OUTCOMES:
            expected[row - position : row + 1] = [state] * (position + 1)
    assert hunts.outcome.tolist() == expected
    assert all(hunts.position[row] == steps[row].position for row in np.flatnonzero(hunts.number >= 0))
