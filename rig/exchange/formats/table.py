"""A table in our own pose columns."""

from rig.exchange.kinds import FileFormat
from rig.exchange.pose_blocks import PoseBlocks
from rig.exchange.pose_table import read_poses
from rig.exchange.source import SourceFile


class Table(FileFormat):
    """Our own table. Its reader says what an unknown table lacks, so it takes those too."""

    title, takes_any_table = "a table in our pose columns", True

    def recognises(self, source: SourceFile) -> bool:
        """By one of our columns."""
        return source.table_has(r"\b(x_mm|heading_deg|tail_\d+_deg)\b")

    def read(self, source: SourceFile) -> PoseBlocks:
        """The poses as they stand."""
        return read_poses(source)
