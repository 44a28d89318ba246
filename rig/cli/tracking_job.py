"""What `beastrig track` does with each kind of source."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from drivers.footage import open_footage
from drivers.footage.moseq import depth_file, read_metadata
from drivers.protocols import DeviceError
from rig.cli.status import progress_bar
from rig.config.loading import load_settings, with_overrides
from rig.errors import RigError
from rig.files.outputs import require_new
from rig.modelling.slots import named_models, not_overridden
from rig.offline.track import track_again, track_footage
from rig.recording.reader import Recording, is_recording
from rig.recording.video import StoredPicture


def track(source: Path, out: Path, overlay: Path | None, rig: str | None, overrides: list[str]) -> None:
    require_new(out)
    if overlay:
        from rig.offline.overlay import require_overlay_path

        require_overlay_path(overlay)
    if is_recording(source):
        _track_recording(source, out, overlay, rig, overrides)
    else:
        _track_footage(source, out, overlay, rig, overrides)


def _track_recording(
    source: Path, out: Path, overlay: Path | None, rig: str | None, overrides: list[str]
) -> None:
    with Recording(source) as recording:
        settings = load_settings(rig, overrides) if rig else with_overrides(recording.settings, overrides)
        if settings.camera.fps not in (None, recording.settings.camera.fps, recording.header.fps):
            raise RigError(f"{source} holds the time of every frame. Leave out --fps.")
        models = named_models(settings, {} if rig else not_overridden(recording.header.models, overrides))
        with progress_bar("Tracking") as progress:
            track_again(recording, settings, models, out, progress)
        _draw(out, recording.video(), overlay)


def _track_footage(
    source: Path, out: Path, overlay: Path | None, rig: str | None, overrides: list[str]
) -> None:
    fixed_camera = ["camera.driver=footage", "gantry.driver=none"]
    if depth := depth_file(source):
        rig = rig or "mouse"
    settings = load_settings(rig or None, [*overrides, *fixed_camera])
    if depth and not settings.animal.id:
        name = str(read_metadata(depth).get("SubjectName") or "")[:64]
        settings = replace(settings, animal=replace(settings.animal, id=name))
    if rig in ("lanes", "lanes-virtual") and not any(each.startswith("camera.fps") for each in overrides):
        # The preset's rate is that of its own camera, so it holds only for footage that states none.
        with suppress(DeviceError), open_footage(source):
            settings = replace(settings, camera=replace(settings.camera, fps=None))
    with open_footage(source, settings.camera.fps) as footage:
        if not (rig or any(override.startswith("camera.mm_per_px") for override in overrides)):
            raise RigError(
                "Give the size of a pixel with --mm-per-px. If you have no calibration, "
                "divide 4 mm by the larva's length in pixels."
            )
        with progress_bar("Tracking") as progress:
            track_footage(footage, settings, out, progress)
        _draw(out, (StoredPicture(frame.number, frame.time_s, frame.pixels) for frame in footage), overlay)


def _draw(out: Path, pictures: Iterable[StoredPicture], overlay: Path | None) -> None:
    if overlay:
        from rig.offline.overlay import write_overlay

        with Recording(out) as recording, progress_bar("Drawing the overlay") as progress:
            write_overlay(recording, pictures, overlay, progress)
