"""The mouse, as the rig knows it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from rig.devices.findings import Finding, Findings
from rig.subjects.kinds import CameraSample, SubjectKind, Summary, median_and_p99

if TYPE_CHECKING:
    from drivers.clock import Clock
    from drivers.protocols import FrameFormat, Pixels
    from rig.config.settings import RigSettings
    from rig.config.traits import Scene
    from rig.recording.header import Header
    from rig.recording.reader import Recording
    from rig.recording.video import StoredPicture
    from rig.report.page import Section
    from rig.subjects.overlay import Image
    from rig.subjects.tracker import Tracker

_MOST_MISSING = 0.05
_COARSEST_MM_PER_PX = 3.0


class Mouse(SubjectKind):
    """A mouse in depth frames."""

    noun, species = "mouse", "Mus musculus"
    has_bodies = uses_depth = True
    animal_examples = (
        ("id", "mouse 12"),
        ("group", "saline"),
        ("genotype", "C57BL/6J"),
        ("sex", "female"),
        ("age_weeks", "10"),
    )
    gantry_refusal = (
        "A mouse is filmed by a fixed camera. Set gantry.driver to none, as the preset mouse does."
    )
    never_found_warning = "No mouse was found. Check that the frames are depths in millimetres, from above."

    def virtual_scene(self, settings: RigSettings, clock: Clock) -> Scene:
        """A virtual mouse."""
        from rig.subjects.mouse.virtual import mouse_scene

        return mouse_scene(settings, clock)

    def for_frames(self, settings: RigSettings, frames: FrameFormat) -> RigSettings:
        """The settings with the camera's own focal length, unless they give one."""
        return replace(
            settings, mouse=replace(settings.mouse, focal_px=settings.mouse.focal_px or frames.focal_px)
        )

    def settle(self, settings: RigSettings, look: Callable[[], Pixels]) -> RigSettings:
        """The settings with the size of a pixel on the floor."""
        from rig.subjects.mouse.tracker import settle

        return settle(settings, look)

    def tracker(self, header: Header) -> Tracker:
        """Measures place, heading and size."""
        from rig.subjects.mouse.tracker import DepthTracker

        return DepthTracker(header)

    def lost_warning(self, was_ever_seen: bool) -> str:
        """Advice for a depth camera, which needs neither focus nor light."""
        if not was_ever_seen:
            return "No mouse was found yet. If one is in the arena, check that all the floor is in view."
        return "The mouse is not in view. If this lasts, check that nothing hangs over the arena."

    def camera_findings(self, sample: CameraSample) -> Findings:
        """The floor's distance, area and holes, and whether a mouse is in view."""
        from rig.subjects.mouse.tracker import NO_FLOOR, DepthTracker

        assert isinstance(sample.tracker, DepthTracker)
        if (arena := sample.tracker.tracker.arena) is None:
            yield Finding("failed", NO_FLOOR)
            return
        area_cm2 = arena.floor.sum() * arena.mm_per_px**2 / 100
        text = (
            f"The floor is {arena.distance_mm:.0f} mm away and covers {area_cm2:,.0f} cm2, "
            f"at {arena.mm_per_px:.2f} mm a pixel."
        )
        if arena.mm_per_px > _COARSEST_MM_PER_PX:
            yield Finding("warning", f"{text} That is coarse for a mouse: lower the camera.")
        else:
            yield Finding("ok", text)
        if (missing := np.mean(sample.last_frame.pixels[arena.floor] == 0)) > _MOST_MISSING:
            yield Finding("warning", f"{missing:.0%} of the floor gives no depth. Sand it, or paint it matt.")
        yield sample.tracking_finding(f"{'a' if sample.animals_in_view > 0.5 else 'no'} mouse is in view")

    def overlay(self, recording: Recording, frames: Iterable[StoredPicture]) -> Iterator[Image]:
        """The depth frame beside the aligned crop."""
        from rig.subjects.mouse.overlay import mouse_overlay

        return mouse_overlay(recording, frames)

    def summary(self, recording: Recording) -> Summary:
        """Its speed and size. Imported scores have no poses, so their frames are counted here."""
        bodies = recording.columns("bodies", "speed_mm_s", "length_mm", "width_mm", "height_mm")
        figures: Summary = {"mouse": {name: median_and_p99(values) for name, values in bodies.items()}}
        if count := recording.header.components:
            scores = recording.columns("components", "pc_00")["pc_00"]
            figures |= {
                "components": count,
                "frames": len(scores),
                "duration_s": len(scores) / recording.header.fps,
                "valid_fraction": float(np.isfinite(scores).mean()) if len(scores) else 0.0,
            }
        return figures

    def behaviour_line(self, summary: Summary) -> tuple[str, str]:
        """Its median size and speed."""
        if "components" in summary:
            return "mouse", f"scores on {summary['components']} components, in the table components"
        medians = {name: figures["median"] for name, figures in summary["mouse"].items()}
        if None in medians.values():
            return "mouse", "not measured"
        size = "{length_mm:.0f} mm long, {width_mm:.0f} wide and {height_mm:.0f} high".format(**medians)
        return "mouse", f"{size}, at {medians['speed_mm_s']:.0f} mm/s (medians)"

    def report(self, recording: Recording, summary: Summary) -> list[Section]:
        """Its path, then its speed, size and aligned crops."""
        from rig.subjects.mouse.report import body_sections

        return super().report(recording, summary) + body_sections(recording)
