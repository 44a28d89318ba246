"""An OME-TIFF series, which may lie in several files."""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from drivers.footage.ome import Plane, Series, read_series
from drivers.footage.source import Pictures, Source, Unreadable
from drivers.footage.tiff import TiffStack, doubt_pages, elapsed_s
from drivers.footage.timestamps import StampedSource
from drivers.protocols import DeviceError


class OmeTiff(StampedSource):
    """Reads the frames of a series from all of its files, whichever of them was named."""

    kind, fps_origin = "an OME-TIFF series", "its OME metadata"

    def __init__(self, path: Path, series: Series) -> None:
        super().__init__()
        self._series = series
        self._planes = [plane for plane in series.planes if series.paths[plane.part]]
        self._describe(path)
        self._set_pixel_size(*series.pixel_mm, path)
        stamps_s = [plane.time_s for plane in self._planes]
        if not any(map(math.isfinite, stamps_s)):
            stamps_s = [
                time_s
                for stack, planes in self._stacks()
                for time_s in elapsed_s(stack and stack.pages, [plane.page for plane in planes])
            ]
        self._set_times(stamps_s, series.fps, path)
        if self._times_s is None and self._planes:
            self.frame_count = self._planes[-1].number - self._planes[0].number + 1
        if len(series.paths) == 1:  # as an array is saved
            for stack, planes in self._stacks():
                if stack:
                    self._doubt(stack, planes, path)

    def _doubt(self, stack: TiffStack, planes: list[Plane], path: Path) -> None:
        doubt_pages(self, lambda index: stack.read_page(planes[index].page), len(planes), path)

    def pictures(self) -> Pictures:
        """Yield each frame. Those of an absent file leave a gap, as if they had been dropped."""
        index, last = 0, -1
        for stack, planes in self._stacks():
            for plane in planes:
                pixels = stack.read_page(plane.page) if stack else Unreadable(f"{plane.part.name} is damaged")
                if isinstance(pixels, Unreadable):
                    yield pixels
                else:
                    picture = self._stamped(pixels, index)
                    yield (
                        picture._replace(missed=plane.number - last - 1)
                        if picture.time_s is None
                        else picture
                    )
                index, last = index + 1, plane.number
        if self._series.planes and self._series.planes[-1].number + 1 < self._series.frames:
            yield Unreadable(f"it should have {self._series.frames:,} frames")

    def _stacks(self) -> Iterator[tuple[TiffStack | None, list[Plane]]]:
        """Each file in turn, open, with its planes. None stands for one that cannot be opened."""
        for part, planes in itertools.groupby(self._planes, lambda plane: plane.part):
            path, stack = self._series.paths[part], None
            with suppress(Exception):  # decoders raise all manner of things on damaged data
                stack = TiffStack(path, as_pages=True) if path else None
            try:
                yield stack, list(planes)
            finally:
                if stack:
                    stack.close()

    def _describe(self, path: Path) -> None:
        series = self._series
        found = [each.name for each in series.paths.values() if each]
        if len(found) > 1:
            names = ", ".join(found if len(found) < 5 else [found[0], "...", found[-1]])
            self.notes.append(f"Its {len(found):,} files were joined: {names}.")
        if absent := [part.name or part.uuid for part, each in series.paths.items() if not each]:
            is_late = self._planes and self._planes[0] != series.planes[0]
            self.warnings.append(
                f"The series of {path} lacks {', '.join(absent[:5])}{' and more' * (len(absent) > 5)}, with "
                f"{len(series.planes) - len(self._planes):,} of its {series.frames:,} frames. "
                + (f"Times count from its frame {self._planes[0].number:,}. " if is_late else "")
                + "Put all its files in one folder."
            )
        if series.channels > 1:
            self.warnings.append(f"{path} has {series.channels} channels. Only the first was read.")
        if series.others:
            self.warnings.append(
                f"{path} holds {series.others + 1} series, such as stage positions. Only the first of the "
                "longest was read. Save each in a file of its own."
            )


def open_tiff(path: Path) -> Source:
    """The reader of a TIFF file: of its whole series if it is an OME-TIFF."""
    try:
        series = read_series(path)
    except ValueError as error:
        stack = TiffStack(path)
        stack.warnings.append(
            f"The OME metadata of {path} cannot be used ({error}). The pages of this file alone were read "
            "as frames, which is wrong if the series has more files or channels."
        )
        return stack
    if series is None:
        return TiffStack(path)
    if len(series.paths) == 1 and series.frames == 1:  # pages may have been added after the XML was written
        with closing(TiffStack(path)) as stack:
            if (stack.frame_count or 0) > 1:
                return TiffStack(path)
    return OmeTiff(path, series)


def parts_of(path: Path) -> list[Path]:
    """The files that are present of the series to which a file belongs, in order. Most are alone."""
    with suppress(ValueError, OSError, DeviceError):
        if series := read_series(path):
            return list(dict.fromkeys(filter(None, series.paths.values())))
    return [path]
