"""The full pose beside Stytra and ZebraZoom, and inside the running rig.

**Beside the peers, with warm caches.** One thread tracks frames in memory, one straight after another,
timed in CPU time. `beast` is a real bout, enlarged to a larva of 300 px in a frame of 1696 x 1710, and `dish`
a real escape in 1024 x 1024. The peers are given a clean background and tuned settings, and measure no eyes.
Each is timed once. Then the faster takes turns with us, since a machine's speed drifts, and the round with
the middle ratio is shown.

**In the rig, with cold caches (simulated).** The virtual BEAST runs at 60 fps with its recorder and decoders.
Its `track_ms` is on the wall clock, and includes placing the pose in the arena. It is compared with the same
tracker on frames of the same virtual camera, at the same size, timed as above.
"""

from types import ModuleType

from benchmarks.loop import run_rig
from benchmarks.speed import Row
from benchmarks.speed.peers import Timing, load_peer_script, time_peer
from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat, Pixels
from drivers.virtual import VirtualBeast, VirtualSettings
from tracking import LarvaTracker

PEERS = {"stytra": "Stytra", "zebrazoom": "ZebraZoom"}
SCENE_MM_PER_PX = {"beast": 0.013, "dish": 0.042}
ROUNDS, LEAST_LEAD = 3, 20
RIG_S, MOST_COLD_RATIO = 8.0, 1.3


def time_ours(script: ModuleType, frames: list[Pixels], mm_per_px: float) -> Timing:
    tracker = LarvaTracker(mm_per_px)
    timing: Timing = script.time_steps(lambda _, frame: tracker.track(frame).valid, frames)
    if timing["found"] < 1.0:
        raise RuntimeError(f"The larva was tracked in only {timing['found']:.1%} of the frames.")
    return timing


def race(script: ModuleType, scene: str) -> Row:
    frames, _ = getattr(script, scene)()
    faster = min(PEERS, key=lambda peer: time_peer(peer, scene)["median_ms"])
    rounds = []
    for _ in range(ROUNDS):
        theirs_ms = time_peer(faster, scene)["median_ms"]
        ours_ms = time_ours(script, frames, SCENE_MM_PER_PX[scene])["median_ms"]
        rounds.append((theirs_ms / ours_ms, ours_ms, theirs_ms))
    ratio, ours_ms, theirs_ms = sorted(rounds)[ROUNDS // 2]
    return Row(
        f"full pose against the faster of Stytra and ZebraZoom, `{scene}`, warm caches",
        f"{ratio:.0f} times (rounds {min(rounds)[0]:.0f} to {max(rounds)[0]:.0f}): "
        f"{ours_ms:.3f} ms, {PEERS[faster]} {theirs_ms:.2f} ms",
        f"{LEAST_LEAD} times",
        ratio >= LEAST_LEAD,
    )


def virtual_frames(count: int) -> list[Pixels]:
    """The first frames of the virtual BEAST's camera."""
    camera = VirtualBeast(VirtualSettings(), SimulatedClock(), FrameFormat(1696, 1710, 60), seed=1).camera
    camera.start()
    return [frame.pixels.copy() for frame in (camera.grab(1) for _ in range(count)) if frame]


def in_the_rig(script: ModuleType) -> Row:
    warm_ms = time_ours(script, virtual_frames(100), SCENE_MM_PER_PX["beast"])["median_ms"]
    cold_ms = run_rig(RIG_S, ["run.seed=1"], "beast-virtual", "--headless")["track_ms"]["median"]
    return Row(
        "pixels to pose inside the running rig, cold caches (simulated)",
        f"{cold_ms:.3f} ms, {cold_ms / warm_ms:.1f} times the {warm_ms:.3f} ms with warm caches",
        f"at most {MOST_COLD_RATIO} times",
        cold_ms <= MOST_COLD_RATIO * warm_ms,
    )


def rows() -> list[Row]:
    script = load_peer_script()
    return [*(race(script, scene) for scene in SCENE_MM_PER_PX), in_the_rig(script)]
