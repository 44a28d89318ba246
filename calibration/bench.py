"""The camera and gantry as a calibration uses them: one thread, one move or frame at a time."""

import math
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.results import CalibrationError
from calibration.warp import Floats
from drivers.clock import Clock
from drivers.protocols import AxisMove, Camera, Frame, Gantry, GantryReport, Pixels, Relaying
from tracking.following.settings import StageSettings

Image = NDArray[np.float32]
Progress = Callable[[int, int | None], None]

POLL_S = 0.004
SILENT_S = 3.0  # without a frame, or without the gantry coming nearer
ARRIVED_MM = 0.06
SETTLING_S = 0.25  # servos smooth their motion, and so arrive after their controller says so
MOST_BUFFERED_FRAMES = 256
WORKING_SIDE_PX = 640  # larger frames are binned, which also lifts faint specks out of the noise
LARGEST_ROOM_MM = 40.0


@runtime_checkable
class Skipping(Protocol):
    """A camera that can drop its waiting frames more cheaply than it can hand them over."""

    def skip_buffered(self) -> None:
        """Discard the frames that wait to be grabbed."""


class Bench:
    """Blocking access to the camera and the gantry, if there is one, for a calibration.

    The camera must be started. Every target is brought inside the soft limits.
    """

    def __init__(self, camera: Camera, gantry: Gantry | None, clock: Clock, limits: StageSettings) -> None:
        self.camera, self.gantry, self.clock = camera, gantry, clock
        self.format = camera.format
        self.bin_px = math.ceil(max(self.format.width_px, self.format.height_px) / WORKING_SIDE_PX)
        self.low_mm = np.array([limits.x_min_mm, limits.y_min_mm])
        self.high_mm = np.array([limits.x_max_mm, limits.y_max_mm])
        # Work is done as near the arena's centre as leaves this much travel on every side.
        self.room_mm = min(float((self.high_mm - self.low_mm).min()) / 2, LARGEST_ROOM_MM)
        self.centre_mm = np.clip(0.0, self.low_mm + self.room_mm, self.high_mm - self.room_mm)
        self.position_mm = np.zeros(2)  # as last reported
        self.reports: list[GantryReport] = []  # since the last command
        self._target_mm = np.zeros(2)
        self._nearest_mm, self._nearer_s = math.inf, 0.0
        self._arrived_s = math.inf

    def wait(self, duration_s: float) -> None:
        """Let time pass while collecting the gantry's reports."""
        end_s = self.clock.now_s() + duration_s
        while (now_s := self.clock.now_s()) < end_s:
            self._poll()
            self.clock.sleep_until(min(now_s + POLL_S, end_s))

    def send(self, target_mm: ArrayLike) -> float:
        """Start a move to (x, y) in the arena, and return the time of its command."""
        assert self.gantry is not None
        self._poll()
        self._target_mm = np.clip(np.asarray(target_mm, float), self.low_mm, self.high_mm)
        self.take_moves()
        sent_s = self.clock.now_s()
        self.reports = []
        self._nearest_mm, self._nearer_s, self._arrived_s = math.inf, sent_s, math.inf
        self.gantry.move_to(*self._target_mm.tolist())
        return sent_s

    def take_moves(self) -> list[AxisMove]:
        """The moves sent to the controller since `send`; empty if the driver passes targets straight on."""
        return self.gantry.take_moves() if isinstance(self.gantry, Relaying) else []

    def has_settled(self) -> bool:
        """Whether the gantry has been at its target for SETTLING_S. Raises CalibrationError if it stalls."""
        now_s = self.clock.now_s()
        if self._arrived_s == math.inf and now_s - self._nearer_s > SILENT_S:
            raise CalibrationError(
                f"The gantry was sent to {_place(self._target_mm)} but stays at {_place(self.position_mm)}. "
                "Check that it is powered and homed, and that the soft limits lie within its travel."
            )
        return now_s - self._arrived_s >= SETTLING_S

    def go_to(self, target_mm: ArrayLike) -> Floats:
        """Move to (x, y) in the arena, wait until at rest, and return the reported position in mm."""
        self.send(target_mm)
        while not self.has_settled():
            self.wait(POLL_S)
        return self.position_mm

    def next_frame(self) -> Frame:
        """Wait for the camera's next frame, which may be an old one from its buffer."""
        deadline_s = self.clock.now_s() + SILENT_S + 1 / self.format.fps
        while self.clock.now_s() < deadline_s:
            self._poll()
            if (frame := self.camera.grab(POLL_S)) is not None:
                return frame
        raise CalibrationError("The camera gives no frames. Check its power, cable and trigger.")

    def fresh_frame(self) -> Frame:
        """Wait for a frame that was exposed after this call."""
        asked_s = self.clock.now_s()
        if isinstance(self.camera, Skipping):
            self.camera.skip_buffered()
        # Some drivers can only stamp a frame when it is fetched, so its time does not show that it is old.
        for _ in range(MOST_BUFFERED_FRAMES):
            self._poll()
            if (old := self.camera.grab(0.0)) is None or old.time_s > asked_s + SILENT_S / 10:
                break
        while (frame := self.next_frame()).time_s < asked_s:
            if self.clock.now_s() > asked_s + 10 * SILENT_S:
                raise CalibrationError("The camera's frames come very late. Lower camera.fps.")
        return frame

    def still(self) -> Image:
        """A fresh frame's pixels, binned by `bin_px`."""
        return self.binned(self.fresh_frame().pixels)

    def binned(self, pixels: Pixels) -> Image:
        """The mean of each square of `bin_px` pixels a side. Partial squares at the edges are dropped."""
        height, width = (size // self.bin_px for size in pixels.shape)
        whole_bins = pixels[: height * self.bin_px, : width * self.bin_px].astype(np.float32)
        return np.asarray(cv2.resize(whole_bins, (width, height), interpolation=cv2.INTER_AREA), np.float32)

    def scattered_stills(self, count: int) -> list[Image]:
        """Take binned frames at scattered gantry positions, so that their median shows nothing of the arena.

        The positions lie at all distances from each other.
        """
        if self.room_mm < 1:
            raise CalibrationError(
                "The soft limits leave the gantry less than 2 mm of travel. Widen them, in [gantry]."
            )
        stills = []
        for index in range(count):
            radius_mm = min(self.room_mm, 12.0) * math.sqrt((index + 0.5) / count)
            angle = index * math.pi * (3 - math.sqrt(5))
            self.go_to(self.centre_mm + radius_mm * np.array([math.cos(angle), math.sin(angle)]))
            stills.append(self.still())
        return stills

    def _poll(self) -> None:
        while self.gantry is not None and (report := self.gantry.poll()) is not None:
            self.reports.append(report)
            self.position_mm = np.array([report.x_mm, report.y_mm])
            away_mm = float(np.abs(self.position_mm - self._target_mm).max())
            if away_mm < self._nearest_mm - 0.001:
                self._nearest_mm, self._nearer_s = away_mm, self.clock.now_s()
            self._arrived_s = min(self._arrived_s, report.time_s) if away_mm <= ARRIVED_MM else math.inf


def rms(errors: Floats) -> float:
    """The root mean square of numbers, (n,), or of the lengths of rows, (n, k)."""
    return math.sqrt(float((errors**2).sum()) / len(errors))


def _place(point_mm: Floats) -> str:
    return f"({point_mm[0]:.2f}, {point_mm[1]:.2f}) mm"
