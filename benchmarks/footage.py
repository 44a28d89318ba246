"""Scores the tracker on every real clip, and prints the table of docs/methods/tracking.md.

    python benchmarks/footage.py [CLIP ...] [--altered | --view NAME] [--misses FOLDER]

Each clip goes through `beastrig track`, given only its pixel size and, where they apply, its rate, preset or
number of larvae. tests/real_footage/scoring.py says what counts as right.
"""

import argparse
import math
import sys
from pathlib import Path

import cv2
import numpy as np

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT))

from drivers.footage import open_footage  # noqa: E402
from drivers.protocols import DeviceError  # noqa: E402
from rig.colours import POSE_COLOURS  # noqa: E402
from rig.errors import RigError  # noqa: E402
from rig.subjects.overlay import PANEL_PX, draw_panel  # noqa: E402
from tests.real_footage.clips import CLIPS, HEAD_CLIPS  # noqa: E402
from tests.real_footage.running import VIEWS, Tracked, track  # noqa: E402
from tests.real_footage.scoring import Miss, Score  # noqa: E402

COARSEST_MM_PER_PX = 0.25
MOST_DRAWN, TILE_PX, CLOSE_UP_MM = 24, 300, 8.0


def draw_miss(pixels: np.ndarray, tracked: Tracked, miss: Miss) -> np.ndarray:
    """The whole picture beside a close-up. The label has a green ring, and each place a red one."""

    def rows(points: np.ndarray) -> np.ndarray:
        return np.column_stack([points.real, points.imag])

    ring = np.exp(1j * np.linspace(0, math.tau, 20)) / tracked.mm_per_px
    lines = [((0, 255, 0), rows(miss.label + 0.7 * ring))]
    for pose in tracked.poses[tracked.poses["frame"] == miss.frame].itertuples():
        lines += [(POSE_COLOURS[name], rows(points)) for name, points in pose.lines.items()]
        lines.append(((255, 0, 0), rows(pose.place + 0.15 * ring)))
    pixels = cv2.normalize(pixels, None, 0, 255, cv2.NORM_MINMAX)
    middle = np.array(pixels.shape[::-1]) / 2
    label = np.array([miss.label.real, miss.label.imag]) if np.isfinite(miss.label) else middle
    whole = draw_panel(pixels, middle, PANEL_PX / max(pixels.shape), lines)
    close_up = draw_panel(pixels, label, PANEL_PX * tracked.mm_per_px / CLOSE_UP_MM, lines)
    tile = cv2.resize(np.hstack([whole, close_up]), (2 * TILE_PX, TILE_PX), interpolation=cv2.INTER_AREA)
    return cv2.putText(tile, f"{miss.frame}: {miss.why}", (5, 18), 0, 0.6, (255, 255, 0), 1, cv2.LINE_AA)


def write_misses(tracked: Tracked, misses: list[Miss], stem: Path) -> None:
    """List all the misses, and draw some on the unaltered pictures."""
    stem.with_suffix(".txt").write_text("".join(f"{miss.frame}: {miss.why}\n" for miss in misses))
    drawn = misses[:: math.ceil(len(misses) / MOST_DRAWN)]
    with open_footage(tracked.path, tracked.fps) as footage:
        tiles = [
            draw_miss(frame.pixels, tracked, miss)
            for frame in footage
            for miss in drawn
            if miss.frame == frame.number
        ]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % 3)
    sheet = np.vstack([np.hstack(tiles[at : at + 3]) for at in range(0, len(tiles), 3)])
    cv2.imwrite(str(stem.with_suffix(".png")), sheet[..., ::-1])


def score_view(name: str, view: str, data: Path, misses: Path | None) -> Score | None:
    """None if the view's pixels are too large to show a larva."""
    clip = CLIPS[name]
    if clip.mm_per_px / VIEWS[view].zoom > COARSEST_MM_PER_PX:
        return None
    try:
        tracked = track(clip, data, VIEWS[view])
    except (RigError, DeviceError) as error:
        return Score("refused", 0, 0, False, str(error).split(". ")[0])
    score = clip.scorer(tracked)
    if misses:
        for suffix in (".txt", ".png"):  # an earlier run's would mislead
            (misses / f"{name}-{view}{suffix}").unlink(missing_ok=True)
        if score.misses:
            write_misses(tracked, score.misses, misses / f"{name}-{view}")
    return score


def cell(score: Score | None, in_full: bool) -> str:
    if score is None:
        return ""
    text = f"{score.right} of {score.total} {score.what}" if in_full else f"{score.right}"
    text = text if score.total else score.what
    text += f", {score.wrong} wrong" if score.wrong else ""
    return text if score.passed else f"**{text}**"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="*", metavar="CLIP", help=f"heads, or any of: {', '.join(CLIPS)}")
    parser.add_argument("--altered", action="store_true", help="also mirrored, turned and rescaled")
    parser.add_argument("--view", action="append", choices=VIEWS, help="only these views; repeatable")
    parser.add_argument("--misses", type=Path, metavar="FOLDER", help="list and draw the misses there")
    parser.add_argument("--data", type=Path, default=CHECKOUT.parent / "shared" / "data")
    given = parser.parse_args()
    names = [name for each in given.clips or CLIPS for name in (HEAD_CLIPS if each == "heads" else [each])]
    if unknown := [name for name in names if name not in CLIPS]:
        parser.error(f"there is no clip {unknown[0]}. Choose from: {', '.join(CLIPS)}")
    if not (given.data / "footage").is_dir():
        parser.error(f"the real clips are not in {given.data}. Name their folder with --data")
    if given.misses:
        given.misses.mkdir(parents=True, exist_ok=True)
    views = given.view or (list(VIEWS) if given.altered else ["plain"])
    columns = [
        "Clip",
        "µm a pixel",
        *("Right" if view == "plain" else view.title() for view in views),
        "Notes",
    ]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    of_heads = []
    for name in names:
        scores = [score_view(name, view, given.data, given.misses) for view in views]
        cells = [cell(score, in_full=at == 0) for at, score in enumerate(scores)]
        note = scores[0].note if scores[0] else ""
        print(f"| `{name}` | {1e3 * CLIPS[name].mm_per_px:g} | {' | '.join(cells)} | {note} |", flush=True)
        of_heads += filter(None, scores if name in HEAD_CLIPS else [])
    print("\nBold falls short of its target. Wrong poses are valid, but not right.")
    if valid := sum(score.valid for score in of_heads):
        wrong = sum(score.wrong for score in of_heads)
        print(f"Of {valid} valid poses with a labelled head, {wrong} ({wrong / valid:.1%}) are wrong.")


if __name__ == "__main__":
    main()
