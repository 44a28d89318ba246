"""The real window on a real run."""

from collections import Counter
from contextlib import closing, contextmanager

import numpy as np
import psutil
from msgspec.structs import replace
from PyQt5.QtCore import Qt

from drivers.heartbeat import Heartbeats
from gui.live.state import TOPICS
from gui.window import REVIEW, RUN
from rig import connect, open_recording
from rig.bus.ring import PixelRing
from rig.naming import best_names_of
from tests.gui.test_response_curve import assert_curves_are_of, rows_of
from tests.support import PATIENCE_S, SMALL_RIG, RigProcess, as_options, family_of, terminate, wait_until

MARKUP = "<b>fed</b> & <img src=x>"
TWO_TRIALS = 'protocol.steps=[{name="a", until="skip", trial=true}, {name="b", until="skip", trial=true}]'


def endless_run(out, *options):
    return RigProcess("run", "--json", "--duration", "inf", "--out", out, *as_options(SMALL_RIG), *options)


@contextmanager
def frozen(*processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            process.resume()


def log_of(page):
    log = page.dashboard.event_card.log
    return [log.item(row).text() for row in range(log.count())]


def test_an_operator_runs_the_rig_and_a_later_console_catches_up(qtbot, new_window, small_run, tmp_path):
    def until(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_S * 1000)

    def press(key, modifier=Qt.ControlModifier):
        qtbot.keyClick(window.focusWidget() or window, key, modifier)

    settings = as_options(["protocol.kind=steps", TWO_TRIALS, f"animal.id={MARKUP}"])
    with endless_run(tmp_path / "run.h5", "--headless", "--wait", *settings) as live:
        window = new_window()
        window.watch(client := connect(live.address, TOPICS, 60))
        page, views = window.run, window.run.dashboard
        assert "waits for Start" in page.banner.line.full_text
        press(Qt.Key_R)
        until(lambda: views.bout.text.name.endswith(("left", "right")) and views.moment.crop)
        until(lambda: views.event_card.step.full_text == "Trial 1: a")  # it waits for a fresh frame
        assert views.event_card.animal.full_text == MARKUP
        until(lambda: page.vitals.values["Disk left"].full_text[0].isdigit() and page.note.isEnabled())

        press(Qt.Key_N)
        qtbot.keyClicks(window.focusWidget(), MARKUP)
        press(Qt.Key_Return, Qt.NoModifier)
        press(Qt.Key_K)
        until(lambda: views.event_card.step.full_text == "Trial 2: b")

        stuck = psutil.Process(live.process.pid), live.child("recorder"), live.child("decoder")
        with closing(PixelRing.attach(client.info.ring_name)) as ring, frozen(*stuck):
            page.feed.command(lambda: client.mark("a command that is kept waiting"))
            qtbot.mouseClick(window.halt_button, Qt.LeftButton)
            until(lambda: ring.gantry_halted)
            until(lambda: any("The main program has stalled" in line for line in log_of(page)))
            with closing(Heartbeats.attach(client.info.heartbeats_name)) as beats:
                seen = beats["loop"]
                until(lambda: beats["loop"] > seen + 120)  # the workers look for themselves, and less often
        until(page.resume_button.isVisible)
        assert page.vitals.values["Gantry"].full_text == "halted"
        window.turn_to(REVIEW)
        until(
            lambda: window.title.full_text.endswith(page.banner.line.full_text)
        )  # trouble shows on every page
        window.turn_to(RUN)
        qtbot.mouseClick(page.resume_button, Qt.LeftButton)
        until(lambda: any("Following again" in line for line in log_of(page)))

        late = new_window()
        late.watch(watcher := connect(live.address, TOPICS, 60))
        until(lambda: any("run began" in line for line in log_of(late.run)))
        until(lambda: (found := late.run.dashboard.responses.found) and found.counted == 1)  # the first trial
        late.open(tmp_path / "run.h5")
        until(lambda: late.review.player.source)
        assert "still being written" in late.review.toolbar.status.full_text

        def greet_with_a_watchers_key():
            watcher.info = replace(watcher.info, may_control=False)
            return True

        watcher.is_running = greet_with_a_watchers_key  # so that no earlier greeting's answer can undo it
        until(
            lambda: not late.run.end_button.isEnabled() and "control.key" in late.run.note.placeholderText()
        )

        with qtbot.waitActive(window):
            window.activateWindow()
        press(Qt.Key_E)
        assert not client.ended and "cannot be resumed" in page.banner.line.full_text
        press(Qt.Key_Return, Qt.NoModifier)
        until(lambda: page.is_over and late.run.is_over)
        assert live.finish().json["complete"]

    # Each console sees the supervisor stall for itself, and the recorder was frozen with it.
    early, later = (
        [line for line in log_of(each) if "main program has stalled" not in line] for each in (page, late.run)
    )
    assert later == early and any("The main program was stalled" in line for line in later)
    assert sum(line.endswith(MARKUP) for line in log_of(page)) == 1
    first, second = (each.dashboard.moment.bouts.tally(sided=True) for each in (page, late.run))
    with open_recording(tmp_path / "run.h5") as recording:
        counts = Counter(name.text for name in best_names_of(recording.bouts))
        assert {"note", "skip", "gantry_halted", "gantry_resumed"} <= set(recording.table("events")["kind"])
        frames = recording.count("poses")
    for tally in (first, second):
        assert dict(zip(tally.names, tally.counts, strict=True)) == counts
    assert (np.diff(late.run.dashboard.moment.trace[:, 0]) > 0).all()
    until(lambda: late.review.player.source.is_complete)
    for each in (page, late.run, late.review):
        until(lambda each=each: not each.dashboard.curves.is_busy)
        assert_curves_are_of(each.dashboard.responses.found, rows_of(tmp_path / "run.h5", 0))
    assert len(late.review.player.source.times_s) == frames


def test_a_frozen_or_killed_console_costs_the_run_nothing(small_run, tmp_path):
    with endless_run(tmp_path / "run.h5") as live, connect(live.address, "pose", 60) as client:
        first = live.child("gui")
        first.suspend()
        began_s = wait_until(lambda: client.receive(1.0)).time_s
        assert any(pose.time_s > began_s + 1 for pose in client)
        first.kill()
        second = wait_until(lambda: (child := live.child("gui")) and child.pid != first.pid and child)
        live.family.append(second)
        terminate(live.process)
        summary = live.finish().json
        wait_until(lambda: not live.survivors())
    assert summary["complete"] and summary["messages_dropped"] == 0
    with open_recording(tmp_path / "run.h5") as recording:
        events = recording.table("events").set_index("kind")["text"]
        assert events["console_restarted"].startswith("The console died (")


def test_the_console_has_low_priority_and_closes_when_its_supervisor_is_killed(small_run, tmp_path):
    with endless_run(tmp_path / "run.h5") as live:
        console = live.child("gui")
        assert not family_of(console.pid)  # as a launcher would have
        nice = console.nice()
        assert nice == psutil.BELOW_NORMAL_PRIORITY_CLASS if psutil.WINDOWS else nice >= 10
        live.process.kill()
        wait_until(lambda: not live.survivors())
