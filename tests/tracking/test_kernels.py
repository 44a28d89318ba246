"""The vectorised kernels, against NumPy and SciPy. No index in them is checked, so the sizes vary."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from tracking.larva.anatomy import BodyLength
from tracking.larva.background import count_below, foreground
from tracking.larva.patches import Frame, Patch, sample
from tracking.larva.smoothing import smooth_curve
from tracking.pose import ImagePose, PoseStatus, measured


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_cells_are_the_means_of_their_pixels(dtype):
    image = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (70, 131), dtype, endpoint=True)
    for bin_px, row_step, columns in itertools.product(
        (1, 2, 3, 4, 5, 6, 8, 9, 10, 17), (1, 2), (3, 7, 25, 200)
    ):
        patch = Frame(image, 1.0).patch(
            (bin_px, bin_px, (columns + 0.5) * bin_px, 70), bin_px, -1.0, row_step
        )
        rows, columns = 70 // bin_px - 1, min(columns, 131 // bin_px - 1)
        pixels = image[bin_px:, bin_px:][: rows * bin_px, : columns * bin_px].reshape(
            rows, bin_px, columns, bin_px
        )
        np.testing.assert_allclose(patch.cells, -pixels[:, ::row_step].mean(axis=(1, 3)), rtol=1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_view_of_an_image_gives_the_cells_of_its_copy(dtype):
    image = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (70, 131), dtype, endpoint=True)
    for view in (image[3:, 5:], image[::2], image[::-1], image[:, ::-2], image.T, image[:9, :9]):
        found, expected = (Frame(each, 1.0).patch((0, 0, 200, 200), 2, 1.0) for each in (view, view.copy()))
        np.testing.assert_array_equal(found.cells, expected.cells)
    assert image.flags.writeable


def test_cells_below_a_level_are_each_counted_once():
    for columns in (3, 5, 6, 16, 17):
        cells = np.random.default_rng(0).random((3, columns), np.float32)
        assert count_below(cells, 0.5) == (cells < 0.5).sum()


def test_a_smoothed_curve_solves_its_least_squares():
    rng = np.random.default_rng(0)
    for count in (6, 7, 30):
        points, weights = rng.random(count) + 1j * rng.random(count), rng.random(count) + 1e-3
        bend, change = (np.diff(np.eye(count), order, axis=0) for order in (2, 3))
        expected = np.linalg.solve(
            np.diag(weights) + 0.2 * bend.T @ bend + change.T @ change, weights * points
        )
        smooth_curve(points, weights)
        np.testing.assert_allclose(points, expected)


def test_a_length_is_the_median_of_recent_measurements_until_a_run_disagrees():
    length, measured_mm = BodyLength(), np.random.default_rng(0).uniform(2.9, 3.1, 1500).round(2)
    for each in measured_mm:
        length.add(each)
    assert length.mm == np.median(measured_mm[3::4][-255:])
    for _ in range(11):
        length.add(4.0)
    assert length.mm < 3.1
    length.add(4.0)
    assert length.mm == 4.0


@pytest.mark.parametrize("rows, columns", [(1, 1), (3, 5), (11, 19), (33, 24)])
def test_samples_are_interpolated_and_the_edge_continues(rows, columns):
    cells = np.random.default_rng(0).random((20, 30), np.float32)
    centre, down, across = 2.2 + 1.1j, 0.02 + 0.11j, 0.13 - 0.04j
    row, column = np.indices((rows, columns))
    at = (centre + (row - (rows - 1) / 2) * down + (column - (columns - 1) / 2) * across - 0.5j) / 0.1
    expected = ndimage.map_coordinates(cells, [at.imag.clip(0, 18.99), at.real.clip(0, 28.99)], order=1)
    found = sample(Patch(cells, 0.5j, 0.1), centre, down, across, rows, columns)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(
    "shape, radius", list(itertools.product([(3, 3), (5, 40), (41, 7), (46, 46)], (1, 5, 11)))
)
def test_the_foreground_is_what_an_opening_leaves(shape, radius):
    cells = np.random.default_rng(0).random(shape, np.float32)
    span = 2 * radius
    opened = ndimage.grey_opening(np.pad(-cells, span, constant_values=np.inf), span + 1)[
        span:-span, span:-span
    ]
    smooth = ndimage.convolve(-cells - opened, np.outer((1, 2, 1), (1, 2, 1)) / 16)
    found = foreground(Patch(cells, 0j, 0.45 / (radius + 0.5)), -1.0, 1.0).cells
    np.testing.assert_allclose(found, np.pad(smooth[1:-1, 1:-1], 1), atol=1e-5)


def test_a_pose_that_is_made_quickly_is_an_ordinary_frozen_one():
    pose = measured(*range(17))
    assert pose == ImagePose(PoseStatus.VALID, *range(17))
    with pytest.raises(AttributeError):
        pose.x_px = 1.0
