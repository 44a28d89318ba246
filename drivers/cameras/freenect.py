"""libfreenect's C calls, and finding the library or its stand-in, fakenect."""

import ctypes
import ctypes.util
import os
import shutil
import tempfile
from ctypes import POINTER, c_int, c_int8, c_int16, c_int32, c_long, c_uint32, c_void_p
from pathlib import Path
from typing import Any

from drivers.protocols import DeviceError

WIDTH_PX, HEIGHT_PX = 640, 480
DepthCallback = ctypes.CFUNCTYPE(None, c_void_p, c_void_p, c_uint32)


class Mode(ctypes.Structure):
    """libfreenect's `freenect_frame_mode`: a stream's resolution, pixel format and rate."""

    _fields_ = (
        ("reserved", c_uint32),
        ("resolution", c_int32),
        ("format", c_int32),
        ("bytes", c_int32),
        ("width", c_int16),
        ("height", c_int16),
        ("data_bits", c_int8),
        ("padding_bits", c_int8),
        ("fps", c_int8),
        ("is_valid", c_int8),
    )


class Timeval(ctypes.Structure):
    """C's `struct timeval`, for the timeout of libfreenect's event loop."""

    _fields_ = (("seconds", c_long), ("microseconds", c_long))


_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "freenect_init": (c_int, [POINTER(c_void_p), c_void_p]),
    "freenect_select_subdevices": (None, [c_void_p, c_int]),
    "freenect_num_devices": (c_int, [c_void_p]),
    "freenect_open_device": (c_int, [c_void_p, POINTER(c_void_p), c_int]),
    "freenect_find_depth_mode": (Mode, [c_int, c_int]),
    "freenect_set_depth_mode": (c_int, [c_void_p, Mode]),
    "freenect_set_depth_callback": (None, [c_void_p, DepthCallback]),
    "freenect_set_flag": (c_int, [c_void_p, c_int, c_int]),
    "freenect_start_depth": (c_int, [c_void_p]),
    "freenect_process_events_timeout": (c_int, [c_void_p, POINTER(Timeval)]),
    "freenect_stop_depth": (c_int, [c_void_p]),
    "freenect_close_device": (c_int, [c_void_p]),
    "freenect_shutdown": (c_int, [c_void_p]),
}
_HOW_TO_GET = (
    "On Debian or Ubuntu: sudo apt install libfreenect-dev. Elsewhere, build it from the OpenKinect project. "
    "If it is installed, set kinect.library to its full path."
)


def load_freenect(path: str = "") -> ctypes.CDLL:
    """Load libfreenect from `path`, or else from the system, and declare its functions' types."""
    if not (name := path or ctypes.util.find_library("freenect")):
        raise DeviceError(f"libfreenect is not installed. {_HOW_TO_GET}")
    try:
        library = ctypes.CDLL(name)
    except OSError as error:
        raise DeviceError(f"libfreenect cannot be loaded ({error}). {_HOW_TO_GET}") from error
    for function, (result, arguments) in _SIGNATURES.items():
        if hasattr(library, function):
            getattr(library, function).restype, getattr(library, function).argtypes = result, arguments
        elif function != "freenect_set_flag":  # only near mode needs it
            raise DeviceError(f"{name} has no {function}, so it is not libfreenect. {_HOW_TO_GET}")
    return library


def find_fakenect() -> Path | None:
    """The path of the fakenect library under /usr, or None if it is not there."""
    patterns = (
        "lib/*/fakenect/libf*nect.so*",
        "lib*/fakenect/libf*nect.so*",
        "local/lib/fakenect/libf*nect.*",
    )
    return next((path for pattern in patterns for path in sorted(Path("/usr").glob(pattern))), None)


def load_fakenect(recording: Path, path: str = "") -> ctypes.CDLL:
    """Load a private copy of fakenect that plays this recording. Sets FAKENECT_PATH for the process."""
    _check_recording(recording)
    library = Path(path) if path else find_fakenect()
    if library is None or not library.is_file():
        raise DeviceError(f"fakenect, which comes with libfreenect, is not installed. {_HOW_TO_GET}")
    os.environ["FAKENECT_PATH"] = str(recording)
    # It keeps its place in a recording for the life of the process, so each camera loads a copy.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return load_freenect(shutil.copy(library, folder))


def _check_recording(folder: Path) -> None:
    """Refuse a damaged recording, since fakenect ends the whole process at a file it cannot read."""
    advice = "Set camera.source to a folder that fakenect-record wrote."
    try:
        names = (folder / "INDEX.txt").read_text(errors="replace").split()
        sizes = {name: (folder / name).stat().st_size for name in names}
    except OSError as error:
        raise DeviceError(f"{error.filename} cannot be read. {advice}") from error
    depth = {name: size for name, size in sizes.items() if name.startswith("d-")}
    if not depth:
        raise DeviceError(f"{folder} holds no depth frames. {advice}")
    if short := [name for name, size in depth.items() if size <= 2 * WIDTH_PX * HEIGHT_PX]:
        raise DeviceError(f"{folder / short[0]} is cut short. Take its line out of INDEX.txt.")
