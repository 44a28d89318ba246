"""One spell of fuzzing one target with atheris, under caps on memory and time. It needs Linux."""

import faulthandler
import gc
import hashlib
import json
import os
import random
import resource
import signal
import sys
import time
import traceback
import types
from collections import deque
from pathlib import Path

from tests.fuzz.inputs import TESTS, feed, packed
from tests.fuzz.mutation import mutated
from tests.fuzz.targets import TARGETS

# Linux holds a process to its limit by this count of ticks, which runs ahead of process_time under load.
_CHARGED_CLOCK = -8
MOST_BYTES = 4 << 30  # of address space, of which the libraries take about one
MOST_INPUT_S = 10  # of CPU time, so that a busy computer makes nothing look like a hang
_LARGEST_INPUT_BYTES = 1 << 21


class Hang(BaseException):
    """No handler of the product's catches it."""


def _hang(_, frame):
    if any(
        each.f_globals.get("__name__") == "numba.core.dispatcher" for each, _ in traceback.walk_stack(frame)
    ):
        return _start_timers()  # it is compiling a kernel that no seed needed
    raise Hang(f"one input took over {MOST_INPUT_S} s")


def _start_timers():
    signal.setitimer(signal.ITIMER_PROF, MOST_INPUT_S)
    # A loop outside Python never sees that timer, so the system ends the process a little later.
    limit = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(
        resource.RLIMIT_CPU, (int(time.clock_gettime(_CHARGED_CLOCK)) + 3 * MOST_INPUT_S, limit)
    )


class Spell:
    """`folder` holds the target's corpus, its failures and its `tally.json`."""

    def __init__(self, target, folder, seconds):
        self.target, self.folder, self.seconds = target, folder, seconds
        self.tally = json.loads((folder / "tally.json").read_text())
        self.seeds = [packed(files) for files in target.seeds()]
        for seed in self.seeds:  # which also loads every module and kernel, before any limit holds
            feed(target, seed, folder / "scratch")
            (folder / "corpus" / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
        self._accepted = deque(self.seeds, 200)
        self._saved_s = self._last_s = time.process_time()

    def failure_of(self, data):
        """The name and the traceback of what it raised, if it did."""
        (self.folder / "current.zip").write_bytes(data)
        _start_timers()
        try:
            if feed(self.target, data, self.folder / "scratch"):
                self.tally["accepted"] += 1
                self._accepted.append(data)
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [
                each
                for each in frames
                if each.filename.startswith(f"{TESTS.parent}/") and ".venv" not in each.filename
            ]
            name = f"{Path(ours[-1].filename).stem}-{ours[-1].name.strip('<>')}-{type(error).__name__}"
            return name, traceback.format_exc()
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            (self.folder / "current.zip").unlink()
        return None

    def retry_failures(self):
        """Move those that have been mended out of the way. Returns whether any is left."""
        for path in sorted(self.folder.glob("failures/*.zip")):
            data = path.read_bytes()
            path.unlink()  # if it ends this process, it is put back as a crash
            path.with_suffix(".txt").unlink(missing_ok=True)
            if failure := self.failure_of(data):
                self.keep(data, *failure)
            else:
                (
                    self.folder / "mended" / f"{path.stem}-{hashlib.sha1(data).hexdigest()[:4]}.zip"
                ).write_bytes(data)
        return any(self.folder.glob("failures/*.zip"))

    def keep(self, data, name, text):
        if not (path := self.folder / "failures" / f"{name}.zip").exists():
            path.write_bytes(data)
            path.with_suffix(".txt").write_text(text, errors="backslashreplace")

    def try_input(self, data):
        failure = self.failure_of(data) if data.startswith(b"PK") else None  # libFuzzer begins with nothing
        spent_s, self._last_s = time.process_time() - self._last_s, time.process_time()
        self.seconds -= spent_s
        for key, amount in (("cpu_s", spent_s), ("inputs", 1)):
            self.tally[key] += amount
            self.tally[f"clean_{key}"] = 0 if failure else self.tally[f"clean_{key}"] + amount
        if failure:
            self.keep(data, *failure)
        if failure or self.seconds <= 0 or self._last_s > self._saved_s + 1:
            self._saved_s = self._last_s
            (self.folder / "tally.new").write_text(json.dumps(self.tally))
            (self.folder / "tally.new").replace(self.folder / "tally.json")
        if self.seconds <= 0:
            os._exit(0)  # libFuzzer can stop only by the wall clock

    def fuzz(self):
        import atheris

        for each in gc.get_objects():
            is_watched = type(each) is types.FunctionType and str(each.__module__).startswith(
                self.target.watched
            )
            if is_watched and "kernels" not in each.__module__ and each.__code__.co_filename.endswith(".py"):
                atheris.instrument_func(each)

        def mutate(data, most_bytes, seed):
            rng = random.Random(seed)
            # libFuzzer's corpus is mostly of refused inputs, which seldom lead deeper.
            if not data.startswith(b"PK") or rng.random() < 0.6:
                data = rng.choice(rng.choice([self.seeds, self._accepted]))
            new = mutated(data, rng, self.target, rng.choice(self.seeds), atheris.Mutate)
            return new if len(new) <= most_bytes else data

        options = [f"-max_len={_LARGEST_INPUT_BYTES}", "-timeout=1800", "-rss_limit_mb=0", "-mutate_depth=2"]
        atheris.Setup(
            [sys.argv[0], str(self.folder / "corpus"), *options], self.try_input, custom_mutator=mutate
        )
        self._last_s = time.process_time()
        atheris.Fuzz()


if __name__ == "__main__":
    name, seconds = sys.argv[1:]
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.register(signal.SIGXCPU, chain=True)
    signal.signal(signal.SIGPROF, _hang)
    spell = Spell(TARGETS[name], Path.cwd(), float(seconds))
    if not spell.retry_failures():
        spell.fuzz()
