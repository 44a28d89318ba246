"""Calibration against the hidden truth of random virtual rigs, and what a flat field costs the tracker."""

import argparse
import time

import numpy as np

from calibration.bench import Bench
from calibration.camera_fit import measure_camera
from calibration.camera_map import CameraMap, wrap_deg
from calibration.flat_fit import measure_flat
from calibration.flat_tracker import FlatTracker
from calibration.gantry_fit import measure_gantry
from calibration.projector_fit import measure_projector
from calibration.screen import Screen
from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import VirtualBeast, VirtualSettings
from rig.progress import no_progress
from rig.setup.calibrating.virtual_operator import VirtualOperator
from tracking import LarvaTracker
from tracking.following.settings import StageSettings

FRAMES = FrameFormat(1696, 1710, 60)


def open_rig(settings: VirtualSettings, seed: int) -> tuple[VirtualBeast, Bench]:
    clock = SimulatedClock()
    world = VirtualBeast(settings, clock, FRAMES, seed=seed)
    world.camera.start()
    return world, Bench(world.camera, world.gantry, clock, StageSettings())


def errors_of(seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    truth = VirtualSettings(
        camera_mm_per_px=rng.uniform(0.01, 0.017),
        camera_rotation_deg=rng.uniform(-180, 180),
        camera_mirrored=bool(seed % 2),
        delay_ms=rng.uniform(10, 120),
        acceleration_mm_s2=rng.uniform(400, 3000),
        projector_scale=rng.uniform(1, 1.3),
        projector_rotation_deg=rng.uniform(-10, 10),
        projector_mirrored=bool(seed // 2 % 2),
        projector_keystone=rng.uniform(-0.15, 0.15),
        projector_distortion=rng.uniform(-0.05, 0.05),
    )
    world, bench = open_rig(truth, seed)
    seen, _ = measure_camera(bench, no_progress)
    assert seen.mirrored == truth.camera_mirrored
    camera = CameraMap(
        **{name: getattr(seen, name) for name in CameraMap.__struct_fields__ if name != "lens"}
    )
    motion, _ = measure_gantry(bench, camera, no_progress)
    operator = VirtualOperator(world, bench.clock, 1.0, seed)
    projector, _ = measure_projector(
        bench, Screen(bench, world.projector), camera, 0.3, operator, no_progress
    )
    places_mm = np.dstack(np.meshgrid(*[np.linspace(-150, 150, 31)] * 2))
    misses_mm = np.linalg.norm(projector.map.to_mm(world.projector.true_px(places_mm)) - places_mm, axis=-1)
    return {
        "scale, %": 100 * (seen.mm_per_px / truth.camera_mm_per_px - 1),
        "angle, degrees": wrap_deg(seen.rotation_deg - truth.camera_rotation_deg),
        "delay, ms": motion.delay_ms - truth.delay_ms,
        "acceleration, %": 100 * (motion.acceleration_mm_s2 / truth.acceleration_mm_s2 - 1),
        "projector RMS, mm": float(np.sqrt(np.mean(misses_mm**2))),
        "projector at the worst place, mm": float(misses_mm.max()),
    }


def time_flat_field() -> None:
    world, bench = open_rig(VirtualSettings(), 0)
    flat = measure_flat(bench, no_progress)[0]
    trackers = {"plain": LarvaTracker(0.013), "with a flat field": FlatTracker(0.013, flat)}
    world, bench = open_rig(VirtualSettings(), 0)
    times_ms: dict[str, list[float]] = {name: [] for name in trackers}
    for number in range(1000):
        pixels, truth = bench.next_frame().pixels, world.truth
        assert truth is not None
        world.gantry.move_to(truth.x_mm, truth.y_mm)
        for name in sorted(trackers, reverse=bool(number % 2)):
            began_s = time.thread_time()
            trackers[name].track(pixels)
            times_ms[name].append(1000 * (time.thread_time() - began_s))
    for name, times in times_ms.items():
        print(f"tracker, {name}: median {np.median(times):.3f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=8)
    rigs = [errors_of(seed) for seed in range(parser.parse_args().rigs)]
    for name in rigs[0]:
        print(f"{name}: largest of {len(rigs)} rigs {max(abs(each[name]) for each in rigs):.3f}")
    time_flat_field()
