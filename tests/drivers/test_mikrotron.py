"""The real driver over the emulated grabber and camera, on the simulated clock."""

from dataclasses import replace

import numpy as np
import pytest

from drivers import CameraRequest, DeviceError, EndOfFrames, FrameFormat, virtual
from drivers.cameras.mikrotron import MikrotronCamera
from drivers.cameras.settings import MikrotronSettings
from drivers.clock import SimulatedClock
from drivers.emulators.eosens import ACK, NAK, EoSensEmulator
from drivers.emulators.imaq import ImaqEmulator
from drivers.virtual.settings import VirtualSettings
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from tests.drivers.camera_rigs import HEIGHT, WIDTH, Sensor, kinds, numbers, opened, picture, take
from tests.support import SMALL_RIG

REQUEST = CameraRequest(width_px=WIDTH, height_px=HEIGHT, fps=100.0, exposure_ms=2.0)


class Bench:
    def __init__(self, request=REQUEST, true_fps=100.0, spaced=False, first_count=0, **settings):
        self.clock = SimulatedClock()
        self.sensor = Sensor(self.clock, true_fps, width=max(WIDTH, request.width_px))
        self.eosens = EoSensEmulator(self.sensor, self.clock, spaced)
        chosen = MikrotronSettings(**settings)
        quirks = (first_count, chosen.lost_frames_are_numbered, chosen.buffer_number_bits)
        self.imaq = ImaqEmulator(self.eosens, self.clock, "img0", *quirks)
        self.camera = MikrotronCamera(request, chosen, self.clock, self.imaq)
        self.camera.start()

    def pause(self, duration_s):
        self.clock.sleep_until(self.clock.now_s() + duration_s)

    def true_numbers(self, count, within_ms=0.3):
        """The next frames' numbers, each frame checked against the one the sensor gave."""
        got = []
        for _ in range(count):
            frame, truth = take(self.camera, 1)[0], self.sensor.last
            assert frame.number == truth.number
            assert frame.time_s == pytest.approx(truth.time_s, abs=within_ms / 1000)
            np.testing.assert_array_equal(frame.pixels, truth.pixels)
            got.append(frame.number)
        return got


@pytest.mark.parametrize("spaced", [False, True])
def test_every_setting_reaches_the_camera(spaced):
    bench = Bench(replace(REQUEST, left_px=48, top_px=7), spaced=spaced, gain=2, black_level=9)
    assert bench.eosens.region == (48, 7, WIDTH, HEIGHT)
    assert bench.eosens.values == {"M": 5, "h": 0, "H": 0, "q": 100, "t": 2000, "D": 0x800, "k": 9, "u": 0}
    assert kinds(bench.camera) == []


def test_the_emulator_speaks_as_the_manual_says():
    clock = SimulatedClock()
    eosens = EoSensEmulator(Sensor(clock), clock)
    assert eosens.receive(b":t0007D0") == b""
    assert eosens.receive(b":Ay:q00003C") == ACK + ACK
    assert eosens.receive(b":d?") == b"0000006A06AE\r"
    assert eosens.receive(b":q000000") == eosens.receive(b":Z") == NAK
    assert eosens.receive(b":B").startswith(b"ERROR: ") and eosens.receive(b":q?").startswith(b"00003C")
    assert eosens.receive(b":q00") == b""
    clock.sleep_until(3.0)
    assert eosens.receive(b"0010") == NAK and eosens.values["q"] == 60


def test_a_rounded_region_is_said_and_used():
    bench = Bench(replace(REQUEST, width_px=WIDTH + 3, left_px=30))
    said = " ".join(notice.text for notice in bench.camera.take_notices())
    assert "camera.left_px is 30, but the camera uses 24" in said and "width_px is 139" in said
    assert take(bench.camera, 1)[0].pixels.shape == (HEIGHT, WIDTH) and bench.camera.format.width_px == WIDTH


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        ({"exposure_ms": 20.0}, {}, "at most 10 ms, not 20"),
        ({"fps": 50_000.0, "exposure_ms": 0.01}, {}, "refuses :q00C350 .ERROR.*Change camera.fps"),
        ({"fps": 59.94}, {}, "whole rates"),
        ({"width_px": 2048}, {}, "1696 x 1710"),
        ({}, {"tap_mode": 9}, "mikrotron.tap_mode"),
        ({}, {"interface": "img1"}, "img1 cannot be opened.*Invalid interface.*NI MAX"),
    ],
)
def test_a_refusal_names_the_setting_and_frees_the_grabber(change, settings, words):
    clock = SimulatedClock()
    imaq = ImaqEmulator(EoSensEmulator(Sensor(clock), clock), clock)
    with pytest.raises(DeviceError, match=words):
        MikrotronCamera(replace(REQUEST, **change), MikrotronSettings(**settings), clock, imaq)
    assert not imaq.handles


