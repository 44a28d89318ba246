"""When a Firmata message's cause happened. The board sends no time, so it is told from the arrival."""

from collections import deque

from drivers.lines.settings import IoSettings
from drivers.protocols import DeviceError

MESSAGE_BYTES = 3  # of a port's levels, a sample, or a command that sets a level
FIRMWARE_S = 0.00002  # between a pin and the wire, either way
CONVERSION_S = 0.00011  # of one analog sample
BUFFER_BYTES = 64  # once this many wait to be sent, the firmware stops looking at its pins
_BITS_A_BYTE = 10
_FULL_SHARE = 0.88
_SAMPLES_SHARE = 0.55  # of the link; the rest is left for edges


def check_rate(settings: IoSettings) -> None:
    """Refuse a sample rate that the firmware cannot keep, or that would crowd the edges out."""
    if not (count := sum(not line.is_digital for line in settings.inputs.values())):
        return
    most_hz = min(1000.0, _SAMPLES_SHARE * settings.baud / (_BITS_A_BYTE * MESSAGE_BYTES * count))
    interval_ms = max(round(1000 / settings.sample_hz), 1)
    if 1000 / interval_ms > most_hz or settings.sample_hz > 1000:
        raise DeviceError(
            f"At {settings.baud} baud, Firmata cannot sample {count} analog inputs at "
            f"{settings.sample_hz:g} Hz. Set io.sample_hz to {1000 / -(-1000 // most_hz):.4g} or less."
        )
    if abs(interval_ms * settings.sample_hz / 1000 - 1) > 0.01:
        raise DeviceError(
            f"Firmata samples a whole number of milliseconds apart, so not at {settings.sample_hz:g} Hz. "
            f"Set io.sample_hz to {1000 / interval_ms:.4g}."
        )


class Arrivals:
    """Follows the bytes that each look at the port finds."""

    def __init__(self, settings: IoSettings, now_s: float) -> None:
        self.byte_s = _BITS_A_BYTE / settings.baud
        self.before_s = self.now_s = self._began_s = now_s  # the last look's bytes came between the first two
        self._usual_wait_s = MESSAGE_BYTES * len(settings.inputs) * self.byte_s  # behind the other inputs
        self._looks: deque[tuple[float, float, int]] = deque()  # between when its bytes came, and how many
        self._edge_s, self._burst = -1.0, 0  # the last look with an edge, and how many came close before it

    def look(self, began_s: float, now_s: float, count: int) -> None:
        """A look between these two times found this many bytes."""
        self.before_s, self.now_s, self._began_s = self._began_s, now_s, began_s
        self._looks.append((self.before_s, now_s, count))
        while len(self._looks) > 1 and now_s - self._looks[1][0] >= BUFFER_BYTES * self.byte_s:
            self._looks.popleft()

    def forget(self) -> None:
        """Leave what has come so far out of the load."""
        self._looks.clear()

    def full_since_s(self) -> float | None:
        """Since when the link has been full, if that is for long enough to have held the firmware up."""
        since_s = self._looks[0][0] if self._looks else self.now_s
        busy_s = self.byte_s * sum(count for *_, count in self._looks)
        is_full = busy_s >= _FULL_SHARE * max(self.now_s - since_s, BUFFER_BYTES * self.byte_s)
        return since_s - BUFFER_BYTES * self.byte_s if is_full else None

    def cause_of(self, place: float, is_digital: bool, is_full: bool) -> tuple[float, float]:
        """When a message's pin was read, and how far off that may be.

        `place` is where it lies among the last look's bytes, from 0 to 1.
        """
        message_s, apart_s = MESSAGE_BYTES * self.byte_s, self.now_s - self.before_s
        if is_digital:  # the edges of a burst queue behind each other
            self._burst = self._burst + 1 if self.before_s - self._edge_s <= message_s else 0
            self._edge_s = self.now_s
        since_s = self.before_s - message_s - self._usual_wait_s
        others = sum(count for _, end_s, count in self._looks if end_s >= since_s) - MESSAGE_BYTES
        wait_s = min(max(others, 0) * self.byte_s, self._usual_wait_s) + is_digital * self._burst * message_s
        longest_s = (BUFFER_BYTES + MESSAGE_BYTES) * self.byte_s
        wait_s = longest_s if is_full else min(wait_s + CONVERSION_S, longest_s)
        time_s = self.before_s + place * apart_s - message_s - (FIRMWARE_S if is_digital else CONVERSION_S)
        return time_s, max(place, 1 - place) * apart_s + wait_s
