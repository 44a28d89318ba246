"""Opens footage of any supported kind, and gives its frames in one form."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from drivers.footage.folder import ImageFolder
from drivers.footage.grey import CHANNEL_COUNTS, GreyConverter
from drivers.footage.hdf5 import HDF5_SIGNATURE, HDF5_SUFFIXES, Hdf5Stack
from drivers.footage.source import Picture, Source
from drivers.footage.tiff import TIFF_SIGNATURES, TiffStack
from drivers.footage.video import Video
from drivers.protocols import DeviceError, Frame, FrameFormat


class Footage:
    """Frames read one at a time. Each iteration starts from the first; run one at a time."""

    def __init__(self, path: Path, source: Source, fps: float | None) -> None:
        self.path = path
        self.frame_count = source.frame_count
        self.warnings: list[str] = []
        self._source = source
        self._even_times = fps is not None

        first = next(source.pictures([]), None)
        if first is None or first.pixels.size == 0:
            raise DeviceError(f"{path} holds no frames. Check that it was saved and copied in full.")
        shape = first.pixels.shape
        if not (len(shape) == 2 or (len(shape) == 3 and shape[2] in CHANNEL_COUNTS)):
            raise DeviceError(
                f"The frames of {path} have the shape {shape}. Save them as grey or RGB images."
            )
        rate = fps or source.fps
        if rate is None or not 0 < rate < math.inf:
            raise DeviceError(f"{path} does not state its frame rate: give --fps.")
        self._pixel_type = first.pixels.dtype
        self.format = FrameFormat(shape[1], shape[0], rate, GreyConverter(self._pixel_type, str(path)).dtype)

    def __iter__(self) -> Iterator[Frame]:
        to_grey = GreyConverter(self._pixel_type, str(self.path))
        period_s = 1 / self.format.fps
        origin_s: float | None = None
        time_s = -period_s
        for number, picture in enumerate(self._readable_pictures()):
            self._check_matches_first(picture, number)
            if self._even_times or picture.time_s is None:
                time_s = number / self.format.fps if origin_s is None else time_s + period_s
            else:
                if origin_s is None or picture.time_s - origin_s <= time_s:
                    if origin_s is not None:
                        self._warn(f"The timestamps of {self.path} repeat or run backwards. Give --fps.")
                    origin_s = picture.time_s - (time_s + period_s)
                time_s = picture.time_s - origin_s
            pixels = to_grey(picture.pixels)
            if to_grey.clipped:
                self._warn(
                    f"Some pixels of {self.path} lay far outside the first frame's range and were clipped. "
                    "Save it as 8 or 16 bit grey."
                )
            yield Frame(number, time_s, pixels)

    def close(self) -> None:
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _readable_pictures(self) -> Iterator[Picture]:
        count, cause, notes = 0, "", list[str]()
        try:
            for picture in self._source.pictures(notes):
                yield picture
                count += 1
        except DeviceError:
            raise
        except Exception as error:  # decoders raise all manner of things on damaged data
            cause = f" ({error})"
        finally:
            for note in notes:
                self._warn(note)
        if cause:
            self._warn(
                f"{self.path} is cut short or damaged after frame {count - 1}{cause}. "
                f"The {count} frames up to there were read."
            )

    def _check_matches_first(self, picture: Picture, number: int) -> None:
        pixels, expected = picture.pixels, self.format
        which = picture.name or f"Frame {number}"
        if pixels.shape[:2] != (expected.height_px, expected.width_px):
            raise DeviceError(
                f"{which} in {self.path} is {pixels.shape[1]}x{pixels.shape[0]} pixels, but the first frame is "
                f"{expected.width_px}x{expected.height_px}. Take out the frames of another size."
            )
        if pixels.dtype.name != self._pixel_type.name:
            raise DeviceError(
                f"{which} in {self.path} has {pixels.dtype.name} pixels, but the first frame has "
                f"{self._pixel_type.name}. Save all frames with one bit depth."
            )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def open_footage(path: Path, fps: float | None = None) -> Footage:
    """Open a file or a folder of images. `fps` overrides the rate and the timestamps in the file."""
    if fps is not None and not 0 < fps < math.inf:
        raise DeviceError(f"The frame rate cannot be {fps}. Give --fps a positive number.")
    with _explaining_failure(path), ExitStack() as on_failure:
        source = _open_source(path)
        on_failure.callback(source.close)
        footage = Footage(path, source, fps)
        on_failure.pop_all()
    return footage


def _open_source(path: Path) -> Source:
    if path.is_dir():
        return ImageFolder(path)
    if not path.exists():
        raise DeviceError(f"{path} does not exist. Check the name and the folder.")
    if not path.is_file():
        raise DeviceError(f"{path} is not an ordinary file. Give a video, a stack or a folder of images.")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise DeviceError(f"{path} is empty. Check that it was saved and copied in full.")
    if start == HDF5_SIGNATURE or path.suffix.lower() in HDF5_SUFFIXES:
        return Hdf5Stack(path)
    return TiffStack(path) if start.startswith(TIFF_SIGNATURES) else Video(path)


@contextmanager
def _explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except DeviceError:
        raise
    except PermissionError as error:
        raise DeviceError(
            f"{path} may not be read. Close any program that is writing it, and check its permissions."
        ) from error
    except Exception as error:  # decoders raise all manner of things on damaged data
        raise DeviceError(
            f"{path} cannot be read as footage ({getattr(error, 'strerror', None) or error}). Check that it was "
            "copied in full, and is a video, an HDF5 file, a TIFF stack or a folder of images."
        ) from error
