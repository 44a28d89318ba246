"""Opens footage of any supported kind, and gives its frames in one form."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self

from drivers.footage.fmf import FMF_SUFFIX, FlyMovie
from drivers.footage.folder import open_folder
from drivers.footage.grey import CHANNEL_COUNTS, GreyConverter
from drivers.footage.hdf5 import HDF5_SIGNATURES, HDF5_SUFFIXES, Hdf5Stack
from drivers.footage.moseq import MoseqSession, depth_file
from drivers.footage.ome_tiff import open_tiff
from drivers.footage.seq import SEQ_SIGNATURE, NorpixSequence
from drivers.footage.source import Picture, Pictures, Source, Unreadable, require_sane_size
from drivers.footage.tiff import TIFF_SIGNATURES
from drivers.footage.timestamps import rates_differ
from drivers.footage.video import Video
from drivers.protocols import DeviceError, Frame, FrameFormat


class Footage:
    """Open footage, which yields numbered, timed grey frames one at a time.

    Each iteration starts from the first frame. Run only one iteration at a time.
    """

    def __init__(self, path: Path, source: Source, fps: float | None) -> None:
        self.path = path
        self.kind, self.frame_count = source.kind, source.frame_count
        self.notes, self.warnings = list(source.notes), list(source.warnings)
        self.stated_fps = source.fps if source.fps and 1e-6 < source.fps < 1e9 else None
        self.fps_origin = "--fps or camera.fps" if fps else source.fps_origin
        self.stated_mm_per_px = source.mm_per_px
        self._source = source
        self._even_times = fps is not None

        first = _first_picture(source, path)
        shape = first.pixels.shape
        if not _is_image(shape):
            raise DeviceError(
                f"The frames of {path} have the shape {shape}. Save them as grey or RGB images."
            )
        require_sane_size(shape[1], shape[0], path)
        rate = fps or self.stated_fps or source.usual_fps
        if rate is None:
            raise DeviceError(f"{path} does not state its frame rate: give --fps.")
        if self.stated_fps and self.stated_fps == source.playback_fps:
            if not fps:
                self._warn(
                    f"{path} states only a speed for playback, and was read at those {rate:g} fps. "
                    "Give the camera's rate with --fps."
                )
        elif self.stated_fps and rates_differ(rate, self.stated_fps):
            self._warn(
                f"{path} states {self.stated_fps:.5g} fps, but was read at the {rate:g} fps given. "
                "If the file is right, leave out --fps."
            )
        self._pixel_type = first.pixels.dtype
        self.format = FrameFormat(shape[1], shape[0], rate, GreyConverter(self._pixel_type, str(path)).dtype)

    def __iter__(self) -> Iterator[Frame]:
        return self._frames(self._source.pictures)

    def read_ahead(self) -> Iterator[Frame]:
        """The same frames, decoded on all cores where the format allows. Damage can cause a long pause."""
        return self._frames(self._source.pictures_ahead)

    def _frames(self, read: Callable[[], Pictures]) -> Iterator[Frame]:
        to_grey = GreyConverter(self._pixel_type, str(self.path))
        for number, time_s, picture in self._timed(self._readable_pictures(read)):
            self._check_matches_first(picture, number)
            pixels = to_grey(picture.pixels)
            if to_grey.clipped:
                self._warn(
                    f"Some pixels of {self.path} lay far outside the first frame's range and were clipped. "
                    "Save it as 8 or 16 bit grey."
                )
            yield Frame(number, time_s, pixels)

    def close(self) -> None:
        """Release the file, if its reader holds it open."""
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _readable_pictures(self, read: Callable[[], Pictures]) -> Iterator[tuple[int, Picture]]:
        """Yield the readable frames, numbered from the first. A damaged one leaves a gap, like a drop."""
        number, last_read, skipped = 0, -1, 0
        damage: list[str] = []  # since the last frame read
        first_damage = ""
        try:
            with closing(read()) as pictures:
                for picture in pictures:
                    if isinstance(picture, Unreadable):
                        damage.append(picture.cause)
                        number += last_read >= 0
                        continue
                    if damage:
                        first_damage = first_damage or f"before frame {number} ({damage[0]})"
                        skipped += len(damage)
                        damage.clear()
                    number += picture.missed if last_read >= 0 else 0
                    yield number, picture
                    last_read, number = number, number + 1
        except DeviceError:
            raise
        except Exception as error:  # decoders raise all manner of things on damaged data
            damage.append(str(error))
        if skipped:
            self._warn(f"Damaged frames of {self.path} were skipped: {skipped}, the first {first_damage}.")
        if damage:
            self._warn(
                f"{self.path} is cut short after frame {last_read} ({damage[0]}). "
                "The frames up to there were read."
            )

    def _timed(self, pictures: Iterator[tuple[int, Picture]]) -> Iterator[tuple[int, float, Picture]]:
        """Add each frame's time. Times start at 0 and always rise, whatever the file says."""
        origin_s: float | None = None
        last_number, last_s, last_stamp_s = 0, 0.0, math.nan
        for number, picture in pictures:
            time_s = last_s + (number - last_number) / self.format.fps
            if self._even_times and picture.time_s is not None:
                self._warn_of_closed_gap(picture.time_s - last_stamp_s, number - last_number)
                last_stamp_s = picture.time_s
            if self._even_times or picture.time_s is None:
                time_s = number / self.format.fps if origin_s is None else time_s
            elif origin_s is None:
                origin_s = picture.time_s - time_s
            elif picture.time_s - origin_s > last_s:
                time_s = picture.time_s - origin_s
            else:
                self._warn(f"Timestamps in {self.path} repeat or run backwards. Give --fps to ignore them.")
                origin_s = picture.time_s - time_s
            last_number, last_s = number, time_s
            yield number, time_s, picture

    def _warn_of_closed_gap(self, step_s: float, frames: int) -> None:
        """Only a video's times show its dropped frames. Other readers count them."""
        if isinstance(self._source, Video) and step_s * (self.stated_fps or 0) > frames + 0.9:
            self._warn(
                f"The timestamps in {self.path} show dropped frames, but --fps closes those gaps, so later "
                "times are early. If the file's times are right, leave out --fps."
            )

    def _check_matches_first(self, picture: Picture, number: int) -> None:
        pixels, expected = picture.pixels, self.format
        which = picture.name or f"Frame {number}"
        if not _is_image(pixels.shape):
            raise DeviceError(
                f"{which} in {self.path} has the shape {pixels.shape}. Check that the file is whole."
            )
        if pixels.shape[:2] != (expected.height_px, expected.width_px):
            raise DeviceError(
                f"{which} in {self.path} is {pixels.shape[1]}x{pixels.shape[0]} pixels, but the first frame "
                f"is {expected.width_px}x{expected.height_px}. Take out the frames of another size."
            )
        if pixels.dtype.name != self._pixel_type.name:
            raise DeviceError(
                f"{which} in {self.path} has {pixels.dtype.name} pixels, but the first frame has "
                f"{self._pixel_type.name}. Save all frames with one bit depth."
            )

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def open_footage(path: Path, fps: float | None = None, axes: str = "") -> Footage:
    """Open a file or a folder of images. `fps` overrides the rate and the timestamps in the file.

    `axes` is the order of an HDF5 dataset's axes, such as "yxt".
    """
    if fps is not None and not 0 < fps < math.inf:
        raise DeviceError(f"The frame rate cannot be {fps}. Give --fps a positive number.")
    with _explaining_failure(path), ExitStack() as on_failure:
        source = _open_source(path, axes)
        on_failure.callback(source.close)
        if axes and not isinstance(source, Hdf5Stack):
            source.warnings.append(f"--axes is for HDF5 files, and has no effect on {path}. Leave it out.")
        footage = Footage(path, source, fps)
        on_failure.pop_all()
    return footage


