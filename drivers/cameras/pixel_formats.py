"""GenICam's pixel formats, as grey frames. Values keep their range: Mono12 runs to 4095."""

import re

import cv2
import numpy as np
from numpy.typing import NDArray

from drivers.protocols import Pixels

_ONE_CHANNEL = re.compile(r"(?:Mono|Bayer(RG|GR|GB|BG))(?:(8|10|12|14|16)|(10|12)(p|Packed))")
_COLOUR = {
    "RGB8": (3, cv2.COLOR_RGB2GRAY),
    "RGB8Packed": (3, cv2.COLOR_RGB2GRAY),
    "BGR8": (3, cv2.COLOR_BGR2GRAY),
    "BGR8Packed": (3, cv2.COLOR_BGR2GRAY),
    "RGBa8": (4, cv2.COLOR_RGBA2GRAY),
    "BGRa8": (4, cv2.COLOR_BGRA2GRAY),
}
_BAYER = {
    "RG": cv2.COLOR_BayerRGGB2GRAY,
    "GR": cv2.COLOR_BayerGRBG2GRAY,
    "GB": cv2.COLOR_BayerGBRG2GRAY,
    "BG": cv2.COLOR_BayerBGGR2GRAY,
}


def readable(offered: tuple[str, ...]) -> list[str]:
    """Those of these formats that `to_grey` reads, the cheapest first: 8 bits, and then mono."""
    known = [name for name in offered if name in _COLOUR or _ONE_CHANNEL.fullmatch(name)]
    return sorted(known, key=lambda name: (dtype_of(name) != "uint8", name[:4] != "Mono", name in _COLOUR))


def dtype_of(pixel_format: str) -> str:
    """The type of the grey frames that this format gives."""
    return "uint8" if "8" in pixel_format else "uint16"


def to_grey(
    data: NDArray[np.uint8],
    pixel_format: str,
    width_px: int,
    height_px: int,
    padding_bytes: int = 0,
    is_big_endian: bool = False,
) -> Pixels:
    """A new grey frame from a buffer's bytes, whose rows each end in `padding_bytes`.

    Raises ValueError if there are too few bytes.
    """
    if pixel_format in _COLOUR:
        channels, code = _COLOUR[pixel_format]
        rows = _rows(data, width_px * channels, height_px, padding_bytes)
        return np.asarray(cv2.cvtColor(rows.reshape(height_px, width_px, channels), code), np.uint8)
    parts = _ONE_CHANNEL.fullmatch(pixel_format)
    assert parts is not None
    mosaic, bits, packed_bits, packing = parts.groups()
    if packing:
        pixels = _unpacked(data, int(packed_bits), packing, width_px, height_px, padding_bytes)
    else:
        stored = np.dtype("u1" if bits == "8" else ">u2" if is_big_endian else "<u2")
        rows = _rows(data, width_px * stored.itemsize, height_px, padding_bytes)
        pixels = rows.view(stored).astype(dtype_of(pixel_format), order="C")
    return np.asarray(cv2.cvtColor(pixels, _BAYER[mosaic]), pixels.dtype) if mosaic else pixels


def _rows(data: NDArray[np.uint8], row_bytes: int, count: int, padding_bytes: int) -> NDArray[np.uint8]:
    stride = row_bytes + padding_bytes
    if len(data) < count * stride - padding_bytes:
        raise ValueError(f"it has {len(data):,} bytes of {count * stride:,}")
    return np.lib.stride_tricks.as_strided(data, (count, row_bytes), (stride, 1), writeable=False)


def _unpacked(
    data: NDArray[np.uint8], bits: int, packing: str, width_px: int, height_px: int, padding_bytes: int
) -> NDArray[np.uint16]:
    # Without padding, a row may end within a byte, so the frame is one long row.
    count, length = (height_px, width_px) if padding_bytes else (1, width_px * height_px)
    stored_bits = bits if packing == "p" else 12
    in_group = 4 if stored_bits == 10 else 2
    rows = _rows(data, -(-length * stored_bits // 8), count, padding_bytes)
    groups, group_bytes = -(-length // in_group), in_group * stored_bits // 8
    wide = np.zeros((count, groups * group_bytes), np.uint16)
    wide[:, : rows.shape[1]] = rows
    byte = [wide[:, place::group_bytes] for place in range(group_bytes)]
    if packing == "p":  # a stream of bits, the lowest first
        starts = [divmod(place * bits, 8) for place in range(in_group)]
        values = [(byte[at] | byte[at + 1] << 8) >> shift & (1 << bits) - 1 for at, shift in starts]
    else:  # GigE Vision's: two pixels' high bytes, with their low bits in the byte between
        low = bits - 8
        mask = (1 << low) - 1
        values = [byte[0] << low | byte[1] & mask, byte[2] << low | byte[1] >> 4 & mask]
    pixels = np.stack(values, axis=-1).reshape(count, -1)[:, :length]
    return np.ascontiguousarray(pixels.reshape(height_px, width_px))
