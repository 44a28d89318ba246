"""Crowd movies: many instances of one syllable, played together from just before each begins."""

import cmath
import io
import math
from collections.abc import Iterator
from contextlib import ExitStack

import av
import cv2
import matplotlib
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from models.arhmm.series import Floats, Integers
from rig.modelling.frame_features import ALIGNED
from rig.modelling.frames import FrameFile, crops_of
from rig.modelling.syllables.usage import Labelled
from rig.recording.layout import TAIL_COLUMNS
from rig.recording.reader import Recording
from rig.report.page import Section
from tracking.mouse.settings import ALIGNED_MM_PER_PX

MOST_MOVIES = 40
FRAMES_BEFORE, FRAMES_AFTER = 8, 32
_COLUMNS, _ROWS, _CELL_PX = 4, 3, 96
_FISH_MM_PER_PX, _TAIL_PX = 0.09, 36
_BRIGHTEST_MM = 80
_DOT = (255, 60, 60)

Canvas = NDArray[np.uint8]


def crowd_sections(labelled: Labelled) -> list[Section]:
    """The section of crowd movies, if the input holds anything to draw an animal from."""
    movies = {caption: _encode(frames, labelled.model.fps) for caption, frames in crowds(labelled)}
    text = (
        f"Up to {_COLUMNS * _ROWS} instances of each of the {MOST_MOVIES} most used syllables, at random. "
        "Each begins in its own place, facing right, and carries a red dot while the syllable lasts. "
        "Footage faster than 30 fps is slowed to that."
    )
    return [Section("Crowd movies", text, movies=movies)] if movies else []


def crowds(labelled: Labelled) -> Iterator[tuple[str, Canvas]]:
    """Each syllable's caption, and its movie as (frames, height, width, 3)."""
    files, instances, starts = labelled.frames.files, labelled.instances, labelled.frames.starts
    offsets = np.cumsum([0, *(len(file.rows) for file in files)])
    rows, sequences = instances["row"], labelled.series.sequences[instances["row"]]
    owners = np.searchsorted(offsets, rows, side="right") - 1
    shown = np.array([file.has_crops or set(TAIL_COLUMNS) <= set(file.rows) for file in files])[owners]
    shown &= (rows - FRAMES_BEFORE >= starts[sequences]) & (rows + FRAMES_AFTER <= starts[sequences + 1])
    counts = pd.Series(instances["syllable"]).astype(int).value_counts().head(MOST_MOVIES).sort_index()
    rng = np.random.default_rng(0)
    palette = matplotlib.colormaps["cubehelix"](np.arange(256), bytes=True)[:, :3]
    with ExitStack() as cleanup:
        opened: dict[int, tuple[Recording, Integers]] = {}
        for syllable, count in counts.items():
            own = instances["syllable"] == syllable
            movie = np.zeros((FRAMES_BEFORE + FRAMES_AFTER, _ROWS * _CELL_PX, _COLUMNS * _CELL_PX), np.uint8)
            dots = []
            for cell, each in enumerate(rng.permutation(np.flatnonzero(own & shown))[: _COLUMNS * _ROWS]):
                file, onset = files[owners[each]], rows[each] - offsets[owners[each]]
                if file.has_crops and owners[each] not in opened:
                    recording = cleanup.enter_context(Recording(file.path))
                    opened[owners[each]] = recording, recording.columns(f"video/{ALIGNED}", "frame")["frame"]
                places = _draw_instance(movie, file, onset, cell, opened.get(owners[each]))
                dots += list(enumerate(places))[FRAMES_BEFORE : FRAMES_BEFORE + instances["frames"][each]]
            if dots:
                coloured = palette.take(movie, axis=0)
                for frame, place in dots:
                    cv2.circle(coloured[frame], (round(place.real), round(place.imag)), 3, _DOT, -1)
                duration_ms = 1000 * instances["frames"][own].mean() / labelled.model.fps
                yield f"Syllable {syllable}: {count:,} instances, {duration_ms:.0f} ms on average", coloured


def _draw_instance(
    movie: Canvas, file: FrameFile, onset: int, cell: int, stored: tuple[Recording, Integers] | None
) -> list[complex]:
    """Returns where it stands in each frame. Places are x + iy in pixels, with y down."""
    rows = file.rows.iloc[onset - FRAMES_BEFORE : onset + FRAMES_AFTER]
    x_mm, y_mm, heading_deg = (
        rows.reindex(columns=["x_mm", "y_mm", "heading_deg"]).ffill().bfill().fillna(0).to_numpy(float).T
    )
    facing = np.exp(-1j * np.radians(heading_deg))
    moved = (x_mm - 1j * y_mm) / (ALIGNED_MM_PER_PX if stored else _FISH_MM_PER_PX)
    home = complex(cell % _COLUMNS + 0.5, cell // _COLUMNS + 0.5) * _CELL_PX
    places = (home + (moved - moved[FRAMES_BEFORE]) / facing[FRAMES_BEFORE]).tolist()
    shapes = crops_of(*stored, rows["frame"].to_numpy()) if stored else rows[TAIL_COLUMNS].to_numpy(float)
    for canvas, place, turn, shape in zip(movie, places, facing / facing[FRAMES_BEFORE], shapes, strict=True):
        if abs(place) < 10_000 and np.isfinite(shape).any():
            (_draw_mouse if stored else _draw_fish)(canvas, place, turn, shape)
    return [place if abs(place) < 10_000 else -100j for place in places]


def _draw_mouse(canvas: Canvas, place: complex, turn: complex, heights_mm: Floats) -> None:
    corner = place - turn * complex(heights_mm.shape[1] - 1, heights_mm.shape[0] - 1) / 2
    matrix = np.array([[turn.real, -turn.imag, corner.real], [turn.imag, turn.real, corner.imag]])
    brightness = np.clip(heights_mm * 255 / _BRIGHTEST_MM, 0, 255).astype(np.uint8)
    np.maximum(canvas, cv2.warpAffine(brightness, matrix, (canvas.shape[1], canvas.shape[0])), out=canvas)


def _draw_fish(canvas: Canvas, place: complex, turn: complex, tail_deg: Floats) -> None:
    # A tail bent to the fish's left points up the screen when the fish faces right.
    steps = -turn * np.exp(1j * np.radians(tail_deg[np.isfinite(tail_deg)])) * _TAIL_PX / len(tail_deg)
    points = place - 6 * turn + np.cumsum([0, *steps])
    line = np.round(16 * np.c_[points.real, points.imag]).astype(np.int32)
    cv2.polylines(canvas, [line], False, (230,), 1, cv2.LINE_AA, shift=4)
    head = ((place.real, place.imag), (15.0, 7.0), math.degrees(cmath.phase(turn)))
    cv2.ellipse(canvas, head, (230,), -1, cv2.LINE_AA)


def _encode(frames: Canvas, fps: float) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", min(30, math.ceil(fps)), {"preset": "veryfast", "crf": "25"})
        assert isinstance(stream, av.VideoStream)
        stream.height, stream.width = frames.shape[1:3]
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
        container.mux(stream.encode(None))
    return file.getvalue()
