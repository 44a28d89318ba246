"""From bouts to classes and types.

A basin of the map takes the name that the threshold rules give to over half of its bouts, and basins of one
name are one class. Any other basin joins a neighbour, unless a deep valley parts them. If half the bouts lack
eyes, the classes come from the tail alone; if half lack turns, the tail's mean bend stands in.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from models.bout_rules import BoutClass, classify_bout
from models.bout_types.model import CHUNK_BOUTS, BoutMap, BoutType, BoutTypes, Cluster, turn_deg, usable
from models.bout_types.subdivision import subdivide, within
from models.bout_types.training import train
from models.bout_types.vectors import Floats, Integers, LeftwardBouts, to_leftward
from models.bout_types.watershed import GRID, Basins, embed, find_basins, join_basins
from models.jobs import Map, one_by_one

MIN_BOUTS = 200
MAX_CLASSES = len(ascii_lowercase)
EMBEDDED_BOUTS = 20_000
DRAWN_BOUTS = 4000
REACH = 1.5  # times the distance from its centre that holds 99% of a cluster


class BoutTypeFit(NamedTuple):
    """Fitted bout types, with how many bouts went into them and how well the classifier agrees."""

    model: BoutTypes
    usable: int  # bouts with enough of their posture
    embedded: int
    agreement: float  # of the classifier with the map, by cross-validation


def fit_bout_types(
    posture_deg: Floats,
    dheading_deg: Floats,
    *,
    classes: int | None = None,
    embedded: int = EMBEDDED_BOUTS,
    seed: int = 0,
    kinematics: Mapping[str, Floats] | None = None,
    on_step: Callable[[int, int], None] = lambda done, total: None,
    map_jobs: Map = one_by_one,
) -> BoutTypeFit:
    """Find classes of bouts by t-SNE and watershed, train a classifier on them, and split them into types.

    It takes (bouts, 10, 22) or (bouts, 220), and (bouts,), with NaN for what was not measured. With
    `classes`, the density alone divides the map, into at most that many. Each type keeps its medians of
    `kinematics`.
    """
    if embedded < MIN_BOUTS or not (classes is None or 1 <= classes <= MAX_CLASSES):
        raise ValueError(f"Embed at least {MIN_BOUTS} bouts, and ask for 1 to {MAX_CLASSES} classes.")
    dheading_deg = np.asarray(dheading_deg, np.float64)
    uses_heading = bool(2 * np.sum(np.abs(dheading_deg) > 0) > len(dheading_deg))
    if not uses_heading:
        dheading_deg = np.full(len(dheading_deg), np.nan)
    chunks = [slice(first, first + CHUNK_BOUTS) for first in range(0, max(len(posture_deg), 1), CHUNK_BOUTS)]
    parts = (to_leftward(posture_deg[chunk], dheading_deg[chunk]) for chunk in chunks)
    bouts = LeftwardBouts(*map(np.concatenate, zip(*parts, strict=True)))
    uses_eyes = bool(2 * usable(bouts, True).sum() > bouts.has_tail.sum())
    rows = np.flatnonzero(usable(bouts, uses_eyes))
    if len(rows) < MIN_BOUTS:
        raise ValueError(
            f"Bout types need at least {MIN_BOUTS} bouts with a measured tail{' and eyes' * uses_eyes}, and "
            f"there are {len(rows)} among these {len(posture_deg)}. Add more recordings."
        )
    chosen = np.random.default_rng(seed).permutation(rows)[:embedded]
    vectors = _select(bouts, chosen).vectors(uses_eyes)
    # Copies of one bout would make an island of their own.
    distinct = np.sort(np.unique(vectors, axis=0, return_index=True)[1])
    chosen, vectors = chosen[distinct], vectors[distinct]
    if len(chosen) < MIN_BOUTS / 2:
        raise ValueError("Nearly all these bouts have the same posture. Check the tracking of the tail.")

    rules: list[BoutClass] = [
        classify_bout(bouts.posture_deg[row], abs(dheading_deg[row]), math.nan, math.nan).bout_class
        if uses_eyes
        else "unknown"
        for row in chosen.tolist()
    ]
    with threadpool_limits(1):  # so that sums are made in the same order on any number of cores
        basins = find_basins(embed(vectors, seed, on_step))
        names = ["" if classes or role == "unknown" else role for role, _ in _votes(rules, basins.of_bout)]
        cluster_of_basin = join_basins(basins, names, classes)
        if cluster_of_basin.max() >= MAX_CLASSES:
            cluster_of_basin = join_basins(basins, names, MAX_CLASSES)
        mapped = cluster_of_basin[basins.of_bout]
        network, agreement = train(vectors, mapped, seed, map_jobs)

    # The types are cut from all the bouts, as the classifier will label them.
    labels = np.concatenate(
        [
            network.probabilities(_select(bouts, part).vectors(uses_eyes)).argmax(axis=1)
            for part in np.array_split(rows, len(chunks))
        ]
    )
    sizes = {
        "turn_deg": turn_deg(bouts, dheading_deg, uses_heading),
        "tail_change_deg": bouts.tail_change_deg,
    }
    sizes |= kinematics or {}
    votes, clusters = _votes(rules, mapped), []
    for number, (name, (role, share)) in enumerate(zip(_names(votes), votes, strict=True)):
        members, own = rows[labels == number], vectors[mapped == number]
        centre = own.mean(axis=0)
        reach = REACH * float(np.quantile(np.linalg.norm(own - centre, axis=1), 0.99))
        first, spans = subdivide(role, sizes["turn_deg"][members], bouts.tail_change_deg[members])
        types = []
        for turns, tails in spans:
            inside = within(sizes["turn_deg"][members], turns) & within(bouts.tail_change_deg[members], tails)
            types.append(BoutType(turns, tails, *_describe(bouts.posture_deg, sizes, members[inside])))
        clusters.append(Cluster(name, role, share, centre.round(4).tolist(), reach, first, types))
    model = BoutTypes(uses_eyes, uses_heading, clusters, network, _map(basins, cluster_of_basin))
    return BoutTypeFit(model, len(rows), len(chosen), agreement)


def _select(bouts: LeftwardBouts, rows: Integers) -> LeftwardBouts:
    return LeftwardBouts._make(column[rows] for column in bouts)


def _votes(rules: list[BoutClass], groups: Integers) -> list[tuple[BoutClass, float]]:
    """What the rules call over half of each group, with that share."""
    votes: list[tuple[BoutClass, float]] = []
    for group in range(groups.max() + 1):
        rows = np.flatnonzero(groups == group)
        role, count = Counter(rules[row] for row in rows).most_common(1)[0]
        votes.append(
            (role, count / len(rows)) if 2 * count > len(rows) and role != "unknown" else ("unknown", 0)
        )
    return votes


def _names(votes: list[tuple[BoutClass, float]]) -> list[str]:
    """A name for each class. Letters tell like classes apart, because numbers are for their types."""
    names, seen = [], Counter[str]()
    for role, _ in votes:
        letter = ascii_lowercase[seen[role]]
        names.append(f"class_{letter}" if role == "unknown" else f"{role}_{letter}" if seen[role] else role)
        seen[role] += 1
    return names


def _describe(
    posture_deg: Floats, sizes: Mapping[str, Floats], rows: Integers
) -> tuple[int, list[list[float]], dict[str, float]]:
    mean_deg = posture_deg[rows].sum(axis=0) / max(len(rows), 1)
    measured = {name: values[rows][np.isfinite(values[rows])] for name, values in sizes.items()}
    medians = {name: round(float(np.median(values)), 4) for name, values in measured.items() if len(values)}
    return len(rows), mean_deg.round(1).tolist(), medians


def _map(basins: Basins, cluster_of_basin: Integers) -> BoutMap:
    places = (basins.points[:DRAWN_BOUTS] / GRID).round(3).tolist()
    clusters = cluster_of_basin[basins.of_bout[:DRAWN_BOUTS]].tolist()
    points = [(x, y, cluster) for (x, y), cluster in zip(places, clusters, strict=True)]
    return BoutMap(points, basins.grid.tolist(), cluster_of_basin.tolist())
