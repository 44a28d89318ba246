"""Which keypoint is which, where the names do not say."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rig.exchange.keypoints import DEEPLABCUT_CONFIDENCE, Track, keypoint_poses
from rig.exchange.roles import find_roles
from rig.exchange.source import SourceFile
from tests.inputs.keypoint_files import EYES, FINS, swim, tail

SNOUT = {"snout": (0, 0)}
EYE_ENDS = {
    f"{side}_eye_{end}": (back, sign * left)
    for side, sign in (("left", 1), ("right", -1))
    for end, back, left in (("front", 0.1, 0.13), ("back", 0.4, 0.2))
}


def decided(points, names=None, seed=0, **options):
    """The true names of each part's points, and the warnings, with the points shuffled and renamed."""
    order = np.random.default_rng(seed).permutation(list(points)).tolist()
    true = {(names or {}).get(name, f"k{place}q"): name for place, name in enumerate(order)}
    source = SourceFile(Path("k.csv"), **options)
    roles = find_roles(source, {alias: points[name].conj() for alias, name in true.items()})
    warnings = " ".join(event.text for event in source.events if event.level == "warning")
    return {role: [true[alias] for alias in aliases] for role, aliases in roles.items()}, warnings


def parts(head, count):
    return {name: [name] for name in head} | {"tail": list(tail(count))}


@pytest.mark.parametrize("how", [{}, {"fixed": True}, {"noise_px": 1.2}, {"curve_deg": 25}], ids=str)
@pytest.mark.parametrize(
    ("head", "count", "extra"),
    [
        (EYES, 2, {}),
        (EYES, 11, {}),
        (EYES, 6, SNOUT | FINS | {"brain": (0.5, 0)}),
        (EYES, 4, {"between the eyes": (0.25, 0), "one fin": (1.2, 0.5)}),
        (EYES, 4, {"fin top": (3.9, 0.2), "fin bottom": (3.9, -0.2)}),
        (SNOUT, 4, FINS),
    ],
)
def test_any_skeleton_in_any_order(head, count, extra, how):
    points, _ = swim(head | tail(count) | extra, seed=count, **how)
    assert decided(points, seed=count) == (parts(head, count), "")


def test_gaps_misplaced_points_and_marks_on_the_dish_do_not_mislead():
    rng = np.random.default_rng(0)
    points, _ = swim(EYES | tail(5))
    for at in points.values():
        at[rng.random(300) < 0.1] = np.nan
        at[rng.choice(300, 6)] = rng.uniform(0, 900, (6, 2)) @ [1, 1j]
    points |= {f"mark {n}": 900 * 1j**n + rng.normal(0, 0.3, (300, 2)) @ [1, 1j] for n in range(8)}
    points["prey"] = 500 + 500j + np.cumsum(rng.normal(0, 3, (300, 2)) @ [1, 1j])
    assert decided(points) == (parts(EYES, 5), "")


@pytest.mark.parametrize(
    ("head", "how", "doubt"),
    [
        (EYES, {"still": True}, "wider end"),
        (SNOUT | {"head": (0.5, 0)}, {}, "only the tail"),
        (EYE_ENDS, {}, "vergence"),
    ],
)
def test_a_guess_is_warned_of(head, how, doubt):
    roles, warnings = decided(swim(head | tail(5), **how)[0])
    assert roles == parts(head, 5) and doubt in warnings and "--keypoint" in warnings


def test_fins_are_not_taken_for_eyes():
    roles, warnings = decided(swim(FINS | tail(5))[0])
    assert "left_eye" not in roles and "--keypoint" in warnings


def test_nothing_is_guessed_of_a_still_line_or_a_round_animal():
    assert decided(swim(SNOUT | tail(5), still=True)[0])[0] == {}
    ring = {str(n): (1 + np.cos(n), np.sin(n)) for n in np.linspace(0, 2 * np.pi, 7)[1:]}
    assert decided(swim(ring, still=True)[0])[0] == {}


