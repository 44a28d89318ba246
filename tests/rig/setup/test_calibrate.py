"""beastrig calibrate, and what later commands make of its results."""

import json
import shutil
from contextlib import redirect_stdout
from io import StringIO
from types import SimpleNamespace

import numpy as np
import pytest

from calibration.operator import Sight
from drivers.virtual.gantry import VirtualGantry
from rig import open_recording
from rig.cli.main import main
from rig.config.calibrations import calibration_states, projector_map
from rig.config.loading import load_settings
from rig.errors import RigError
from rig.setup.calibrating.terminal_operator import TerminalOperator
from tests.calibration.benches import TURNED, WARPED, projector_error_mm, virtual_bench
from tests.support import angle_between, as_options

HIDDEN = (
    TURNED
    | WARPED
    | {"camera_mm_per_px": 0.0337, "delay_ms": 61, "acceleration_mm_s2": 1300, "speed_mm_s": 120}
)
SIMULATED = ["--headless", "--json", "--set", "run.clock=simulated"]


def write_rig(folder, camera="width_px = 392\nheight_px = 392\nmm_per_px = 0.025", more="", **hidden):
    virtual = "\n".join(f"{key} = {json.dumps(value)}" for key, value in hidden.items())
    (folder / "rig.toml").write_text(f"[camera]\n{camera}\n{more}\n[virtual]\n{virtual}\n")
    return folder / "rig.toml"


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    rig = write_rig(tmp_path_factory.mktemp("calibrated"), **HIDDEN)
    with redirect_stdout(StringIO()) as out, pytest.raises(SystemExit) as stopped:
        main(["calibrate", str(rig), "--json"])
    assert stopped.value.code == 0
    return SimpleNamespace(rig=rig, report=json.loads(out.getvalue()))


@pytest.fixture
def rig(calibrated, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(calibrated.rig.parent, tmp_path / "copy") / "rig.toml"


def test_the_hidden_truth_is_recovered(calibrated):
    steps = calibrated.report["steps"]
    assert list(steps) == ["camera", "gantry", "flat", "projector"]
    assert "infrared filter" in calibrated.report["skipped"]["latency"]
    settings = load_settings(calibrated.rig)
    assert settings.camera.mm_per_px == steps["camera"]["mm_per_px"] == pytest.approx(0.0337, rel=0.002)
    assert settings.camera.rotation_deg == pytest.approx(-117.3, abs=0.1) and settings.camera.mirrored
    gantry = settings.gantry
    assert (gantry.delay_ms, gantry.report_delay_ms) == pytest.approx((61, 20), abs=3)
    assert (gantry.acceleration_mm_s2, gantry.speed_mm_s) == pytest.approx((1300, 120), rel=0.03)
    assert projector_error_mm(projector_map(settings), virtual_bench(size_px=(32, 32), **WARPED)[1]) < 0.3
    pictures = sorted(calibrated.rig.with_suffix(".calibration").glob("*.png"))
    assert list(map(str, pictures)) == sorted(step["picture"] for step in steps.values())
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in pictures)


def test_following_then_works_and_the_recording_stands_alone(cli, rig, tmp_path):
    run, again = tmp_path / "run.h5", tmp_path / "again.h5"
    summary = cli("run", rig, "--out", run, "--duration", 4, *SIMULATED).json
    assert (
        summary["valid_fraction"] > 0.99 and summary["follow_error_mm"]["rms"] < 1 and not summary["warnings"]
    )
    stored = load_settings(rig).calibrations
    shutil.rmtree(rig.parent)
    assert cli("track", run, "--out", again).code == 0
    for path in (run, again):
        with open_recording(path) as recording:
            assert recording.settings.calibrations == stored and len(stored) == 4
            poses = recording.poses.merge(recording.table("true_poses"), on="frame", suffixes=("", "_true"))
        assert np.nanmax(np.hypot(poses.x_mm - poses.x_mm_true, poses.y_mm - poses.y_mm_true)) < 0.1
        assert np.nanmedian(angle_between(poses.heading_deg, poses.heading_deg_true)) < 0.5


def test_an_explicit_setting_wins_and_calibrations_can_be_switched_off(calibrated):
    settings = load_settings(calibrated.rig, ["gantry.delay_ms=5"])
    assert settings.gantry.delay_ms == 5 and settings.camera.mirrored
    plain = load_settings(calibrated.rig, ["calibration.use=false"])
    assert not plain.camera.mirrored and not plain.calibrations


