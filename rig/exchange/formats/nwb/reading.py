"""Keypoints from ndx-pose, whose series may each start, end and skip frames where they like."""

import re
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rig.errors import RigError
from rig.exchange.angles import NOWHERE, Floats, from_image, typical
from rig.exchange.keypoints import DEEPLABCUT_CONFIDENCE, SLEAP_CONFIDENCE, Track, keypoint_poses
from rig.exchange.source import Columns, SourceFile

_MM_PER_UNIT = {"mm": 1.0, "millimeter": 1.0, "cm": 10.0, "centimeter": 10.0, "m": 1000.0, "meter": 1000.0}
_MM_PER_UNIT |= dict.fromkeys(["um", "\u00b5m", "micrometer", "micron"], 0.001)
_SAME_FRAME, _SAME_RATE = 0.3, 0.05  # of a frame, and of a rate


def is_of_type(item: Any, kind: str) -> bool:
    """Whether an item of the file has this NWB type."""
    return item is not None and item.attrs.get("neurodata_type") in (kind, kind.encode())


def text_of(group: Any, name: str) -> str:
    """A dataset of text. Empty if the group has none of that name."""
    return str(group[name].asstr()[()]) if name in group else ""


def read_keypoints(source: SourceFile, groups: dict[str, h5py.Group]) -> tuple[dict[str, Columns], float]:
    """Each animal's pose columns from its PoseEstimation, and the frame rate."""
    series = {name: _series(group) for name, group in groups.items()}
    if not (series := {name: each for name, each in series.items() if each}):
        raise RigError(f"{source.path} has no keypoints in {next(iter(groups.values())).name}.")
    units = {name: _mm_per_unit(source, next(iter(each.values()))) for name, each in series.items()}
    stamps = {name: _times(source, list(each.values())) for name, each in series.items()}
    if all(_are_frames(times) for each in stamps.values() for times in each):
        if source.fps is None:
            raise RigError(
                f"{source.path} has frame numbers in place of times. Give the frame rate with --fps."
            )
        source.note("Its times are whole numbers, and are taken to count frames.")
    source.require(mm_per_px=None in units.values())
    if None not in units.values():
        source.needs_no_pixel_size()

    # Animals of one film share a clock, so that one which comes late keeps its place in it.
    steps = [typical(np.diff(max(each, key=len))) for each in stamps.values()]
    is_one_film = not np.nanmax([0, *steps]) > (1 + _SAME_RATE) * np.nanmin([np.inf, *steps])
    poses: dict[str, Columns] = {}
    rates = []
    for names in [list(series)] if is_one_film else [[name] for name in series]:
        clock, fps, slots = _shared_clock(source, [times for name in names for times in stamps[name]])
        rates.append(fps)
        remaining = iter(slots)
        tracks = {
            name: _track(series[name], clock, [next(remaining) for _ in series[name]]) for name in names
        }
        by_sleap = any("sleap" in text_of(groups[name], "source_software").lower() for name in names)
        for unit in dict.fromkeys(units[name] for name in names):
            alike = {name: track for name, track in tracks.items() if units[name] == unit}
            poses |= keypoint_poses(
                source, alike, SLEAP_CONFIDENCE if by_sleap else DEEPLABCUT_CONFIDENCE, unit
            )
    return poses, max(rates)


def _series(group: h5py.Group) -> dict[str, h5py.Group]:
    found = {name: item for name, item in group.items() if is_of_type(item, "PoseEstimationSeries")}
    return {name: item for name, item in found.items() if len(item["data"])}


def _mm_per_unit(source: SourceFile, series: h5py.Group) -> float | None:
    """None for pixels."""
    unit, frame = str(series["data"].attrs.get("unit", "pixels")), text_of(series, "reference_frame")
    source.note(
        f"Positions are in {unit}, and y is taken to point {'up' if _is_y_up(series) else 'down'}: {frame!r}"
    )
    if series["data"].shape[1] > 2:
        source.warn("The keypoints are 3D. Their z is dropped, so x and y must be the view from above.")
    return _MM_PER_UNIT.get(unit.lower().replace("metre", "meter").removesuffix("s"))


def _is_y_up(series: h5py.Group) -> bool:
    return bool(
        re.search(r"(bottom|lower)[ -]left|\by\b[^.,;]*\bup", text_of(series, "reference_frame").lower())
    )


