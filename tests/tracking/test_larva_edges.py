"""The vector kernels check no bounds. Here a read beyond either end of a frame ends the process."""

import ctypes
import mmap
import sys

import cv2
import numpy as np
import pytest

from tests.tracking.test_larva_confidence import EYES_AT_MM, bright_field, filmed
from tracking import LarvaTracker

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no mprotect")
DRAWN_MM_PER_PX, PAGES = 0.025, 512


@pytest.fixture(scope="module")
def fenced():
    """Bytes between two pages that may not be read."""
    memory = np.frombuffer(mmap.mmap(-1, (PAGES + 2) * mmap.PAGESIZE), np.uint8)
    for page in (0, PAGES + 1):
        address = ctypes.c_void_p(memory.ctypes.data + page * mmap.PAGESIZE)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(mmap.PAGESIZE), 0) == 0
    return memory[mmap.PAGESIZE : -mmap.PAGESIZE]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("corner", [0, 1], ids=["first", "last"])
def test_a_larva_that_leaves_by_a_corner_is_read_only_within_the_frame(fenced, dtype, corner):
    rng, larva, valid = np.random.default_rng(corner), filmed(bright_field()), 0
    eyes_px = np.array([EYES_AT_MM.real, EYES_AT_MM.imag]) / DRAWN_MM_PER_PX
    for mm_per_px in np.geomspace(0.012, 0.2, 16):
        size_px, turn_deg = np.ceil(rng.uniform(1, 7, 2) / mm_per_px).astype(int), rng.uniform(0, 360)
        tracker = LarvaTracker(mm_per_px)
        for step, share in enumerate(np.linspace(0.5, corner, 10)):
            move = cv2.getRotationMatrix2D(eyes_px, turn_deg, DRAWN_MM_PER_PX / mm_per_px)
            move[:, 2] += share * size_px - eyes_px
            image = cv2.warpAffine(larva, move, size_px, borderValue=210).astype(dtype)
            frame = fenced[-image.nbytes :] if corner else fenced[: image.nbytes]
            frame = frame.view(dtype).reshape(image.shape)
            frame[:] = image
            valid += tracker.track(frame, time_s=step / 60).valid
    assert valid > 40
