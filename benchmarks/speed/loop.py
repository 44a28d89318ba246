"""The loop's rows: how soon the gantry has its command, and a head-fixed larva at 1,000 fps.

Each is a real `beastrig run` on the wall clock, with recorder, decoders and console, and simulated devices.
They need a computer that does nothing else. Without a display, the console draws off screen.

`command_ms` is the summary's, from `beast-emulated`: the real Mikrotron and Grbl drivers over their
emulators, at 60 fps. About two commands a second find the gantry free, so the 99th percentile of such a run
is near its slowest. The run without real-time priority gives up the right to it, for the emulator too.

The head-fixed run is `head-fixed-virtual`, with 320 x 240 pixels, stripes in closed loop, and a lossless crop
of every frame. The loop's own thread draws the larva, which a real camera would spare it.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.loop import record
from benchmarks.speed import Row
from drivers.children import has_display
from rig import open_recording

FOLLOWING_S, HEAD_FIXED_S = 28.0, 10.0
HEAD_FIXED_FPS = 1000


def rows() -> Iterator[Row]:
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as folder:
        yield from command_rows(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield head_fixed_row(Path(folder) / "head_fixed.h5")


def command_rows(folder: Path) -> Iterator[Row]:
    work = "`command_ms` through the Grbl driver, 99th percentile, {} real-time priority"
    if may_run_in_real_time([]):
        yield command_row(work.format("with"), 1.0, folder / "real_time.h5", [])
    else:
        yield Row(work.format("with"), "not measured: this user may not have it", "1 ms", False)
    launcher = unprivileged()
    assert not may_run_in_real_time(launcher)
    yield command_row(work.format("without"), 2.0, folder / "ordinary.h5", launcher)


def may_run_in_real_time(launcher: Sequence[str]) -> bool:
    probe = [*launcher, "chrt", "--fifo", "2", "true"]
    return sys.platform == "linux" and subprocess.run(probe, capture_output=True).returncode == 0


def unprivileged() -> list[str]:
    """The words before a command that take away its right to raise its priority."""
    if sys.platform != "linux":
        return []
    no_capability = ["setpriv", "--bounding-set=-sys_nice", "--inh-caps=-sys_nice"] * (os.geteuid() == 0)
    return ["prlimit", "--rtprio=0", "--nice=0", *no_capability]


def command_row(work: str, aim_ms: float, out: Path, launcher: Sequence[str]) -> Row:
    summary = record(out, FOLLOWING_S, [], "beast-emulated", launcher=launcher)
    with open_recording(out) as recording:
        times_ms = recording.table("commands").query("not waited")["command_ms"]
    late = f"{(times_ms > aim_ms).sum()} of {len(times_ms)} commands over the aim"
    measured = "{p99:.2f} ms (median {median:.2f}; {})".format(late, **summary["command_ms"])
    return Row(work, measured, f"{aim_ms:g} ms", summary["command_ms"]["p99"] <= aim_ms)


def head_fixed_row(out: Path) -> Row:
    camera = [f"camera.fps={HEAD_FIXED_FPS}", "camera.exposure_ms=0.5"]
    summary = record(out, HEAD_FIXED_S, camera, "head-fixed-virtual")
    with open_recording(out) as recording:
        closed = recording.table("feedback").dropna(subset=["gain", "forward_mm_s"])["frame"].nunique()
    exposed, crops = round(HEAD_FIXED_S * HEAD_FIXED_FPS), summary["pictures"]["crop"]
    dropped = sum(summary[f"{kind}_dropped"] for kind in ("frames", "pictures", "messages"))
    measured = (
        f"{summary['fps']:,.0f} fps, {dropped} dropped: of {exposed:,}, {summary['frames']:,} tracked, "
        f"{closed:,} fed back and {crops:,} stored; exposure to display, median "
        f"{summary['feedback_ms']['median']:.1f} ms"
    )
    return Row(
        "a head-fixed larva with closed loop and recording, 320 x 240 pixels, drawn on the loop's thread",
        measured,
        f"{HEAD_FIXED_FPS:,} fps with no drop",
        not dropped and summary["frames"] == closed == crops == exposed,
    )
