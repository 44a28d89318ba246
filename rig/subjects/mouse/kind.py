"""The mouse, as the rig knows it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from rig.subjects.kinds import CameraSample, SubjectKind, Summary, median_and_p99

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
    from rig.subjects.tracker import Tracker


class Mouse(SubjectKind):
    """A mouse in depth frames."""

    noun, species = "mouse", "Mus musculus"
    has_bodies = uses_depth = True
    gantry_refusal = (
        "A mouse is filmed by a fixed camera. Set gantry.driver to none, as the preset mouse does."
    )
    never_found_warning = "No mouse was found. Check that the frames are depths in millimetres, from above."

    def virtual_scene(self, settings: RigSettings, clock: Clock) -> Scene:
        """A virtual mouse."""
        from rig.subjects.mouse.virtual import mouse_scene

        return mouse_scene(settings, clock)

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
        return "The mouse is not in view. If this lasts, check that nothing hangs over the arena."

    def camera_findings(self, sample: CameraSample) -> Findings:
        """Whether the floor and a mouse are in view."""
        from rig.subjects.mouse.tracker import depth_findings

        return depth_findings(sample)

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
        text = (
            "{length_mm:.0f} mm long, {width_mm:.0f} wide and {height_mm:.0f} high, at {speed_mm_s:.0f} mm/s"
        )
        return "mouse", f"{text.format(**medians)} (medians)"

    def report(self, recording: Recording, summary: Summary) -> list[Section]:
        """Its path, then its speed, size and aligned crops."""
        from rig.subjects.mouse.report import body_sections

        return super().report(recording, summary) + body_sections(recording)
