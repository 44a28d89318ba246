"""Screenshots and clips of the views, just as they look."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QObject, pyqtSignal
from PyQt5.QtGui import QImage

from gui.background import BackgroundWorker
from gui.moment import Moment
from rig.errors import RigError
from rig.files.outputs import new_file, require_suffix

if TYPE_CHECKING:
    from gui.review.recording_source import RecordingSource

CLIP_FPS = 30
Render = Callable[[Moment], QImage]


def save_screenshot(image: QImage, path: Path) -> str:
    """Write a PNG, and return the text that reports it. A name that is taken is refused."""
    require_suffix(path, "A screenshot", ".png")
    with new_file(path):
        if not image.save(str(path), "PNG"):
            raise RigError(f"{path} cannot be written. Free some space, or choose another place.")
    return f"Wrote {path}"


class Clip(QObject):
    """Writes an MP4, a frame at a time so that the window stays alive. A failure leaves no file."""

    progressed = pyqtSignal(float)
    ended = pyqtSignal(str)  # why it failed; empty if it did not

    def __init__(
        self, worker: BackgroundWorker, source: "RecordingSource", path: Path, render: Render
    ) -> None:
        super().__init__()
        self._worker, self._source, self.path, self._render = worker, source, path, render
        self._frames: list[int] = []
        self._done, self._is_over = 0, False
        self._open = ExitStack()
        self._stream: Any = None

    def begin(self, start_s: float, end_s: float, speed: float) -> None:
        """Start writing this stretch of the recording, played at `speed` times real time."""
        source = self._source
        times_s = np.arange(max(start_s, source.times_s[0]), min(end_s, source.end_s), speed / CLIP_FPS)
        self._frames = [source.frame_at(time_s) for time_s in times_s.tolist() or [end_s]]
        self._next()

    def cancel(self, why: str = "The export was cancelled.") -> None:
        """Stop, delete the file, and emit `ended` with the reason."""
        if not self._is_over:
            self._is_over = True
            self._worker.run(self._discard, lambda _: self.ended.emit(why), lambda _: self.ended.emit(why))

    def _next(self, _: object = None) -> None:
        if self._is_over:
            return
        self.progressed.emit(self._done / len(self._frames))
        if self._done == len(self._frames):
            self._worker.run(self._finish, lambda _: self.ended.emit(""), self.cancel)
        else:
            frame, self._done = self._frames[self._done], self._done + 1
            self._worker.run(lambda: self._source.moment(frame), self._show, self.cancel)

    def _show(self, moment: Moment) -> None:
        if not self._is_over:
            image = self._render(moment).convertToFormat(QImage.Format_RGBA8888)
            self._worker.run(lambda: self._encode(image), self._next, self.cancel)

    def _encode(self, image: QImage) -> None:
        import av

        even = pg.functions.ndarray_from_qimage(image)[: image.height() // 2 * 2, : image.width() // 2 * 2]
        if self._stream is None:
            require_suffix(self.path, "A clip", ".mp4")
            file = self._open.enter_context(self._open.enter_context(new_file(self.path)).open("wb"))
            container = self._open.enter_context(av.open(file, "w", format="mp4"))
            self._stream = container.add_stream("libx264", CLIP_FPS, {"preset": "veryfast", "crf": "20"})
            self._stream.height, self._stream.width, _ = even.shape
            self._stream.thread_count = 1  # a run may be going on
        self._write(av.VideoFrame.from_ndarray(np.ascontiguousarray(even), format="rgba"))

    def _write(self, frame: object) -> None:
        try:
            self._stream.container.mux(self._stream.encode(frame))
        except OSError as error:
            raise RigError(f"{self.path} cannot be written: {error}. Choose another place.") from error

    def _finish(self) -> None:
        self._write(None)
        self._open.close()

    def _discard(self) -> None:
        with self._open:
            raise RigError("The clip is unfinished.")
