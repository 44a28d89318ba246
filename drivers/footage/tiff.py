"""A stack of frames in one TIFF file: plain pages, BigTIFF, an ImageJ hyperstack or OME."""

import json
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.footage.source import Picture, Pictures, Source, Unreadable, require_sane_size
from drivers.protocols import DeviceError

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
IMAGEJ_UNITS_S = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "µs": 1e-6, "min": 60.0}

# Damage is told to the user in our own words, not printed by the library as it is met.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class TiffStack(Source):
    """Reads a TIFF file's pages as frames. Of several channels, it reads only the first."""

    kind = "a TIFF stack"

    def __init__(self, path: Path) -> None:
        import tifffile

        super().__init__()
        self._path = path
        self._file: Any = tifffile.TiffFile(path)
        self.warnings: list[str] = []
        try:
            self.fps = _imagej_rate(self._file.imagej_metadata or {})
            self._lay_out()
        except BaseException:
            self._file.close()
            raise

    def pictures(self) -> Pictures:
        """Yield each page but thumbnails, and Unreadable for a damaged page or a missing end."""
        for index in range(self._planes):
            if index // self._channel_stride % self._channels:
                continue
            page = self._file.pages.get(0 if self._headless else index)
            if page.is_reduced:  # a thumbnail
                continue
            require_sane_size(page.imagewidth, page.imagelength, self._path)
            try:
                pixels = self._read_raw(page, index) if self._headless else self._read(page, index)
            except Exception as error:  # each codec has errors of its own
                yield Unreadable(str(error))
            else:
                yield Picture(np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels)
        if not self._headless and not self._ends_properly():
            yield Unreadable("its later pages are missing")

    def close(self) -> None:
        """Close the TIFF file."""
        self._file.close()

    def _lay_out(self) -> None:
        axes = [(name, size) for name, size in _stated_axes(self._file) if size > 1]
        names, sizes = [name for name, _ in axes], [size for _, size in axes]
        if len(names) - ("C" in names) > 1:
            raise DeviceError(
                f"{self._path} is a stack of {' x '.join(map(str, sizes))} images (axes {''.join(names)}). "
                "Save one slice over time."
            )
        self._channels = self._channel_stride = 1
        if "C" in names and len(names) > 1:
            self._channels = sizes[names.index("C")]
            self._channel_stride = math.prod(sizes[names.index("C") + 1 :])
            self.warnings.append(f"{self._path} has {self._channels} channels. Only the first was read.")
        # ImageJ keeps the pixels in one run and the pages' headers after it, where a cut loses them.
        # Above 4 GB it writes only the first header.
        pages = self._file.pages
        self._headless = math.prod(sizes) > len(pages) and pages.first.is_final and not self._file.is_ome
        self._planes = math.prod(sizes) if self._headless else len(pages)
        self.frame_count: int | None = self._planes // self._channels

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
    if file.is_ome:
        series = file.series[0]
        return [
            (name, size) for name, size in zip(series.axes, series.shape, strict=True) if name not in "YXS"
        ]
    if (first.shaped_description or "").startswith("{"):
        stated = json.loads(first.shaped_description)
        shape, names = list(stated["shape"]), stated.get("axes", "Q" * len(stated["shape"]))
        within_page = 1
        while shape and within_page < first.size:
            within_page *= shape.pop()
        return list(zip(names, shape, strict=False))
    return []


def _imagej_rate(metadata: dict[str, Any]) -> float | None:
    """The frame rate from ImageJ's frame interval, or else its `fps`, which may be only for playback."""
    interval, fps = metadata.get("finterval"), metadata.get("fps")
    if isinstance(interval, int | float) and interval > 0:
        return 1 / (interval * IMAGEJ_UNITS_S.get(metadata.get("tunit", "s"), 1.0))
    return float(fps) if isinstance(fps, int | float) else None
