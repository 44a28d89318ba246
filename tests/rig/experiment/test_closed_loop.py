"""Stimuli with a gain, measured in the images that the projector was given."""

import itertools
from contextlib import ExitStack

import h5py
import numpy as np
import pandas as pd
import pytest

from drivers.clock import SimulatedClock
from drivers.projector.pictures import PictureBuffer
from drivers.virtual.projector import VirtualProjector
from rig import open_recording
from rig.bus.messages import BoutOnset, Event, Feedback, Pose, Trial
from rig.bus.publisher import Publisher
from rig.bus.ring import PixelRing
from rig.config.loading import load_settings
from rig.errors import RigError
from rig.experiment.opening import open_conductor
from rig.experiment.plan import make_plan
from rig.loop.player import Player
from rig.offline.simulate import simulate
from rig.recording.layout import to_columns
from rig.subjects.frame_publisher import ring_bytes
from tests.tracking.tail_motion import beating_tail, integral

SIDE_PX, MM_PER_PX, FPS = 64, 0.625, 100
SMALL = [f"projector.{key}_px={SIDE_PX}" for key in ("width", "height")]
SMALL += [f"projector.mm_per_px={MM_PER_PX}", "bus.port=0", "run.clock=simulated"]
_ALONG_MM = (np.arange(SIDE_PX) - (SIDE_PX - 1) / 2) * MM_PER_PX
FLOOR_MM = _ALONG_MM - 1j * _ALONG_MM[:, None]
WINDOW = np.outer(*[np.hanning(SIDE_PX)] * 2)
STILL = "protocol.stimuli.stripes.speed_mm_s=0"


@pytest.fixture
def images(monkeypatch):
    """The last stimulus image that the virtual projector was given at each time."""
    given, show = {}, VirtualProjector.show

    def spy(projector):
        number = show(projector)
        image = projector.picture_lit_at(np.inf)
        if image.any():
            given[round(projector._clock.now_s(), 6)] = image.reshape(SIDE_PX, SIDE_PX, -1).mean(axis=2)
        return number

    monkeypatch.setattr(VirtualProjector, "show", spy)
    return given


def travel_mm(images, heading_deg):
    """How far stripes of 10 mm have come along this heading, in each image."""
    wave = WINDOW * np.exp(2j * np.pi * (FLOOR_MM * np.exp(-1j * np.radians(heading_deg))).real / 10)
    parts = np.array([((image - image.mean()) * wave).sum() for image in images.values()])
    assert abs(parts).min() > 60 * WINDOW.sum(), "they lie square to the heading"
    phases = np.unwrap(np.angle(parts))
    return pd.Series((phases - phases[0]) * 10 / (2 * np.pi), list(images))


def spot_mm(images):
    return np.array([(image * FLOOR_MM).sum() / image.sum() for image in images.values()])


def conduct(preset, given, messages):
    """Hand the messages to a conductor, and return what it said."""
    settings = load_settings(preset, [*SMALL, f"camera.fps={FPS}", *given])
    clock, said, buffer = SimulatedClock(), [], PictureBuffer.private(SIDE_PX, SIDE_PX)
    with ExitStack() as cleanup:
        bus = Publisher("conductor", said.append)
        plan = make_plan(settings, {})
        conductor = open_conductor(plan, settings, bus, clock, buffer if plan.projects else None, cleanup)
        for message in messages:
            clock.sleep_until(message.time_s)
            conductor.handle(message)
            conductor.act()
        conductor.finish()
    assert not conductor.failure
    return said


def table_of(kind, said):
    return pd.DataFrame(to_columns([each for each in said if isinstance(each, kind)]))


def held(given, bouts, duration_s, heading_deg=30.0, lost_from_s=np.inf, fps=FPS):
    times_s, rng = np.arange(0, duration_s, 1 / fps), np.random.default_rng(0)
    tails = np.where(times_s[:, None] < lost_from_s, beating_tail(times_s, bouts), np.nan)
    poses = [
        Pose(
            time_s=time_s,
            frame=frame,
            valid=True,
            x_mm=1 + rng.normal(0, 0.01),
            y_mm=-2.0,
            heading_deg=heading_deg + rng.normal(0, 0.2) * bool(frame),
            tail_deg=tuple(tail_deg),
        )
        for frame, (time_s, tail_deg) in enumerate(zip(times_s.tolist(), tails.tolist(), strict=True))
    ]
    return conduct("head-fixed-virtual", given, poses)


