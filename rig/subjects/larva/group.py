"""Several larvae in one arena, as the rig knows them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from rig.bus.messages import Animal
from rig.subjects.kinds import CameraSample, SubjectKind, Summary
from rig.subjects.lane_crops import stack_shape

if TYPE_CHECKING:
    from rig.config.settings import RigSettings
    from rig.devices.findings import Findings
    from rig.recording.header import Header
    from rig.recording.reader import Recording
    from rig.recording.video import StoredPicture
    from rig.report.page import Section
    from rig.subjects.overlay import Image
    from rig.subjects.stored import StoredFrames
    from rig.subjects.tracker import Tracker


class Group(SubjectKind):
    """The `tracking.animals` larvae that share an arena."""

    noun, species = "fish", "Danio rerio"
    has_tail = has_bouts = True
    gantry_refusal = (
        "A gantry can follow only one larva. For a group set gantry.driver to none, "
        "or set tracking.animals to 1 to follow one larva among the others."
    )
    never_found_warning = "No larva was found. Check the pixel size: a larva is about 4 mm long."

    def stacked_crops(self, settings: RigSettings) -> int:
        """One square for each larva."""
        return settings.tracking.animals

    def crop_shape(self, settings: RigSettings) -> tuple[int, int]:
        """The shape of the stack of squares."""
        camera = settings.camera
        side_px = max(round(settings.recording.crop_mm / camera.mm_per_px), 4)
        return stack_shape(settings.tracking.animals, min(side_px, camera.width_px, camera.height_px))

    def animals(self, settings: RigSettings) -> list[Animal]:
        """One for each larva. `animal.id` names the group, and each has its number after that."""
        (all_of_them,) = super().animals(settings)
        return [
            replace(all_of_them, animal=number, id=all_of_them.id and f"{all_of_them.id}-{number}")
            for number in range(settings.tracking.animals)
        ]

    def tracker(self, header: Header) -> Tracker:
        """Measures every larva, and keeps them apart."""
        from rig.subjects.larva.group_tracker import GroupPoseTracker

        return GroupPoseTracker(header)

    def camera_findings(self, sample: CameraSample) -> Findings:
        """How many of the larvae are in view."""
        found, count = round(sample.animals_in_view), sample.settings.tracking.animals
        yield sample.tracking_finding(f"{found} of {count} larvae are in view")

    def stored_frames(self, recording: Recording) -> StoredFrames:
        """The arena's frames, put together from its crops."""
        from rig.subjects.stacked.stored import StoredStack

        return StoredStack(recording)

    def overlay(self, recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
        """The arena with each larva numbered, beside all of them enlarged."""
        from rig.subjects.stacked.overlay import draw_numbers, stack_overlay

        return stack_overlay(recording, frames, draw_numbers)

    def summary(self, recording: Recording) -> Summary:
        """For each larva: the share of frames with a pose, its bouts, and how often it may have changed."""
        import pandas as pd

        from rig.recording.trials import in_trials

        poses = pd.DataFrame(recording.columns("poses", "time_s", "animal", "valid", "sequence"))
        shares = poses[in_trials(recording.trials, poses["time_s"])].groupby("animal")["valid"].mean()
        doubts = poses.groupby("animal")["sequence"].max()
        counts = pd.Series(recording.columns("bouts", "animal")["animal"]).value_counts()
        larvae = [
            {
                "animal": each.animal,
                "id": each.id,
                "valid_fraction": float(shares.get(each.animal, 0.0)),
                "bouts": int(counts.get(each.animal, 0)),
                "identity_doubts": int(doubts.get(each.animal, 0)),
            }
            for each in recording.messages(Animal)
        ]
        return {"larvae": larvae}

    def animal_lines(self, summary: Summary) -> list[tuple[str, str]]:
        """A line for each larva."""
        lines = []
        for larva in summary["larvae"]:
            text = f"tracked {larva['valid_fraction']:.1%}, {larva['bouts']:,} bouts"
            if doubts := larva["identity_doubts"]:
                text += f", identity in doubt {'once' if doubts == 1 else f'{doubts:,} times'}"
            lines.append((f"larva {larva['animal']}", text if larva["valid_fraction"] else "not seen"))
        return lines

    def report(self, recording: Recording, summary: Summary) -> list[Section]:
        """A table of the larvae, then a larva's usual figures."""
        import pandas as pd

        from rig.report.page import Section

        table = pd.DataFrame(summary["larvae"]).rename(columns={"identity_doubts": "doubts"})
        if table.empty:
            return super().report(recording, summary)
        table["tracked (%)"] = (100 * table.pop("valid_fraction")).round(1)
        text = "At each doubt a larva may have been exchanged for another, and a new sequence begins."
        return [Section("Larvae", text, None, table), *super().report(recording, summary)]
