"""The one set of checks that every import and tracking of a larva passes through."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rig.bus.messages import Event
from rig.config.settings import CameraSettings
from rig.exchange.angles import typical
from rig.exchange.plausibility import POSE_COLUMNS, POSES_JUDGED, doubts_about_poses
from rig.offline.checks.losses import Losses
from rig.offline.checks.pace import measure_pace, rate_doubt, scale_doubt
from rig.recording.header import Header
from rig.recording.layout import TAIL_COLUMNS, Columns
from tracking.larva.anatomy import TAIL_MM

RATE, SIZE, UNITS, LOST = "frame_rate", "pixel_size", "units", "poses_missing"  # kinds of event
_POSE_COLUMNS = (*POSE_COLUMNS, "tail_length_px")
_BOUT_TYPES = {"animal": int, "truncated": bool} | dict.fromkeys(
    ("onset_s", "offset_s", "distance_mm", "dheading_deg", "peak_speed_mm_s"), float
)
_MOST_TRACKS = 300
_TAIL_MM = (1.5, 4.5)
_SHORTER_EXPOSURE = "Blur is the usual cause: film with a shorter exposure and more light."
_LOWER_CUT = "Blurred points are unsure: try a lower --min-confidence, such as 0.1, or leave it out."


class LarvaWatch:
    """Sees the rows that go into a recording, and keeps a bounded part of its poses to judge at the end."""

    def __init__(self, header: Header) -> None:
        self._header, self._losses = header, Losses(header.fps)
        self._poses: list[Columns] = []
        self._room = POSES_JUDGED
        self._bouts: list[Columns] = []
        self._doubted: set[str] = set()  # by a tracker, a reader, or the recording that is tracked again
        self._advice = _SHORTER_EXPOSURE

    @staticmethod
    def applies_to(header: Header) -> bool:
        """Whether the recording is an import or a tracking of larvae."""
        return header.made_by in ("import", "track") and header.settings.subject.has_tail

    def take(self, table: str, rows: Columns) -> None:
        """Take the next rows of any table."""
        if table == "poses":
            self._losses.take(rows)
            if len(kept := np.flatnonzero(rows["valid"])[: self._room]):
                self._poses.append({name: rows[name][kept] for name in _POSE_COLUMNS})
                self._room -= len(kept)
        elif table == "bouts":
            self._bouts.append({name: rows[name].copy() for name in _BOUT_TYPES})
        elif table == "events":
            for kind, level, text in zip(rows["kind"], rows["level"], rows["text"], strict=True):
                if "--min-confidence" in text:
                    self._advice = _LOWER_CUT
                if level == "warning":
                    self._doubted.add(SIZE if text.startswith("The tail is") else kind)

    def warnings(self) -> list[Event]:
        """What speaks against the recording, each with its likely cause."""
        doubts = self._doubts() if self._poses else ()
        return [
            Event(time_s=0.0, kind=kind, level="warning", text=text)
            for kind, text in doubts
            if text and kind not in self._doubted
        ]

    def _doubts(self) -> Iterator[tuple[str, str]]:
        header, poses = self._header, _joined(self._poses, _POSE_COLUMNS)
        bouts = pd.DataFrame(_joined(self._bouts, tuple(_BOUT_TYPES))).astype(_BOUT_TYPES)
        if header.made_by == "import":  # the tracker's own poses are in our units
            yield from ((UNITS, text) for text in doubts_about_poses(poses))
        groups = pd.DataFrame(poses, copy=False).groupby(["animal", "sequence"])
        tracks = [groups.get_group(key) for key in groups.size().nlargest(_MOST_TRACKS).index]
        pace = measure_pace(tracks, bouts, header.fps)
        rate, size = rate_doubt(pace), self._length_doubt(poses)
        # A wrong scale also changes speeds, and a wrong rate distances. Name the cause that is surer.
        if (size or SIZE in self._doubted) and np.isnan(pace.beat.hz) and header.fps >= 1:
            rate = ""
        elif not (rate or size or header.settings.subject.is_held):
            size = scale_doubt(pace, self._mm_per_px(poses))
        yield from ((RATE, rate), (SIZE, size))
        if not (rate or size):
            yield LOST, self._losses.doubt(bouts, self._advice)

    def _mm_per_px(self, poses: Columns) -> float | None:
        """The size of a pixel, unless the poses came in millimetres."""
        if self._header.camera:
            return self._header.camera.mm_per_px
        size_mm = self._header.settings.camera.mm_per_px
        return None if size_mm == CameraSettings().mm_per_px else size_mm

    def _length_doubt(self, poses: Columns) -> str:
        """For the trackers of plates and held larvae, which do not judge the length as they go."""
        if self._header.camera is None:
            return ""
        mm_per_px = self._header.camera.mm_per_px
        length_px = typical(poses["tail_length_px"][np.isfinite(poses[TAIL_COLUMNS[-1]])])
        if not (length_px * mm_per_px < _TAIL_MM[0] or length_px * mm_per_px > _TAIL_MM[1]):
            return ""
        return (
            f"The tail is {length_px * mm_per_px:.2g} mm long, but a larva's is about 3. If all of it is in "
            f"view, check the pixel size: --mm-per-px {TAIL_MM / length_px:.2g} would be plausible."
        )


def _joined(blocks: list[Columns], names: tuple[str, ...]) -> Columns:
    return {name: np.concatenate([block[name] for block in blocks] or [np.empty(0)]) for name in names}
