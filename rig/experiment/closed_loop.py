"""Moves each stimulus that has a gain against the animal's own motion.

Think of a second animal, which makes each of the real one's moves `gain` times over and `lag_ms` later.
The stimulus is displaced so that the real animal sees what the second would.

A movement keeps the gain and lag that it was made under, even if it is answered in the next trial. `locked`
decides only the movements that the gain does not answer. Where a free fish was lost for longer than
`bouts.max_gap_s`, the way that it went meanwhile is left out.
"""

import heapq
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from functools import partial

from rig.bus.messages import NAN, Event, Feedback, Pose
from rig.bus.publisher import Publisher
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.experiment.dice import dice_seed
from rig.experiment.faults import Faults
from rig.experiment.own_motion import NO_MOVE, FreeMotion, HeldMotion, Move, Stride
from rig.stimuli.base import Place, Stimulus, shared_setting
from rig.stimuli.layer import Layer, seen_from, within

_LEAST_FPS = 100.0
_TOO_SLOW = (
    f"Under {_LEAST_FPS:g} fps the camera misses tail beats, so the stimulus answers late and roughly. "
    "Set camera.fps to 200 or more."
)
_Choice = tuple[float | None, float | None]  # a bout's gain and lag; None leaves the stimulus's own


class _Owed:
    """The second animal's moves that a layer has yet to answer."""

    def __init__(self, animal: Place) -> None:
        self.animal = animal  # the real one, when the layer was last displaced
        self._moves: list[tuple[float, int, Move]] = []  # a heap, as a lag may shrink
        self._order = itertools.count()

    def add(self, due_s: float, move: Move) -> None:
        if move != NO_MOVE:
            heapq.heappush(self._moves, (due_s, next(self._order), move))

    def until(self, time_s: float) -> Iterator[Move]:
        while self._moves and self._moves[0][0] <= time_s + 1e-6:  # so that rounding adds no frame
            yield heapq.heappop(self._moves)[2]


class _BoutDice:
    """Draws a gain and a lag as each bout begins: every pair once, in a new order, again and again."""

    def __init__(self, gains: tuple[float, ...], lags_ms: tuple[float, ...], seed: str) -> None:
        pairs: list[_Choice] = list(itertools.product(gains or [None], lags_ms or [None]))
        dice = random.Random(f"{seed} bouts {pairs}")
        blocks = (sorted(pairs, key=lambda _: dice.random()) for _ in itertools.count())
        self._choices = itertools.chain.from_iterable(blocks)
        self._choice = next(self._choices)  # for the first bout, and the wait for it
        self._onset_frame: int | None = None

    def choice_for(self, stride: Stride) -> _Choice:
        if stride.begins_bout:
            if self._onset_frame not in (None, stride.pose.frame):
                self._choice = next(self._choices)
            self._onset_frame = stride.pose.frame
        return self._choice


