"""Jobs on real worker processes, all on loopback."""

import operator
import os
import pickle
import socket
import tempfile
from functools import partial
from unittest.mock import Mock

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client

from models.arhmm.fitting import fit_arhmm
from models.arhmm.series import Series
from models.bass.comparison import Group, compare_groups
from models.bass.corpus import Corpus
from models.bass.dictionary import Dictionary, PatternNoise
from models.bass.mixture import fit_mixture
from models.comparison import Counts, compare_shares
from models.neural_hmm.fitting import fit_neural_hmm
from models.neural_hmm.model import Raster
from models.smap.fitting import Candidates, Settings, scan
from rig.errors import RigError
from rig.jobs import cluster, remote
from rig.jobs.local import local_cluster
from rig.jobs.pool import Pool, WorkersDied
from rig.modelling.renewal.fit import Options, fit_renewal_model
from tests.models import bass_recipe
from tests.models.arhmm_truth import draw_known
from tests.models.renewal_truth import known_bouts
from tests.rig.batch.inputs import SCALE, names, poses, write_clips
from tests.support import IS_WINE, command_line, wait_until


def workers_alive():
    return [child for child in psutil.Process().children() if "rig.jobs.worker" in command_line(child)]


def test_local_workers_outlast_a_fatal_job_and_leave_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    at_once = dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with pytest.raises(KeyboardInterrupt), at_once, Pool(workers=2) as pool:
        results = dict(pool.as_finished(operator.call, [partial(os._exit, 1), os.getpid]))
        assert isinstance(results[0], WorkersDied) and results[1] != os.getpid()
        assert "The last worker died (exit code 1)" in str(results[0])
        raise KeyboardInterrupt
    assert not workers_alive() and not list(tmp_path.iterdir())


@pytest.mark.skipif(IS_WINE, reason="Wine does not say which process a socket belongs to")
def test_local_workers_keep_to_loopback():
    with Pool(workers=2) as pool:
        assert os.getpid() not in list(pool.map(operator.call, [os.getpid] * 2))
        family = [psutil.Process(), *workers_alive()]
        sockets = [each for process in family for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_a_scheduler_that_is_absent_or_has_no_workers_is_explained(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTING_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert cli("fit", "hmm", "a.csv", "--scheduler", address).refused("No scheduler answers", address)
    assert cli("fit", "hmm", "a.csv", "--scheduler", "8786").refused("not a scheduler's address")
    monkeypatch.undo()
    monkeypatch.setattr(remote, "FIRST_WORKER_S", 0.1)
    with local_cluster(1) as idle:
        assert cli("fit", "hmm", "a.csv", "--scheduler", idle.client.scheduler.address).refused("no workers")


@pytest.fixture(scope="module")
def lab():
    """The client of a scheduler with two workers, which nothing replaces."""
    with local_cluster(2) as started:
        list(started.run(abs, [(0, 0), (1, 0)]))
        wait_until(lambda: len(started.client.nthreads()) == 2)
        yield started.client


def test_workers_that_differ_or_cannot_see_the_files_are_named(lab, tmp_path, monkeypatch):
    with Pool(scheduler=lab.scheduler.address) as pool:
        with pytest.raises(RigError, match=r"worker tcp://127.* cannot see .*elsewhere"):
            pool.require_seen([tmp_path, tmp_path / "elsewhere"])
        with pytest.raises(ValueError, match="invalid literal"):
            list(pool.map(int, ["1", "x"]))
    with pytest.raises(RigError, match="this computer has another"):
        list(cluster.Cluster(lab, "another").run(abs, [(0, 0)]))
    here = os.getpid()
    monkeypatch.setattr(remote, "release", lambda: "ours" if os.getpid() == here else "theirs")
    with pytest.raises(RigError, match="has beastrig theirs"), Pool(scheduler=lab.scheduler.address):
        pass


def test_a_fit_of_each_animal_equals_the_serial_fit(cli, lab, tmp_path):
    rng = np.random.default_rng(0)
    table = {"dheading_deg": rng.normal(0, rng.choice([3, 40], 610)), "animal": np.arange(610) // 200}
    pd.DataFrame(table).to_csv(tmp_path / "t.csv", index=False)
    command = ("fit", "hmm", tmp_path / "t.csv", "--per-animal", "--json")
    serial = cli(*command, "--out", tmp_path / "1.json", "--workers", 1).json
    shared = cli(*command, "--out", tmp_path / "2.json", "--scheduler", lab.scheduler.address).json
    assert len(serial["animals"]) == 3 and serial | {"path": ""} == shared | {"path": ""}


def backwards_from_copies(function, items):
    """All that a cluster may do to jobs, without its cost."""
    packed = [pickle.dumps((function, item)) for item in items]
    return [pickle.loads(pickle.dumps(operator.call(*pickle.loads(job)))) for job in packed[::-1]][::-1]


def syllables(**how):
    fit = fit_arhmm(Series(draw_known(300, 2, 2)[1], 1), 3, 5, block_lengths=np.arange(5, 25), **how)
    return fit.model.weights, fit.scan, fit.held_out


def motifs(**how):
    weights = {(letter,): 0.1 for letter in range(7)} | {(0, 2, 4): 0.3}
    points = bass_recipe.random_points(np.random.default_rng(0), weights, 400)[:400]
    sides = [Group(Corpus(bass_recipe.densities(half)), np.arange(200) // 50) for half in np.split(points, 2)]
    found = compare_groups(Dictionary.of(7, weights, PatternNoise()), *sides, **how)
    return found[1:], fit_mixture(points, np.zeros(400, int), 3, **how)


def shares(**how):
    rng = np.random.default_rng(0)
    counts = Counts(rng.integers(1, 9, (6, 501)).astype(float), np.full((6, 501), 9.0))
    return compare_shares(counts, np.arange(6) < 3, rng, **how)


def forecasts(**how):
    options = Options(features=["previous_type", "previous_interval", "time_in_tank"])
    return fit_renewal_model(*known_bouts(6, 40, 0), options, **how)[0].process


def departures(**how):
    values = np.random.default_rng(0).normal(size=(120, 2)).cumsum(axis=0)
    return scan(Candidates(values, np.array([0, 120]), 20, Settings()), **how)


def neurons(**how):
    spikes = np.random.default_rng(0).random((100, 6)) < 0.3
    return vars(fit_neural_hmm(Raster(spikes), np.arange(6) < 3, **how).model)


@pytest.mark.parametrize("fit", [syllables, motifs, shares, forecasts, departures, neurons])
def test_scans_restarts_and_bootstraps_do_not_depend_on_where_jobs_run(fit):
    elsewhere = Mock(side_effect=backwards_from_copies)
    np.testing.assert_equal(fit(map_jobs=elsewhere), fit())
    assert elsewhere.called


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
