"""Times the import of a day of poses, and takes its peak memory.

    python benchmarks/long_import.py [hours] [folder]

The larva is simulated: 100 fps, with place, heading and 20 tail angles, and a bout a second. The figures are
those of the whole command, with its worker. A day needs 4 GB of disk, in the folder if one is given.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from files import swim

FPS, LOOP_S = 100, 600


def write_table(hours: float, path: Path) -> None:
    """Ten minutes of swimming, over and over."""
    poses = swim(LOOP_S, FPS).drop(columns="time_s").round(4)
    names, *rows = poses.to_csv(index=False, lineterminator="\n").splitlines()
    with path.open("w") as file:
        file.write(f"time_s,{names}\n")
        for first in range(0, round(hours * 3600 * FPS), len(rows)):
            file.write("".join([f"{frame / FPS},{row}\n" for frame, row in enumerate(rows, first)]))


def main(hours: str = "24", folder: str | None = None) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as name:
        write_table(float(hours), table := Path(name) / "day.csv")
        command = [sys.executable, "-m", "rig", "import", str(table), "--out", str(table.with_suffix(".h5"))]
        start_s, peak_mb, cpu_s = time.perf_counter(), 0.0, {}
        with subprocess.Popen(command) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [own := psutil.Process(process.pid), *own.children()]
                    peak_mb = max(peak_mb, sum(each.memory_info().rss for each in family) / 1e6)
                    cpu_s |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                time.sleep(0.1)
        if process.returncode:
            sys.exit("The import failed.")
        print(
            f"{hours} h, {table.stat().st_size / 1e6:,.0f} MB: {time.perf_counter() - start_s:.1f} s", end=""
        )
        print(
            f" (CPU: {' + '.join(f'{each:.1f}' for each in cpu_s.values())} s), {peak_mb:,.0f} MB at the peak"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
