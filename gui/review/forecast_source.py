"""One animal's recorded forecasts, surprises and departures at any moment."""

import math

import numpy as np
from msgspec.structs import replace

from gui.bout_log import BoutLog
from gui.moment import DEPARTURES_S, TRACE_S, Departures, Floats, Forecasting
from rig.bus.messages import Forecast
from rig.recording.layout import to_messages
from rig.recording.reader import Recording


class ForecastReel:
    def __init__(self, recording: Recording, animal: int, log: BoutLog) -> None:
        self._recording, self._log = recording, log
        stored = recording.columns("forecasts", "animal", "bout", "rest_s", "chance")
        is_ours = (stored["animal"] == animal) & (stored["bout"] > 0) & (stored["bout"] <= len(log.rows))
        rows = np.flatnonzero(is_ours)
        # By its bout, whose time is right even where a table's sequences were laid end to end.
        times_s = log.rows["offset_s"][stored["bout"][rows] - 1] + stored["rest_s"][rows]
        self._rows = rows[np.isfinite(times_s)]
        self._chances = np.column_stack(
            [times_s[np.isfinite(times_s)], stored["bout"][self._rows], stored["chance"][self._rows]]
        )
        judged = recording.columns("surprises", "animal", "bout", "surprise_bits")
        own = judged["animal"] == animal
        self._surprises = dict(
            zip(judged["bout"][own].tolist(), judged["surprise_bits"][own].tolist(), strict=True)
        )
        self._read: tuple[int, Forecast | None] = (-1, None)

    def at(self, time_s: float, ahead_s: float) -> Forecasting:
        first, after, end = np.searchsorted(
            self._chances[:, 0], [time_s - TRACE_S, time_s + 1e-6, time_s + ahead_s]
        )
        last = self._forecast(int(after) - 1) if after else None
        age_s = time_s - self._chances[after - 1, 0] if after else math.inf
        return Forecasting.of(
            last, age_s, self._log.current(time_s), self._chances[first:end], self._surprises
        )

    def _forecast(self, place: int) -> Forecast | None:
        if self._read[0] != place:
            row = int(self._rows[place])
            columns = self._recording.columns("forecasts", rows=slice(row, row + 1))
            chances = {
                name[2:]: float(values[0]) for name, values in columns.items() if name.startswith("p_")
            }
            known = {name: chance for name, chance in chances.items() if chance >= 0}
            self._read = (place, replace(to_messages(Forecast, columns)[0], probabilities=known))
        return self._read[1]


class DepartureReel:
    def __init__(self, recording: Recording, animal: int, times_s: Floats, shifts_s: Floats) -> None:
        """`times_s` are those of the animal's frames, after each sequence has had its shift."""
        stored = recording.columns("frame_labels", "time_s", "animal", "value")
        own = stored["animal"] == animal
        own_s, values = stored["time_s"][own], stored["value"][own]
        sequences = np.cumsum(np.diff(own_s, prepend=-math.inf) < 0).clip(max=len(shifts_s) - 1)
        frames = np.searchsorted(times_s, own_s + shifts_s[sequences] - 1e-7)
        # Only a departure has a value, so the labels' names, which are slow to read, are not needed.
        kept = np.isfinite(values) & (frames < len(times_s))
        self._trace = np.column_stack([times_s, np.full(len(times_s), math.nan)])
        self._trace[frames[kept], 1] = values[kept]
        learns = recording.settings.decoders.baseline_s > 0
        self._learnt_frame = frames[kept].min(initial=len(times_s)) if learns else 0

    def at(self, frame: int, ahead_s: float) -> Departures:
        time_s, value = self._trace[frame]
        near = slice(*np.searchsorted(self._trace[:, 0], [time_s + ahead_s - DEPARTURES_S, time_s + ahead_s]))
        label = "unknown" if math.isnan(value) else "alarm" if value >= 1 else "usual"
        return Departures("learning" if frame < self._learnt_frame else label, self._trace[near])
