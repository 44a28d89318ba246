"""DeepLabCut's format, and other tables with an x and a y for each keypoint."""

import csv
from pathlib import Path

import numpy as np

from rig.errors import RigError
from rig.exchange.angles import NOWHERE
from rig.exchange.formats.deeplabcut.header import ARENA_SCORER, LEVELS, Header
from rig.exchange.formats.deeplabcut.reading import read_stored_table, read_tracks, stored_header, take_times
from rig.exchange.formats.deeplabcut.text import find_text_layout, read_text_table
from rig.exchange.grid import IN_ARENA, PoseGrid, Skeleton
from rig.exchange.keypoints import DEEPLABCUT_CONFIDENCE, keypoint_poses
from rig.exchange.kinds import FileFormat
from rig.exchange.pose_blocks import PoseTable
from rig.exchange.source import SourceFile
from rig.files.tables import guarded, open_csv, write_rows
from rig.progress import Progress

_COORDINATES = ("x", "y", "likelihood")


class KeypointTable(FileFormat):
    """Any table with an x and a y for each keypoint, as text, a workbook or a pandas frame in HDF5.

    It needs `NAME_x` and `NAME_y` for three keypoints or more, `time_s` or `--fps`, and `--mm-per-px`.
    """

    title = "a table of keypoints"

    def recognises(self, source: SourceFile) -> bool:
        """By three keypoints or more. Two pairs of x and y may be a place and a velocity."""
        header = _header(source)
        return header is not None and len({label[:2] for label in header.points.values()}) > 2

    def read(self, source: SourceFile) -> PoseTable:
        """Poses from each individual's keypoints."""
        if (header := _header(source)) is None:
            raise ValueError("it has no rows of bodyparts and coords, and no columns such as head_x, head_y")
        layout = None if source.is_hdf5 else find_text_layout(source.text_start)
        table = read_text_table(source, layout) if layout else read_stored_table(source)
        if table.empty:
            raise ValueError("it has a header but no frames")
        take_times(source, header, table)
        in_arena = header.scorer == ARENA_SCORER
        mm_per_unit = 1.0 if in_arena else _unit_of_3d(source, header)
        source.require(fps=True, mm_per_px=not in_arena)
        if in_arena:
            source.needs_no_pixel_size()
        tracks = read_tracks(source, header, table, y_up=in_arena)
        del table
        return source.poses(keypoint_poses(source, tracks, DEEPLABCUT_CONFIDENCE, mm_per_unit))


class DeepLabCut(KeypointTable):
    """Give its CSV, workbook or HDF5 file, of one animal or several, with `--fps` and `--mm-per-px`.

    It may have been saved again by pandas or a spreadsheet. Of 3D keypoints only x and y are read, and
    `--mm-per-px` is then the millimetres in one unit.

    An export has the keypoints `head`, `left_eye`, `right_eye`, and `tail_00` (the swim bladder) to
    `tail_20`, each with a likelihood of 1 or 0. If the recording has angles but no lengths, they are drawn on
    a larva of 4 mm. Rows are evenly spaced in time, and a dropped frame's row is empty. It holds no vergence.
    """

    title, program = "DeepLabCut keypoints", "DeepLabCut"

    def recognises(self, source: SourceFile) -> bool:
        """By its rows of keypoints and coordinates, or by likelihoods in a single row of names."""
        header = _header(source)
        if header is None or not header.is_flat:
            return header is not None
        return not source.is_hdf5 and source.table_has(r"likelihood\b|\blikelihood")

    def write(self, grid: PoseGrid, out: Path, progress: Progress) -> list[str]:
        """Keypoints in the arena, with a likelihood of 1 or 0."""
        names = _animal_names(grid)
        skeletons = {animal: Skeleton(grid, animal) for animal in grid.animals}
        parts = list(dict.fromkeys(name for skeleton in skeletons.values() for name in skeleton.names))
        labels = [LEVELS] + [
            (ARENA_SCORER, names[animal], part, coordinate)
            for animal in skeletons
            for part in parts
            for coordinate in _COORDINATES
        ]
        first = max(0, round(grid.start_s * grid.fps))
        levels = [row for row in zip(*labels, strict=True) if row[0] != "individuals" or len(skeletons) > 1]
        with open_csv(out) as file:
            csv.writer(file, lineterminator="\n").writerows(map(guarded, row) for row in levels)
            for rows in grid.blocks():
                columns = [first + np.array(rows)]
                for animal, skeleton in skeletons.items():
                    points = skeleton.points(grid.block(animal, rows))
                    for part in parts:
                        point = points.get(part, np.full(len(rows), NOWHERE))
                        columns += [point.real, point.imag, np.isfinite(point)]
                write_rows(file, np.column_stack(columns), "%d" + ",%.5f,%.5f,%d" * (len(columns) // 3))
                progress(rows.stop, grid.count)
        return [IN_ARENA, *(note for skeleton in skeletons.values() for note in skeleton.notes)]


def _header(source: SourceFile) -> Header | None:
    if source.is_hdf5:
        return stored_header(source)
    layout = None if source.is_json else find_text_layout(source.text_start)
    return layout.header if layout else None


def _unit_of_3d(source: SourceFile, header: Header) -> float | None:
    """The millimetres in a unit of a 3D file, which has no pixels. None for any other file."""
    if all(coordinate != "z" for _, _, coordinate in header.points.values()):
        return None
    what = "is 3D, in the units of its calibration. Its z is dropped, so x and y must be the view from above"
    if source.mm_per_px is None:
        raise RigError(
            f"{source.path} {what}. Give the millimetres in one unit with --mm-per-px: 1 if it is in mm."
            + " Give --fps too." * (source.fps is None)
        )
    source.warn(f"The file {what}. One unit is taken as {source.mm_per_px:g} mm (--mm-per-px).")
    return source.mm_per_px


def _animal_names(grid: PoseGrid) -> dict[int, str]:
    """Their ids, if those tell them apart and a spreadsheet would not compute them."""
    stored = grid.recording.columns("animals", "animal", "id")
    ids = dict(zip(stored["animal"].tolist(), stored["id"], strict=True))
    names = {animal: ids.get(animal, "") for animal in grid.animals}
    if len(set(names.values())) == len(names) and all(name[:1].isalnum() for name in names.values()):
        return names
    return {animal: f"animal{animal}" for animal in grid.animals}
