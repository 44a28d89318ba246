"""A video of the tracker's work, to check by eye: the whole frame, and the animal enlarged."""

from collections.abc import Iterable
from pathlib import Path

import av

from rig.errors import RigError
from rig.files.outputs import new_file, require_new
from rig.progress import Progress
from rig.recording.reader import Recording
from rig.recording.video import StoredPicture
from rig.subjects.kinds import kind_of
from rig.subjects.overlay import PANEL_PX

PLAYBACK_FPS = 30  # every frame is shown, so faster footage plays in slow motion
_CODECS = {".mp4": "libx264", ".mov": "libx264", ".mkv": "libx264", ".avi": "mpeg4"}


def require_overlay_path(path: Path) -> None:
    """Raise a RigError unless the path is new and ends as a video file does."""
    if path.suffix.lower() not in _CODECS:
        ending = path.suffix or "nameless"
        raise RigError(f"The overlay cannot be a {ending} file. End its name with .mp4 or .avi.")
    require_new(path)


def write_overlay(
    recording: Recording, frames: Iterable[StoredPicture], path: Path, progress: Progress
) -> None:
    """Write an overlay video of the frames in which the recording's poses were measured."""
    total = recording.count("poses") // max(recording.count("animals"), 1)
    kind = path.suffix.lower()[1:].replace("mkv", "matroska")
    with new_file(path), path.open("wb") as file, av.open(file, "w", format=kind) as container:
        stream = container.add_stream(_CODECS[path.suffix.lower()], PLAYBACK_FPS, {"preset": "veryfast"})
        assert isinstance(stream, av.VideoStream)
        stream.width, stream.height, stream.bit_rate = 2 * PANEL_PX, PANEL_PX, 4_000_000
        for done, image in enumerate(kind_of(recording.settings).overlay(recording, frames), 1):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
            progress(done, total)
        container.mux(stream.encode(None))
