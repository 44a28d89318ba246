"""The supervisor's handle on a worker: the loop, decoder, conductor, recorder or gateway."""

import itertools

from drivers.channel import Child
from rig.processes.messages import Exposure, FromWorker, Launch, Role

_EXPOSURE_PATIENCE_S = 2.5


class Worker(Child[FromWorker]):
    """Start a worker process, exchange messages with it, and stop it."""

    def __init__(self, role: Role, launch: Launch) -> None:
        super().__init__(f"The {role} process", "rig.processes.worker", FromWorker, [role])
        self._role, self._questions = role, itertools.count()
        self.send(launch)

    def set_exposure(self, exposure_ms: float) -> Exposure:
        """Ask the loop for an exposure, once frames flow. Returns the one that the camera took."""
        self.send(asked := Exposure(next(self._questions), exposure_ms))
        while (answer := self.receive(_EXPOSURE_PATIENCE_S)) is not None:
            if isinstance(answer, Exposure) and answer.number == asked.number:
                return answer
        return Exposure(asked.number, exposure_ms, "The camera has not answered. See the run's events.")

    def close(self, patience_s: float = 1.0) -> None:
        """Stop it. Only the recorder has anything to lose by being killed, so it gets longer."""
        super().close(30.0 if self._role == "recorder" else patience_s)
