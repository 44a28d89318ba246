import os

from rig.processes.console import has_display

if not has_display():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
