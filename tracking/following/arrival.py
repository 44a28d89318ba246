"""Whether the gantry will still be moving when the next command reaches it."""

from tracking.following.axis import Trajectory
from tracking.following.settings import StageSettings


class Arrival:
    """Plays the follower's targets through the gantry's settings, less the delay that all commands share."""

    def __init__(self, stage: StageSettings) -> None:
        self._limits = stage.acceleration_mm_s2, stage.speed_mm_s
        self._axes: tuple[Trajectory, ...] = ()
        self._unplayed: tuple[float, complex] | None = None

    def commanded(self, now_s: float, here: complex, target: complex) -> None:
        """Note a target. It is played only when needed, so that its own command does not wait for that."""
        self._play()
        self._axes = self._axes or (Trajectory(here.real), Trajectory(here.imag))
        self._unplayed = now_s, target

    def is_after(self, now_s: float) -> bool:
        """Whether a command that is sent now finds the gantry still moving."""
        self._play()
        return any(axis.end.start_s > now_s for axis in self._axes)

    def _play(self) -> None:
        if self._unplayed:
            (time_s, target), self._unplayed = self._unplayed, None
            for axis, target_mm in zip(self._axes, (target.real, target.imag), strict=True):
                axis.move(time_s, target_mm, *self._limits)
