"""The console's pace during a run, its memory over 30 minutes, and how fast it opens and seeks an hour.

It needs a display: xvfb-run -a -s "-screen 0 1920x1080x24" python benchmarks/console.py

Memory is measured by feeding a run's messages through the window faster than real time. The hour's recording
is a short run laid end to end, with real crops only in the frames that are sought.
"""

import dataclasses
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
import psutil
import zstandard
from msgspec.structs import replace
from PyQt5.QtCore import QEvent, QEventLoop, QObject, QSettings, QTimer
from PyQt5.QtWidgets import QApplication

from gui.live.state import TOPICS
from gui.theme import apply_theme
from gui.window import ConsoleWindow
from rig.bus import messages as bus
from rig.client.history import history
from rig.client.rig_client import connect
from rig.recording.layout import TABLES
from rig.recording.reader import Recording
from rig.recording.writer import RecordingWriter

RUN_S, FED_S, HOUR_S, SEEKS = 20, 1800, 3600, 60
SIZE_PX = (1920, 1080)


class Paints(QObject):
    def __init__(self, widget):
        super().__init__()
        self.times_s = []
        widget.installEventFilter(self)

    def eventFilter(self, _, event):
        if event.type() == QEvent.Paint:
            self.times_s.append(time.perf_counter())
        return False


def wait_until(condition):
    while not condition():
        QApplication.processEvents(QEventLoop.WaitForMoreEvents)


def new_window(folder):
    window = ConsoleWindow(QSettings(str(folder / "console.ini"), QSettings.IniFormat))
    window.resize(*SIZE_PX)
    window.show()
    return window


