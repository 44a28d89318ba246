"""What `import` or `track` would read and write, found without doing it."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from rig.bus.messages import Animal, Event
from rig.config.settings import PRESETS, RigSettings
from rig.exchange.pose_blocks import PoseBlocks, PoseTable
from rig.exchange.source import ImportedStream, SourceFile
from rig.offline.importing import read_source
from rig.offline.tracking_job import Tracking, how_it_is_read, settled_again
from rig.recording.pictures_beside import CONTACT_SHEET, free_name
from rig.recording.reader import Recording
from rig.subjects.kinds import kind_of

_ROWS_READ = 50_000
_MOST_LISTED = 12
_FPS, _SIZE = "camera.fps", "camera.mm_per_px"


class Preview(msgspec.Struct, kw_only=True):
    """One source, as `--dry-run --json` gives it. What is not known is None."""

    source: str
    format: str
    frames: int | None
    duration_s: float | None
    fps: float
    fps_from: str
    mm_per_px: float | None
    mm_per_px_from: str
    animals: list[str]  # their ids, or their numbers
    is_estimate: bool = False  # the length is, since only the file's start was read
    taken: dict[str, list[str]] = {}  # the file's columns or keypoints, by what they are taken for
    left_out: list[str] = []
    notes: list[str] = []
    warnings: list[str] = []
    outputs: list[str] = []

    def lines(self) -> list[tuple[str, str]]:
        """A label and a text for each line."""
        length = "not known until it is read"
        if self.frames is not None:
            length = f"{'about ' * self.is_estimate}{self.frames:,} in {self.duration_s:,.2f} s"
        size = f"{self.mm_per_px:.4g} mm, from " if self.mm_per_px else ""
        taken = [
            f"{_listed(names)} as {what}" if names != [what] else what for what, names in self.taken.items()
        ]
        lines = [
            ("format", self.format),
            ("frames", length),
            ("rate", f"{self.fps:.6g} fps, from {self.fps_from}"),
            ("pixel", size + self.mm_per_px_from),
            ("animals", f"{len(self.animals)}: {_listed(self.animals)}".removesuffix(": 0")),
            ("takes", "; ".join(taken)),
            ("leaves", _listed(self.left_out)),
            *(("note", text) for text in self.notes),
            *(("warning", text) for text in self.warnings),
            ("writes", ", ".join(self.outputs)),
        ]
        return [(label, text) for label, text in lines if text]


def preview_import(
    source: SourceFile, name: str | None, options: Sequence[str], overrides: Sequence[str], out: Path
) -> Preview:
    """Read the start of a file as `import_file` would."""
    source.most_rows = _ROWS_READ
    with closing(source):
        name, kind, content, header = read_source(source, name, options, overrides)
        if isinstance(content, ImportedStream):
            frames, duration_s = round(content.end_s * content.fps) + 1, content.end_s + 1 / content.fps
            first = next(iter(content.items), None)
            animals = [first] if isinstance(first, Animal) else [Animal(time_s=0.0)]
        else:
            (frames, duration_s), animals = _length(content, source), list(content.animals)
    if source.total_frames:
        source.note("Only the file's start was read. Later rows may hold more animals, or be refused.")
    size_from = _origin(source.events, "--mm-per-px", _is_given(_SIZE, overrides))
    return Preview(
        source=str(source.path),
        format=name,
        frames=frames,
        duration_s=duration_s,
        fps=header.fps,
        fps_from=_origin(source.events, "--fps", _is_given(_FPS, overrides)),
        mm_per_px=source.mm_per_px,
        mm_per_px_from=size_from if source.mm_per_px else "not needed",
        animals=_names(animals),
        is_estimate=bool(source.total_frames) or isinstance(content, ImportedStream),
        taken=source.taken,
        left_out=source.left_out,
        notes=[f"Read as {kind.title}.", *_texts(source.events, "info")],
        warnings=_texts(source.events, "warning"),
        outputs=[str(out)],
    )


def _length(content: PoseTable | PoseBlocks, source: SourceFile) -> tuple[int, float]:
    """The number of frames, and the time that they span."""
    numbers, first_s, last_s = [], np.inf, -np.inf
    for block in content.blocks():
        numbers.append(np.unique(block["frame"]))
        first_s, last_s = min(first_s, block["time_s"].min()), max(last_s, block["time_s"].max())
    frames, duration_s = len(np.unique(np.concatenate(numbers))), float(last_s - first_s + 1 / content.fps)
    if not source.total_frames:
        return frames, duration_s
    # A table with a column of animals has a row for each of them.
    times = source.total_frames / (content.rows if "animal" in source.taken else frames)
    return round(frames * times), duration_s * times


def _origin(events: Iterable[Event], option: str, is_given: bool) -> str:
    """Where a rate or a size came from. A reader that assumes one says so in a note that names the option."""
    if is_given:
        return option
    is_noted = any(option in event.text for event in events if event.level == "info")
    return "the reader: see the note" if is_noted else "the file"


def preview_tracking(
    job: Tracking, rig: str | None, overrides: Sequence[str], out: Path, overlay: Path | None
) -> Preview:
    """Open a source as `Tracking.write` would, and look at no more than its first frame."""
    preview = _of_recording(job) if job.is_recording else _of_footage(job)
    if _is_given(_SIZE, overrides):
        preview.mm_per_px_from = preview.mm_per_px_from or "--mm-per-px"
    elif not preview.mm_per_px_from:
        preview.mm_per_px_from = (
            "the recording" if rig is None else f"the preset {rig}" if rig in PRESETS else rig
        )
    sheet = free_name(out.with_suffix(CONTACT_SHEET))
    preview.outputs = [str(path) for path in (out, sheet, overlay) if path]
    return preview


def _of_footage(job: Tracking) -> Preview:
    kind = kind_of(job.settings)
    with job.open() as footage:
        settings = kind.settle(job.settings, lambda: next(iter(footage)).pixels)
        events, shape, frames = (
            list(how_it_is_read(job, footage, settings)),
            footage.format,
            footage.frame_count,
        )
    size_mm = settings.camera.mm_per_px
    size_from = "the file" if size_mm == footage.stated_mm_per_px else ""
    if size_mm != job.settings.camera.mm_per_px:
        size_from = "the floor's distance" if settings.subject.uses_depth else "the spacing of the wells"
    return Preview(
        source=str(job.source),
        format=footage.kind,
        frames=frames,
        duration_s=None if frames is None else frames / shape.fps,
        fps=shape.fps,
        fps_from=footage.fps_origin,
        mm_per_px=size_mm,
        mm_per_px_from=size_from,
        animals=_names(kind.animals(settings)),
        notes=[_subject_note(settings, shape.width_px, shape.height_px), *footage.notes],
        warnings=[*_texts(events, "warning"), *footage.warnings, *settings.lanes.doubts.values()],
    )


def _of_recording(job: Tracking) -> Preview:
    kind = kind_of(job.settings)
    with Recording(job.source) as recording:
        settings, camera = settled_again(job, recording), recording.header.camera
        assert camera is not None
        frames, fps = recording.count("poses") // max(recording.count("animals"), 1), recording.header.fps
        stored = f"It holds the video of {len(recording.video()):,} frames. Any other gets no pose."
    return Preview(
        source=str(job.source),
        format="a recording",
        frames=frames,
        duration_s=frames / fps,
        fps=fps,
        fps_from="the recording",
        mm_per_px=settings.camera.mm_per_px,
        mm_per_px_from="",
        animals=_names(kind.animals(settings)),
        notes=[_subject_note(settings, camera.width_px, camera.height_px), stored],
    )


def _subject_note(settings: RigSettings, width_px: int, height_px: int) -> str:
    return f"Frames of {width_px} x {height_px} pixels, with tracking.subject = {settings.tracking.subject}."


def _is_given(setting: str, overrides: Sequence[str]) -> bool:
    return any(override.startswith(setting) for override in overrides)


def _names(animals: Iterable[Animal]) -> list[str]:
    return [animal.id or str(number) for number, animal in enumerate(animals)]


def _texts(events: Iterable[Event], level: str) -> list[str]:
    return [event.text for event in events if event.level == level and event.kind != "format"]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= _MOST_LISTED else [*names[: _MOST_LISTED - 2], "...", names[-1]])
