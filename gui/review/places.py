"""The places in a recording that one may jump to."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gui.bout_log import OTHER, in_order
from gui.moment import Floats
from gui.wording import spoken

if TYPE_CHECKING:
    from gui.review.recording_source import Reel


class Places(NamedTuple):
    name: str
    times_s: Floats
    bouts: list[int]  # those that a gallery shows; none for a trial or a note


def places_in(reel: "Reel") -> list[Places]:
    log, story = reel.bouts, reel.story
    rows, found = log.rows, []

    def add_bouts(name: str, chosen: np.ndarray) -> None:
        bouts = np.flatnonzero(chosen & np.isfinite(rows["onset_s"]))
        if len(bouts):
            found.append(Places(name, rows["onset_s"][bouts], bouts.tolist()))

    def codes(column: np.ndarray) -> list[int]:
        return sorted(np.unique(column[column > 0]).tolist(), key=lambda code: in_order(log.words[code]))

    add_bouts("Any bout", np.ones(len(rows), bool))
    for name, times_s in (
        ("Note", [event.time_s for event in story.events if event.kind in ("note", "mark")]),
        ("Warning", [event.time_s for event in story.events if event.level != "info"]),
    ):
        if times_s:
            found.append(Places(name, np.array(times_s), []))
    for step in story.steps:
        if step.trial >= 0:
            found.append(Places(f"Trial {step.trial + 1}", np.array([step.time_s]), []))
    for code in codes(rows["bout_type"]):
        add_bouts(f"Type {spoken(log.words[code])}", rows["bout_type"] == code)
    # One place for each time that a motif gets under way.
    motifs, progress = np.where(np.isfinite(rows["motif_progress"]), rows["motif"], 0), rows["motif_progress"]
    begins = (np.diff(motifs, prepend=0) != 0) | ~(np.diff(progress, prepend=np.inf) > 0)
    for code in codes(motifs):
        add_bouts(f"Motif {log.words[code]}", (motifs == code) & begins)
    for code in codes(rows[OTHER]):
        add_bouts(f"Other model: {spoken(log.words[code])}", rows[OTHER] == code)
    return found
