from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import irsa
from irsa import DegreeDistribution, optimize, optimize_frame, threshold
from irsa.analysis.slot import update_of
from irsa.design.formula import Formula
from irsa.design.problem import Problem
from irsa.model.limits import UnreachableTargetError
from irsa.model.settings import Settings
from tests.common import COLLISION, LAMBDA1, NEWER, PAPER, RECEIVERS
from tests.exact import exact_plr


@pytest.mark.parametrize("name", irsa.paper.distributions())
def test_both_methods_meet_the_constraints_and_agree_on_table_1(name):
    row = irsa.paper.table1().loc[name]
    channel = COLLISION if row.designed_for == "collision" else PAPER
    program = optimize(channel, row.mean_degree)
    evolved = optimize(channel, row.mean_degree, method="differential-evolution", seed=5)
    for dist in program, evolved:
        assert dist.mean_degree == pytest.approx(row.mean_degree, abs=1e-12)
        assert sum(dist.probabilities.values()) == pytest.approx(1, abs=1e-12)
        assert set(dist.probabilities) <= set(range(2, 17))
    assert -1e-4 < threshold(program, channel) - threshold(evolved, channel) < 0.002


@pytest.mark.parametrize(
    "name", ["paper", "below 0 dB", "nakagami", "residual", "two packets", "limited", "error curve"]
)
def test_the_optimum_matches_an_exhaustive_search_on_three_degrees(name):
    channel = (RECEIVERS | NEWER)[name]
    family = (
        DegreeDistribution({2: 0.3 + a, 3: 0.7 - 2 * a, 4: a}) for a in np.linspace(0, 0.35, 15)
    )
    best = max(threshold(dist, channel) for dist in family)
    found = threshold(optimize(channel, mean_degree=2.7, max_degree=4), channel)
    assert best - 1e-3 < found < 1.02 * best


def test_a_free_mean_degree_is_no_worse_than_any_fixed_one():
    free = threshold(optimize(PAPER), PAPER)
    assert all(
        free >= threshold(optimize(PAPER, mean), PAPER) - 1e-5 for mean in (2, 3, 3.7, 4, 16)
    )


def best_load(channel, target, **options):
    try:
        return threshold(optimize(channel, target_plr=target, **options), channel, target)
    except UnreachableTargetError:
        return 0.0


def test_a_low_target_is_met_with_a_few_users_of_low_degree():
    by_hand = DegreeDistribution({2: 0.0047, 3: 0.9239, 16: 0.0714})
    assert best_load(PAPER, 1e-5) >= threshold(by_hand, PAPER, 1e-5) > 1.687


TARGETS = [1e-1, 1e-3, 1e-5, 1e-8, 1e-12]
ENDLESS = ["paper", "noisy", "nakagami", "collision", "two packets", "limited", "error curve"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "name", ["paper", *(pytest.param(n, marks=pytest.mark.slow) for n in ENDLESS[1:])]
)
@pytest.mark.parametrize("target", TARGETS)
def test_more_freedom_never_gives_a_lower_threshold(name, target):
    channel = (RECEIVERS | NEWER)[name]
    ever_freer = [
        {"min_degree": 3, "mean_degree": 7.5},
        {"min_degree": 3},
        {},
        {"max_degree": 64},
        {"max_degree": 200},
        {"max_degree": 1000, "min_degree": 1},
    ]
    loads = np.array([best_load(channel, target, **options) for options in ever_freer])
    assert loads[-1] > 0 and np.all(loads[1:] >= loads[:-1] * (1 - 1e-4))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("residual", "target"), [(0.01, 1e-6), (1e-4, 1e-12), (0.3, 1e-2)])
def test_more_degrees_never_do_worse_with_a_residual(residual, target):
    channel = irsa.CaptureChannel(residual=residual)
    few, many = (best_load(channel, target, max_degree=most) for most in (8, 64))
    assert many >= few * (1 - 1e-4) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", [*ENDLESS, "residual"])
def test_differential_evolution_never_wins(name):
    channel = (RECEIVERS | NEWER)[name]
    for target in TARGETS[::2]:
        evolved = best_load(channel, target, method="differential-evolution")
        assert best_load(channel, target) >= evolved * (1 - 1e-4) > 0


def test_a_failure_of_the_solver_is_not_taken_for_an_answer(monkeypatch):
    failure = SimpleNamespace(success=False, message="unbounded")
    monkeypatch.setattr("irsa.design.program.milp", lambda *_, **__: failure)
    with pytest.raises(RuntimeError, match=r"unbounded.*differential-evolution"):
        optimize(PAPER)


