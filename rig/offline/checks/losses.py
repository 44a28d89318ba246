"""Whether poses are missing just where the larva moved."""

import numpy as np
import pandas as pd

from rig.exchange.angles import Floats
from rig.recording.layout import Columns
from tracking.bouts.jumps import HIDDEN_MM_S, HIDDEN_S, LEAST_JUMP_MM

_LONGEST_S = 1.0  # a larva that is gone for longer has left the view, or is hidden by something
# Escapes are few, so moves are counted among those of their own size.
_SIZES_MM = (LEAST_JUMP_MM, 8.0)  # any bout, and two lengths of the body
_HIDDEN_SHARE = 0.25
_ANIMAL, _SEQUENCE, _TIME, _X, _Y = range(5)


class Losses:
    """The short gaps in each animal's poses after which it was elsewhere. It takes poses block by block."""

    def __init__(self, fps: float) -> None:
        self._frame_s, self._least_step_s = 1 / fps, np.inf
        self._last: Floats = np.empty((0, 5))  # each animal's newest pose
        self._gaps: list[Floats] = []

    def take(self, poses: Columns) -> None:
        """Take the next rows of the table `poses`."""
        new = np.column_stack([poses[name] for name in ("animal", "sequence", "time_s", "x_mm", "y_mm")])
        rows = np.concatenate([self._last, new[poses["valid"] & np.isfinite(new).all(axis=1)]])
        if not len(rows):
            return
        rows = rows[np.argsort(rows[:, _ANIMAL], kind="stable")]
        steps = np.diff(rows, axis=0)
        self._last = rows[np.append(steps[:, _ANIMAL] != 0, True)]
        spans_s, moved_mm = steps[:, _TIME], np.hypot(steps[:, _X], steps[:, _Y])
        follows = (steps[:, _ANIMAL] == 0) & (steps[:, _SEQUENCE] == 0)
        self._least_step_s = spans_s[follows].min(initial=self._least_step_s)
        frame_s = max(self._frame_s, self._least_step_s)  # a table may keep only every nth frame
        is_gap = follows & (spans_s > max(1.5 * frame_s, HIDDEN_S[0])) & (spans_s <= _LONGEST_S)
        at = np.flatnonzero(is_gap & (moved_mm > LEAST_JUMP_MM) & (moved_mm <= HIDDEN_MM_S * spans_s))
        if len(at):
            self._gaps.append(np.c_[rows[at, _ANIMAL], rows[at, _TIME], rows[at + 1, _TIME], moved_mm[at]])

    def doubt(self, bouts: pd.DataFrame, advice: str) -> str:
        """A warning if many moves of some size were made in gaps, and are no part of a whole bout."""
        if not self._gaps:
            return ""
        gaps = pd.DataFrame(np.concatenate(self._gaps), columns=["animal", "from_s", "to_s", "moved_mm"])
        whole = bouts[~bouts["truncated"]]
        before = pd.merge_asof(
            gaps.astype({"animal": int}).sort_values("to_s"),
            bouts.sort_values("onset_s"),
            left_on="to_s",
            right_on="onset_s",
            by="animal",
        )
        # A bout may be truncated for another reason, and lack only a little of its path here.
        is_spoilt = before["truncated"].eq(True) & (2 * before["moved_mm"] > before["distance_mm"])
        hidden = before[is_spoilt | ~(before["offset_s"] > before["from_s"])]
        for size_mm in _SIZES_MM:
            count = int((hidden["moved_mm"] >= size_mm).sum())
            total = count + int((whole["distance_mm"] >= size_mm).sum())
            if count and count >= _HIDDEN_SHARE * total:
                worst = hidden.sort_values("moved_mm").iloc[-1]
                who = f"animal {worst.animal:.0f}" if len(self._last) > 1 else "it"
                return (
                    f"Poses are missing just where the larva moved, in {count:,} of its {total:,} moves of "
                    f"over {size_mm:g} mm, so those bouts are truncated or absent. From {worst.from_s:.2f} "
                    f"to {worst.to_s:.2f} s {who} went {worst.moved_mm:.0f} mm unseen. {advice}"
                )
        return ""
