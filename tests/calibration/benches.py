"""Virtual rigs with a hidden truth, set up for the procedures."""

import itertools

import numpy as np

from calibration import CameraMap
from calibration.bench import Bench
from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import ArenaVideo, VirtualBeast, VirtualSettings
from tracking.following.settings import StageSettings

TURNED = {"camera_rotation_deg": -117.3, "camera_mirrored": True}
WARPED = {
    "projector_scale": 1.1,
    "projector_x_mm": 9.0,
    "projector_rotation_deg": 7.0,
    "projector_mirrored": True,
    "projector_keystone": 0.1,
    "projector_distortion": 0.04,
    "projector_latency_ms": 33.0,
}


def quiet(done, total):
    assert 0 <= done <= total


def virtual_bench(mm_per_px=0.03, size_px=(320, 300), floor=None, fixed=False, limits=None, seed=0, **hidden):
    """Gives the bench, the world, and the camera's true map. `floor` is a picture and its pixel size."""
    clock, settings = SimulatedClock(), VirtualSettings(**{"dust_per_mm2": 0.2} | hidden)
    video = floor and ArenaVideo(((1e4 * n, floor[0]) for n in itertools.count()), floor[1])
    world = VirtualBeast(settings, clock, FrameFormat(*size_px, 60), mm_per_px, seed=seed, video=video)
    world.camera.start()
    camera = CameraMap(
        width_px=size_px[0],
        height_px=size_px[1],
        mm_per_px=mm_per_px,
        rotation_deg=settings.camera_rotation_deg,
        mirrored=settings.camera_mirrored,
    )
    return (
        Bench(world.camera, None if fixed else world.gantry, clock, limits or StageSettings()),
        world,
        camera,
    )


def projector_error_mm(projector_map, world, reach_mm=140.0):
    """The worst over the arena."""
    places_mm = np.dstack(np.meshgrid(*[np.linspace(-reach_mm, reach_mm, 15)] * 2))
    return np.linalg.norm(projector_map.to_mm(world.projector.true_px(places_mm)) - places_mm, axis=-1).max()