def test_a_tail_counted_from_its_tip_needs_no_head_to_be_turned_round():
    names = {f"tail{n}": f"T{5 - n}" for n in range(6)}
    assert decided(swim(tail(6))[0], names)[0] == parts({}, 6)


def test_numbered_points_on_the_head_are_not_the_tail():
    points, _ = swim(SNOUT | EYES | tail(5))
    names = {name: f"spine{n}" for n, name in enumerate(SNOUT | tail(5))} | {name: name for name in EYES}
    assert decided(points, names) == (parts(EYES, 5), "")


def test_names_on_the_wrong_points_are_ignored_with_a_warning():
    points, _ = swim(EYES | tail(5))
    roles, warnings = decided(points, dict(zip(points, np.roll(list(points), 3).tolist(), strict=True)))
    assert roles == parts(EYES, 5) and "do not fit" in warnings


def test_what_the_user_says_stands_and_the_rest_is_worked_out():
    points, _ = swim(SNOUT | EYES | tail(5))
    assert decided(points, {"snout": "a"}, keypoints={"snout": ["a"]}) == (parts(SNOUT, 5), "")
    roles, _ = decided(points, {"tail1": "a", "tail3": "b"}, keypoints={"tail": ["a", "b"]})
    assert roles == parts(EYES, 0) | {"tail": ["tail1", "tail3"]}


@pytest.mark.parametrize("seed", range(3))
def test_real_keypoints_without_their_names(shared_data, seed):
    table = pd.read_csv(shared_data / "formats" / "deeplabcut_250fps.csv", header=[1, 2], index_col=0)
    points = {name: (table[name, "x"] + 1j * table[name, "y"]).to_numpy() for name, _ in table}
    head = {"snout": ["head_rostral"], "head": ["head_caudal"]}
    assert decided(points, seed=seed)[0] == head | parts({}, 11)
    table = pd.read_csv(shared_data / "formats" / "sleap_350fps.csv")
    points = {name: (table[f"{name}.x"] + 1j * table[f"{name}.y"]).to_numpy() for name in EYES | tail(5)}
    # This fish only drifts, backwards, and its points flicker.
    for rows in (slice(None), slice(1750 + 250 * seed, 2250 + 250 * seed)):
        assert decided({name: at[rows] for name, at in points.items()}, seed=seed)[0] == parts(EYES, 5)


def test_real_escapes_without_their_names(shared_data):
    """These films are mostly deep bends, and in many the larva leaves the picture."""
    names = ["TS", "S1", "S2", "T1", "T2", "T3", "T4"]
    films = pd.read_csv(shared_data / "classes" / "escapes_1000fps.csv.gz").groupby("trial")
    for seed, (_, film) in enumerate(films):
        points = {
            name: (film[f"{name}_x_px"] + 1j * film[f"{name}_y_px"]).where(film[f"{name}_likelihood"] > 0.6)
            for name in names
        }
        roles, _ = decided({name: at.to_numpy() for name, at in points.items()}, seed=seed)
        assert roles == {"snout": names[:1], "tail": names[1:]}


@pytest.mark.parametrize("least", [0, None])
def test_misplaced_points_that_are_kept_do_not_decide_the_parts_of_real_escapes(shared_data, least):
    table = pd.read_csv(shared_data / "classes" / "escapes_1000fps.csv.gz", dtype={"trial": str})
    names = ["TS", "S1", "S2", "T1", "T2", "T3", "T4"]
    for trial, rows in table.groupby("trial"):
        source = SourceFile(Path("k.csv"), fps=1000, mm_per_px=0.04, min_confidence=least)
        track = Track(source.clock(np.arange(len(rows))))
        for name in names:
            track.points[name] = (rows[f"{name}_x_px"] - 1j * rows[f"{name}_y_px"]).to_numpy()
            track.confidences[name] = rows[f"{name}_likelihood"].to_numpy()
        keypoint_poses(source, {"": track}, DEEPLABCUT_CONFIDENCE)
        assert source.taken == {"snout": names[:1], "tail": names[1:]}, trial
