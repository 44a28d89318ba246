import pytest
from msgspec.structs import replace

from drivers import DeviceError
from drivers.emulators.clearcore import ClearCoreEmulator
from drivers.emulators.stage import Stage
from tests.drivers.gantry_bench import WIRING, clearcore_bench

HOMING = replace(WIRING, homes_on_enable=True)


@pytest.fixture
def say():
    emulator = ClearCoreEmulator(Stage(), WIRING)
    emulator.port_opened(0.0)

    def say(data, wait_s=0.1):
        emulator.write(data, emulator.now_s)
        return [line.decode().strip() for _, line in emulator.read(emulator.now_s + wait_s)]

    assert say(b"f 0\n")[::2] == ["Setup successful", "f 0"]
    return say


def test_the_emulator_gives_the_documented_codes(say):
    codes = {b"5": 2, b"e7": 3, b"m0 5": 9, b"q0x": 11, b"l0v 500001": 12, b"l0x 1": 13, b"f 7": 14, b"w": 15}
    assert {command: int(*say(command)) for command in codes} == codes
    assert say(b"m" * 33) == ["1"] and say(b"e0") == ["6", "0"]


def test_the_emulator_reads_slowly_has_no_framing_and_no_watchdog(say):
    say(b"e0"), say(b"e1")
    assert say(b"m0 100\nm1 100\n", 0.013) == [] and say(b"", 1) == ["0"]
    assert (say(b"q0p"), say(b"q1p")) == (["100"], ["0"])
    say(b"v1 1000", 10)
    assert int(*say(b"q1p")) == pytest.approx(10_000, abs=20)
    assert say(b"d1") == ["0"] and len(say(b"q1s")) == 2


def test_the_driver_never_commands_a_speed_and_connecting_enables_nothing():
    bench = clearcore_bench(position_mm=None)
    assert bench.gantry.may_have_slipped and not any(motor.enabled for motor in bench.firmware.motors)
    bench.gantry.set_position(0j)
    bench.gantry.move_to(40, 30)
    bench.run(0.3)
    bench.gantry.stop()
    bench.run(0.3)
    assert {data for data in bench.port.written if data.startswith(b"v")} == {b"v0 0\n", b"v2 0\n"}


def test_homing_is_the_motors_own():
    bench = clearcore_bench(HOMING, None, home_mm=30 - 10j)
    bench.gantry.home(50 + 0j)
    bench.gantry.move_to(20, 10)
    assert abs(bench.run(1.5)[-1]) < 0.01


@pytest.mark.parametrize(
    ("wiring", "machine", "act", "words"),
    [
        (HOMING, {"fault": "failed_homing"}, "home", "homing failed"),
        (replace(HOMING, homing_s=0.2), {"home_mm": 90j}, "home", "not ready within 0.2 s"),
        (WIRING, {}, "home", "cannot home by itself"),
        (HOMING, {}, "set_position", "would home if they were enabled"),
        (replace(WIRING, y_steps_per_mm=0), {}, "set_position", "y_steps_per_mm is not given"),
        (replace(WIRING, x_steps_per_mm=6400), {}, "set_position", "out of range"),
    ],
)
def test_what_keeps_it_from_knowing_its_position_is_explained(wiring, machine, act, words):
    gantry = clearcore_bench(wiring, None, **machine).gantry
    with pytest.raises(DeviceError, match=words):
        getattr(gantry, act)(0j)
    assert not gantry.knows_position


def test_a_motor_that_is_switched_off_at_rest_is_noticed():
    bench = clearcore_bench()
    bench.firmware.motors[0].enabled = False
    with pytest.raises(DeviceError, match="M0 is in alert, after being disabled"):
        bench.run(1)
