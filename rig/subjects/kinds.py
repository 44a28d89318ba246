"""The `subject` extension point: all that the rig knows of one kind of animal and arena."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from rig import plugins
from rig.bus.messages import Animal
from rig.config.plugin_settings import own_settings
from rig.config.traits import SubjectTraits
from rig.devices.findings import Finding, Findings
from rig.errors import RigError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from drivers.protocols import Frame, FrameFormat, Pixels
    from rig.config.settings import RigSettings
    from rig.recording.header import Header
    from rig.recording.reader import Recording
    from rig.recording.video import StoredPicture
    from rig.report.page import Section
    from rig.stage import Stage, StageContext
    from rig.subjects.overlay import Image
    from rig.subjects.stored import StoredFrames
    from rig.subjects.tracker import Tracker
    from tracking.lanes.settings import Lane

Summary = dict[str, Any]  # as `beastrig info --json` prints it


class NamedLanes(NamedTuple):
    """The lanes that the Set up page shows."""

    lanes: list[Lane]
    names: list[tuple[str, str]]  # the (id, group) given for each
    doubts: dict[str, str]  # as `lanes.doubts`
    refusal: str = ""  # why a run would not begin


class CameraSample(NamedTuple):
    """What the doctor saw while it filmed and tracked for a moment."""

    settings: RigSettings
    tracker: Tracker
    last_frame: Frame
    animals_in_view: float  # the mean over the frames
    tracking_ms: float  # the median

    def tracking_finding(self, in_view: str) -> Finding:
        """How long tracking takes, and what is in view."""
        return Finding("ok", f"Tracking takes {self.tracking_ms:.2f} ms a frame, and {in_view}.")


class SubjectKind(SubjectTraits):
    """A kind of subject. Only `tracker` must be written. Its methods import what is heavy when called.

    Its own settings stand in `tracking.options`. Its traits also decide which rules can fire: set `has_bouts`
    for rules on bouts, and `is_held` if the animal neither turns nor travels.
    """

    never_found_warning = "No animal was found. Check the light and the pixel size."

    def options(self, settings: RigSettings) -> Any:
        """A plug-in's `tracking.options`, as its own `Settings` struct if it has one."""
        return own_settings(self, settings.tracking.options, settings.tracking.subject)

    # Before and during a run

    def for_frames(self, settings: RigSettings, frames: FrameFormat) -> RigSettings:
        """The settings, with what a depth camera states of its frames. It comes before `settle`."""
        return settings

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        """The settings, with what has to be seen before a run begins. `look` gives a whole frame."""
        return settings

    def needs_rehearsal(self, settings: RigSettings) -> bool:
        """Whether its tracker's first frame is so slow that a live run should show it one beforehand."""
        return False

    def find_lanes(self, settings: RigSettings, pixels: Pixels, afresh: bool) -> NamedLanes:
        """For the Set up page: the lanes that are given or else seen in this frame, with their names."""
        return NamedLanes([], [], {})

    def doubt_picture(self, settings: RigSettings, look: Callable[[], Pixels]) -> Image | None:
        """A picture of what `settle` was unsure of, to be written beside the recording."""
        return None

    def animals(self, settings: RigSettings) -> list[Animal]:
        """Who is in the arena, in the order of their numbers."""
        return [with_animal_settings(Animal(time_s=0.0, animal=0), settings)]

    def tracker(self, header: Header) -> Tracker:
        """What measures each frame. Making it loads its kernels."""
        plugins.find("subject", name := header.settings.tracking.subject)  # says how to load a missing one
        raise RigError(f"The subject {plugins.short_name(name)} has no tracker. Give it tracker(header).")

    def stages(self, context: StageContext) -> list[Stage]:
        """Its own stages, which come before the models'."""
        return []

    def lost_warning(self, was_ever_seen: bool) -> str:
        """What the operator reads when it has been out of view for a while."""
        return (
            f"The {self.noun} is not in view, or cannot be made out. "
            f"If this lasts, check focus and light{'' if was_ever_seen else ', and the pixel size'}."
        )

    def camera_findings(self, sample: CameraSample) -> Findings:
        """What the doctor says of the camera's view of it."""
        article = "the" if sample.animals_in_view > 0.5 else "no"
        yield sample.tracking_finding(f"{article} {self.noun} is in view")

    # With a recording

    def settle_again(self, settings: RigSettings, recorded: RigSettings) -> RigSettings:
        """The settings for tracking stored video, with what must hold from those it was made with."""
        return settings

    def stored_frames(self, recording: Recording) -> StoredFrames:
        """The stored video, for a replay and for the console."""
        from rig.subjects.stored import StoredFrames

        return StoredFrames(recording)

    def overlay(self, recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
        """An image of the overlay video for each frame, with the recording's poses drawn in."""
        from rig.subjects.overlay import pose_overlay

        return pose_overlay(recording, frames)

    def summary(self, recording: Recording) -> Summary:
        """Its own figures, ready for JSON. They join or replace those that every recording has."""
        return {}

    def behaviour_line(self, summary: Summary) -> tuple[str, str] | None:
        """The label and text of the summary's line on what it did: by default, its bouts."""
        types = ", ".join(f"{count} {name or 'unlabelled'}" for name, count in summary["bout_names"].items())
        line = "bouts", f"{summary['bouts']:,}" + (f": {types}" if types else "")
        return line if self.has_bouts or summary["bouts"] else None

    def animal_lines(self, summary: Summary) -> list[tuple[str, str]]:
        """A label and a text for each of several animals, which the terminal's summary lists."""
        return []

    def report(self, recording: Recording, summary: Summary) -> list[Section]:
        """The figures of a recording that has poses. Those of bouts and models follow them."""
        from rig.subjects.beat_report import beat_sections
        from rig.subjects.report import excerpt_section, path_section

        of_tail = [excerpt_section(recording), *beat_sections(recording)] if self.has_tail else []
        return [path_section(recording), *of_tail]


def kind_of(settings: RigSettings) -> SubjectKind:
    """The subject that `tracking.subject` names. A plug-in that is not loaded gets the defaults."""
    try:
        one = plugins.find_subclass("subject", settings.tracking.subject, SubjectKind)()
    except plugins.MissingPlugin:
        return SubjectKind()
    if not isinstance(kind := one.for_animals(settings.tracking.animals), SubjectKind):
        raise RigError(
            f"tracking.animals is for larvae that share an arena, and the subject "
            f"{plugins.short_name(settings.tracking.subject)} does not take it. Leave it at 1."
        )
    return kind


def with_animal_settings(animal: Animal, settings: RigSettings) -> Animal:
    """The animal, with whatever `[animal]` says in place of its own details."""
    given = settings.animal
    return replace(
        animal,
        id=given.id or animal.id,
        group=given.group or animal.group,
        genotype=given.genotype or animal.genotype,
        age_dpf=animal.age_dpf if given.age_dpf is None else given.age_dpf,
        age_weeks=animal.age_weeks if given.age_weeks is None else given.age_weeks,
        sex=animal.sex if given.sex == "unknown" else given.sex,
        blind=given.blind or animal.blind,
    )


def median_and_p99(values: ArrayLike) -> dict[str, float | None]:
    """The median and 99th percentile of the finite values, as a summary holds them; None without any."""
    array = np.asarray(values, float)
    array = array[np.isfinite(array)]
    if not len(array):
        return {"median": None, "p99": None}
    median, p99 = np.percentile(array, [50, 99]).round(4).tolist()
    return {"median": median, "p99": p99}
