"""Against GenICam's simulated producer and a stand-in. No other producer is ever loaded."""

import signal
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest

from drivers import CameraRequest, DeviceError
from drivers.cameras import genicam, queued
from drivers.cameras.genicam import GenICamCamera
from drivers.cameras.settings import GenICamSettings
from drivers.clock import SimulatedClock, WallClock
from rig.config.loading import load_settings, settings_from_json, settings_to_json
from rig.config.template import rig_file_text
from tests.drivers.camera_rigs import HEIGHT, WIDTH, kinds, need, numbers, opened, picture, take
from tests.drivers.gentl_stand_in import GIGE, Bench, choice, exposure_and_rate, formula, number, sensor
from tests.support import PATIENCE_S

REQUEST = CameraRequest(width_px=WIDTH, height_px=HEIGHT, fps=100.0, exposure_ms=2.0)
VIKY = ["camera.driver=genicam", "genicam.emulated=true", "camera.height_px=100"]
USUAL = [*sensor(), *exposure_and_rate()]


@pytest.fixture(autouse=True)
def cleanup():
    need("harvesters")
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def attach(cleanup):
    def attach(nodes=USUAL, request=REQUEST, clock=None, **settings):
        bench = nodes if isinstance(nodes, Bench) else Bench(*nodes)
        own = GenICamSettings(emulated=False, producer=__file__, **settings)
        return cleanup.enter_context(closing(GenICamCamera(request, own, clock or WallClock(), bench))), bench

    return attach


def said_by(camera, count):
    said = []
    for _ in range(int(PATIENCE_S / 0.01)):
        assert camera.grab(0.01) is None
        if len(said := said + camera.take_notices()) >= count:
            return said
    raise AssertionError(said)


@pytest.mark.parametrize("pixel_format", ["", "RGBa8"])
def test_the_simulator_films_its_ball_and_is_not_given_ctrl_c(cleanup, pixel_format):
    on_interrupt = signal.getsignal(signal.SIGINT)
    more = [f"genicam.pixel_format={pixel_format}", "genicam.features={BouncingBallSize = 10}"]
    camera = cleanup.enter_context(closing(opened(WallClock(), *VIKY, *more)))
    assert signal.getsignal(signal.SIGINT) is on_interrupt
    assert camera.describe()["exposure_ms"] == "unknown" and "no exposure" in camera.take_notices()[0].text
    camera.start()
    pixels = take(camera, 3)[-1].pixels
    rows, columns = np.nonzero(pixels != np.median(pixels))
    assert 8 <= np.ptp(rows) == np.ptp(columns) <= 21


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("genicam.serial=9", r"serial number 9.*one of: 0 \(Viky\), 1"),
        ("camera.fps=300", "camera.fps is 300, but this camera takes 1 to 200"),
        ("camera.left_px=8", "no OffsetX, so camera.left_px cannot be set"),
        ("camera.trigger=rising", "no TriggerMode"),
        ("genicam.pixel_format=Mono12", "offers RGBa8, Mono8"),
        ("genicam.features={Gama = 1}", "no Gama"),
        ("genicam.features={BouncingBallSize = 99}", "BouncingBallSize cannot be set to 99"),
        ("genicam.features={BouncingBallSize = 'big'}", "BouncingBallSize cannot be set to 'big'"),
    ],
)
def test_what_the_simulator_cannot_do_is_refused_and_leaves_it_free(override, words):
    with pytest.raises(DeviceError, match=words):
        opened(WallClock(), *VIKY, override)
    opened(WallClock(), *VIKY).close()


def test_producers_are_listed_but_only_a_named_one_is_loaded(monkeypatch, tmp_path):
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(tmp_path))
    with pytest.raises(DeviceError, match="no GenTL producer is installed"):
        opened(WallClock(), "camera.driver=genicam")
    (tmp_path / "maker.cti").write_text("not a library")
    with pytest.raises(DeviceError, match=r"genicam\.producer is not set.*maker\.cti"):
        opened(WallClock(), "camera.driver=genicam")
    with pytest.raises(DeviceError, match=r"maker\.cti does not work.*64-bit"):
        opened(WallClock(), "camera.driver=genicam", f"genicam.producer={tmp_path / 'maker.cti'}")


