"""Any camera that Micro-Manager has an adapter for, through pymmcore."""

import time
from typing import Any, NamedTuple

import cv2
import numpy as np

from drivers.cameras.mm_device import MmDevice, explained, import_pymmcore
from drivers.cameras.queued import MEASURED_FRAMES, MEASURING_S, QueuedCamera, measured_fps
from drivers.cameras.settings import Applied, CameraRequest, MicroManagerSettings
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes, check_exposure
from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame

_POLL_S = 0.0005  # the core cannot be waited on
_FIRST_FRAME_S = 5.0
_NO_TRIGGER = "If it waits for a trigger, set camera.trigger, or its own property in micromanager.properties."


class _Image(NamedTuple):
    pixels: Any
    number: int
    arrived_s: float  # on the core's clock


class MicroManagerCamera(QueuedCamera):
    """A Micro-Manager camera, which reconnects by itself. `library` stands in for pymmcore.

    Micro-Manager has no common setting for the rate, so it is measured. Of a camera that runs several times
    faster than was asked, only every so many frames are taken.
    """

    def __init__(
        self, request: CameraRequest, settings: MicroManagerSettings, clock: Clock, library: Any = None
    ) -> None:
        if request.trigger != "none":  # otherwise the rate follows the exposure
            check_exposure(request.exposure_ms, request.fps)
        super().__init__(request, clock)
        self._library, self._settings = library or import_pymmcore(), settings
        self._every = 1
        applied = self._open()
        try:
            self._own_fps = self._measure_fps(applied) if request.trigger == "none" else request.fps
            self._every = max(1, round(self._own_fps / request.fps))
            self._device.make_room(settings.buffers * self._every)
        except BaseException:
            self._device.close()
            raise
        self._applied = applied._replace(fps=float(f"{self._own_fps / self._every:.4g}"))
        self._dtype = self._device.dtype
        self._notices.compare_all(request, self._applied)
        times = ExposureTimes(applied.exposure_ms, request.transfer_or(0.0))
        # The core's stamps are of arrivals, too uneven to show a loss, so they are treated as a trigger's.
        self._timeline = Timeline(self._applied.fps, times, self._notices, "the adapter", triggered=True)

    def _open(self) -> Applied:
        self._device = MmDevice(self._library, self._settings)
        try:
            applied = self._device.configure(self._request)
            self._device.make_room(self._settings.buffers * self._every)
        except BaseException:
            self._device.close()
            raise
        return applied

    def _reopen(self) -> None:
        self._applied.expect_again(self._open()._replace(fps=self._applied.fps))

    def _release(self) -> None:
        self._device.close()

    def _measure_fps(self, applied: Applied) -> float:
        counts, times_s = list[int](), list[float]()
        patience_s = _FIRST_FRAME_S + applied.exposure_ms / 1000
        self._begin()
        with explained("The camera has stopped"):
            heard_s = time.monotonic()
            while len(counts) < MEASURED_FRAMES or times_s[-1] - times_s[0] < MEASURING_S:
                if (image := self._pop()) is not None:
                    if counts and image.number <= counts[-1]:  # after an overflow; see `_retrieve`
                        counts, times_s = [], []
                    counts.append(image.number)
                    times_s.append(image.arrived_s)
                    heard_s = time.monotonic() if len(counts) > 1 else heard_s
                else:
                    time.sleep(_POLL_S)
                if time.monotonic() - heard_s > patience_s:
                    raise DeviceError(f"The camera gives no frames that count up. {_NO_TRIGGER}")
            self._device.core.stopSequenceAcquisition()
        return measured_fps(counts, times_s)

    def start(self) -> None:
        """Begin the sequence, and allow for a scientific camera's slow first frame."""
        super().start()
        self._heard_s += _FIRST_FRAME_S

    def _begin(self) -> None:
        self._latest: int | None = None
        self._first: int | None = None
        with explained("The camera does not start"):
            self._device.core.startContinuousSequenceAcquisition(0)

    def _pop(self) -> _Image | None:
        if not self._device.core.getRemainingImageCount():
            return None
        tags, counter = self._library.Metadata(), self._settings.counter_tag
        try:
            pixels = self._device.core.popNextImageMD(tags)
        except IndexError:  # an overflow has just emptied the buffer
            return None
        if not tags.HasTag(counter):
            offered = ", ".join(tags.GetKeys())
            raise DeviceError(
                f"The frames have no {counter}. Set micromanager.counter_tag to one of: {offered}."
            )
        count, arrived_ms = (float(tags.GetSingleTag(key).GetValue()) for key in (counter, "ElapsedTime-ms"))
        return _Image(pixels, int(count), arrived_ms / 1000)

    def _retrieve(self, wait_s: float) -> Frame | None:
        core, asked_s = self._device.core, self._clock.now_s()
        with explained("The camera has stopped"):
            while (image := self._pop()) is not None:
                if self._latest is not None and image.number < self._latest:
                    # Older cores count and time afresh when they overflow. Only a new frame can be dated.
                    core.clearCircularBuffer()
                    self._timeline.reconnected()
                    self._latest = self._first = self._count = None
                    self._empty_s = self._heard_s = self._clock.now_s()
                    return None
                self._latest, self._first = image.number, image.number if self._first is None else self._first
                turn, is_between = divmod(image.number - self._first, self._every)
                if not is_between:
                    return self._frame_of(image, turn, core.getRemainingImageCount() // self._every)
            self._empty_s = asked_s
            if not core.isSequenceRunning():
                raise DeviceError("The camera has stopped.")
        self._expect_frames()
        time.sleep(min(wait_s, _POLL_S))
        return None

    def _frame_of(self, image: _Image, turn: int, behind: int) -> Frame | None:
        pixels, by_s = image.pixels, self._clock.now_s()
        if pixels.shape != (self._applied.height_px, self._applied.width_px):
            self._count_failure("it has {1} x {0} pixels".format(*pixels.shape))
            return None
        if pixels.itemsize == 4:
            pixels = cv2.cvtColor(pixels.view(np.uint8).reshape(*pixels.shape, 4), cv2.COLOR_BGRA2GRAY)
        if self._count is not None and turn > self._count + 1 + self._failed:
            self._warn_of_loss(
                "Frames were lost in Micro-Manager. If this recurs, raise micromanager.buffers."
            )
        return self._placed(pixels, turn, image.arrived_s, by_s, behind)

    def describe(self) -> dict[str, str]:
        """The adapter, the settings in force, and how the rate is known."""
        rate = (
            f"measured, at {self._own_fps:.4g} fps" if self._request.trigger == "none" else "of the triggers"
        )
        return {
            "model": self._device.model,
            **self._applied.described(),
            "rate": rate + (f", of which 1 frame in {self._every} is taken" if self._every > 1 else ""),
            **self._timeline.times.described(),
            "bits": str(self._device.bits),
        }
