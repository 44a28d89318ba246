"""ZebraZoom's results: JSON, which holds only the bouts, or HDF5, which holds every frame."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from rig.exchange import angles
from rig.exchange.angles import NOWHERE, Floats, Points, typical
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_table import PoseTable
from rig.exchange.source import Columns, SourceFile
from rig.exchange.stated import is_scale, stated_number, take_pixel_size, take_rate

_EYES = [f"{side}Eye{part}" for side in ("left", "right") for part in ("X", "Y", "Angle")]
_BLADDER_SHARE = 0.13  # of the way from a larva's head centre to the tip of its tail


class ZebraZoom(FileFormat):
    """The results of each well and animal.

    The rate and pixel size are its `videoFPS` and `videoPixelSize`, which may also come from a
    `configUsed.json` beside the file.

    Its JSON (`results_*.txt`) holds only the frames of bouts, so the recording has no poses for the rests,
    and `valid_fraction` counts only the bouts. The bouts keep ZebraZoom's starts and ends, also in a replay,
    and are measured between their first and last frames. Those under 150 ms lack their last posture samples.
    A new sequence starts after a bout whose head was lost, or where the fish moved over 4 mm unseen. An
    export to NWB keeps these bouts, but one to another program's CSV does not mark them.

    Its HDF5 holds every frame, so its bouts are found afresh. Its positions are within each well, and its
    eyes are not read.
    """

    title, program = "ZebraZoom results", "ZebraZoom"
    folder_patterns = ("results_*.txt", "*.h5")

    def recognises(self, source: SourceFile) -> bool:
        """By its names for the wells."""
        if source.is_hdf5:
            return any(name.startswith("dataForWell") for name in source.hdf5)
        return "wellPoissMouv" in source.json

    def read(self, source: SourceFile) -> PoseTable:
        """The poses of every frame, or of the bouts alone."""
        return _read_hdf5(source, source.hdf5) if source.is_hdf5 else _read_json(source, source.json)


def _read_json(source: SourceFile, results: dict[str, Any]) -> PoseTable:
    _find_scales(source, results)
    corners = results.get("wellPositions") or [{}] * len(results["wellPoissMouv"])
    tracks = {}
    for well, animals in enumerate(results["wellPoissMouv"]):
        corner = complex(corners[well].get("topLeftX", 0), -corners[well].get("topLeftY", 0))
        for animal, bouts in enumerate(animals):
            tracks[_name(source, well, animal)] = _bouts(source, bouts, corner)
    source.note(
        "The file holds only bouts. They are kept as ZebraZoom cut them, and the rests have no poses."
    )
    return source.poses(tracks, bouts_only=True)


def _read_hdf5(source: SourceFile, file: h5py.File) -> PoseTable:
    _find_scales(source, file.attrs)
    tracks = {}
    for well in _numbers(file, "dataForWell"):
        for animal in _numbers(file[f"dataForWell{well}"], "dataForAnimal"):
            data = file[f"dataForWell{well}/dataForAnimal{animal}/dataPerFrame"]
            head = _found(data["HeadPos"]["X"], data["HeadPos"]["Y"])
            tail = np.empty((len(head), 0), complex)
            if "TailPosX" in data:
                tail = _found(*(structured_to_unstructured(data[f"TailPos{axis}"][:]) for axis in "XY"))
            clock = source.clock(int(file.attrs.get("firstFrame", 0)) + np.arange(len(head)))
            heading = data["Heading"][:].astype(float).ravel()
            tracks[_name(source, well, animal)] = clock | _poses(source, head, heading, tail)
    source.note("Positions are within each well. The bouts were found afresh, from every frame.")
    return source.poses(tracks)


def _numbers(group: h5py.Group, prefix: str) -> list[int]:
    return sorted(int(name.removeprefix(prefix)) for name in group if name.startswith(prefix))


def _name(source: SourceFile, well: int, animal: int) -> str:
    return f"{source.path.stem.removeprefix('results_')}-well{well}" + (f"-{animal}" if animal else "")


def _find_scales(source: SourceFile, results: Mapping[str, Any]) -> None:
    config = source.json_beside("configUsed.json")

    def stated(key: str) -> list[tuple[float, str]]:
        found = [(results.get(key), key), (config.get(key), f"{key} of configUsed.json")]
        found += [(results.get("organization", {}).get("fps"), "organization.fps")] * (key == "videoFPS")
        return [(number, where) for value, where in found if is_scale(number := stated_number(value))]

    rates, given = stated("videoFPS"), source.fps
    if rates:  # where the file gives several, --fps may choose among them
        take_rate(source, *min(rates, key=lambda rate: abs(rate[0] - given) if given else 0))
    for other, place in rates:
        if not given and other != source.fps:
            source.warn(f"{place} says {other:g} fps, not {source.fps:g}. If so, give --fps {other:g}.")
    if sizes := stated("videoPixelSize"):
        take_pixel_size(source, *sizes[0])
    source.require(fps=True, mm_per_px=True)


def _found(x: Any, y: Any) -> Points:
    """It writes zeros where it found nothing."""
    points = angles.from_image(np.asarray(x, float), np.asarray(y, float))
    return np.where(points == 0, NOWHERE, points)


def _bouts(source: SourceFile, bouts: list[dict[str, Any]], corner: complex) -> Columns:
    """Each bout is a sequence of its own. One whose head was lost keeps one row, with no pose."""
    width = max((np.shape(bout.get("TailX_VideoReferential", []))[-1] for bout in bouts), default=0)
    parts, next_frame = [], 0
    for number, bout in enumerate(sorted(bouts, key=lambda bout: bout["BoutStart"])):
        frames = bout["BoutStart"] + np.arange(len(bout["HeadX"]))
        head, heading = np.full(len(frames), NOWHERE), np.full(len(frames), np.nan)
        tail = np.full((len(frames), width), NOWHERE)
        if len(frames) > 1:
            head, heading = _found(bout["HeadX"], bout["HeadY"]), np.array(bout["Heading"], float)
            if np.shape(bout.get("TailX_VideoReferential", [])) == tail.shape:
                tail = _found(bout["TailX_VideoReferential"], bout["TailY_VideoReferential"])
            # Older versions fill in what they lost, and mark it.
            for key, values in (("Head_Index_Interpolation", head), ("Tail_Index_Interpolation", tail)):
                if len(bout.get(key, ())) == len(frames):
                    values[np.array(bout[key]) != 0] = NOWHERE
        new = frames >= next_frame  # bouts may overlap
        eyes = np.array([bout.get(key, []) for key in _EYES], float).T
        eyes = eyes if len(eyes) == len(frames) else np.full((len(frames), len(_EYES)), np.nan)
        sequence = np.full(len(frames), number)
        parts.append([values[new] for values in (frames, sequence, head, heading, tail, eyes)])
        next_frame = max(next_frame, frames.max(initial=-1) + 1)
    if not parts:
        return source.clock(np.arange(0))
    frames, sequence, head, heading, tail, eyes = map(np.concatenate, zip(*parts, strict=True))
    track = source.clock(frames) | _poses(source, head + corner, heading, tail + corner)
    return track | {"sequence": sequence} | _vergences(eyes, track["heading_deg"])


def _vergences(eyes: Floats, heading_deg: Floats) -> Columns:
    """An eye's angle is its long axis in the image, clockwise on the screen."""
    left_x, left_y, left, right_x, right_y, right = eyes.T
    centres = _found(left_x, left_y), _found(right_x, right_y)
    return angles.vergences_deg(centres, (-np.degrees(left), -np.degrees(right)), heading_deg)


