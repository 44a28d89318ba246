"""Any GenICam camera, through its maker's GenTL producer and harvesters."""

import time
from typing import Any

import numpy as np

from drivers.cameras.feature_camera import FeatureCamera
from drivers.cameras.gentl_device import GenTlDevice, explained, import_harvesters, optional, producer_of
from drivers.cameras.pixel_formats import to_grey
from drivers.cameras.queued import MEASURED_FRAMES, MEASURING_S, measured_fps
from drivers.cameras.settings import Applied, CameraRequest, GenICamSettings
from drivers.clock import Clock
from drivers.protocols import DeviceError, Frame

_SHORTEST_WAIT_S = 0.0005  # harvesters takes a timeout of 0 to mean for ever
_POLL_S = 0.0002
_ASK_AFTER_S = 0.5  # of silence, whether the camera is still there
_BIG_ENDIAN = 2
_NOT_PLAIN = (5, 6, 7, 8, 10, 11)  # GenTL's payload types that are compressed, in parts, or hold no image


class GenICamCamera(FeatureCamera):
    """A GenICam camera, which reconnects by itself after it is unplugged. `core` stands in for harvesters."""

    _device: GenTlDevice

    def __init__(
        self, request: CameraRequest, settings: GenICamSettings, clock: Clock, core: Any = None
    ) -> None:
        self._core, self._settings = core or import_harvesters(), settings
        self._producer = producer_of(settings)
        self._measured_fps, self._counts_waiting = 0.0, False
        super().__init__(request, settings, clock)

    def _open(self, serial: str) -> Applied:
        self._device = GenTlDevice(
            self._core, self._producer, serial or ("0" if self._settings.emulated else "")
        )
        try:
            with explained("The camera cannot be set up"):
                applied = self._device.set_up(self._request, self._settings)
                if not applied.fps:
                    self._measured_fps = self._measured_fps or self._measure_fps()
                    applied = applied._replace(fps=self._measured_fps)
        except BaseException:
            self._device.close()
            raise
        return applied

    def _measure_fps(self) -> float:
        """Film for a moment, to learn the rate of a camera that states none."""
        acquirer, times_s = self._device.acquirer, list[float]()
        acquirer.start()
        while len(times_s) < MEASURED_FRAMES or times_s[-1] - times_s[0] < MEASURING_S:
            if (
                buffer := acquirer.try_fetch(timeout=self._request.exposure_ms / 1000 + 2, is_raw=True)
            ) is None:
                raise DeviceError(f"The camera states no rate, and sends no sound frames. {self._advice()}")
            times_s.append(time.perf_counter())
            buffer.parent.queue_buffer(buffer)
        acquirer.stop()
        return measured_fps(range(len(times_s)), times_s)

    def _advice(self) -> str:
        gige = " Let it through the firewall, and try genicam.packet_bytes = 1500." if self._is_gige() else ""
        return f"In its maker's viewer, check that no trigger is on.{gige}"

    def _is_gige(self) -> bool:
        return optional(self._device.acquirer.device.module, "tl_type") == "GEV"

    def _begin(self) -> None:
        count_failure, acquirer = self._count_failure, self._device.acquirer

        class Incomplete(self._core.Callback):  # type: ignore[name-defined]
            def emit(self, context: object = None) -> None:
                count_failure("part of it is missing")

        acquirer.add_callback(acquirer.Events.INCOMPLETE_BUFFER, Incomplete())
        self._asked_s, self._silence_advice = self._empty_s, self._advice()
        with explained("The camera does not start"):
            acquirer.start()

    def _retrieve(self, wait_s: float) -> Frame | None:
        acquirer, asked_s, failed = self._device.acquirer, self._clock.now_s(), self._failed
        stream = acquirer.data_streams[0].module
        with explained("The camera has stopped"):
            waiting = optional(stream, "num_awaiting_delivery")
            self._counts_waiting = self._counts_waiting or bool(waiting)
            if waiting == 0:
                self._empty_s = asked_s
            elif waiting and waiting >= acquirer.num_buffers:
                self._timeline.overflowed()
            # The library holds up every other thread while it waits, the gantry's too. So the waiting is
            # done here, and it is not asked at all if the producer is known to say when a frame is there.
            is_due = waiting or not self._counts_waiting
            buffer = acquirer.try_fetch(timeout=_SHORTEST_WAIT_S, is_raw=True) if is_due else None
            if isinstance(buffer, list):
                raise DeviceError("The camera sends several streams. Set it to send only its image.")
            if buffer is not None:
                try:
                    behind = optional(stream, "num_awaiting_delivery") or 0
                    return self._frame_of(buffer, behind, self._clock.now_s())
                finally:
                    stream.queue_buffer(buffer)
        if self._failed == failed and not waiting:
            self._nothing_came(asked_s)
            time.sleep(min(wait_s, _POLL_S))
        return None

    def _nothing_came(self, asked_s: float) -> None:
        self._empty_s = asked_s
        if asked_s - max(self._heard_s, self._asked_s) > _ASK_AFTER_S:
            self._asked_s = asked_s
            self._device.expect_present()
        self._expect_frames(self._silence_advice)

    def _frame_of(self, buffer: Any, behind: int, by_s: float) -> Frame | None:
        size = self._applied.width_px, self._applied.height_px
        sent = optional(buffer, "width") or size[0], optional(buffer, "height") or size[1]
        data = np.frombuffer(buffer.raw_buffer, np.uint8)
        data = data[optional(buffer, "image_offset") or 0 :]
        padding, is_big_endian = (
            optional(buffer, "padding_x") or 0,
            optional(buffer, "pixel_endianness") == _BIG_ENDIAN,
        )
        try:
            if optional(buffer, "payload_type") in _NOT_PLAIN:
                raise ValueError("it is compressed or in several parts; switch that off in genicam.features")
            if sent != size:
                raise ValueError("it has {} x {} pixels".format(*sent))
            pixels = to_grey(data, self._pixel_format, *size, padding, is_big_endian)
        except ValueError as error:
            self._count_failure(str(error))
            return None
        return self._placed(pixels, optional(buffer, "frame_id"), self._stamp_s(buffer), by_s, behind)

    def _stamp_s(self, buffer: Any) -> float | None:
        if self._settings.timestamp_hz is None and (stamp_ns := optional(buffer, "timestamp_ns")):
            return stamp_ns / 1e9
        ticks = optional(buffer, "timestamp")
        return ticks / self._stamp_hz if ticks and self._stamp_hz else None