@pytest.mark.parametrize(
    "channel",
    [
        irsa.CaptureChannel(25, 10),
        pytest.param(irsa.CaptureChannel(residual=1e-3), marks=pytest.mark.slow),
    ],
)
def test_a_flat_optimum_does_not_follow_the_processors_last_digit(channel, monkeypatch):
    rng = np.random.default_rng(0)

    def on_another_processor(*crowd):
        failure = update_of(channel)(*crowd)
        last_digit = np.spacing(failure)
        return failure + last_digit * rng.integers(-2, 3, np.shape(failure))

    here = optimize(channel).probabilities
    monkeypatch.setattr("irsa.design.program.update_of", lambda _: on_another_processor)
    for _ in range(3):
        assert dict(optimize(channel).probabilities) == pytest.approx(dict(here), abs=1e-7)


def test_an_unreachable_mean_degree_is_refused():
    with pytest.raises(ValueError, match="mean_degree=20 is out of reach with max_degree=16"):
        optimize(PAPER, mean_degree=20)


def test_an_unreachable_target_is_refused():
    with pytest.raises(ValueError, match="no load meets"):
        optimize(irsa.CaptureChannel(5, 3), mean_degree=3)
    with pytest.raises(ValueError, match="no load meets"):
        optimize_frame(irsa.CaptureChannel(-5, 3), 20, frames=3000)


def test_a_misspelt_method_or_goal_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean linear-program"):
        optimize(PAPER, method="linear_program")
    with pytest.raises(ValueError, match="did you mean throughput"):
        optimize_frame(PAPER, 50, goal="thruput")


@pytest.mark.parametrize("goal", ["load", "throughput"])
def test_a_short_search_beats_the_asymptotic_design_on_fresh_frames(goal):
    found = optimize_frame(PAPER, 50, goal, frames=100_000)
    curves = (irsa.simulate(d, PAPER, np.arange(40, 85) / 50, 50, 30_000) for d in (found, LAMBDA1))
    ours, theirs = (c.load_at(1e-2) if goal == "load" else c.peak() for c in curves)
    assert ours.low > theirs.high


def test_the_seed_fixes_the_search_whatever_the_workers():
    one, three = (optimize_frame(PAPER, 10, "throughput", frames=5000, workers=w) for w in (1, 3))
    assert one == three and one.max_degree <= 10


@pytest.mark.parametrize("method", ["linear-program", "differential-evolution"])
def test_degree_one_wins_at_a_low_capture_threshold(method):
    channel = irsa.CaptureChannel(20, 0)
    found = [optimize(channel, max_degree=3, min_degree=least, method=method) for least in (2, 1)]
    assert [threshold(dist, channel) for dist in found] == pytest.approx([2.885, 2.990], abs=0.002)
    assert min(optimize(channel, min_degree=3, method=method, max_degree=6).probabilities) == 3


def test_degrees_that_leave_no_choice_are_refused():
    with pytest.raises(ValueError, match="max_degree=3 is below min_degree=4"):
        optimize(PAPER, max_degree=3, min_degree=4)
    with pytest.warns(UserWarning, match="seed=3 is unused"):
        optimize(PAPER, 3, seed=3)


def test_a_search_too_short_for_its_target_says_so_and_still_beats_regular_degrees():
    with pytest.warns(UserWarning, match="cannot resolve target_plr=0.0001"):
        found = optimize_frame(PAPER, 200, target_plr=1e-4, frames=20_000)
    ours, cubic = (
        irsa.simulate(d, PAPER, [1.34], frames=60_000) for d in (found, DegreeDistribution({3: 1}))
    )
    assert ours.plr[0] < cubic.plr[0] and ours.plr_low[0] < 1e-4


def test_the_search_serves_a_channel_that_has_no_analysis():
    channel = irsa.CaptureChannel(30, 3, shadowing="lognormal 4 dB")
    found = optimize_frame(channel, 40, "throughput", max_degree=8, frames=30_000)
    baselines = [DegreeDistribution({degree: 1}) for degree in (2, 3, 4)]
    ours, *theirs = (
        irsa.simulate(d, channel, np.arange(40, 90) / 40, 40, 4000).peak()
        for d in (found, *baselines)
    )
    assert ours.high > max(peak.value for peak in theirs)


