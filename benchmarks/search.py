"""Times the networks' search of a whole 1696 x 1710 frame, in CPU time with warm caches (simulated).

python benchmarks/search.py
"""

from benchmarks.speed.peers import Timing, load_peer_script
from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat, Pixels
from drivers.virtual import VirtualBeast, VirtualSettings
from tracking import LarvaTracker


def time_search(larva_in_view: bool) -> Timing:
    """Whole frames of the virtual rig, each met with no idea of where the larva is."""
    beast = VirtualBeast(VirtualSettings(), SimulatedClock(), FrameFormat(1696, 1710, 60), seed=1)
    beast.camera.start()
    if not larva_in_view:
        beast.gantry.move_to(40.0, 40.0)
    for _ in range(60):
        beast.camera.grab(1)
    grabbed = (beast.camera.grab(1) for _ in range(60))
    frames = [frame.pixels.copy() for frame in grabbed if frame is not None]
    tracker = LarvaTracker(0.013)

    def search(_: int, frame: Pixels) -> bool:
        tracker.reset()
        return tracker.track(frame).valid

    return load_peer_script().time_steps(search, frames)


def main() -> None:
    for scene, larva_in_view in (("With a larva", True), ("With none", False)):
        timing = time_search(larva_in_view)
        print(
            f"{scene}: median {timing['median_ms']:.1f} ms, 99th percentile {timing['p99_ms']:.1f} ms, "
            f"a larva found in {timing['found']:.0%}"
        )


if __name__ == "__main__":
    main()
