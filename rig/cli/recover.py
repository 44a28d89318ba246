"""The command that makes a clean copy of an interrupted recording."""

from rig.files.outputs import require_new, unused_name
from rig.terminal.options import AsJson, NewRecording, RecordingArgument


def recover(recording: RecordingArgument, out: NewRecording = None, as_json: AsJson = False) -> None:
    """Write a clean copy of a recording that was cut off, with any later parts of it joined on."""
    from rig.cli.summary import print_summary
    from rig.recording import recovery
    from rig.terminal.status import progress_bar

    out = out or unused_name(f"{recording.stem}-recovered", ".h5")
    require_new(out)
    with progress_bar("Recovering") as progress:
        recovery.recover(recording, out, progress)
    print_summary(out, as_json, verb="Wrote")
