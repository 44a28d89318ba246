"""What `beastrig replay --out` does with a recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rig.config.loading import with_overrides
from rig.config.settings import RigSettings
from rig.offline.reprocess import models_for, reprocess
from rig.progress import Progress
from rig.recording.reader import Recording


class Replay(NamedTuple):
    """One recording, with its settings decided."""

    source: Path
    settings: RigSettings
    models: dict[str, str]

    @property
    def other_files(self) -> list[Path]:
        return []

    def write(self, out: Path, progress: Progress) -> None:
        with Recording(self.source) as recording:
            reprocess(recording, self.settings, self.models, out, progress)


def plan_replay(source: Path, overrides: Sequence[str]) -> Replay:
    with Recording(source) as recording:
        # The keys that shared the run may be long gone, and a replay is shared only if that is asked for.
        settings = with_overrides(recording.settings, ["bus.share=", *overrides])
        return Replay(source, settings, models_for(recording, settings, overrides))
