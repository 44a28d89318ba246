"""What `beastrig track` does with each kind of source."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from drivers.footage import open_footage
from drivers.footage.moseq import depth_file, read_metadata
from drivers.protocols import DeviceError
from rig.config.loading import load_settings, with_overrides
from rig.config.plugin_settings import without_missing_plugins
from rig.config.settings import PRESETS, RigSettings
from rig.errors import RigError
from rig.files.outputs import require_new
from rig.modelling.live_models import ModelTexts, model_paths, named_models, not_overridden
from rig.offline.track import track_again, track_footage
from rig.progress import Progress
from rig.recording.reader import Recording, is_recording
from rig.recording.video import StoredPicture
from rig.terminal.status import progress_bar


class Tracking(NamedTuple):
    """One source, with its settings decided."""

    source: Path
    is_recording: bool
    settings: RigSettings
    models: ModelTexts

    @property
    def other_files(self) -> list[Path]:
        """The model files that the result depends on."""
        return [] if self.is_recording else list(model_paths(self.settings).values())

    def write(self, out: Path, progress: Progress) -> None:
        """Track the source into the recording `out`."""
        if self.is_recording:
            with Recording(self.source) as recording:
                track_again(recording, self.settings, self.models, out, progress)
        else:
            with open_footage(self.source, self.settings.camera.fps) as footage:
                track_footage(footage, self.settings, out, progress)

    def draw(self, out: Path, overlay: Path, progress: Progress) -> None:
        """Write an overlay video of the source, with the poses of the recording `out`."""
        from rig.offline.overlay import write_overlay

        with Recording(out) as tracked:
            if self.is_recording:
                with Recording(self.source) as recording:
                    write_overlay(tracked, recording.video(), overlay, progress)
            else:
                with open_footage(self.source, self.settings.camera.fps) as footage:
                    frames = (StoredPicture(frame.number, frame.time_s, frame.pixels) for frame in footage)
                    write_overlay(tracked, frames, overlay, progress)


def track(source: Path, out: Path, overlay: Path | None, rig: str | None, overrides: list[str]) -> None:
    """Track one source, and draw its overlay if one is named, with progress bars."""
    require_new(out)
    if overlay:
        from rig.offline.overlay import require_overlay_path

        require_overlay_path(overlay)
    tracking = plan_tracking(source, rig, overrides)
    with progress_bar("Tracking") as progress:
        tracking.write(out, progress)
    if overlay:
        with progress_bar("Drawing the overlay") as progress:
            tracking.draw(out, overlay, progress)


def plan_tracking(source: Path, rig: str | None, overrides: list[str]) -> Tracking:
    """Decide the settings and models for footage or a recording."""
    return (_of_recording if is_recording(source) else _of_footage)(source, rig, overrides)


def _of_recording(source: Path, rig: str | None, overrides: list[str]) -> Tracking:
    with Recording(source) as recording:
        settings = (
            load_settings(rig, overrides)
            if rig
            else with_overrides(without_missing_plugins(recording.settings), overrides)
        )
        if settings.camera.fps not in (None, recording.settings.camera.fps, recording.header.fps):
            raise RigError(f"{source} holds the time of every frame. Leave out --fps.")
        models = named_models(settings, {} if rig else not_overridden(recording.header.models, overrides))
    return Tracking(source, True, settings, models)


def _of_footage(source: Path, rig: str | None, overrides: list[str]) -> Tracking:
    if depth := depth_file(source):
        rig = rig or "mouse"
    settings = load_settings(rig or None, [*overrides, "camera.driver=footage", "gantry.driver=none"])
    if depth and not settings.animal.id:
        name = str(read_metadata(depth).get("SubjectName") or "")[:64]
        settings = replace(settings, animal=replace(settings.animal, id=name))
    if (
        rig in PRESETS
        and settings.subject.has_lanes
        and not any(each.startswith("camera.fps") for each in overrides)
    ):
        # The preset's rate is that of its own camera, so it holds only for footage that states none.
        with suppress(DeviceError), open_footage(source):
            settings = replace(settings, camera=replace(settings.camera, fps=None))
    if not (rig or any(override.startswith("camera.mm_per_px") for override in overrides)):
        open_footage(source, settings.camera.fps).close()  # a bad file is the greater trouble
        raise RigError(
            "Give the size of a pixel with --mm-per-px. If you have no calibration, "
            "divide 4 mm by the larva's length in pixels."
        )
    if not source.is_file():  # opening says what is wrong with anything but a folder of frames
        open_footage(source, settings.camera.fps).close()
    return Tracking(source, False, settings, named_models(settings))
