"""Prey on the rig: against truth, through the ring, and through replay and tracking again."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import rig
from rig.bus.messages import BoutOnset, Picture, Pose, Prey, PreySurvey
from rig.bus.ring import PixelRing
from rig.colours import BLUE, ORANGE
from rig.config.loading import load_settings
from rig.offline.simulate import simulate
from rig.stage import StageContext
from rig.subjects.larva.prey import PreyStage
from rig.subjects.overlay import PANEL_PX, draw_overlay
from tests.rig.subjects.larva.prey_truth import figures, scored_run
from tests.support import SMALL_RIG, as_options

SHORT_RUN = [*SMALL_RIG, "protocol.kind=follow", "run.duration_s=3", "run.seed=1"]
# So slow that it is often still on its way at the next bout, and not quite as its settings say.
LAGGING_GANTRY = ["gantry.speed_mm_s=5", "virtual.speed_mm_s=4.8", "virtual.delay_ms=49"]
NARROW_SENSOR = ["camera.width_px=1000", "camera.height_px=1000"]  # the default pixels, but quicker to draw


def tables(path):
    with rig.open_recording(path) as recording:
        return recording.table("prey"), recording.table("prey_surveys"), recording.bouts


def assert_same_prey(path, other):
    for ours, theirs in zip(tables(path)[:2], tables(other)[:2], strict=True):
        assert len(ours)
        pd.testing.assert_frame_equal(ours, theirs)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    paths = {video: tmp_path_factory.mktemp("prey") / f"{video}.h5" for video in ("crop", "none", "whole")}
    for video, path in paths.items():
        simulate(load_settings(overrides=[*SHORT_RUN, f"recording.video={video}"]), path)
    return paths


def test_prey_agrees_with_truth_under_a_moving_gantry():
    rows = scored_run(
        "run.seed=1", "run.duration_s=15", "virtual.dust_per_mm2=0.15", *LAGGING_GANTRY, *NARROW_SENSOR
    )
    assert rows[rows.stage_moving].bout.nunique() >= 3
    scores = figures(rows)
    assert scores["found"]["objects"] >= 0.9 and (scores["false"] < 0.1).all(), scores
    # In so short a run, a few paramecia that linger under the fish would decide the share that is found.
    places_mm = rows.place_mm.to_numpy(complex)
    assert figures(rows[(np.abs(places_mm.imag) > 0.4) | (places_mm.real > 0.7)])["found"]["prey"] >= 0.9
    assert (scores["p95_mm_s"] < 0.15).all(), scores
    assert rows[rows.stage_moving].error_mm_s.quantile(0.9) < 0.15


def test_every_bout_has_a_survey_that_counts_its_rows(runs, cli, tmp_path):
    assert cli("export", runs["crop"], "--table", "prey", "--out", tmp_path / "prey.csv").code == 0
    prey, (_, surveys, bouts) = pd.read_csv(tmp_path / "prey.csv"), tables(runs["crop"])
    assert surveys.bout.tolist() == bouts.bout.tolist() and surveys.examined.all()
    assert surveys.objects.tolist() == [(prey.bout == bout).sum() for bout in bouts.bout]
    assert (np.hypot(prey.forward_mm, prey.left_mm) <= 4.06).all() and (surveys.coverage > 0.99).all()


@pytest.mark.parametrize("video", ["none", "whole"])
def test_prey_does_not_depend_on_the_video_that_is_kept(runs, video):
    assert_same_prey(runs["crop"], runs[video])


@pytest.mark.parametrize("video", ["crop", "none"])
def test_replay_gives_the_same_prey(runs, video, cli, tmp_path):
    assert cli("replay", runs[video], "--headless", "--out", tmp_path / "again.h5").code == 0
    assert_same_prey(runs[video], tmp_path / "again.h5")


@pytest.mark.parametrize("video", ["crop", "none"])
def test_prey_follows_its_bout_when_the_bouts_are_renumbered(runs, video, cli, tmp_path):
    only_turns = as_options(["bouts.rule=heading", "bouts.heading_rule_deg_s=500"])
    assert cli("replay", runs[video], "--headless", "--out", tmp_path / "again.h5", *only_turns).code == 0
    (old_prey, _, old_bouts), (prey, surveys, bouts) = tables(runs[video]), tables(tmp_path / "again.h5")
    olds = [int((old_bouts.onset_s - onset_s).abs().argmin()) for onset_s in bouts.onset_s]
    assert olds != bouts.bout.tolist() and surveys.onset_s.tolist() == bouts.onset_s.tolist()
    assert surveys.examined.all()
    for new, old in enumerate(olds):
        ours, theirs = (
            (rows.x_mm + 1j * rows.y_mm).to_numpy()
            for rows in (prey[prey.bout == new], old_prey[old_prey.bout == old])
        )
        assert np.median(np.abs(ours[:, None] - theirs).min(axis=1)) < 0.05


def test_a_smaller_radius_needs_no_video(runs, cli, tmp_path):
    cli("replay", runs["none"], "--headless", "--out", tmp_path / "near.h5", "--set", "prey.radius_mm=2.5")
    (old, _, _), (prey, surveys, _) = tables(runs["none"]), tables(tmp_path / "near.h5")
    assert 0 < len(prey) == surveys.objects.sum() == (np.hypot(old.forward_mm, old.left_mm) <= 2.5).sum()


def test_tracking_a_recording_again_finds_the_same_objects(runs, cli, tmp_path):
    assert cli("track", runs["crop"], "--out", tmp_path / "again.h5").code == 0
    columns = ["bout", "x_mm", "y_mm"]
    old, new = (tables(path)[0][columns] for path in (runs["crop"], tmp_path / "again.h5"))
    np.testing.assert_allclose(new, old, atol=0.02)


def test_a_search_that_was_off_can_be_made_later_and_wider(cli, tmp_path):
    off = [*SHORT_RUN, "run.duration_s=1", "prey.enabled=false", "prey.radius_mm=7"]
    simulate(load_settings(overrides=off), tmp_path / "off.h5")
    assert tables(tmp_path / "off.h5")[1].empty
    cli(
        "replay", tmp_path / "off.h5", "--headless", "--out", tmp_path / "on.h5", "--set", "prey.enabled=true"
    )
    prey, surveys, _ = tables(tmp_path / "on.h5")
    assert 6 < np.hypot(prey.forward_mm, prey.left_mm).max() <= 7 and (surveys.coverage > 0.99).all()


@pytest.mark.parametrize(("ring_crops", "kept"), [(8, 6), (4, 4), (0, 0)])
def test_a_busy_worker_holds_nothing_up_and_counts_what_was_overwritten(runs, ring_crops, kept):
    with rig.open_recording(runs["crop"]) as recording:
        header, first = recording.header, next(recording.messages(PreySurvey))
        poses = [pose for pose in recording.messages(Pose) if pose.time_s <= first.onset_s][-8:]
        crops = [recording.video().picture(pose.frame) for pose in poses]
    ring, said, free = (
        PixelRing.private((crops[0].pixels.size + 64) * (ring_crops or 1)),
        [],
        threading.Event(),
    )
    with ThreadPoolExecutor(1) as worker:
        worker.submit(free.wait, 60)
        watch = PreyStage(StageContext(header.settings, {}, said.append))
        watch._worker = worker
        watch.begin(header, ring)
        for pose, crop in zip(poses, crops, strict=True):
            height, width = crop.pixels.shape
            where = {"x0_px": crop.x0_px, "y0_px": crop.y0_px, "width_px": width, "height_px": height}
            kind = {"kind": "crop", "keep": False, "dtype": "uint8", "position": ring.write(crop.pixels)}
            watch.handle(pose)
            watch.handle(Picture(time_s=pose.time_s, frame=pose.frame, **kind, **where))
        watch.handle(BoutOnset(time_s=first.onset_s, bout=0, sequence=0, onset_s=first.onset_s))
        if not ring_crops:
            ring.write(crops[0].pixels)
        watch.idle()
        waited = list(said)
        free.set()
        watch.finish()
    survey = said[-1]
    assert not waited and (survey.frames, survey.frames_lost, survey.examined) == (kept, 6 - kept, kept > 0)
    assert survey.objects == len(said) - 1 == (first.objects if kept else 0)


def test_the_decoder_process_surveys_a_run_on_the_wall_clock(cli, tmp_path):
    options = as_options([*SHORT_RUN, "run.duration_s=1.5", "run.clock=wall", "recording.video=none"])
    assert cli("run", "--headless", "--out", tmp_path / "live.h5", *options).code == 0
    prey, surveys, bouts = tables(tmp_path / "live.h5")
    assert surveys.bout.tolist() == bouts.bout.tolist() and surveys.objects.sum() == len(prey) > 0


def test_the_overlay_rings_each_object(runs):
    with rig.open_recording(runs["crop"]) as recording:
        prey, camera = next(recording.messages(Prey)), recording.header.camera
        pose = next(pose for pose in recording.messages(Pose) if pose.frame == prey.frame)
        picture = recording.video().picture(prey.frame)
    panel = draw_overlay(picture, pose, camera, prey=[prey])[:, :PANEL_PX]
    ring = np.argwhere((panel == (ORANGE if prey.moving else BLUE)).all(axis=2))
    row, column = np.round((ring.min(axis=0) + ring.max(axis=0)) / 2).astype(int)
    assert panel[row, column, 0] < np.median(panel) - 10
