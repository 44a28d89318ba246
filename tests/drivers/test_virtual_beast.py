import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
from numba.core import event
from scipy import ndimage

from drivers.clock import SimulatedClock, WallClock
from drivers.protocols import DeviceError, EndOfFrames, FrameFormat
from drivers.virtual import ArenaVideo, RecordedSwim, VirtualBeast, VirtualSettings

CLEAN = {"noise_grey": 0, "vignetting": 0, "dust_per_mm2": 0, "prey_per_mm2": 0, "brightness_grey": 255}
SMALL = FrameFormat(200, 180, 60)
FINE = FrameFormat(560, 570, 60, "uint16")


def started(format=SMALL, mm_per_px=0.05, settings=None, clock=None, **options):
    clock = clock or SimulatedClock()
    beast = VirtualBeast(VirtualSettings(**settings or {}), clock, format, mm_per_px, **options)
    beast.camera.start()
    return beast, clock


def swim_of(x_mm=0.0, y_mm=0.0, heading_deg=0.0, tail_deg=0.0, eyes_deg=(13.0, 13.0), time_s=(0.0, 10.0)):
    rows = np.zeros(len(time_s))
    tail = rows[:, None] + np.zeros(20) + tail_deg
    return RecordedSwim(
        rows + time_s,
        rows + x_mm,
        rows + y_mm,
        rows + heading_deg,
        tail,
        rows + eyes_deg[0],
        rows + eyes_deg[1],
    )


def darkness(beast):
    pixels = beast.camera.grab(1).pixels
    return 1 - pixels / np.iinfo(pixels.dtype).max


def moments(weights):
    """Centre as x + iy in pixels, the long axis in degrees as seen on a screen, and the covariance."""
    rows, columns = np.nonzero(weights)
    mass = weights[rows, columns]
    covariance = np.cov([columns, rows], aweights=mass, bias=True)
    axis_deg = -np.degrees(np.arctan2(2 * covariance[0, 1], covariance[0, 0] - covariance[1, 1])) / 2
    return np.average(columns + 1j * rows, weights=mass), axis_deg, covariance


def eye_moments(dark, zoom=4):
    """Centres and axes of the two darkest regions, outlined on an enlargement so that pixels do not show."""
    labels, _ = ndimage.label(cv2.resize(dark, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC) > 0.72)
    largest = np.argsort(-np.bincount(labels.ravel())[1:])[:2] + 1
    outlines = [moments(labels == label) for label in largest]
    return [((centre + 0.5 + 0.5j) / zoom - 0.5 - 0.5j, axis_deg) for centre, axis_deg, _ in outlines]


def measure_head(dark):
    """Head centre, heading and both vergences, from thresholds and moments alone."""
    eyes = eye_moments(dark)
    between = (eyes[0][0] + eyes[1][0]) / 2
    rows, columns = np.indices(dark.shape)
    behind_the_brain = np.abs(columns + 1j * rows - between) > 0.57 / 0.013
    bladder = moments(
        ndimage.binary_fill_holes(ndimage.binary_opening(behind_the_brain & (dark > 0.47), np.ones((5, 5))))
        * 1.0
    )[0]
    heading_deg = -np.angle(between - bladder, deg=True)
    left, right = sorted(eyes, key=lambda eye: ((eye[0] - between) / (between - bladder)).imag)
    vergence_deg = [(side * (heading_deg - eye[1]) + 90) % 180 - 90 for side, eye in ((1, left), (-1, right))]
    return (2 * between + bladder) / 3, heading_deg, vergence_deg


@pytest.mark.parametrize("heading_deg", [0, 37.3, 90, 161.2, -108.6])
def test_moments_of_the_drawn_head_agree_with_the_truth(heading_deg):
    swim = swim_of(x_mm=20, y_mm=-30, heading_deg=heading_deg, eyes_deg=(8, 35))
    beast, clock = started(FINE, 0.013, CLEAN, swim=swim)
    beast.gantry.move_to(20.31, -29.77)
    clock.sleep_until(1)
    centre_px, measured_deg, vergence_deg = measure_head(darkness(beast))
    truth = beast.truth
    assert (truth.x_px, truth.y_px) == pytest.approx((279.5 - 0.31 / 0.013, 284.5 + 0.23 / 0.013))
    assert (truth.x_mm, truth.y_mm, truth.stage_x_mm, truth.stage_y_mm) == pytest.approx(
        (20, -30, 20.31, -29.77)
    )
    assert abs(centre_px - complex(truth.x_px, truth.y_px)) < 0.5
    assert (measured_deg, truth.heading_deg) == pytest.approx((heading_deg, heading_deg), abs=0.2)
    assert [*vergence_deg, truth.eye_left_deg, truth.eye_right_deg] == pytest.approx([8, 35, 8, 35], abs=0.5)


