"""What a camera has to tell the operator."""

from collections import deque
from typing import Literal

from drivers.clock import Clock
from drivers.protocols import Notice

_RATE_TOLERANCE = 0.01
_MOST_KEPT = 1000


class Notices:
    """Any thread may add one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: deque[Notice] = deque(maxlen=_MOST_KEPT)

    def add(self, kind: str, text: str, level: Literal["info", "warning", "error"] = "warning") -> None:
        self._waiting.append(Notice(self._clock.now_s(), kind, level, text))

    def compare(self, setting: str, asked: float, got: float) -> None:
        """Say so if the camera did not take a setting: a whole number exactly, any other to 1%."""
        if abs(got - asked) > (0 if isinstance(got, int) else _RATE_TOLERANCE * abs(asked)):
            self.add(
                "camera_setting",
                f"{setting} is {asked:g}, but the camera uses {got:g}. Set it to a value that it can take.",
            )

    def removed(self, cause: str) -> None:
        self.add(
            "camera_removed", f"{cause} Check its power and cable; it is taken up again when it returns."
        )

    def returned(self) -> None:
        self.add("camera_returned", "The camera is back, with its settings restored.", "info")

    def take(self) -> list[Notice]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]
