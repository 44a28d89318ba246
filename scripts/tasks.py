"""Installs beastrig into .venv, then runs the demo or the tests. It needs only Python, on any system.

python scripts/tasks.py demo [options of beastrig run]
python scripts/tasks.py test [options of pytest]
python scripts/tasks.py setup [dev]
"""

import os
import signal
import subprocess
import sys
import venv
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
PACKAGES = ("calibration", "compiling", "drivers", "gui", "models", "rig", "tracking")


def python(*arguments: str) -> None:
    if subprocess.call([PYTHON, *arguments], cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"This failed, as it says above: python {' '.join(arguments)}")


def hand_over(*arguments: str) -> NoReturn:
    """The command takes this program's place, and its Ctrl-C."""
    if sys.platform != "win32":
        os.execv(PYTHON, [str(PYTHON), *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call([PYTHON, *arguments]))


def is_stale(stamp: Path, sources: list[Path]) -> bool:
    return not stamp.exists() or any(path.stat().st_mtime > stamp.stat().st_mtime for path in sources)


def setup(extra: str = "") -> None:
    if not any(PYTHON.parent.glob("pip*")):
        venv.create(VENV, with_pip=True, symlinks=sys.platform != "win32")
    stamp = VENV / f"installed{extra}"
    if is_stale(stamp, [ROOT / "pyproject.toml", ROOT / "constraints.txt"]):
        print("Installing beastrig into .venv; this takes a few minutes.", file=sys.stderr, flush=True)
        project = f".[{extra}]" if extra else "."
        python("-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", project)
        stamp.touch()
        (VENV / "installed").touch()
    # pip leaves an editable install uncompiled. Where Python may not cache it, each process would compile it.
    python("-m", "compileall", "-q", *PACKAGES)


def demo(*options: str) -> None:
    setup()
    hand_over("-P", "-m", "rig", "run", *options)


def test(*options: str) -> None:
    setup("dev")
    os.chdir(ROOT)
    hand_over("-m", "tests", *options)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("beastrig needs Python 3.11 or later. Install it, then try again.")
    tasks = {"setup": setup, "demo": demo, "test": test}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](*sys.argv[2:])
