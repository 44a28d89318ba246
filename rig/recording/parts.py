"""A run whose recorder died goes on in run.part2.h5, run.part3.h5 and so on."""

import glob
import re
from contextlib import suppress
from pathlib import Path

from rig.errors import RigError
from rig.recording.reader import Recording

_PART = re.compile(r"\.part(\d+)$")


def parts_of(recording: Recording) -> list[Path]:
    """Every file of the same run that lies beside this one, in order."""
    path, run_id = recording.path, recording.header.run_id
    stem, found = _PART.sub("", path.stem), [path]
    for other in path.parent.glob(f"{glob.escape(stem)}*{path.suffix}") if run_id else ():
        if other != path and _PART.sub("", other.stem) == stem:
            with suppress(RigError), Recording(other) as candidate:
                found += [other] if candidate.header.run_id == run_id else []
    return sorted(found, key=lambda each: int(number[1]) if (number := _PART.search(each.stem)) else 1)
