"""`monte_carlo`, with trials whose answers are known."""

import json
import multiprocessing
import shutil
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numba import njit
from scipy import stats

import irsa
from irsa import Curve, monte_carlo
from tests.common import AWKWARD_NAMES, LAMBDA3, PAPER, ROOT, covers
from tests.exact import exact_plr
from tests.trials import aloha, two_classes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STORED = ROOT / "tests" / "stored"


@njit(nogil=True)
def quartic(rng, users, slots):
    """x⁴ on the collision channel. Group 1 is a random 5%, and group 2 is in few frames."""
    slot = np.full((users, 4), -1)
    crowd = np.zeros(slots, np.int64)
    for user in range(users):
        for replica in range(4):
            chosen = int(rng.random() * slots)
            while chosen in slot[user]:
                chosen = int(rng.random() * slots)
            slot[user, replica] = chosen
            crowd[chosen] += 1
    lost, left = np.ones(users, np.bool_), users + 1
    while lost.sum() < left:
        left = lost.sum()
        for user in range(users):
            for place in slot[user]:
                if lost[user] and crowd[place] == 1:
                    lost[user] = False
                    for each in slot[user]:
                        crowd[each] -= 1
    level = rng.random(users)
    return lost, (level < 0.052) + (level < 0.002) * 1


@pytest.mark.slow
@pytest.mark.parametrize(("users", "frames"), [(33, 300), (38, 100), (46, 100)])
def test_the_intervals_cover_the_exact_loss_at_the_foot_and_in_small_groups(users, frames):
    truth = exact_plr(irsa.DegreeDistribution({4: 1}), 70, users)[-1]
    covered = {"all": [], 1: [], 2: []}
    for seed in range(200):
        curve = monte_carlo(quartic, [users / 70], 70, frames, seed=seed, workers=1)
        for part, each in ({"all": curve} | curve.groups).items():
            if part in covered:
                covered[part].append(each.plr_low[0] <= truth <= each.plr_high[0])
    assert all(np.mean(hits) >= 0.92 for hits in covered.values())  # 95%, less two errors


def test_a_group_that_is_seldom_there_is_judged_by_the_frames_that_it_is_in():
    def visitor(rng, users, slots):
        group = np.zeros(users, int)
        group[0] = rng.random() < 0.01
        return np.zeros(users, bool), group

    rare = monte_carlo(visitor, [1], 10, 5000).groups[1]
    visits = round(rare.share[0] * 10 * 5000)
    assert rare.plr_high[0] == pytest.approx(1 - 0.025 ** (1 / visits))  # Clopper–Pearson
    assert rare.throughput_low[0] < 0.001 < rare.throughput_high[0] and rare.frames[0] == 5000


def test_a_groups_throughput_covers_its_truth_where_its_size_is_the_only_chance():
    def sure(rng, users, slots):
        return np.zeros(users, bool), rng.random(users) < 0.05

    groups = [monte_carlo(sure, [1], 20, 300, seed=seed).groups[1] for seed in range(60)]
    assert np.mean([each.throughput_low <= 0.05 <= each.throughput_high for each in groups]) > 0.88


def test_the_papers_receiver_as_a_trial_agrees_with_simulate():
    def papers(rng, users, slots):
        user, slot = LAMBDA3.place(rng, users, slots)
        snr = rng.exponential(PAPER.snr, len(user))
        return irsa.receive(user, slot, snr, PAPER).decoded_at < 0

    run = {"loads": [1.0, 1.5, 1.8], "slots": 40, "arrivals": "poisson"}
    truth = irsa.simulate(LAMBDA3, PAPER, frames=100_000, max_iterations=None, **run)
    assert covers(monte_carlo(papers, frames=2000, **run), truth.plr)


@pytest.mark.parametrize(
    ("traffic", "truth"),
    [
        ({}, 1 - 0.9**1),
        ({"arrivals": "poisson"}, 1 - np.exp(-0.2)),
        ({"population": 4}, 1 - (1 - 0.5 / 10) ** 3),
    ],
)
def test_slotted_aloha_has_its_closed_form_under_each_law_of_arrivals(traffic, truth):
    assert covers(monte_carlo(aloha, [0.2], 10, 20_000, **traffic), truth)


def test_groups_add_up_to_the_whole_and_have_their_own_loss():
    curve = monte_carlo(two_classes, [1.0, 0.5], 20, 3000)
    users = curve.load * 20
    assert list(curve.groups) == [0, 3] and covers(curve.groups[0], 1 - 0.95 ** (users - 1))
    assert not curve.groups[3].lost.any() and curve.groups[3].share.tolist() == [0.1, 0.2]
    assert curve.groups[0].throughput + curve.groups[3].throughput == pytest.approx(
        curve.throughput
    )
    assert curve.groups[0].load.tolist() == [1.0, 0.5] and not curve.groups[0].groups


