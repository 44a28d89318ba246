"""Lens, flat field, projector and latency, against a hidden truth."""

import msgspec
import numpy as np
import pytest

from calibration import ProjectorMap
from calibration.flat_fit import measure_flat
from calibration.flat_tracker import FlatTracker
from calibration.latency_fit import ProjectionUnseen, measure_latency
from calibration.lens_fit import measure_lens
from calibration.projector_fit import measure_projector
from calibration.results import CalibrationError, FlatFit
from calibration.screen import Screen
from rig.setup.calibrating import virtual_operator
from rig.setup.calibrating.virtual_operator import VirtualOperator
from tests.calibration.benches import TURNED, WARPED, projector_error_mm, quiet, virtual_bench
from tests.support import angle_between


def operator_of(bench, world, square_mm=4.0):
    return VirtualOperator(world, bench.clock, square_mm, seed=0)


def project(bench, world, camera):
    return measure_projector(
        bench, Screen(bench, world.projector), camera, 0.3, operator_of(bench, world), quiet
    )[0]


def test_the_nominal_map_is_the_unwarped_virtual_projector():
    _, world, _ = virtual_bench(size_px=(32, 32))
    nominal = ProjectorMap.nominal(1920, 1080, 0.3)
    assert projector_error_mm(nominal, world) < 1e-9
    x_px, y_px = nominal.to_px((30.15, 60.15)).round().astype(int)
    assert (x_px, y_px) == (1060, 339)
    world.projector.canvas()[y_px, x_px] = 255
    world.projector.show()
    assert world.projector.brightness_at([(30.15, 60.15), (30.5, 60.15), (900, 0)], 1).tolist() == [1, 0, 0]


@pytest.mark.parametrize(("distortion", "mirrored"), [(-0.08, False), (0.04, True)])
def test_the_lens_fit_straightens_places_and_headings(distortion, mirrored):
    bench, world, camera = virtual_bench(
        0.1, (640, 560), fixed=True, camera_distortion=distortion, camera_mirrored=mirrored
    )
    operator_of(bench, world).prepare("target", "")
    fit, _ = measure_lens(bench, 4.0, quiet)
    assert fit.mm_per_px == pytest.approx(0.1, rel=0.002)
    camera = msgspec.structs.replace(camera, mm_per_px=fit.mm_per_px, lens=fit.lens)
    for place_mm in np.random.default_rng(0).uniform(-25, 25, (30, 2)):
        at_px, ahead_px = world.pixel_of(place_mm + np.array([(0, 0), (0.01, 0.01)]), 0)
        assert camera.to_offset_mm(*at_px) == pytest.approx(place_mm, abs=0.04)
        assert camera.to_pixels(*camera.to_offset_mm(*at_px)) == pytest.approx(at_px)
        seen_deg = np.degrees(np.arctan2(at_px[1] - ahead_px[1], ahead_px[0] - at_px[0]))
        assert angle_between(camera.to_arena_heading_deg(seen_deg, tuple(at_px)), 45) < 0.2
        assert angle_between(camera.to_image_heading_deg(45, tuple(at_px)), seen_deg) < 0.2


def test_a_missing_target_is_refused():
    with pytest.raises(CalibrationError, match="0 corners"):
        measure_lens(virtual_bench(fixed=True)[0], 4.0, quiet)


def test_the_flat_field_is_the_vignetting_without_larva_or_dust():
    fit, _ = measure_flat(virtual_bench(size_px=(320, 320), vignetting=0.5)[0], quiet)
    squared = np.linspace(-31 / 32, 31 / 32, 32) ** 2 / 2
    np.testing.assert_allclose(fit.light, 0.5 ** np.add.outer(squared, squared), atol=0.015)


