"""Times an iteration of Baum-Welch beside hmmlearn's scaling mode in one run, the live step and a large fit.

    python benchmarks/hmm.py

Both fit three states to the same simulated turns: ours normal and gamma, hmmlearn's normal.
Times are CPU time on one thread, and the best of several rounds.
"""

import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from benchmarks.speed.peers import output_of
from models import hmm
from models.turn_hmm import DEFAULT_TURN_HMM
from models.turn_hmm.fitting import baum_welch_step
from models.turn_hmm.model import Angles
from models.turn_hmm.sampling import sample_turns
from rig.modelling.bouts import Bouts
from rig.modelling.turns.model import default_turn_model

ROWS, ITERATIONS, ROUNDS = 100_000, 20, 5


def best_ms(*works: Callable[[], object]) -> list[float]:
    """They take turns, so that a busy spell slows them alike."""
    times_ms = np.empty((ROUNDS, len(works)))
    for round_, place in np.ndindex(times_ms.shape):
        began_s = time.process_time()
        works[place]()
        times_ms[round_, place] = 1000 * (time.process_time() - began_s)
    return times_ms.min(axis=0).tolist()


def iteration_ms(rows: int, sequences: int) -> list[float]:
    starts = np.linspace(0, rows, sequences + 1).astype(np.int64)
    _, angles_deg = sample_turns(DEFAULT_TURN_HMM, starts, np.random.default_rng(0))

    def ours() -> None:
        model, angles = DEFAULT_TURN_HMM, Angles(angles_deg)
        for _ in range(ITERATIONS):
            model, _ = baum_welch_step(model, angles, starts)

    def theirs() -> None:
        peer = GaussianHMM(3, n_iter=ITERATIONS, tol=-np.inf, init_params="", implementation="scaling")
        peer.startprob_, peer.transmat_ = DEFAULT_TURN_HMM.initial(), DEFAULT_TURN_HMM.transition()
        peer.means_, peer.covars_ = np.array([[0.0], [34], [-34]]), np.array([[14.0], [425], [425]])
        peer.fit(angles_deg[:, None], np.diff(starts))
        assert peer.monitor_.iter == ITERATIONS

    return [total / ITERATIONS for total in best_ms(ours, theirs)]


def live_step_ms() -> list[float]:
    """Median and 99th percentile of the step that gives both labels."""
    decoder, times_ms, nobody = default_turn_model().start(), [], np.array([""], object)
    for angle_deg in default_turn_model().sample(10_000, seed=0)["dheading_deg"]:
        bout = Bouts({"dheading_deg": np.array([angle_deg])}, np.array([0, 1]), nobody, nobody, "")
        began_s = time.thread_time()
        decoder.step(bout)
        times_ms.append(1000 * (time.thread_time() - began_s))
    return np.percentile(times_ms, [50, 99]).tolist()


def many_states_ms(states: int = 100) -> list[float]:
    rng = np.random.default_rng(0)
    initial = np.full(states, 1 / states)
    transition = 0.95 * np.eye(states) + 0.05 * rng.dirichlet(initial * 10, states)
    problem = (initial, transition, rng.normal(0, 10, (ROWS, states)), None)
    return best_ms(
        lambda: hmm.forward_backward(*problem),
        lambda: hmm.viterbi(*problem),
        lambda: hmm.sample_posterior(*problem, rng),
    )


def million_bouts() -> tuple[float, float]:
    """CPU seconds and peak MB of the whole command, which runs in a process of its own."""
    code = (
        "import atexit, resource, runpy\n"
        "atexit.register(lambda: print(*resource.getrusage(resource.RUSAGE_SELF)[:3]))\n"
        "runpy.run_module('rig', run_name='__main__')"
    )
    with tempfile.TemporaryDirectory() as folder:
        bouts = f"{folder}/bouts.csv"
        pd.DataFrame(default_turn_model().sample(1_000_000, seed=0)).to_csv(bouts, index=False)
        fit = ("fit", "hmm", bouts, "--workers", 1, "--out", f"{folder}/model.json")
        user_s, system_s, peak_kb = map(float, output_of(sys.executable, "-c", code, *fit).split()[-3:])
    return user_s + system_s, peak_kb / 1000


def main() -> None:
    console, table = Console(), Table("bouts", "sequences", "beastrig (ms)", "hmmlearn (ms)", "times faster")
    for sequences in (1, 1000):
        ours, theirs = iteration_ms(ROWS, sequences)
        table.add_row(f"{ROWS:,}", str(sequences), f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}")
    console.print(table)
    console.print("Live step: median {:.3f} ms, 99th percentile {:.3f} ms".format(*live_step_ms()))
    text = "100 states, {:,} rows: forward-backward {:.0f} ms, Viterbi {:.0f} ms, a sampled path {:.0f} ms"
    console.print(text.format(ROWS, *many_states_ms()))
    console.print("`fit hmm` on a million bouts: {:.0f} s, {:.0f} MB".format(*million_bouts()))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
