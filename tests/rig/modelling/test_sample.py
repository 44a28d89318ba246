"""`beastrig sample` with a plug-in's model."""

from pathlib import Path

import pandas as pd

from tests.rig.modelling.test_plugin_models import SOURCE

SAMPLING = """
import pandas as pd

class SwimModel(TurnModel, frozen=True):
    def sample(self, bouts, seed, animal):
        return pd.DataFrame({"dheading_deg": [seed * self.scale] * bouts})

class Swims(Turns):
    can_sample = True
    def model_type(self):
        return SwimModel
"""


def test_a_plug_in_is_sampled_only_if_its_kind_offers_that(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab.py").write_text(SOURCE + SAMPLING)
    Path("turns.csv").write_text("dheading_deg\n5\n")
    for kind in ("Turns", "Swims"):
        assert cli("fit", f"lab.py:{kind}", "turns.csv", "--out", f"{kind}.json").code == 0
    given = "--plugin", "lab.py", "--out", "drawn.csv"
    assert cli("sample", "Turns.json", *given).refused("no trajectories to draw")
    assert cli("sample", "Swims.json", *given, "--group", "fed").refused("--group and --poses are not for")
    assert cli("sample", "Swims.json", *given, "--poses", "drawn.csv").refused("both name")
    assert cli("sample", "Swims.json", *given, "--bouts", 2, "--seed", 7).code == 0
    assert pd.read_csv("drawn.csv")["dheading_deg"].tolist() == [7, 7]