def test_a_tail_with_positive_angles_is_drawn_to_the_left_and_ends_at_its_tip():
    tail_deg = np.linspace(0, 150, 20)
    beast, _ = started(FINE, 0.013, CLEAN, swim=swim_of(heading_deg=90, tail_deg=tail_deg))
    dark = darkness(beast)
    # The larva faces up the screen, so straight back is down and its left is the screen's left.
    steps = 1j * np.exp(1j * np.radians(tail_deg))
    joints = 279.5 + 1j * (284.5 + 0.8 * 2 / 3 / 0.013) + np.cumsum(steps) * 2.93 / 20 / 0.013

    def darkness_at(points):
        return ndimage.map_coordinates(dark, [points.imag, points.real], order=1)

    offsets_px = np.arange(-15, 16)
    for joint, step in zip(joints[2:-1], steps[2:], strict=False):
        assert abs(np.average(offsets_px, weights=darkness_at(joint + 1j * step * offsets_px))) < 0.5
    before_tip, after_tip = darkness_at(joints[-1] + steps[-1] * np.array([-3, 3]))
    assert before_tip > 0.1
    assert after_tip < 0.01


@pytest.mark.parametrize("mm_per_px", [0.013, 0.045, 0.1])
@pytest.mark.parametrize("heading_deg", [0, 90, 200])
def test_the_shadow_moves_evenly_through_a_pixel_and_keeps_its_darkness(mm_per_px, heading_deg):
    swim = swim_of(x_mm=np.array([0, 6 * mm_per_px]), heading_deg=heading_deg, time_s=(0, 1))
    beast, _ = started(replace(FINE, width_px=561, height_px=561), mm_per_px, CLEAN, swim=swim)
    errors_px, areas_mm2 = [], []
    for _ in range(10):
        dark = darkness(beast)
        errors_px.append(moments(dark)[0].real - beast.truth.x_px)
        areas_mm2.append(dark.sum() * mm_per_px**2)
    assert np.ptp(errors_px) < 0.1
    oblique, _ = started(FINE, 0.02, CLEAN, swim=swim_of(heading_deg=33))
    assert areas_mm2 == pytest.approx([darkness(oblique).sum() * 0.02**2] * 10, rel=0.005)


@pytest.mark.parametrize("mover", ["larva", "stage"])
def test_motion_smears_the_larva_over_the_exposure(mover):
    def covariance_px2(speed_mm_s):
        path_mm = speed_mm_s * np.array([0, 1]) if mover == "larva" else np.zeros(2)
        settings = CLEAN | {"acceleration_mm_s2": 1e7, "delay_ms": 0, "speed_mm_s": speed_mm_s}
        beast, _ = started(FINE, 0.013, settings, swim=swim_of(x_mm=path_mm, heading_deg=90, time_s=(0, 1)))
        if mover == "stage":
            beast.gantry.move_to(100, 0)
        beast.camera.grab(1)
        return moments(darkness(beast))[2]

    streak_px = 80 * 0.002 / 0.013
    growth_px2 = covariance_px2(80) - covariance_px2(0.001)
    assert growth_px2[0, 0] == pytest.approx(streak_px**2 / 12, rel=0.1)


def test_dust_and_walls_stay_in_the_arena_as_the_stage_moves():
    settings = CLEAN | {"dust_per_mm2": 2, "arena_mm": 40}
    beast, clock = started(settings=settings, swim=swim_of())
    views = []
    for x_mm, y_mm in ((18.0, 18.0), (19.0, 17.5)):
        beast.gantry.move_to(x_mm, y_mm)
        clock.sleep_until(clock.now_s() + 1)
        views.append(darkness(beast))
    np.testing.assert_allclose(views[0][10:, 20:], views[1][:-10, :-20], atol=0.005)
    in_wall = np.median(views[0], axis=0) > 0.01, np.median(views[0], axis=1) > 0.01
    assert (in_wall[0].argmax(), in_wall[1].argmin()) == (140, 50)
    assert ndimage.label(views[0][52:, :138] > 0.02)[1] == pytest.approx(2 * 6.4 * 6.9, rel=0.3)


