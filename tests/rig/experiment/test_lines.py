"""Runs with an I/O device: what is recorded, waited for and set."""

import tomllib

import numpy as np
import pytest

from drivers.emulators.firmata import FirmataEmulator
from rig import RigError, open_recording
from rig.analysis.responses.reading import read_responses
from rig.config.loading import load_settings
from rig.config.template import rig_file_text
from rig.experiment.review import review
from rig.setup.design.checking import check
from rig.setup.design.messages import Draft
from rig.setup.doctor.lines import lines as doctor
from tests.support import RigProcess, as_options, wait_until

RIG = """
run.clock = "simulated"
camera = { width_px = 96, height_px = 96, mm_per_px = 0.1, fps = 50 }
projector = { width_px = 64, height_px = 64, patch = "bottom_right", patch_px = 8, patch_flips = "stimulus" }
recording.video = "none"
prey.enabled = false
bus.port = 0
[io]
driver = "virtual"
port = "emulated"
[io.lines]
go = { kind = "digital_in", pin = 2, virtual = { start_s = 0.405, rate_hz = 1, width_ms = 1 } }
frames = { kind = "digital_in", pin = 3, role = "frame_clock", virtual.start_s = 0.1 }
back = { kind = "digital_in", pin = 4, virtual = { of = "tap", delay_ms = 3 } }
diode = { kind = "analog_in", pin = "A0", role = "photodiode", threshold = 0.5, virtual.delay_ms = 23 }
heat = { kind = "analog_in", pin = "A1", virtual.of = "led" }
sync = { kind = "digital_out", pin = 7, role = "sync" }
tap = { kind = "digital_out", pin = 8 }
led = { kind = "analog_out", pin = 9 }
"""
PLUGIN = """
from pathlib import Path
from drivers import Reading

class Box:
    def __init__(self, settings, clock, options):
        self.clock, self.log = clock, Path(options["log"]).open("a", buffering=1)
        self.fails_s = options["fails_s"]

    def read(self):
        if self.clock.now_s() > self.fails_s:
            raise KeyError("oh")
        return [Reading("go", 1, self.clock.now_s())]

    def write(self, line, level):
        print(line, level, file=self.log)

    def close(self):
        self.log.close()
"""


@pytest.fixture
def rig_file(tmp_path):
    def write(protocol=""):
        (tmp_path / "rig.toml").write_text(RIG + protocol)
        return tmp_path / "rig.toml"

    return write


@pytest.fixture
def run(cli, tmp_path, rig_file):
    def tables(protocol, *overrides, code=0):
        outcome = cli("run", rig_file(protocol), "--out", tmp_path / "run.h5", *as_options(overrides))
        assert outcome.code == code, outcome.err
        with open_recording(tmp_path / "run.h5") as recording:
            assert recording.complete
            return {name: recording.table(name) for name in recording.table_names} | {"said": outcome.err}

    return tables


def edges_of(made, line):
    return made["edges"].query("line == @line and not initial")


def levels_of(made, line):
    return made["levels"].query("line == @line")


@pytest.mark.parametrize("driver", ["virtual", "firmata"])
def test_a_triggered_run_records_its_lines_and_lasts_from_the_trigger(run, driver):
    step = (
        '[[protocol.steps]]\nname = "lit"\nduration_s = 9\nshow = "white"\nset = { led = 0.4 }\npulse = "tap"'
    )
    made = run(step, f"io.driver={driver}", "run.wait_for=go", "run.duration_s=2", "io.sync_interval_s=0.3")
    steps = made["steps"]
    assert steps["name"].tolist() == ["trigger", "lit", "end"] and made["line_gaps"].empty
    assert steps["waits_for"][0] == "the line go to rise" and "Waiting for the line go" in made["said"]
    assert 0.405 <= steps["time_s"][1] < 0.445 and steps["time_s"][2] - steps["time_s"][1] == pytest.approx(
        2, abs=0.021
    )

    frames = edges_of(made, "frames").query("high")
    assert len(frames) == 70 and made["edges"]["initial"].sum() == 4
    assert (abs(frames["time_s"] - 0.1 - np.arange(70) / 30) <= frames["error_ms"] / 1000 + 1e-9).all()
    back, tap = edges_of(made, "back"), levels_of(made, "tap")[1:]
    assert (abs(back["time_s"] - tap["time_s"].to_numpy() - 0.003) <= back["error_ms"] / 1000 + 1e-9).all()
    assert made["pulses"]["line"].tolist() == ["tap"] * 2 and len(back) == 2
    lit, (shown_s, *_) = edges_of(made, "diode").iloc[0], made["projections"].query("patch == 1")["shown_s"]
    assert lit["high"] and abs(lit["time_s"] - shown_s - 0.023) <= lit["error_ms"] / 1000
    heat = made["samples"].query("line == 'heat' and 1 <= time_s < 2")
    assert len(heat) == pytest.approx(100, abs=1) and heat["level"].mean() == pytest.approx(0.4, abs=0.002)

    assert levels_of(made, "led")[["level", "cause"]].to_numpy().tolist() == [
        [0, "safe"],
        [0.4, "lit"],
        [0, "safe"],
    ]
    sync = levels_of(made, "sync")
    assert len(sync) > 9 and (np.diff(sync["level"]) != 0).all() and sync["level"].iloc[-1] == 0
    assert (np.diff(sync.query("cause == 'sync'")["time_s"]) > 0.059).all()


