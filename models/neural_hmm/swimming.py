"""From neural states to swimming: the factor between their two time scales, and the bouts that follow.

A held fish's circuit runs slower than a free fish behaves. Behavioural time is `factor` times neural time.
"""

import itertools

import numpy as np

from models.neural_hmm.model import NeuralHmm
from models.turn_hmm.model import FORWARD, LEFT, RIGHT, UNKNOWN, Floats, Integers, TurnHmm
from models.turn_hmm.sampling import ByState

PUBLISHED_FACTOR = 0.44
LEVELS = np.arange(1, 100) / 100  # of the quantiles that are compared
FEWEST_DWELLS = 10
_USUAL_INTERVAL_S = 1.0


def dwells_s(states: Integers, times_s: Floats, starts: Integers) -> Floats:
    """The time from the first row of each run of one state to the first of the next, within a sequence.

    The paper stops at the run's last row, which gives no length at all to most runs of bouts.
    """
    edges = np.union1d(starts, np.flatnonzero(np.diff(states)) + 1)
    is_followed = ~np.isin(edges[1:], starts)
    firsts, nexts = edges[:-1][is_followed], edges[1:][is_followed]
    spans_s = times_s[nexts] - times_s[firsts]
    return spans_s[(states[firsts] != UNKNOWN) & (states[nexts] != UNKNOWN) & (spans_s > 0)]


def time_factor(behaviour_s: Floats, neural_s: Floats) -> float:
    """The f for which f times the neural dwells' quantiles are nearest to the behavioural ones."""
    for dwells, source in ((behaviour_s, "bouts"), (neural_s, "neurons")):
        if len(dwells) < FEWEST_DWELLS:
            raise ValueError(f"the {source} change state {len(dwells)} times, and it takes {FEWEST_DWELLS}")
    behaviour, neural = np.quantile(behaviour_s, LEVELS), np.quantile(neural_s, LEVELS)
    return float(behaviour @ neural / (neural @ neural))


def frames_in(behaviour_s: Floats | float, fps: float, factor: float) -> Integers:
    """The neural frames that pass in a behavioural time."""
    return np.clip(np.rint(np.multiply(behaviour_s, fps / factor)), 1, 2**40).astype(np.int64)


def rescaled_transition(model: NeuralHmm, fps: float, factor: float) -> Floats:
    """The (3, 3) transition matrix across a second of behaviour, which is about one bout."""
    return model.after(int(frames_in(_USUAL_INTERVAL_S, fps, factor)))


def sample_swim(
    model: NeuralHmm,
    fps: float,
    factor: float,
    turns: TurnHmm,
    bouts: int,
    rng: np.random.Generator,
    distance_mm: ByState | None = None,
    interval_s: ByState | None = None,
) -> tuple[Integers, dict[str, Floats]]:
    """Draw a sequence of bouts, each in the circuit's state at its onset.

    It returns states and columns as `models.turn_hmm.sampling.sample_trajectory` does.
    """
    # What would follow each bout is drawn for all three states, so that only a look-up is sequential.
    waits_s, following = np.full((3, bouts), _USUAL_INTERVAL_S), np.empty((3, bouts), np.int8)
    for state in range(3):
        if interval_s is not None:
            waits_s[state] = interval_s.draw(np.full(bouts, state), rng)
        steps, which = np.unique(frames_in(waits_s[state], fps, factor), return_inverse=True)
        bounds = np.array([model.after(int(step))[state].cumsum()[:2] for step in steps]).reshape(-1, 2)
        following[state] = (rng.random((bouts, 1)) >= bounds[which]).sum(axis=1)
    table, first = [row.tobytes() for row in following], int(rng.choice(3, p=model.stationary()))
    walk = itertools.accumulate(range(bouts), lambda state, bout: table[state][bout], initial=first)
    states = np.fromiter(walk, np.int64, bouts)

    sizes_deg = rng.gamma(turns.shape, turns.scale_deg, bouts)
    angles_deg = {FORWARD: rng.normal(0, turns.sigma_deg, bouts), LEFT: sizes_deg, RIGHT: -sizes_deg}
    dheading_deg = np.choose(states, [angles_deg[state] for state in range(3)])
    columns = {} if interval_s is None else {"onset_s": _before(waits_s[states, np.arange(bouts)])}
    columns |= {"dheading_deg": dheading_deg, "heading_deg": (_before(dheading_deg) + 180) % 360 - 180}
    if distance_mm is not None:
        strides_mm = distance_mm.draw(states, rng)
        places_mm = _before(strides_mm * np.exp(1j * np.radians(np.cumsum(dheading_deg))))
        columns |= {"distance_mm": strides_mm, "x_mm": places_mm.real, "y_mm": places_mm.imag}
    return states, columns


def _before(steps: np.ndarray) -> np.ndarray:
    """The sum of the steps before each."""
    return np.concatenate([[0], np.cumsum(steps)])[:-1]
