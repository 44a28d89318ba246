import pytest
from msgspec.structs import replace

from drivers import DeviceError
from drivers.emulators.clearcore import ClearCoreEmulator
from drivers.emulators.stage import Stage
from drivers.gantries.clearcore import ClearCoreGantry
from tests.drivers.gantry_bench import WIRING, SerialBench, clearcore_bench

HOMING = replace(WIRING, homes_on_enable=True)


@pytest.fixture
def say():
    emulator = ClearCoreEmulator(Stage(), WIRING)
    emulator.port_opened(0.0)

    def say(data, wait_s=0.1):
        emulator.write(data, emulator.now_s)
        return [line.decode().strip() for _, line in emulator.read(emulator.now_s + wait_s)]

    say.emulator = emulator
    assert say(b"f 0\n")[::2] == ["Setup successful", "f 0"]
    return say


def test_the_emulator_gives_the_documented_codes(say):
    codes = {b"5": 2, b"e7": 3, b"m0 5": 9, b"q0x": 11, b"l0v 500001": 12, b"l0x 1": 13, b"f 7": 14, b"w": 15}
    assert {command: int(*say(command)) for command in codes} == codes
    assert say(b"m" * 33) == ["1"] and say(b"e0") == ["6", "0"]


def test_the_emulator_reads_slowly_has_no_framing_and_no_watchdog(say):
    say(b"e0"), say(b"e1", 0.3)
    assert say(b"m0 100\nm1 100\n", 0.013) == [] and say(b"", 1) == ["0"]
    assert (say(b"q0p"), say(b"q1p")) == (["100"], ["0"])
    say(b"v1 1000", 10)
    assert int(*say(b"q1p")) == pytest.approx(10_000, abs=20)
    assert say(b"d1") == ["0"] and len(say(b"q1s")) == 2


def test_the_emulator_refuses_moves_for_250_ms_though_it_answers_sooner(say):
    assert say(b"e0") == ["6", "0"] and say(b"m0 5") == ["9"] and say(b"", 0.06) == []
    assert say(b"m0 5") == ["0"]


def test_the_emulators_fault_clears_only_while_the_motor_is_enabled(say):
    say(b"e2", 0.3), say.emulator.strike("alarm")
    assert say(b"m2 5") == ["10"] and say(b"c2", 0.3) == ["0"] and say(b"m2 5") == ["0"]
    say.emulator.strike("alarm")
    for _ in range(2):
        assert [say(command, 0.5) for command in (b"d2", b"c2", b"e2")] == [["0"], ["0"], ["6", "7"]]


def test_the_emulator_is_left_in_fault_by_disabling_a_motor_that_is_being_enabled(say):
    say(b"e0"), say(b"d0", 0.5)
    assert say(b"e0") == ["6", "7"]


@pytest.mark.parametrize(("low_s", "homes"), [(0.008, False), (0.055, False), (0.075, True)])
def test_the_emulated_motor_takes_a_short_drop_of_enable_for_a_trigger(low_s, homes):
    bench = clearcore_bench(HOMING, None, home_mm=5 + 0j)
    bench.gantry.home(0j)
    bench.gantry.move_to(-3, 0)
    bench.run(0.5)
    bench.firmware.write(b"d2\n", now_s := bench.timer.now_s() + 0.1)
    bench.firmware.write(b"e2\n", now_s + low_s)
    assert bench.run(1, poll=False)[-1] == pytest.approx(5 if homes else 2)


def reconnected(bench, wiring):
    bench.gantry.close()
    return SerialBench(bench.firmware, ClearCoreGantry, wiring, None)


@pytest.mark.parametrize("homes", [True, False])
def test_after_a_motor_fault_it_finds_its_position_again_and_makes_its_first_move(homes):
    wiring = HOMING if homes else WIRING
    bench = clearcore_bench(wiring, None, home_mm=10 - 5j if homes else None)
    bench.gantry.home(10 - 5j) if homes else bench.gantry.set_position(0j)
    bench.gantry.move_to(-30, 20)
    bench.run(0.2)
    bench.firmware.strike("alarm")
    with pytest.raises(DeviceError, match="its status light"):
        bench.run(1)
    bench.run(0.3, poll=False)
    bench = reconnected(bench, wiring)
    assert bench.gantry.may_have_slipped and "in alert" in bench.gantry.describe()["x motor"]
    bench.gantry.home(10 - 5j) if homes else bench.gantry.set_position(bench.true_mm())
    bench.gantry.move_to(3, 4)
    assert abs(bench.run(1)[-1] - (3 + 4j)) < 0.01


def test_homing_again_moves_motors_that_are_already_enabled():
    bench = clearcore_bench(HOMING, None, home_mm=10 - 5j)
    for _ in range(2):
        bench.gantry.home(10 - 5j)
        assert bench.true_mm() == pytest.approx(10 - 5j)
        bench.gantry.move_to(0, 0)
        assert abs(bench.run(1)[-1]) < 0.01


def test_a_fault_that_lasts_is_named_and_can_still_be_cleared_later():
    bench = clearcore_bench()
    bench.firmware.motors[2].has_power = False
    bench.firmware.strike("alarm")
    bench = reconnected(bench, WIRING)
    with pytest.raises(DeviceError, match="M2 is still in fault"):
        bench.gantry.set_position(0j)
    bench.firmware.motors[2].has_power = True
    reconnected(bench, WIRING).gantry.set_position(0j)
    assert not any(motor.in_fault or motor.alerts for motor in bench.firmware.motors)


def test_a_fault_that_only_a_restart_clears_is_named_as_such():
    bench = clearcore_bench(position_mm=None)
    bench.firmware.motors[2].has_power = False
    for _ in range(2):
        with pytest.raises(DeviceError, match="switch the ClearCore off and on"):
            bench.gantry.set_position(0j)
        bench.firmware.motors[2].has_power = True
        bench = reconnected(bench, WIRING)
    bench.firmware.strike("reset")
    assert reconnected(bench, WIRING).gantry.set_position(0j) is None


def test_ctrl_c_while_a_motor_is_being_enabled_leaves_no_fault():
    def interrupt():
        if b"e2\n" in bench.port.written:
            raise KeyboardInterrupt

    bench = clearcore_bench(position_mm=None)
    with pytest.raises(KeyboardInterrupt):
        bench.gantry.set_position(0j, interrupt)
    bench = reconnected(bench, WIRING)
    bench.gantry.set_position(0j)
    bench.gantry.move_to(2, 0)
    assert bench.run(0.5)[-1] == pytest.approx(2)


def test_the_acceleration_relayed_is_the_one_that_coarse_steps_allow():
    bench = clearcore_bench(replace(WIRING, x_steps_per_mm=10))
    bench.gantry.move_to(5, 0)
    bench.run(0.05)
    early, late = (bench.firmware.motors[2].axis.state_at(bench.timer.now_s() - ago_s) for ago_s in (0.01, 0))
    true_mm_s2 = (late.velocity_mm_s - early.velocity_mm_s) / 0.01 / 10
    assert bench.gantry.take_moves()[0].acceleration_mm_s2 == pytest.approx(true_mm_s2) and true_mm_s2 < 950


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
        (HOMING, {"fault": "failed_homing", "home_mm": 9j}, "home", "homing failed"),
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
    bench.firmware.motors[0].request(bench.timer.now_s(), False)
    with pytest.raises(DeviceError, match="M0 is in alert, after being disabled"):
        bench.run(1)
