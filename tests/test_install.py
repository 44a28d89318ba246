"""The wheel, installed away from the checkout."""

import json
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("calibration", "compiling", "drivers", "gui", "models", "rig", "tracking")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_packages_and_no_cache(wheel):
    paths = (path for package in PACKAGES for path in (CHECKOUT / package).rglob("*"))
    wanted = {
        p.relative_to(CHECKOUT).as_posix() for p in paths if p.is_file() and "__pycache__" not in p.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted


def test_the_installed_command_works_in_a_folder_that_holds_a_models_py(wheel, small_run, tmp_path):
    home = tmp_path / "environment"
    venv.create(home)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    pip = [sys.executable, "-m", "pip", "--python", home, "install", "--no-deps", "--no-index", wheel]
    subprocess.run(pip, check=True, capture_output=True)
    # Lend it our dependencies. A plain path does not bring the checkout's own editable install along.
    Path(paths["purelib"], "lent.pth").write_text("\n".join(site.getsitepackages()))
    (tmp_path / "models.py").write_text("raise RuntimeError('this is a script of the user')")

    def beastrig(*arguments):
        command = [Path(paths["scripts"], "beastrig"), *arguments, "--json"]
        return json.loads(subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout)

    again = beastrig("replay", small_run, "--out", "again.h5", "--headless")
    assert again["bout_types"] == beastrig("info", small_run)["bout_types"]
    assert list(Path(paths["purelib"]).glob("tracking/bouts/__pycache__/*.nbi"))