def swum_mm(rows):
    return integral(rows["time_s"].to_numpy(), rows["gain"] * rows["forward_mm_s"])


@pytest.mark.parametrize(("turns", "first_column", "last_column"), [(0, 0, 148), (1, 0, 96), (2, 40, 148)])
def test_a_real_larva_drives_the_stripes(shared_data, images, tmp_path, turns, first_column, last_column):
    with h5py.File(shared_data / "fish" / "head_fixed.h5") as clip, h5py.File(tmp_path / "c.h5", "w") as cut:
        cut["frames"] = np.rot90(clip["frames"][:, :, first_column:last_column], turns, (1, 2))
        cut.attrs["fps"] = 200
    given = ["camera.driver=footage", f"camera.source='{tmp_path / 'c.h5'}'", "camera.mm_per_px=0.029"]
    simulate(load_settings("head-fixed", [*SMALL, *given, "projector.driver=virtual"]), tmp_path / "run.h5")
    with open_recording(tmp_path / "run.h5") as recording:
        rows, heading_deg = recording["feedback"], recording.poses["heading_deg"][0]
    speeds = rows["forward_mm_s"]
    assert rows["frame"].tolist() == list(range(220)) and (rows["gain"] == 1).all()
    assert speeds.loc[23:66].between(5, 50).all() and speeds.loc[182:212].between(5, 50).all()
    assert not speeds.loc[:18].any() and not speeds.loc[73:177].any()
    assert abs((heading_deg - 90 * turns + 180) % 360 - 180) < 8
    moved_mm = travel_mm(images, heading_deg)
    expected_mm = np.interp(moved_mm.index, rows["time_s"], 10 * rows["time_s"] - swum_mm(rows))
    assert moved_mm.to_numpy() == pytest.approx(expected_mm, abs=0.05)


def test_a_recording_gives_the_same_feedback_when_it_is_replayed_or_tracked_again(cli, tmp_path):
    steps = "protocol.steps=[{show='stripes', duration_s=0.8, vary={'stripes.gain'=[1, 0.5]}}]"
    settings = load_settings("head-fixed-virtual", [*SMALL, "camera.fps=150", steps])
    simulate(settings, tmp_path / "run.h5")
    assert cli("replay", tmp_path / "run.h5", "--headless", "--out", tmp_path / "replayed.h5").code == 0
    assert cli("track", tmp_path / "run.h5", "--out", tmp_path / "tracked.h5").code == 0
    fixed = ["--headless", "--set", "feedback.usual_vigour_deg=40"]
    assert cli("replay", tmp_path / "run.h5", *fixed, "--out", tmp_path / "fixed.h5").code == 0
    assert cli("export", tmp_path / "run.h5", "--table", "feedback", "--out", tmp_path / "f.csv").code == 0
    tables = {"csv": pd.read_csv(tmp_path / "f.csv")}
    for name in ("run", "replayed", "tracked", "fixed"):
        with open_recording(tmp_path / f"{name}.h5") as recording:
            tables[name], frames = recording["feedback"], recording.poses["frame"]
    said = []
    with Player(tmp_path / "run.h5", settings, 1.0, SimulatedClock(), Publisher("", said.append)) as player:
        player.run(PixelRing.private(ring_bytes(player.header)[1]), lambda: False)
    rows, tables["played"] = tables["run"], table_of(Feedback, said)
    assert rows["frame"].equals(frames) and rows["forward_mm_s"].max() > 5
    assert rows["gain"].dropna().unique().tolist() == [1, 0.5]
    for name in ("replayed", "played", "tracked", "csv"):
        pd.testing.assert_frame_equal(tables[name], rows)
    assert tables["fixed"]["gain"].equals(rows["gain"]) and tables["fixed"]["scale_fixed"].all()
    assert tables["fixed"]["forward_mm_s"].tolist() == pytest.approx((rows["vigour_deg"] / 2).tolist())
    delays_ms = cli("info", tmp_path / "run.h5", "--json").json["feedback_ms"]
    assert delays_ms == pytest.approx({"median": 0.5, "p99": 0.5}), "from the middle of the exposure"


def test_without_a_projector_the_motion_is_recorded_all_the_same():
    rows = table_of(Feedback, held(["projector.driver=none"], [(0.3, 50, 0)], 0.8))
    assert len(rows) == 80 and rows["gain"].isna().all() and rows["forward_mm_s"].max() > 10


