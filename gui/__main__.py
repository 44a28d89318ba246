"""The console's process: `python -m gui [ADDRESS | FILE.h5] [--close-at-end]`."""

import argparse
import signal
import sys
from pathlib import Path

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtWidgets import QApplication

from gui.run_state import TOPICS
from gui.theme import apply_theme
from gui.window import ConsoleWindow
from rig.bus.client import connect
from rig.errors import RigError


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m gui", description="The operator's console.")
    parser.add_argument("target", nargs="?", metavar="ADDRESS | FILE.h5", help="default: set up a rig")
    parser.add_argument("--close-at-end", action="store_true", help="close when the run is over")
    parser.add_argument("--key", type=Path, help="for a rig on another computer")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Qt's loop would swallow Ctrl-C
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    application = QApplication(["beastrig"])
    apply_theme(application)
    window = ConsoleWindow(QSettings(QSettings.IniFormat, QSettings.UserScope, "beastrig", "console"))
    try:
        if options.target is None:
            from gui.setup.page import SetupPage

            window.set_up(SetupPage())
        elif options.target.endswith(".h5") or Path(options.target).is_file():
            window.open(Path(options.target))
        else:
            window.watch(connect(options.target, TOPICS, key=options.key))
    except RigError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    if options.close_at_end:
        window.run_ended.connect(window.close)
    window.show()
    return application.exec()


if __name__ == "__main__":
    sys.exit(main())