def test_the_seed_fixes_each_point_whatever_the_workers_and_the_other_loads():
    run = partial(monte_carlo, two_classes, slots=20, frames=1500, arrivals="poisson")
    curve = run([0.5, 1.0])
    with ThreadPoolExecutor(3) as pool:
        assert run([0.5, 1.0], executor=pool) == run([0.5, 1.0], workers=4) == curve
    assert run([1.0]).lost[0] == curve.lost[1] != run([1.0], seed=1).lost[0]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "uniform",
    [
        lambda rng: rng.spawn(2)[1].random(),
        lambda rng: stats.qmc.LatinHypercube(1, rng=rng).random(1).item(),
    ],
    ids=["by hand", "inside SciPy"],
)
def test_the_children_of_a_trials_generator_follow_the_frame(uniform):
    drawn = set()

    def trial(rng, users, slots):
        level = uniform(rng)
        drawn.add(level)
        return np.full(users, level < 0.3)

    one, three = (irsa.monte_carlo(trial, [1], 10, 2000, workers=count) for count in (1, 3))
    assert one == three and covers(one, 0.3)
    assert len(drawn) >= 2000


def test_a_stored_curve_of_version_3_opens_whole_and_its_seed_keeps_its_counts():
    stored = Curve.read_csv(STORED / "curve_v3_groups.csv")
    again = monte_carlo(two_classes, [1.0, 0.5], 20, 200, seed=7)
    pd.testing.assert_frame_equal(stored.to_frame(), again.to_frame())
    assert list(stored.groups) == [0, 3]


@pytest.mark.slow
def test_a_process_pool_gives_the_local_result():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert monte_carlo(two_classes, [1], 20, 300, executor=pool) == monte_carlo(
            two_classes, [1], 20, 300
        )


def test_only_a_trial_that_frees_the_lock_gets_every_core(monkeypatch):
    counts = []

    def pool_of(count):
        counts.append(count)
        return ThreadPoolExecutor(count)

    monkeypatch.setattr("irsa.simulation.running.workers.cores", lambda: 5)
    monkeypatch.setattr("irsa.simulation.running.workers.ThreadPoolExecutor", pool_of)
    compiled = njit(nogil=True)(lambda rng, users, slots: rng.random(users) < 0.5)
    for trial in aloha, compiled, partial(compiled):
        monte_carlo(trial, [1], 10, 10)
    assert counts == [1, 5, 5]


def test_precision_waits_for_every_group():
    def few(rng, users, slots):
        return rng.random(users) < 0.3, np.arange(users) == 0

    curve = monte_carlo(few, [1], 100, 10**5, precision=0.1)
    assert curve.groups[1].converged[0] and 700 < curve.frames[0] < 1400  # 1.96²·(7/3)/0.1² = 896


def test_scouts_find_a_stall_that_only_a_small_group_has():
    def brittle(rng, users, slots):
        small = np.arange(users) < 20
        stalls = small & (users > 420)
        return stalls | (rng.random(users) < 0.01), small

    groups = monte_carlo(brittle, [1, 4], 100, 100).groups
    assert groups[1].plr_high[0] < 0.02 < groups[1].plr_high[1] and groups[0].plr_high.max() < 0.02


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (lambda m: None, TypeError, "returned None for lost"),
        (lambda m: 3, TypeError, "returned 3 for lost; return lost, with a truth value"),
        (lambda m: np.zeros(m + 1, bool), ValueError, r"users=10 .* shape \(11,\), not \(10,\)"),
        (lambda m: np.zeros((m, 2), bool), ValueError, r"shape \(10, 2\)"),
        (lambda m: np.arange(m), ValueError, "returned 2 in lost"),
        (lambda m: np.full(m, np.nan), ValueError, "returned nan in lost"),
        (lambda m: ["no"] * m, TypeError, "lost of type"),
        (lambda m: ([0] * m, [0.5] * m), TypeError, "groups of type float64"),
        (lambda m: ([0] * m, 1), TypeError, "returned 1 for group"),
        (lambda m: ([0] * m, [-1] * m), ValueError, "group -1; give whole numbers from 0 to 99"),
        (lambda m: ([0] * m, [100] * m), ValueError, "group 100"),
        (lambda m: ([0] * m,) * 3, ValueError, "a tuple of 3"),
        (lambda m: 1 / 0, ZeroDivisionError, "Raised in trial 'mine', with users=10 and slots=10"),
    ],
)
def test_a_wrong_answer_is_named(answer, error, message):
    with pytest.raises(error, match=message):
        monte_carlo(lambda rng, users, slots: answer(users), [1], 10, name="mine")