def test_a_trigger_that_never_comes_fails_the_run(run):
    made = run("", "run.wait_for=back", "run.wait_s=0.2", code=1)
    assert "waited 0.2 s for the line back to rise" in made["said"]


def test_steps_wait_for_edges_and_levels_of_their_own_time(run):
    waits = [("go", "rise"), ("go", "low"), ("go", "rise"), ("back", "high"), ("back", "low")]
    steps = [
        f'[[protocol.steps]]\nwait_for = "{line}"\nedge = "{edge}"\nduration_s = 1.1\n'
        for line, edge in waits
    ]
    made = run("".join(steps))
    np.testing.assert_allclose(made["steps"]["time_s"], [0.001, 0.421, 0.441, 1.421, 2.521, 2.541], atol=1e-6)
    assert made["events"].query("kind == 'no_trigger'")["text"].tolist() == [
        '"step 4" waited 1.1 s for the line back to be high, in vain.'
    ]


def test_a_level_is_varied_and_a_sham_withholds_it(run):
    made = run(
        '[[protocol.steps]]\nduration_s = 0.1\nset.led = 1\nvary = { "set.led" = [0.2, 0.6] }\nshams = 1'
    )
    assert levels_of(made, "led")["level"].tolist() == [0, 0.2, 0.6, 0]
    assert made["trials"]["set.led"][:2].tolist() == [0.2, 0.6] and made["trials"]["sham"][2]
    assert levels_of(made, "led")["time_s"].iloc[-1] == pytest.approx(made["trials"]["start_s"][2], abs=0.002)


def test_rules_fire_on_edges_and_thresholds_and_again_in_a_replay(run, cli, tmp_path):
    protocol = """
[protocol]
steps = [{ duration_s = 1.8, set.led = 0.1 }]
rules = [
    { name = "warm", on = "line", line = "go", set.led = 0.8, duration_s = 0.2 },
    { name = "cooled", on = "line", line = "heat", label = "fall", pulse = "tap" },
]"""
    made = run(protocol, "io.lines.heat.threshold=0.5")
    firings, led = made["firings"], levels_of(made, "led")
    assert firings["rule"].tolist() == ["warm", "cooled"] * 2 and set(firings["outcome"]) == {"done"}
    assert led["level"].tolist() == [0, 0.1, 0.8, 0.1, 0.8, 0.1, 0]
    np.testing.assert_allclose(firings["time_s"][::2], [0.405, 1.405])
    np.testing.assert_allclose(firings["time_s"][1::2], led["time_s"][3:6:2], atol=0.01)
    np.testing.assert_allclose(np.diff(led["time_s"])[2:5:2], 0.21, atol=0.011)
    assert cli("replay", tmp_path / "run.h5", "--out", tmp_path / "again.h5").code == 0
    with open_recording(tmp_path / "again.h5") as again:
        assert again.table("firings")[["time_s", "outcome"]].equals(firings[["time_s", "outcome"]])
        assert again.table("edges").equals(made["edges"])


def test_levels_and_pulses_are_timed_at_the_pin_in_responses(run, tmp_path):
    protocol = """
[protocol]
steps = [
    { name = "lit", duration_s = 0.3, trial = true, set.led = 0.5 },
    { name = "still lit", duration_s = 0.5, trial = true, set.led = 0.5 },
    { name = "tapped", duration_s = 0.3, trial = true, pulse = "tap" },
]
rules = [{ name = "bright", on = "line", line = "go", set.led = 1, duration_s = 0.1 }]"""
    made = run(protocol, "io.delay_ms=8")
    with open_recording(tmp_path / "run.h5") as recording:
        rows = read_responses(recording).set_index("name")
    changed_s = made["levels"].groupby("cause")["time_s"].first()
    for name in ("lit", "tapped", "bright"):
        assert rows.loc[name, ["timed_by", "outcome"]].tolist() == ["output", "done"]
        assert rows["time_s"][name] == pytest.approx(changed_s[name])
    assert rows["timed_by"]["still lit"] == "start" and "still lit" in changed_s  # as the rule's level ended
    assert edges_of(made, "back")["time_s"].iloc[0] == pytest.approx(changed_s["tapped"] + 0.003)


