"""The head-fixed closed loop: its estimate against real swims, and its delay on the virtual rig.

    python benchmarks/feedback.py [accuracy] [cost] [delay] [--duration 60] [--console]

`delay` runs head-fixed-virtual on the wall clock, and wants a computer that does nothing else.
--console opens the console too, which needs a display.
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from loop import run_rig

from benchmarks.speed.peers import CHECKOUT
from drivers.clock import SimulatedClock
from drivers.projector.pictures import PictureBuffer
from rig import open_recording
from rig.bus.messages import Pose
from rig.bus.publisher import LocalBus
from rig.cli.main import main as beastrig
from rig.config.loading import load_settings
from rig.experiment.opening import open_conductor
from rig.experiment.plan import make_plan
from rig.recording.layout import POSE_ROW, TAIL_COLUMNS

sys.path.append(str(CHECKOUT))
from tests.tracking.real_swims import real_swim
from tests.tracking.tail_motion import BEFORE_S, against_path, beating_tail, estimated

DATA = CHECKOUT.parent / "shared" / "data"
RATES = (700, 300, 200, 100, 60)


def scores(bouts: pd.DataFrame, frames: pd.DataFrame) -> dict[str, float]:
    swimming = frames[~frames["is_rest"]]
    return {
        "bouts answered": bouts["delay_ms"].count(),
        "of": len(bouts),
        "median wait (ms)": bouts["delay_ms"].median(),
        "speed r": swimming["forward_mm_s"].corr(swimming["true_mm_s"]),
        "distance r": bouts["mm"].corr(bouts["true_mm"]),
        "distance / true": bouts["mm"].sum() / bouts["true_mm"].sum(),
        "turn r": bouts["deg"].corr(bouts["true_deg"]),
        "turn / true": np.polyfit(bouts["true_deg"], bouts["deg"], 1)[0],
        "moving at rest (%)": 100 * (frames["forward_mm_s"][frames["is_rest"]] > 0).mean(),
    }


def accuracy() -> None:
    poses, listed = real_swim(DATA), pd.read_csv(DATA / "swim" / "larva_700fps.megabouts.csv")
    runs = {fps: against_path(poses, listed["onset_s"], listed["offset_s"], fps) for fps in RATES}
    table = {f"{fps} fps": scores(*run) for fps, run in runs.items()}
    table["3 others"] = scores(*map(pd.concat, zip(*other_larvae(), strict=True)))
    print(pd.DataFrame(table).round(2))

    # Stytra's vigour is the standard deviation over 50 ms of the angle from the tail's base to its tip.
    (bouts, frames), tail_deg = runs[700], pd.DataFrame(poses[:, 4:]).ffill(axis=1).to_numpy()
    vigour = pd.Series(tail_deg[:, -4:].mean(axis=1) - tail_deg[:, :4].mean(axis=1)).rolling(35).std()
    spans = np.searchsorted(poses[:, 0], listed.to_numpy() + np.array([-BEFORE_S, 0.05]))
    sums = pd.Series([vigour[slice(*span)].sum() for span in spans])
    speed_r = vigour.set_axis(poses[:, 0]).corr(frames["true_mm_s"][~frames["is_rest"]])
    print(f"Stytra's vigour at 700 fps: speed r {speed_r:.2f}, distance r {sums.corr(bouts['true_mm']):.2f}")


def other_larvae() -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Three free larvae of another lab, at 167 fps."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "stytra.h5"
        try:
            beastrig(["import", str(DATA / "formats" / "stytra"), "--out", str(out)])
        except SystemExit as stopped:
            assert not stopped.code
        with open_recording(out) as recording:
            poses, bouts = recording.poses, recording.bouts
    rows = poses[[POSE_ROW[0], *POSE_ROW[3:6], *TAIL_COLUMNS]]
    return [
        against_path(rows[poses["animal"] == animal].to_numpy(), own["onset_s"], own["offset_s"], 1000)
        for animal, own in bouts.groupby("animal")
    ]


def cost() -> None:
    times_s = np.arange(0, 10, 1 / 300)
    tails = beating_tail(times_s, [(onset_s, 50, 10) for onset_s in np.arange(0.3, 10, 0.7)])
    began_s = time.process_time()
    estimated(times_s, tails)
    print(f"The estimate takes {(time.process_time() - began_s) / len(tails) * 1e6:.0f} µs a frame.")

    settings, clock, spent_s = load_settings("head-fixed-virtual"), SimulatedClock(), []
    images = PictureBuffer.private(settings.projector.width_px, settings.projector.height_px)
    with ExitStack() as cleanup:
        bus = LocalBus().publisher("conductor")
        conductor = open_conductor(make_plan(settings, {}), settings, bus, clock, images, cleanup)
        for frame, (time_s, tail_deg) in enumerate(zip(times_s.tolist(), tails.tolist(), strict=True)):
            place = {"x_mm": 0.0, "y_mm": 0.0, "heading_deg": 30.0}
            pose = Pose(time_s=time_s, frame=frame, valid=True, tail_deg=tuple(tail_deg), **place)  # type: ignore[arg-type]
            clock.sleep_until(time_s)
            began_s = time.thread_time()
            conductor.handle(pose)
            conductor.act()
            spent_s.append(time.thread_time() - began_s)
    median, p99 = np.percentile(spent_s, [50, 99]) * 1e6
    print(f"From pose to stimulus image takes {median:.0f} µs of processor time, 99% within {p99:.0f} µs.")


def delay(duration_s: float, console: bool) -> None:
    summary = run_rig(duration_s, [], "head-fixed-virtual", *[] if console else ["--headless"])
    print(f"{'ms (simulated)':<42}{'median':>8}{'99%':>8}")
    for text, key in (
        ("from exposure to the frame's arrival", "age_ms"),
        ("tracking", "track_ms"),
        ("from arrival to the display", "stimulus_ms"),
        ("from exposure to the display", "feedback_ms"),
    ):
        print("{:<42}{median:>8.2f}{p99:>8.2f}".format(text, **summary[key]))
    print("{frames:,} frames, {frames_dropped} dropped; {pictures_dropped} crops dropped".format(**summary))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["accuracy", "cost", "delay"])
    parser.add_argument("--duration", type=float, default=60.0)
    parser.add_argument("--console", action="store_true")
    options = parser.parse_args()
    parts = {"accuracy": accuracy, "cost": cost, "delay": lambda: delay(options.duration, options.console)}
    for part in options.parts:
        parts[part]()


if __name__ == "__main__":
    main()
