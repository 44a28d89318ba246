"""The motifs that one group of animals swims more than another.

Motifs are also learnt from each group, since the model may have been fitted to only one. A motif is
`over_represented` when two tests agree. Its `score` (-log10 p of `copies` against `expected_copies`) passes
the `threshold` in ten subsamples of 80% of the group; that is the paper's 15, or what a tenth of the entries
reach between halves of the reference, if more. And the group's animals swim more copies for each bout, at a
false discovery rate of 5%. Scores count bouts, so without enough known animals there is no verdict.
"""

import dataclasses

import numpy as np
import pandas as pd

from models.bass.comparison import FOLDS, Group, compare_groups, nesting
from models.bass.dictionary import Ints
from models.bass.segmentation import segment
from models.jobs import Map, one_by_one
from rig.errors import RigError
from rig.modelling.bouts import Bouts, starts_of
from rig.modelling.compared.request import ComparisonRequest
from rig.modelling.compared.sample import Sample
from rig.modelling.comparison import UNIT, ComparisonPart
from rig.modelling.kinds import Sections
from rig.modelling.motifs.fit import measured_bouts
from rig.modelling.motifs.model import MotifModel, motif_names, read_corpus
from rig.progress import Progress, no_progress
from rig.statistics.contrasts import contrast_rows, judged
from rig.terminal.status import progress_bar

STRETCHES = 20
MIN_BOUTS = 2
_TESTED = ["difference", "low", "high", "effect_size", "q", "reference_animals", "animals", "verdict", "note"]
_PRINTED = ["group", "motif", "copies", "expected_copies", "score", *_TESTED[:-2]]


def motif_part(model: MotifModel, bouts: Bouts, request: ComparisonRequest) -> ComparisonPart:
    """The table `motifs` of a comparison: each group against the reference."""
    sample = request.sample
    assert sample is not None
    with progress_bar("Comparing") as progress:
        table = compare_motifs(model, bouts, sample, progress, request.map_jobs)

    def draw() -> Sections:
        from rig.modelling.motifs.report import comparison_section

        tables = table.groupby("group", sort=False)
        return [comparison_section(own.drop(columns="group"), sample.groups[0], str(x)) for x, own in tables]

    found = {"Over-represented motifs": table.loc[table["over_represented"], _PRINTED]}
    if table["q"].isna().all():
        found = {"Motifs with the highest scores (no verdict)": table[_PRINTED[:5]]}
    return ComparisonPart("motifs", table, found if len(table) else {}, draw)


def compare_motifs(
    model: MotifModel,
    bouts: Bouts,
    sample: Sample,
    progress: Progress = no_progress,
    map_jobs: Map = one_by_one,
) -> pd.DataFrame:
    """A row for each group and each motif of the model, that group or the reference. All are one family.

    The `bouts` are from `counted_rows`. A group's most over-represented motifs come first.
    """
    if sample.question.by_condition:
        raise RigError("Motifs are compared between groups only. Leave out --condition, or the model.")
    bouts = _by_unit(measured_bouts(model.alphabet, bouts))
    parts = [
        _against_reference(model, bouts, sample, group, progress, map_jobs) for group in sample.groups[1:]
    ]
    rows = pd.concat(parts, ignore_index=True)
    tested = judged(rows, "fdr")
    table = rows[["group", "motif", "over_represented", *rows.loc[:, "copies":]]].assign(**tested[_TESTED])
    table["over_represented"] &= tested["verdict"] == "higher"
    table = table.assign(place=table["group"].map(sample.groups.index))
    order = ["place", "over_represented", "score"]
    return table.sort_values(order, ascending=[True, False, False], ignore_index=True).drop(columns="place")


def _against_reference(
    model: MotifModel, bouts: Bouts, sample: Sample, group: str, progress: Progress, map_jobs: Map
) -> pd.DataFrame:
    sides, places = [], []
    for name in (sample.groups[0], group):
        own = bouts.select(bouts.groups == name)
        if len(own) < MIN_BOUTS:
            raise RigError(f"The group {name} has {len(own)} measured bouts, too few to compare. Give more.")
        found, units = np.unique(own[UNIT].astype(np.int64), return_inverse=True)
        sides.append(Group(read_corpus(model.alphabet, own)[0], units if len(found) > 1 else _pieces(own)))
        places.append(found)
    # With a seed of its own, so that the same bouts always give the same verdict.
    result = compare_groups(model.dictionary, sides[0], sides[1], 0, progress, map_jobs)

    entries, (corpus, units) = result.dictionary.entries, sides[1]
    rates = np.full((len(sample.units), len(entries)), np.nan)
    for side, found, own_rates in zip(sides, places, (result.reference_rates, result.rates), strict=True):
        pooled = np.average(own_rates, axis=0, weights=np.bincount(side.units))
        rates[found] = own_rates if len(found) > 1 else pooled
    is_motif = result.dictionary.lengths > 1
    question = dataclasses.replace(sample.question, all_pairs=False)
    rows = contrast_rows(sample.units, rates[:, is_motif], np.nan * rates[:, is_motif], question)
    rows = rows[rows["group"] == group].reset_index(drop=True)

    swum = np.zeros((units.max() + 1, len(entries)))
    swum[units, segment(result.dictionary, corpus).entries] = 1
    known = set(model.dictionary.entries)
    columns = {
        "motif": motif_names(entries, model.alphabet.names),
        "over_represented": result.stands_out,
        "copies": result.copies,
        "expected_copies": result.expected,
        "score": result.scores,
        "lowest_score": result.lowest_scores,
        "threshold": result.threshold,
        "resampled_p": np.nan,
        "resampled_by": sample.units.noun,
        "share_using": np.mean(swum @ nesting(result.dictionary) > 0, axis=0),
        "in_model": [entry in known for entry in entries],
    }
    return rows.join(pd.DataFrame(columns)[is_motif].reset_index(drop=True)).assign(resampled_p=rows["p"])


def _by_unit(bouts: Bouts) -> Bouts:
    """The bouts in the order of their units, so that the order of the files changes nothing."""
    order = np.argsort(bouts[UNIT], kind="stable")
    columns = {name: values[order] for name, values in bouts.columns.items()}
    starts = starts_of(bouts.sequences[order], columns[UNIT])
    return Bouts(columns, starts, bouts.animals[order], bouts.groups[order], bouts.name)


def _pieces(bouts: Bouts) -> Ints:
    """What the scores' subsamples leave out in turn, where a group has no two animals."""
    if len(bouts.starts) > FOLDS:
        return bouts.sequences
    return np.arange(len(bouts)) * min(STRETCHES, len(bouts)) // len(bouts)
