import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from drivers.virtual.larva import Larva
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, HEADING, TAIL, X, Y
from drivers.virtual.prey import Paramecia
from drivers.virtual.settings import VirtualSettings

EYES = [EYE_LEFT, EYE_RIGHT]


def swim(duration_s, seed=0, step_s=0.002, **settings):
    """Postures at every step, and the bouts."""
    world, rng = VirtualSettings(**settings), np.random.default_rng(seed)
    larva = Larva(world, rng, Paramecia(world, rng.spawn(1)[0]))
    postures = np.array([larva.posture_at(time_s) for time_s in np.arange(0, duration_s, step_s)])
    return postures, larva.take_bouts(duration_s - 1)


@pytest.fixture(scope="module")
def filmed():
    return swim(200)


@pytest.fixture(scope="module", params=[0.08, 0], ids=["with prey", "without"])
def many_bouts(request):
    return pd.DataFrame(swim(2000, step_s=1, prey_per_mm2=request.param)[1])


def clips(filmed, bout_class, duration_s=0.166):
    """(bout, sample, posture) from each onset, at 500 fps."""
    postures, bouts = filmed
    starts = [int(bout.onset_s * 500) for bout in bouts if bout.bout_class == bout_class]
    return postures[np.add.outer(starts, np.arange(round(duration_s * 500)))]


def beat_hz(angles_deg, fps):
    spectrum = np.abs(np.fft.rfft(angles_deg, 4096, axis=1))
    frequencies_hz = np.fft.rfftfreq(4096, 1 / fps)
    return frequencies_hz[(spectrum * (frequencies_hz > 12)).argmax(axis=1)]


def test_a_hunt_is_a_j_turn_then_pursuits_then_a_strike_or_an_abort(many_bouts):
    assert re.fullmatch(r"(e*jp*[as])+e*(jp*)?", "".join(many_bouts.bout_class.str[0]))


def test_all_five_classes_normally_turn_up_within_half_a_minute():
    classes = [{bout.bout_class for bout in swim(31, seed, step_s=1)[1]} for seed in range(40)]
    assert Counter(map(len, classes))[5] >= 36


def test_turns_have_the_published_quantiles(many_bouts):
    turns_deg = many_bouts.dheading_deg.abs().groupby(many_bouts.bout_class)
    assert turns_deg.median()[["j_turn", "pursuit"]].tolist() == pytest.approx([26.6, 3.1], rel=0.15)
    assert turns_deg.get_group("exploratory").quantile([1 / 3, 2 / 3]).tolist() == pytest.approx(
        [2.4, 10.3], rel=0.25
    )


def test_rests_are_shorter_in_a_hunt(many_bouts):
    rests_s = (many_bouts.onset_s.shift(-1) - many_bouts.offset_s).groupby(many_bouts.bout_class)
    assert rests_s.median()["pursuit"] < rests_s.median()["exploratory"] / 2
    assert rests_s.min().min() > 0.05


def test_true_bouts_describe_the_motion(filmed):
    postures, bouts = filmed
    onsets = [int(bout.onset_s * 500) for bout in bouts]
    for bout, onset, next_onset in zip(bouts, onsets, onsets[1:], strict=False):
        change, offset = postures[next_onset] - postures[onset], int(bout.offset_s * 500) + 2
        assert change[HEADING] == pytest.approx(bout.dheading_deg, abs=0.01)
        assert np.hypot(change[X], change[Y]) == pytest.approx(bout.distance_mm, abs=0.01)
        assert (bout.side == "left") == (change[HEADING] > 0)
        assert np.abs(postures[onset : onset + 15, TAIL]).max() > 5
        assert not postures[offset:next_onset, TAIL].any()


def test_the_larva_never_jumps(filmed):
    steps = np.abs(np.diff(filmed[0], axis=0)).max(axis=0)
    assert steps[[X, Y]].max() < 0.15
    assert steps[HEADING] < 15
    assert steps[EYES].max() < 3


