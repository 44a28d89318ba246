"""A folder with one image file a frame."""

import itertools
import re
from collections import Counter
from contextlib import closing
from pathlib import Path

from drivers.footage.images import decode_image
from drivers.footage.ome_tiff import open_tiff, parts_of
from drivers.footage.source import Picture, Pictures, Source, Unreadable
from drivers.footage.tiff import TIFF_SUFFIXES, TiffStack
from drivers.protocols import DeviceError

IMAGE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".jp2", ".webp")
NUMBER = re.compile(r"(\d+)")
_CLOCK_FRACTION = re.compile(r"(?<=(?<!\d)\d{10}\.)\d+")  # of the seconds since 1970, where .25 precedes .5


class ImageFolder(Source):
    """Reads a folder's image files as frames, in the natural order of their names."""

    kind = "a folder of images"

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        images = sorted(filter(_is_image, folder.iterdir()), key=_natural_order)
        if not images:
            raise DeviceError(f"{folder} holds no images. Give the folder with the frames, or a video file.")
        self._paths = self._main_series(images)
        self._check_numbering()
        self._inspect_first()
        self.frame_count = len(self._paths)

    def pictures(self) -> Pictures:
        """Decode each file as a grey frame, or yield Unreadable for one that cannot be decoded."""
        for path in self._paths:
            try:
                # Not cv2.imread, which cannot open a name with accents on Windows.
                pixels = decode_image(path.read_bytes(), path)
            except OSError:
                pixels = None
            if pixels is None:
                yield Unreadable(f"{path.name} is not a readable image")
            else:
                yield Picture(pixels, name=path.name)

    def _main_series(self, images: list[Path]) -> list[Path]:
        """Keep the images whose names differ only in their numbers, if they are most of them.

        The rest are then backgrounds, previews and the like.
        """
        [(pattern, count)] = Counter(map(_pattern, images)).most_common(1)
        if 1 < count <= len(images) / 2:
            names = " and ".join(each for each, _ in Counter(map(_pattern, images)).most_common(2))
            self.warnings.append(
                f"{self._folder} holds several series of images, such as {names}. They were all read as one "
                "film, in the order of their names. Keep one series in a folder."
            )
        if not len(images) / 2 < count < len(images):
            return images
        others = [path.name for path in images if _pattern(path) != pattern]
        self.warnings.append(
            f"Images in {self._folder} named unlike the rest were left out: "
            f"{len(others)}, such as {others[0]}."
        )
        return [path for path in images if _pattern(path) == pattern]

    def _check_numbering(self) -> None:
        steps: Counter[int] = Counter()
        gap = restart = ""
        for before, after in itertools.pairwise(self._paths):
            if _natural_order(before) == _natural_order(after):
                raise DeviceError(
                    f"{before.name} and {after.name} in {self._folder} are the same frame by their names. "
                    "Keep one series of images in a folder."
                )
            step = _last_number(after) - _last_number(before)
            steps[step] += 1
            if step > 1 and not gap:
                gap = f"between {before.name} and {after.name}"
            if step < 0 and _pattern(before) == _pattern(after):
                restart = restart or after.name
        if restart and steps[1] > steps.total() / 2:
            self.warnings.append(
                f"The numbers in {self._folder} start again at {restart}. If it holds several films or "
                "cameras, they were read as one: keep one series in a folder."
            )
        if gap and steps[1] > 0.8 * steps.total():
            self.warnings.append(
                f"Numbers are missing in {self._folder}, first {gap}. The frames were timed as if none were."
            )

    def _inspect_first(self) -> None:
        """Take the pixel size from the first image, and refuse a folder of stacks."""
        first = self._paths[0]
        if first.suffix.lower() in TIFF_SUFFIXES:
            with closing(TiffStack(first)) as stack:
                if (stack.frame_count or 0) > 1:
                    raise DeviceError(
                        f"{first} is a stack of {stack.frame_count} frames. Give one stack at a time."
                    )
                self.mm_per_px = stack.mm_per_px


def open_folder(folder: Path) -> Source:
    """The reader of a folder's images: as an OME-TIFF series if they are the files of one."""
    tiffs = [path for path in folder.iterdir() if _is_image(path) and path.suffix.lower() in TIFF_SUFFIXES]
    if len(tiffs) > 1 and set(parts_of(min(tiffs))) == set(tiffs):
        return open_tiff(min(tiffs))
    return ImageFolder(folder)


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".") and path.is_file()


def _natural_order(path: Path) -> list[str | int]:
    parts = NUMBER.split(_CLOCK_FRACTION.sub(lambda found: found[0].ljust(9, "0"), path.stem.casefold()))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _pattern(path: Path) -> str:
    return NUMBER.sub("#", path.stem.casefold())


def _last_number(path: Path) -> int:
    return int(["0", *NUMBER.findall(path.stem)][-1])