def live(folder):
    """The default virtual rig, with its trials and stimuli."""
    options = ["--headless", "--json", "--wait", "--duration", str(RUN_S), "--out", str(folder / "run.h5")]
    options += ["--set", "bus.port=0", "--set", "protocol.kind=trials"]
    command = [sys.executable, "-P", "-m", "rig", "run", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as rig:
        address = next(found[0] for line in rig.stderr if (found := re.search(r"tcp://[\d.:]+\d", line)))
        if sys.platform != "win32":
            psutil.Process().nice(10)  # as the rig starts its console
        window = new_window(folder)
        window.watch(client := connect(address, TOPICS))
        paints, page = Paints(window.run.dashboard.traces), window.run
        client.start()
        wait_until(lambda: page.dashboard.moment.time_s > 3 or page.is_over)
        first, cpu_s = len(paints.times_s), time.process_time()
        wait_until(lambda: page.dashboard.moment.time_s > RUN_S - 0.5 or page.is_over)
        times_s, cpu_s = paints.times_s[first:], time.process_time() - cpu_s
        wait_until(lambda: page.is_over)
        window.close()
        summary = json.loads(rig.communicate()[0])
    print(f"During a run, at {SIZE_PX[0]}x{SIZE_PX[1]}:")
    print(f"  {(len(times_s) - 1) / (times_s[-1] - times_s[0]):.1f} redraws a second (wanted: 25 or more)")
    print(f"  {1e3 * cpu_s / len(times_s):.1f} ms of CPU a redraw, with all threads and the bus")
    print(f"  {summary['frames_dropped']} of {summary['frames']:,} frames dropped by the loop (wanted: 0)")
    return client.info


class Repeater:
    """Stands in for a client, and gives a run's messages over and over, a second at a time."""

    ended = False

    def __init__(self, recording, info):
        self.info, self._due = replace(info, duration_s=math.inf), deque()
        kinds = (bus.Pose, bus.GantryState, bus.Bout, bus.Label, bus.Prey, bus.StepBegun, bus.StimulusChange)
        kinds += (bus.HalfBeat, bus.Saccade)
        self._messages = sorted(
            (m for kind in kinds for m in recording.messages(kind)), key=lambda m: m.time_s
        )
        self._bouts, self._crop = recording.count("bouts"), next(iter(recording.video()))
        self._frames = 0

    def feed(self, second):
        lap, start_s = divmod(second, RUN_S)
        shifts = dict.fromkeys(("time_s", "onset_s", "offset_s", "start_s", "peak_s"), lap * RUN_S)
        shifts |= {"bout": lap * self._bouts, "frame": round(lap * RUN_S * self.info.fps)}
        for old in self._messages:
            if start_s <= old.time_s < start_s + 1:
                new = replace(old, **{f: getattr(old, f) + by for f, by in shifts.items() if hasattr(old, f)})
                self._due.append(new)
                if isinstance(new, bus.Pose):
                    self._frames += 1
                    self._due.append(self._picture(new))
        counts = {"frames": self._frames, "frames_valid": self._frames, "frames_dropped": 0, "bouts": 0}
        self._due.append(bus.Health(time_s=second + 1.0, fps=self.info.fps, loop_ms=1.0, **counts))
        if second % 5 == 0:
            self._due.append(bus.Event(time_s=float(second), kind="note", text=f"A note at {second} s"))

    def _picture(self, pose):
        height, width = self._crop.pixels.shape
        x0_px, y0_px = (round(at - width / 2) if pose.valid else 0 for at in (pose.x_px, pose.y_px))
        place = {"width_px": width, "height_px": height, "x0_px": x0_px, "y0_px": y0_px, "position": 0}
        return bus.Picture(
            time_s=pose.time_s, frame=pose.frame, kind="crop", keep=True, dtype="uint8", **place
        )

    def receive(self):
        return self._due.popleft() if self._due else None

    def pixels(self, _):
        return self._crop.pixels.copy()

    def history(self):
        return []

    def is_running(self):
        return True

    def close(self):
        pass


def memory(folder, info):
    with Recording(folder / "run.h5") as recording:
        client = Repeater(recording, info)
    window = new_window(folder)
    window.watch(client)
    print(f"Memory, with {FED_S // 60} minutes of that run's messages fed fast, redrawn for each second:")
    for second in range(FED_S):
        client.feed(second)
        window.run.refresh()
        QApplication.processEvents()
        if (second + 1) % 300 == 0:
            print(f"  {(second + 1) // 60:2d} min: {psutil.Process().memory_info().rss / 1e6:.1f} MB")
    window.close()


def write_hour(source, path, sought):
    """The run, end to end. To spare the disk, only the frames that will be sought have real pictures."""
    frames, bouts, video = round(RUN_S * source.header.fps), source.count("bouts"), source.video()
    shifts = dict.fromkeys(("time_s", "onset_s", "offset_s", "start_s", "end_s", "peak_s"), RUN_S)
    shifts |= {"frame": frames, "bout": bouts, "trial": 1}
    header = dataclasses.replace(source.header, video_shapes={"crop": source.header.video_shapes["crop"]})
    with RecordingWriter(path, header) as writer:
        for table in [*TABLES.keys() - {"true_poses", "projections", "frames"}, "video/crop"]:
            columns = source.columns(table)
            if not (rows := len(columns["time_s"])):
                continue
            laps = np.repeat(np.arange(HOUR_S // RUN_S), rows)
            tiled = {name: np.concatenate([values] * (HOUR_S // RUN_S)) for name, values in columns.items()}
            writer.append(table, tiled | {n: tiled[n] + laps * by for n, by in shifts.items() if n in tiled})
        blank = zstandard.compress(np.zeros(header.video_shapes["crop"], np.uint8).tobytes())
        writer.flush()
        stored = writer.first_rows("video/crop", ["frame"], sys.maxsize)["frame"]
        is_sought = np.isin(stored, writer.first_rows("poses", ["frame"], sys.maxsize)["frame"][sought])
        for row, is_real in enumerate(is_sought):
            real = row % len(video.index["crop"]["frame"])
            writer.append_pixels("crop", video.compressed("crop", real) if is_real else blank)


def loading_s():
    code = (
        "import gui.window, time; t = time.time(); import gui.review.recording_source; print(time.time() - t)"
    )
    return float(subprocess.check_output([sys.executable, "-c", code]))


def review(folder):
    path = folder / "hour.h5"
    with Recording(folder / "run.h5") as source:
        poses = source.count("poses") * HOUR_S // RUN_S
        write_hour(source, path, sought := np.random.default_rng(0).integers(1, poses, SEEKS))
    window = new_window(folder)
    page, paints = window.review, Paints(window.review.dashboard.traces)

    failures = []
    page.player.failed.connect(failures.append)

    def is_shown(frame):
        if failures:
            sys.exit(failures[0])
        return (moment := page.dashboard.moment) and moment.time_s == page.player.source.times_s[frame]

    def timed(act, frame):
        began = np.array([time.perf_counter(), time.process_time()])
        page.player.moved.connect(shown := lambda _: paints.times_s.clear())
        act()
        wait_until(lambda: is_shown(frame))
        wait_until(lambda: paints.times_s)
        page.player.moved.disconnect(shown)
        return np.array([time.perf_counter(), time.process_time()]) - began

    open_s, open_cpu_s = timed(lambda: window.open(path), 0)
    seeks_ms = 1e3 * np.array([timed(lambda frame=frame: page.player.seek(frame), frame) for frame in sought])
    print(
        f"An hour's recording ({poses:,} frames, {len(page.player.source.bouts.rows):,} bouts), until drawn:"
    )
    print(f"  opens in {open_s:.2f} s ({open_cpu_s:.2f} s of CPU; wanted: 2 s)")
    print(f"  and {loading_s():.2f} s more for a console's first, which loads HDF5 and pandas")
    (median, median_cpu), (worst, worst_cpu) = np.median(seeks_ms, axis=0), seeks_ms.max(axis=0)
    print(
        f"  seeks in {median:.0f} ms, at worst {worst:.0f} ms "
        f"({median_cpu:.0f} and {worst_cpu:.0f} ms of CPU; wanted: 100 ms)"
    )
    slow = np.flatnonzero(seeks_ms[:, 0] > 100) + 1
    print(f"  of {SEEKS} seeks, those over 100 ms were numbers {slow.tolist()}")
    window.close()
    began_s = time.process_time()
    print(f"  its history: {len(history(path)):,} messages, {time.process_time() - began_s:.2f} s of CPU")


if __name__ == "__main__":
    application = QApplication([])
    application.setQuitOnLastWindowClosed(False)
    apply_theme(application)
    heartbeat = QTimer()
    heartbeat.start(100)  # so that no wait for an event is endless
    with tempfile.TemporaryDirectory() as name:
        memory(Path(name), live(Path(name)))
        review(Path(name))
