"""Each parser reads its seeds, and reads or refuses in words a few seeded changes of them."""

import random
from pathlib import Path

import pytest

from tests.fuzz.inputs import feed, packed, written
from tests.fuzz.mutation import mutated
from tests.fuzz.targets import TARGETS

MENDED = sorted((Path(__file__).parent / "mended").glob("*/*.zip"))
_INPUTS = {"bus": 400, "recordings": 8, "salvage": 6}  # the others get 40, which take about half a second


@pytest.mark.parametrize("name", TARGETS)
def test_a_changed_input_is_read_or_refused_in_words(name, tmp_path):
    target, rng = TARGETS[name], random.Random(name)
    for files in (seeds := target.seeds()):
        target.read(written(files, tmp_path / "input"))
    seeds = list(map(packed, seeds))
    for _ in range(_INPUTS.get(name, 40)):
        feed(target, mutated(rng.choice(seeds), rng, target, rng.choice(seeds)), tmp_path / "input")


@pytest.mark.parametrize("path", MENDED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_an_input_that_once_failed_is_read_or_refused_in_words(path, tmp_path):
    feed(TARGETS[path.parent.name], path.read_bytes(), tmp_path / "input")
