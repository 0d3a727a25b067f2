"""Numba checks no bounds, so each narrow integer of the kernels must hold what the limits allow."""

import json
import subprocess
import sys

import numpy as np
import pytest

import irsa
from irsa import DegreeDistribution, frame_losses
from irsa.model import limits
from irsa.model.settings import Settings
from irsa.simulation.kernels import bits, draws, peeling
from irsa.simulation.running.trial import TrialJob
from irsa.simulation.running.workers import Workers
from tests import corners, trials
from tests.common import COLLISION, LAMBDA3, ROOT, environment


@pytest.mark.parametrize("cap", [20, None])
@pytest.mark.parametrize(("slots", "users"), [(100, 99_300), (66, 65_537), (66, 65_538)])
def test_slots_of_over_65535_replicas_lose_everything(slots, users, cap):
    for loads in [users / slots], [(users - 1) / slots, users / slots]:
        lost = frame_losses(DegreeDistribution({66: 1}), COLLISION, loads, slots, 1, cap)
        assert lost[0, -1] == users


def test_each_packed_field_holds_its_limit():
    most = 2 * limits.MAX_REPLICAS  # random degrees, random arrivals and scouts add a few percent
    assert most < peeling.COUNT_BITS < 2**peeling.MIDDLE and most < 2 ** (64 - peeling.HIGH)
    assert limits.MAX_DEGREE <= peeling.DEGREE_BITS < 2 ** (peeling.HIGH - peeling.MIDDLE)
    assert limits.MAX_DEGREE <= draws.NUMBER and draws.CHUNK << 16 < 2**32
    assert limits.MAX_SLOTS < 2**24 and most + limits.MAX_SLOTS < bits.NO_LIMIT < 2**32


@pytest.mark.slow
def test_the_corners_stay_in_bounds_and_count_the_same_with_plain_loops(tmp_path):
    checked = environment(NUMBA_BOUNDSCHECK="1", NUMBA_OPT="0", NUMBA_CACHE_DIR=str(tmp_path))
    command = [sys.executable, "-m", "tests.corners"]
    done = subprocess.run(command, cwd=ROOT, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    found = json.loads(done.stdout)
    assert found == corners.counts()
    assert found["rings, one slot, cap 1"] == [0, 0, 1000] and found["crowd, parallel"] == [70_000]
    assert found["peeling, the largest degree alone, cap None"] == [0]


WIDE_CURVE = irsa.CaptureChannel(60, error_curve={-40: 1, -30: 0.01, 60: 0})
MANY = np.broadcast_to(0, 3 * 10**7 + 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: irsa.threshold(LAMBDA3, WIDE_CURVE), "beyond the numerical analysis"),
        (lambda: irsa.asymptotic_plr(LAMBDA3, WIDE_CURVE, 900), "beyond the numerical analysis"),
        (
            lambda: irsa.finite_length_plr(LAMBDA3, WIDE_CURVE, 900, 1000),
            "beyond the numerical analysis",
        ),
        (lambda: irsa.finite_length_plr(LAMBDA3, COLLISION, 1, 10**12 + 1), "slots="),
        (lambda: irsa.finite_length_plr(LAMBDA3, COLLISION, np.ones(10**6 + 1), 99), "of loads="),
        (lambda: irsa.rare_plr(LAMBDA3, COLLISION, [0.1], 10**6), "use fewer slots"),
        (lambda: irsa.outcomes(LAMBDA3, COLLISION, 1, 200, 250_001), "at most 250000 frames"),
        (lambda: irsa.receive(MANY, MANY, None, COLLISION), "limit is 30000000"),
    ],
)
def test_what_is_past_a_limit_is_refused_before_the_work(monkeypatch, call, cause):
    monkeypatch.setattr("irsa.analysis.sampling._failures", None)
    monkeypatch.setattr("irsa.simulation.running.workers.Workers.__enter__", None)
    with pytest.raises(ValueError, match=cause):
        call()


def test_more_loads_do_not_cut_a_trials_batches_short():
    job = TrialJob(trials.two_classes, "mine", Settings(), seconds=1e-5)
    workers = Workers(job, 1, None, None)
    assert len(next(workers.batches(range(10**6), [200] * 100))) == len(
        next(workers.batches(range(10**6), [200] * 10))
    )
