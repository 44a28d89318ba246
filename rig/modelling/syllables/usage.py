"""Frames labelled with syllables, and how each group uses them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from models.arhmm import analyses
from models.arhmm.series import Integers, Series
from models.comparison import BOOTSTRAPS, count_transitions, count_usage
from models.jobs import Map, one_by_one
from rig.errors import RigError
from rig.modelling.bouts import Bouts, starts_of
from rig.modelling.comparison import Comparison, compare_groups
from rig.modelling.frames import Frames
from rig.modelling.groups import units_of
from rig.modelling.model_file import to_plain
from rig.modelling.syllables.model import SyllableModel, Usage
from rig.progress import Progress, no_progress

_ENTROPY_BOOTSTRAPS = 200
ENTROPIES = (
    "entropy_rate_bits",
    "entropy_rate_error_bits",
    "frame_entropy_rate_bits",
    "mutual_information_bits",
)


@dataclass(frozen=True)
class Labelled:
    model: SyllableModel
    frames: Frames
    series: Series
    labels: Integers

    @classmethod
    def of(cls, model: SyllableModel, frames: Frames, progress: Progress = no_progress) -> "Labelled":
        series = model.series(frames, progress)
        if not series.usable.any():
            raise RigError(
                f"{frames.files[0].path} has no run of measured frames to label. Check its tracking."
            )
        return cls(model, frames, series, model.arhmm.decode(series)[0])

    @cached_property
    def instances(self) -> Bouts:
        """A row for each, which is what a bout is to a fish: the thing that is counted and compared."""
        firsts, lengths = analyses.instances(self.labels, self.frames.starts)
        columns = {"syllable": self.labels[firsts].astype(float), "row": firsts, "frames": lengths}
        starts = starts_of(self.series.sequences[firsts])
        return Bouts(columns, starts, self.frames.animals[firsts], self.frames.groups[firsts], "The input")

    def usage(self, group: str | None = None, seed: int = 0) -> Usage:
        """Of one group or of all. Animals are resampled if there are two, and else stretches of syllables."""
        states, own = self.model.arhmm.states, self.instances
        labels = self.labels if group is None else np.where(self.frames.groups == group, self.labels, -1)
        own = own.select(labels[own["row"]] >= 0)
        syllables = own["syllable"].astype(np.int64)
        units = units_of(dataclasses.replace(own, groups=np.full(len(own), "", object))).of_row
        bigrams, errors = analyses.count_bigrams(syllables, own.sequences, states), np.full(states, np.nan)
        entropy_error = np.nan
        if (count := units.max() + 1) > 1:
            draws = (
                np.random.default_rng(seed).multinomial(count, [1 / count] * count, BOOTSTRAPS).astype(float)
            )
            errors = count_usage(syllables, units, states).share(draws).std(axis=0)
            drawn = (
                draws[:_ENTROPY_BOOTSTRAPS] @ count_transitions(syllables, own.sequences, units, states).hits
            )
            entropy_error = float(
                np.std([analyses.entropy_rate_bits(each.reshape(states, -1)) for each in drawn])
            )
        usage = {
            "frames": np.bincount(labels[labels >= 0], minlength=states),
            "instances": np.bincount(syllables, minlength=states),
            "share_errors": errors,
            "bigrams": bigrams.astype(int),
            "cross_likelihoods": analyses.cross_likelihoods(self.model.arhmm, self.series, labels).round(3),
            "lengths": np.bincount(own["frames"]),
            "entropy_rate_bits": analyses.entropy_rate_bits(bigrams),
            "entropy_rate_error_bits": entropy_error,
            "frame_entropy_rate_bits": analyses.entropy_rate_bits(
                analyses.count_bigrams(labels, self.series.sequences, states)
            ),
            "mutual_information_bits": analyses.mutual_information_bits(bigrams),
        }
        return msgspec.convert(to_plain(usage), Usage)


@dataclass(frozen=True)
class SyllableComparison(Comparison):
    labelled: Labelled
    by_group: dict[str, Usage]

    @property
    def method(self) -> str:
        return super().method.replace("bouts", "syllables")

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"syllables": to_plain(self.by_group)}


def compare_syllables(
    model: SyllableModel,
    frames: Frames,
    reference: str | None,
    seed: int,
    progress: Progress = no_progress,
    map_jobs: Map = one_by_one,
) -> SyllableComparison:
    """Frames without a group take their file's name."""
    stems = [str(Path(file.name.removesuffix(".gz")).with_suffix("")) for file in frames.files]
    names = np.repeat(np.array(stems, object), [len(file.rows) for file in frames.files])
    frames = dataclasses.replace(frames, groups=np.where(frames.groups == "", names, frames.groups))
    # A group's own transitions would put the difference that is sought into the labels.
    pooled = msgspec.structs.replace(model, groups=[], transitions=model.transitions[-1:])
    labelled = Labelled.of(pooled, frames, progress)
    if empty := set(frames.groups) - set(labelled.instances.groups):
        raise RigError(f"The group {min(empty)} has no run of measured frames. Leave it out, or give more.")
    if len(groups := set(frames.groups)) < 2:
        raise RigError(
            f"All the syllables are of the group {groups.pop()}. Name each file's group: wt=a.h5 ko=b.h5"
        )
    found = compare_groups(labelled.instances, [], ["syllable"], reference, seed, map_jobs=map_jobs)
    by_group = {group: labelled.usage(group, seed) for group in found.groups["group"]}
    entropies = pd.DataFrame(
        [[getattr(usage, name) for name in ENTROPIES] for usage in by_group.values()],
        columns=ENTROPIES,
        dtype=float,
    )
    table = pd.concat(
        [found.groups.rename(columns={"bouts": "syllables"}), entropies.round(3).astype(object)], axis=1
    )
    tables = (table, found.usage, found.transitions, found.motifs)
    return SyllableComparison(found.reference, found.resampled, *tables, labelled, by_group)