@pytest.mark.parametrize("trial", [LAMBDA3, irsa.Scheme(LAMBDA3.place), "aloha"])
def test_what_is_no_trial_is_refused(trial):
    with pytest.raises(TypeError, match=r"give a function trial\(rng, users, slots\)"):
        monte_carlo(trial, [1])


@pytest.mark.parametrize("kind", [list, tuple, pd.Series, partial(np.array, dtype=float)])
def test_truth_values_may_come_in_any_sequence(kind):
    given = monte_carlo(lambda *frame: kind(aloha(*frame).tolist()), [1], 2, 50, name="aloha")
    assert given == monte_carlo(aloha, [1], 2, 50)


@njit
def seeds_numbas_generator(rng, users, slots):
    np.random.seed(0)  # noqa: NPY002
    return np.random.random(users) < 0.2  # noqa: NPY002


def seeds_a_frame(rng, users, slots):
    frame = irsa.Frame.random(LAMBDA3, PAPER, users / slots, slots)
    return ~irsa.decode(frame, PAPER).decoded


@pytest.mark.parametrize(
    ("trial", "message"),
    [
        (lambda _, *frame: aloha(np.random.default_rng(), *frame), "another source than its rng"),
        (lambda _, *frame: aloha(np.random.default_rng(0), *frame), "repeats one frame"),
        (lambda _, users, n: np.random.RandomState(0).rand(users) < 0.2, "repeats one frame"),
        (lambda _, users, n: stats.bernoulli.rvs(0.2, size=users, random_state=0), "repeats one"),
        (seeds_numbas_generator, "repeats one frame"),
        (seeds_a_frame, "repeats one frame"),
    ],
)
def test_chance_from_another_generator_is_refused(trial, message):
    with pytest.raises(ValueError, match=message):
        monte_carlo(trial, [1], 50, 10)


def test_a_trial_with_no_chance_at_all_is_run():
    curve = monte_carlo(lambda _, users, slots: np.arange(users) >= slots, [1, 2], 50, 10)
    assert curve.plr.tolist() == [0, 0.5]


def test_a_trial_for_one_number_of_users_gets_limits_that_allow_for_any_stall():
    with pytest.warns(UserWarning, match="fails with .* users.*upper limits are wide"):
        curve = monte_carlo(lambda rng, *_: rng.random(50) < 0.01, [1], 50, 100)
    assert curve.plr_high[0] > 1 - 0.025 ** (1 / 100)


@pytest.mark.parametrize("fault", ["exception", "length", "groups", "interrupt"])
def test_a_fault_in_mid_run_loses_no_checkpoint(tmp_path, fault):
    path, broken, calls = tmp_path / "run.json", threading.Event(), iter(range(10**9))

    def flaky(rng, users, slots):
        lost, group = two_classes(rng, users, slots)
        if not (broken.is_set() and next(calls) == 4000):
            return lost, group
        if fault == "interrupt":
            signal.raise_signal(signal.SIGINT)
            return lost, group
        return lost if fault == "groups" else (lost[1:], {"length": group}[fault])

    run = partial(monte_carlo, flaky, [1.0], 20, 9000, precision=0.001)
    broken.set()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    expected = {"exception": KeyError, "interrupt": KeyboardInterrupt}.get(fault, ValueError)
    with pytest.raises(expected):
        run(checkpoint=path)
    signal.signal(signal.SIGINT, before)
    assert 1000 < json.loads(path.read_text())["counts"][0]["frames"] < 9000
    assert run(checkpoint=path) == run()


def defined(source, **names):
    """A trial as a notebook defines it."""
    exec(f"def trial(rng, users, slots): return rng.random(users) < {source}", names)
    return names["trial"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (defined("0.1 * 2"), defined("0.1 * 3")),
        (defined("(0.2 if cap else 0.3)", cap=None), defined("(0.2 if cap else 0.3)", cap=5)),
        (defined("len(on) / 9", on={1, 2}), defined("len(on) / 9", on={1, 2, 3})),
        (defined("law.mean()", law=stats.beta(1, 4)), defined("law.mean()", law=stats.uniform())),
        (njit(defined("level", level=0.1)), njit(defined("level", level=0.2))),
    ],
    ids=["number", "none", "set", "law", "compiled"],
)
def test_a_checkpoint_notices_an_edit_of_any_kind(tmp_path, before, after):
    run = partial(monte_carlo, loads=[1], slots=10, checkpoint=tmp_path / "run.json")
    run(before, frames=500)
    with pytest.raises(ValueError, match=r"another trial.*left untouched"):
        run(after, frames=900)
    assert run(before, frames=900) == run(before, frames=900, checkpoint=None)


