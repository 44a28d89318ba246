"""A table in our own pose columns."""

from rig.exchange.kinds import FileFormat
from rig.exchange.pose_blocks import PoseBlocks
from rig.exchange.pose_table import read_poses
from rig.exchange.source import SourceFile


class Table(FileFormat):
    """Any table that no other format recognises is tried as one, and the error says what it lacks.

    A row that is not `valid` keeps its place only if its `status` is 2, 3 or 4. Gaps in the times count as
    dropped frames, with `--fps` too. A `time_s` that advances by more than 1.1 a row is refused, as it likely
    holds milliseconds.
    """

    title, takes_any_table = "a table in our pose columns", True

    def recognises(self, source: SourceFile) -> bool:
        """By one of our columns."""
        return source.table_has(r"\b(x_mm|heading_deg|tail_\d+_deg)\b")

    def read(self, source: SourceFile) -> PoseBlocks:
        """The poses as they stand."""
        return read_poses(source)