def test_features_keep_their_names_and_order_in_a_rig_file_and_a_recording(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(
        '[genicam]\nproducer = "a.cti"\nfeatures = {LineSelector = "Line1", LineInverter = true, Gamma = 0.5}'
    )
    settings = load_settings(rig)
    rig.write_text(rig_file_text(settings), encoding="utf-8")
    for again in (load_settings(rig), settings_from_json(settings_to_json(settings))):
        assert list(again.genicam.features.items()) == [
            ("LineSelector", "Line1"),
            ("LineInverter", True),
            ("Gamma", 0.5),
        ]
    assert settings.genicam.producer == str(tmp_path / "a.cti")


@pytest.mark.parametrize(
    "names",
    [
        ("ExposureTime", "AcquisitionFrameRate", "Enable"),
        ("ExposureTime", "AcquisitionFrameRate", "Enabled"),
        ("ExposureTimeAbs", "AcquisitionFrameRateAbs", "Enable"),
        ("ExposureTime", "AcquisitionFrameRate", ""),
    ],
)
def test_whatever_was_left_in_the_camera_is_set_and_read_back(attach, names):
    camera, bench = attach([*sensor(), *exposure_and_rate(*names)], replace(REQUEST, width_px=139))
    values = {name: bench.get_node(name).value for name in (*names[:2], "ExposureAuto", "TriggerMode")}
    assert list(values.values()) == [1980, 100, "Off", "Off"]  # 20 us and steps of 70
    described = camera.describe()
    assert (described["picture"], described["exposure_ms"]) == ("136 x 48 at (652, 516)", "1.98")
    assert described["pixel_format"] == "Mono8" and "the camera uses 136" in camera.take_notices()[0].text
    assert camera.set_exposure_ms(5.0) == pytest.approx(4.99)


def test_a_rate_that_the_link_cannot_carry_is_said_and_used(attach):
    camera, _ = attach([*USUAL, formula("AcquisitionResultingFrameRate", "X * 0.4", "AcquisitionFrameRate")])
    assert (
        camera.format.fps == 40
        and "camera.fps is 100, but the camera uses 40" in camera.take_notices()[0].text
    )


def test_a_rate_that_is_not_stated_is_measured(attach, monkeypatch):
    bench = Bench(*sensor())
    for _ in range(20):
        bench.send(picture(0))
    times_s = iter(np.arange(20) / 25)
    monkeypatch.setattr(genicam, "time", type("Time", (), {"perf_counter": lambda: next(times_s)}))
    assert attach(bench)[0].format.fps == pytest.approx(25) and bench.lent == 0


def test_a_rate_that_is_stated_wrongly_is_noticed(attach):
    camera, bench = attach(clock=(clock := SimulatedClock()))
    camera.start()
    kinds(camera)
    for count in range(150):
        clock.sleep_until(1 + count / 70)
        bench.send(picture(0), frame_id=count, timestamp_ns=10**9 + round(count * 1e9 / 70))
        assert camera.grab(0).number == count
    assert [notice.text[:39] for notice in camera.take_notices()] == [
        "Frames come at 70 fps, not at the 100 t"
    ]


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ([*sensor(), choice("ExposureAuto", "Continuous")], "automatic exposure cannot be switched off"),
        (sensor("YUV411_8_UYYVYY"), "YUV411_8_UYYVYY cannot be read"),
        (sensor(), "states no rate, and sends no sound frames"),
    ],
)
def test_a_camera_that_would_give_wrong_frames_is_refused(attach, features, words):
    with pytest.raises(DeviceError, match=words):
        attach(features)


def test_a_trigger_is_set_under_the_makers_name(attach):
    _, bench = attach(request=replace(REQUEST, trigger="falling"), trigger_line="Line0")
    values = [bench.get_node(f"Trigger{name}").value for name in ("Selector", "Mode", "Source", "Activation")]
    assert values == ["ExposureStart", "On", "Line0", "FallingEdge"]


def test_padding_and_an_offset_are_left_out_of_a_deep_frame(attach):
    camera, bench = attach([*sensor("Mono16", "YUV422_8"), *exposure_and_rate()])
    expected = picture(1).astype(">u2") * 257 // 3
    padded = np.pad(expected, ((0, 0), (0, 4)), constant_values=9).astype(">u2")
    camera.start()
    bench.send(b"header" + padded.tobytes(), padding_x=8, image_offset=6, pixel_endianness=2)
    np.testing.assert_array_equal(pixels := take(camera, 1)[0].pixels, expected)
    assert pixels.dtype == camera.format.dtype == "uint16"