def test_a_projector_that_was_never_calibrated_shows_nothing_and_says_so():
    said = held(["projector.driver=window"], [], 0.05)
    assert [each.kind for each in said if isinstance(each, Event)] == ["not_shown"]
    assert table_of(Feedback, said)["gain"].isna().tolist() == [True] * 5


def test_gain_and_lag_change_by_trial_without_a_jump(images):
    vary = "{'stripes.gain'=[0, 1.5, -1], 'stripes.lag_ms'=[0, 150]}"
    steps = f"protocol.steps=[{{show='stripes', duration_s=0.7, vary={vary}}}]"
    said = held([steps], [(0.2 + 0.7 * trial, 50, 20) for trial in range(6)], 4.2)
    rows, moved_mm = table_of(Feedback, said), travel_mm(images, 30)
    assert [*zip(rows["gain"], rows["lag_ms"], strict=True)] == [
        pair for pair in itertools.product([0, 1.5, -1], [0, 150]) for _ in range(70)
    ]
    strides_mm, due_s = np.diff(swum_mm(rows), prepend=0), rows["time_s"] + rows["lag_ms"] / 1000
    expected_mm = [10 * time_s - strides_mm[due_s <= time_s + 1e-6].sum() for time_s in moved_mm.index]
    assert moved_mm.to_numpy() == pytest.approx(expected_mm, abs=0.05)
    assert rows["scale_fixed"].iloc[-1] and rows["usual_vigour_deg"][210:].nunique() == 1


def test_a_camera_faster_than_any_display_has_a_row_a_frame_and_loses_no_motion(images):
    rows = table_of(Feedback, held([STILL, "camera.fps=1000"], [(0.2, 50, 20)], 0.6, fps=1000))
    moved_mm = travel_mm(images, 30)
    assert rows["frame"].tolist() == list(range(600))
    assert len(moved_mm) == 200
    assert moved_mm.iloc[-1] < -2
    assert moved_mm.to_numpy() == pytest.approx(-np.asarray(swum_mm(rows))[::3], abs=0.02)


def test_each_bout_draws_its_gain_by_the_animal_s_dice(images):
    onsets_s, orders = 0.2 + 0.4 * np.arange(8), []
    for dice in ("a", "b", "a"):
        images.clear()
        given = [STILL, "protocol.stimuli.stripes.bout_gains=[0, 0.5, 1, 2]", f"protocol.dice={dice}"]
        rows = table_of(Feedback, held(given, [(each, 50, 0) for each in onsets_s], 3.4))
        swimming = rows[rows["forward_mm_s"] > 0]
        gains = swimming.groupby(np.searchsorted(onsets_s, swimming["time_s"]))["gain"]
        orders.append(order := gains.first().tolist())
        assert (gains.nunique() == 1).all() and sorted(order[:4]) == sorted(order[4:]) == [0, 0.5, 1, 2]
        assert travel_mm(images, 30).to_numpy() == pytest.approx(-swum_mm(rows), abs=0.05)
    assert orders[0] == orders[2] != orders[1]


def test_bouts_in_a_pause_draw_no_gain():
    steps = "protocol.steps=[{show='stripes', duration_s=0.4}, {show='grey', duration_s=0.4}]"
    given = [steps, "protocol.repeat=4", "protocol.stimuli.stripes.bout_lags_ms=[0, 10, 20, 30]"]
    rows = table_of(Feedback, held(given, [(0.1 + 0.4 * each, 50, 0) for each in range(8)], 3.2))
    assert sorted(rows["lag_ms"][20::80]) == [0, 10, 20, 30] and rows["lag_ms"][60::80].isna().all()


def spot(locked, more):
    """A small disc that stands 10 mm along its x axis."""
    disc = "kind='loom', start_mm=4, end_mm=4, brightness=1"
    return [f"protocol.stimuli.spot={{{disc}, x_mm=10, locked='{locked}', {more}}}", "protocol.show=spot"]


@pytest.mark.parametrize("locked", ["fish", "start", "arena"])
@pytest.mark.parametrize("forward", [True, False])
def test_a_held_larva_turns_the_scene_about_its_head(images, locked, forward):
    given = spot(locked, f"gain=0.8, turning=true, forward={str(forward).lower()}")
    rows = table_of(Feedback, held(given, [(0.2, 50, 40), (0.7, 50, 0)], 1.1))
    turns = np.radians(0.8 * rows["turn_deg_s"].fillna(0).to_numpy() / FPS)
    strides_mm = 0.8 * forward * rows["forward_mm_s"].to_numpy() / FPS
    walked_mm = np.cumsum(strides_mm * np.exp(1j * (np.cumsum(turns) - turns)))
    seen_mm = (spot_mm(images) - (1 - 2j)) * np.exp(-1j * np.radians(30))
    assert turns.sum() > 0.4
    assert seen_mm == pytest.approx((seen_mm[0] - walked_mm) * np.exp(-1j * np.cumsum(turns)), abs=0.06)


