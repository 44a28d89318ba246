"""The plate, as the rig knows it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from rig.bus.messages import Animal
from rig.errors import RigError
from rig.subjects.kinds import CameraSample, NamedLanes, SubjectKind, Summary
from rig.subjects.lane_crops import stack_shape
from rig.subjects.plate.layout import check_lanes, with_outlines

if TYPE_CHECKING:
    from drivers.clock import Clock
    from drivers.protocols import Pixels
    from rig.config.settings import RigSettings
    from rig.config.traits import Scene
    from rig.devices.findings import Findings
    from rig.recording.header import Header
    from rig.recording.reader import Recording
    from rig.recording.video import StoredPicture
    from rig.report.page import Section
    from rig.subjects.overlay import Image
    from rig.subjects.stored import StoredFrames
    from rig.subjects.tracker import Tracker
    from tracking.lanes.settings import Lane


class Plate(SubjectKind):
    """A larva in each lane or well of a plate."""

    noun, species = "fish", "Danio rerio"
    has_tail = has_bouts = has_lanes = True
    gantry_refusal = "A plate of lanes lies under a fixed camera. Set gantry.driver to none."
    never_found_warning = "No larva was found. Check the pixel size: a larva is about 4 mm long."

    def lanes(self, settings: RigSettings) -> tuple[Lane, ...]:
        """The outlines that were given or found."""
        return tuple(settings.lanes.outlines)

    def crop_shape(self, settings: RigSettings) -> tuple[int, int]:
        """The shape of the stack of squares. Before the lanes are found, it is an estimate."""
        camera, count = settings.camera, len(settings.lanes.outlines) or settings.lanes.count or 12
        side_px = max(round(settings.recording.crop_mm / camera.mm_per_px), 4)
        return stack_shape(count, min(side_px, camera.width_px, camera.height_px))

    def virtual_scene(self, settings: RigSettings, clock: Clock) -> Scene:
        """A virtual plate."""
        from rig.subjects.plate.virtual import plate_scene

        return plate_scene(settings, clock)

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        """Settings that hold the outlines in use and the frame's size, so that a recording keeps them."""
        if not settings.lanes.outlines or settings.camera_driver.plays_footage:
            settings = with_outlines(settings, look())
        check_lanes(settings)
        return settings

    def find_lanes(self, settings: RigSettings, pixels: Pixels, afresh: bool) -> NamedLanes:
        """The outlines given, unless there are none or they are to be found `afresh`."""
        from tracking.lanes.finding import find_lanes

        given = settings.lanes
        lanes = ([] if afresh else given.outlines) or find_lanes(pixels, settings.camera.mm_per_px)
        return lanes, list(itertools.zip_longest(given.ids, given.groups, fillvalue=""))

    def animals(self, settings: RigSettings) -> list[Animal]:
        """One for each lane. `animal.id` names the plate, and `animal.group` is for lanes that have none."""
        lanes, (plate,), found = settings.lanes, super().animals(settings), []
        for number in range(len(lanes.outlines)):
            name, group = ("".join(names[number : number + 1]) for names in (lanes.ids, lanes.groups))
            by_plate = plate.id and f"{plate.id}-{number}"
            found.append(replace(plate, animal=number, id=name or by_plate, group=group or plate.group))
        return found

    def tracker(self, header: Header) -> Tracker:
        """Measures the larva in each lane."""
        from rig.subjects.plate.tracker import LaneTracker

        return LaneTracker(header)

    def camera_findings(self, sample: CameraSample) -> Findings:
        """How many lanes have a larva in view."""
        found, count = round(sample.animals_in_view), len(sample.settings.lanes.outlines)
        yield sample.tracking_finding(f"{found} of {count} lanes have a larva in view")

    def settle_again(self, settings: RigSettings, recorded: RigSettings) -> RigSettings:
        """The settings with the recording's own lanes and names, unless they give others."""
        given, own = settings.lanes, recorded.lanes
        lanes = replace(
            given,
            outlines=given.outlines or own.outlines,
            ids=given.ids or own.ids,
            groups=given.groups or own.groups,
        )
        if len(lanes.outlines) != len(own.outlines):
            raise RigError(
                f"The recording has {len(own.outlines)} lanes, and lanes.outlines {len(lanes.outlines)}. "
                "Its lanes can be moved and named, but not added or removed."
            )
        frame = recorded.camera
        camera = replace(settings.camera, width_px=frame.width_px, height_px=frame.height_px)
        check_lanes(settings := replace(settings, camera=camera, lanes=lanes))
        return settings

    def stored_frames(self, recording: Recording) -> StoredFrames:
        """The plate's frames, put together from its crops."""
        from rig.subjects.stacked.stored import StoredStack

        return StoredStack(recording)

    def overlay(self, recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
        """The plate beside all its larvae enlarged."""
        from rig.subjects.plate.overlay import plate_overlay

        return plate_overlay(recording, frames)

    def summary(self, recording: Recording) -> Summary:
        """Who is in each lane, the share of the trials' frames with a pose, and the count of bouts."""
        import pandas as pd

        from rig.recording.trials import in_trials

        poses = pd.DataFrame(recording.columns("poses", "time_s", "animal", "valid"))
        shares = poses[in_trials(recording.trials, poses["time_s"])].groupby("animal")["valid"].mean()
        counts = pd.Series(recording.columns("bouts", "animal")["animal"]).value_counts()
        lanes = [
            {
                "animal": each.animal,
                "id": each.id,
                "group": each.group,
                "valid_fraction": float(shares.get(each.animal, 0.0)),
                "bouts": int(counts.get(each.animal, 0)),
            }
            for each in recording.messages(Animal)
        ]
        return {"lanes": lanes}

    def animal_lines(self, summary: Summary) -> list[tuple[str, str]]:
        """A line for each lane."""
        lines = []
        for lane in summary["lanes"]:
            who = "".join(f"{name}, " for name in (lane["id"], lane["group"]) if name)
            tracked = f"tracked {lane['valid_fraction']:.1%}, {lane['bouts']:,} bouts"
            seen = tracked if lane["valid_fraction"] else "no larva seen"
            lines.append((f"lane {lane['animal']}", who + seen))
        return lines

    def report(self, recording: Recording, summary: Summary) -> list[Section]:
        """The lanes side by side, then a larva's usual figures."""
        from rig.subjects.plate.report import lanes_section

        own = [lanes_section(recording, summary["lanes"])] if summary["lanes"] else []
        return own + super().report(recording, summary)