def test_the_stage_smears_dust_without_changing_its_darkness():
    def specks(speed_mm_s):
        settings = CLEAN | {
            "dust_per_mm2": 0.2,
            "acceleration_mm_s2": 1e9,
            "delay_ms": 0,
            "speed_mm_s": speed_mm_s,
        }
        beast, _ = started(
            FINE, 0.013, settings, swim=swim_of(x_mm=[0, 100], time_s=(0, 1e-4))
        )  # gone at once
        beast.gantry.move_to(100, 0)
        return darkness(beast)

    still, smeared = specks(0.001), specks(100)
    assert smeared.sum() == pytest.approx(still.sum(), rel=0.02)
    assert (np.diff(smeared, axis=1) ** 2).sum() < 0.3 * (np.diff(still, axis=1) ** 2).sum()


def test_noise_is_fresh_in_every_frame_and_the_corners_are_dim():
    beast, _ = started(settings={"dust_per_mm2": 0, "prey_per_mm2": 0}, swim=swim_of())
    frames = np.array([beast.camera.grab(1).pixels.astype(float) for _ in range(60)])
    noise = frames - frames.mean(axis=0)
    assert noise[:, 60:80, 90:110].std() == pytest.approx(2, rel=0.05)
    at_any_shift = np.fft.irfft2(np.fft.rfft2(noise[0]) * np.fft.rfft2(noise[1]).conj())
    assert np.abs(at_any_shift).max() < 0.05 * (noise[0] ** 2).sum()
    assert frames[:, 0, 0].mean() == pytest.approx(205 * 0.75, abs=1)


def test_the_same_seed_gives_the_same_pixels_and_another_seed_does_not():
    def film(seed):
        beast, _ = started(seed=seed)
        beast.gantry.move_to(1, 1)
        return np.array([beast.camera.grab(1).pixels.copy() for _ in range(70)])

    assert np.array_equal(film(3), film(3))
    assert not np.array_equal(film(3), film(4))


def test_the_animal_is_the_same_whatever_the_gantry_does_and_frames_are_dropped():
    (steady, _), (hurried, clock) = started(), started(replace(SMALL, width_px=64), 0.1)
    truths = [steady.camera.grab(1) and steady.truth for _ in range(600)]
    bouts = []
    while (frame := hurried.camera.grab(1)).number < 600:
        assert (hurried.truth.x_mm, *hurried.truth.tail_deg) == (
            truths[frame.number].x_mm,
            *truths[frame.number].tail_deg,
        )
        hurried.gantry.move_to(frame.number % 7, 3)
        bouts += hurried.take_true_bouts()
        clock.sleep_until(clock.now_s() + 0.1)
    assert len(bouts) > 8
    assert bouts == steady.take_true_bouts()[: len(bouts)]
    assert steady.take_true_bouts() == []


def test_times_count_from_the_start_of_the_camera_on_the_rigs_clock():
    late_clock = SimulatedClock()
    late_clock.sleep_until(5)
    (early, _), (late, _) = started(), started(clock=late_clock)
    assert late.truth is None
    for number in range(120):
        early.camera.grab(1)
        frame = late.camera.grab(1)
        assert (frame.number, late.truth.frame) == (number, number)
        assert (frame.time_s, late.truth.time_s) == pytest.approx([5 + number / 60 + 0.001] * 2)
        assert late_clock.now_s() == pytest.approx(frame.time_s + 0.001)
    assert late.take_true_bouts()[0].onset_s == pytest.approx(early.take_true_bouts()[0].onset_s + 5)


def test_a_late_reader_gets_the_last_sixteen_frames_and_a_hasty_one_none():
    beast, clock = started()
    clock.sleep_until(1.005)
    assert [frame.number for frame in iter(lambda: beast.camera.grab(0), None)] == list(range(45, 61))
    assert beast.camera.grab(0.004) is None
    assert clock.now_s() == pytest.approx(1.009)
    beast.camera.close()
    with pytest.raises(DeviceError, match="not running"):
        beast.camera.grab(1)


