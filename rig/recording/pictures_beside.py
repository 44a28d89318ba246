"""The pictures that `track` writes beside a recording: their names, and finding them again."""

import glob
import re
from pathlib import Path

from rig.files.outputs import unused_name

CONTACT_SHEET = ".unsure.png"


def free_name(path: Path) -> Path:
    """The picture's name, with a number if it is taken: that file may be a user's, or an earlier run's."""
    return unused_name(str(path.with_suffix("")), path.suffix)


def contact_sheet_of(recording: Path) -> Path | None:
    """The newest contact sheet that is named after this recording."""
    first = recording.with_suffix(CONTACT_SHEET)
    pattern = re.compile(rf"{re.escape(first.stem)}(-\d+)?")
    beside = first.parent.glob(f"{glob.escape(first.stem)}*{first.suffix}")
    found = [path for path in beside if pattern.fullmatch(path.stem) and path.is_file()]
    return max(found, key=lambda path: (path.stat().st_mtime_ns, len(path.name), path.name), default=None)
