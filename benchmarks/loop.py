"""The whole virtual rig on the wall clock, with its recorder, decoder and console.

    python benchmarks/loop.py [--rig beast-emulated] [--duration 60] [--set section.key=value]

It needs a display for the console. Where there is none, put `xvfb-run -a` in front.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drivers.children import has_display


def record(
    out: Path, duration_s: float, overrides: list[str], *options: str, launcher: Sequence[str] = ()
) -> dict[str, Any]:
    command = [*launcher, sys.executable, "-P", "-m", "rig", "run", "--json", "--duration", str(duration_s)]
    command += ["--out", str(out), *options]
    command += [word for override in ["bus.port=0", *overrides] for word in ("--set", override)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def run_rig(duration_s: float, overrides: list[str], *options: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        return record(Path(folder) / "run.h5", duration_s, overrides, *options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=60.0)
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    parser.add_argument("--rig", default="beast-virtual", help="beast-emulated runs the real drivers")
    options = parser.parse_args()
    if not has_display():
        sys.exit("There is no display for the console. Put `xvfb-run -a` in front of this command.")

    summary = run_rig(options.duration, options.overrides, options.rig)
    print(f"{summary['frames']:,} frames at {summary['fps']:g} fps, {summary['size_mb']:,.0f} MB (simulated)")
    for name in ("frames", "pictures", "messages"):
        print(f"{name + ' dropped':<26}{summary[name + '_dropped']:>8}")
    print(f"{'ms':<26}{'median':>8}{'99%':>8}")
    for name, key in (
        ("pixels to pose", "track_ms"),
        ("exposure to arrival", "age_ms"),
        ("arrival to command queued", "loop_ms"),
        ("arrival to command written", "command_ms"),
        ("the same, with waits", "all_commands_ms"),
        ("bout's end to its labels", "label_delay_ms"),
    ):
        print(f"{name:<26}{summary[key]['median']:>8.2f}{summary[key]['p99']:>8.2f}")
    print(f"{'commands that waited':<26}{summary['commands_waited_fraction']:>8.0%}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}")


if __name__ == "__main__":
    main()