def _times(source: SourceFile, series: Sequence[h5py.Group]) -> list[Floats]:
    """The times of each of an animal's series."""
    times = []
    for each in series:
        if "timestamps" in each:
            times.append(each["timestamps"][:].astype(float))
            continue
        start, rate = each["starting_time"][()], float(each["starting_time"].attrs["rate"])
        if rate == 0 and source.fps and start % source.fps == 0:
            # Given the video's rate, sleap-io multiplies the frame numbers by it, and then rounds 1 / that.
            times.append(start + np.arange(len(each["data"])) * np.rint(source.fps))
            continue
        if not 0 < rate < np.inf:
            raise RigError(f"{source.path} states a rate of {rate:g} fps. Give the video's rate with --fps.")
        times.append(start + np.arange(len(each["data"])) / _true_rate(source, each, rate))
    return times


def _true_rate(source: SourceFile, series: h5py.Group, rate: float) -> float:
    """sleap-io rounds a rate down to a whole number, even 99.9999, so its other series may know better."""
    if rate == 1 or rate % 1 or "sleap" not in text_of(series.parent, "source_software").lower():
        return rate
    others = [each for group in series.parent.parent.values() for each in _series(group).values()]
    stamped = [1 / typical(np.diff(each["timestamps"][:1000])) for each in others if "timestamps" in each]
    stated = [float(each["starting_time"].attrs["rate"]) for each in others if "timestamps" not in each]
    for better in (*stamped, source.fps or 0, *sorted(stated, reverse=True)):
        if rate - 1e-6 <= better <= rate + 1 + 1e-6:
            return better
    return rate


def _are_frames(times: Floats) -> bool:
    return bool((times == np.rint(times)).all())


def _shared_clock(source: SourceFile, stamps: list[Floats]) -> tuple[Columns, float, list[NDArray[np.intp]]]:
    """The frames that any series has, their rate, and each sample's row among them, or -1 if it has none."""
    times = stamps[0]
    slots = [np.arange(len(times))] * len(stamps)
    if not all(np.array_equal(each, times, equal_nan=True) for each in stamps):
        margin = _SAME_FRAME * np.nan_to_num(typical(np.diff(max(stamps, key=len))))
        times = np.unique(np.concatenate(stamps))
        times = times[np.diff(times, prepend=-np.inf) > margin]
        slots = [np.where(np.isnan(each), -1, np.searchsorted(times, each, "right") - 1) for each in stamps]
    rows, clock, fps = _clock(source, times)
    kept = np.full(len(times) + 1, -1)
    kept[rows] = np.arange(len(rows))
    return clock, fps, [kept[each] for each in slots]


def _clock(source: SourceFile, times: Floats) -> tuple[NDArray[np.intp], Columns, float]:
    """As `SourceFile.timed_clock`, for times that may be frame numbers."""
    if source.fps is None or not (_are_frames(times) and (np.diff(times) > 0).all()):
        rows, clock, fps = source.timed_clock(times)
        if source.fps and abs(typical(np.diff(times)) * fps - 1) < _SAME_RATE:
            # These are the session's seconds, on which its trials and other animals lie too.
            clock["time_s"] = clock["time_s"] + np.nan_to_num(times[0])
        return rows, clock, fps
    # sleap-io multiplies frame numbers by a rate that it is given.
    if (step := int(np.gcd.reduce(np.diff(times).astype(np.int64))) or 1) not in (1, source.fps):
        source.warn(f"Its times go up by {step}, which is taken as one frame of --fps {source.fps:g}.")
    return np.arange(len(times)), source.clock(times // step), source.fps


def _track(series: dict[str, h5py.Group], clock: Columns, slots: list[NDArray[np.intp]]) -> Track:
    """An animal's keypoints, from the first to the last frame in which it has any."""
    used = np.concatenate(slots)
    first, end = used[used >= 0].min(), used.max() + 1
    track = Track({name: values[first:end] for name, values in clock.items()})
    for (name, item), rows in zip(series.items(), slots, strict=True):
        data = item["data"]
        if len(data) != len(rows):
            raise ValueError(f"{item.name} has {len(data):,} places and {len(rows):,} times")
        x, y = (data[:, :2].astype(float) * data.attrs.get("conversion", 1) + data.attrs.get("offset", 0)).T
        places = rows[rows >= 0] - first
        track.points[name], track.confidences[name] = (
            np.full(end - first, NOWHERE),
            np.full(end - first, np.nan),
        )
        track.points[name][places] = from_image(x, -y if _is_y_up(item) else y)[rows >= 0]
        if "confidence" in item:
            track.confidences[name][places] = item["confidence"][:][rows >= 0]
    return track
