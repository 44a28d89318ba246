"""A stack of frames in one TIFF file."""

from collections.abc import Iterator
from pathlib import Path

from drivers.footage.source import Picture

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class TiffStack:
    def __init__(self, path: Path) -> None:
        import tifffile

        self._file = tifffile.TiffFile(path)
        self.frame_count: int | None = len(self._file.pages)
        metadata = self._file.imagej_metadata or {}
        self.fps: float | None = (
            1 / metadata["finterval"] if metadata.get("finterval") else metadata.get("fps")
        )

    def pictures(self, warnings: list[str]) -> Iterator[Picture]:
        for page in self._file.pages:
            yield Picture(page.asarray())

    def close(self) -> None:
        self._file.close()
