"""A stack of frames in one TIFF file: plain pages, BigTIFF, an ImageJ hyperstack or Micro-Manager's."""

import json
import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.footage.axes import time_seems_last
from drivers.footage.source import Pictures, Source, Unreadable, require_sane_size
from drivers.footage.timestamps import StampedSource
from drivers.footage.units import pixel_mm, rate_fps, seconds
from drivers.protocols import DeviceError

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
TIFF_SUFFIXES = (".tif", ".tiff")
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_TIME_FIRST = "Save it with a page for each frame, as numpy.moveaxis(stack, -1, 0) arranges it."

# Damage is told to the user in our own words, not printed by the library as it is met.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class TiffStack(StampedSource):
    """Reads a TIFF file's pages as frames. Of several channels, it reads only the first.

    `as_pages` passes over what the file says of itself, for a caller that knows which pages it wants.
    """

    kind = "a TIFF stack"

    def __init__(self, path: Path, as_pages: bool = False) -> None:
        import tifffile

        super().__init__()
        self._path, self._headless = path, False
        self._file: Any = tifffile.TiffFile(path)
        self.pages: Any = self._file.pages
        try:
            if not as_pages:
                self._lay_out()
                self._read_scale()
                doubt_pages(self, lambda frame: self.read_page(self._page_of(frame)), self._frames, path)
        except BaseException:
            self._file.close()
            raise

    def pictures(self) -> Pictures:
        """Yield each page but thumbnails, and Unreadable for a damaged page or a missing end."""
        for frame in range(self._frames):
            pixels = self.read_page(self._page_of(frame))
            if isinstance(pixels, Unreadable):
                yield pixels
            elif pixels.size:
                yield self._stamped(pixels, frame)
        if not self._headless and not self._ends_properly():
            yield Unreadable("its later pages are missing")

    def read_page(self, index: int) -> NDArray[Any] | Unreadable:
        """A page's pixels, with any colours last. A thumbnail has none."""
        try:
            page = self.pages.get(0 if self._headless else index)
            if page.is_reduced:
                return np.empty(0)
            require_sane_size(page.imagewidth, page.imagelength, self._path)
            pixels = self._read_raw(page, index) if self._headless else self._read(page, index)
        except DeviceError:
            raise
        except IndexError:
            return Unreadable(f"{self._path.name} has no page {index}")
        except Exception as error:  # each codec has errors of its own
            return Unreadable(str(error))
        return np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels

    def close(self) -> None:
        """Close the TIFF file."""
        self._file.close()

    def _lay_out(self) -> None:
        axes = [(name, size) for name, size in _stated_axes(self._file) if size > 1]
        names, sizes = [name for name, _ in axes], [size for _, size in axes]
        if {"Y", "X"} & set(names):
            raise DeviceError(
                f"The pages of {self._path} are not frames: its first axis is not time. {_TIME_FIRST}"
            )
        require_one_slice(axes, self._path)
        self._channels = self._channel_stride = 1
        if "C" in names and len(names) > 1:
            self._channels = sizes[names.index("C")]
            self._channel_stride = math.prod(sizes[names.index("C") + 1 :])
            self.warnings.append(f"{self._path} has {self._channels} channels. Only the first was read.")
        # ImageJ keeps the pixels in one run and the pages' headers after it, where a cut loses them.
        # Above 4 GB it writes only the first header.
        pages = self._file.pages
        self._headless = math.prod(sizes) > len(pages) and pages.first.is_final and not self._file.is_ome
        planes = math.prod(sizes) if self._headless else len(pages)
        rounds, rest = divmod(planes, self._channels * self._channel_stride)
        self.frame_count = self._frames = rounds * self._channel_stride + min(rest, self._channel_stride)

    def _page_of(self, frame: int) -> int:
        rounds, rest = divmod(frame, self._channel_stride)
        return rounds * self._channels * self._channel_stride + rest

    def _read_scale(self) -> None:
        """Take the rate, the pixel size and any times from ImageJ's, Micro-Manager's or TIFF's own tags."""
        first, imagej = self.pages.first, self._file.imagej_metadata or {}
        # ImageJ's `fps` may be only for playback.
        self.fps = rate_fps(imagej.get("finterval"), imagej.get("tunit", "s"))
        if not self.fps and isinstance(imagej.get("fps"), int | float):
            self.fps = self.playback_fps = float(imagej["fps"])
        unit = imagej.get("unit") or _RESOLUTION_UNITS.get(first.tags.valueof("ResolutionUnit"))
        self._set_pixel_size(
            _pixel_mm(first, "XResolution", unit),
            _pixel_mm(first, "YResolution", imagej.get("yunit", unit)),
            self._path,
        )
        if stated := _micro_manager_tags(first):
            self.mm_per_px = pixel_mm(stated.get("PixelSizeUm"), "um") or self.mm_per_px
            if not self._headless:
                stamps_s = elapsed_s(self.pages, [self._page_of(frame) for frame in range(self._frames)])
                self._set_times(stamps_s, self.fps, self._path)

    def _read(self, page: Any, index: int) -> NDArray[Any]:
        import tifffile

        if page.ndim < 2 or not page.size:
            raise ValueError("a page's header is damaged")
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            return page.asarray()
        import cv2  # for LZW and JPEG, which tifffile does not decode by itself

        data = np.memmap(self._path, np.uint8, "r")
        decoded, images = cv2.imdecodemulti(data, cv2.IMREAD_ANYDEPTH, None, (index, index + 1))
        if not decoded:
            raise ValueError(f"its {page.compression.name} compression cannot be decoded")
        return images[0]

    def _read_raw(self, first: Any, index: int) -> NDArray[Any]:
        handle = self._file.filehandle
        handle.seek(first.dataoffsets[0] + index * first.nbytes)
        data = handle.read(first.nbytes)
        if len(data) < first.nbytes:
            raise ValueError("its later pixels are missing")
        return np.frombuffer(data, first.dtype.newbyteorder(self._file.byteorder)).reshape(first.shape)

    def _ends_properly(self) -> bool:
        """Whether the last page read points to no next one, as a true last page does."""
        handle = self._file.filehandle
        handle.seek(self._file.pages.next_page_offset)
        size = self._file.tiff.offsetsize
        return handle.read(size) == bytes(size)


