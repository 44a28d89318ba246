"""Decodes one image, such as a PNG or a JPEG, from its bytes."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.footage.source import require_sane_size

_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"  # the width and height follow


def decode_image(content: bytes, path: Path) -> NDArray[Any] | None:
    """The image in grey, at its own bit depth; None if it cannot be decoded."""
    import cv2

    if content.startswith(_PNG_START) and len(content) >= 24:
        width_px, height_px = struct.unpack_from(">II", content, len(_PNG_START))
        require_sane_size(width_px, height_px, path)
    try:
        return cv2.imdecode(
            np.frombuffer(content, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
        )
    except cv2.error:
        return None
