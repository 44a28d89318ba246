import shutil

import pytest

from rig.devices import cameras
from rig.setup.doctor import computer, devices
from tests.support import SMALL_RIG, as_options


@pytest.fixture
def doctor(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "_FILMING_S", 0.2)
    monkeypatch.setattr(computer, "_MOST_BLOCKS", 1)

    def examine(rig, *overrides):
        outcome = cli("doctor", rig, "--json", "--folder", tmp_path, *as_options(overrides))
        result = outcome._replace(code=0).json
        assert outcome.code == (0 if result["can_run"] else 1)
        said = {}
        for check in result["checks"]:
            said[check["part"], check["status"]] = (
                said.get((check["part"], check["status"]), "") + check["text"]
            )
        return said

    return examine


def failed(said):
    return {part for part, status in said if status == "failed"}


def test_the_papers_rig_without_its_hardware_is_told_what_is_missing(cli, doctor, tmp_path):
    assert cli("init", "beast", "--out", tmp_path / "mine.toml").code == 0
    said = doctor(tmp_path / "mine.toml")
    assert {"camera", "gantry", "projector"} <= failed(said)
    assert "NI-IMAQ" in said["camera", "failed"] and "ni.com" in said["camera", "failed"]
    assert "grbl.port" in said["gantry", "failed"] and "limits_confirmed" in said["gantry", "failed"]
    assert f"beastrig calibrate {tmp_path / 'mine.toml'} camera" in said["calibration", "warning"]
    assert [path.name for path in tmp_path.iterdir()] == ["mine.toml"]


@pytest.mark.parametrize("preset", ["beast-virtual", "beast-emulated"])
def test_a_sound_rig_passes_with_its_settings_and_rates(doctor, preset):
    said = doctor(preset, *(SMALL_RIG if preset == "beast-virtual" else ()))
    assert not failed(said)
    assert "a larva is in view" in said["camera", "ok"] and "GB free" in "".join(said.values())
    assert "It achieved" in "".join(said.values()) and ("Grbl 1.1" in said["gantry", "ok"]) == (
        "emulated" in preset
    )


def test_each_fault_is_put_to_its_own_part(doctor, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    faults = [
        "protocol.kind=steps",
        f"output.port={tmp_path / 'none'}",
        "protocol.steps=[{name='nap'}]",
        "virtual.brightness_grey=10",
    ]
    said = doctor("beast-virtual", *SMALL_RIG, *faults)
    assert failed(said) == {"output", "protocol", "disk"}
    assert "almost black" in said["camera", "warning"] and "nap" in said["protocol", "failed"]


def test_the_default_models_are_not_called_the_users_own(doctor):
    assert "0 models of your own" in doctor("beast-virtual", *SMALL_RIG)["protocol", "ok"]


def test_the_camera_drivers_are_listed_with_what_is_still_to_install(doctor, monkeypatch):
    monkeypatch.setattr(cameras, "find_spec", lambda package: None if package == "pymmcore" else package)
    said = doctor("beast-virtual", *SMALL_RIG, "camera.driver=micromanager")["drivers", "ok"]
    assert all(f"{name} (" in said for name in ("genicam", "micromanager", "realsense"))
    assert said.count("pip install") == said.count("pip install pymmcore") == 1
