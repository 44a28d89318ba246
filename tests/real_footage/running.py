"""Takes a real clip through `beastrig track`, as it is or altered. The result is in the clip's pixels."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import h5py
import numpy as np
import pandas as pd

from drivers.footage import open_footage
from rig import open_recording
from rig.analysis.summary import summarise
from rig.bus.messages import Pose
from rig.offline.tracking_job import plan_tracking
from rig.progress import no_progress
from rig.subjects.drawing import outline


class View(NamedTuple):
    """A way to alter a clip's pictures. Turns are anticlockwise."""

    mirrored: bool = False
    turn_deg: float = 0.0
    zoom: float = 1.0

    def matrix(self, shape):
        """The 2 x 3 matrix from a picture's pixels to the altered picture's, and that one's size."""
        height, width = shape
        linear = cv2.getRotationMatrix2D((0, 0), self.turn_deg, self.zoom)[:, :2].round(12)
        linear = linear * [-1 if self.mirrored else 1, 1]
        corners = np.array([[0, 0], [width - 1, 0], [0, height - 1], [width - 1, height - 1]]) @ linear.T
        return np.column_stack([linear, -corners.min(axis=0)]), np.ptp(corners, axis=0).astype(int) + 1

    def altered(self, pixels):
        if self.zoom < 1:  # as larger pixels would average it
            pixels = cv2.GaussianBlur(pixels, (0, 0), 0.3 * np.sqrt(self.zoom**-2 - 1))
        matrix, size = self.matrix(pixels.shape)
        if self.turn_deg % 90:
            border = {"borderValue": float(np.median(pixels[::4, ::4]))}
        else:
            border = {"borderMode": cv2.BORDER_REPLICATE}
        return cv2.warpAffine(pixels, matrix, size, flags=cv2.INTER_CUBIC, **border)


PLAIN = View()
VIEWS = {
    "plain": PLAIN,
    "mirrored": View(mirrored=True),
    "turned": View(turn_deg=90),
    "tilted": View(turn_deg=-143),
    "smaller": View(zoom=0.75),
    "larger": View(zoom=1.33),
}


@dataclass(frozen=True)
class Clip:
    """A file, all that `track` is told about it, and what scores the result."""

    file: str  # from the folder of shared data
    mm_per_px: float
    scorer: Callable
    fps: float | None = None  # for a file that does not state it
    preset: str | None = None
    animals: int = 1

    def score(self, data, view=PLAIN):
        return self.scorer(track(self, data, view))


@dataclass(frozen=True)
class Tracked:
    """What `track` made of a clip. Points are x + iy in the pixels of the unaltered file.

    `poses` is the recording's table, with the points `place`, `bladder` and `tail_end`, the unit vector
    `forward`, and each pose's `lines` to draw. Its eye angles are those of the unmirrored larva.
    """

    path: Path
    mm_per_px: float
    fps: float
    view: View
    poses: pd.DataFrame
    bouts: pd.DataFrame
    lane_centres: np.ndarray
    summary: dict

    def labels(self, suffix):
        return pd.read_csv(self.path.with_suffix(suffix))


def track(clip, data, view=PLAIN):
    path = data / clip.file
    with tempfile.TemporaryDirectory() as folder:
        source, out = path, Path(folder) / "tracked.h5"
        with open_footage(path, clip.fps) as footage:
            matrix, _ = view.matrix((footage.format.height_px, footage.format.width_px))
            if view != PLAIN:
                _write_altered(footage, view, source := Path(folder) / "altered.h5")
        given = [f"camera.mm_per_px={clip.mm_per_px / view.zoom}", f"tracking.animals={clip.animals}"]
        given += [f"camera.fps={clip.fps}"] if clip.fps else []
        plan_tracking(source, clip.preset, [*given, "recording.video=none"]).write(out, no_progress)
        with open_recording(out) as recording:
            return _read(recording, path, clip.mm_per_px, view, cv2.invertAffineTransform(matrix))


def _write_altered(footage, view, path):
    width, height = view.matrix((footage.format.height_px, footage.format.width_px))[1]
    with h5py.File(path, "w") as file:
        file.attrs["fps"] = footage.format.fps
        shape = (height, width)
        frames = file.create_dataset("frames", (0, *shape), "u1", maxshape=(None, *shape), chunks=(1, *shape))
        for number, frame in enumerate(footage):
            frames.resize(number + 1, axis=0)
            frames[number] = view.altered(frame.pixels)


def _read(recording, path, mm_per_px, view, inverse):
    def back(xy_px):
        return (np.reshape(xy_px, (-1, 2)) @ inverse[:, :2].T + inverse[:, 2]) @ [1, 1j]

    poses, camera = recording.poses, recording.header.camera
    lines = [
        {name: back(points) for name, points in outline(pose, camera)._asdict().items()}
        for pose in recording.messages(Pose)
    ]
    tails = [each["tail"][1:][np.isfinite(each["tail"][1:])] for each in lines]
    poses = poses.assign(
        lines=lines,
        place=back(poses[["x_px", "y_px"]]),
        bladder=back(poses[["tail_base_x_px", "tail_base_y_px"]]),
        tail_end=[tail[-1] if len(tail) else complex(np.nan) for tail in tails],
        forward=np.exp(1j * np.angle([each["heading"][1] - each["heading"][0] for each in lines])),
    )
    if view.mirrored:
        poses = poses.rename(columns={"eye_left_deg": "eye_right_deg", "eye_right_deg": "eye_left_deg"})
    lanes = recording.settings.subject.lanes(recording.settings)
    centres = back([(lane.x_px, lane.y_px) for lane in lanes])
    fps = recording.header.fps
    return Tracked(path, mm_per_px, fps, view, poses, recording.bouts, centres, summarise(recording))
