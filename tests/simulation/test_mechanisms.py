"""Steps whose removal would otherwise leave every answer plausible."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import irsa
from irsa import DegreeDistribution, optimize_frame, simulate
from irsa.design import frames
from irsa.design.problem import Problem
from irsa.model.settings import Settings
from irsa.simulation.running.job import Job
from irsa.simulation.running.workers import Workers
from irsa.study import build
from irsa.study.settings import Request
from tests.common import COLLISION, LAMBDA1, LAMBDA3, OURS, PAPER


@pytest.mark.slow
def test_the_search_evolves_past_every_design_that_it_starts_from():
    """Under a cap of 4 the formula is no guide, so only simulation can find the better design."""
    run = {"max_iterations": 4, "schedule": "parallel"}
    found = optimize_frame(COLLISION, 60, "load", 0.05, max_degree=8, frames=200_000, **run)
    problem = Problem(COLLISION, None, 8, 0.05)
    starts = frames.ranked(problem, Settings(60), "load", frames._baselines(problem, "load"))

    def load(dist):
        return simulate(dist, COLLISION, np.arange(20, 45) / 60, 60, 30_000, **run).load_at(0.05)

    assert found not in [dist for _, dist in starts]
    assert load(found).high > max(load(dist).value for _, dist in starts)


def test_the_final_of_the_search_overrules_a_formula_that_does_not_apply():
    """With one round nothing is cancelled, and the formula's favourite has too many replicas."""
    run = {"max_iterations": 1, "schedule": "parallel"}
    found = optimize_frame(COLLISION, 60, "throughput", min_degree=1, frames=30_000, **run)
    assert found.mean_degree < 1.2  # slotted ALOHA's 1/e is then the best


@pytest.mark.slow
def test_the_formula_designs_for_random_arrivals():
    loads, found = np.arange(80, 130) / 100, {}
    for arrivals in "fixed", "poisson":
        dist = optimize_frame(PAPER, 100, target_plr=1e-4, method="formula", arrivals=arrivals)
        users = np.arange(1, 200)
        lost = users * irsa.finite_length_plr(dist, PAPER, users / 100, 100)
        plr = stats.poisson.pmf(users, 100 * loads[:, None]) @ lost / (100 * loads)
        found[arrivals] = np.interp(np.log(1e-4), np.log(plr), loads)
    assert found["poisson"] > found["fixed"] + 0.002


def test_the_baselines_include_the_linear_program_with_room_for_a_frames_floor():
    baselines = frames._baselines(Problem(PAPER), "load")
    assert irsa.optimize(PAPER, target_plr=1e-3) in baselines and irsa.optimize(PAPER) in baselines


def test_leaving_the_workers_stops_the_batches_that_are_running():
    from irsa.simulation.running.batch import losses

    with Workers(Job(LAMBDA1, PAPER, Settings(10_000)), 1, None, False) as pool:
        pool._submit(losses, range(20_000), [30_000])  # a minute's work, all lost
        (future,) = pool.flying
        while not future.running():
            pass
    assert future.result()[1][-1, 0] == 0


def test_a_tie_among_very_weak_levels_is_still_captured():
    weak = stats.rv_discrete(values=([1, 3 * 10**7], [0.5, 0.5]))
    channel = irsa.CaptureChannel(3 + 10 * np.log10(weak.mean()), 3, weak)  # level 1 just reaches
    assert simulate(DegreeDistribution({1: 1}), channel, 0.1, 10, 200).lost[0] == 0


def test_a_librarys_version_is_part_of_a_notebooks_recipe(tmp_path, monkeypatch):
    first = build.Stage(OURS[0], Request(), tmp_path)
    before = first._recipe({})
    monkeypatch.setattr(build, "_libraries", lambda: ["another"])
    assert first._recipe({}) != before


def test_the_pictures_draw_what_they_are_named_for():
    curve = simulate(LAMBDA3, PAPER, [1, 2], frames=50)
    for given in curve, curve.to_frame()[["load", "plr", "plr_low", "plr_high"]]:
        (line,) = irsa.plot.throughput(given, Figure().subplots()).lines
        assert line.get_ydata() == pytest.approx(curve.throughput)

    slots, users, *_ = irsa.plot.exit_chart(LAMBDA3, PAPER, 1.5, Figure().subplots()).lines
    q, p = irsa.density_evolution(LAMBDA3, PAPER, 1.5, 5)
    assert np.interp(q, *slots.get_data()) == pytest.approx(p, abs=1e-3)
    assert np.interp(q[1:], *users.get_data()) == pytest.approx(p[:-1], abs=1e-3)
