"""The runs that a set of files holds. Each counts once, whatever copies, parts and replays there are.

The run's own file is preferred, since only that knows what its rules really did. Among copies, one with
corrections is preferred, and among trackings or imports the newest.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.file_names import escaped
from rig.recording.identity import traces
from rig.recording.identity.facts import Facts, facts_of
from rig.recording.part_names import part_name, part_number

_STATUS_OF = {"replay": "replay", "track": "retrack", "import": "reimport", "run": "copy"}
_WORDS = {
    "copy": "is a copy of",
    "original": "holds less of the same run than",
    "recovered": "was recovered from the same run as",
    "replay": "is a replay of the same run as",
    "retrack": "was tracked from the same footage as",
    "reimport": "was imported from the same poses as",
}
_COPY = re.compile(r"copy|backup|\(\d+\)", re.IGNORECASE)
_RANKS = {"run": 0, "track": 1, "import": 2, "replay": 3}  # only the run itself knows what its rules did


class FileNote(NamedTuple):
    """What became of one file."""

    path: Path
    run: str  # empty if it is of none
    status: str  # used, part, copy, original, recovered, replay, retrack, reimport, damaged or foreign
    detail: str  # a sentence, for any that is not simply used


@dataclass
class Run:
    """One run, with the file that stands for it."""

    name: str  # that file's place among the others, without its suffix
    path: Path
    facts: Facts
    others: dict[Path, Facts] = field(default_factory=dict)  # further files that hold it
    twin_of: str = ""  # another run of the very same virtual animal

    @property
    def files(self) -> list[Path]:
        """Every file that holds some of it."""
        return [self.path, *self.others]


class Found(NamedTuple):
    """The runs in the order of their names, and a note for every file."""

    runs: list[Run]
    files: list[FileNote]


def find_runs(paths: Sequence[Path], facts: Sequence[Facts] | None = None, root: Path | None = None) -> Found:
    """Sort files into runs, which are named from `root`. Give each file's `facts` if they are known."""
    known = dict(zip(paths, map(facts_of, paths) if facts is None else facts, strict=True))
    names = _names(list(known), root)
    usable = {path: each for path, each in known.items() if not each.refusal}
    runs: list[Run] = []
    heads = np.empty((len(usable), *next((each.trace.shape for each in usable.values()), (0, 0))))
    by_id: dict[str, Run] = {}
    for path in sorted(usable, key=lambda path: _preference(path, usable[path])):
        each = usable[path]
        near = [runs[place] for place in np.flatnonzero(traces.may_match(each.trace, heads[: len(runs)]))]
        same = [run for run in near if _holds_same(run.facts, each)]
        # Of twins, a replay belongs to the one whose animals it names.
        same.sort(key=lambda run: run.facts.animals != each.animals)
        run = by_id.get(each.run_id) or next(
            (run for run in same if not _are_two_runs(run.facts, each)), None
        )
        if run:
            run.others[path] = each
        else:
            heads[len(runs)] = each.trace
            runs.append(run := Run(names[path], path, each, twin_of=same[0].name if same else ""))
        if each.run_id:
            by_id[each.run_id] = run
    for run in runs:
        _choose_file(run, names)
    notes = [note for run in runs for note in _notes(run, names)]
    notes += [FileNote(path, "", each.refusal, each.detail) for path, each in known.items() if each.refusal]
    return Found(sorted(runs, key=lambda run: run.name), sorted(notes))


def _names(paths: list[Path], root: Path | None) -> dict[Path, str]:
    places = {path: Path(os.path.abspath(path)) for path in paths}  # noqa: PTH100  (links stay links)
    try:
        top = Path(os.path.abspath(root) if root else os.path.commonpath([p.parent for p in places.values()]))  # noqa: PTH100
        places = {path: place.relative_to(top) for path, place in places.items()}
    except ValueError:  # none, or on several drives
        pass
    stems = {path: escaped(place.with_suffix("").as_posix()) for path, place in places.items()}
    is_unique = len(set(stems.values())) == len(stems)
    return stems if is_unique else {path: escaped(place.as_posix()) for path, place in places.items()}


def _preference(path: Path, facts: Facts) -> tuple[object, ...]:
    """The run itself before what was made from it, then the longest, then the newest and plainest named."""
    return (
        _RANKS.get(facts.made_by, 2),
        -round(facts.duration_s, 3),
        not facts.complete,
        not facts.corrected,
        facts.recovered,
        bool(facts.source.lower().endswith((".h5", ".hdf5"))),
        datetime.fromisoformat(facts.created).timestamp() * (1 if facts.made_by == "run" else -1),
        part_number(path),
        bool(_COPY.search(path.name)),
        len(path.parts),
        len(path.name),
        path,
    )


def _choose_file(run: Run, names: dict[Path, str]) -> None:
    """A replay stands for its run only if it holds much more of it than any better file does."""
    path, facts = max(run.others.items(), key=lambda each: each[1].duration_s, default=(run.path, run.facts))
    if facts.duration_s > 1.05 * run.facts.duration_s and facts.fps == run.facts.fps:
        run.others = {run.path: run.facts} | {key: each for key, each in run.others.items() if key != path}
        run.name, run.path, run.facts = names[path], path, facts


def _holds_same(one: Facts, other: Facts) -> bool:
    if _is_copy(one, other) or traces.are_equal(one.trace, other.trace):
        return True
    return not one.made_by == other.made_by == "run" and traces.are_alike(one.trace, other.trace)


def _is_copy(one: Facts, other: Facts) -> bool:
    keys = ("created", "made_by", "source", "settings_digest", "animals", "duration_s", "trace_bytes")
    return all(getattr(one, key) == getattr(other, key) for key in keys)


def _are_two_runs(one: Facts, other: Facts) -> bool:
    """Two runs have the same poses only if their virtual animals had one seed, or a film played twice."""
    keys = ("created", "settings_digest", "animals")
    return one.made_by == other.made_by == "run" and any(getattr(one, k) != getattr(other, k) for k in keys)


def _notes(run: Run, names: dict[Path, str]) -> list[FileNote]:
    used, shown = run.facts, names[run.path].removesuffix(run.path.suffix) + run.path.suffix
    notes = [FileNote(run.path, run.name, "used", "")]
    for path, facts in run.others.items():
        if path.parent == run.path.parent and escaped(path.name) in used.parts:
            status, text = "part", f"It is a part of {shown}, and is read with it."
        elif facts.run_id and facts.run_id == used.run_id and not _overlaps(facts, used):
            status, text = (
                "part",
                (
                    f"It is another part of the run in {shown}, but is not read, as it lies elsewhere. "
                    f"Keep them in one folder, named as in {part_name(run.path, 2).name}."
                ),
            )
        else:
            status = _STATUS_OF.get(facts.made_by, "copy")
            if facts.created == used.created and facts.made_by == used.made_by:
                status = "recovered" if facts.recovered > used.recovered else "copy"
                status = "original" if used.recovered > facts.recovered else status
            elif facts.made_by == "run":
                status = "original"
            text = f"It {_WORDS[status]} {shown}, which is used in its place."
        notes.append(FileNote(path, run.name, status, text))
    return notes


def _overlaps(one: Facts, other: Facts) -> bool:
    return _is_copy(one, other) or traces.are_equal(one.trace, other.trace)
