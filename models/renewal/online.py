"""The renewal process a bout at a time: surprises as bouts come, and forecasts between them."""

import math

import numpy as np

from models.renewal import families
from models.renewal.features import OWN_INTERVAL, Basis
from models.renewal.glm import activations
from models.renewal.history import UNKNOWN, Floats, RunningHistory
from models.renewal.process import RenewalProcess, Scores

_WINDOW = np.linspace(0, 1, 25)  # the parts of a forecast's window, over which the types' chances are summed


class OnlineRenewal:
    """Scores and forecasts one animal's bouts as they come, in bounded time and memory."""

    def __init__(self, process: RenewalProcess, group: int = UNKNOWN, in_tank_s: float = math.nan) -> None:
        self._process, self._group = process, group
        self._by_interval = [term for term in process.type_terms if term.feature.name == OWN_INTERVAL]
        self._others = [term for term in process.type_terms if term.feature.name != OWN_INTERVAL]
        self._began_s = in_tank_s
        self.restart()

    def restart(self) -> None:
        """Forget the bouts so far."""
        self._history = RunningHistory(self._process.hunting, self._group)
        self._ahead: tuple[Floats, Floats] | None = None

    def step(
        self,
        interval_s: float,
        bout_type: int,
        in_tank_s: float,
        prey: Floats | None = None,
        lasts_s: float = 0,
    ) -> Scores:
        """Score a bout that began at `in_tank_s`. The next interval begins `lasts_s` later."""
        began_s = in_tank_s - (0 if math.isnan(interval_s) else interval_s)
        history = self._history.before_next(began_s, interval_s, prey)
        self._history.add(interval_s, max(bout_type, UNKNOWN))
        self._began_s, self._ahead = in_tank_s + lasts_s, None
        return self._process.score(history, np.array([bout_type]))

    def forecast(self, elapsed_s: float, within_s: float) -> tuple[float, Floats]:
        """The chance that an interval this old ends within this time, and of each type if so."""
        clock = self._process.clock
        if self._ahead is None:
            history = self._history.before_next(self._began_s)
            self._ahead = (
                activations(self._process.interval_terms, history),
                activations(self._others, history),
            )
        timing, choosing = self._ahead
        # A count of c stands for intervals within half a frame of it.
        first, end = (
            max((elapsed_s + more_s - clock.floor_s) / clock.frame_s + 0.5, 0) for more_s in (0, within_s)
        )
        edges = first + (end - first) * _WINDOW
        logs = families.log_survival(self._process.family, timing, edges)
        remaining = np.exp(np.minimum.accumulate(logs) - logs[0])
        shares = remaining[:-1] - remaining[1:] + 1e-300
        intervals_s = clock.seconds((edges[:-1] + edges[1:]) / 2 - 0.5)
        for term in self._by_interval:
            assert isinstance(term.feature, Basis)
            design = term.by_group(term.feature.at(intervals_s), np.array([self._group]))
            choosing = choosing + term.matrix @ design
        chances = (families.softmax(choosing) * (shares / shares.sum())).sum(axis=1)
        return float(1 - remaining[-1]), chances