def _poses(source: SourceFile, head: Points, heading: Floats, tail: Points) -> Columns:
    """Its heading runs clockwise on the screen, and points at the tail."""
    assert source.mm_per_px is not None
    heading_deg = angles.wrap_deg(180 - np.degrees(heading))
    track = source.place(head.real, -head.imag)
    reach = np.array([typical(np.abs(point - head)) for point in tail.T])
    if len(reach) > 2 and np.isfinite(reach).all():
        if reach[0] > reach[-1]:  # older versions start at the tip
            tail, reach = tail[:, ::-1], reach[::-1]
        if typical(np.cos(np.radians(heading_deg - angles.direction_deg(head - tail[:, -1])))) < 0:
            heading_deg = angles.wrap_deg(heading_deg + 180)
            source.note("This file's heading points away from the tail, so it was not turned round.")
        tail = tail[:, np.argmin(np.abs(reach[:-1] - _BLADDER_SHARE * reach[-1])) :]
        length_px = np.abs(np.diff(tail, axis=1)).sum(axis=1)
        source.check_tail_length(typical(length_px) * source.mm_per_px)
        track |= angles.tail_columns(angles.tail_angles_deg(tail, heading_deg))
        track["tail_base_x_px"], track["tail_base_y_px"] = tail[:, 0].real, -tail[:, 0].imag
        track["tail_length_px"] = length_px
    return track | {"heading_deg": heading_deg}
