"""The four of the paper's six bout features that describe the tail, and the paper's names for letters."""

import numpy as np

from models.bass.dictionary import Floats

POSTURE_HZ = 60
# The paper takes the outer seven tenths of the tail, over a bout's first 0.1 s.
OUTER_ANGLES = 14
EARLY_SAMPLES = 7
SHAPE_SIZE = OUTER_ANGLES * EARLY_SAMPLES
COMPONENTS = 3
MIN_MEASURED = 0.7  # of a bout's tail angles

# The mean turn in degrees of each of the paper's bout types, and its speed over that of the mean bout.
PAPER_LETTERS = {
    "f": (3, 0.6),
    "F": (6, 1.1),
    "t": (19, 1.1),
    "T": (45, 1.3),
    "L": (74, 1.7),
    "b": (29, 1.8),
    "O": (83, 2.9),
}
MAX_MISMATCH = 1.0
SPARE_NAMES = "suvwxyzcdeghjkmpqrUVWXYZCDEGHJ"


def tail_shapes(posture_deg: Floats) -> Floats:
    """The outer tail's early angles, mirrored to bend left: (bouts, SHAPE_SIZE) from (bouts, 10, 22).

    A bout is all NaN where much of it is missing.
    """
    shapes = posture_deg[:, :EARLY_SAMPLES, -OUTER_ANGLES:].reshape(-1, SHAPE_SIZE)
    sides = np.where(np.nansum(shapes, axis=1) < 0, -1.0, 1.0)
    return shapes * np.where(np.isfinite(shapes).mean(axis=1) < MIN_MEASURED, np.nan, sides)[:, None]


def fit_tail_components(shapes: Floats) -> tuple[Floats, Floats]:
    """The mean shape, and the first principal components as rows."""
    measured = np.isfinite(shapes)
    mean = np.nansum(shapes, axis=0) / np.maximum(measured.sum(axis=0), 1)
    centred = np.where(measured, shapes - mean, 0)
    components = np.linalg.eigh(centred.T @ centred)[1].T[::-1][:COMPONENTS]
    return mean, components * np.where(components.sum(axis=1, keepdims=True) < 0, -1, 1)


def tail_features(posture_deg: Floats, mean: Floats, components: Floats) -> Floats:
    """Four tail features for each bout, (bouts, 4); NaN where too little was measured.

    The first is the outer tail's absolute angle summed over the posture, in degree seconds. The rest are its
    scores on the principal components.
    """
    shapes, angles = tail_shapes(posture_deg), np.abs(posture_deg[:, :, -OUTER_ANGLES:])
    mean_deg = np.nansum(angles, axis=(1, 2)) / np.maximum(np.isfinite(angles).sum(axis=(1, 2)), 1)
    scores = np.nan_to_num(shapes - mean) @ components.T
    features = np.column_stack([mean_deg * posture_deg.shape[1] / POSTURE_HZ, scores])
    features[np.isnan(shapes).all(axis=1)] = np.nan
    return features


def name_letters(turns_deg: Floats, relative_speeds: Floats) -> list[str]:
    """The paper's name for each letter that is like one of its bout types; a spare one for the others."""
    from scipy.optimize import linear_sum_assignment

    names, (paper_deg, paper_speeds) = list(PAPER_LETTERS), np.array(list(PAPER_LETTERS.values())).T
    turn_gaps = (np.sqrt(np.abs(turns_deg))[:, None] - np.sqrt(paper_deg)) / 2
    speed_gaps = np.log(np.maximum(relative_speeds, 1e-3)[:, None] / paper_speeds) / 1.2
    costs = np.minimum(turn_gaps**2 + speed_gaps**2, MAX_MISMATCH)
    matches = zip(*linear_sum_assignment(costs), strict=True)
    chosen = {letter: names[match] for letter, match in matches if costs[letter, match] < MAX_MISMATCH}
    spare = iter(SPARE_NAMES)
    return [chosen.get(letter) or next(spare) for letter in range(len(turns_deg))]
