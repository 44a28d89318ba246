"""The prey finder on drawn scenes whose answers are known, and on real specks."""

import cmath
import math

import cv2
import h5py
import numpy as np
import pytest

from tracking import LarvaTracker
from tracking.pose import tail_points_px
from tracking.prey.body import body_mask
from tracking.prey.finder import PreyFinder, View, choose_samples
from tracking.prey.spots import find_spots

TIMES_S = np.arange(-5, 1) / 60
SWIMMERS = [(2 + 1j, 0.8 + 0j), (-1 - 2.5j, -0.3 + 0.6j), (0.5 + 3j, -1j)]  # place at time 0, velocity
DUST = [(3 - 1j, 0j), (-2 + 2j, 0j), (1 - 2j, 0j)]
FIELD_MM, SIGMA_MM = 10.0, 0.04


class Scene:
    """A fish that heads up the picture from the arena's origin, under a camera that may move."""

    def __init__(self, mm_per_px=0.03, depth=-0.3, noise=2.0, wall=False):
        self.mm_per_px, self.depth, self.noise, self.wall = mm_per_px, depth, noise, wall
        self.rng = np.random.default_rng(0)
        self.side = round(FIELD_MM / mm_per_px)
        self.finder = PreyFinder(mm_per_px, 4.06, self.to_offset_mm)

    def to_offset_mm(self, x_px, y_px):
        return (x_px - self.side / 2) * self.mm_per_px, (self.side / 2 - y_px) * self.mm_per_px

    def view(self, time_s, objects, stage_mm=0j, error_mm=0j, moving=False, dirt=()):
        x_mm, y_mm = self.to_offset_mm(np.arange(self.side), np.arange(self.side))
        shade = np.zeros((self.side, self.side))
        midline = 1j * np.array([0.27, *np.linspace(-0.55, -3.5, 21)]) - stage_mm
        blobs = [(at + speed * time_s - stage_mm, SIGMA_MM) for at, speed in objects]
        blobs += [(at, SIGMA_MM) for at in dirt]
        blobs += [(midline[0] + side, 0.08) for side in (-0.19, 0.19)] + [(at, SIGMA_MM) for at in midline]
        for at, sigma in blobs:
            shade += np.outer(*(np.exp(-(d**2) / (2 * sigma**2)) for d in (y_mm - at.imag, x_mm - at.real)))
        light = 150 * (1 + self.depth * shade)
        if self.wall:
            slant_mm = x_mm * math.cos(0.2) + y_mm[:, None] * math.sin(0.2)
            light *= np.where(slant_mm > 3.3, 0.3, 1) * np.where(abs(slant_mm + 3) < 0.04, 0.6, 1)
        pixels = np.round(light + self.rng.normal(0, self.noise, light.shape)).astype(np.uint8)
        midline_px = np.column_stack([midline.real, -midline.imag]) / self.mm_per_px + self.side / 2
        return View(time_s, pixels, (0, 0), midline_px, error_mm, 90.0, stage_mm + error_mm, moving)

    def survey(self, objects, times_s=TIMES_S, **how):
        return self.finder.survey([self.view(time_s, objects, **how) for time_s in times_s])

    def survey_on_the_move(self, objects, **how):
        """The gantry is believed 0.1 mm further on by the end, which is a false 1.2 mm/s."""
        errors_mm = cmath.rect(0.1, 0.5) * np.array([0, 0.1, 0.35, 0.6, 0.85, 1])
        moments = zip(TIMES_S, errors_mm, strict=True)
        return self.finder.survey(
            [
                self.view(at_s, objects, cmath.rect(9, 0.5) * at_s, error, True, **how)
                for at_s, error in moments
            ]
        )


def check(survey, objects, within_mm_s=0.1):
    assert len(survey.objects) == len(objects)
    for place, velocity in objects:
        # The fish heads along +y, so its left is -x.
        (seen,) = [
            each for each in survey.objects if abs(complex(-each.left_mm, each.forward_mm) - place) < 0.02
        ]
        assert abs(complex(-seen.left_mm_s, seen.forward_mm_s) - velocity) < within_mm_s
        assert seen.moving == bool(velocity)


@pytest.mark.parametrize(("mm_per_px", "depth"), [(0.013, -0.3), (0.03, 0.3), (0.05, -0.5)])
def test_objects_are_measured_at_any_pixel_size_and_polarity(mm_per_px, depth):
    survey = Scene(mm_per_px, depth).survey([*SWIMMERS, *DUST, (3 + 3j, 0j)])
    check(survey, SWIMMERS + DUST)
    blurred_mm = math.hypot(SIGMA_MM, max(0.02, 0.8 * mm_per_px))
    half_height_mm2 = 2 * math.log(2) * math.pi * blurred_mm**2
    assert np.median([each.area_mm2 for each in survey.objects]) == pytest.approx(half_height_mm2, rel=0.2)
    assert all(each.contrast * depth > 0 and each.frames == 6 for each in survey.objects)


