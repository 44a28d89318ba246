import cv2
import numpy as np
import pytest

from tests.tracking.plates import real_plate, virtual_plate, warped
from tracking.lanes.finding import find_layout
from tracking.lanes.grid import find_grid
from tracking.lanes.tracker import PlateTracker


def centres_of(lanes):
    return np.array([lane.centre for lane in lanes])


@pytest.mark.parametrize(
    ("wells", "view"), [(24, (-20, 1.2, True)), (48, (90, 0.6, False)), (96, (7, 0.7, True))]
)
def test_every_whole_well_of_a_real_plate_is_found_out_to_its_larva(shared_data, wells, view):
    picture = warped(real_plate(shared_data, wells), *view)
    lanes, grid = find_layout(picture.image, picture.mm_per_px)
    assert len(lanes) == len(picture.wells) and not grid.unclear
    apart = np.abs(picture.wells[:, None] - centres_of(lanes))
    assert apart.min(axis=1).max() < 0.08 * grid.pitch_px
    assert all(lanes[at].depth_px(head) > 0 for at, head in zip(apart.argmin(1), picture.heads, strict=True))


# Clear and opaque, round and square, dark fields, and plates that are turned or partly in view.
@pytest.mark.parametrize("seed", [0, 2, 3, 12, 16, 104])
def test_the_wells_of_a_virtual_plate_are_found_but_not_those_that_are_cut(seed):
    plate, picture, inside = virtual_plate(seed)
    grid = find_grid(picture.image)
    near = np.abs(picture.wells[:, None] - centres_of(grid.wells)) < 0.1 * grid.pitch_px
    assert near.any(axis=0).all() and near[inside > 0.06].any(axis=1).all() and not near[inside < -0.06].any()
    assert grid.wells[0].round != plate.is_square
    assert np.median([well.width_px for well in grid.wells]) * picture.mm_per_px > 1.9 * plate.radius_mm
    assert grid.pitch_px * picture.mm_per_px == pytest.approx(plate.pitch_mm, rel=0.05)


def test_a_covered_well_is_placed_by_the_grid():
    _, picture, _ = virtual_plate(31)
    well = picture.wells[5]
    cv2.circle(picture.image, (round(well.real), round(well.imag)), round(13 / picture.mm_per_px), 90, -1)
    grid = find_grid(cv2.GaussianBlur(picture.image, (3, 3), 0))
    assert len(grid.wells) == 12 and abs(grid.wells[5].centre - well) < 0.05 * grid.pitch_px


def test_an_empty_clear_plate_has_no_larva():
    _, picture, _ = virtual_plate(31, width_px=800)
    tracker = PlateTracker(find_grid(picture.image).wells, picture.mm_per_px, 30)
    assert not any(np.isfinite(pose.x_px) for _ in range(3) for pose in tracker.track(picture.image))


def test_nine_in_ten_larvae_of_a_coarse_real_plate_are_placed(shared_data):
    picture = real_plate(shared_data, 24)
    poses = PlateTracker(find_grid(picture.image).wells, picture.mm_per_px, 30).track(picture.image)
    off_mm = np.abs([complex(pose.x_px, pose.y_px) for pose in poses] - picture.heads) * picture.mm_per_px
    assert (off_mm < 1).mean() >= 0.9 and all(off_mm[[pose.valid for pose in poses]] < 1)
