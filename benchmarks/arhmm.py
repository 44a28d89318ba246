"""Times a Gibbs sweep of the AR-HMM beside jax-moseq's in one run, and the live step.

    python benchmarks/arhmm.py [--peers DIR] [--fit]

Each runs in a process of its own, on the same simulated frames and the same single core.
Times are CPU time, the median of several sweeps after compiling. Memory is the process's peak.
The two take turns, since a machine's speed drifts, and the round with the middle ratio is shown.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

CHECKOUT = Path(__file__).resolve().parents[1]
PEER = "jax-moseq==0.3.7"
STATES, DIMENSIONS, LAGS, FRAMES, KAPPA = 100, 10, 3, 36_000, 1e6
ROUNDS = 3
# Frames, true states, dimensions, and frames a syllable.
SMALL_FITS = [(6000, 10, 4, 12), (3000, 3, 2, 30), (2000, 8, 10, 20), (5000, 6, 3, 6)]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def simulated_frames() -> tuple[np.ndarray, np.ndarray]:
    """The true states and whitened values, from 40 states that last 10 frames on average."""
    from models.arhmm.model import ArHmm

    rng, used = np.random.default_rng(0), 40
    weights = rng.normal(0, 0.04, (used, DIMENSIONS, 1 + LAGS * DIMENSIONS))
    weights[:, :, -DIMENSIONS:] += 0.8 * np.eye(DIMENSIONS)
    noise, initial = np.tile(0.02 * np.eye(DIMENSIONS), (used, 1, 1)), np.full(used, 1 / used)
    transitions = (0.9 * np.eye(used) + 0.1 / used)[None]
    states, values = ArHmm(weights, noise, initial, transitions).sample(FRAMES, rng)
    return states, (values - values.mean(axis=0)) / values.std(axis=0)


def times_s(work: Callable[[], object], rounds: int) -> list[float]:
    work()
    times = []
    for _ in range(rounds):
        began_s = time.process_time()
        work()
        times.append(time.process_time() - began_s)
    return times


def time_ours(values: np.ndarray) -> dict[str, float]:
    from models.arhmm.gibbs import model_of, start_chain, sweep
    from models.arhmm.model import ArHmmFilter
    from models.arhmm.series import Series

    series, rng = Series(values, LAGS), np.random.default_rng(0)
    chains = [start_chain(series, STATES, KAPPA, 10, rng)]
    sweeps = times_s(lambda: chains.append(sweep(series, chains[-1], rng)), 20)
    live, frames = ArHmmFilter(model_of(series, chains[0]), lag=6), iter(values)
    steps = times_s(lambda: live.step(next(frames)), 2000)
    return {"sweep_s": np.median(sweeps), "step_ms": 1000 * np.median(steps)}


def time_theirs(values: np.ndarray) -> dict[str, float]:
    import jax

    jax.config.update("jax_enable_x64", True)  # as it asks for
    from jax_moseq.models import arhmm

    data = {"x": jax.numpy.asarray(values[None]), "mask": jax.numpy.ones((1, FRAMES))}
    model = arhmm.init_model(
        data,
        trans_hypparams={"num_states": STATES, "gamma": 999.0, "alpha": 5.7, "kappa": KAPPA},
        ar_hypparams={"latent_dim": DIMENSIONS, "nlags": LAGS, "S_0_scale": 0.01, "K_0_scale": 10.0},
    )

    def sweep() -> None:
        model.update(arhmm.resample_model(data, **model))
        model["states"]["z"].block_until_ready()

    return {"sweep_s": np.median(times_s(sweep, 5))}


def score_a_fit() -> None:
    """With every default. Each true state is paired with one that was found."""
    from threadpoolctl import threadpool_limits

    from models.arhmm.changepoints import block_lengths
    from models.arhmm.fitting import fit_arhmm
    from models.arhmm.gibbs import Chain, model_of, sweep
    from models.arhmm.series import Series

    sys.path.append(str(CHECKOUT))
    from tests.models.arhmm_truth import accuracy, draw_known

    for case in SMALL_FITS:
        truth, values = draw_known(*case)
        series = Series((values - values.mean(axis=0)) / values.std(axis=0), LAGS)
        with threadpool_limits(1):
            model = fit_arhmm(series, block_lengths=block_lengths(series, 30)).model
        print(f"{case}: {model.states} states, and {accuracy(model.path(series), truth):.1%} of frames right")
    truth, values = simulated_frames()
    series, began_s = Series(values, LAGS), time.process_time()
    with threadpool_limits(1):
        fit = fit_arhmm(series, block_lengths=block_lengths(series, 30))
    print(f"A fit took {time.process_time() - began_s:.0f} s, and chose kappa {fit.kappa:g}")
    true_states = truth.max() + 1
    told = Chain(truth, np.full(true_states, 1 / true_states), np.full(LAGS + 1, 0.1), fit.kappa)
    for seed in range(16):
        told = sweep(series, told, np.random.default_rng(seed))
    for name, model in (("The fit", fit.model), ("A sampler started at the truth", model_of(series, told))):
        right = accuracy(model.path(series), truth)
        print(f"  {name}: {model.states} states, and {right:.1%} of frames right")
    print("  Held out, a frame:", ", ".join(f"{name} {score:.2f}" for name, score in fit.held_out.items()))


def measure(python: Path | str, who: str, frames: Path) -> dict[str, float]:
    command = [str(python), __file__, "--time", who, str(frames)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def peer_python(peers: Path) -> Path:
    folder = peers / "jax-moseq"
    python = folder / "bin" / "python"
    if not any(folder.glob("lib/*/site-packages/jax_moseq")):
        print(f"Installing {PEER} into {folder}, which takes a few minutes.", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", type=Path, default=CHECKOUT / ".peers", help="where the peer is installed")
    parser.add_argument("--time", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--fit", action="store_true", help="instead, score a whole fit against the truth")
    options = parser.parse_args()
    if options.fit:
        score_a_fit()
        return
    if options.time:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        found = {"ours": time_ours, "theirs": time_theirs}[options.time[0]](np.load(options.time[1]))
        print(json.dumps(found | {"peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))
        return
    python = peer_python(options.peers)
    with tempfile.TemporaryDirectory() as folder:
        frames = Path(folder) / "frames.npy"
        np.save(frames, simulated_frames()[1])
        rounds = [
            (measure(sys.executable, "ours", frames), measure(python, "theirs", frames))
            for _ in range(ROUNDS)
        ]
    ratios = [theirs["sweep_s"] / ours["sweep_s"] for ours, theirs in rounds]
    ours, theirs = rounds[np.argsort(ratios)[ROUNDS // 2]]
    print(f"A sweep at {STATES} states, {DIMENSIONS} dimensions, {LAGS} lags and {FRAMES:,} frames")
    for name, found in (("beastrig", ours), ("jax-moseq", theirs)):
        print(f"  {name:<10} {1000 * found['sweep_s']:6.0f} ms {found['peak_mb']:6.0f} MB")
    print(f"  {np.median(ratios):.1f} times faster; in each round {np.round(ratios, 1).tolist()}")
    print(f"The live step, filtered and at a lag of 6 frames: {ours['step_ms']:.2f} ms")


if __name__ == "__main__":
    main()