def test_a_camera_without_power_is_named():
    clock = SimulatedClock()
    emulated = ["camera.driver=mikrotron", "mikrotron.interface=emulated", "mikrotron.emulated_outage_at_s=0"]
    with pytest.raises(DeviceError, match=r"does not answer.*Check its power"):
        opened(clock, *emulated, sensor=Sensor(clock))


def test_a_slow_reader_gets_the_oldest_frames_left_with_their_true_times():
    bench = Bench(buffers=4, first_count=2**24 - 5)
    assert bench.true_numbers(3) == [0, 1, 2]
    bench.pause(0.105)
    assert bench.true_numbers(6) == [9, 10, 11, 12, 13, 14]


def test_buffer_numbers_may_wrap():
    bench = Bench(buffer_number_bits=4)
    assert bench.true_numbers(14) == list(range(14))
    bench.pause(0.05)
    assert bench.true_numbers(20) == list(range(14, 34))


@pytest.mark.parametrize("trigger", ["none", "falling"])
@pytest.mark.parametrize("numbered", [False, True])
def test_frames_that_the_grabber_loses_leave_a_gap(trigger, numbered):
    bench = Bench(replace(REQUEST, trigger=trigger), lost_frames_are_numbered=numbered)
    bench.imaq.lose_frames(2, 5, 6, 7)
    assert bench.true_numbers(6) == [0, 1, 3, 4, 8, 9]
    assert kinds(bench.camera) == ["camera_frames_lost"] * 2
    assert (bench.eosens.values["h"], bench.eosens.values["H"]) == ((0, 0) if trigger == "none" else (2, 1))


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("losses", [(2,), (2, 5, 6, 7)])
def test_a_free_running_camera_shows_whether_the_grabber_numbers_its_losses(numbered, losses):
    bench = Bench()
    bench.imaq._numbers_losses = numbered
    bench.imaq.lose_frames(*losses)
    assert bench.true_numbers(12 - len(losses)) == [number for number in range(12) if number not in losses]


def test_a_loss_between_triggers_says_that_the_numbers_are_in_doubt():
    bench = Bench(replace(REQUEST, trigger="rising"))
    bench.imaq.lose_frames(1)
    take(bench.camera, 2)
    assert "set mikrotron.frame_counter" in bench.camera.take_notices()[0].text


def with_layouts(*layouts):
    clock = SimulatedClock()
    eosens = EoSensEmulator(Sensor(clock), clock)
    eosens.layouts = layouts
    return MikrotronCamera(REQUEST, MikrotronSettings(gain=2), clock, ImaqEmulator(eosens, clock))


@pytest.mark.parametrize(
    "layouts",
    [
        ("{value:06X}", "{value:02X}"),
        ("{low:06X}-{high:06X} {value:06X}", "{value:X} {low:X}-{high:X}"),
        ("{value:06X}{low:02X}{high:06X}", "{value:0{digits}X}{low:X}{high:X}"),
        (":{letter}{value:x}", ":{letter}{value:x}"),
        ("{value} ({low}..{high})", "{value}"),
    ],
)
def test_settings_are_read_back_whatever_the_layout_of_the_reply(layouts):
    camera = with_layouts(*layouts)
    assert (camera.format.fps, camera.describe()["exposure_ms"], kinds(camera)) == (100, "2", [])


def test_a_reply_that_does_not_hold_the_value_is_told_of():
    assert (
        "camera.fps is 100, but the camera uses 25"
        in with_layouts("000019", "{value:X}").take_notices()[0].text
    )
    with pytest.raises(DeviceError, match=r"reads back 3\. Change mikrotron\.tap_mode"):
        with_layouts("{value:X}", "3 0-5")


