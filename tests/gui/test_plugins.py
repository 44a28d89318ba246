"""What a plug-in adds to a run, as the console shows it: labels of any name, and stimuli."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gui.labels import MOST_NAMES
from gui.live.state import RunState
from gui.review.recording_source import RecordingSource
from gui.views.bout_card import card_text, listed_labels
from gui.views.stimulus import StimulusPainter
from rig import Bout, FrameLabel, Label, Pose, open_recording, plugins
from rig.recording.layout import to_columns
from rig.recording.writer import RecordingWriter
from tests.gui.views.test_views import moment_of, state_of, stimulus
from tests.support import PATIENCE_S

TABLES = {"poses": Pose, "bouts": Bout, "labels": Label, "frame_labels": FrameLabel}
GREY = """
from rig.stimuli import Stimulus

class Grey(Stimulus):
    def paint(self, canvas, state):
        canvas.fill(0.4)
"""


@pytest.fixture(scope="module")
def labelled(small_run, tmp_path_factory):
    """A recording with labels that no code knows, and its messages in order of time."""
    with open_recording(small_run) as recording:
        messages = [each for kind in TABLES.values() for each in recording.messages(kind)]
        header, bouts = recording.header, list(recording.messages(Bout))
    for bout in bouts:
        vigour = "very_high" if bout.bout % 2 else "low"
        messages.append(
            Label(time_s=bout.time_s, bout=bout.bout, name="vigour", label=vigour, confidence=0.8)
        )
    messages.append(Label(time_s=bouts[2].time_s, bout=1, name="other", label="late"))
    for pose in [each for each in messages if isinstance(each, Pose)][::30]:
        depth = "deep" if int(pose.time_s) % 2 else "shallow"
        messages.append(
            FrameLabel(time_s=pose.time_s, frame=pose.frame, name="depth", label=depth, value=3.0)
        )
    messages.sort(key=lambda each: each.time_s)
    with RecordingWriter(path := tmp_path_factory.mktemp("labelled") / "run.h5", header) as writer:
        for table, kind in TABLES.items():
            writer.append(table, to_columns([each for each in messages if isinstance(each, kind)]))
    return path, messages, bouts


def test_live_and_review_build_the_same_moment_with_labels_of_any_name(labelled):
    path, messages, bouts = labelled
    live = moment_of(state_of(each for each in messages if each.time_s <= bouts[3].time_s))
    with open_recording(path) as recording:
        source = RecordingSource(recording)
        stored = source.moment(source.frame_at(live.time_s))
    depth = [each for each in messages if isinstance(each, FrameLabel) and each.time_s <= live.time_s][-1]
    expected = [
        (f"depth: {depth.label}", ""),
        ("other: late (bout 1)", ""),
        ("vigour: very high", "80% sure"),
    ]
    assert listed_labels(live) == listed_labels(stored) == expected
    assert card_text(live) == card_text(stored) and live.pose.frame == stored.pose.frame
    np.testing.assert_allclose(stored.trace[: len(live.trace)], live.trace)
    assert live.departures is stored.departures is None  # though the labels of frames have values


def test_review_finds_labels_of_any_name(qtbot, window, labelled):
    path, _, bouts = labelled
    page, search = window.review, window.review.toolbar.search

    def find(entry):
        search.setCurrentIndex(search.findText(entry))
        assert search.currentText() == entry
        search.activated.emit(search.currentIndex())
        qtbot.waitUntil(lambda: not page.player.worker.pending, timeout=PATIENCE_S * 1000)
        window.grab()
        return page.dashboard.moment

    window.open(path)
    qtbot.waitUntil(lambda: bool(page.dashboard.moment), timeout=PATIENCE_S * 1000)
    assert find(f"vigour: very high  ({len(bouts) // 2})").bout == 1 and page.toolbar.gallery.isEnabled()
    assert ("vigour: very high", "80% sure") in page.dashboard.bout.listed
    page.player.seek(0)
    assert find("depth: deep  (5)").time_s == pytest.approx(1, abs=0.02)
    assert ("depth: deep", "") in page.dashboard.bout.listed and not page.toolbar.gallery.isEnabled()


def test_a_script_that_makes_up_names_without_end_fills_neither_memory_nor_the_card(window):
    state = RunState()
    for number in range(100):
        state.take(Label(time_s=0, bout=0, name=f"bout_{number}", label="a"))
        state.take(FrameLabel(time_s=0, frame=0, name=f"frame_{number}", label="b"))
    card = window.review.dashboard.bout
    card.show_moment(moment_of(state))
    assert len(card.listed) == 6 and card.listed[-1][0].startswith(f"and {2 * MOST_NAMES - 5} more")
    assert "frame 9: b" in card.toolTip()


def test_a_stimulus_is_drawn_only_once_its_plug_in_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "_loaded", {})
    (file := tmp_path / "console_grey.py").write_text(GREY)
    shown = [stimulus("own", 0, settings='{"kind": "console_grey.py:Grey"}')]
    assert StimulusPainter().paint((-9, 9, -9, 9), shown, 1.0, (0, 0, 0))[1:] == (None, ["own"])
    plugins.load_file(file)
    painted = StimulusPainter().paint((-9, 9, -9, 9), shown, 1.0, (0, 0, 0))
    assert not painted.left_out and painted.image.pixelColor(9, 9).red() == 102


def test_the_console_loads_each_plug_in_and_refuses_a_broken_one(tmp_path):
    (good := tmp_path / "good.py").write_text("print('loaded')")
    (broken := tmp_path / "broken.py").write_text("\n1 / 0")
    command = [sys.executable, "-m", "gui", "--check", f"--plugin={good}", "--plugin", broken]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert (done.returncode, done.stdout) == (2, "loaded\n") and "broken.py, line 2" in done.stderr