def test_a_checkpoint_notices_an_edited_file_that_changes_one_frame_in_a_hundred(tmp_path):
    def trial(rng, users, slots):
        return np.full(users, rng.random() < chances[0])

    run = partial(monte_carlo, trial, [1], 2, checkpoint=tmp_path / "run.json")
    (tmp_path / "chance.txt").write_text("0.01")
    chances = np.loadtxt(tmp_path / "chance.txt", ndmin=1)
    run(frames=20_000)
    chances[0] = 0.02
    with pytest.raises(ValueError, match="another trial"):
        run(frames=30_000)


def test_an_edit_that_changes_no_outcome_resumes_after_a_short_replay(tmp_path):
    calls = []

    def reworded(rng, users, slots):
        calls.append(users)
        return aloha(rng, users, slots)

    run = partial(monte_carlo, loads=[1], slots=20, name="aloha", frames=40_000)
    first = run(aloha, checkpoint=tmp_path / "run.json")
    assert run(reworded, checkpoint=tmp_path / "run.json") == first
    assert 300 < len(calls) < 40_000 / 4


def test_the_two_runners_refuse_each_others_checkpoints(tmp_path):
    with pytest.raises(ValueError, match="was made by simulate"):
        monte_carlo(aloha, [1], checkpoint=shutil.copy(STORED / "checkpoint_v1.json", tmp_path))
    path = shutil.copy(STORED / "checkpoint_v4_groups.json", tmp_path)
    with pytest.raises(ValueError, match="was made by monte_carlo"):
        irsa.simulate(LAMBDA3, PAPER, [1], checkpoint=path)


@pytest.mark.parametrize("version", [4, 5])
def test_a_stored_checkpoint_resumes_with_its_groups_and_its_own_trial_only(tmp_path, version):
    path = shutil.copy(STORED / f"checkpoint_v{version}_groups.json", tmp_path)
    run = partial(monte_carlo, loads=[1.0, 0.5], slots=20, frames=300, seed=7, name="two_classes")
    with pytest.raises(ValueError, match="another trial"):
        run(lambda rng, users, slots: two_classes(rng, users, slots + 1), checkpoint=path)
    assert run(two_classes, checkpoint=path) == run(two_classes)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
@pytest.mark.parametrize("trial", [aloha, two_classes])
def test_a_curve_survives_a_file_and_a_table_with_its_groups(tmp_path, trial, name):
    curve = monte_carlo(trial, [1.0, 0.1], 20, 30, population=50, name=name)
    for each in curve, *curve.groups.values():
        each.to_csv(tmp_path / "curve.csv")
        for again in Curve.read_csv(tmp_path / "curve.csv"), Curve.from_frame(each.to_frame()):
            assert again == each and again.parameters == each.parameters
            assert again.groups == each.groups and again.caption.startswith(name)
    assert curve.to_csv().endswith(",3\n")


def test_a_simulated_curves_table_may_have_columns_called_trial_and_group():
    curve = irsa.simulate(LAMBDA3, PAPER, [1, 2], frames=5)
    assert Curve.from_frame(curve.to_frame().assign(trial=[1, 2], group=["a", "b"])) == curve


def test_the_rows_of_several_groups_without_the_whole_are_refused():
    rows = monte_carlo(two_classes, [1], 20, 30).to_frame()
    with pytest.raises(ValueError, match="lacks the rows of all the users"):
        Curve.from_frame(rows.dropna(subset="group"))


def test_the_plots_draw_each_group_with_its_label():
    curve = monte_carlo(two_classes, [0.5, 1], 20, 30)

    def labels(given, **line):
        return irsa.plot.plr(given, Figure().subplots(), **line).get_legend_handles_labels()[1]

    assert labels(curve) == labels(curve.to_frame()) == ["all users", "group 0", "group 3"]
    assert labels(curve.groups) == ["group 0", "group 3"]
    assert labels(curve, label="mine") == ["mine", "mine, group 0", "mine, group 3"]
    assert labels(curve.groups[3]) == ["two_classes, 20 slots, group 3"]
    assert labels([monte_carlo(aloha, [1], n, 5) for n in (5, 9)]) == ["5 slots", "9 slots"]
    *_, last = irsa.plot.throughput(curve, Figure().subplots()).lines
    assert last.get_ydata() == pytest.approx([0.1, 0.1])
