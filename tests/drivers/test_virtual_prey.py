import cmath
import math

import numpy as np
import pandas as pd
import pytest

from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import VirtualBeast, VirtualSettings
from drivers.virtual.larva import Larva
from drivers.virtual.posture import HEADING, X, Y
from drivers.virtual.prey import Paramecia
from tests.drivers.test_virtual_beast import CLEAN, darkness, moments, swim_of

CENTRE = np.zeros(2)


def paramecia(**settings):
    return Paramecia(VirtualSettings(**settings), np.random.default_rng(0))


@pytest.mark.parametrize("time_s", [0.0, 36_000.0])
def test_paramecia_stay_evenly_spread_up_to_the_walls(time_s):
    prey = paramecia()
    places_mm = prey.near(CENTRE, 300, time_s).places_mm
    assert len(places_mm) == 7200
    assert np.abs(places_mm).max() <= 150
    assert (np.abs(places_mm).max(axis=1) > 145).sum() == pytest.approx(0.08 * (300**2 - 290**2), rel=0.15)
    for place_mm in np.array([(0, 0), (149, -149), (-150, 31.0)]):
        within = np.flatnonzero(np.hypot(*(places_mm - place_mm).T) <= 15)
        assert prey.near(place_mm, 15, time_s).numbers.tolist() == within.tolist()


def test_velocities_are_the_slopes_of_smooth_courses():
    prey = paramecia()
    now, next_ms, later = (prey.near(CENTRE, 300, time_s) for time_s in (50, 50.001, 50.1))
    inside = np.abs(now.places_mm).max(axis=1) < 149
    slopes_mm_s = (next_ms.places_mm - now.places_mm) / 0.001
    np.testing.assert_allclose(slopes_mm_s[inside], now.velocities_mm_s[inside], atol=0.001)
    assert np.abs(later.velocities_mm_s - now.velocities_mm_s)[inside].max() < 0.15
    speeds_mm_s = np.hypot(*now.velocities_mm_s.T)
    assert 0.1 <= speeds_mm_s.min() < speeds_mm_s.max() <= 1.2


def test_the_pixels_show_each_object_as_its_truth_says():
    settings = CLEAN | {"prey_per_mm2": 0.3, "dust_per_mm2": 0.2, "camera_rotation_deg": 25}
    clock, gone = SimulatedClock(), swim_of(x_mm=[0, 100], time_s=(0, 10))
    beast = VirtualBeast(VirtualSettings(**settings), clock, FrameFormat(1400, 1400, 60, "uint16"), swim=gone)
    clock.sleep_until(3)
    beast.camera.start()
    clock.sleep_until(6)
    dark, time_s = darkness(beast), beast.truth.time_s
    objects = beast.objects_at(time_s)
    centres_px = beast.pixel_of(np.array([(each.x_mm, each.y_mm) for each in objects]), time_s) @ (1, 1j)
    checked = []
    for each, centre_px in zip(objects, centres_px, strict=True):
        left, top = round(centre_px.real) - 25, round(centre_px.imag) - 25
        if not 0 <= min(left, top) <= max(left, top) < 1350 or np.sort(abs(centres_px - centre_px))[1] < 60:
            continue
        patch = dark[top : top + 51, left : left + 51]
        middle_px, axis_deg, covariance = moments(patch)
        assert abs(middle_px + complex(left, top) - centre_px) < 0.05
        peak = patch.sum() / (math.tau * math.sqrt(np.linalg.det(covariance)))  # between the pixels
        assert peak == pytest.approx(each.contrast, rel=0.05)
        long_px2, short_px2 = np.linalg.eigvalsh(covariance)[::-1]
        stretch_mm2 = 16 * (long_px2 - short_px2) * 0.013**2
        assert stretch_mm2 == pytest.approx(each.length_mm**2 - each.width_mm**2, rel=0.1, abs=1e-4)
        if each.is_prey:
            course_deg = math.degrees(math.atan2(each.velocity_y_mm_s, each.velocity_x_mm_s))
            assert (axis_deg + 25 - course_deg + 90) % 180 - 90 == pytest.approx(0, abs=1)
        checked.append(each.is_prey)
    assert min(checked.count(True), checked.count(False)) > 10


@pytest.fixture(scope="module")
def hunts():
    """Each bout, with the prey near its onset as x + iy from the head, x ahead, and how many it ate."""
    prey = paramecia()
    larva, rows = Larva(VirtualSettings(), np.random.default_rng(1), prey), []
    for time_s in range(1, 400):
        larva.posture_at(time_s)
        for bout in larva.take_bouts(time_s):
            posture = larva.posture_at(bout.onset_s)
            near = prey.near(posture[[X, Y]], 6, bout.onset_s)
            seen = (
                (near.places_mm - posture[[X, Y]]) @ (1, 1j) / cmath.rect(1, math.radians(posture[HEADING]))
            )
            eaten = np.isin(near.numbers, prey.near(posture[[X, Y]], 8, bout.offset_s).numbers, invert=True)
            rows.append((bout.bout_class, bout.dheading_deg, seen, seen[eaten]))
    return pd.DataFrame(rows, columns=["bout_class", "turn_deg", "seen_mm", "eaten_mm"])


def test_a_j_turn_is_towards_a_paramecium(hunts):
    j_turns = hunts[hunts.bout_class == "j_turn"]
    assert len(j_turns) > 50
    for turn_deg, seen_mm in zip(j_turns.turn_deg, j_turns.seen_mm, strict=True):
        assert np.abs(np.angle(seen_mm, deg=True) - 1.35 * turn_deg).min() < 0.3 * abs(turn_deg) + 3


def test_a_strike_is_from_near_range_and_most_strikes_and_nothing_else_eat(hunts):
    strikes = hunts[hunts.bout_class == "strike"]
    assert max(np.abs(seen_mm - 1.2).min() for seen_mm in strikes.seen_mm) < 1
    assert 0.5 < strikes.eaten_mm.map(len).mean() < 0.95
    assert np.abs(np.concatenate(strikes.eaten_mm.tolist())).max() < 1.8
    assert not hunts.drop(strikes.index).eaten_mm.map(len).any()


def test_where_prey_is_scarce_the_larva_does_not_hunt():
    larva = Larva(VirtualSettings(), np.random.default_rng(0), paramecia(prey_per_mm2=2e-5))
    larva.posture_at(60)
    assert {bout.bout_class for bout in larva.take_bouts(60)} == {"exploratory"}
