"""A first-generation Kinect as a depth camera: millimetres, and 0 where it sees nothing."""

import ctypes
import time
from collections import deque
from ctypes import byref, c_void_p
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.cameras.freenect import HEIGHT_PX, WIDTH_PX, DepthCallback, Timeval, load_fakenect, load_freenect
from drivers.cameras.notices import Notices
from drivers.cameras.pumped import Picture, PumpedCamera
from drivers.cameras.settings import CameraRequest, KinectSettings, expect_whole_and_free_running
from drivers.cameras.timeline import Timeline
from drivers.cameras.timing import ExposureTimes
from drivers.clock import Clock
from drivers.protocols import DeviceError, EndOfFrames, FrameFormat

FORMAT = FrameFormat(WIDTH_PX, HEIGHT_PX, 30.0, "uint16")
_CAMERA_ONLY, _MEDIUM_RESOLUTION, _NEAR_MODE = 2, 1, 1 << 18
_RAW, _MILLIMETRES = 0, 5
_INTERRUPTED = -10  # by a signal, which is no fault
_FARTHEST_MM = 10_000
_WAIT_US = 50_000
_SILENT_S = 3.0


def _nominal_mm() -> NDArray[np.uint16]:
    """The depth for each raw value, by the calibration in libfreenect's examples; 0 for invalid 2047."""
    depth_mm = 1000 / (3.3309495 - 0.0030711 * np.arange(2048))
    return np.where((depth_mm > 0) & (depth_mm <= _FARTHEST_MM), np.rint(depth_mm), 0).astype(np.uint16)


class _Stream:
    def __init__(self, library: Any, settings: KinectSettings) -> None:
        self._library, self._settings = library, settings
        self.is_recording = settings.emulated
        self.is_raw = settings.emulated or settings.depth == "nominal"  # fakenect aborts if asked for mm
        self._table_mm = _nominal_mm()
        self._callback = DepthCallback(self._receive)
        self._pictures: deque[Picture] = deque()
        self._context, self._device = c_void_p(), c_void_p()
        self._streaming = False
        self.reopen()

    def reopen(self) -> None:
        """Open the Kinect and start its depth stream, counting its clock afresh."""
        self._tick: int | None = None
        self._ticks = 0
        try:
            self._open()
        except BaseException:
            self.close()
            raise
        self._heard_s = time.monotonic()

    def _open(self) -> None:
        library, index = self._library, self._settings.index
        _check(library.freenect_init(byref(self._context), None), "libfreenect cannot reach USB")
        library.freenect_select_subdevices(self._context, _CAMERA_ONLY)
        if (attached := library.freenect_num_devices(self._context)) <= index:
            raise DeviceError(
                f"kinect.index is {index}, but only {attached} are attached. They count from 0."
                if attached > 0
                else "No Kinect is found. It needs its mains adapter as well as USB, and must be of the "
                "first generation (models 1414, 1473 and 1517)."
            )
        _check(
            library.freenect_open_device(self._context, byref(self._device), index),
            "The Kinect cannot be opened",
            "Close other programs that use it. On Linux, join the group plugdev and unload gspca_kinect.",
        )
        mode = library.freenect_find_depth_mode(_MEDIUM_RESOLUTION, _RAW if self.is_raw else _MILLIMETRES)
        _check(
            library.freenect_set_depth_mode(self._device, mode) if mode.is_valid else -1,
            "The Kinect refuses the depth mode",
            "Change kinect.depth.",
        )
        library.freenect_set_depth_callback(self._device, self._callback)
        _check(library.freenect_start_depth(self._device), "The Kinect does not start")
        self._streaming = True
        if self._settings.near_mode:
            set_flag = getattr(library, "freenect_set_flag", None)
            _check(
                set_flag(self._device, _NEAR_MODE, 1) if set_flag else -1,
                "Near mode is refused",
                "Only the Kinect for Windows has it: set kinect.near_mode to false.",
            )

    def _receive(self, _device: int, address: int, tick: int) -> None:
        memory = (ctypes.c_uint16 * (WIDTH_PX * HEIGHT_PX)).from_address(address)
        depth = np.ctypeslib.as_array(memory).reshape(HEIGHT_PX, WIDTH_PX)
        depth_mm = self._table_mm.take(depth, mode="clip") if self.is_raw else depth.copy()
        # The 32-bit clock runs round about once a minute.
        self._ticks += 0 if self._tick is None else (tick - self._tick) % (1 << 32)
        self._tick, hz = tick, self._settings.timestamp_hz
        self._pictures.append(Picture(depth_mm, self._ticks / hz if hz else None))
        self._heard_s = time.monotonic()

    def read(self) -> Picture | None:
        """The next depth frame in mm, serving libfreenect for up to 50 ms; None if none came."""
        if not self._pictures:
            code = self._library.freenect_process_events_timeout(self._context, byref(Timeval(0, _WAIT_US)))
            if self.is_recording:
                if code < 0:
                    raise EndOfFrames
            elif (code < 0 and code != _INTERRUPTED) or time.monotonic() - self._heard_s > _SILENT_S:
                raise DeviceError("The Kinect has stopped.")
        return self._pictures.popleft() if self._pictures else None

    def close(self) -> None:
        """Stop the stream, release the Kinect and drop unread frames."""
        if self._streaming:
            self._library.freenect_stop_depth(self._device)
        if self._device:
            self._library.freenect_close_device(self._device)
        if self._context:
            self._library.freenect_shutdown(self._context)
        self._context, self._device, self._streaming = c_void_p(), c_void_p(), False
        self._pictures.clear()


def _check(code: int, failure: str, advice: str = "Unplug it, and plug it in again.") -> None:
    if code < 0:
        raise DeviceError(f"{failure} (code {code}). {advice}")


class KinectCamera(PumpedCamera):
    """A Kinect's depth stream as a camera of 16-bit frames, in millimetres.

    `recording` is the folder that fakenect plays. `library` stands in for libfreenect.
    """

    def __init__(
        self,
        request: CameraRequest,
        settings: KinectSettings,
        clock: Clock,
        recording: Path | None = None,
        library: Any = None,
    ) -> None:
        expect_whole_and_free_running(request, "The Kinect")
        if settings.emulated:
            if recording is None:
                raise DeviceError("kinect.emulated needs a recording. Set camera.source to its folder.")
            library = load_fakenect(recording, settings.library)
        self._settings, self._stream = settings, _Stream(library or load_freenect(settings.library), settings)
        notices = Notices(clock)
        notices.compare_all(request, FORMAT)
        # Its rows are exposed and sent one after another, over a whole frame.
        times = ExposureTimes(0.0, request.transfer_or(0.0 if settings.emulated else 1000 / FORMAT.fps))
        timeline = Timeline(FORMAT.fps, times, notices, "kinect.timestamp_hz")
        super().__init__(self._stream, FORMAT, timeline, clock, notices)

    def describe(self) -> dict[str, str]:
        """The model, the frame size and rate, and how depth is calibrated."""
        return {
            "model": "fakenect" if self._settings.emulated else f"Kinect {self._settings.index}",
            "picture": f"{WIDTH_PX} x {HEIGHT_PX}",
            "fps": f"{FORMAT.fps:g}",
            "depth": f"mm, by the {'nominal' if self._stream.is_raw else 'factory'} calibration",
            "near_mode": "on" if self._settings.near_mode else "off",
            "transfer_ms": f"{self._timeline.times.transfer_ms:.3g}",
        }