def test_a_calibration_for_another_frame_size_is_flagged_and_not_used(cli, rig, tmp_path):
    settings = load_settings(rig, ["camera.width_px=400"])
    states = {state.step: state for state in calibration_states(settings)}
    assert settings.camera.mm_per_px == 0.025 and "camera.width_px = 392" in states["camera"].problem
    assert states["gantry"].date and states["gantry"].residual < 0.05 and not states["gantry"].problem
    assert "no latency calibration" in states["latency"].problem
    narrower = ["--duration", 0.1, "--set", "camera.width_px=400", *SIMULATED]
    assert (
        "camera calibration is not used"
        in cli("run", rig, "--out", tmp_path / "a.h5", *narrower).json["warnings"][0]
    )
    with pytest.raises(RigError, match=r"projector\.driver = virtual"):
        projector_map(load_settings(rig, ["projector.driver=window"]))


def test_the_newest_is_in_force_and_the_older_is_kept(cli, rig):
    folder = rig.with_suffix(".calibration")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cli("calibrate", rig, "flat", "--set", "virtual.vignetting=0.5").code == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    flat = next(each.fit for each in load_settings(rig).calibrations if each.fit.step == "flat")
    assert np.min(flat.light) == pytest.approx(0.52, abs=0.02)


@pytest.mark.parametrize(
    ("text", "words"),
    [("{", "not a whole"), ("[]", "not a whole"), ('{"format_version": 99}', "newer beastrig")],
)
def test_a_damaged_file_is_named(cli, rig, text, words):
    (rig.with_suffix(".calibration") / "camera-x.json").write_text(text)
    assert cli("run", rig).refused("camera-x.json", words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["focus"], "no step 'focus'"),
        (["lens"], "does not apply"),
        (["gantry"], "`camera` first"),
        (["latency"], "infrared filter"),
        (["camera", *as_options(["virtual.dust_per_mm2=0", "virtual.start_x_mm=120"])], "Nothing was saved"),
        (["camera", *as_options(["gantry.x_min_mm=0", "gantry.x_max_mm=1"])], "soft limits"),
        (["--target", "target.png"], ".pdf"),
    ],
)
def test_a_refusal_saves_nothing(cli, tmp_path, arguments, words):
    rig = write_rig(tmp_path, "width_px = 96\nheight_px = 96")
    assert cli("calibrate", rig, *arguments, "--json").refused(words)
    assert list(tmp_path.iterdir()) == [rig]


def test_ctrl_c_stops_the_gantry(cli, tmp_path, monkeypatch):
    calls = []

    def interrupt(*_):
        calls.append("move")
        raise KeyboardInterrupt

    monkeypatch.setattr(VirtualGantry, "move_to", interrupt)
    monkeypatch.setattr(VirtualGantry, "stop", lambda _: calls.append("stop"))
    outcome = cli("calibrate", write_rig(tmp_path))
    assert outcome.code == 130 and "Nothing was saved" in outcome.err and calls[:2] == ["move", "stop"]


def test_a_run_on_a_fixed_camera_undoes_its_lens(cli, tmp_path):
    hidden = {"camera_mm_per_px": 0.052, "camera_distortion": -0.1}
    rig = write_rig(
        tmp_path, "width_px = 640\nheight_px = 560\nmm_per_px = 0.05", '[gantry]\ndriver = "none"', **hidden
    )
    assert cli("calibrate", rig, "--target", tmp_path / "t.pdf", "--json").json["square_mm"] == 2
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")
    assert cli("calibrate", rig, "lens", "--json").json["steps"]["lens"]["residual"] < 0.02
    swim = tmp_path / "swim.csv"
    rows = [f"{n / 60},{n * 0.4},{n * 0.3},100" for n in range(30)]
    swim.write_text("\n".join(["time_s,x_mm,y_mm,heading_deg", *rows]))
    assert cli("run", rig, "--out", tmp_path / "a.h5", "--set", f"virtual.swim={swim}", *SIMULATED).code == 0
    with open_recording(tmp_path / "a.h5") as recording:
        poses, truth = recording.poses, recording.table("true_poses")
    assert np.hypot(poses.x_mm - truth.x_mm, poses.y_mm - truth.y_mm).to_numpy().max() < 0.05
    assert np.median(angle_between(poses.heading_deg, truth.heading_deg)) < 1


def test_the_terminal_jogs_the_gantry_and_shows_the_arena_upright():
    floor = np.full((401, 401), 200, np.uint8)
    floor[165:176, 245:256] = 0  # at (5, 3) mm
    bench, world, camera = virtual_bench(floor=(floor, 0.1), **TURNED)
    right, up, left = "\x1b[C", "\xe0H", "\x1b[D"
    keys = iter(["+", right, "-", up, up, left, "x", "\r", "s", "q"])
    operator, sight = TerminalOperator(False, lambda: next(keys)), Sight(bench, camera)
    assert operator.centre(sight, "Centre it.")
    assert world.gantry.position_at(bench.clock.now_s()) == pytest.approx((4, 2))
    assert np.argwhere(sight.picture(4.1, 41) < 0.5).mean(axis=0) == pytest.approx((10, 30), abs=0.6)
    assert not operator.centre(sight, "Centre it.")
    with pytest.raises(KeyboardInterrupt):
        operator.prepare("empty", "Empty it.")
