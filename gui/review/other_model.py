"""Another model's labels for a recording's bouts."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from rig import plugins
from rig.processes.background import run_in_background

if TYPE_CHECKING:
    import pandas as pd


def decode(model: Path, recording: Path) -> "pd.DataFrame":
    """Run `beastrig decode` in another process, since its kernels would hold up the window's threads."""
    import pandas as pd

    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "labels.csv")
        command = ["decode", str(model.absolute()), str(recording.absolute()), "--out", str(out)]
        command += [f"--plugin={file}" for file in plugins.loaded_files()]
        run_in_background(command)  # a run may be going on
        columns = ["animal", "bout", "label", "confidence"]
        missing = {"confidence": [""]}  # a label may be called NA
        return pd.read_csv(
            out, usecols=columns, dtype={"label": str}, keep_default_na=False, na_values=missing
        )
