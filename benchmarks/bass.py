"""BASS: what it recovers, how it scores on the published bouts, and its cost.

    python benchmarks/bass.py [synthetic] [published] [compare] [scale] [online]

With no part named it runs all. Times are CPU time, with the kernels already compiled.

The authors' dictionaries score a little differently here than they published. Their program drops likelihoods
under 1e-4 a bout and adds 1e-10 to each, which changes what outliers cost.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout, suppress
from io import StringIO
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, PatternNoise
from models.bass.growth import learn_dictionary
from models.bass.likelihood import free_energy, independent_letters
from rig.cli.main import main as beastrig
from rig.modelling.bouts import Bouts
from rig.modelling.compared.request import ComparisonRequest
from rig.modelling.comparing import compare_groups
from rig.modelling.inputs import GroupedInput, read_bouts
from rig.modelling.model_file import ModelFile, load_model
from rig.modelling.motifs.fit import PAPER_NOISE
from rig.modelling.motifs.model import default_motif_model

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))
from tests.models import bass_recipe as recipe  # noqa: E402

DATA = ROOT.parent / "shared" / "data" / "bass"
EXPLO, ACID, MIXTURE = (
    DATA / name for name in ("bouts_explo.csv.gz", "bouts_acid.csv.gz", "published_gmm.csv")
)
PUBLISHED = {"explo": (18.1013, -0.0918), "acid": (18.8915, -0.1595)}  # the mixture alone, and the dictionary


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began_s = time.process_time()
    return work(*arguments), time.process_time() - began_s


def fit(*arguments: Any) -> ModelFile:
    """The whole command, from reading the table to writing the model."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        with suppress(SystemExit):
            beastrig(["fit", "bass", *map(str, arguments), "--out", f"{folder}/model.json"])
        return load_model(f"{folder}/model.json")


def fit_table(densities: Any, *options: Any) -> tuple[ModelFile, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "q.csv"
        pd.DataFrame(densities).add_prefix("q").to_csv(path, index=False, float_format="%.6g")
        return timed(fit, path, *options)


def fresh(seed: int, bouts: int, noise: float = 0.0) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    truth = recipe.random_dictionary(rng)
    points = np.array_split(recipe.random_points(rng, truth, bouts, noise), 20)
    return np.vstack([recipe.densities(part) for part in points]), truth


def warm_up() -> None:
    fit_table(fresh(0, 5000)[0])


def synthetic() -> None:
    densities, truth = recipe.published_synthetic(DATA)
    for name, table in (
        ("published", densities),
        ("shuffled", np.random.default_rng(0).permutation(densities)),
    ):
        file, spent_s = fit_table(table, "--pattern-noise", 0)
        true, false = recipe.true_and_false(file.model.dictionary.entries, truth)
        energy = file.summary["free_energy_per_bout"]
        print(f"synthetic, {name}: {true} true, {false} false, free energy {energy:.4f}, {spent_s:.1f} s")
    for noise in (PatternNoise(), PatternNoise(0.1, 0.5)):
        sets = [fresh(seed, 40_000, noise.rate) for seed in range(100, 105)]
        counts = [
            recipe.true_and_false(learn_dictionary(Corpus(q), noise).entries, truth) for q, truth in sets
        ]
        true, false = np.mean(counts, axis=0)
        print(f"five fresh sets, pattern noise {noise.rate}: {true:.1f} true, {false:.1f} false; {counts}")


def published() -> None:
    for group, (mixture, theirs) in PUBLISHED.items():
        densities, starts, table = recipe.published_bouts(DATA, group)
        weights, corpus = recipe.as_weights(table), Corpus(densities, starts)
        exact = free_energy(Dictionary.of(7, weights, PAPER_NOISE), corpus)
        exact -= free_energy(independent_letters(corpus), corpus)
        cut = recipe.free_energy_by_strings(weights, densities * np.exp(mixture), starts, cut_offs=True)
        print(f"their {group} dictionary: published {theirs}, with cut-offs {cut:.4f}, exact {exact:.4f}")
    for name, options in (("their mixture", ["--mixture", MIXTURE]), ("our mixture", [])):
        file, spent_s = timed(fit, EXPLO, *options)
        summary = file.summary
        print(
            f"our fit to exploration, {name}: {len(summary['motifs'])} entries, free energy "
            f"{summary['free_energy_per_bout']:.4f} (absolute "
            f"{summary['absolute_free_energy_per_bout']:.4f}, "
            f"Markov {summary['markov_relative_free_energy_per_bout']:.4f}), {spent_s:.0f} s"
        )


def compare() -> None:
    inputs = [GroupedInput(path, "") for path in (EXPLO, ACID)]
    # The authors' tables do not say which bouts are of which fish.
    request = ComparisonRequest(inputs, [fit(EXPLO, "--mixture", MIXTURE)], stretches=True)
    found, spent_s = timed(compare_groups, request)
    table = found.tables()["motifs"]
    print(f"acid against exploration, {spent_s:.0f} s; of {len(table)} motifs these are over-represented:")
    print(table[table["over_represented"]].round(2).to_string(index=False))


def fit_at_scale(bouts: int) -> str:
    warm_up()
    file, spent_s = fit_table(fresh(0, bouts, 0.1)[0], "--deletion-share", 0.5)
    peak_gb = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
    cost = f"{spent_s:.0f} s, {1e3 * spent_s / bouts:.2f} ms a bout, {peak_gb:.2f} GB"
    return f"{bouts:,} bouts: {len(file.model.motifs)} entries, {cost}"


def scale() -> None:
    for bouts in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # so that each has its own peak
            print(process.submit(fit_at_scale, bouts).result())


def online() -> None:
    model, (bouts, _) = default_motif_model(), read_bouts([EXPLO])
    bouts = bouts.select(np.arange(len(bouts)) < 20_000)
    model.start().step(bouts.select(np.arange(len(bouts)) == 0))
    spent_ms, finals = [], []
    for first, end in zip(bouts.starts, bouts.starts[1:], strict=False):
        decoder = model.start()
        for row in range(first, end):
            columns = {name: values[row : row + 1] for name, values in bouts.columns.items()}
            decoded, spent_s = timed(
                decoder.step, Bouts(columns, np.array([0, 1]), bouts.animals[:1], bouts.groups[:1], "")
            )
            spent_ms.append(1e3 * spent_s)
            finals += [(each.label, each.lag) for each in decoded[1:]]
        finals += [(each.label, each.lag) for each in decoder.finish()]
    same = np.mean(model.decode(bouts)["label"] == [label for label, _ in finals])
    print(
        "online step, ms: median {:.3f}, 99% {:.3f}, slowest {:.3f}".format(
            *np.percentile(spent_ms, [50, 99, 100])
        )
    )
    lags = np.percentile([lag for _, lag in finals], [50, 99, 100])
    print(
        "bouts until final: median {:.0f}, 99% {:.0f}, most {:.0f}".format(*lags),
        f"; as offline in {same:.3%}",
    )


def main() -> None:
    parts = {part.__name__: part for part in (synthetic, published, compare, scale, online)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    warm_up()
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
