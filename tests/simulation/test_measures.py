"""Named values that a trial returns beside its losses."""

import json
import re
import shutil
from collections import Counter, namedtuple
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numba
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import irsa
from irsa import Curve, monte_carlo
from irsa.study.folder import Folder
from tests.common import AWKWARD_NAMES, ROOT
from tests.trials import waiting

RUN = {"loads": [0.2, 0.05], "slots": 20, "frames": 300, "group_names": ["near", "far"]}


@pytest.fixture(scope="module")
def curve():
    return monte_carlo(waiting, **RUN)


@pytest.mark.parametrize("frames", [10, 100])
def test_the_intervals_cover_the_exact_means(frames):
    # Four users in 20 slots
    exact = {
        "delay": 9.6,
        "Energy, mJ": 5.5,
        "frame_error": 1 - 19 * 18 * 17 / 20**3,
        "idle": 20 * 0.95**4,
    }
    covered, widths = Counter(), []
    for seed in range(200):
        curve = monte_carlo(waiting, [0.2], 20, frames, seed=seed)
        far = curve.groups[1].measures["Energy, mJ"]
        covered["far"] += far.low[0] <= 10 <= far.high[0]
        widths.append(far.high[0] - far.low[0])
        for name, truth in exact.items():
            covered[name] += curve.measures[name].low[0] <= truth <= curve.measures[name].high[0]
    assert min(covered.values()) >= 181  # 95% of 200, less three standard errors
    if frames == 100:  # and they are not much wider than a known variance allows
        assert np.mean(widths) < 1.5 * 2 * 1.96 * 10 / np.sqrt(2 * frames)


def test_the_mean_is_over_the_values_that_apply_and_extra_frames_do_not_count():
    def trial(rng, users, slots):
        return {"lost": rng.random(users) < 0.01, "users": users, "never": np.nan}

    curve = monte_carlo(trial, [1, 2], 100, 50)
    assert curve.measures["users"].to_numpy().tolist() == [[1, 100, 100, 100], [2, 200, 200, 200]]
    assert curve.measures["never"].drop(columns="load").isna().all(axis=None)


def test_they_do_not_depend_on_batches_workers_or_processes(curve, monkeypatch):
    monkeypatch.setattr("irsa.simulation.running.workers.THREAD_BATCH", 30_000)
    assert monte_carlo(waiting, **RUN, workers=3) == curve
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert monte_carlo(waiting, **RUN, executor=pool) == curve


def test_a_compiled_trial_returns_them_in_a_named_tuple():
    Answer = namedtuple("Answer", "lost draw frame_error")

    def trial(rng, users, slots):
        draw = rng.random(users)
        return Answer(draw < 0.1, draw, (draw < 0.1).any())

    compiled = monte_carlo(numba.njit(nogil=True)(trial), [1], 5, 500)
    assert compiled == monte_carlo(trial, [1], 5, 500)
    assert list(compiled.measures) == ["draw", "frame_error"]


def test_they_survive_tables_and_files(curve, tmp_path):
    curve.to_csv(tmp_path / "c.csv")
    assert Curve.read_csv(tmp_path / "c.csv") == Curve.from_frame(curve.to_frame()) == curve
    curve.to_frame().assign(format_version=4).to_csv(
        tmp_path / "c.csv", sep=";", decimal=",", index=False
    )
    assert Curve.read_csv(tmp_path / "c.csv") == curve
    Folder(tmp_path).write("c.csv", curve.to_frame())
    far = Curve.from_frame(Folder(tmp_path).read("c.csv")).groups[1]
    assert far.parameters["group_name"] == "far"
    pd.testing.assert_frame_equal(far.measures["delay"], curve.groups[1].measures["delay"])


def test_the_stored_samples_open_whole_and_resume(curve, tmp_path):
    assert (
        Curve.read_csv(ROOT / "tests/stored/curve_v4_measures.csv").measures.keys()
        == curve.measures.keys()
    )
    stored = Curve.read_csv(ROOT / "tests/stored/curve_v4_measures.csv")
    pd.testing.assert_frame_equal(
        stored.groups[1].measures["delay"], curve.groups[1].measures["delay"]
    )
    path = shutil.copy(ROOT / "tests/stored/checkpoint_v5_measures.json", tmp_path)
    assert monte_carlo(waiting, **RUN, checkpoint=path) == curve


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_the_names_of_groups_and_measures_stay_text(name, tmp_path):
    def trial(rng, users, slots):
        return {"lost": rng.random(users) < 0.5, "group": np.arange(users) % 2, name: 1.5}

    curve = monte_carlo(trial, [1], 4, 5, group_names=[name])
    assert not re.search(r'(^|,)"?[=+@]', curve.to_csv(tmp_path / "c.csv"), re.MULTILINE)
    again = Curve.read_csv(tmp_path / "c.csv")
    assert list(again.measures) == [name] and again.groups[0].parameters["group_name"] == name
    labels = irsa.plot.plr(again, Figure().subplots()).get_legend_handles_labels()[1]
    assert [label.replace(r"\$", "$").strip() for label in labels] == ["all users", name, "group 1"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.zeros(4), r"delay \(one number\), and then lost, delay;"),
        (np.zeros(3), r"delay of shape \(3,\)"),
        ("long", "'long' for delay; give numbers"),
        (None, "None for delay"),
        (np.inf, "inf in delay"),
        (KeyboardInterrupt, None),
    ],
    ids=str,
)
def test_a_measure_that_goes_wrong_is_named_and_the_frames_done_are_kept(
    value, cause, tmp_path, monkeypatch
):
    monkeypatch.setattr("irsa.simulation.running.workers.THREAD_BATCH", 10_000)

    def trial(rng, users, slots, rarely=0.5):
        delay = rng.random()
        if delay > 0.999 and rarely is KeyboardInterrupt:
            raise rarely
        return {"lost": rng.random(users) < 0.5, "delay": rarely if delay > 0.999 else delay}

    run = partial(monte_carlo, loads=[1], slots=4, frames=5000, name="mine")
    with pytest.raises((TypeError, ValueError, KeyboardInterrupt), match=cause):
        run(partial(trial, rarely=value), checkpoint=tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text())["counts"][0]["frames"] > 0
    assert run(trial, checkpoint=tmp_path / "c.json") == run(trial)


def test_a_checkpoint_notices_an_edit_to_a_measure_alone(tmp_path):
    def trial(rng, users, slots, unit=1):
        return {"lost": rng.random(users) < 0.5, "delay": unit * rng.random()}

    run = partial(monte_carlo, loads=[1], slots=4, name="mine", checkpoint=tmp_path / "c.json")
    run(trial, frames=200)
    with pytest.raises(ValueError, match="another trial"):
        run(partial(trial, unit=2), frames=400)
