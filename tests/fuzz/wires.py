"""Targets for what comes over the bus and over serial lines."""

import math
from contextlib import closing, suppress
from types import SimpleNamespace

import msgspec

from drivers.cameras.eosens import EoSens
from drivers.cameras.settings import CameraRequest, MikrotronSettings
from drivers.clock import SimulatedClock
from drivers.emulators.clearcore import ClearCoreEmulator
from drivers.emulators.eosens import EoSensEmulator
from drivers.emulators.firmata import FirmataEmulator, pin_number
from drivers.emulators.fluidnc import FluidNcEmulator
from drivers.emulators.grbl import GrblEmulator
from drivers.emulators.grblhal import GrblHalEmulator
from drivers.emulators.port import EmulatedPort
from drivers.emulators.stage import Stage
from drivers.gantries.clearcore import ClearCoreGantry
from drivers.gantries.grbl import GrblGantry
from drivers.gantries.port import DeviceTimer
from drivers.gantries.settings import GrblSettings
from drivers.lines.device import Gap
from drivers.lines.firmata import FirmataIo
from drivers.lines.settings import IoSettings, LineSettings, Signal
from drivers.virtual.signals import Signals
from rig.bus.control import Command
from rig.bus.topics import DECODE_ERRORS, TOPIC_OF, TOPICS, MalformedMessage, decode, encode
from rig.recording.layout import to_columns
from tests.drivers.gantry_bench import GRBL_MEMORY, WIRING, SerialBench
from tests.fuzz.inputs import Target
from tests.test_properties import sound_fields


def read_message(path):
    if path.stem == "request":
        with suppress(*DECODE_ERRORS):
            msgspec.msgpack.decode(path.read_bytes(), type=Command)
        return
    with suppress(MalformedMessage):
        message = decode([path.stem.encode(), path.read_bytes()])
        assert encode(decode(frames := encode(message))) == frames
        if TOPIC_OF[type(message)].table:
            to_columns([message])


def message_seeds():
    whole = {
        each.name: decode([each.name.encode(), msgspec.msgpack.encode(sound_fields(each.type))])
        for each in TOPICS
    }
    whole["request"] = Command(name="note", text="fed")
    return [{f"{name}.msgpack": msgspec.msgpack.encode(message)} for name, message in whole.items()]


class Dubbed:
    """A board whose replies are kept in `said`, and replaced by those given for as long as they last."""

    def __init__(self, board, lines):
        self.board, self.said, self._lines = board, [], iter(lines)

    def __getattr__(self, name):
        return getattr(self.board, name)

    def read(self, time_s):
        replies = self.board.read(time_s)
        self.said += [line for _, line in replies]
        return [(said_s, next(self._lines, line)) for said_s, line in replies]


_GRBLS = {"grbl": GrblEmulator, "grblhal": GrblHalEmulator, "fluidnc": FluidNcEmulator}
_BETWEEN = b"\x1e\x1e"  # parts one reply from the next


def _drive(name, replies):
    if name == "clearcore":
        board = Dubbed(ClearCoreEmulator(Stage(20), WIRING), replies)
        bench = SerialBench(board, ClearCoreGantry, WIRING, 0j)
    else:
        board = Dubbed(_GRBLS[name](Stage(20), dict(GRBL_MEMORY)), replies)
        bench = SerialBench(board, GrblGantry, GrblSettings(), 0j)
    bench.gantry.describe()
    bench.gantry.problems()
    bench.gantry.move_to(1, 1)
    bench.run(0.06)
    bench.gantry.close()
    return _BETWEEN.join(board.said)


_SENSOR = SimpleNamespace(format=SimpleNamespace(dtype="uint8"))  # it is never asked for a frame


class DubbedGrabber:
    """Plays the replies given, or else keeps those of an emulated camera in `said`."""

    def __init__(self, replies=None):
        self.said, self._place = replies or b"", 0
        self._camera = EoSensEmulator(_SENSOR, SimulatedClock()) if replies is None else None

    def send(self, command, timeout_ms):
        self.said += self._camera.receive(command) if self._camera else b""

    def receive_byte(self, timeout_ms):
        byte = self.said[self._place : self._place + 1]
        self._place += len(byte)
        return byte


def _set_up_camera(grabber):
    camera = EoSens(grabber, MikrotronSettings(gain=1.0, black_level=3))
    applied = camera.configure(CameraRequest(width_px=240, height_px=200, fps=60, exposure_ms=2))
    applied.expect_again(applied)
    camera.identity()
    return grabber.said


_LINES = {
    "scope": LineSettings(kind="digital_in", pin=2, virtual=Signal(rate_hz=50, start_s=0)),
    "light": LineSettings(kind="analog_in", pin="A0", virtual=Signal(rate_hz=50, start_s=0)),
    "led": LineSettings(kind="analog_out", pin=9),
    "gate": LineSettings(kind="digital_out", pin=7),
}


def _use_lines(replies):
    settings, timer = (
        IoSettings(driver="firmata", port="emulated", lines=_LINES),
        DeviceTimer(SimulatedClock()),
    )
    wiring = {name: pin_number(line.pin) for name, line in _LINES.items()}
    board = Dubbed(FirmataEmulator(Signals(settings), wiring), replies)
    with closing(FirmataIo(settings, timer, lambda: EmulatedPort(board, timer))) as device:
        device.describe()
        for step in range(30):
            timer.sleep_until(timer.now_s() + 0.003)
            device.write(["led", "gate"][step % 2], step % 3 // 2)
            for each in device.read():
                assert math.isfinite(each.time_s) and (isinstance(each, Gap) or 0 <= each.level <= 1)
    return _BETWEEN.join(board.said)


def read_replies(path):
    if path.name == "eosens":
        _set_up_camera(DubbedGrabber(path.read_bytes()))
    else:
        _drive(path.name, path.read_bytes().split(_BETWEEN))


def reply_seeds():
    seeds = [{name: _drive(name, [])} for name in (*_GRBLS, "clearcore")]
    return [*seeds, {"eosens": _set_up_camera(DubbedGrabber())}]


TARGETS = {
    "firmata": Target(
        lambda path: _use_lines(path.read_bytes().split(_BETWEEN)),
        lambda: [{"firmata": _use_lines([])}],
        ("drivers.lines",),
    ),
    "bus": Target(read_message, message_seeds, ("rig.bus", "rig.recording.layout")),
    "serial": Target(read_replies, reply_seeds, ("drivers.gantries", "drivers.cameras.eosens")),
}
