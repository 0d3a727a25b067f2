"""A real Dask cluster of worker processes, on loopback."""

import multiprocessing
import os
import signal
import subprocess
import threading
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numba import njit

import irsa
from irsa import simulate
from irsa.cli import main
from tests.common import LAMBDA1, PAPER, RECEIVERS, python


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as it,
    ):
        yield it


def test_dask_gives_the_local_result(client):
    arguments = LAMBDA1, RECEIVERS["scipy"], [1.0, 1.6], 200, 20_000
    remote = simulate(*arguments, precision=0.1, executor=client.get_executor())
    assert remote == simulate(*arguments, precision=0.1)


def test_the_command_reaches_a_scheduler_by_its_address(client, capsys):
    arguments = ["simulate", str(LAMBDA1), "--loads", "1.5", "--frames", "3000"]
    assert main([*arguments, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == simulate(LAMBDA1, PAPER, [1.5], frames=3000).to_csv()


def test_runs_in_a_row_do_not_cancel_one_another(client):
    for call in range(12):
        arguments, precision = (LAMBDA1, PAPER, [1.6], 200, 10**5), 0.15 + 0.02 * (call % 4)
        remote = simulate(
            *arguments, precision=precision, executor=client.get_executor(), workers=4
        )
        assert remote == simulate(*arguments, precision=precision)


def test_dask_takes_a_scheme_made_on_the_spot(client):
    scheme = irsa.Scheme(lambda rng, users, slots: LAMBDA1.place(rng, users, slots))
    arguments = scheme, PAPER, [1.5], 50, 100
    assert simulate(*arguments, executor=client.get_executor()) == simulate(*arguments)


def test_workers_with_another_version_get_one_line(client, capsys, monkeypatch):
    monkeypatch.setattr(irsa, "__version__", "9.9")
    assert main(["simulate", "x^2", "--scheduler", client.scheduler.address]) == 1
    assert "install irsa 9.9 on each" in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("place", [0, 1])
def test_every_worker_is_asked_for_its_version(client, place):
    def set_version(version):
        __import__("irsa").__version__ = version

    address = sorted(client.nthreads())[place]
    client.run(set_version, "0.9", workers=[address])
    try:
        with pytest.raises(RuntimeError, match=r"has irsa 0\.9"):
            simulate(LAMBDA1, PAPER, [1.5], frames=1, executor=client)
    finally:
        client.run(set_version, irsa.__version__)


def test_the_counts_of_a_worker_that_was_not_asked_are_refused_too(monkeypatch):
    older = ThreadPoolExecutor(
        1, initializer=monkeypatch.setattr, initargs=(irsa, "__version__", "1")
    )
    with older, pytest.raises(RuntimeError, match="a worker has irsa 1;"):
        simulate(LAMBDA1, PAPER, [1.5], frames=1, executor=older)


def test_a_scheduler_without_workers_says_so_and_goes_on_when_one_comes(monkeypatch):
    monkeypatch.setattr("irsa.simulation.running.executors.SILENCE", 0.1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options |= {"processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as idle:
        threading.Timer(1, cluster.scale, [1]).start()
        with pytest.warns(UserWarning, match="no worker"):
            remote = simulate(LAMBDA1, PAPER, [1.5], frames=50, executor=idle.get_executor())
    assert remote == simulate(LAMBDA1, PAPER, [1.5], frames=50)


def test_killing_a_worker_mid_run_changes_nothing(client):
    victim, executor, submitted = min(client.run(os.getpid).values()), client.get_executor(), []

    class Saboteur:
        def submit(self, *task):
            submitted.append(executor.submit(*task))
            if len(submitted) == 6:
                os.kill(victim, signal.SIGKILL)
            return submitted[-1]

    arguments = LAMBDA1, PAPER, [1.0, 1.6], 200, 60_000
    assert simulate(*arguments, executor=Saboteur(), workers=2) == simulate(*arguments)
    assert len(submitted) > 6 and victim not in client.run(os.getpid).values()


def test_a_process_pool_gives_the_local_result():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert simulate(LAMBDA1, PAPER, [1.5], executor=pool) == simulate(LAMBDA1, PAPER, [1.5])
        with pytest.raises(ValueError, match="define it with def"):
            simulate(irsa.Scheme(lambda *frame: LAMBDA1.place(*frame)), PAPER, [1.5], executor=pool)


def test_a_dask_client_stands_for_its_executor(client):
    assert simulate(LAMBDA1, PAPER, [1.5], executor=client) == simulate(LAMBDA1, PAPER, [1.5])

    class Wrapper:  # its futures are Dask's own
        submit = staticmethod(client.submit)

    assert simulate(LAMBDA1, PAPER, [1.5], executor=Wrapper()) == simulate(LAMBDA1, PAPER, [1.5])
    with pytest.raises(TypeError, match="give an instance"):
        simulate(LAMBDA1, PAPER, [1.5], executor=ProcessPoolExecutor)


@pytest.mark.slow
def test_a_notebooks_function_that_a_spawned_process_lacks_gets_one_line():
    as_in_a_notebook = """
import concurrent.futures, multiprocessing, irsa
def place(*frame):
    return irsa.DegreeDistribution({2: 1}).place(*frame)
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    try:
        irsa.simulate(irsa.Scheme(place), irsa.CaptureChannel(), [1], executor=pool)
    except ValueError as error:
        print(error, pool.submit(abs, -7).result())
"""
    done = subprocess.run(python(as_in_a_notebook), capture_output=True, text=True)
    assert "'place'" in done.stdout and done.stdout.endswith("any function 7\n")
    assert not done.stderr


@pytest.mark.slow
def test_a_scheduler_that_goes_away_gets_one_line_and_loses_no_checkpoint(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options |= {"processes": False, "protocol": "tcp://", "n_workers": 1, "threads_per_worker": 1}
    arguments, path = (LAMBDA1, PAPER, [1.5], 200, 100_000), tmp_path / "run.json"
    with LocalCluster(**options) as cluster, Client(cluster, timeout=1) as doomed:
        executor, submitted = doomed.get_executor(), []

        class Saboteur:
            def submit(self, *task):
                submitted.append(executor.submit(*task))
                if len(submitted) == 4:
                    cluster.sync(cluster.scheduler.close)
                return submitted[-1]

        for given in Saboteur(), executor:  # during a run, and before one
            with pytest.raises(RuntimeError, match="its scheduler has gone away"):
                simulate(*arguments, executor=given, workers=1, checkpoint=path)
    assert '"frames": 0' not in path.read_text()
    assert simulate(*arguments, checkpoint=path) == simulate(*arguments)


def test_dask_runs_a_trial_made_on_the_spot_with_its_groups_and_measures(client):
    Answer = namedtuple("Answer", "lost group level")

    def halves(rng, users, slots):
        level = rng.random(users)
        return Answer(level < 0.1, np.arange(users) % 2, level)

    for trial in halves, njit(nogil=True)(halves):
        remote = irsa.monte_carlo(trial, [0.5, 1], 20, 3000, executor=client, workers=2)
        assert remote == irsa.monte_carlo(trial, [0.5, 1], 20, 3000) and len(remote.groups) == 2