def test_the_tail_beats_at_20_to_35_hz_in_a_wave_that_runs_to_the_tip(filmed):
    for bout_class in ("exploratory", "pursuit", "strike"):
        tail_deg = clips(filmed, bout_class)[:, :, TAIL]
        low_hz, high_hz = np.percentile(beat_hz(tail_deg[:, :, -1], 500), [10, 90])
        assert 20 < low_hz < high_hz < 35
        first_bend = (np.abs(tail_deg) > 0.3 * np.abs(tail_deg).max(axis=1, keepdims=True)).argmax(axis=1)
        assert (np.diff(first_bend.mean(axis=0)[::4]) > 0).all()


def test_the_beat_and_the_head_swing_resemble_a_real_larvas(filmed, shared_data):
    poses = pd.read_csv(shared_data / "swim/larva_700fps.csv.gz", nrows=70_000)
    onsets = (pd.read_csv(shared_data / "swim/larva_700fps.megabouts.csv").onset_s * 700).astype(int)
    rows = np.add.outer(onsets[onsets < 69_000].to_numpy(), np.arange(116))
    ours = clips(filmed, "exploratory")

    def measures(mid_tail_deg, heading_deg, fps):
        bending, yawing = np.diff(mid_tail_deg), np.diff(np.unwrap(heading_deg, period=360))
        in_step = (bending * yawing).sum(axis=1) / np.sqrt((bending**2).sum(axis=1) * (yawing**2).sum(axis=1))
        return np.median(
            [beat_hz(mid_tail_deg, fps), yawing.std(axis=1) / bending.std(axis=1), in_step], axis=1
        )

    real = measures(poses.tail_04_deg.to_numpy()[rows], poses.heading_deg.to_numpy()[rows], 700)
    assert measures(ours[:, :, TAIL][:, :, 10], ours[:, :, HEADING], 500) == pytest.approx(real, rel=0.3)


def test_a_j_turn_curls_the_end_of_the_tail_towards_the_turn(filmed):
    j_turns = clips(filmed, "j_turn")
    side = np.sign(j_turns[:, -1, HEADING] - j_turns[:, 0, HEADING])
    held_deg = side[:, None] * j_turns[:, :, TAIL].mean(axis=1)
    assert held_deg[:, -1].min() > 20
    assert np.abs(held_deg[:, :6]).max() < 3


@pytest.mark.parametrize(
    ("bout_class", "before_deg", "at_70_ms_deg", "after_deg"),
    [("exploratory", 13.5, 13.5, 13.5), ("j_turn", 13.5, 28, 32.5), ("pursuit", 32.5, 32.5, 32.5),
     ("abort", 32.5, 19, 13.5), ("strike", 32.5, 32.5, 13.5)],
)  # fmt: skip
def test_vergence_follows_the_class(filmed, bout_class, before_deg, at_70_ms_deg, after_deg):
    vergence_deg = clips(filmed, bout_class, 0.22)[:, [0, 35, -1]][:, :, EYES].mean(axis=2)
    assert vergence_deg.mean(axis=0) == pytest.approx([before_deg, at_70_ms_deg, after_deg], abs=2.5)
    assert vergence_deg.std(axis=0).min() > 1


def test_the_eyes_part_less_evenly_in_an_abort_than_in_a_strike(filmed):
    abort, strike = (np.abs(np.diff(clips(filmed, name)[:, :, EYES])).mean() for name in ("abort", "strike"))
    assert abort > 2 * strike


@pytest.mark.parametrize("arena_mm", [8, 25])
def test_the_larva_keeps_inside_the_walls_even_when_it_escapes(arena_mm):
    postures, bouts = swim(200, step_s=0.01, arena_mm=arena_mm, escapes_per_min=6)
    assert np.abs(postures[:, [X, Y]]).max() < arena_mm / 2 - 2
    assert np.median([bout.distance_mm for bout in bouts]) > 0.4


def test_escapes_come_at_their_rate_and_outrun_the_gantry():
    postures, bouts = swim(600, step_s=0.02, escapes_per_min=4)
    distances_mm = [bout.distance_mm for bout in bouts if bout.bout_class == "escape"]
    assert 25 < len(distances_mm) < 55
    assert np.median(distances_mm) > 15
    assert np.hypot(*np.diff(postures[:, [X, Y]], axis=0).T).max() / 0.02 > 150


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"swim": "a.csv", "video": "b.avi"}, "clear one"), ({"start_x_mm": 149}, "from the walls")],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        VirtualSettings(**settings)