class ClosedLoop:
    """Give each pose to `take`, and then the layers on show to `feed`. The screen calls `displace`."""

    def __init__(self, settings: RigSettings, bus: Publisher, faults: Faults) -> None:
        self._bus, self._faults, self._seed = bus, faults, dice_seed(settings)
        self._is_held, self._lost_s = settings.subject.is_held, settings.protocol.lost_s
        self._motion = HeldMotion(settings) if self._is_held else FreeMotion(settings)
        self._owed: dict[int, _Owed] = {}  # by the layer's key
        self._dice: dict[object, _BoutDice] = {}
        self._was_announced = False
        self._rows: list[Feedback] = []
        self._closed_s, self._has_warned = 0.0, False
        camera = settings.camera_driver
        fps = settings.camera.fps or (math.inf if camera.plays_footage else camera.default_fps)
        self._warns_of_rate = self._is_held and fps < _LEAST_FPS

    def take(self, pose: Pose) -> Stride:
        """What the animal did up to this pose."""
        stride, was_announced, self._was_announced = self._motion.take(pose), self._was_announced, False
        return stride._replace(begins_bout=True) if was_announced else stride

    def take_onset(self) -> None:
        """A bout has been announced. A held larva's tail has told of it sooner."""
        self._was_announced = not self._is_held

    def feed(self, stride: Stride, layers: Sequence[Layer]) -> None:
        """Pass the stride just taken on to the layers that have a gain."""
        layers, time_s = [each for each in layers if each.has_gain], stride.pose.time_s
        self._owed = {each.key: self._owed.get(each.key) or _Owed(stride.before) for each in layers}
        gain = lag_ms = NAN
        for layer in layers:
            gain, lag_ms = self._gain_and_lag(layer, stride)
            fed, unfed = _split(layer, stride)
            moves = [(time_s + lag_ms / 1000, Move(*(gain * each for each in fed)))]
            if layer.stimulus.locked != "fish":  # or it goes along with the rest
                moves.append((time_s, unfed))
            for due_s, move in sorted(moves, key=lambda each: each[1].turn_deg != 0):  # as in a Move
                self._owed[layer.key].add(due_s, move)
        if row := self._motion.row(stride.pose, gain, lag_ms):
            self._rows.append(row)
            self._check_closed(row)
        if layers and self._warns_of_rate:
            self._warns_of_rate = False
            self._bus.publish(Event(time_s=time_s, kind="loop_slow", level="warning", text=_TOO_SLOW))

    def displace(self, layer: Layer, time_s: float, animal: Place) -> Place:
        """The layer's displacement within its anchor, for an image of this moment."""
        if (owed := self._owed.get(layer.key)) is None:
            return layer.displacement
        # Into the animal's axes as they were, back by each move, and out of its axes as they are.
        before, owed.animal = owed.animal, animal
        seen = seen_from(seen_from(layer.anchor(before), before), layer.displacement)
        for move in owed.until(time_s):
            seen = seen_from(Place(*move), seen)
        return within(seen_from(layer.anchor(animal), animal), seen)

    def publish(self) -> None:
        """Publish the rows that have waited for the image to go first."""
        for row in self._rows:
            self._bus.publish(row)
        self._rows.clear()

    def _gain_and_lag(self, layer: Layer, stride: Stride) -> tuple[float, float]:
        own = partial(shared_setting, layer.at(stride.pose.time_s))
        gain = lag_ms = None
        # Stimuli with the same lists share their dice, and so move as one.
        if any(lists := (tuple(own("bout_gains")), tuple(own("bout_lags_ms")))):
            if lists not in self._dice:
                self._dice[lists] = _BoutDice(*lists, self._seed)
            gain, lag_ms = self._dice[lists].choice_for(stride)
        return own("gain") if gain is None else gain, own("lag_ms") if lag_ms is None else lag_ms

    def _check_closed(self, row: Feedback) -> None:
        """Without a tail the loop is open, and the trial is not the one that was planned."""
        if not (self._is_held and abs(row.gain) > 0 and math.isnan(row.forward_mm_s)):
            self._closed_s, self._has_warned = row.time_s, False
        elif row.time_s - self._closed_s >= self._lost_s:
            self._faults.note("The tail was not measured, so the loop was open.", self._closed_s, row.time_s)
            if not self._has_warned:
                self._has_warned = True
                text = (
                    "The tail is not being measured, so the stimulus does not answer swimming. "
                    "Check that at least 1.3 mm of it is in view and in focus."
                )
                self._bus.publish(Event(time_s=row.time_s, kind="loop_open", level="warning", text=text))


def check_gain(name: str, stimulus: Stimulus, settings: RigSettings) -> None:
    """Refuse a closed loop that would do nothing, or answer only one of several animals."""
    own = partial(shared_setting, stimulus)
    if own("gain") is None and not own("bout_gains"):
        for key in filter(own, ("lag_ms", "bout_lags_ms", "turning")):
            raise RigError(f"{name} has {key}, but no gain. Give it one; gain = 1 is natural.")
    elif not (own("forward") or own("turning") or stimulus.distant):
        raise RigError(f"{name} has a gain, but answers neither forward nor turning. Make one of them true.")
    elif (own("bout_gains") or own("bout_lags_ms")) and not settings.subject.has_bouts:
        raise RigError(f"{name} draws for each bout, and a {settings.subject.noun} has none. Use gain.")
    elif settings.tracking.animals > 1 or settings.subject.has_lanes:
        raise RigError(f"{name} has a gain, which can answer only one animal. Take it out.")


def _split(layer: Layer, stride: Stride) -> tuple[Move, Move]:
    """The part of a stride that the layer's gain multiplies, and what is left of the change of place."""
    stimulus = layer.stimulus
    shifts = shared_setting(stimulus, "forward") and not stimulus.distant
    turns = shared_setting(stimulus, "turning") or stimulus.distant
    axes = (shifts, shifts and turns, turns)
    fed = Move(*(each * is_fed for each, is_fed in zip(stride.swum, axes, strict=True)))
    if stride.swum != stride.carried:
        return fed, stride.carried
    return fed, Move(*(whole - part for whole, part in zip(stride.carried, fed, strict=True)))
