"""Another model's labels for a recording's bouts."""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from rig.errors import RigError

if TYPE_CHECKING:
    import pandas as pd


def decode(model: Path, recording: Path) -> "pd.DataFrame":
    """In a process of its own, because a model's kernels would hold up every thread of the window's."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "labels.csv")
        command = ["decode", str(model.absolute()), str(recording.absolute()), "--out", str(out)]
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "rig", *command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process:
            with suppress(psutil.Error):  # a run may be going on
                psutil.Process(process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
            said = process.communicate()[1].decode(errors="replace")
        if process.returncode:
            why = said.rpartition("Error: ")[2].strip()
            raise RigError(why or f"{model.name} could not be applied. Try `beastrig decode` on it.")
        columns = ["animal", "bout", "label", "confidence"]
        missing = {"confidence": [""]}  # a label may be called NA
        return pd.read_csv(
            out, usecols=columns, dtype={"label": str}, keep_default_na=False, na_values=missing
        )
