"""Groups side by side: how much each uses each label, what follows what, and which motifs stand out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from models.comparison import Counts, compare_shares, count_transitions, count_usage
from models.jobs import Map, one_by_one
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.groups import Units, order_groups, units_of
from rig.modelling.model_file import ModelFile, to_plain
from rig.progress import Progress, no_progress

RECORDED_LABELS = ("bout_type", "turn_state")
FALSE_DISCOVERY_RATE = 0.05
_MOST_LABELS = 100
# What a kind of model's labels are called, and the column of its decoding that holds them.
_LABELS_OF = {
    "hmm": ("turn_state", "label"),
    "bout-types": ("bout_type", "label"),
    "bass": ("letter", "letter"),
}


@dataclass(frozen=True)
class Comparison:
    """Each table has the rows of every group but the reference, against the reference."""

    reference: str
    resampled: str  # "animal" or "stretch"
    groups: pd.DataFrame
    usage: pd.DataFrame
    transitions: pd.DataFrame
    motifs: pd.DataFrame  # empty without a BASS model

    @property
    def method(self) -> str:
        units = "Animals are resampled, and each counts equally."
        if self.resampled != "animal":
            units = (
                "Stretches of bouts are resampled, as a group has fewer than two known animals. "
                "A difference may therefore be one between individuals."
            )
        return f"The reference is {self.reference}. {units} Significant means a false discovery rate of 5%."

    def findings(self) -> dict[str, pd.DataFrame]:
        """The rows that stand out, under their titles."""
        found = {}
        if len(self.motifs):
            found["Over-represented motifs"] = self.motifs[self.motifs["over_represented"]].drop(
                columns="over_represented"
            )
        for title, table in (
            ("Differences in usage", self.usage),
            ("Differences in transitions", self.transitions),
        ):
            found[title] = (
                table[table["significant"]].sort_values("q").drop(columns=["significant", "difference", "p"])
            )
        return found

    def to_json(self) -> dict[str, Any]:
        tables = {
            name: getattr(self, name).to_dict("records")
            for name in ("groups", "usage", "transitions", "motifs")
        }
        return to_plain({"reference": self.reference, "resampled": self.resampled, **tables})


def compare_groups(
    bouts: Bouts,
    models: Sequence[ModelFile],
    columns: Sequence[str] = (),
    reference: str | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
    map_jobs: Map = one_by_one,
) -> Comparison:
    """By the models' labels and the `columns`; with neither, by the labels that were recorded."""
    reference, *others = order_groups(bouts, reference)
    labels, units, rng = _labels(bouts, models, columns), units_of(bouts), np.random.default_rng(seed)
    usage, transitions, motifs = [], [], []
    for name, values in labels.items():
        codes, names = _numbered(name, values)
        sizes = np.bincount(units.of_row).astype(float)
        used = count_usage(codes, units.of_row, len(names))
        passed = count_transitions(codes, bouts.sequences, units.of_row, len(names))
        if units.kind == "animal":
            used, passed = used.per_unit(sizes), passed.per_unit(sizes)
        pairs = {"from": np.repeat(names, len(names)), "to": np.tile(names, len(names))}
        for group in others:
            usage.append(_table({"name": name, "label": names}, used, units, reference, group, rng, map_jobs))
            transitions.append(
                _table({"name": name, **pairs}, passed, units, reference, group, rng, map_jobs)
            )
    for file in models:
        if file.kind == "bass":
            from rig.modelling.motifs.comparison import compare_motifs

            for group in others:
                table = compare_motifs(file.model, bouts, reference, group, seed, progress, map_jobs)
                motifs.append(
                    table.assign(group=group)[["group", *table.columns.drop("group", errors="ignore")]]
                )
    tables = (
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        for parts in (usage, transitions, motifs)
    )
    return Comparison(reference, units.kind, _describe(bouts, [reference, *others]), *tables)


def _labels(bouts: Bouts, models: Sequence[ModelFile], columns: Sequence[str]) -> dict[str, NDArray[Any]]:
    if not (models or columns):
        columns = [
            column for column in RECORDED_LABELS if bouts.has(column) and (bouts[column] != "unknown").any()
        ]
        if not columns:
            raise RigError(
                f"{bouts.name} has no {' or '.join(RECORDED_LABELS)}. Also name a model from `beastrig fit`, "
                "or a column of labels with --label."
            )
    if missing := [column for column in columns if not bouts.has(column)]:
        raise RigError(f"{bouts.name} has no labels in a column {missing[0]}. Check the name.")
    labels = {column: bouts[column] for column in columns}
    for file in models:
        if file.kind not in _LABELS_OF:
            raise RigError(
                f"A model from `fit {file.kind}` gives bouts no labels to compare. Apply it with "
                f"`beastrig decode`, or compare by a model from `fit` {', '.join(_LABELS_OF)} or arhmm."
            )
        name, column = _LABELS_OF[file.kind]
        if name in labels:
            raise RigError(f"Two sets of labels would both be called {name}. Compare by one at a time.")
        file.model.check(bouts)
        labels[name] = file.model.decode(bouts)[column].to_numpy()
    return labels


def _numbered(name: str, labels: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[Any]]:
    known = pd.Series(labels, dtype=object)
    codes, names = pd.factorize(known.where(~known.isin(["", "unknown"])), sort=True)
    if not 0 < len(names) <= _MOST_LABELS:
        raise RigError(
            f"{name} has {len(names):,} known labels, not 1 to {_MOST_LABELS}. Choose other labels."
        )
    return codes.astype(np.int64), np.array(
        [f"{each:g}" if isinstance(each, float) else str(each) for each in names]
    )


def _table(
    keys: dict[str, Any],
    counts: Counts,
    units: Units,
    reference: str,
    group: str,
    rng: np.random.Generator,
    map_jobs: Map,
) -> pd.DataFrame:
    kept = np.isin(units.groups, [reference, group])
    found = compare_shares(
        Counts(counts.hits[kept], counts.chances[kept]), units.groups[kept] == group, rng, map_jobs
    )
    table = pd.DataFrame(
        {
            "group": group,
            **keys,
            "reference_share": found.reference,
            "share": found.group,
            "difference": found.group - found.reference,
            "low": found.low,
            "high": found.high,
            "p": found.p,
            "q": found.q,
            "significant": found.q <= FALSE_DISCOVERY_RATE,
        }
    )
    return table[counts.hits[kept].sum(axis=0) > 0]


def _describe(bouts: Bouts, groups: list[str]) -> pd.DataFrame:
    rows = []
    for group in groups:
        own = bouts.groups == group
        animals = set(bouts.animals[own])
        rows.append(
            (
                group,
                None if "" in animals else len(animals),
                len(np.unique(bouts.sequences[own])),
                int(own.sum()),
            )
        )
    return pd.DataFrame(rows, columns=["group", "animals", "sequences", "bouts"], dtype=object)