@pytest.mark.parametrize("noise", [0, 2, 12])
def test_neither_fish_nor_wall_nor_rim_nor_noise_is_an_object(noise):
    assert Scene(noise=noise, wall=True).survey([]).objects == []


def test_prey_at_the_mouth_is_found():
    at_the_mouth = [(0.85j, 0.5 + 0j)]
    check(Scene().survey(at_the_mouth), at_the_mouth)


def test_still_objects_correct_a_gantry_that_is_not_where_it_is_thought():
    survey = Scene().survey_on_the_move(SWIMMERS + DUST)
    check(survey, SWIMMERS + DUST)
    assert survey.anchors == 3 and abs(survey.fish_mm_s) < 0.05


def test_one_speck_will_do_if_it_lay_there_before():
    scene = Scene()
    scene.survey(DUST[:1])
    check(scene.survey_on_the_move(SWIMMERS + DUST[:1]), SWIMMERS + DUST[:1])


def test_with_nothing_still_the_stated_error_admits_it():
    survey = Scene().survey_on_the_move(SWIMMERS)
    assert survey.anchors == 0 and [each.velocity_error_mm_s > 0.5 for each in survey.objects] == [True] * 3


def test_dirt_on_the_sensor_is_dropped_once_the_camera_has_moved():
    scene, dirt = Scene(), [1.5 + 2j, -2 - 1j]
    assert len(scene.survey(DUST, dirt=dirt).objects) == len(DUST) + 2
    check(scene.survey(DUST, dirt=dirt, stage_mm=0.6 + 0.2j), DUST)
    check(Scene().survey_on_the_move(DUST, dirt=dirt), DUST)


def test_one_frame_gives_places_and_no_velocities():
    objects = Scene().survey(SWIMMERS, times_s=[0.0], moving=True).objects
    assert len(objects) == 3 and all(math.isnan(each.speed_mm_s) and not each.moving for each in objects)


def test_an_empty_field_under_a_moving_gantry_has_no_objects():
    assert Scene().survey_on_the_move([]).objects == []


@pytest.mark.parametrize("shape", [(1, 1), (9, 9), (30, 400), (200, 200)])
@pytest.mark.parametrize("grey", [0, 65535])
def test_a_blank_picture_has_no_spots(shape, grey):
    assert not len(find_spots(np.full(shape, grey, np.uint16), 0.04))


def test_an_unmeasured_tail_is_hidden_too():
    midline_px = np.array([[20, 50], [40, 50], [np.nan, np.nan]])
    mask = body_mask((100, 200), midline_px, 0.04)
    assert mask[50, 12:115].all() and not mask[:, 150:].any()


@pytest.mark.parametrize(
    ("fps", "dropped", "expected"),
    [
        (60, [], [295, 296, 297, 298, 299, 300]),
        (300, [], [275, 280, 285, 290, 295, 300]),
        (300, [289, 290], [275, 280, 285, 291, 295, 300]),
        (60, [297, 300], [294, 295, 296, 298, 299]),
        (25, [], [298, 299, 300]),
        (60, range(280, 301), []),
    ],
)
def test_samples_are_a_sixtieth_of_a_second_apart(fps, dropped, expected):
    frames = np.setdiff1d(np.arange(310), dropped)
    assert frames[choose_samples(frames / fps, 300 / fps, fps)].tolist() == expected


def test_real_specks_are_found_and_the_real_larva_is_not(shared_data):
    with h5py.File(shared_data / "fish/escape.h5") as file:
        frames = file["frames"][:37]
    tracker, views = LarvaTracker(0.042), []
    for number in (3, 19, 36):
        pose = tracker.track(frames[number])
        base = (pose.tail_base_x_px, pose.tail_base_y_px)
        tail = tail_points_px(*base, pose.heading_deg, pose.tail_deg, pose.tail_length_px)
        eyes = (3 * np.array([pose.x_px, pose.y_px]) - base) / 2
        head_mm = complex(pose.x_px, -pose.y_px) * 0.042
        views.append(View(number / 1000, frames[number], (0, 0), np.vstack([eyes, tail]), head_mm, 0.0))
    objects = PreyFinder(0.042, 20, lambda x, y: (x * 0.042, -y * 0.042)).survey(views).objects

    # Frames that the finder never saw, averaged to remove the noise, must be dark at each object.
    mean = np.delete(frames, [3, 19, 36], axis=0).mean(axis=0).round().astype(np.uint8)
    darkness = 1 - cv2.blur(mean, (3, 3)) / np.maximum(cv2.medianBlur(mean, 21), 1)
    places_px = [(round(-each.y_mm / 0.042), round(each.x_mm / 0.042)) for each in objects]
    print(f"\n{len(objects)} objects, at rows and columns {places_px}")
    assert len(objects) >= 6 and all(darkness[place] > 0.15 for place in places_px)
    assert min(math.dist(place, (330, 775)) for place in places_px) < 2  # the plainest speck
    assert all(math.hypot(each.forward_mm, each.left_mm) > 4 and not each.moving for each in objects)