def test_the_formula_designs_without_a_search(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("irsa.design.search.simulate", None)
        found = optimize_frame(PAPER, 200, method="formula")
    assert (
        irsa.simulate(found, PAPER, np.arange(150, 158) / 100, frames=40_000).load_at(1e-2).high
        > 1.535
    )


@pytest.mark.parametrize(
    ("channel", "slots", "target"),
    [(COLLISION, 100, 1e-3), (irsa.CaptureChannel(10, 3), 500, 1e-2), (NEWER["limited"], 60, 1e-6)],
)
def test_the_formula_never_falls_below_its_baselines(channel, slots, target):
    def load(dist):
        loads = np.linspace(0.01, 3.5, 700)
        return loads[irsa.finite_length_plr(dist, channel, loads, slots) <= target].max(initial=0)

    baselines = [DegreeDistribution({d: 1}) for d in range(2, 7)] + [
        optimize(channel, target_plr=target)
    ]
    found = optimize_frame(channel, slots, target_plr=target, method="formula")
    assert load(found) >= max(map(load, baselines)) > 0


def test_the_formula_names_what_it_cannot_use():
    with pytest.warns(UserWarning, match=r"unused: frames=10"):
        optimize_frame(PAPER, 60, max_degree=3, method="formula", frames=10)
    with pytest.raises(ValueError, match="no load meets"):
        optimize_frame(irsa.CaptureChannel(-5, 3), 20, method="formula")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{"method": "formula"}, {"frames": 2000}])
def test_a_design_does_not_exploit_the_degrees_that_the_formula_leaves_out(options):
    found = optimize_frame(COLLISION, 30, target_plr=1e-6, max_degree=30, **options)

    def most_users(dist):
        return np.sum(exact_plr(dist, 30, 10) <= 1e-6)

    regular = [DegreeDistribution({degree: 1}) for degree in range(2, 31)]
    assert most_users(found) >= max(map(most_users, regular)) > 1


@pytest.mark.filterwarnings("error::UserWarning")
def test_degrees_that_the_formula_does_not_cover_are_measured():
    found = optimize_frame(COLLISION, 30, min_degree=24, max_degree=26, method="formula")
    served = [np.sum(exact_plr(d, 30, 5) <= 1e-2) for d in (found, DegreeDistribution({24: 1}))]
    assert min(found.probabilities) >= 24 and served[0] >= served[1] > 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_design_for_a_short_frame_serves_as_many_as_the_best_regular_one():
    found = optimize_frame(COLLISION, 32, target_plr=1e-4, method="formula")
    assert np.sum(exact_plr(found, 32, 12) <= 1e-4) >= 10


@pytest.mark.parametrize(
    ("slots", "receiver"),
    [
        pytest.param(10_000, {"frames": 3000}, marks=pytest.mark.slow),
        (100, {"frames": 20_000, "max_iterations": 3, "schedule": "parallel"}),
    ],
)
def test_a_design_holds_under_a_cap_that_binds(slots, receiver):
    with pytest.warns(UserWarning, match="binds, so the search takes over"):
        capped = optimize_frame(PAPER, slots, method="formula", **receiver)
    free = optimize_frame(PAPER, slots, method="formula", max_iterations=None)
    loads = np.arange(20, 90) / 100 if slots == 100 else np.arange(174, 184) / 100
    options = receiver | {"frames": 400_000 // slots}
    ours, theirs = (irsa.simulate(d, PAPER, loads, slots, **options) for d in (capped, free))
    assert ours.load_at(1e-2).value > theirs.load_at(1e-2).value


def test_a_search_that_cannot_see_its_target_and_has_no_formula_is_refused():
    with pytest.raises(ValueError, match=r"cannot resolve target_plr=1e-05; give about frames="):
        optimize_frame(RECEIVERS["residual"], 100, target_plr=1e-5, frames=2000, max_degree=5)


@pytest.mark.parametrize("traffic", [{"arrivals": "poisson"}, {"population": 50}])
def test_a_design_allows_for_the_rare_crowded_frame(traffic, monkeypatch):
    problem, settings = Problem(COLLISION, target_plr=1e-6), Settings(60, **traffic)
    formula = Formula(problem, settings, "load", np.array([6.0]))
    users = np.arange(1, 41)
    lost = users * exact_plr(DegreeDistribution({6: 1}), 60, 40)

    def exact(load):
        law = stats.binom(50, load * 60 / 50) if settings.population else stats.poisson(load * 60)
        return law.pmf(users) @ lost / law.mean()

    assert 0.2e-6 < exact(formula.score(np.ones(1)).load) < 1e-6
    monkeypatch.setattr("irsa.design.formula.CAUTION", 1)
    assert exact(formula.score(np.ones(1)).load) == pytest.approx(1e-6, rel=0.25)
