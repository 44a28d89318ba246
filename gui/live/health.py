"""How the rig is doing: a few figures, and any trouble, with what to do about it."""

import math
from typing import Literal, NamedTuple

from gui.live.state import RunState
from gui.moment import Moment
from gui.wording import fish_status, roughly
from rig.bus.control import RunInfo

Level = Literal["info", "warning", "error"]

SILENCE_S = 2.0
_WARNING_SHOWN_S = 15.0  # a warning from the rig stays up this long
_UNLABELLED_S = 3.0
_UNLABELLED = (
    "Bouts are not being labelled. Recording goes on; `beastrig replay --out` labels them afterwards."
)
_LITTLE_DISK_S, _LAST_DISK_S = 1800.0, 300.0
_ENDED_BY = {"fish_lost": "fish_found", "gantry_halted": "gantry_resumed", "out_of_focus": "in_focus"}


class Vital(NamedTuple):
    """One figure of the rig's health, with advice if it is amiss."""

    value: str = "-"
    level: Level = "info"
    advice: str = ""


class Trouble(NamedTuple):
    """One message for the banner."""

    level: Level
    text: str


def vitals(state: RunState, moment: Moment, info: RunInfo) -> dict[str, Vital]:
    """The figures that suit this run, by caption. Each covers the last ten seconds."""
    found = {"Tracking": _tracking(state, moment)}
    if not info.replay:
        found = _pace(state, info) | _latencies(state, info) | found
    if info.limits_mm:
        found["Gantry"] = _gantry(moment, info)
    if info.recording:
        found["Disk left"] = _disk(moment, info)
    return found


def troubles(
    found: dict[str, Vital], moment: Moment, info: RunInfo, silent_s: float, answers: bool
) -> list[Trouble]:
    """All that is amiss, the gravest first. `silent_s` is the time since the last pose came."""
    shown = []
    if not answers:
        text = "The rig does not answer. Look at its terminal, or the network. What it recorded is safe."
        shown.append(Trouble("error", text))
    elif silent_s > SILENCE_S and moment.pose and not info.replay:
        text = f"No frame has come for {silent_s:.0f} s. Check the camera's cable, power and trigger."
        shown.append(Trouble("error", text))
    # A halted gantry comes first, since it soon loses the fish.
    ordered = [found[name] for name in sorted(found, key=lambda name: name != "Gantry")]
    shown += [Trouble(vital.level, vital.advice) for vital in ordered if vital.advice]
    for event in reversed(moment.events):
        is_fresh = event.level == "error" or moment.time_s - event.time_s < _WARNING_SHOWN_S
        if event.level != "info" and event.kind not in _ENDED_BY and is_fresh:
            shown.append(Trouble(event.level, event.text))
    focus = [event for event in moment.events if event.kind in ("out_of_focus", "in_focus")]
    if focus and focus[-1].level == "warning":
        shown.append(Trouble("warning", focus[-1].text))
    unlabelled = moment.bouts.rows[0 if moment.bout is None else moment.bout + 1 :]
    if (unlabelled["offset_s"] < moment.time_s - _UNLABELLED_S).any():
        shown.append(Trouble("warning", _UNLABELLED))
    return sorted(dict.fromkeys(shown), key=lambda trouble: trouble.level != "error")


def _pace(state: RunState, info: RunInfo) -> dict[str, Vital]:
    if not state.healths:
        return dict.fromkeys(("Frame rate", "Dropped"), Vital())
    first, last = state.healths[0], state.healths[-1]
    span_s, lost = last.time_s - first.time_s, last.frames_dropped - first.frames_dropped
    fps = (last.frames - first.frames) / span_s if span_s > 0 else last.fps
    rate, dropped = Vital(f"{fps:.0f} fps"), Vital(f"{last.frames_dropped:,}")
    if lost:
        advice = f"{lost:,} frames were dropped just now. Close other programs, or lower the frame rate."
        dropped = Vital(dropped.value, "warning", advice.replace("1 frames were", "A frame was", lost == 1))
    elif span_s > 2 and fps < 0.9 * info.fps:
        advice = f"The camera gives {fps:.0f} of {info.fps:.0f} frames a second. Shorten its exposure."
        rate = Vital(rate.value, "warning", advice)
    return {"Frame rate": rate, "Dropped": dropped}


def _latencies(state: RunState, info: RunInfo) -> dict[str, Vital]:
    def slowest(figure: str, frames_allowed: int) -> Vital:
        times_ms = [ms for health in state.healths if not math.isnan(ms := getattr(health, figure))]
        if not times_ms:
            return Vital()
        is_slow = max(times_ms) > frames_allowed * 1000 / info.fps
        return Vital(f"{max(times_ms):.1f} ms", "warning" if is_slow else "info")

    own = {"Command": slowest("command_ms", 1)} if info.limits_mm else {"Latency": slowest("loop_ms", 1)}
    return {"Frame age": slowest("age_ms", 3)} | own


def _tracking(state: RunState, moment: Moment) -> Vital:
    if not moment.pose or len(state.healths) < 2:
        return Vital()
    losses = [event for event in moment.events if event.kind in ("fish_lost", "fish_found")]
    is_waiting = moment.step and moment.step.gantry == "hold"  # for the fish to come under the camera
    is_seen = moment.pose.valid or moment.pose.has_place
    if not is_seen and is_waiting:
        return Vital("waiting")
    if not is_seen and losses and losses[-1].kind == "fish_lost":
        return Vital(fish_status(moment.pose.status).replace("the frame's ", ""), "warning", losses[-1].text)
    since_s = moment.step.time_s if moment.step else -math.inf
    healths = [health for health in state.healths if health.time_s >= since_s]
    if len(healths) < 2 or healths[-1].frames == healths[0].frames:
        return Vital("tracked" if moment.pose.valid else "-")
    share = (healths[-1].frames_valid - healths[0].frames_valid) / (healths[-1].frames - healths[0].frames)
    may_be_empty = is_waiting or (moment.plate and moment.plate.lanes)
    if share < 0.8 and len(healths) > 10 and not may_be_empty:
        advice = f"The fish is made out in only {share:.0%} of frames. Check focus and light."
        if moment.body:
            advice = f"The mouse is found in only {share:.0%} of frames. Check that nothing hides it."
        return Vital(f"{share:.0%}", "warning", advice)
    return Vital(f"{share:.0%}")


def _gantry(moment: Moment, info: RunInfo) -> Vital:
    mode = moment.gantry.mode if moment.gantry else "-"
    if info.replay or (mode != "halted" and not (info.gantry_halted and info.waiting)):
        return Vital(mode)
    return Vital("halted", "warning", "The gantry is halted. When it is safe, choose Follow again.")


def _disk(moment: Moment, info: RunInfo) -> Vital:
    if (left_s := info.disk_left_s) is None:
        return Vital()
    needed_s = info.duration_s - moment.time_s if math.isfinite(info.duration_s) else _LITTLE_DISK_S
    if left_s >= needed_s:
        return Vital(roughly(left_s))
    advice = f"The disk will be full in about {roughly(left_s)}, which ends the run. Free some space now."
    return Vital(roughly(left_s), "error" if left_s < _LAST_DISK_S else "warning", advice)
