"""A Qt that crashes or lacks a library is reported, with the cause and the next step."""

import sys

import pytest

from rig import open_recording
from rig.setup.doctor.console import console
from tests.support import SMALL_RIG, as_options

CRASH = "import faulthandler; faulthandler._read_null()"
CRASHED = "Windows code 0xC0000005" if sys.platform == "win32" else "SIGSEGV"
DIED = f"The console died ({CRASHED}): it crashed on a bad memory access."


@pytest.fixture
def break_qt(tmp_path, monkeypatch):
    """Child processes get this code in place of PyQt5."""

    def install(code):
        (folder := tmp_path / "broken").mkdir()
        (folder / "PyQt5.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(folder))

    return install


def test_view_and_the_bare_command_say_why_the_console_died(cli, small_run, break_qt):
    break_qt(CRASH)
    for command in (["view", small_run], []):
        assert cli(*command).refused(DIED, "Run `beastrig doctor`")


def test_a_run_says_why_it_has_no_window_and_goes_on(cli, small_run, break_qt, tmp_path):
    break_qt(CRASH)
    outcome = cli("run", "--duration", 1, "--out", tmp_path / "run.h5", "--json", *as_options(SMALL_RIG))
    assert outcome.json["complete"] and DIED in outcome.err
    with open_recording(tmp_path / "run.h5") as recording:
        assert DIED in " ".join(recording.table("events")["text"])


def test_the_doctor_names_a_qt_that_works():
    ((status, text),) = console()
    assert status == "ok" and text.startswith("PyQt 5.15")


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (CRASH, [DIED, "Reinstall beastrig"]),
        (
            "raise ImportError('libGL.so.1: cannot open shared object file: No such file or directory')",
            ["lacks the library libGL.so.1", "sudo apt install fonts-dejavu-core", " libgl1 "],
        ),
        ("raise ImportError('DLL load failed')", ["ImportError: DLL load failed", "Reinstall beastrig"]),
    ],
    ids=["crash", "system library", "import"],
)
def test_the_doctor_survives_a_broken_qt_and_says_what_to_do(break_qt, code, words):
    break_qt(code)
    ((status, text),) = console()
    assert status == "failed" and all(word in text for word in words), text


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_the_doctor_tells_a_missing_display_from_a_missing_plug_in(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonesuch")
    ((status, text),) = console()
    assert status == "failed" and "cannot load its plug-in nonesuch" in text
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    ((status, text),) = console()
    assert status == "warning" and text.endswith("Use a desktop to have one.")
