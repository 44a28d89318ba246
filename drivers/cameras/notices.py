"""What a camera has to tell the operator."""

from collections import deque
from typing import Literal

from drivers.cameras.settings import RATE_TOLERANCE, Applied, CameraRequest
from drivers.clock import Clock
from drivers.protocols import FrameFormat, Notice

_MOST_KEPT = 1000


class Notices:
    """A queue of a camera's notices for the operator. Any thread may add one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: deque[Notice] = deque(maxlen=_MOST_KEPT)
        self._obstacle = ""

    def add(self, kind: str, text: str, level: Literal["info", "warning", "error"] = "warning") -> None:
        """Queue a notice, stamped with the present time. The oldest is dropped if the queue is full."""
        self._waiting.append(Notice(self._clock.now_s(), kind, level, text))

    def compare(self, setting: str, asked: float, got: float) -> None:
        """Warn if the camera did not take a setting: a whole number exactly, any other to 1%."""
        if abs(got - asked) > (0 if isinstance(got, int) else RATE_TOLERANCE * abs(asked)):
            self.add(
                "camera_setting",
                f"{setting} is {asked:g}, but the camera uses {got:g}. Set it to a value that it can take.",
            )

    def compare_all(self, request: CameraRequest, read_back: Applied | FrameFormat) -> None:
        """Warn of each part of the requested region, rate and exposure that reads back differently."""
        for name in Applied._fields:
            asked, got = getattr(request, name), getattr(read_back, name, None)
            if name == "exposure_ms" and got == 0:
                self.add(
                    "camera_setting",
                    "The camera has no exposure to set or read, so camera.exposure_ms is not used. "
                    "Frames are dated by the end of their exposure.",
                )
            elif asked is not None and got is not None:
                self.compare(f"camera.{name}", asked, got)

    def removed(self, cause: str) -> None:
        """Warn that the camera has gone. `cause` is a whole sentence."""
        self._obstacle = ""
        self.add(
            "camera_removed", f"{cause} Check its power and cable; it is taken up again when it returns."
        )

    def still_absent(self, obstacle: str) -> None:
        """Warn of why the camera cannot be reopened, unless the reason is the same as last time."""
        if obstacle != self._obstacle:
            self._obstacle = obstacle
            self.add("camera_absent", obstacle)

    def returned(self) -> None:
        """Report that the camera is connected again."""
        self.add("camera_returned", "The camera is back, with its settings restored.", "info")

    def take(self) -> list[Notice]:
        """Remove and return the waiting notices, oldest first."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]