def free(given, turn_deg=0.0, lost=()):
    """A fish that swims 4 mm from (-3, 1) in frames 10 to 30, and turns meanwhile."""
    done = np.clip((np.arange(50) - 10) / 20, 0, 1)
    headings = np.radians(20 + turn_deg * done)
    path_mm = -3 + 1j + np.cumsum(np.diff(4 * done, prepend=0) * np.exp(1j * np.r_[0, headings[:-1]]))
    messages = []
    for frame, (at_mm, heading) in enumerate(zip(path_mm.tolist(), headings.tolist(), strict=True)):
        place = {"x_mm": at_mm.real, "y_mm": at_mm.imag, "heading_deg": np.degrees(heading), "valid": True}
        messages.append(Pose(time_s=frame / FPS, frame=frame, **{} if frame in lost else place))
        if frame == 10:
            messages.append(BoutOnset(time_s=frame / FPS, bout=0, sequence=0, onset_s=0.1))
    return table_of(Feedback, conduct("beast-virtual", ["protocol.kind=follow", *given], messages))


@pytest.mark.parametrize("locked", ["arena", "start", "fish"])
@pytest.mark.parametrize("gain", [0, 1, 2])
def test_a_free_fish_sees_the_scene_pass_at_gain_times_its_speed(images, locked, gain):
    rows = free(spot(locked, f"gain={gain}"))
    moved_mm = spot_mm(images)[-1] - spot_mm(images)[0]
    assert moved_mm == pytest.approx((1 - gain) * 4 * np.exp(1j * np.radians(20)), abs=0.06)
    assert rows["forward_mm_s"][11:31].tolist() == pytest.approx([20] * 20) and (rows["gain"] == gain).all()


@pytest.mark.parametrize(
    ("locked", "more"),
    [
        ("arena", "gain=1"),
        ("arena", "gain=1, turning=true"),
        ("arena", "gain=1, turning=true, forward=false"),
        ("fish", "bout_gains=[1], turning=true"),
    ],
)
def test_at_gain_1_a_free_fish_s_scene_stands_still(images, locked, more):
    rows = free(spot(locked, more), turn_deg=70, lost=(15, 16))
    assert spot_mm(images) == pytest.approx(spot_mm(images)[0], abs=0.03)
    assert rows["forward_mm_s"].isna().to_numpy().nonzero()[0].tolist() == [0, 15, 16]


def test_with_a_lag_a_free_fish_first_carries_the_scene_along(images):
    free(spot("arena", "gain=1, lag_ms=150"))
    moved_mm = abs(spot_mm(images) - spot_mm(images)[0])
    assert moved_mm[[10, 20, 30, 45]] == pytest.approx([0, 2, 3, 0], abs=0.06)


def test_a_loop_that_is_open_for_want_of_a_tail_is_a_fault():
    steps = "protocol.steps=[{show='stripes', duration_s=0.5, vary={'stripes.gain'=[1, 0, 2]}}]"
    said = held([steps, "protocol.lost_s=0.3"], [], 1.6, lost_from_s=0.4)
    assert [bool(each.fault) for each in said if isinstance(each, Trial)] == [False, False, True]
    assert [each.kind for each in said if isinstance(each, Event)].count("loop_open") == 1


@pytest.mark.parametrize(("fps", "warnings"), [(60, ["loop_slow"]), (100, [])])
def test_a_slow_camera_draws_a_warning(fps, warnings):
    assert [
        each.kind for each in held([f"camera.fps={fps}"], [], 0.05) if isinstance(each, Event)
    ] == warnings


@pytest.mark.parametrize(
    ("preset", "settings", "words"),
    [
        ("head-fixed-virtual", "lag_ms=100", "no gain"),
        ("head-fixed-virtual", "gain=1, forward=false", "neither forward nor turning"),
        ("lanes-virtual", "gain=1", "only one animal"),
    ],
)
def test_a_gain_that_cannot_work_is_refused(preset, settings, words):
    given = [f"protocol.stimuli.own={{kind='linear', {settings}}}", "protocol.show=own"]
    with pytest.raises(RigError, match=words):
        make_plan(load_settings(preset, given), {})
