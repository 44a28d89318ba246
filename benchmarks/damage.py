"""Power cuts, holes and flipped bits in real recordings, and the size of their tables.

python benchmarks/damage.py [--only cuts|holes|size] [--tries 200]

The power cuts are made from a run on the wall clock, whose recorder copies its file just before each sync.

After a simulated cut, each page is as it was at the last sync, or at any later moment.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

import rig
from rig.cli.main import main as beastrig
from rig.recording.recovery import recover
from rig.recording.verification import verify

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.rig.recording import damage

SMALL_RIG = ["camera.width_px=280", "camera.height_px=270", "camera.mm_per_px=0.06", "protocol.kind=follow"]
RELEASED_POSE_BYTES = 330
SPY = """
import os, stat, sys, time
if sys.orig_argv[-1] == "recorder":
    def spying(descriptor, real=os.fsync):
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            return real(descriptor)
        began, data = time.perf_counter(), os.pread(descriptor, 1 << 30, 0)
        real(descriptor)
        with open(os.path.join({folder!r}, f"{{began}}_{{time.perf_counter()}}.sync"), "wb") as copy:
            copy.write(data)
    os.fsync = spying
"""


def run_command(out: Path, duration_s: float, *overrides: str, preset: str = "beast-virtual") -> list[str]:
    options = [word for each in ("bus.port=0", *overrides) for word in ("--set", each)]
    run = ["run", preset, "--headless", "--json", "--out", str(out), "--duration", str(duration_s)]
    return [sys.executable, "-P", "-m", "rig", *run, *options]


def recovered(data: bytes, folder: Path) -> dict:
    (folder / "damaged.h5").write_bytes(data)
    (folder / "copy.h5").unlink(missing_ok=True)
    recover(folder / "damaged.h5", folder / "copy.h5")
    return damage.tables_of(folder / "copy.h5")


def power_cuts(folder: Path, tries: int) -> None:
    (folder / "sitecustomize.py").write_text(SPY.format(folder=str(folder)))
    command = run_command(out := folder / "run.h5", 24, *SMALL_RIG, "recording.crop_mm=1.5")
    seen: list[tuple[float, bytes]] = []  # the file as the system's cache had it
    with subprocess.Popen(
        command, env=os.environ | {"PYTHONPATH": str(folder)}, stdout=subprocess.PIPE
    ) as run:
        while run.poll() is None:
            with contextlib.suppress(FileNotFoundError):
                data = out.read_bytes()
                seen.append((time.perf_counter(), data))
            time.sleep(0.13)
    syncs = sorted((*map(float, each.stem.split("_")), each) for each in folder.glob("*.sync"))
    true, rng, ages_s, wrong = damage.tables_of(out), np.random.default_rng(0), [], 0
    # When the run began, from the freshest pose seen in the file, less a generous time to get there.
    epoch_s = min(at_s - _last_pose_s(data, folder) for at_s, data in seen[len(seen) // 2 :][:24])
    epoch_s -= 0.05 + float(np.nanmedian(true["frames"]["age_ms"])) / 1e3
    for cut_s in rng.uniform(syncs[1][1], syncs[-3][0], tries):
        began_s, _, synced = [sync for sync in syncs if sync[1] < cut_s][-1]
        versions = [synced.read_bytes(), *(data for at_s, data in seen if began_s + 0.02 < at_s <= cut_s)]
        copy = recovered(damage.after_power_cut(versions, rng), folder)
        wrong += bool((account := damage.account(true, copy)).wrong)
        ages_s.append(cut_s - epoch_s - account.first_loss_s)
    print(
        f"{tries} power cuts: {wrong} with a wrong value. The oldest thing lost was from "
        f"{max(ages_s):.2f} s before the cut (median {np.median(ages_s):.2f} s)."
    )


def _last_pose_s(data: bytes, folder: Path) -> float:
    return float(recovered(data, folder)["poses"]["time_s"].max(initial=-np.inf))


def answers(path: Path, folder: Path) -> dict[str, object]:
    """What each command gives for a file; None where it refuses it."""
    commands = {
        "poses": ["export", path, "--table", "poses", "--out", out := folder / "out.csv"],
        "bouts": ["export", path, "--table", "bouts", "--out", out],
        "decode": ["decode", "swim-classes", path, "--out", out],
        "info": ["info", path, "--json"],
    }
    given: dict[str, object] = {}
    for name, command in commands.items():
        out.unlink(missing_ok=True)
        with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            try:
                beastrig(list(map(str, command)))
            except SystemExit as end:
                assert end.code in (0, 2), f"{name} ended with {end.code}"
                given[name] = (
                    None if end.code else out.read_bytes() if out.exists() else json.loads(said.getvalue())
                )
    try:
        with rig.open_recording(path) as recording:
            given["video"] = pd.util.hash_array(
                np.stack([each.pixels for each in recording.video()]).ravel()
            ).sum()
    except rig.RigError:
        given["video"] = None
    return given


def holes(folder: Path, tries: int) -> None:
    options = [*SMALL_RIG, "recording.crop_mm=0.6", "run.clock=simulated"]
    subprocess.run(run_command(out := folder / "whole.h5", 24, *options), check=True, capture_output=True)
    data, true, rng = out.read_bytes(), damage.tables_of(out), np.random.default_rng(0)
    right = answers(out.rename(folder / "damaged.h5"), folder)
    for name, spoil in (
        ("six pages zeroed", damage.with_zeroed_pages),
        ("six bits flipped", damage.with_flipped_bits),
    ):
        saved, wrong, refused, missed = [], 0, 0, 0
        for _ in range(tries // 2):
            account = damage.account(true, recovered(spoil(data, rng), folder))
            given = answers(folder / "damaged.h5", folder)
            saved.append(account.saved)
            wrong += bool(account.wrong + account.unlisted) or any(
                given[key] not in (None, right[key]) for key in right
            )
            refused += (is_refused := None in given.values())
            missed += is_refused and verify(folder / "damaged.h5").status != "damaged"
        print(
            f"{tries // 2} files of {len(data) / 1e6:.1f} MB with {name}: {wrong} gave a wrong value "
            f"or hid a loss; {refused} were refused by some command, of which verify passed {missed}. "
            f"recover saved a median {np.median(saved):.1%} of the values, and at least {min(saved):.1%}."
        )
    account = damage.account(true, recovered(data[: len(data) * 7 // 10], folder))
    print(f"Cut at 70%: recover saved {account.saved:.1%}, with {len(account.wrong)} columns wrong.")


def size(folder: Path, _: int) -> None:
    cases = {
        "one larva, wall clock": ("beast-virtual", 68.2, *SMALL_RIG),
        "twelve lanes, simulated clock": ("lanes-virtual", 6.4, "run.clock=simulated"),
    }
    for number, (name, (preset, duration_s, *options)) in enumerate(cases.items()):
        command = run_command(
            out := folder / f"{number}.h5", duration_s, *options, "recording.video=none", preset=preset
        )
        subprocess.run(command, check=True, capture_output=True)
        with h5py.File(out) as file:
            row_bytes = sum(each.id.get_storage_size() for each in file["poses"].values()) / len(
                file["poses/frame"]
            )
        print(f"{name}: {row_bytes:.0f} bytes a pose, {row_bytes / RELEASED_POSE_BYTES:.0%} of format 1's.")


def main() -> None:
    parts = {"cuts": power_cuts, "holes": holes, "size": size}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--tries", type=int, default=200)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), options.tries)


if __name__ == "__main__":
    main()
