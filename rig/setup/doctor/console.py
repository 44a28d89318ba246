"""Whether Qt can open the console. It is tried in a child process, because a broken Qt crashes."""

import re
import subprocess
from pathlib import Path
from tempfile import TemporaryFile

from drivers.children import finish, has_display, spawn
from drivers.exit_codes import exit_reason
from rig.devices.findings import Finding, Findings

_TIMEOUT_S = 120.0
_DEBIAN_PACKAGES = Path(__file__).with_name("qt_packages.txt")  # scripts/setup reads it too


def console() -> Findings:
    """Check that Qt starts: on the desktop, or off screen if there is none."""
    if has_display():
        works, text = _try_qt()
        yield Finding("ok", text) if works else Finding("failed", f"{text} Until then, run with --headless.")
    else:
        works, text = _try_qt(QT_QPA_PLATFORM="offscreen")
        no_display = "There is no display, so runs have no console. Use a desktop to have one."
        yield Finding("warning", no_display if works else f"{no_display} {text}")


def _try_qt(**variables: str) -> tuple[bool, str]:
    """Whether it works, with its versions or else the cause."""
    # Only when debugging does Qt name a library that its plug-in lacks.
    variables["QT_DEBUG_PLUGINS"] = "1"
    # Not pipes, which a desktop service that Qt starts would hold open.
    with TemporaryFile() as out, TemporaryFile() as err:
        process = spawn("gui", ["--check"], variables, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        try:
            process.wait(_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            return False, "Qt hangs as it starts. Check that the desktop and its graphics driver work."
        finally:
            finish(process, 0.0)
        printed = err if process.returncode else out
        printed.seek(0)
        text = printed.read().decode(errors="replace")
    return (False, _cause(process.returncode, text)) if process.returncode else (True, text.strip())


def _cause(code: int, stderr: str) -> str:
    if missing := re.search(r"([\w.+-]+): cannot open shared object file", stderr):
        packages = " ".join(_DEBIAN_PACKAGES.read_text(encoding="utf-8").split())
        return f"Qt lacks the library {missing[1]}. On Debian or Ubuntu, run `sudo apt install {packages}`."
    if display := re.search(r"could not connect to display *(\S*)", stderr):
        return f"Qt cannot connect to the display {display[1]}. Use a desktop, or correct DISPLAY."
    if plugin := re.search(r'Could not (?:find|load) the Qt platform plugin "(.*?)"', stderr):
        return (
            f"Qt cannot load its plug-in {plugin[1]}. "
            "Unset QT_QPA_PLATFORM and QT_PLUGIN_PATH, or reinstall beastrig."
        )
    reinstall = "Reinstall beastrig into a new environment, which brings the Qt that it was tested with."
    if code == 1 and (errors := re.findall(r"^\w*Error: .*\S", stderr, re.MULTILINE)):
        return f"The console cannot start: {errors[-1]}. {reinstall}"
    return exit_reason("The console", code, next_step=reinstall)
