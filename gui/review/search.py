"""What review's Find can look for in a recording."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gui.labels import OTHER, PLACED_OF_FRAMES
from gui.moment import Floats
from gui.views.firings import OUTCOMES, condition_of
from gui.wording import readable
from rig.naming import CORRECTION, in_order

if TYPE_CHECKING:
    from gui.review.recording_source import RecordingSource

_MOST_LABELS = 200  # of one name; a plug-in's may all differ


class Matches(NamedTuple):
    """One entry of Find, and the times at which it is found."""

    name: str
    times_s: Floats
    bouts: Sequence[int] = ()  # those that a gallery shows; none for a trial, a note or a frame's label


def searches_in(source: "RecordingSource") -> list[Matches]:
    """The entries of Find that match anything: bouts, events, conditions, firings, trials and labels."""
    log, events = source.bouts, source.event_log.events
    onsets_s, texts = log.rows["onset_s"], np.array(log.texts, object)

    def bouts(name: str, chosen: NDArray[np.bool_] | bool) -> Matches:
        numbers = np.flatnonzero(chosen & np.isfinite(onsets_s))
        return Matches(name, onsets_s[numbers], numbers.tolist())

    found = [
        bouts("Any bout", True),
        bouts("Corrected", log.codes(CORRECTION) > 0),
        bouts("Unsure of its class", np.array([name.is_vague for name in log.names])[log.name_codes]),
        Matches("Note", np.array([event.time_s for event in events if event.kind in ("note", "mark")])),
        Matches("Warning", np.array([event.time_s for event in events if event.level != "info"])),
    ]
    conditions = defaultdict(list)
    for step in (each for each in source.event_log.steps if each.trial >= 0 and condition_of(each)):
        conditions[step.condition].append(step.time_s)
    for condition in sorted(conditions, key=in_order)[:_MOST_LABELS]:
        found.append(Matches(f"Condition {condition}", np.array(conditions[condition])))
    for (rule, outcome), times_s in sorted(source.event_log.firings_of(source.animal).items()):
        found.append(Matches(f"Rule {rule}: {OUTCOMES[outcome]}", np.array(times_s)))
    for step in source.event_log.steps:
        if step.trial >= 0:
            found.append(Matches(f"Trial {step.trial + 1}", np.array([step.time_s])))
    tally = log.tally(sided=True)
    for place, name in enumerate(tally.names[:_MOST_LABELS]):
        found.append(bouts(f"Type {readable(name)}", tally.name_of_bout == place))
    # A motif is found once for each time that it gets under way.
    progress = log.rows["motif_progress"]
    motifs = np.where(np.isfinite(progress), log.codes("motif"), 0)
    begins = (np.diff(motifs, prepend=0) != 0) | ~(np.diff(progress, prepend=np.inf) > 0)
    titled = {"Swim class": log.codes("swim_class"), "Swim family": log.codes("swim_family")}
    titled |= {"Motif": motifs * begins, "Other model:": log.codes(OTHER)}
    for title, codes in (titled | {f"{name}:": log.codes(name) for name in log.extra_names}).items():
        spell = str if title == "Motif" else readable  # a motif's letters stand as they are
        found += [bouts(spell(f"{title} {label}"), rows) for label, rows in _groups(texts[codes])]
    for name, held in source.frame_labels.items():
        if name not in PLACED_OF_FRAMES:
            labels = held["label"].copy()
            labels[1:][labels[1:] == labels[:-1]] = ""  # only where one begins
            found += [
                Matches(readable(f"{name}: {each}"), held["time_s"][at]) for each, at in _groups(labels)
            ]
    return [each for each in found if len(each.times_s)]


def _groups(labels: NDArray[Any]) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """The commonest labels in order, each with the mask of its rows."""
    commonest = dict(Counter(filter(None, labels)).most_common(_MOST_LABELS))
    return ((label, labels == label) for label in sorted(commonest, key=in_order))