def test_the_cameras_counter_places_a_loss_among_waiting_frames_and_is_masked():
    bench = Bench(frame_counter="little")
    bench.imaq.lose_frames(3)
    take(bench.camera, 1)
    bench.pause(0.065)
    frames = take(bench.camera, 5)
    assert numbers(frames) == [1, 2, 4, 5, 6]
    assert all((frame.pixels[0, :5] == picture(frame.number)[0, 4]).all() for frame in frames)


def test_a_counter_in_the_wrong_byte_order_is_said_and_ignored():
    bench = Bench(frame_counter="big")
    assert numbers(take(bench.camera, 4)) == [0, 1, 2, 3] and kinds(bench.camera) == ["camera_setting"]


@pytest.mark.parametrize("true_fps", [99.0, 100.01, 101.0])
def test_times_follow_a_camera_that_is_off_its_nominal_rate(true_fps):
    assert Bench(true_fps=true_fps).true_numbers(300) == list(range(300))


def test_triggers_that_come_seldom_are_neither_losses_nor_a_fault():
    bench = Bench(replace(REQUEST, trigger="rising"), true_fps=0.7)
    assert bench.true_numbers(2) == [0, 1] and kinds(bench.camera) == []


def test_after_a_power_cut_the_settings_return_and_the_numbers_show_the_gap():
    bench = Bench()
    bench.eosens.cut_power(0.05, 2.0)
    assert bench.true_numbers(5) == [0, 1, 2, 3, 4]
    while (asked_s := bench.clock.now_s()) < 2.0:
        assert bench.camera.grab(0.1) is None
        assert bench.clock.now_s() - asked_s <= 0.1 + 1e-9
    with pytest.raises(DeviceError, match="not connected"):
        bench.camera.set_exposure_ms(1.0)
    assert 205 <= bench.true_numbers(3)[0] <= 235
    assert kinds(bench.camera) == ["camera_removed", "camera_absent", "camera_returned"]
    assert bench.eosens.values["q"] == 100


@pytest.mark.parametrize(("timeout_s", "failure"), [(1.2, "no frame for 1.2 s"), (5, "")])
def test_a_run_waits_for_the_camera_as_long_as_it_is_told(tmp_path, timeout_s, failure):
    outage = ["mikrotron.emulated_outage_at_s=0.2", "mikrotron.emulated_outage_s=2", "run.duration_s=3"]
    emulated = ["camera.driver=mikrotron", "mikrotron.interface=emulated", f"camera.timeout_s={timeout_s}"]
    said = simulate(load_settings(overrides=[*SMALL_RIG, *emulated, *outage]), tmp_path / "run.h5")
    assert failure in said and bool(said) == bool(failure)


def test_the_exposure_changes_while_running():
    bench = Bench()
    bench.true_numbers(2)
    assert bench.camera.set_exposure_ms(1.0) == 1.0
    frame = take(bench.camera, 3)[-1]
    assert frame.number == 4 and frame.pixels.mean() == pytest.approx(picture(4).mean() / 2, rel=0.01)
    assert frame.time_s == pytest.approx(bench.sensor.last.time_s, abs=3e-4)
    with pytest.raises(DeviceError, match="at most 10 ms"):
        bench.camera.set_exposure_ms(11.0)


def test_the_sensors_end_crosses_the_c_calls_and_closing_closes_it():
    def end(_timeout_s):
        raise EndOfFrames

    bench = Bench()
    bench.sensor.grab = end
    with pytest.raises(EndOfFrames):
        bench.camera.grab(1.0)
    bench.camera.close()
    assert bench.sensor.closed and not bench.imaq.handles


def test_the_virtual_arenas_truth_is_that_of_the_frame_grabbed():
    clock = SimulatedClock()
    world = virtual.VirtualBeast(VirtualSettings(), clock, FrameFormat(WIDTH, HEIGHT, 100.0), 0.05)
    overrides = ["camera.driver=mikrotron", "mikrotron.interface=emulated", "mikrotron.buffers=64"]
    camera = opened(clock, *overrides, sensor=world.camera)
    camera.start()
    for pause_s in (0, 0, 0.05, 0, 0.4, 0, 2.0, 0):
        clock.sleep_until(clock.now_s() + pause_s)
        frame = camera.grab(0.2)
        assert frame.number == world.truth.frame
        assert frame.time_s == pytest.approx(world.truth.time_s, abs=1e-3)
