"""A real Dask cluster of worker processes, on loopback."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster

from irsa import simulate
from irsa.cli import main
from tests.common import LAMBDA1, PAPER, RECEIVERS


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
