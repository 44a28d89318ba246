"""A Mikrotron EoSens on an NI frame grabber."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.cameras.eosens import SENSOR_HEIGHT_PX, EoSens
from drivers.cameras.imaq import Attribute, Grabber, load_library
from drivers.cameras.notices import Notices
from drivers.cameras.reconnection import Reconnection
from drivers.cameras.settings import Applied, CameraRequest, MikrotronSettings
from drivers.cameras.timing import ArrivalClock, ExposureTimes, check_exposure
from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame, FrameFormat, Notice

_FULL_READOUT_MS = 3.5  # the whole sensor, at its top rate of about 285 frames a second
_COUNT_WRAP = 1 << 24
_POLL_S = 0.00025
_WAKE_EARLY_S = 0.001
_INTERRUPT_DELAY_S = 0.01  # a frame this late may only have been reported late
_SILENT_S = 1.0  # then a free-running camera is set up again, as it forgets its settings without power


class MikrotronCamera:
    """An EoSens on an NI frame grabber, which is set up again by itself after an outage.

    NI-IMAQ stamps no frame, so its count of frames is watched: that brackets each arrival, and frames that
    waited in the ring are dated by their numbers.
    """

    def __init__(
        self, request: CameraRequest, settings: MikrotronSettings, clock: Clock, library: Any = None
    ) -> None:
        if request.trigger == "none" and request.fps != round(request.fps):
            raise DeviceError(f"The EoSens runs at whole rates, not {request.fps:g}. Change camera.fps.")
        check_exposure(request.exposure_ms, request.fps)
        self._request, self._settings, self._clock = request, settings, clock
        self._notices = Notices(clock)
        self._reconnection = Reconnection(self._reconnect, clock, self._notices)
        self._grabber = Grabber(library or load_library(settings.library), settings.interface)
        self._eosens = EoSens(self._grabber, settings)
        try:
            self._applied = applied = self._set_up()
            self._identity = self._eosens.identity()
        except BaseException:
            self._grabber.close()
            raise
        self._notices.compare_all(request, applied)
        self._period_s = 1 / applied.fps
        readout_ms = _FULL_READOUT_MS * applied.height_px / SENSOR_HEIGHT_PX
        self._times = ExposureTimes(applied.exposure_ms, request.transfer_or(readout_ms))
        self._arrivals = ArrivalClock()
        self._newest = -1  # the exposure that arrived last
        self._taken = self._number = -1  # the one handed over last, and the number it was given
        self._running, self._trusts_counter = False, True
        self._counts_losses = settings.lost_frames_are_numbered

    @property
    def format(self) -> FrameFormat:
        """The size and rate of the 8-bit frames, as read back from the camera."""
        return FrameFormat(self._applied.width_px, self._applied.height_px, self._applied.fps)

    def _set_up(self) -> Applied:
        applied = self._eosens.configure(self._request)
        self._grabber.set_up_ring(applied.width_px, applied.height_px, self._settings.buffers)
        return applied

    def _reconnect(self) -> None:
        self._grabber.abort()
        self._applied.expect_again(self._set_up())
        self.start()

    def start(self) -> None:
        """Note the grabber's counts of frames, and begin acquiring into its ring."""
        self._count = self._grabber.read(Attribute.FRAME_COUNT)  # which need not start at 0
        self._lost = self._grabber.read(Attribute.LOST_FRAMES)
        self._waiting: deque[int] = deque()  # the exposure in each buffer not yet read, oldest first
        self._buffer: int | None = None  # the grabber's number for the first of those
        self._counter: int | None = None
        self._looked_s = self._heard_s = self._clock.now_s()
        self._grabber.start()
        self._running = True

    def grab(self, timeout_s: float) -> Frame | None:
        """The oldest unread frame in the ring; None on a timeout or while the camera is disconnected."""
        if not self._running:
            raise DeviceError("the camera is not running: grab frames between start() and close()")
        deadline_s = self._clock.now_s() + timeout_s
        if self._reconnection.under_way and not self._reconnection.succeeds_by(deadline_s):
            return None
        try:
            return self._take() if self._wait(deadline_s) else None
        except DeviceError as error:
            self._reconnection.begin(f"The camera has stopped. {error}")
            return None

    def _wait(self, deadline_s: float) -> bool:
        free_running = self._request.trigger == "none"
        while True:
            self._look()
            if self._waiting:
                return True
            now_s = self._clock.now_s()
            if now_s >= deadline_s:
                break
            due_s = self._arrival_s(self._newest + 1) if free_running and self._arrivals.is_set else now_s
            self._clock.sleep_until(min(deadline_s, max(due_s - _WAKE_EARLY_S, now_s + _POLL_S)))
        if not self._grabber.read(Attribute.ACQ_IN_PROGRESS):
            raise DeviceError("The frame grabber timed out.")
        if free_running and self._looked_s - self._heard_s > _SILENT_S + 2 * self._period_s:
            raise DeviceError("It sends no frames.")
        return False

    def _look(self) -> None:
        """Queue the frames that have arrived since the last look."""
        after_s, self._looked_s = self._looked_s, self._clock.now_s()
        count = self._grabber.read(Attribute.FRAME_COUNT)
        if count == self._count:
            return
        by_s = self._clock.now_s()
        if self._buffer is None:
            last = self._grabber.read(Attribute.LAST_VALID_FRAME)
            while (again := self._grabber.read(Attribute.FRAME_COUNT)) != count:
                count, last, by_s = again, self._grabber.read(Attribute.LAST_VALID_FRAME), self._clock.now_s()
            self._buffer = last + 1 - (count - self._count) % _COUNT_WRAP
        counted = (count - self._count) % _COUNT_WRAP
        first = self._newest + 1 + self._never_stored(counted, after_s, by_s)
        self._waiting.extend(range(first, first + counted))
        self._newest, self._count, self._heard_s = self._waiting[-1], count, by_s
        self._arrivals.arrived_after(first * self._period_s, after_s)
        self._arrivals.arrived_by(self._newest * self._period_s, by_s)

    def _never_stored(self, counted: int, after_s: float, by_s: float) -> int:
        """Exposures since the last look that got no buffer: the grabber lost them, or they never came."""
        before, self._lost = self._lost, self._grabber.read(Attribute.LOST_FRAMES)
        lost = max(0, self._lost - before)
        is_timed = self._request.trigger == "none" and self._arrivals.is_set
        if lost:
            text = f"The frame grabber lost {lost} frames. If this recurs, give it a faster PCIe slot."
            if is_timed:
                # NI does not say whether lost frames are counted. They are, if there was no time for both.
                too_soon_s = self._arrival_s(self._newest + counted + lost) - by_s
                self._counts_losses |= too_soon_s > self._period_s / 2
            elif self._settings.frame_counter == "off":
                text += (
                    " Later frames may be numbered wrongly: set mikrotron.frame_counter to be sure of them."
                )
            self._notices.add("camera_frames_lost", text)
        missing = 0 if self._counts_losses else lost
        if is_timed:
            late_s = after_s - self._arrival_s(self._newest + 1 + missing)
            if late_s > _INTERRUPT_DELAY_S and not (lost and self._counts_losses):
                missing += round(late_s / self._period_s)
        return missing

    def _arrival_s(self, exposure: int) -> float:
        return self._arrivals.arrival_s(exposure * self._period_s)

    def _take(self) -> Frame:
        assert self._buffer is not None
        wrap = 1 << self._settings.buffer_number_bits
        copied, pixels = self._grabber.copy(self._buffer % wrap)
        overwritten = (copied - self._buffer) % wrap
        if overwritten >= len(self._waiting):
            self._look()
        if overwritten >= len(self._waiting):
            raise DeviceError(
                f"The grabber gave buffer {copied} for {self._buffer}: check mikrotron.buffer_number_bits."
            )
        for _ in range(overwritten + 1):
            exposure = self._waiting.popleft()
        self._buffer += overwritten + 1
        self._number += self._counted_step(pixels) or exposure - self._taken
        self._taken = exposure
        return Frame(self._number, self._times.middle_s(self._arrival_s(exposure)), pixels)

    def _counted_step(self, pixels: NDArray[np.uint8]) -> int:
        """How far the camera's own counter has moved; 0 if that is not known."""
        if (order := self._settings.frame_counter) == "off":
            return 0
        before, self._counter = self._counter, int.from_bytes(pixels[0, :4].tobytes(), order)
        pixels[0, :4] = pixels[0, 4]  # or the tracker would take the counter for something dark
        step = 0 if before is None else (self._counter - before) % (1 << 32)
        if before is not None and not 0 < step < _COUNT_WRAP and self._trusts_counter:
            self._trusts_counter = False
            text = (
                "The camera's frame counter makes no sense, and is ignored. Change mikrotron.frame_counter."
            )
            self._notices.add("camera_setting", text)
        return step if self._trusts_counter else 0

    def set_exposure_ms(self, exposure_ms: float) -> float:
        """Set the exposure, also for later reconnections, and return the value read back."""
        check_exposure(exposure_ms, self._applied.fps)
        self._reconnection.expect_connected()
        self._times.exposure_ms = self._eosens.set_exposure_ms(exposure_ms)
        self._request = replace(self._request, exposure_ms=exposure_ms)
        return self._times.exposure_ms

    def take_notices(self) -> list[Notice]:
        """The notices of changed settings, lost frames and disconnections since the last call."""
        return self._notices.take()

    def describe(self) -> dict[str, str]:
        """The camera's identity, the grabber's interface and the settings in force."""
        return {
            "model": f"Mikrotron EoSens ({self._identity}) on {self._settings.interface}",
            **self._applied.described(),
            **self._times.described(),
            "trigger": self._request.trigger,
        }

    def close(self) -> None:
        """Wait for any attempt to reconnect, and release the frame grabber."""
        self._reconnection.close()
        self._running = False
        self._grabber.close()
