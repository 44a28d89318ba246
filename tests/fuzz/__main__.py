"""Fuzz each parser until it has gone some CPU-minutes without a failure. It needs Linux and atheris.

The same command resumes. A target that fails is left until the next start, which tries its failures again.
Each is in FOLDER/TARGET/failures, as a zip archive of the files that were read, beside its traceback.
Once mended it moves to FOLDER/TARGET/mended. Copy it to tests/fuzz/mended/TARGET, for the tests to read.
"""

import argparse
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

from tests.fuzz.inputs import TESTS
from tests.fuzz.targets import TARGETS

_COUNTS = ("cpu_s", "inputs", "accepted", "clean_cpu_s", "clean_inputs")


def tally(folder):
    path = folder / "tally.json"
    return json.loads(path.read_text()) if path.exists() else dict.fromkeys(_COUNTS, 0)


def run_spell(folder, seconds):
    """Returns whether it ended with no failure."""
    for part in ("corpus", "failures", "mended"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    (folder / "tally.json").write_text(json.dumps(tally(folder)))
    (folder / "current.zip").unlink(missing_ok=True)
    paths = os.pathsep.join([str(TESTS.parent), *filter(None, [os.environ.get("PYTHONPATH")])])
    own = {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    command = [sys.executable, "-X", "faulthandler", "-m", "tests.fuzz.worker", folder.name, str(seconds)]
    with (folder / "log.txt").open("w") as log:
        code = subprocess.call(command, cwd=folder, env=os.environ | own, stdout=log, stderr=log)
    if code and (folder / "current.zip").exists():
        (folder / "current.zip").replace(folder / "failures" / "crash.zip")
        (folder / "failures" / "crash.txt").write_bytes((folder / "log.txt").read_bytes()[-6000:])
        (folder / "tally.json").write_text(json.dumps(tally(folder) | {"clean_cpu_s": 0, "clean_inputs": 0}))
    elif code:
        print(f"{folder.name} could not be fuzzed: see {folder / 'log.txt'}", flush=True)
    return not code and not any(folder.glob("failures/*.zip"))


def work(waiting, goal_s, spell_s, lock):
    """Always takes the target that has had least."""
    while True:
        with lock:
            if not waiting:
                return
            waiting.remove(folder := min(waiting, key=lambda each: tally(each)["clean_cpu_s"]))
        if (left_s := goal_s - tally(folder)["clean_cpu_s"]) > 0 and run_spell(folder, min(left_s, spell_s)):
            with lock:
                waiting.append(folder)


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="for the corpus, the failures and the tally; outside the checkout"
    )
    parser.add_argument("targets", nargs="*", help=f"default: {' '.join(TARGETS)}")
    parser.add_argument("--minutes", type=float, default=10, help="for each target; 0 only prints the tally")
    parser.add_argument("--spell", type=float, default=300, help="CPU-seconds before the next target's turn")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_intermixed_args()
    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}")
    folders = [given.folder.absolute() / name for name in given.targets or TARGETS]
    shared = list(folders), given.minutes * 60, given.spell, threading.Lock()
    threads = [threading.Thread(target=work, args=shared) for _ in range(given.jobs)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    print(f"{'':14}{'CPU s':>8}{'inputs':>10}{'accepted':>10}   since the last failure")
    is_done = True
    for folder in folders:
        had, failures = tally(folder), [path.stem for path in folder.glob("failures/*.zip")]
        is_done &= had["clean_cpu_s"] >= given.minutes * 60 and not failures
        print(
            f"{folder.name:14}{had['cpu_s']:8.0f}{had['inputs']:10}{had['accepted']:10}"
            f"{had['clean_cpu_s']:8.0f} s{had['clean_inputs']:10}  {' '.join(failures)}"
        )
    sys.exit(0 if is_done else 1)


main()
