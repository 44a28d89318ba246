"""A lab's own camera, gantry, projector and output, from a file and from an installed package."""

import sys
from contextlib import ExitStack

import pytest

from drivers.clock import SimulatedClock
from drivers.protocols import DeviceError
from rig import plugins
from rig.config.calibrations import made_for, projector_map
from rig.config.loading import load_settings, settings_from_json, settings_to_json
from rig.config.plugin_settings import with_plugins_checked
from rig.devices.cameras import open_camera
from rig.devices.machine import open_gantry
from rig.devices.outputs import open_output
from rig.devices.projectors import open_projector
from rig.errors import RigError
from rig.setup.doctor.checks import examine

PLUGIN = """
import msgspec
from drivers import FrameFormat
from rig.devices.findings import Finding

opened = []

class Device:
    class Settings(msgspec.Struct):
        channel: int = 1
        gains: tuple[float, ...] = (1.0, 2.0)

    format, size_px, is_closed = FrameFormat(64, 48, 10.0), (1920, 1080), False
    start = grab = move_to = stop = poll = canvas = show = take_shown = set = send = lambda *_: None

    def __init__(self, request, clock, options):
        self.request, self.options = request, options
        self.share = 1 / options.channel
        opened.append(self)

    def close(self):
        self.is_closed = True

    def describe(self):
        return {"channel": self.options.channel}

    def doctor_checks(self):
        yield Finding("warning", "The lamp is old.")
"""
OPENERS = {
    "camera": lambda settings, clock, _: open_camera(settings, clock),
    "gantry": open_gantry,
    "projector": open_projector,
    "output": open_output,
}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """The plug-in's file in the working folder, also installed as `lab` at each extension point."""
    (tmp_path / "lab_devices.py").write_text(PLUGIN)
    (metadata := tmp_path / "lab_devices-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: lab-devices\nVersion: 1\n")
    groups = (plugins.POINTS[point].group for point in OPENERS)
    (metadata / "entry_points.txt").write_text(
        "".join(f"[{each}]\nlab = lab_devices:Device\n" for each in groups)
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "_loaded", {})
    yield
    sys.modules.pop("lab_devices", None)


def opened(point, *overrides):
    with ExitStack() as cleanup:
        settings = load_settings(overrides=[f"{point}.driver=lab_devices.py:Device", *overrides])
        return OPENERS[point](settings, SimulatedClock(), cleanup)


@pytest.mark.parametrize("name", ["lab_devices.py:Device", "lab"])
@pytest.mark.parametrize("point", OPENERS)
def test_a_plugin_opens_with_its_options_checked_and_recorded(point, name):
    settings = load_settings(overrides=[f"{point}.driver={name}", f"{point}.options.channel=4"])
    stored = settings_from_json(settings_to_json(with_plugins_checked(settings)))
    assert getattr(stored, point).options == {"channel": 4, "gains": [1.0, 2.0]}
    with ExitStack() as cleanup:
        device = OPENERS[point](stored, SimulatedClock(), cleanup)
        assert (device.options.channel, device.options.gains, device.is_closed) == (4, (1.0, 2.0), False)
    assert device.is_closed or point == "camera"  # which its caller closes


@pytest.mark.parametrize("point", OPENERS)
def test_a_plugin_that_cannot_open_is_explained(point):
    with pytest.raises(RigError, match=r"no setting chanel\. Did you mean channel"):
        opened(point, f"{point}.options.chanel=2")
    with pytest.raises(RigError, match=f"{point}.options cannot hold inf"):
        opened(point, f"{point}.options.channel=inf")
    with pytest.raises(DeviceError, match=rf"lab_devices.py, line 18: ZeroDivisionError.*{point}.options"):
        opened(point, f"{point}.options.channel=0")


def test_a_projector_of_another_size_than_its_settings_is_refused():
    with pytest.raises(RigError, match=r"projector\.width_px"):
        opened("projector", "projector.width_px=800")


def test_a_plugin_counts_as_a_real_device_without_being_loaded():
    settings = load_settings(overrides=[f"{point}.driver=lab" for point in OPENERS])
    assert settings.has_gantry and settings.has_projector and settings.has_output
    assert not (settings.films_virtual_arena or settings.plays_back or settings.gantry_driver.is_virtual)
    with pytest.raises(RigError, match="no projector calibration"):
        projector_map(settings)
    assert "lab_devices" not in sys.modules


def test_a_calibration_outlasts_the_move_of_a_plugins_folder():
    settings = load_settings(overrides=["gantry.driver=lab_devices.py:Device"])
    assert made_for(settings, "gantry") == {"gantry.driver": "lab_devices.py:Device"}


def test_the_doctor_shows_each_plugins_description_and_checks(tmp_path):
    findings = []
    for part, finding in examine(
        load_settings(overrides=[f"{each}.driver=lab" for each in OPENERS]), tmp_path
    ):
        if part not in OPENERS:
            break
        findings.append((part, finding.text))
    for point in OPENERS:
        assert (point, "The lamp is old.") in findings
        assert any(part == point and text.endswith("; channel: 1") for part, text in findings)


def test_no_command_opens_a_device_while_another_plugin_is_unusable(cli, tmp_path):
    overrides = ["camera.driver=lab", "output.driver=lab", "output.options.channel=first"]
    options = [word for each in overrides for word in ("--set", each)]
    assert cli("calibrate", "beast-emulated", "--yes", *options).refused("channel")
    assert cli("gantry", "beast-emulated", "home", *options).refused("channel")
    findings = examine(load_settings(overrides=overrides), tmp_path)
    part, finding = next(findings)
    assert (part, finding.status) == ("plug-ins", "failed") and "channel" in finding.text
    assert next(findings)[0] == "calibration"
    assert not sys.modules["lab_devices"].opened
