"""A camera plug-in that plays frames of the virtual plate which were drawn beforehand.

Drawing them takes a third of a core, which a real camera would not. Like one, it drops the frames that
overflow its 16 buffers, and its larvae swim on while it is closed.
"""

import time
from pathlib import Path

import numpy as np

from drivers import Camera, CameraRequest, Clock
from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat, Pixels
from drivers.virtual import VirtualSettings
from drivers.virtual.camera import VirtualCamera
from drivers.virtual.plate import VirtualPlate
from drivers.virtual.view import Exposure

FORMAT, MM_PER_PX, WELLS = FrameFormat(1760, 1200, 100.0), 0.07, 96
SKIPPED, KEPT = 150, 400  # frames: at first all the larvae rest


def draw_frames(path: Path) -> None:
    """Save the frames as a NumPy file."""
    camera = VirtualPlate(VirtualSettings(wells=WELLS), SimulatedClock(), FORMAT, MM_PER_PX).camera
    frames = np.empty((KEPT, FORMAT.height_px, FORMAT.width_px), np.uint8)
    camera.start()
    for number in range(-SKIPPED, KEPT):
        frame = camera.grab(1.0)
        assert frame is not None
        frames[max(number, 0)] = frame.pixels
    np.save(path, frames)


class _ThereAndBack:
    def __init__(self, frames: Pixels) -> None:
        self._frames, self._first = frames, round(time.monotonic() * FORMAT.fps)

    def draw(self, exposure: Exposure) -> Pixels:
        last = len(self._frames) - 1
        pixels: Pixels = self._frames[abs((self._first + exposure.number) % (2 * last) - last)]
        return pixels


def open_camera(request: CameraRequest, clock: Clock, options: dict[str, str]) -> Camera:
    """The option `frames` names the file of `draw_frames`."""
    return VirtualCamera(FORMAT, 1.0, clock, _ThereAndBack(np.load(options["frames"])), lambda _: (0.0, 0.0))
