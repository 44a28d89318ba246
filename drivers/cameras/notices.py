"""What a camera has to tell the operator."""

from collections import deque
from typing import Literal

from drivers.cameras.settings import RATE_TOLERANCE, Applied, CameraRequest
from drivers.clock import Clock
from drivers.protocols import FrameFormat, Notice

_MOST_KEPT = 1000


class Notices:
    """Any thread may add one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: deque[Notice] = deque(maxlen=_MOST_KEPT)
        self._obstacle = ""

    def add(self, kind: str, text: str, level: Literal["info", "warning", "error"] = "warning") -> None:
        self._waiting.append(Notice(self._clock.now_s(), kind, level, text))

    def compare(self, setting: str, asked: float, got: float) -> None:
        """Say so if the camera did not take a setting: a whole number exactly, any other to 1%."""
        if abs(got - asked) > (0 if isinstance(got, int) else RATE_TOLERANCE * abs(asked)):
            self.add(
                "camera_setting",
                f"{setting} is {asked:g}, but the camera uses {got:g}. Set it to a value that it can take.",
            )

    def compare_all(self, request: CameraRequest, read_back: Applied | FrameFormat) -> None:
        for name in Applied._fields:
            asked, got = getattr(request, name), getattr(read_back, name, None)
            if asked is not None and got is not None:
                self.compare(f"camera.{name}", asked, got)

    def removed(self, cause: str) -> None:
        self._obstacle = ""
        self.add(
            "camera_removed", f"{cause} Check its power and cable; it is taken up again when it returns."
        )

    def still_absent(self, obstacle: str) -> None:
        if obstacle != self._obstacle:
            self._obstacle = obstacle
            self.add("camera_absent", obstacle)

    def returned(self) -> None:
        self.add("camera_returned", "The camera is back, with its settings restored.", "info")

    def take(self) -> list[Notice]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]
