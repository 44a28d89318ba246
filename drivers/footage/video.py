"""A video file, in any container and codec that FFmpeg decodes."""

import itertools
import re
import statistics
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from drivers.footage.source import Picture, Pictures, Source, Unreadable, require_sane_size
from drivers.protocols import DeviceError

if TYPE_CHECKING:
    from av import VideoFrame, VideoStream
    from av.container import InputContainer

# Pixel formats whose first plane is the grey image, one integer a pixel.
LUMA_FIRST = re.compile(r"(gray|yuv[aj]?\d{3}p|nv(12|16|21|24))(\d+[lb]e)?")
PACKETS_TIMED = 100


class Video(Source):
    """Reads a file's first video stream as grey frames, through PyAV."""

    kind = "a video"

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        with self._open() as (container, stream):
            require_sane_size(stream.codec_context.width, stream.codec_context.height, path)
            self.frame_count = stream.frames or None
            self._tick_s = float(stream.time_base or 0)
            self._end_s = _stated_end_s(container, stream)
            self.fps = _frame_rate(container, stream) if _keeps_time(container) else None

    def pictures(self) -> Pictures:
        """Decode each frame with its time, and yield Unreadable for damage or an early end."""
        return self._pictures(threaded=False)

    def pictures_ahead(self) -> Pictures:
        """Decode several frames at once, on FFmpeg's threads.

        Those lose the neighbours of a damaged frame, so at the first damage it begins again without them.
        """
        given = 0
        with suppress(Exception), closing(self._pictures(threaded=True)) as pictures:
            for picture in pictures:
                if isinstance(picture, Unreadable):
                    break
                yield picture
                given += 1
            else:
                return
        with closing(self.pictures()) as pictures:
            for picture in pictures:
                if given and isinstance(picture, Picture):
                    given -= 1
                else:
                    yield picture

    def _pictures(self, threaded: bool) -> Pictures:
        timeline = _Timeline(self.fps, self._tick_s) if self.fps else None
        with self._open() as (container, stream):
            if threaded:
                stream.thread_type = "AUTO"
                # Damage that is painted over would be painted differently by threads.
                stream.codec_context.options = {"err_detect": "explode"}
            for frame in _decode(container, stream):
                if isinstance(frame, Unreadable):
                    yield frame
                else:
                    yield Picture(_grey(frame), timeline.time_of(frame) if timeline else None)
        if timeline and timeline.falls_short_of(self._end_s):
            yield Unreadable(f"it should last {self._end_s:.3f} s")

    @contextmanager
    def _open(self) -> Iterator[tuple["InputContainer", "VideoStream"]]:
        import av

        # FFmpeg gets an open file and no protocols, so neither a name nor a playlist can lead it elsewhere.
        options = {"protocol_whitelist": "none"}
        with (
            self._path.open("rb") as file,
            av.open(file, "r", container_options=options, metadata_errors="replace") as container,
        ):
            # FFmpeg would draw a text file as a film of a terminal.
            if not container.streams.video or container.format.name == "tty":
                raise DeviceError(f"{self._path} holds no video. Check that it is the file you meant.")
            yield container, container.streams.video[0]


class _Timeline:
    """The container's timestamps, freed of its rounding for as long as they fit an even rate.

    Matroska counts in milliseconds, which at hundreds of frames a second would look like jitter.
    """

    def __init__(self, fps: float, tick_s: float) -> None:
        self._period_s = 1 / fps
        self._tick_s = tick_s
        self._first_s: float | None = None
        self._end_s = 0.0
        self._even = True

    def time_of(self, frame: "VideoFrame") -> float | None:
        """The frame's time in seconds after the first, or None if it has no usable timestamp."""
        if frame.pts is None:
            return None
        if self._first_s is None:
            self._first_s = frame.time
        self._end_s = max(self._end_s, frame.time + max(frame.duration * self._tick_s, self._period_s))
        if self._tick_s > 1.001 * self._period_s:  # frames share timestamps
            return None
        elapsed_s = frame.time - self._first_s
        even_s = round(elapsed_s / self._period_s) * self._period_s
        self._even = self._even and abs(even_s - elapsed_s) < 0.999 * self._tick_s
        return even_s if self._even else elapsed_s

    def falls_short_of(self, end_s: float) -> bool:
        """Whether the frames so far end about a frame or more before this time."""
        slack_s = max(0.9 * self._period_s, 0.002)  # headers round to milliseconds
        return self._first_s is not None and end_s - self._end_s > slack_s