def require_one_slice(axes: Sequence[tuple[str, int]], path: Path) -> None:
    """Refuse a stack with more than one axis besides its channels."""
    if sum(name != "C" for name, _ in axes) > 1:
        raise DeviceError(
            f"{path} is a stack of {' x '.join(str(size) for _, size in axes)} images "
            f"(axes {''.join(name for name, _ in axes)}). Save one slice over time."
        )


def doubt_pages(source: Source, read_page: Callable[[int], object], count: int, path: Path) -> None:
    """Warn if a stack seems to be an array of height, width and time. One that states a rate is trusted."""
    if not source.fps and time_seems_last(read_page, count):
        source.warnings.append(
            f"By its pixels, time is the last axis of {path}, but its {count:,} pages were read as frames. "
            f"If the film has another number of frames, every result is wrong. {_TIME_FIRST}"
        )


def elapsed_s(pages: Any, indexes: Sequence[int]) -> list[float]:
    """The times that Micro-Manager has noted on these pages, or NaN."""
    times_s = [math.nan] * len(indexes)
    with suppress(Exception):  # damage is told of when the pages are read
        if _micro_manager_tags(pages.first):
            for place, index in enumerate(indexes):
                times_s[place] = seconds(_micro_manager_tags(pages.get(index)).get("ElapsedTime-ms"), "ms")
    return times_s


def _micro_manager_tags(page: Any) -> dict[str, Any]:
    stated = page.tags.valueof("MicroManagerMetadata")
    return stated if isinstance(stated, dict) else {}


def _pixel_mm(page: Any, tag: str, unit: str | None) -> float | None:
    match page.tags.valueof(tag):
        # A whole number of dots an inch is meant for a printer.
        case (int(pixels), int(length)) if pixels and length and (unit != "inch" or pixels % length):
            return pixel_mm(length / pixels, unit)
    return None


def _stated_axes(file: Any) -> list[tuple[str, int]]:
    """The axes that run across pages, slowest first, as the file's description gives them."""
    first = file.pages.first
    if file.is_imagej:
        stated = file.imagej_metadata
        axes = [
            (name, stated.get(key, 1))
            for name, key in zip("TZC", ("frames", "slices", "channels"), strict=True)
        ]
        return axes if any(size > 1 for _, size in axes) else [("T", stated.get("images", 1))]
    if (first.shaped_description or "").startswith("{"):
        stated = json.loads(first.shaped_description)
        shape, names = list(stated["shape"]), stated.get("axes", "Q" * len(stated["shape"]))
        within_page = 1
        while shape and within_page < first.size:
            within_page *= shape.pop()
        return list(zip(names, shape, strict=False))
    return []