@pytest.mark.parametrize(
    ("hidden", "words"),
    [
        ({"brightness_grey": 255, "vignetting": 0}, "overexposed"),
        ({"brightness_grey": 9}, "dark"),
        ({}, "animal"),
    ],
)
def test_a_flat_field_that_would_mislead_is_refused(hidden, words):
    _, world, _ = virtual_bench(fixed=True, **hidden)
    still = world.camera.grab(1).pixels.copy()
    with pytest.raises(CalibrationError, match=words):
        measure_flat(virtual_bench(fixed=True, floor=(still, 0.03))[0], quiet)


def test_the_flat_tracker_evens_out_a_patch_of_a_crop():
    light = np.linspace(0.5, 1, 20)[:, None] * np.linspace(1, 0.6, 40)
    flat = FlatFit(width_px=400, height_px=200, light=tuple(map(tuple, light.tolist())), residual=0)
    tracker = FlatTracker(0.05, flat)
    tracker.corner_px = (100, 50)
    x_px, y_px = 100 + np.arange(140), 50 + np.arange(110)[:, None]
    crop = 50_000 * np.interp(y_px, (4.5, 194.5), (0.5, 1)) * np.interp(x_px, (4.5, 394.5), (1, 0.6))
    patch = tracker.frame_of(crop.astype(np.uint16)).patch((0.5, 1.0, 6.5, 5.0), 2, 1.0)
    np.testing.assert_allclose(patch.cells / 50_000, 1, atol=0.001)


def test_the_flat_tracker_finds_the_pose_as_under_even_light():
    _, world, _ = virtual_bench()
    even, light = world.camera.grab(1).pixels, np.tile([1, 0.35], (2, 8))
    gain = np.interp(np.arange(320), np.arange(16) * 20 + 9.5, 1 / light[0])
    flat = FlatFit(width_px=320, height_px=300, light=tuple(map(tuple, light.tolist())), residual=0)
    pose, truth = FlatTracker(0.03, flat).track((even / gain).astype(np.uint8)), world.truth
    assert np.hypot(pose.x_px - truth.x_px, pose.y_px - truth.y_px) < 0.5
    assert angle_between(pose.heading_deg, truth.heading_deg) < 1


def test_a_camera_that_sees_the_marks_maps_the_projector():
    bench, world, camera = virtual_bench(0.1, (200, 180), camera_sees_projector=True, **TURNED, **WARPED)
    fit = project(bench, world, camera)
    assert fit.found_by == "camera" and projector_error_mm(fit.map, world) < 0.15
    np.testing.assert_allclose(
        fit.map.to_mm(fit.map.to_px([(120, -80), (0, 0)])), [(120, -80), (0, 0)], atol=1e-6
    )


@pytest.mark.parametrize("seen", [True, False])
def test_a_fixed_camera_maps_the_projector_too(seen):
    bench, world, camera = virtual_bench(0.35, (280, 280), fixed=True, camera_sees_projector=seen, **WARPED)
    fit = project(bench, world, camera)
    assert fit.found_by == ("camera" if seen else "operator")
    assert projector_error_mm(fit.map, world, reach_mm=40) < 0.3


def test_careless_centring_is_refused(monkeypatch):
    monkeypatch.setattr(virtual_operator, "HAND_MM", 1.0)
    with pytest.raises(CalibrationError, match="very centre"):
        project(*virtual_bench(size_px=(64, 64), **WARPED))


def test_latency_is_found_to_a_fraction_of_a_frame():
    bench, world, _ = virtual_bench(size_px=(96, 96), camera_sees_projector=True, **WARPED)
    fit, _ = measure_latency(bench, Screen(bench, world.projector), quiet)
    assert fit.latency_ms == pytest.approx(33, abs=1)
    assert fit.round_trip_ms == pytest.approx(34, abs=1)  # a frame arrives half an exposure after its middle


def test_latency_needs_the_filter_off():
    bench, world, _ = virtual_bench(size_px=(96, 96))
    with pytest.raises(ProjectionUnseen, match="infrared filter"):
        measure_latency(bench, Screen(bench, world.projector), quiet)
