"""A folder with one image file a frame."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drivers.footage.source import Picture
from drivers.protocols import DeviceError

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".jp2", ".webp")


class ImageFolder:
    def __init__(self, folder: Path) -> None:
        self._paths = sorted(filter(_is_image, folder.iterdir()), key=_natural_order)
        if not self._paths:
            raise DeviceError(f"{folder} holds no images. Give the folder with the frames, or a video file.")
        self.fps: float | None = None
        self.frame_count: int | None = len(self._paths)

    def pictures(self, warnings: list[str]) -> Iterator[Picture]:
        import cv2

        for path in self._paths:
            pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_ANYDEPTH)
            if pixels is None:
                raise ValueError(f"{path.name} is not a readable image")
            yield Picture(pixels, name=path.name)

    def close(self) -> None:
        """Each file is closed as soon as it is read."""


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".") and path.is_file()


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