def _open_source(path: Path, axes: str) -> Source:
    if depth := depth_file(path):
        return MoseqSession(depth)
    if path.is_dir():
        return open_folder(path)
    if not path.exists():
        raise DeviceError(f"{path} does not exist. Check the name and the folder.")
    if not path.is_file():
        raise DeviceError(f"{path} is not an ordinary file. Give a video, a stack or a folder of images.")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise DeviceError(f"{path} is empty. Check that it was saved and copied in full.")
    if start in HDF5_SIGNATURES or path.suffix.lower() in HDF5_SUFFIXES:
        return Hdf5Stack(path, axes)
    if start.startswith(b"MATLAB"):
        raise DeviceError(f"{path} is an older kind of MATLAB file. Save it again with the option -v7.3.")
    if start.startswith(SEQ_SIGNATURE):
        return NorpixSequence(path)
    if path.suffix.lower() == FMF_SUFFIX:
        return FlyMovie(path)
    return open_tiff(path) if start.startswith(TIFF_SIGNATURES) else Video(path)


def _is_image(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 or (len(shape) == 3 and shape[2] in CHANNEL_COUNTS)


def _first_picture(source: Source, path: Path) -> Picture:
    cause = ""
    with closing(source.pictures()) as pictures:
        for picture in pictures:
            if isinstance(picture, Unreadable):
                cause = cause or f" that can be read ({picture.cause})"
            elif picture.pixels.size:
                return picture
    raise DeviceError(f"{path} holds no frames{cause}. Check that it was saved and copied in full.")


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
        cause = getattr(error, "strerror", None) or error
        raise DeviceError(
            f"{path} cannot be read as footage ({cause}). Check that it was copied in full, "
            "and is a video, an HDF5 file, a TIFF stack, a SEQ or FMF file or a folder of images."
        ) from error
