"""What `beastrig replay --out` does with a recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rig.config.loading import with_overrides
from rig.config.plugin_settings import missing_plugins_warning, without_missing_plugins
from rig.config.settings import RigSettings
from rig.experiment.plan import read_rules
from rig.offline.reprocess import models_for, reprocess
from rig.progress import Progress
from rig.recording.reader import Recording


class Replay(NamedTuple):
    """One recording, with its settings decided."""

    source: Path
    settings: RigSettings
    models: dict[str, str]
    warning: str

    @property
    def other_files(self) -> list[Path]:
        """The files besides the source that its output depends on: none, as it holds its models."""
        return []

    def write(self, out: Path, progress: Progress) -> None:
        """Write the copy, segmented and decoded afresh."""
        with Recording(self.source) as recording:
            reprocess(recording, self.settings, self.models, out, progress)


def plan_replay(source: Path, overrides: Sequence[str]) -> Replay:
    """Decide a replay's settings and models: the recording's own, then the overrides."""
    with Recording(source) as recording:
        # The keys that shared the run may be long gone, and a replay is shared only if that is asked for.
        settings = with_overrides(without_missing_plugins(recording.settings), ["bus.share=", *overrides])
        models = models_for(recording, settings, overrides)
        if settings.protocol.rules != recording.settings.protocol.rules:
            read_rules(settings, models)  # stored rules may wait on a missing plug-in, but new ones may not
        return Replay(source, settings, models, missing_plugins_warning(recording.settings, settings))
