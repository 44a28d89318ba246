"""Jobs on a real dask cluster, all on loopback."""

import os
import socket

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client

from rig import plugins
from rig.errors import RigError
from rig.jobs import cluster, running
from rig.jobs.pool import Pool
from tests.rig.batch.inputs import SCALE, names, poses, write_clips
from tests.rig.jobs.lab import lab_cluster
from tests.support import wait_until


def test_a_scheduler_that_is_absent_or_has_no_workers_is_explained(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTING_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert cli("fit", "hmm", "a.csv", "--scheduler", address).refused("No scheduler answers", address)
    assert cli("fit", "hmm", "a.csv", "--scheduler", "8786").refused("not a scheduler's address")
    monkeypatch.undo()
    monkeypatch.setattr(cluster, "FIRST_WORKER_S", 0.1)
    with lab_cluster(0) as idle:
        assert cli("fit", "hmm", "a.csv", "--scheduler", idle.scheduler.address).refused("no workers")


@pytest.fixture(scope="module")
def lab():
    """The client of a scheduler with two workers, which nothing replaces."""
    with lab_cluster(2) as client:
        yield client


def test_workers_that_differ_or_cannot_see_the_files_are_named(lab, tmp_path, monkeypatch):
    with Pool(scheduler=lab.scheduler.address) as pool:
        with pytest.raises(RigError, match=r"worker tcp://127.* cannot see .*elsewhere"):
            pool.require_seen([tmp_path, tmp_path / "elsewhere"])
        with pytest.raises(ValueError, match="invalid literal"):
            list(pool.map(int, ["1", "x"]))
    monkeypatch.setattr(cluster, "release", lambda: "another")
    with pytest.raises(RigError, match="this computer has another"):
        list(cluster.Cluster(lab).run(abs, [(0, 0)]))
    here = os.getpid()
    monkeypatch.setattr(cluster, "release", lambda: "ours" if os.getpid() == here else "theirs")
    with pytest.raises(RigError, match="has beastrig theirs"), Pool(scheduler=lab.scheduler.address):
        pass


def test_a_worker_loads_a_plug_in_unless_it_cannot_see_it_or_has_another(lab, tmp_path, monkeypatch):
    def run(folder, factor, keep=True):
        monkeypatch.setattr(plugins, "_loaded", {})
        (file := tmp_path / folder / "times.py").parent.mkdir(exist_ok=True)
        file.write_text(f"def times(x):\n    return {factor} * x\n")
        times = plugins.find("stage", plugins.load(f"{file}:times"))
        running._digest.cache_clear()  # as in a new command
        running.pack_job(times, 0)
        if not keep:
            file.unlink()
        with Pool(scheduler=lab.scheduler.address) as pool:
            return list(pool.map(times, [1, 2]))

    with pytest.raises(RigError, match=r"cannot see the plug-in .*times\.py"):
        run("gone", 2, keep=False)
    assert run("a", 3) == [3, 6]
    for folder in "ab":
        with pytest.raises(RigError, match=r"another version of the plug-in .*times\.py"):
            run(folder, 4)


def test_a_fit_of_each_animal_equals_the_serial_fit(cli, lab, tmp_path):
    rng = np.random.default_rng(0)
    table = {"dheading_deg": rng.normal(0, rng.choice([3, 40], 610)), "animal": np.arange(610) // 200}
    pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False)
    command = ("fit", "hmm", tmp_path / "t.csv", "--per-animal", "--json")
    serial = cli(*command, "--out", tmp_path / "1.json", "--workers", 1).json
    shared = cli(*command, "--out", tmp_path / "2.json", "--scheduler", lab.scheduler.address).json
    assert len(serial["animals"]) == 3 and serial | {"path": ""} == shared | {"path": ""}


def test_a_batch_finishes_as_a_serial_one_does_though_a_worker_is_killed(
    cli, lab, small_run, tmp_path, monkeypatch
):
    clips = ["a.h5", "b.h5", "c.h5"]
    write_clips(small_run, tmp_path / "in", *clips)
    assert cli("track", tmp_path / "in", "--out", tmp_path / "serial", "--workers", 1, *SCALE).code == 0
    submit, killed = Client.submit, []

    def kill_the_first_with_a_job(client, *arguments, **options):
        future = submit(client, *arguments, **options)
        if not killed:
            [busy] = wait_until(lambda: [worker for worker, keys in lab.processing().items() if keys])
            killed.append(psutil.Process(process_ids[busy]))
            killed[0].kill()
        return future

    process_ids = lab.run(os.getpid)
    monkeypatch.setattr(Client, "submit", kill_the_first_with_a_job)
    outcome = cli(
        "track", tmp_path / "in", "--out", tmp_path / "shared", "--scheduler", lab.scheduler.address, *SCALE
    )
    assert outcome.code == 0 and len(lab.nthreads()) == 1
    assert names(tmp_path / "shared") == clips
    assert all(poses(tmp_path / "shared" / name).equals(poses(tmp_path / "serial" / name)) for name in clips)
