"""The image stimulus, read back at places in the arena."""

import cv2
import numpy as np

from rig.stimuli import Image
from tests.rig.stimuli.scenes import PROJECTOR, White, draw


def test_an_image_is_upright_from_above_and_leaves_its_surround(tmp_path):
    corners = np.kron([[0, 60], [120, 180]], np.ones((50, 100))).astype(np.uint8)
    (tmp_path / "é.png").write_bytes(cv2.imencode(".png", corners)[1].tobytes())
    image = draw(White(), Image(file=str(tmp_path / "é.png"), width_mm=40))
    places = PROJECTOR.to_px([(-19, 9), (19, 9), (-19, -9), (19, -9), (21, 0), (0, 11)]).round().astype(int)
    assert (255 * image[places[:, 1], places[:, 0]]).round().tolist() == [0, 60, 120, 180, 255, 255]
