"""A file format of your own: a lab's tracks, as lines of text.

    beastrig export fish.h5 --format examples/lab_format.py:LabTracks --out fish.trk
    beastrig import fish.trk --plugin examples/lab_format.py --out back.h5

After the line "LABTRACKS <fps>", each line holds a fish, a frame, x, y (down), and a compass bearing.
"""

from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from rig import FileFormat, PoseGrid, PoseTable, SourceFile


class LabTracks(FileFormat):
    """Positions and bearings of one or more fish."""

    title = "our lab's tracks"
    suffixes = (".trk",)

    class Settings(msgspec.Struct):
        """Given as --option mm_per_unit=1."""

        mm_per_unit: float = 10.0  # the lab measures in centimetres

        def __post_init__(self) -> None:
            if not 0 < self.mm_per_unit < np.inf:
                raise ValueError("mm_per_unit must be above 0")

    def recognises(self, source: SourceFile) -> bool:
        """By its first word."""
        return source.text_start.startswith("LABTRACKS ")

    def read(self, source: SourceFile) -> PoseTable:
        """Convert to beastrig's units and signs: mm with y up, and degrees counter-clockwise from x."""
        first, *lines = source.path.read_text(encoding="utf-8").splitlines()
        fps, scale = source.fps or float(first.split()[1]), self.settings.mm_per_unit
        fish, frame, x, y, bearing_deg = np.loadtxt(lines, ndmin=2).T
        columns = {
            "frame": frame.astype(int),
            "time_s": frame / fps,
            "x_mm": x * scale,
            "y_mm": -y * scale,
            "heading_deg": (270 - bearing_deg) % 360 - 180,
        }
        tracks = {
            f"{number:g}": {name: values[fish == number] for name, values in columns.items()}
            for number in np.unique(fish)
        }
        return source.poses(tracks, fps)

    def write(self, grid: PoseGrid, out: Path, progress: Callable[[int, int], None]) -> list[str]:
        """A line for each fish in each frame, with nan where it was not seen."""
        scale = self.settings.mm_per_unit
        with out.open("w", encoding="utf-8") as file:
            print("LABTRACKS", grid.fps, file=file)
            for rows in grid.blocks():
                for fish in grid.animals:
                    poses = grid.block(fish, rows)
                    x, y = poses["x_mm"] / scale, -poses["y_mm"] / scale
                    lines = np.c_[[fish] * len(rows), rows, x, y, (90 - poses["heading_deg"]) % 360]
                    np.savetxt(file, lines, "%d %d %.6f %.6f %.4f")
                progress(rows.stop, grid.count)
        return ["This format holds no tail and no eyes."]
