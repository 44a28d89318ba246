"""A video file, in any container and codec that FFmpeg decodes."""

from collections.abc import Iterator
from pathlib import Path

from drivers.footage.source import Picture


class Video:
    def __init__(self, path: Path) -> None:
        import av

        self._path = path
        with path.open("rb") as file, av.open(file, "r", options={"protocol_whitelist": "none"}) as container:
            stream = container.streams.video[0]
            self.fps: float | None = float(stream.average_rate or 0) or None
            self.frame_count: int | None = stream.frames or None

    def pictures(self, warnings: list[str]) -> Iterator[Picture]:
        import av

        with (
            self._path.open("rb") as file,
            av.open(file, "r", options={"protocol_whitelist": "none"}) as container,
        ):
            for frame in container.decode(video=0):
                deep = frame.format.components[0].bits > 8
                yield Picture(frame.to_ndarray(format="gray16le" if deep else "gray"), frame.time)

    def close(self) -> None:
        """The file is open only while it is read."""
