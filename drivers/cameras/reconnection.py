"""Opening a camera again without holding up the loop."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from drivers.cameras.notices import Notices
from drivers.clock import Clock
from drivers.protocols import DeviceError

RETRY_S = 0.25


class Reconnection:
    """Calls `connect` on a thread until it raises no DeviceError. Leave the device alone meanwhile."""

    def __init__(self, connect: Callable[[], None], clock: Clock, notices: Notices) -> None:
        self._connect, self._clock, self._notices = connect, clock, notices
        self._thread = ThreadPoolExecutor(1, "camera-reconnection")
        self._attempt: Future[None] | None = None
        self._due_s = 0.0
        self.under_way = False

    def begin(self, cause: str) -> None:
        """Warn that the camera has gone, and make the first attempt to reconnect due at once."""
        self._notices.removed(cause)
        self.under_way, self._due_s = True, self._clock.now_s()

    def expect_connected(self) -> None:
        """Raise DeviceError if the camera is still being reconnected."""
        if self.under_way:
            raise DeviceError("The camera is not connected. Try again when it is back.")

    def succeeds_by(self, deadline_s: float) -> bool:
        """Keep trying until this time on the rig's clock, and return whether the camera is back."""
        while True:
            if self._attempt is None:
                self._clock.sleep_until(min(self._due_s, deadline_s))
                if self._due_s > deadline_s:
                    return False
                self._attempt = self._thread.submit(self._connect)
            if not wait([self._attempt], max(0.0, deadline_s - self._clock.now_s())).done:
                self._clock.sleep_until(deadline_s)
                return False
            attempt, self._attempt = self._attempt, None
            try:
                attempt.result()
            except DeviceError as error:
                self._due_s = self._clock.now_s() + RETRY_S
                self._notices.still_absent(str(error))
            else:
                self.under_way = False
                self._notices.returned()
                return True

    def close(self) -> None:
        """Wait for any attempt under way, and end the thread."""
        self._thread.shutdown()