@pytest.mark.parametrize(
    ("more", "counts", "expected"),
    [
        (GIGE, [65533, 65535, 1, 3], [0, 2, 3, 5]),
        ([], [65533, 65535, 0, 3], [0, 2, 3, 6]),
        ([], [65535, 65536, 65538], [0, 1, 3]),
        ([], [300, 0, 1], [0, 1, 2]),
        ([], [0, 0, 0], [0, 1, 2]),
    ],
)
def test_frame_ids_that_wrap_restart_or_stand_still(attach, more, counts, expected):
    camera, bench = attach([*USUAL, *more])
    camera.start()
    for count in counts:
        bench.send(picture(0), frame_id=count)
    assert numbers(take(camera, len(counts))) == expected


def test_incomplete_short_and_misshapen_buffers_are_counted_and_given_back(attach):
    camera, bench = attach([*USUAL, *GIGE])
    camera.start()
    kinds(camera)
    bench.send(picture(0))
    bench.waiting.append(None)
    bench.send(picture(2)[:-1])
    bench.send(picture(3), width=HEIGHT, height=WIDTH)
    bench.send(picture(4), payload_type=10)
    bench.send(picture(5))
    frames = take(camera, 2)
    assert numbers(frames) == [0, 5] and (frames[1].pixels == picture(5)).all() and bench.lent == 0
    assert "genicam.packet_bytes" in camera.take_notices()[0].text


def test_stamps_in_ticks_date_frames_and_show_losses_that_the_ids_hide(attach):
    camera, bench = attach([*USUAL, *GIGE], clock=(clock := SimulatedClock()), packet_delay_us=8)
    camera.start()
    frames = []
    for count, (exposure, late_s) in enumerate([(0, 0), (1, 0.004), (4, 0.002)]):
        clock.sleep_until(1 + exposure / 100 + late_s)
        bench.send(picture(0), frame_id=count, timestamp=10**12 + exposure * 1_250_000)
        frames.append(camera.grab(0))
    assert numbers(frames) == [0, 1, 4] and bench.get_node("GevSCPD").value == 1000
    np.testing.assert_allclose(np.diff([frame.time_s for frame in frames]), [0.01, 0.03], atol=1e-5)


@pytest.mark.parametrize("next_id", [50, 4])
def test_without_stamps_a_full_queue_keeps_its_times_and_its_gap_is_counted(attach, next_id):
    camera, bench = attach(clock=(clock := SimulatedClock()), buffers=3)
    camera.start()
    frames = []
    for time_s, counts in [(0.999, []), (1.0, [0]), (1.495, [1, 2, 3]), (1.499, []), (1.5, [next_id])]:
        clock.sleep_until(time_s)
        for count in counts:
            bench.send(picture(0), frame_id=count)
        for _ in counts or [None]:
            bench.stream.num_awaiting_delivery = len(bench.waiting)
            frame = camera.grab(0)
            frames += [frame] if frame else []
    assert numbers(frames) == [0, 1, 2, 3, 50]
    np.testing.assert_allclose(
        [frame.time_s - frames[0].time_s for frame in frames], [0, 0.01, 0.02, 0.03, 0.5]
    )


def test_an_unplugged_camera_that_only_falls_silent_returns_with_its_settings(attach, monkeypatch):
    monkeypatch.setattr(genicam, "_ASK_AFTER_S", 0.01)
    features = [*USUAL, *GIGE, number("BinningHorizontal", 1, 1, 4)]
    request = replace(REQUEST, trigger="rising")
    camera, bench = attach(
        features, request, packet_bytes=1500, trigger_line="Line0", features={"BinningHorizontal": 2}
    )
    camera.start()
    camera.set_exposure_ms(3.1)
    bench.send(picture(0), frame_id=500)
    before = take(camera, 1)[0]
    kinds(camera)
    bench.plugged = False
    assert [notice.kind for notice in said_by(camera, 2)] == ["camera_removed", "camera_absent"]
    bench.plugged = True
    bench.send(picture(0), frame_id=1)
    after = take(camera, 1)[0]
    assert after.number - before.number == pytest.approx(100 * (after.time_s - before.time_s), abs=1)
    names = ("GevSCPSPacketSize", "BinningHorizontal", "ExposureTime")
    assert [bench.get_node(name).value for name in names] == [1500, 2, 3100]


def test_a_gige_camera_whose_packets_never_arrive_is_told_of_their_size(attach, monkeypatch):
    monkeypatch.setattr(queued, "_SILENT_S", 0.05)
    camera, _ = attach([*USUAL, *GIGE])
    camera.start()
    kinds(camera)
    assert "genicam.packet_bytes = 1500" in said_by(camera, 1)[0].text
