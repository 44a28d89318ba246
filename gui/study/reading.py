"""Open a study for the console, and keep what was computed for the next time.

It is kept for the last ten folders, in `.beastrig/studies` in the home folder, which may be deleted.
"""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

from gui.study.shown import Reading
from rig.analysis.study.study import Study, open_study
from rig.jobs.pool import Pool
from rig.progress import Progress

_MOST_KEPT = 10  # folders


def read_study(reading: Reading, caches: Path, progress: Progress) -> Study:
    """Read it on one core, since a run may be going on. Nothing is written beside the recordings."""
    cache = caches / hashlib.sha256(os.fsencode(reading.folder)).hexdigest()[:16]
    study = open_study(
        reading.folder, reading.sheet, cache=cache, progress=progress, pool=Pool(1), **reading.options
    )
    with suppress(OSError):
        os.utime(cache)
        for old in sorted(caches.glob("[0-9a-f]" * 16), key=lambda each: -each.stat().st_mtime)[_MOST_KEPT:]:
            shutil.rmtree(old)
    return study
