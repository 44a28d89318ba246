"""The rows of a study's responses, sorted into the experiments that may be pooled.

Runs that share a condition are pooled, and so are a protocol's steps. Any further protocol or rule has
measures of its own.
"""

import re
from dataclasses import dataclass

import pandas as pd

from rig.analysis.responses.table import varied_columns
from rig.files.names import joined_words

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_ESCAPE_SHARE = 0.05  # with no measure named, stimuli that are fled this often are judged by escapes


@dataclass(frozen=True, eq=False)
class Assay:
    """The trials of one protocol, or the firings of one rule, over all animals."""

    title: str
    prefix: str  # of its measures' and figures' names; the first protocol, or a lone rule, has none
    measure: str  # as `protocol.measure`, or else "response"
    rows: pd.DataFrame  # also those that do not count

    @property
    def stimuli(self) -> pd.DataFrame:
        """The rows that count, but for shams."""
        return self.rows[self.rows["counted"] & ~self.rows["sham"]]

    @property
    def shams(self) -> pd.DataFrame:
        """The shams that count."""
        return self.rows[self.rows["counted"] & self.rows["sham"]]


def slug(text: str) -> str:
    """A text as part of a column's or file's name."""
    return joined_words(re.sub(r"(?<![^\W_])-(?=\d)", "minus_", text)).lower()


def assays_of(responses: pd.DataFrame) -> list[Assay]:
    """The assays of a study, the one with most animals first. Runs that share a condition are one assay."""
    if responses.empty:
        return []
    rows = responses[(responses["measure"] != "") & (responses["outcome"] != "dry")]
    rows = rows.astype(dict.fromkeys(["responded", "escaped", "hunted"], "boolean"))
    trials, firings = (rows[rows["event"] == event] for event in ("trial", "firing"))
    found = [own for _, own in trials.groupby(trials["run"].map(_protocols(trials)), observed=True)]
    found.sort(key=lambda own: -own["animal"].nunique())
    # Of several rules none comes first: one that only marks a bout must not pass for the study's stimulus.
    has_first = bool(found) or firings["name"].nunique() == 1
    found += [own for _, own in firings.groupby("name", observed=True)]
    assays: list[Assay] = []
    for own in found:
        title = ", ".join(sorted(own["name"].unique())[:4])
        if any(title == each.title for each in assays):
            title = f"{title} ({[*differing_numbers(own[~own['sham']]), len(assays) + 1][0]})"
        prefix = f"{slug(title)}_" if assays or not has_first else ""
        if any(prefix == each.prefix for each in assays):
            prefix += f"{len(assays) + 1}_"
        assays.append(Assay(title, prefix, _measure(own), own))
    return assays


def differing_numbers(rows: pd.DataFrame) -> list[str]:
    """The varied settings that are numbers in all these rows and differ, the one with most values first."""
    numbers = [name for name in varied_columns(rows) if pd.api.types.is_float_dtype(rows[name])]
    counts = {name: rows[name].nunique() for name in numbers if rows[name].notna().all()}
    return sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])


def _protocols(trials: pd.DataFrame) -> dict[str, int]:
    """A number for each run, the same for all that share a condition whatever its values."""
    pairs = trials[["run", "name", "condition", "sham"]].drop_duplicates()
    pairs = pairs[~pairs["sham"] | pairs.groupby("run", observed=True)["sham"].transform("all")]
    kinds = pairs["condition"].astype(str).str.replace(f"={_NUMBER}", "=", regex=True)
    protocols: list[tuple[set[str], list[str]]] = []
    for run, own in kinds.groupby(pairs["run"], observed=True):
        joined = [each for each in protocols if each[0] & set(own)]
        protocols = [each for each in protocols if each not in joined]
        runs = [str(run), *(other for _, others in joined for other in others)]
        protocols.append((set(own).union(*(conditions for conditions, _ in joined)), runs))
    return {run: number for number, (_, runs) in enumerate(protocols) for run in runs}


def _measure(rows: pd.DataFrame) -> str:
    if len(named := rows["measure"][rows["measure"] != "auto"]):
        return str(named.mode().iloc[0])
    escaped = rows["escaped"][rows["counted"] & ~rows["sham"]].astype(float)
    return "escape" if escaped.mean() >= _ESCAPE_SHARE else "response"
