"""What is on the projector: the step's stimuli, with those of rules on top."""

import math
from collections.abc import Callable
from typing import NamedTuple

import msgspec

from drivers.protocols import Projector
from rig.bus.messages import Pose, Projection, StimulusChange
from rig.bus.publisher import Publisher
from rig.errors import RigError
from rig.stimuli.base import Place, Stimulus
from rig.stimuli.registry import to_json
from rig.stimuli.renderer import Layer, Renderer

# A stimulus image is drawn for each frame, but not much faster or slower than a display shows them.
_SOONEST_S, _LATEST_S = 0.006, 0.025


class _OnShow(NamedTuple):
    name: str
    cause: str
    layer: Layer
    until_s: float  # inf for a step's


class Screen:
    """Draws the stimuli on show, hands them to the projector, and publishes what was shown and when."""

    def __init__(
        self, projector: Projector, renderer: Renderer, bus: Publisher, now_s: Callable[[], float]
    ) -> None:
        self._projector, self._renderer, self._bus, self._now_s = projector, renderer, bus, now_s
        self._on_show: list[_OnShow] = []
        self._animal, self._pose = Place(), Pose(time_s=0.0, frame=-1)
        self._changed = self._moving = self._new_pose = False
        self._drawn_s = -math.inf
        self._handed: dict[int, Projection] = {}

    def set_pose(self, pose: Pose) -> None:
        """Take the newest pose. A place or heading that is not known counts as the last that was."""
        self._pose, self._new_pose = pose, True
        if pose.valid:
            self._animal = Place(pose.x_mm, pose.y_mm, pose.heading_deg)
        elif pose.has_place:
            self._animal = Place(pose.x_mm, pose.y_mm, self._animal.heading_deg)

    def set_scene(self, stimuli: list[tuple[str, Stimulus]], cause: str) -> None:
        """Replace the last step's stimuli. If they are the same, they go on without a jump."""
        old = [each for each in self._on_show if each.until_s == math.inf]
        same = [(each.name, each.layer.stimulus) for each in old] == stimuli
        if same and not any(_restarts(each.layer) for each in old):
            return
        self._remove(old)
        for name, stimulus in stimuli:
            self.add(name, stimulus, cause, math.inf)

    def add(self, name: str, stimulus: Stimulus, cause: str, duration_s: float) -> None:
        """Show a stimulus from now on, for the step or rule called `cause`."""
        now_s = self._now_s()
        added = _OnShow(name, cause, Layer(stimulus, now_s, self._animal), now_s + duration_s)
        self._on_show = sorted([*self._on_show, added], key=lambda each: each.until_s != math.inf)
        self._announce(added, shown=True)

    def _remove(self, removed: list[_OnShow]) -> None:
        for each in list(removed):
            self._on_show.remove(each)
            self._announce(each, shown=False)

    def _announce(self, each: _OnShow, shown: bool) -> None:
        self._changed = True
        change = StimulusChange(
            time_s=self._now_s(),
            name=each.name,
            shown=shown,
            cause=each.cause,
            settings=to_json(each.layer.stimulus),
            start_s=each.layer.start_s,
            **self._animal._asdict(),
        )
        self._bus.publish(change)

    @property
    def due_s(self) -> float:
        """When `refresh` next has something to do, if no pose comes first."""
        redraw_s = self._drawn_s + (_SOONEST_S if self._new_pose else _LATEST_S) if self._moving else math.inf
        return min([redraw_s, *(each.until_s for each in self._on_show)])

    def refresh(self) -> None:
        """Take off what has had its time, and draw if anything has changed or moved."""
        now_s = self._now_s()
        self._remove([each for each in self._on_show if each.until_s <= now_s])
        if self._changed or now_s >= self.due_s:
            self._draw(now_s)
        self._log()

    def _draw(self, now_s: float) -> None:
        layers = [each.layer for each in self._on_show]
        try:
            self._renderer.draw(self._projector.canvas(), layers, now_s, self._animal)
            self._moving = any(layer.changes(now_s) for layer in layers)
        except RigError:
            self._remove(self._on_show)  # or it would fail again, and the projector never go black
            raise
        pose = self._pose
        handed = Projection(time_s=pose.time_s, frame=pose.frame, drawn_s=now_s, handed_s=self._now_s())
        self._handed[self._projector.show()] = handed
        self._drawn_s, self._changed, self._new_pose = now_s, False, False

    def _log(self) -> None:
        for shown in self._projector.take_shown():
            for number in [number for number in self._handed if number <= shown.number]:
                shown_s = shown.time_s if number == shown.number else math.nan
                self._bus.publish(msgspec.structs.replace(self._handed.pop(number), shown_s=shown_s))

    def clear(self) -> None:
        """Go black, and log the stimulus images that were never seen to be shown."""
        self._remove(self._on_show)
        self.refresh()
        for projection in self._handed.values():
            self._bus.publish(projection)
        self._handed.clear()


def _restarts(layer: Layer) -> bool:
    """A stimulus that comes to rest plays once, and one placed at its start needs a new place."""
    return layer.stimulus.locked == "start" or layer.changes(layer.start_s) != layer.changes(math.inf)
