"""A frame rate or a pixel size that no camera has is refused, wherever it comes from."""

from pathlib import Path

import pytest

from rig.config.loading import load_settings, settings_from_json, settings_to_json
from rig.errors import RigError

FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize(("command", "name"), [("track", "norpix.seq"), ("import", "dlc_plain.csv")])
@pytest.mark.parametrize("value", ["5e-324", "1e-300", "1e-30"])
@pytest.mark.parametrize("option", ["--fps", "--mm-per-px"])
def test_an_option_is_refused(cli, tmp_path, command, name, option, value):
    options = {"--fps": 100, "--mm-per-px": 0.05, option: value, "--out": tmp_path / "out.h5"}
    outcome = cli(command, FILES / name, *(word for pair in options.items() for word in pair))
    assert outcome.refused(f"cannot be {value}", option) and not list(tmp_path.glob("*.h5"))


@pytest.mark.parametrize(
    ("columns", "step_s"), [("time_s,x_mm,y_mm", 1e-320), ("t,f0_x,f0_y", 1e-300), ("t,f0_x,f0_y", 1e7)]
)
def test_a_files_own_times_are_refused(cli, tmp_path, columns, step_s):
    rows = (f"{row * step_s},1,2,3\n" for row in range(9))
    (path := tmp_path / "a.csv").write_text(f"{columns},f0_theta\n{''.join(rows)}")
    outcome = cli("import", path, "--mm-per-px", 0.05, "--out", tmp_path / "out.h5")
    assert outcome.refused("which no camera gives", "--fps")


def test_a_rig_file_is_refused_but_a_recordings_settings_open(tmp_path):
    (path := tmp_path / "rig.toml").write_text("[camera]\nmm_per_px = 1e-30\n")
    with pytest.raises(RigError, match="mm_per_px cannot be 1e-30"):
        load_settings(path)
    stored = settings_to_json(load_settings(overrides=["camera.mm_per_px=0.0321"]))
    assert settings_from_json(stored.replace("0.0321", "1e-30")).camera.mm_per_px == 1e-30