def test_a_level_is_the_stimulus_over_a_still_background_but_not_where_the_display_changes(run, tmp_path):
    protocol = """
[protocol]
steps = [
    { name = "rest", duration_s = 0.2, show = "grey" },
    { name = "lit", duration_s = 0.2, trial = true, show = "grey", set.led = 0.5 },
    { name = "loom", duration_s = 0.2, trial = true, show = "loom", set.led = 1 },
    { name = "again", duration_s = 0.2, trial = true, show = "loom", set.led = 0.2 },
    { name = "flash", duration_s = 0.2, trial = true, show = "grey", set.led = 1 },
]"""
    made = run(protocol, "io.delay_ms=8")
    with open_recording(tmp_path / "run.h5") as recording:
        rows = read_responses(recording)
    assert rows["timed_by"].tolist() == ["output", "display", "display", "display"]
    assert rows["time_s"][0] == pytest.approx(made["levels"].query("cause == 'lit'")["time_s"].item())


def test_a_script_waits_and_sets(run, tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy, rig\n"
        "levels = {'led': numpy.float32(0.5), 'tap': True}\n"
        "def protocol():\n"
        "    ended = yield rig.Step(wait_for='go', duration_s=3)\n"
        "    yield rig.Step(name=ended.ended_by, duration_s=0.1, set=levels)\n"
    )
    made = run('[protocol]\nscript = "own.py"')
    assert made["levels"].query("cause == 'trigger'")["level"].tolist() == [0.5, 1]


@pytest.mark.parametrize("fault", ["reset", "unplugged"])
def test_a_lost_board_is_told_and_marks_its_trial(run, monkeypatch, fault):
    read, struck = FirmataEmulator.read, []

    def failing(board, time_s):
        if board.levels[9] and not struck:
            struck.append(board)
            board.restart(time_s)
            board.unplugged = fault == "unplugged"
        return read(board, time_s)

    monkeypatch.setattr(FirmataEmulator, "read", failing)
    protocol = """
[protocol]
steps = [
    { duration_s = 0.1, trial = true }, { duration_s = 0.1 }, { duration_s = 4, trial = true, set.led = 1 }
]"""
    is_back = fault == "reset"
    made = run(protocol, "io.driver=firmata", f"io.timeout_s={9 if is_back else 1}", code=int(not is_back))
    gap, led = made["line_gaps"].set_index("cause").loc[fault], levels_of(made, "led")
    assert 0.1 < gap["time_s"] < 0.23 and "line_gap" in set(made["events"]["kind"])
    assert made["trials"]["fault"].str.contains("gap").tolist() == [False, True]
    assert not edges_of(made, "frames")["time_s"].between(0.25, gap["end_s"]).any()
    if is_back:
        assert led["cause"].tolist()[-2:] == ["restored", "safe"] and led["level"].tolist() == [0, 1, 1, 0]
        struck[0].advance(20)
        assert made["edges"]["initial"].sum() == 8 and not any(struck[0].levels.values())
    else:
        assert "could not be made safe" in made["said"] and not led["sent"].iloc[-1]


def box(folder, fails_s):
    (folder / "box.py").write_text(PLUGIN)
    (folder / "log").touch()
    return [
        f"io.driver={folder / 'box.py'}:Box",
        f"io.options={{ log = '{folder / 'log'}', fails_s = {fails_s} }}",
    ]


def test_the_outputs_are_made_safe_after_the_conductor_is_killed(rig_file, tmp_path):
    rig = rig_file("[[protocol.steps]]\nduration_s = 600\nset.tap = 1")
    options = as_options([*box(tmp_path, fails_s=600), "run.clock=wall"])
    with RigProcess("run", rig, "--headless", "--out", tmp_path / "run.h5", *options) as live:
        wait_until(lambda: "tap 1" in (tmp_path / "log").read_text())
        live.child("conductor").kill()
        outcome = live.finish()
    assert outcome.code and "tap 0" in (tmp_path / "log").read_text().partition("tap 1")[2]
    with open_recording(tmp_path / "run.h5") as recording:
        assert "safe levels" in recording.table("events").query("kind == 'outputs_reset'")["text"].item()


