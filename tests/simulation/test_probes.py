"""Intervals at the foot of the waterfall, where a run may meet no stall."""

import shutil
import signal
import threading
import time
from importlib import import_module

import numpy as np
import pytest

import irsa
from irsa import DegreeDistribution, Scheme, simulate
from irsa.simulation.counts import Counts
from tests.common import COLLISION, LAMBDA1, PAPER, ROOT

CUBIC, STORED = DegreeDistribution({3: 1}), ROOT / "tests" / "stored"


def test_the_upper_limit_allows_for_a_stall_that_was_not_met(tmp_path):
    curve = simulate(CUBIC, PAPER, [1.2, 1.5, 1.7], 600, 375, None)
    truth = simulate(CUBIC, PAPER, [1.5], 600, 20_000, None, seed=1).plr[0]
    assert curve.lost[1] == 4 and truth < curve.plr_high[1] < 3 * truth
    assert curve.load_at(1e-3).low < 1.45 and curve.peak().low < 1.5 * (1 - truth)
    curve.to_csv(tmp_path / "curve.csv")
    for again in (
        irsa.Curve.read_csv(tmp_path / "curve.csv"),
        irsa.Curve.from_frame(curve.to_frame()),
    ):
        assert again.plr_high.tolist() == curve.plr_high.tolist()
    assert simulate(CUBIC, PAPER, [1.5], 600, 375, None).plr_high[0] == curve.plr_high[1]


def test_a_released_curve_opens_with_the_limits_that_it_stored():
    assert irsa.Curve.read_csv(STORED / "curve_v1_narrow.csv").plr_high == pytest.approx(
        3.731e-5, rel=1e-3
    )


@pytest.mark.parametrize(
    ("dist", "channel", "load", "slots", "frames", "options"),
    [
        (CUBIC, PAPER, 1.4, 300, 300, {}),
        (CUBIC, COLLISION, 0.66, 200, 1000, {}),
        (CUBIC, PAPER, 1.25, 200, 500, {"arrivals": "poisson"}),
        (CUBIC, COLLISION, 0.68, 200, 100, {"population": 136}),
        (CUBIC, COLLISION, 0.68, 200, 100, {"population": 150}),
        (Scheme(LAMBDA1.place), PAPER, 1.5, 200, 15, {}),
    ],
)
def test_the_intervals_cover_at_the_foot(dist, channel, load, slots, frames, options):
    drawn = LAMBDA1 if isinstance(dist, Scheme) else dist
    truth = simulate(drawn, channel, load, slots, 100_000, None, seed=999, **options).plr[0]
    curves = [simulate(dist, channel, load, slots, frames, None, k, **options) for k in range(100)]
    assert np.mean([c.plr_low[0] <= truth <= c.plr_high[0] for c in curves]) >= 0.93


@pytest.mark.parametrize(
    ("dist", "channel", "load"), [(CUBIC, PAPER, 1), (LAMBDA1, PAPER, 1.1), (CUBIC, COLLISION, 0.4)]
)
def test_on_the_floor_the_interval_is_that_of_the_frames_alone(dist, channel, load):
    for seed in range(20):
        lost = irsa.frame_losses(dist, channel, load, 200, 1000, seed=seed)
        alone = Counts.per_load(np.full_like(lost, round(200 * load)), lost)[0].interval()
        assert simulate(dist, channel, load, 200, 1000, seed=seed).plr_high[0] == alone[1]


def test_precision_does_not_stop_before_a_stall_and_resumes_a_run_that_did(tmp_path):
    path = shutil.copy(STORED / "checkpoint_v1_stopped.json", tmp_path)  # after 355 frames
    arguments = LAMBDA1, PAPER, [1.0, 1.42], 200, 3000
    curve = simulate(*arguments, precision=0.3)
    assert curve.converged.all() and curve.frames[0] == 1058 and curve.frames[1] > 355
    assert simulate(*arguments, precision=0.3, checkpoint=path) == curve


def test_a_scheme_for_one_number_of_users_runs_with_wide_limits():
    def twenty(rng, users, slots):
        assert users == 20
        return LAMBDA1.place(rng, users, slots)

    with pytest.warns(UserWarning, match="upper limits are wide"):
        assert simulate(Scheme(twenty), PAPER, 0.2, 100, 500).lost[0] > 0


@pytest.mark.parametrize(
    ("kernel", "call"),
    [
        ("irsa.simulation.running.batch.losses", lambda: simulate(LAMBDA1, PAPER, [1], 200, 50)),
        ("irsa.simulation.kernels.named.run_named", lambda: irsa.rare_plr(CUBIC, PAPER, [1])),
    ],
    ids=["scouts", "pilot"],
)
def test_ctrl_c_reaches_a_kernel_that_no_worker_runs(monkeypatch, kernel, call):
    module, name = kernel.rsplit(".", 1)
    real, stopped = getattr(import_module(module), name), threading.Event()

    def endless(*arguments):
        is_scout = name == "losses" and arguments[1].start >= 10**12
        is_pilot = name == "run_named" and len(arguments[3]) == 3  # its probes
        if (is_scout or is_pilot) and not stopped.is_set():
            assert threading.current_thread() is not threading.main_thread()
            signal.raise_signal(signal.SIGINT)
            while not arguments[-1][0]:
                time.sleep(0.01)
            stopped.set()
        return real(*arguments)

    monkeypatch.setattr(kernel, endless)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        call()
    signal.signal(signal.SIGINT, before)
    assert stopped.wait(60)
