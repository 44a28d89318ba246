"""Which animals of a study count, and what its reader must know about the rest."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from drivers.file_names import escaped
from rig.analysis.study.options import StudyOptions
from rig.recording.identity.note import Note
from rig.recording.identity.runs import Found, Run
from rig.statistics.levels import listed

COLUMNS = (
    "duration_s",
    "tracked_fraction",
    "frames_dropped",
    "rows_lost",
    "trials",
    "trials_faulty",
    "warnings",
    "bouts",
)
_POORLY_TRACKED = 0.5
_STILL_S = 60.0  # without a bout, after which a larva may be dead


def leave_out(members: pd.DataFrame, options: StudyOptions) -> pd.Series:
    """Why each animal of each run is left out; empty if it counts. `members` has the columns of `quality`."""
    reasons = members["left_out"].astype(object)
    share = members["placed_fraction"]
    rules = [
        (members["duration_s"].isna(), "Its recording has no frames."),
        (share == 0, "It was never seen."),
        (
            share < options.min_tracked,
            share.map(
                lambda each: f"It was tracked for {each:.0%} of the time. --min-tracked sets the limit."
            ),
        ),
    ]
    for applies, reason in rules:
        reasons = reasons.mask(applies & (reasons == ""), reason)
    if not options.keep_simulated and ((reasons == "") & ~members["simulated"]).any():
        reason = "It is simulated, and others are real. --keep-simulated counts both."
        reasons = reasons.mask(members["simulated"] & (reasons == ""), reason)
    return reasons


def per_animal(members: pd.DataFrame) -> pd.DataFrame:
    """The quality of each animal, over the runs that count or, if none does, over all."""
    is_in = members["left_out"] == ""
    rows = members[is_in | ~is_in.groupby(members["animal"]).transform("any")]
    table = rows.groupby("animal")[list(COLUMNS)].sum()
    weights_s = rows["duration_s"].where(rows["tracked_fraction"].notna())
    seen_s = (rows["tracked_fraction"] * weights_s).groupby(rows["animal"]).sum(min_count=1)
    table["tracked_fraction"] = seen_s / weights_s.groupby(rows["animal"]).sum()
    return table.astype(dict.fromkeys(COLUMNS[2:], int))


def file_notes(found: Found, root: Path) -> Iterator[Note]:
    """A note for each file that is not simply used, and for what is amiss with those that are."""
    for file in found.files:
        if file.status != "used":
            name, is_harmless = file_name(file.path, root), file.run and "is not read" not in file.detail
            text = name + file.detail.removeprefix("It")
            if not file.run:
                cause = file.detail.replace(f"{file.path} is damaged: ", "").replace(str(file.path), "It")
                text = f"{name} is {file.status}, and is left out. {cause}"
            yield Note(file.status, text, file=name, level="info" if is_harmless else "warning")
    for run in found.runs:
        name = file_name(run.path, root)
        yield from (Note("incomplete", text, file=name) for text in run.facts.warnings)
        if not run.facts.complete:
            text = f"{name} is unfinished: it was cut off, or is still being written."
            yield Note("unfinished", f"{text} Its {run.facts.duration_s:,.0f} s are used.", file=name)


def unused_sheets(folder: Path) -> Iterator[Note]:
    """A note for what looks like a sheet of animals, and is not among a study's own results."""
    for name in ("animals.csv", "animals.xlsx", "sheet.csv", "sheet.xlsx"):
        if (folder / name).is_file() and not (
            name == "animals.csv" and (folder / "comparisons.csv").exists()
        ):
            yield Note("sheet", f"{name} is not used. If it is the sheet of animals, give it as --sheet.")


def file_name(path: Path, root: Path) -> str:
    """A file as the study calls it."""
    return escaped(path.relative_to(root).as_posix() if path.is_relative_to(root) else str(path))


def animal_notes(members: pd.DataFrame, runs: Sequence[Run], options: StudyOptions) -> Iterator[Note]:
    """Who was left out and why, and what may mislead among those who count."""
    own = members[members["left_out"] == ""]
    several = members["animal"].duplicated(keep=False)
    names = members["animal"].mask(several, members["animal"] + " in " + members["run"])
    for reason, left in names[(members["left_out"] != "") & ~members["conflict"]].groupby(
        members["left_out"]
    ):
        yield Note("left_out", f"Left out: {listed(left.tolist(), 100)}. {reason}")
    doubts = {
        f"Tracked for less than {_POORLY_TRACKED:.0%} of the time": own["tracked_fraction"] < _POORLY_TRACKED,
        "Every trial is faulty": (own["trials"] > 0) & (own["trials"] == own["trials_faulty"]),
        "Never swam, and may be dead": (own["bouts"] == 0) & (own["swim_s"] > _STILL_S),
        "Rows of the recording were lost, to damage or a slow disk": own["rows_lost"] > 0,
        "Often outside the walls, so check --arena": own["outside_s"] > 0.05 * own["duration_s"],
    }
    for text, applies in doubts.items():
        if applies.any():
            yield Note(
                "quality", f"{text}: {listed(names[own.index[applies]].tolist(), 100)}. They are counted."
            )
    if text := unknown_animals(own, options):
        yield Note("unnamed", text)
    if own["simulated"].nunique() > 1:
        yield Note("simulated", "Real and simulated animals are counted together.")
    elif own["simulated"].any():
        yield Note("simulated", "These animals are simulated.", level="info")
    counted = [run for run in runs if run.name in set(own["run"])]
    for what, values in (
        ("subjects", [r.facts.subject for r in counted]),
        ("protocols", [r.facts.protocol or "none" for r in counted]),
    ):
        if len(set(values)) > 1:
            text = f"Runs of different {what} are pooled: {listed(sorted(set(values)))}."
            yield Note("mixed", f"{text} Give each its own folder, unless every group had the same.")
    rates = np.array([run.facts.fps for run in counted])
    if len(rates) and rates.max() > 1.25 * rates.min():
        text = f"The frame rates range from {rates.min():.4g} to {rates.max():.4g} fps."
        yield Note("mixed", f"{text} Peak speeds, bends and latencies depend on the rate.")
    if shared := [run.name for run in counted if run.facts.shares_arena]:
        text = f"The larvae of {listed(shared)} shared an arena, so they are not independent."
        yield Note("shared_arena", text)


def unknown_animals(members: pd.DataFrame, options: StudyOptions) -> str:
    """Why it is not known how many animals these are; empty if it is."""
    # Each virtual run has an animal of its own, and the animals of one run surely differ.
    unnamed = members[~members["named"] & ~members["simulated"]]
    if options.unnamed_differ or unnamed.empty or members["run"].nunique() < 2:
        return ""
    return (
        f"The animals of {listed(unnamed['run'].unique(), 5)} have no ids, so one may be in several runs and "
        "count several times. Give their ids in a sheet of animals, or --unnamed-differ if each is another."
    )
