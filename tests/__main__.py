"""Compiles the kernels that most tests need, then runs pytest on all cores: `python -m tests [options]`."""

import os
import subprocess
import sys

# A file of tests to a core, so no library needs threads of its own.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
SHARING = "loadgroup" if sys.platform == "win32" else "loadfile"  # conftest.py makes the groups
ON_ALL_CORES = ["--numprocesses=logical", "--maxprocesses=4", f"--dist={SHARING}", "--no-loadscope-reorder"]
COMPILE_TRACKER = "import tracking; tracking.LarvaTracker(0.013).prepare('uint16')"


def compile_other_kernels():
    from drivers.clock import SimulatedClock
    from drivers.protocols import FrameFormat
    from drivers.virtual import VirtualBeast, VirtualSettings
    from rig.config.settings import RigSettings
    from rig.pipeline import Pipeline
    from rig.stimuli.renderer import Renderer
    from tracking import BoutSegmenter, BoutSettings
    from tracking.odometry.floor import FloorTracker

    VirtualBeast(VirtualSettings(), SimulatedClock(), FrameFormat(64, 64, 60))
    BoutSegmenter(BoutSettings(), 60)
    FloorTracker(200, 200, lambda x_px, y_px: (0.04 * x_px, 0.04 * y_px), "uint8")
    Pipeline(RigSettings(), {}, print)
    Renderer((32, 32), lambda points_px: points_px)


if __name__ == "__main__":
    os.environ.update(ONE_THREAD)
    # Once for all: processes that compile the same kernel side by side can differ in the last digit.
    with subprocess.Popen([sys.executable, "-c", COMPILE_TRACKER]) as tracker:
        compile_other_kernels()
    sys.exit(
        tracker.returncode or subprocess.call([sys.executable, "-m", "pytest", *ON_ALL_CORES, *sys.argv[1:]])
    )
