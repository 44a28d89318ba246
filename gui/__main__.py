"""The console's process: `python -m gui ADDRESS [--close-at-end]`."""

import signal
import sys

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication

from gui.run_state import TOPICS
from gui.theme import apply_theme
from gui.window import ConsoleWindow
from rig.bus.client import connect
from rig.errors import RigError


def main() -> int:
    address, *flags = sys.argv[1:]
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Qt's loop would swallow Ctrl-C
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    application = QApplication(["beastrig"])
    apply_theme(application)
    try:
        client = connect(address, TOPICS)
    except RigError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    with client:
        window = ConsoleWindow(client)
        if "--close-at-end" in flags:
            window.run_ended.connect(application.quit)
        window.show()
        return application.exec()


if __name__ == "__main__":
    sys.exit(main())
