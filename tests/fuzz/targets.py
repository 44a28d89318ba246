"""Every target, by name. `python -m tests.fuzz --help` tells how to fuzz them."""

from tests.fuzz import clock_files, lab_files, own_files, wires

TARGETS = lab_files.TARGETS | clock_files.TARGETS | own_files.TARGETS | wires.TARGETS