def test_on_the_wall_clock_no_frame_comes_before_it_was_exposed():
    beast, clock = started(replace(SMALL, fps=1000), clock=WallClock())
    assert all(beast.camera.grab(5).time_s < clock.now_s() for _ in range(5))


def test_nothing_compiles_once_frames_flow():
    beast, _ = started(settings={"escapes_per_min": 30, "arena_mm": 30, "dust_per_mm2": 0.01})
    with event.install_recorder("numba:compiler_lock") as compilations:
        for _ in range(600):
            beast.camera.grab(1)
            beast.gantry.move_to(beast.truth.x_mm, beast.truth.y_mm)
    assert not compilations.buffer


def test_the_settings_import_without_the_heavy_packages():
    script = "import sys, drivers.virtual.settings; print({'numba', 'cv2', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_recorded_swim_is_bridged_unwrapped_and_ends():
    tail_deg = np.array([[10.0] * 20, [40.0] * 15 + [np.nan] * 5, [10.0] * 20])
    nan = np.nan
    swim = swim_of([4, nan, 6], -3, [170, nan, -150], tail_deg, (nan, nan), time_s=(100, 100.501, 101.002))
    beast, _ = started(swim=swim)
    assert (beast.gantry.poll().x_mm, beast.gantry.position_at(0)[1]) == (4, -3)
    truths = []
    with pytest.raises(EndOfFrames):
        while True:
            beast.camera.grab(1)
            truths.append(beast.truth)
    assert len(truths) == 61
    middle = truths[30]
    assert (middle.x_mm, middle.heading_deg, middle.eye_left_deg) == pytest.approx((5, -170, 13.5))
    assert middle.tail_deg == pytest.approx([40] * 20)
    assert beast.take_true_bouts() == []


@pytest.mark.parametrize(
    ("swim", "message"),
    [
        (swim_of(time_s=(0, 1, 1)), "time_s must rise"),
        (swim_of(time_s=()), "two rows"),
        (swim_of(heading_deg=np.nan), "no heading_deg"),
        (swim_of(x_mm=400), "arena_mm"),
        (replace(swim_of(), tail_deg=np.zeros((2, 9))), "20 tail angles"),
    ],
)
def test_a_swim_that_cannot_be_swum_is_refused(swim, message):
    with pytest.raises(DeviceError, match=message):
        started(swim=swim)


@pytest.mark.parametrize(("video_mm_per_px", "dtype"), [(0.1, np.uint8), (0.05, np.uint16), (0.02, np.uint8)])
def test_the_gantry_pans_a_window_over_footage(video_mm_per_px, dtype):
    picture = np.full((121, 161), 200 * (np.iinfo(dtype).max // 255), dtype)
    cv2.circle(picture, (100, 50), 6, 0, -1)
    video = ArenaVideo(((number / 10, picture) for number in range(20)), video_mm_per_px)
    beast, clock = started(video=video)
    beast.gantry.move_to(1.013, -0.52)
    clock.sleep_until(1)
    spot_px = moments(200.0 - beast.camera.grab(1).pixels)[0]
    expected_px = (
        complex(99.5, 89.5) + complex(20 * video_mm_per_px - 1.013, -10 * video_mm_per_px - 0.52) / 0.05
    )
    assert abs(spot_px - expected_px) < 0.05
    assert beast.truth is None


@pytest.mark.parametrize(("video_fps", "shown"), [(60, range(12)), (180, range(0, 12, 3))])
def test_footage_is_read_as_it_is_shown_even_from_a_reused_array(video_fps, shown):
    read = []

    def frames():
        picture = np.zeros((8, 8), np.uint8)
        for number in range(12):
            picture[:] = number
            read.append(number)
            yield 7 + number / video_fps, picture

    beast, _ = started(video=ArenaVideo(frames(), 0.05))
    for number in shown:
        assert beast.camera.grab(1).pixels[90, 100] == number
        assert read[-1] <= number + 1
    with pytest.raises(EndOfFrames):
        beast.camera.grab(1)


@pytest.mark.parametrize(
    ("pictures", "message"), [([], "no frames"), ([np.zeros((4, 4, 3), np.uint8)], "grey")]
)
def test_footage_that_cannot_be_shown_is_refused(pictures, message):
    with pytest.raises(DeviceError, match=message):
        started(video=ArenaVideo(enumerate(pictures), 0.05))
