"""A Norpix StreamPix sequence (.seq): a header, then a raw, JPEG or PNG image and a timestamp a frame."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.footage.grey import without_mosaic
from drivers.footage.images import decode_image
from drivers.footage.source import Pictures, Unreadable, require_sane_size
from drivers.footage.timestamps import StampedSource
from drivers.protocols import DeviceError

SEQ_SUFFIX, SEQ_SIGNATURE = ".seq", b"\xed\xfe\0\0"
_HEADER = struct.Struct("<28xi516x9Id28xI")
_HEADER_BYTES, _PADDED_HEADER_BYTES = 1024, 8192
_STAMP = struct.Struct("<IHH")  # s, ms and, from version 5, µs
_SHORT_STAMP_BYTES = 6
_RAW_CHANNELS = {100: 1, 101: 1, 200: 3}  # by image format: grey, Bayer, and blue-green-red
_BAYER_FORMATS, _COMPRESSED_FORMATS = (101, 103), (1, 2, 102, 103, 201)
_IMAGE_START = re.compile(rb"\xff\xd8\xff|\x89PNG")


class _Header(NamedTuple):
    version: int
    width_px: int
    height_px: int
    pixel_bits: int
    used_bits: int
    image_bytes: int
    image_format: int
    frames: int  # 0 if the recorder crashed
    origin: int  # the oldest frame of a recording made in a loop
    stride_bytes: int
    fps: float
    compression: int


class _Stored(NamedTuple):
    offset: int
    size_bytes: int
    stamp_s: float


class NorpixSequence(StampedSource):
    """Reads the frames of a SEQ file, with their timestamps."""

    kind = "a Norpix SEQ file"

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._file_bytes, self._is_cut = path, path.stat().st_size, False
        if self._file_bytes < _HEADER_BYTES:
            raise DeviceError(f"{path} ends within its SEQ header. Check that it was copied in full.")
        with path.open("rb", buffering=0) as file:
            self._header = header = _Header(*_HEADER.unpack(file.read(_HEADER.size)))
            require_sane_size(header.width_px, header.height_px, path)
            self._is_compressed = header.compression > 0 or header.image_format in _COMPRESSED_FORMATS
            stored = list(self._find_compressed(file) if self._is_compressed else self._find_raw(file))
        while len(stored) > header.frames and stored[0].stamp_s and not stored[-1].stamp_s:
            stored.pop()  # room that was set aside and never filled
        if 0 < header.origin < len(stored) and stored[-1].stamp_s < stored[0].stamp_s:
            stored = stored[header.origin :] + stored[: header.origin]
        self._stored = stored
        self._set_times([each.stamp_s for each in stored], header.fps, path)

    def pictures(self) -> Pictures:
        """Yield each frame, and Unreadable for one that cannot be decoded or a missing end."""
        with self._path.open("rb") as file:
            for index, (offset, size_bytes, _) in enumerate(self._stored):
                data = _read(file, offset, size_bytes)
                pixels = decode_image(data, self._path) if self._is_compressed else self._raw_pixels(data)
                if pixels is None:
                    yield Unreadable("a compressed frame cannot be decoded")
                else:
                    is_bayer = self._header.image_format in _BAYER_FORMATS
                    yield self._stamped(without_mosaic(pixels) if is_bayer else pixels, index)
        if self._is_cut or len(self._stored) < self._header.frames:
            yield Unreadable("its later frames are missing")

    def _raw_pixels(self, data: bytes) -> NDArray[Any]:
        header, channels = self._header, _RAW_CHANNELS[self._header.image_format]
        rows = np.frombuffer(data, np.uint8).reshape(header.height_px, -1)  # which may be padded
        values = rows[:, : header.width_px * header.pixel_bits // 8]
        pixels = values.view(f"<u{header.pixel_bits // 8 // channels}")
        return pixels if channels == 1 else pixels.reshape(header.height_px, -1, channels)[..., ::-1]

    def _find_raw(self, file: BinaryIO) -> Iterator[_Stored]:
        header = self._header
        channels = _RAW_CHANNELS.get(header.image_format)
        if not channels or header.pixel_bits not in (8 * channels, 16 * channels):
            raise DeviceError(
                f"{self._path} is a Norpix SEQ file of image format {header.image_format} with "
                f"{header.pixel_bits} bits a pixel, which cannot be read. Export it as 8 or 16 bit grey."
            )
        row_bytes = header.image_bytes // max(header.height_px, 1)
        size_bytes = row_bytes * header.height_px
        if not (
            size_bytes
            and 0 < header.width_px * header.pixel_bits // 8 <= row_bytes
            and header.image_bytes + _SHORT_STAMP_BYTES <= header.stride_bytes
        ):
            raise DeviceError(
                f"The SEQ header of {self._path} is damaged: its sizes disagree. Copy it again."
            )
        for offset in range(self._raw_start(file), self._file_bytes, header.stride_bytes):
            if offset + header.image_bytes + _SHORT_STAMP_BYTES > self._file_bytes:
                self._is_cut = True
                return
            yield _Stored(offset, size_bytes, self._stamp_s(file, offset + header.image_bytes))

    def _raw_start(self, file: BinaryIO) -> int:
        """Where the first raw frame is. StreamPix pads the header from version 5; not every writer does."""
        header = self._header
        if header.version < 5:
            return _HEADER_BYTES
        before_frames = self._file_bytes - header.frames * header.stride_bytes
        if before_frames in (_HEADER_BYTES, _PADDED_HEADER_BYTES):
            return before_frames
        padding = _read(file, _HEADER_BYTES, _PADDED_HEADER_BYTES - _HEADER_BYTES)
        return _HEADER_BYTES if padding.count(0) < 0.9 * len(padding) else _PADDED_HEADER_BYTES

    def _find_compressed(self, file: BinaryIO) -> Iterator[_Stored]:
        """Each image follows its length, which counts its own four bytes. Padding may follow its stamp."""
        starts = (_HEADER_BYTES, _PADDED_HEADER_BYTES)
        offset = next((each for each in starts if _IMAGE_START.match(_read(file, each + 4, 4))), None)
        if offset is None:
            raise DeviceError(
                f"{self._path} is a compressed Norpix SEQ file that holds no JPEG or PNG frames. "
                "Export it from StreamPix as AVI, or without compression."
            )
        while True:
            length = int.from_bytes(_read(file, offset, 4), "little")
            end = offset + length
            if length <= 4 or end + _SHORT_STAMP_BYTES > self._file_bytes:
                self._is_cut = True
                return
            yield _Stored(offset + 4, length - 4, self._stamp_s(file, end))
            after = _read(file, end, 64)
            if not (image := _IMAGE_START.search(after, _SHORT_STAMP_BYTES + 4)):
                self._is_cut = any(after[16:])
                return
            offset = end + image.start() - 4

    def _stamp_s(self, file: BinaryIO, offset: int) -> float:
        s, ms, us = _STAMP.unpack(_read(file, offset, _STAMP.size).ljust(_STAMP.size, b"\0"))
        return s + ms / 1e3 + (us / 1e6 if self._header.version >= 5 else 0)


def _read(file: BinaryIO, offset: int, size_bytes: int) -> bytes:
    file.seek(offset)
    return file.read(size_bytes)