def test_a_plug_in_that_fails_ends_the_run_with_its_outputs_safe(run, tmp_path):
    own = box(tmp_path, fails_s=0.3)
    made = run("[[protocol.steps]]\nduration_s = 2\nset.tap = 1", *own, "io.lines.tap.inverted=true", code=1)
    assert "box.py, line 12: KeyError" in made["said"] and made["line_gaps"]["cause"].tolist() == ["failed"]
    at_pin = [
        float(each[4:]) for each in (tmp_path / "log").read_text().splitlines() if each.startswith("tap")
    ]
    assert at_pin[0] == at_pin[-1] == 1 and at_pin.count(0) == 1
    assert levels_of(made, "tap")["level"].tolist() == [0, 1, 0]


def test_lines_with_no_driver_are_warned_of(run):
    assert (
        "No line is recorded"
        in run("", "io.driver=none", "run.duration_s=0.1", "protocol.kind=follow")["said"]
    )


@pytest.mark.parametrize(
    ("table", "key", "said"),
    [
        ('steps = [{ wait_for = "og" }]', "wait_for", "no line 'og'"),
        ('steps = [{ wait_for = "led" }]', "wait_for", "is an output"),
        ('steps = [{ wait_for = "heat" }]', "wait_for", "needs a threshold"),
        ('steps = [{ duration_s = 1, edge = "fall" }]', "edge", "Give it wait_for"),
        ("steps = [{ duration_s = 1, set.led = 5 }]", "set", "from 0 to 1"),
        ("steps = [{ duration_s = 1, set.tap = 0.5 }]", "set", "is digital"),
        ("steps = [{ duration_s = 1, set.go = 1 }]", "set", "is an input"),
        ('steps = [{ duration_s = 1, pulse = "sync" }]', "pulse", "coded pulse train"),
        ('steps = [{ duration_s = 1, pulse = "tp" }]', "pulse", "Did you mean tap"),
        ('rules = [{ on = "line" }]', "line", "needs line"),
        ('rules = [{ on = "line", line = "go", label = "up" }]', "label", "rise, fall"),
    ],
)
def test_a_mistake_is_found_at_its_key(rig_file, table, key, said):
    problem = review(tomllib.loads(table), load_settings(rig_file())).problems[0]
    assert problem.place[2] == key and said in problem.text


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("io.lines.go.kind=input", "kind of the line go must be one of digital_in"),
        ("io.lines.go.pullup=true", "Did you mean pull_up"),
        ("io.lines.go.threshold=0.5", "line go cannot be used: threshold is for"),
        ("io.lines.heat.threshold=2.5", "line heat cannot be used: threshold takes"),
        ("io.lines.Go.kind=digital_in", "cannot be called 'Go'"),
        ("io.lines.back.virtual.of=go", "must name an output"),
    ],
)
def test_a_line_that_cannot_be_is_refused(rig_file, override, said):
    with pytest.raises(RigError, match=said):
        load_settings(rig_file(), [override])


def test_the_designer_offers_the_rigs_lines_and_tries_them_virtually(rig_file, tmp_path):
    text = (RIG + '[[protocol.steps]]\nwait_for = "go"\nset.led = 1').replace('"virtual"', '"firmata"')
    checked = check(Draft(text=text.encode(), folder=str(tmp_path), rig=""))
    choices = {each.key: each.choices for each in checked.catalogue.step}
    assert choices["wait_for"] == ("go", "frames", "back", "diode") and choices["pulse"] == (
        "rts",
        "dtr",
        "tap",
        "led",
    )
    assert checked.runs_on_virtual and not checked.problems


def test_lines_come_back_from_a_written_rig_file(rig_file, tmp_path):
    settings = load_settings(rig_file())
    (tmp_path / "again.toml").write_text(rig_file_text(settings))
    assert load_settings(tmp_path / "again.toml").io == settings.io


def test_the_doctor_says_what_each_line_does_and_finds_one_that_floats(rig_file):
    changes = ["io.driver=firmata", "io.lines.go.virtual.signal=floating", "io.lines.tap.pin=13"]
    findings = list(doctor(load_settings(rig_file(), changes)))
    assert {"frames pulses at 30 Hz.", "back is low, and changed 0 times in 2 s."} <= {
        each.text for each in findings
    }
    assert [each.text[:9] for each in findings if each.status != "ok"] == ["go seems ", "tap is on"]
