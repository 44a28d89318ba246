"""NI-IMAQ with an EoSens plugged in, as C functions that stand in for imaq.dll."""

import ctypes
from collections.abc import Callable
from ctypes import POINTER, c_char_p, c_int, c_int32, c_uint32, c_void_p
from typing import Any

import numpy as np

from drivers.clock import Clock
from drivers.emulators.eosens import HEIGHT_PX, WIDTH_PX, EoSensEmulator

_INTERFACE, _SESSION = 0x1001, 0x2001
_BAD_ARGUMENT, _BAD_INTERFACE, _BAD_REGION = -1074397179, -1074397163, -1074397161
_TIMEOUT, _SERIAL_TIMEOUT = -1074397150, -1074397037
_ERRORS = {
    _BAD_ARGUMENT: "Invalid parameter",
    _BAD_INTERFACE: "Invalid interface or session",
    _BAD_REGION: "Invalid region of interest",
    _TIMEOUT: "Timeout while waiting for a frame",
    _SERIAL_TIMEOUT: "Serial read timed out",
}
_ROW_ALIGNMENT_PX = 32
_U32, _OUT = c_uint32, POINTER(c_uint32)


class ImaqEmulator:
    """A stand-in for imaq.dll, with a ring of buffers that an emulated EoSens fills.

    Nothing runs by itself: what the ring holds is worked out from the clock at each call. A reader that falls
    behind finds its buffer overwritten. `lose_frames` makes the other kind of loss. The last three arguments
    choose among behaviours that NI does not document.
    """

    def __init__(
        self,
        camera: EoSensEmulator,
        clock: Clock,
        name: str = "img0",
        first_count: int = 0,
        numbers_losses: bool = False,
        number_bits: int = 32,
    ) -> None:
        self.camera, self._clock, self._name = camera, clock, name.encode()
        self.handles: set[int] = set()
        self._size_px = (HEIGHT_PX, WIDTH_PX)
        self._buffers = 0
        self._replies = b""
        self._started_s: float | None = None
        self._first_frame = self._passed = 0  # in the camera's numbers
        self._losses: list[int] = []
        self._first_count, self._numbers_losses, self._wrap = first_count, numbers_losses, 1 << number_bits
        self._raised: BaseException | None = None
        self._export("imgInterfaceOpen", self._open_interface, c_char_p, _OUT)
        self._export("imgSessionOpen", self._open_session, _U32, _OUT)
        self._export("imgClose", self._close, _U32, _U32)
        self._export("imgShowError", self._show_error, c_int32, c_void_p)
        self._export_on_session("imgGetAttribute", self._get_attribute, _U32, _OUT)
        self._export_on_session("imgSessionConfigureROI", self._set_region, _U32, _U32, _U32, _U32)
        self._export_on_session("imgSessionGetROI", self._get_region, _OUT, _OUT, _OUT, _OUT)
        self._export_on_session("imgSessionGetBufferSize", self._get_buffer_size, _OUT)
        self._export_on_session("imgRingSetup", self._set_up_ring, _U32, POINTER(c_void_p), _U32, _U32)
        self._export_on_session("imgSessionStartAcquisition", self._start)
        self._export_on_session("imgSessionAbort", self._abort, _OUT)
        self._export_on_session("imgSessionCopyBufferByNumber", self._copy, _U32, c_void_p, c_int, _OUT, _OUT)
        self._export_on_session("imgSessionSerialWrite", self._serial_write, c_void_p, _OUT, _U32)
        self._export_on_session("imgSessionSerialReadBytes", self._serial_read, c_void_p, _OUT, _U32)
        self._export_on_session("imgSessionSerialFlush", self._serial_flush)

    def lose_frames(self, *numbers: int) -> None:
        """Give these future frames of the camera no buffer, and count them as lost."""
        self._losses = sorted({*self._losses, *numbers})

    def _export(self, name: str, function: Callable[..., int | None], *arguments: Any) -> None:
        # No exception can cross a C call, so one such as the sensor's end is kept and raised behind it.
        def guarded(*values: Any) -> int:
            try:
                return function(*values) or 0
            except BaseException as error:
                self._raised = error
                return _BAD_ARGUMENT

        def raise_kept(code: int, *_: Any) -> int:
            error, self._raised = self._raised, None
            if error is not None:
                raise error
            return code

        prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
        exported: Any = prototype(c_int32, *arguments)(guarded)
        exported.errcheck = raise_kept
        setattr(self, name, exported)

    def _export_on_session(self, name: str, function: Callable[..., int | None], *arguments: Any) -> None:
        def checked(session: int, *values: Any) -> int | None:
            return function(*values) if session == _SESSION and session in self.handles else _BAD_INTERFACE

        self._export(name, checked, _U32, *arguments)

    def _open_interface(self, name: bytes, handle: Any) -> int:
        return self._open(_INTERFACE, handle) if name == self._name else _BAD_INTERFACE

    def _open_session(self, interface: int, handle: Any) -> int:
        return self._open(_SESSION, handle) if interface in self.handles else _BAD_INTERFACE

    def _open(self, value: int, handle: Any) -> int:
        if value in self.handles:
            return _BAD_INTERFACE
        self.handles.add(value)
        handle[0] = value
        return 0

    def _close(self, handle: int, _free: int) -> int:
        if handle not in self.handles:
            return _BAD_INTERFACE
        self.handles.remove(handle)
        if not self.handles:
            self.camera.close()
        return 0

    def _show_error(self, code: int, text: int) -> None:
        message = _ERRORS.get(code, "Unknown error").encode() + b"\0"
        ctypes.memmove(text, message, len(message))

    def _get_attribute(self, attribute: int, value: Any) -> int:
        stored = self._next_number()
        values = {
            0x067: 1,
            0x074: int(self._started_s is not None),
            0x076: (self._first_count + stored) % (1 << 24),
            0x088: self._lost_before(self._passed),
            0x0BA: (stored - 1) % self._wrap,
            0x0C1: self._row_px(),
        }
        if attribute - 0x3FF60000 not in values:
            return _BAD_ARGUMENT
        value[0] = values[attribute - 0x3FF60000]
        return 0

    def _frames_passed(self) -> int:
        if self._started_s is not None:
            until_s = min(self._clock.now_s(), self.camera.silent_from_s(self._started_s))
            self._passed = max(self._passed, self.camera.frames_sent(until_s))
        return self._passed

    def _lost_before(self, frame: int) -> int:
        return sum(self._first_frame <= lost < frame for lost in self._losses)

    def _number(self, frame: int) -> int:
        return frame - self._first_frame - (0 if self._numbers_losses else self._lost_before(frame))

    def _next_number(self) -> int:
        frame = self._frames_passed()
        while frame > self._first_frame and frame - 1 in self._losses:
            frame -= 1
        return self._number(frame)

    def _row_px(self) -> int:
        return -(-self._size_px[1] // _ROW_ALIGNMENT_PX) * _ROW_ALIGNMENT_PX

    def _set_region(self, top: int, left: int, height: int, width: int) -> int:
        if top + height > HEIGHT_PX or left + width > WIDTH_PX or self._started_s is not None:
            return _BAD_REGION
        self._size_px = (height, width)
        return 0

    def _get_region(self, top: Any, left: Any, height: Any, width: Any) -> None:
        top[0], left[0], height[0], width[0] = 0, 0, *self._size_px

    def _get_buffer_size(self, size: Any) -> None:
        size[0] = self._size_px[0] * self._row_px()

    def _set_up_ring(self, count: int, buffers: Any, _skip: int, start_now: int) -> int:
        if count < 1 or not all(buffers[:count]):
            return _BAD_ARGUMENT
        self._buffers, self._first_frame = count, self._passed
        return self._start() if start_now else 0

    def _start(self) -> int:
        if not self._buffers:
            return _BAD_ARGUMENT
        now_s = self._clock.now_s()
        self.camera.start()
        self._started_s, self._first_frame = now_s, self.camera.frames_sent(now_s)
        self._passed = self._first_frame
        return 0

    def _abort(self, _last_buffer: Any) -> None:
        self._started_s, self._buffers = None, 0

    def _copy(self, wanted: int, destination: int, _overwrite: int, number: Any, index: Any) -> int:
        stored = self._next_number()
        wanted = stored - 1 - (stored - 1 - wanted) % self._wrap
        if self._started_s is None or wanted < 0:
            return _TIMEOUT
        frame = self._first_frame + max(wanted, stored - self._buffers)
        for lost in () if self._numbers_losses else self._losses:
            frame += self._first_frame <= lost <= frame
        frame, pixels = self.camera.expose(frame)
        while frame in self._losses:
            frame, pixels = self.camera.expose(frame + 1)
        height, width = self._size_px
        if pixels.shape != (height, width):
            return _TIMEOUT  # a real grabber waits in vain for the missing pixels
        memory = (ctypes.c_uint8 * (height * self._row_px())).from_address(destination)
        np.ctypeslib.as_array(memory).reshape(height, -1)[:, :width] = pixels
        number[0] = self._number(frame) % self._wrap
        index[0] = number[0] % self._buffers
        return 0

    def _serial_write(self, data: int, size: Any, _timeout_ms: int) -> None:
        self._replies += self.camera.receive(ctypes.string_at(data, size[0]))

    def _serial_read(self, data: int, size: Any, _timeout_ms: int) -> int:
        wanted = size[0]
        reply, self._replies = self._replies[:wanted], self._replies[wanted:]
        ctypes.memmove(data, reply, len(reply))
        size[0] = len(reply)
        return _SERIAL_TIMEOUT if len(reply) < wanted else 0

    def _serial_flush(self) -> None:
        self._replies = b""
