"""Programs that import from where a release kept things."""

import importlib
import subprocess
import sys

import pytest

from rig import released

OLD_PROGRAM = """
import rig.bus.client
from rig.batch.pool import Pool
from rig.bus.decoder_messages import Label
from rig.calibrating.in_force import camera_map
from rig.modelling.protocols import Verdict
from rig.modelling.renewal import RenewalModel
from rig.modelling.turns import default_turn_model
from rig.recording.summary import summarise
from rig.stimuli.kinds import Loom

assert rig.bus.client.connect is rig.connect and Label is rig.Label and Verdict is rig.Decoded
assert Loom is importlib.import_module("rig.stimuli").Loom
assert default_turn_model().live_labels()["turn_state"] == ["forward", "left", "right"]
"""


def test_a_program_of_the_first_release_runs():
    subprocess.run([sys.executable, "-P", "-c", f"import importlib{OLD_PROGRAM}"], check=True)


def test_each_old_module_gives_the_names_of_its_successors():
    for old, places in released.MOVED.items():
        module = importlib.import_module(f"rig.{old}")
        for place in places.split():
            successor = importlib.import_module(f"rig.{place}")
            own = [name for name in vars(successor) if name[0] != "_"]
            assert own and all(hasattr(module, name) for name in own), (old, place)


def test_a_name_that_never_was_is_an_import_error():
    with pytest.raises(ImportError, match="no_such"):
        exec("from rig.bus.client import no_such")
