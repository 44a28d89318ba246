"""A FlyMovieFormat (.fmf) file, of version 1 or 3: a header, then a timestamp and raw pixels a frame."""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drivers.footage.grey import without_mosaic
from drivers.footage.source import Pictures, Unreadable, require_sane_size
from drivers.footage.timestamps import StampedSource
from drivers.protocols import DeviceError

FMF_SUFFIX = ".fmf"
_STAMP = struct.Struct("<d")
# The type and the number of the values in a pixel.
_CODINGS = {
    "MONO8": ("u1", 1),
    "RAW8": ("u1", 1),
    "MONO16": ("<u2", 1),
    "RAW16": ("<u2", 1),
    "MONO32f": ("<f4", 1),
    "RAW32f": ("<f4", 1),
    "YUV422": ("u1", 2),
    "RGB8": ("u1", 3),
    "RGB32f": ("<f4", 3),
}


class FlyMovie(StampedSource):
    """Reads the frames of an FMF file, with their timestamps."""

    kind = "a FlyMovieFormat file"

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        with path.open("rb", buffering=0) as file:
            claimed = self._read_header(file)
            # A recorder that crashes leaves the header's count at 0.
            self._offsets = range(file.tell(), path.stat().st_size - self._stride + 1, self._stride)
            self._is_cut = (
                len(self._offsets) < claimed or (path.stat().st_size - file.tell()) % self._stride > 0
            )
            stamps_s: list[float] = []
            for offset in self._offsets:
                file.seek(offset)
                stamps_s += _STAMP.unpack(file.read(_STAMP.size))
        self._set_times(stamps_s, None, path)

    def pictures(self) -> Pictures:
        """Yield each whole frame, and Unreadable if the file ends too soon."""
        with self._path.open("rb") as file:
            for index, offset in enumerate(self._offsets):
                file.seek(offset + _STAMP.size)
                pixels = np.frombuffer(file.read(self._stride - _STAMP.size), self._dtype)
                pixels = pixels.reshape(self._shape)
                if self._shape[2] < 3:
                    pixels = pixels[..., -1]  # in YUV422, brightness is every second byte
                yield self._stamped(without_mosaic(pixels) if self._is_bayer else pixels, index)
        if self._is_cut:
            yield Unreadable("its later frames are missing")

    def _read_header(self, file: BinaryIO) -> int:
        """Take the layout of a frame from the header, and return the number of frames that it claims."""
        (version,) = self._unpack("<I", file)
        if version not in (1, 3):
            raise DeviceError(
                f"{self._path} is not an FMF file of version 1 or 3. Check that it is the file you meant."
            )
        coding = "MONO8"
        if version == 3:
            (length,) = self._unpack("<I", file)
            coding = file.read(min(length, 64)).decode("ascii", "replace")
            self._unpack("<I", file)  # bits a pixel, which follow from the coding
        height_px, stated_width, self._stride, claimed = self._unpack("<IIQQ", file)
        name, _, mosaic = coding.partition(":")
        if name not in _CODINGS:
            raise DeviceError(
                f"{self._path} is an FMF file with pixels coded as {coding!r}, which cannot be read. "
                "Save it as MONO8."
            )
        dtype, channels = _CODINGS[name]
        self._dtype, self._is_bayer = np.dtype(dtype), bool(mosaic)
        pixel_bytes = channels * self._dtype.itemsize
        width_px, rest = divmod(self._stride - _STAMP.size, max(height_px, 1) * pixel_bytes)
        # Some writers give the width in pixels, and some in bytes.
        if rest or min(height_px, width_px) < 1 or stated_width not in (width_px, width_px * pixel_bytes):
            raise DeviceError(
                f"The FMF header of {self._path} is damaged: its sizes disagree. Copy it again."
            )
        require_sane_size(width_px, height_px, self._path)
        self._shape = (height_px, width_px, channels)
        return claimed

    def _unpack(self, layout: str, file: BinaryIO) -> tuple[int, ...]:
        data = file.read(struct.calcsize(layout))
        if len(data) < struct.calcsize(layout):
            raise DeviceError(f"{self._path} ends within its FMF header. Check that it was copied in full.")
        return struct.unpack(layout, data)
