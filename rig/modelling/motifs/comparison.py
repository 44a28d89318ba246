"""The motifs that one group of animals swims more than another."""

import numpy as np
import pandas as pd

from models.bass.comparison import FOLDS, Group, compare_groups, nesting
from models.bass.dictionary import Ints
from models.bass.segmentation import segment
from models.jobs import Map, one_by_one
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.comparison import ComparisonPart, ComparisonRequest
from rig.modelling.kinds import Sections
from rig.modelling.motifs.fit import measured_bouts
from rig.modelling.motifs.model import MotifModel, motif_names, read_corpus
from rig.progress import Progress
from rig.terminal.status import progress_bar

STRETCHES = 20
MIN_BOUTS = 2


def motif_part(
    model: MotifModel, bouts: Bouts, groups: list[str], request: ComparisonRequest
) -> ComparisonPart:
    """The table `motifs` of a comparison: each of `groups` against the first."""
    with progress_bar("Comparing") as progress:
        tables = {
            group: compare_motifs(model, bouts, groups[0], group, request.seed, progress, request.map_jobs)
            for group in groups[1:]
        }

    def draw() -> Sections:
        from rig.modelling.motifs.report import comparison_section

        return [comparison_section(own, groups[0], group) for group, own in tables.items() if len(own)]

    table = pd.concat(tables, names=["group"]).reset_index(level=0).reset_index(drop=True)
    found = table[table["over_represented"]].drop(columns="over_represented")
    return ComparisonPart("motifs", table, {"Over-represented motifs": found} if len(table) else {}, draw)


def compare_motifs(
    model: MotifModel,
    bouts: Bouts,
    reference: str,
    group: str,
    seed: int,
    progress: Progress,
    map_jobs: Map = one_by_one,
) -> pd.DataFrame:
    """A row for each motif of the model or of either group, the most over-represented in `group` first."""
    bouts, sides = measured_bouts(model.alphabet, bouts), []
    for name in (reference, group):
        own = bouts.select(bouts.groups == name)
        if len(own) < MIN_BOUTS:
            raise RigError(f"The group {name} has {len(own)} measured bouts, too few to compare. Give more.")
        units, unit = _units(own)
        sides.append(Group(read_corpus(model.alphabet, own)[0], units))
    result = compare_groups(model.dictionary, sides[0], sides[1], seed, progress, map_jobs)

    entries, (corpus, units) = result.dictionary.entries, sides[1]
    swum = np.zeros((units.max() + 1, len(entries)))
    swum[units, segment(result.dictionary, corpus).entries] = 1
    known = set(model.dictionary.entries)
    columns = {
        "motif": motif_names(entries, model.alphabet.names),
        "over_represented": result.over_represented,
        "copies": result.copies,
        "expected_copies": result.expected,
        "score": result.scores,
        "lowest_score": result.lowest_scores,
        "threshold": result.threshold,
        "resampled_p": result.resampled_p,
        "resampled_by": unit,
        "share_using": np.mean(swum @ nesting(result.dictionary) > 0, axis=0),
        "in_model": [entry in known for entry in entries],
    }
    motifs = pd.DataFrame(columns)[result.dictionary.lengths > 1]
    return motifs.sort_values(["over_represented", "score"], ascending=False, ignore_index=True)


def _units(bouts: Bouts) -> tuple[Ints, str]:
    """What is resampled: animals where several are known, and else the largest pieces that there are."""
    animals, names = pd.factorize(bouts.animals)
    if len(names) > 1 and "" not in names:
        return animals.astype(np.int64), "animal"
    if len(bouts.starts) > FOLDS:
        return bouts.sequences, "sequence"
    return np.arange(len(bouts)) * min(STRETCHES, len(bouts)) // len(bouts), "stretch"
