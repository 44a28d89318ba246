"""A virtual depth camera over a round arena with a mouse in it."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock
from drivers.protocols import DeviceError, FrameFormat, Pixels
from drivers.virtual.camera import VirtualCamera
from drivers.virtual.mouse import VirtualMouse
from drivers.virtual.view import Exposure

WALL_MM = 280.0
NOISE_MM = 1.5
MISSING_SHARE = 0.004
_SMALLEST_ARENA_MM = 200.0
_WINDOW_MM = 75.0  # from the mouse's middle to beyond its ends
_NOISE_SHIFTS = 50_000


class MouseTruth(NamedTuple):
    """Where the virtual mouse really is in one frame, and what it is doing."""

    x_px: float  # where the frame shows the body's centre
    y_px: float
    x_mm: float  # the centre of its outline from straight above
    y_mm: float
    heading_deg: float
    behaviour: str


class _DepthScene:
    def __init__(
        self, frames: FrameFormat, mm_per_px: float, focal_px: float, arena_mm: float, seed: int
    ) -> None:
        self._mouse, self._random = VirtualMouse(arena_mm / 2, seed), np.random.default_rng([seed, 9])
        self._focal_px, self._floor_mm = focal_px, mm_per_px * focal_px
        self._centre_px = complex(frames.width_px - 1, frames.height_px - 1) / 2
        rows, columns = np.indices((frames.height_px, frames.width_px))
        # Where each pixel's ray is, for every millimetre of depth.
        self._rays = np.conj(columns + 1j * rows - self._centre_px) / focal_px
        wall_mm = arena_mm / 2 / np.maximum(np.abs(self._rays), 1e-9)
        self._empty = np.minimum(wall_mm, self._floor_mm).astype(np.float32)
        self._empty[wall_mm < self._floor_mm - WALL_MM] = self._floor_mm + 400  # the room beyond the rim
        # Noise made afresh would cost more than tracking, so each frame takes a stretch of this.
        self._noise = self._random.normal(0.5, NOISE_MM, self._empty.size + _NOISE_SHIFTS).astype(np.float32)
        self._noise[self._random.random(len(self._noise)) < MISSING_SHARE] = -1e6
        self.truth: MouseTruth | None = None

    def draw(self, exposure: Exposure) -> Pixels:
        """Move the mouse on to this exposure, and render its depth frame in mm; 0 where missing."""
        self._mouse.advance_to(exposure.middle_s)
        spheres, depth = self._mouse.spheres(), self._empty.copy()
        centre = _outline_centre(spheres)
        seen = self._centre_px + centre.conjugate() * self._focal_px / (
            self._floor_mm - spheres[:, 2].mean() - 8
        )
        reach = _WINDOW_MM * self._focal_px / self._floor_mm
        window = tuple(slice(max(int(at - reach), 0), int(at + reach)) for at in (seen.imag, seen.real))
        rays = self._rays[window]
        squared = np.abs(rays) ** 2 + 1
        for x_mm, y_mm, height_mm, radius_mm in spheres:
            z_mm = self._floor_mm - height_mm
            nearest = (rays.real * x_mm + rays.imag * y_mm + z_mm) / squared
            inside = nearest**2 - (x_mm**2 + y_mm**2 + z_mm**2 - radius_mm**2) / squared
            np.minimum(depth[window], nearest - np.sqrt(np.abs(inside)), out=depth[window], where=inside > 0)
        heading_deg = math.degrees(cmath.phase(self._mouse.heading))
        self.truth = MouseTruth(
            float(seen.real), float(seen.imag), centre.real, centre.imag, heading_deg, self._mouse.behaviour
        )
        start = self._random.integers(_NOISE_SHIFTS)
        depth += self._noise[start : start + depth.size].reshape(depth.shape)
        return np.asarray(np.maximum(depth, 0), np.uint16)


def _outline_centre(spheres: NDArray[np.float64]) -> complex:
    centres = spheres[:, 0] + 1j * spheres[:, 1]
    steps = np.arange(-51, 52, 1.5)
    grid = (centres.mean() + steps + 1j * steps[:, None]).ravel()
    return complex(grid[(np.abs(grid - centres[:, None]) < spheres[:, 3:]).any(axis=0)].mean())


class VirtualDepthCamera(VirtualCamera):
    """A fixed depth camera over a virtual mouse, at the height that gives `mm_per_px` on the floor."""

    def __init__(
        self, frames: FrameFormat, mm_per_px: float, focal_px: float, arena_mm: float, clock: Clock, seed: int
    ) -> None:
        if arena_mm < _SMALLEST_ARENA_MM or not 400 <= mm_per_px * focal_px <= 3000:
            raise DeviceError(
                f"The virtual mouse needs an arena of {_SMALLEST_ARENA_MM:g} mm or more, 0.4 to 3 m from the "
                "camera. Start from the preset mouse-virtual; check virtual.arena_mm and camera.mm_per_px."
            )
        self._depth_scene = _DepthScene(frames, mm_per_px, focal_px, arena_mm, seed)
        super().__init__(frames, 2.0, clock, self._depth_scene, lambda _: (0.0, 0.0))

    @property
    def truth(self) -> MouseTruth | None:
        """The mouse's true state in the frame last grabbed."""
        return self._depth_scene.truth

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Raise DeviceError, since a depth camera chooses its own exposure."""
        raise DeviceError("A depth camera chooses its own exposure.")
