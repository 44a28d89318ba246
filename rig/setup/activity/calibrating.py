"""Calibrating with the console as the operator."""

import math
import queue
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from calibration.latency_fit import ProjectionUnseen
from calibration.operator import Setup, Sight
from calibration.results import CalibrationError
from drivers.protocols import Pixels
from rig.errors import RigError
from rig.setup.calibrating.session import Session
from rig.setup.calibrating.summary import describe
from rig.setup.calibrating.terminal_operator import LEAST_SPAN_MM, SPAN_JOGS
from rig.setup.frame_quality import white_level
from rig.setup.messages import (
    FromActivity,
    Jog,
    Press,
    Preview,
    Prompt,
    StepProgress,
    StepResult,
    ToActivity,
)

SIDE_PX = 481
_LOOK_INTERVAL_S = 0.1


class ConsoleOperator:
    """A calibration's operator at the console. While it waits, it sends what the camera sees."""

    def __init__(self, send: Callable[[FromActivity], None]) -> None:
        self._send = send
        self.inbox: queue.SimpleQueue[ToActivity] = queue.SimpleQueue()
        self.look: Callable[[], Pixels] | None = None
        self._span_mm = math.inf

    def prepare(self, setup: Setup, request: str) -> None:
        """Ask for something to be set up, and wait until it is ready."""
        self._ask(Prompt(request))
        while self._receive() != Press("go_on"):
            if self.look:
                step = math.ceil(max((pixels := self.look()).shape) / SIDE_PX)
                self._show(pixels[::step, ::step] / white_level(pixels))

    def centre(self, sight: Sight, request: str) -> bool:
        """Have the camera jogged on to a mark; False if the mark is skipped. Shorter jogs zoom in."""
        field_mm = min(sight.camera.width_px, sight.camera.height_px) * sight.camera.mm_per_px
        self._ask(Prompt(request, centring=True))
        while not isinstance(message := self._receive(), Press):
            if isinstance(message, Jog):
                sight.jog(message.x_mm, message.y_mm)
                self._span_mm = max(SPAN_JOGS * math.hypot(message.x_mm, message.y_mm), LEAST_SPAN_MM)
            span_mm = min(self._span_mm, field_mm)
            self._show(sight.picture(span_mm, SIDE_PX), span_mm)
        return message.what == "go_on"

    def _ask(self, prompt: Prompt) -> None:
        while not self.inbox.empty():  # a second click must not answer the next question
            self.inbox.get()
        self._send(prompt)

    def _receive(self) -> ToActivity | None:
        try:
            return self.inbox.get(timeout=_LOOK_INTERVAL_S)
        except queue.Empty:
            return None

    def _show(self, image: NDArray[np.floating], span_mm: float = 0.0) -> None:
        self._send(Preview(np.rint(255 * image).astype(np.uint8).tobytes(), image.shape[1], span_mm))


def run_steps(session: Session, steps: tuple[str, ...], send: Callable[[FromActivity], None]) -> None:
    """Measure and save each step, and send its progress and its result."""
    sent_s = 0.0

    def progress(step: str, done: int, total: int | None) -> None:
        nonlocal sent_s
        if time.monotonic() - sent_s > _LOOK_INTERVAL_S:
            sent_s = time.monotonic()
            send(StepProgress(step, done, total))

    for step in steps:
        try:
            session.prepare(step)
            send(StepProgress(step, 0, None))
            calibration, path = session.run(step, partial(progress, step))
        except CalibrationError as error:
            if len(steps) == 1 or not isinstance(error, ProjectionUnseen):
                raise RigError(f"The step {step} was refused. {error}") from error
            send(StepResult(step, f"{step}: passed over. {error}"))
        else:
            send(StepResult(step, describe(calibration.fit), str(path.with_suffix(".png").absolute())))
