"""Virtual larvae with any skeleton, and their keypoints as DeepLabCut and SLEAP hold them."""

import numpy as np
import pandas as pd

MM_PER_PX, FPS = 0.04, 100
# Each point's place in mm: behind the snout, and to the left.
EYES = {"left_eye": (0.25, 0.165), "right_eye": (0.25, -0.165)}
FINS = {"left_fin": (1.0, 0.4), "right_fin": (1.0, -0.4)}


def tail(count):
    return {f"tail{number}": (back, 0) for number, back in enumerate(np.linspace(1, 4, count))}


def swim(skeleton, seed=0, frames=300, fixed=False, still=False, noise_px=0.3, curve_deg=0.0):
    """Points by name in image pixels, and the true heading. The tail beats in bouts."""
    rng = np.random.default_rng(seed)
    phase = np.clip((np.arange(frames) % 70 - 25) / 20, 0, 1) * (not still)
    effort = np.sin(np.pi * phase)
    turns = rng.normal(0, 0.4, frames // 70 + 1)[np.arange(frames) // 70]
    heading = rng.uniform(-np.pi, np.pi) + np.cumsum(effort * turns / 12.7) * (not fixed)
    snout = 20 - 20j + np.cumsum(effort * np.exp(1j * heading)) * 0.1 * (not fixed)
    back = np.linspace(0, 4, 81)
    flexible = np.clip((back - 1) / 3, 0, 1)
    wave = np.sin(2 * np.pi * (0.23 * np.arange(frames)[:, None] - 0.7 * flexible))
    ahead = np.exp(
        1j * (heading[:, None] + flexible * (0.9 * effort[:, None] * wave + np.radians(curve_deg)))
    )
    midline = snout[:, None] - 0.05 * (np.cumsum(ahead, axis=1) - ahead)
    points = {}
    for name, (behind_mm, left_mm) in skeleton.items():
        at = round(behind_mm / 0.05)
        place = (midline[:, at] + 1j * left_mm * ahead[:, at]).conj() / MM_PER_PX
        points[name] = place + rng.normal(0, noise_px, (frames, 2)) @ [1, 1j]
    return points, np.degrees(heading)


def deeplabcut_table(points):
    columns = {}
    for name, point in points.items():
        for coordinate, values in (("x", point.real), ("y", point.imag), ("likelihood", 0.99)):
            columns["DLC_resnet50_fishJan5shuffle1_50000", name, coordinate] = values
    return pd.DataFrame(columns).rename_axis(columns=["scorer", "bodyparts", "coords"]).round(3)
