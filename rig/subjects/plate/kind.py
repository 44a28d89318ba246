"""The plate, as the rig knows it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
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
    from tracking.lanes.settings import Lane, LaneSettings


class Plate(SubjectKind):
    """A larva in each lane or well of a plate."""

    noun, species = "fish", "Danio rerio"
    animal_examples = (("id", "plate 3"), *SubjectKind.animal_examples[1:])
    has_tail = has_bouts = has_lanes = True
    gantry_refusal = "A plate of lanes lies under a fixed camera. Set gantry.driver to none."
    never_found_warning = "No larva was found. Check the pixel size: a larva is about 4 mm long."

    def lanes(self, settings: RigSettings) -> tuple[Lane, ...]:
        """The outlines that were given or found."""
        return tuple(settings.lanes.outlines)

    def crop_shape(self, settings: RigSettings) -> tuple[int, int]:
        """The shape of the stack of squares. Before the lanes are found, it is an estimate."""
        camera, count = (
            settings.camera,
            len(settings.lanes.outlines) or settings.lanes.count or settings.lanes.plate or 12,
        )
        side_px = max(round(settings.recording.crop_mm / camera.mm_per_px), 4)
        return stack_shape(count, min(side_px, camera.width_px, camera.height_px))

    def virtual_scene(self, settings: RigSettings, clock: Clock) -> Scene:
        """A virtual plate."""
        from rig.subjects.plate.virtual import plate_scene

        return plate_scene(settings, clock)

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        """Settings that hold the outlines in use and the frame's size, so that a recording keeps them."""
        from rig.subjects.plate.wells import with_given_wells

        if not settings.lanes.outlines or settings.camera_driver.plays_footage:
            settings = with_outlines(settings, look())
        else:
            settings = with_given_wells(settings)
        check_lanes(settings)
        return _with_map(settings)

    def needs_rehearsal(self, settings: RigSettings) -> bool:
        """Wells do: the first search of 96 takes a second, which is more than a camera buffers."""
        from tracking.lanes.empty_wells import are_wells

        return are_wells(settings.lanes.outlines)

    def find_lanes(self, settings: RigSettings, pixels: Pixels, afresh: bool) -> NamedLanes:
        """The outlines given, unless there are none or they are to be found `afresh`."""
        if afresh:
            settings = replace(settings, lanes=replace(settings.lanes, outlines=[], doubts={}))
        refusal = ""
        try:
            settings = with_outlines(settings, pixels)
            settings = _with_map(settings)
        except RigError as error:
            refusal = str(error)
        lanes = settings.lanes
        names = list(itertools.zip_longest(lanes.ids, lanes.groups, fillvalue=""))
        return NamedLanes(lanes.outlines, names, lanes.doubts, refusal)

    def doubt_picture(self, settings: RigSettings, look: Callable[[], Pixels]) -> Image | None:
        """The frame with the outlines and their names, if anything about them is in doubt."""
        from rig.subjects.plate.overlay import draw_plate

        return draw_plate(look(), settings.lanes.outlines, ()) if settings.lanes.doubts else None

    def animals(self, settings: RigSettings) -> list[Animal]:
        """One for each lane. `animal.id` names the plate, and `animal.group` is for lanes that have none."""
        lanes, (plate,), found = settings.lanes, super().animals(settings), []
        for number, lane in enumerate(lanes.outlines):
            name, group, genotype = (
                "".join(names[number : number + 1]) for names in (lanes.ids, lanes.groups, lanes.genotypes)
            )
            name = name or (f"{plate.id}-{lane.well or number}" if plate.id else lane.well)
            group, genotype = group or plate.group, genotype or plate.genotype
            found.append(replace(plate, animal=number, id=name, group=group, genotype=genotype))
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
        from rig.subjects.plate.wells import NAMES, with_given_wells

        given, own = settings.lanes, recorded.lanes
        lanes = given if given.outlines else replace(given, outlines=own.outlines, doubts=own.doubts)
        if given.first_well not in ("", own.first_well):
            lanes = replace(lanes, doubts=lanes.doubts | {NAMES: ""})  # so that they are given anew
        lanes = replace(
            lanes, **{key: getattr(given, key) or getattr(own, key) for key in ("ids", "groups", "genotypes")}
        )
        if len(lanes.outlines) != len(own.outlines):
            raise RigError(
                f"The recording has {len(own.outlines)} lanes, and lanes.outlines {len(lanes.outlines)}. "
                "Its lanes can be moved and named, but not added or removed."
            )
        frame = recorded.camera
        camera = replace(settings.camera, width_px=frame.width_px, height_px=frame.height_px)
        check_lanes(settings := with_given_wells(replace(settings, camera=camera, lanes=lanes)))
        if own.map and not given.map and settings.lanes.outlines != lanes.outlines:
            raise RigError("The wells have new names, so name the plate map again in lanes.map.")
        is_renamed = settings.lanes.outlines != lanes.outlines
        # The recording holds what its own map said, and that file need not exist any more.
        if given.map == own.map and not (is_renamed or Path(given.map).is_file()):
            return settings
        return _with_map(settings, replaces=own)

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

        poses = pd.DataFrame(recording.columns("poses", "time_s", "animal", "valid", "x_px"))
        poses = poses[in_trials(recording.trials, poses["time_s"])]
        shares = poses.groupby("animal")["valid"].mean()
        placed = poses["x_px"].notna().groupby(poses["animal"]).mean()
        wells = dict(enumerate(lane.well for lane in recording.settings.lanes.outlines))
        counts = pd.Series(recording.columns("bouts", "animal")["animal"]).value_counts()
        lanes = [
            {
                "animal": each.animal,
                "well": wells.get(each.animal, ""),
                "id": each.id,
                "group": "" if each.blind else each.group,
                "genotype": "" if each.blind else each.genotype,
                "placed_fraction": float(placed.get(each.animal, 0.0)),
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
            names = dict.fromkeys(lane[key] for key in ("well", "id", "group", "genotype"))
            who = "".join(f"{name}, " for name in names if name)
            tracked = f"tracked {lane['valid_fraction']:.1%}, {lane['bouts']:,} bouts"
            if lane["placed_fraction"] > lane["valid_fraction"] + 0.01:
                tracked += f", placed {lane['placed_fraction']:.1%}"
            seen = tracked if lane["placed_fraction"] else "no larva seen"
            lines.append((f"lane {lane['animal']}", who + seen))
        return lines

    def report(self, recording: Recording, summary: Summary) -> list[Section]:
        """The lanes side by side, then a larva's usual figures."""
        from rig.subjects.plate.report import lanes_section

        own = [lanes_section(recording, summary["lanes"])] if summary["lanes"] else []
        return own + super().report(recording, summary)


def _with_map(settings: RigSettings, replaces: LaneSettings | None = None) -> RigSettings:
    if not settings.lanes.map:
        return settings
    from rig.subjects.plate.plate_map import with_plate_map

    return replace(settings, lanes=with_plate_map(settings.lanes, replaces))