def _decode(container: "InputContainer", stream: "VideoStream") -> Iterator["VideoFrame | Unreadable"]:
    from av import FFmpegError

    # AVI stamps frames in the order they are stored, which with B-frames is not the order they are shown.
    restamp = container.format.name == "avi" and stream.codec_context.has_b_frames
    stamps: deque[int | None] = deque(maxlen=64)
    for packet in container.demux(stream):
        if packet.is_corrupt:  # the decoder would paint over what is missing
            yield Unreadable("a frame is incomplete")
            continue
        try:
            frames = stream.decode(packet)
        except FFmpegError as error:
            yield Unreadable(str(error.strerror))
            continue
        stamps.append(packet.dts)
        for frame in frames:
            if restamp:
                frame.pts = stamps.popleft() if stamps else None
            yield frame


def _grey(frame: "VideoFrame") -> NDArray[Any]:
    deep = max(component.bits for component in frame.format.components) > 8
    plane = frame.planes[0]
    if not LUMA_FIRST.fullmatch(frame.format.name) or plane.line_size < 0:
        return frame.to_ndarray(format="gray16le" if deep else "gray")
    dtype = np.dtype((">u2" if frame.format.is_big_endian else "<u2") if deep else "u1")
    rows = np.frombuffer(memoryview(plane), dtype).reshape(-1, plane.line_size // dtype.itemsize)
    # A copy, since the decoder predicts later frames from this one.
    return rows[: frame.height, : frame.width].copy()


def _keeps_time(container: "InputContainer") -> bool:
    """Whether the file has real times. FFmpeg makes up 25 fps for bare streams and single images."""
    from av.format import Flags

    name = container.format.name
    bare = Flags.no_timestamps in Flags(container.format.flags)
    return not (bare or name.endswith("_pipe") or name in ("image2", "mjpeg"))


def _frame_rate(container: "InputContainer", stream: "VideoStream") -> float | None:
    """The rate at which frames usually come. The stated average is too low where some were dropped."""
    stated = [float(rate) for rate in (stream.guessed_rate, stream.average_rate) if rate]
    packets = itertools.islice(container.demux(stream), PACKETS_TIMED)
    ticks = sorted(packet.pts for packet in packets if packet.pts is not None)
    if len(ticks) < 2 or not stream.time_base:
        return stated[0] if stated else None
    tick_s = float(stream.time_base)
    usual_s = tick_s * statistics.median_low(later - sooner for sooner, later in itertools.pairwise(ticks))
    mean_s = tick_s * (ticks[-1] - ticks[0]) / (len(ticks) - 1)
    slack_s = 0.999 * tick_s
    if mean_s < 0.98 * tick_s or not usual_s:  # frames come faster than the container can count
        usual_s, slack_s = mean_s, 2 * tick_s / len(ticks)
    for rate in stated:
        if abs(1 / rate - usual_s) < max(slack_s, 0.02 * usual_s):
            return rate
    return 1 / usual_s if usual_s else None


def _stated_end_s(container: "InputContainer", stream: "VideoStream") -> float:
    """When the header says the video ends, or 0."""
    tick_s = float(stream.time_base or 0)
    if container.format.name == "avi":  # FFmpeg shortens the duration to fit a cut file, but not the count
        return stream.frames * tick_s
    if tag := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3])
    return ((stream.start_time or 0) + stream.duration) * tick_s if stream.duration else 0.0
