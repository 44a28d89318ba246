"""The real processes on the wall clock. Nothing here depends on how fast the computer is."""

from pathlib import Path

import pandas as pd
import pytest

from rig import Label, Picture, Pose, connect, open_recording
from rig.analysis.summary import summarise
from tests.support import (
    SMALL_RIG,
    RigProcess,
    as_options,
    close_terminal,
    crops_due,
    press_ctrl_c,
    terminate,
    wait_until,
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def live(small_run, out):
    """Started from a folder whose files bear the names of our packages. `small_run` has compiled for it."""
    for name in ("models", "rig", "drivers", "tracking", "signal"):
        (out.parent / f"{name}.py").write_text("raise RuntimeError('this is a script of the user')")
    options = ["--headless", "--json", "--duration", "inf", "--out", out, *as_options(SMALL_RIG)]
    with RigProcess("run", *options, cwd=out.parent) as process:
        yield process


def first(client, kind, condition=lambda _: True):
    return next(message for message in client if isinstance(message, kind) and condition(message))


def rows(path, table):
    with open_recording(path) as recording:
        return recording.table(table)


def test_a_script_can_watch_command_and_read_a_run_as_it_goes(live, out, cli):
    with connect(live.address, timeout_s=60) as client:
        assert first(client, Label, lambda label: label.name == "turn_state").probabilities
        pixels = wait_until(lambda: [p] if (p := client.pixels(first(client, Picture))) is not None else None)
        assert pixels[0].ndim == 2
        client.note("<b>fed</b> at 9")
        client.stop_gantry()
        wait_until(lambda: "halted" in set(rows(out, "gantry")["mode"]))
        assert cli("info", out, "--json").json["complete"] is False
        client.resume_gantry()
        wait_until(lambda: "gantry_resumed" in set(rows(out, "events")["kind"]))
        client.stop()
        last_pose = [message for message in client if isinstance(message, Pose)][-1]
        ring_name = client.info.ring_name
    outcome = live.finish()
    summary, events = outcome.json, rows(out, "events")
    assert (summary["complete"], summary["messages_dropped"]) == (True, 0)
    assert summary["frames"] + summary["frames_dropped"] == last_pose.frame + 1
    assert summary["pictures"]["crop"] + summary["pictures_dropped"] == crops_due(out) > 0
    assert events[events["kind"] == "note"]["text"].tolist() == ["<b>fed</b> at 9"]
    assert "Traceback" not in outcome.err
    wait_until(lambda: not live.survivors())
    assert not (Path("/dev/shm") / ring_name).exists()

    cli("replay", out, "--out", out.with_name("again.h5"), "--headless")
    pd.testing.assert_frame_equal(
        rows(out.with_name("again.h5"), "bouts"), rows(out, "bouts"), check_exact=True
    )


@pytest.mark.parametrize("stop", [press_ctrl_c, terminate, close_terminal])
def test_a_signal_ends_the_run_cleanly(live, out, stop):
    wait_until(lambda: len(rows(out, "poses")))
    stop(live.process)
    assert live.finish().json["complete"]


def test_a_killed_loop_leaves_a_recording_that_says_what_happened(live, out):
    seen = wait_until(lambda: len(rows(out, "poses")))
    live.child("loop").kill()
    outcome = live.finish()
    assert outcome.code == 1 and "The loop process died" in outcome.err
    with open_recording(out) as recording:
        summary = summarise(recording)
    assert not summary["complete"] and summary["frames"] >= seen
    assert "The loop process died" in summary["warnings"][-1]


def test_no_child_outlives_a_killed_supervisor(live, out):
    seen = wait_until(lambda: len(rows(out, "poses")))
    live.process.kill()
    wait_until(lambda: not live.survivors())
    with open_recording(out) as recording:
        assert not recording.complete and len(recording.poses) >= seen


def test_a_killed_decoder_is_started_again(live, out):
    with connect(live.address, ["label", "event"], timeout_s=60) as client:
        live.child("decoder").kill()
        restart = next(message for message in client if getattr(message, "kind", "") == "decoder_restarted")
        first(client, Label, lambda label: label.time_s > restart.time_s)
        client.stop()
    assert live.finish().json["complete"]


def test_a_device_that_cannot_open_is_reported_and_no_file_is_made(cli, out):
    options = as_options([*SMALL_RIG, f"virtual.swim={out.with_name('none.csv')}"])
    assert cli("run", "--headless", "--out", out, *options).refused("none.csv does not exist")
    assert not out.exists()


def test_replay_puts_the_recorded_labels_on_the_bus_again(small_run):
    with RigProcess("replay", small_run, "--headless", "--speed", 2, "--set", "bus.port=0") as replay:
        with connect(replay.address, ["label"], timeout_s=60) as client:
            heard = {label.bout: label.label for label in client if label.name == "bout_type"}
        assert replay.finish().code == 0
    assert heard and heard.items() <= rows(small_run, "bouts")["bout_type"].to_dict().items()
