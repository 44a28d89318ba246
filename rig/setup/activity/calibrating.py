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
from rig.setup.activity.messages import Jog, Measured, Order, Press, Progressed, Report, Request, Seen
from rig.setup.calibrating.session import Session
from rig.setup.calibrating.summary import describe
from rig.setup.calibrating.terminal_operator import LEAST_SPAN_MM, SPAN_JOGS
from rig.setup.frame_quality import white_level

SIDE_PX = 481
_LOOK_INTERVAL_S = 0.1


class ConsoleOperator:
    """While it waits for an answer it sends what the camera sees."""

    def __init__(self, send: Callable[[Report], None]) -> None:
        self._send = send
        self.orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self.look: Callable[[], Pixels] | None = None
        self._span_mm = math.inf

    def prepare(self, setup: Setup, request: str) -> None:
        self._ask(Request(request))
        while self._next_order() != Press("go_on"):
            if self.look:
                step = math.ceil(max((pixels := self.look()).shape) / SIDE_PX)
                self._show(pixels[::step, ::step] / white_level(pixels))

    def centre(self, sight: Sight, request: str) -> bool:
        """Shorter jogs zoom in."""
        field_mm = min(sight.camera.width_px, sight.camera.height_px) * sight.camera.mm_per_px
        self._ask(Request(request, centring=True))
        while not isinstance(order := self._next_order(), Press):
            if isinstance(order, Jog):
                sight.jog(order.x_mm, order.y_mm)
                self._span_mm = max(SPAN_JOGS * math.hypot(order.x_mm, order.y_mm), LEAST_SPAN_MM)
            span_mm = min(self._span_mm, field_mm)
            self._show(sight.picture(span_mm, SIDE_PX), span_mm)
        return order.what == "go_on"

    def _ask(self, request: Request) -> None:
        while not self.orders.empty():  # a second click must not answer the next question
            self.orders.get()
        self._send(request)

    def _next_order(self) -> Order | None:
        try:
            return self.orders.get(timeout=_LOOK_INTERVAL_S)
        except queue.Empty:
            return None

    def _show(self, picture: NDArray[np.floating], span_mm: float = 0.0) -> None:
        self._send(Seen(np.rint(255 * picture).astype(np.uint8).tobytes(), picture.shape[1], span_mm))


def run_steps(session: Session, steps: tuple[str, ...], send: Callable[[Report], None]) -> None:
    told_s = 0.0

    def progress(step: str, done: int, total: int | None) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > _LOOK_INTERVAL_S:
            told_s = time.monotonic()
            send(Progressed(step, done, total))

    for step in steps:
        try:
            session.prepare(step)
            send(Progressed(step, 0, None))
            calibration, path = session.run(step, partial(progress, step))
        except CalibrationError as error:
            if len(steps) == 1 or not isinstance(error, ProjectionUnseen):
                raise RigError(f"The step {step} was refused. {error}") from error
            send(Measured(step, f"{step}: passed over. {error}"))
        else:
            send(Measured(step, describe(calibration.fit), str(path.with_suffix(".png").absolute())))
