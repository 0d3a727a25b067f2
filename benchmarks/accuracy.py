"""The finite-length prediction and its designs, against measurement."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import irsa
from benchmarks.cases import SHORT, Case, random_case, random_channel
from benchmarks.speed import CHANNEL, Row
from irsa.analysis.finite.loss_curve import formula_plr
from irsa.base.checks import unwarned
from irsa.design import sizing
from irsa.model.limits import UnreachableTargetError
from irsa.model.settings import Settings
from irsa.simulation import readings
from irsa.simulation.rare import rounds

SEED = 2026  # nothing was tuned on its cases
LENGTHS = [*SHORT * 10, 3000, 10_000, 100_000]
TARGETS = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]
DESIGNS = 24
LOWEST = 1e-10
EFFORT = 5e8  # less than the usual for each system, so that there is time for many


def _compared(case: Case, loads: Any) -> pd.DataFrame:
    effort = EFFORT if case.slots in SHORT else 5 * EFFORT
    with unwarned(), patch.object(rounds, "EFFORT", effort):
        table = irsa.rare_plr(case.dist, case.channel, loads, case.slots, precision=0.6, seed=SEED)
    loads = table.load.to_numpy()
    table["predicted"], table["fails"] = formula_plr(case.dist, case.channel, loads, case.slots)
    return table.assign(ratio=table.predicted / table.plr, case=str(case), slots=case.slots)


def _designs() -> Iterator[pd.DataFrame]:
    """Curves of designs by formula on random channels. One row is 1% below the design's load."""
    for index in range(DESIGNS):
        rng = np.random.default_rng([SEED, 1, index])
        channel, slots = random_channel(rng), int(rng.choice(SHORT[:-1]))
        target = TARGETS[index % len(TARGETS)]
        with suppress(UnreachableTargetError), unwarned():
            dist = irsa.optimize_frame(
                channel, slots, target_plr=target, method="formula", max_iterations=None
            )
            case = Case(dist, channel, slots)
            with patch.object(sizing, "MOST_REPLICAS", 0):  # so by the prediction alone
                users = sizing.most_users(dist, channel, Settings(slots), target)
            promised = max(np.floor(0.99 * users), 1) / slots
            table = _compared(case, np.unique(np.r_[case.loads(), promised]))
            yield table.assign(excess=(table.plr / target).where(table.load == promised))


def _summary(name: str, points: pd.DataFrame) -> Row:
    sure = points[~points.fails]
    return {
        "Systems": name,
        "Points": len(points),
        "Measured instead": f"{1 - len(sure) / len(points):.0%}",
        "Of the rest, within a factor of 2": f"{sure.ratio.between(0.5, 2).mean():.1%}",
        "Least ratio": sure.ratio.min(),
        "Median": sure.ratio.median(),
        "Greatest": sure.ratio.max(),
    }


def prediction() -> Iterator[Row]:
    """Prediction over rare_plr on random systems, at losses above 1e-10 that are known to ±60%"""
    rngs = (np.random.default_rng([SEED, 0, index]) for index in range(len(LENGTHS)))
    cases = map(random_case, rngs, LENGTHS)
    drawn = pd.concat(_compared(case, case.loads()) for case in cases)
    designed = pd.concat(_designs())
    points = pd.concat([drawn, designed], keys=["drawn", "designed"])
    points = points[(points.plr > LOWEST) & (points.plr_high - points.plr_low < 1.2 * points.plr)]
    is_tail = (points.waterfall > points.floor) & (points.plr < 1e-4)
    groups = {
        "all": points,
        "30 or 50 slots": points[points.slots <= 50],
        "100 to 1,000 slots": points[points.slots.between(100, 1000)],
        "3,000 to 100,000 slots": points[points.slots > 1000],
        "the optimiser's designs": points.loc[["designed"]],
        "in the waterfall, below 10⁻⁴": points[is_tail],
    }
    yield from (_summary(name, group) for name, group in groups.items())
    print(
        f"By the formula alone, {points.ratio.between(0.5, 2).mean():.1%} are within a factor of 2."
    )
    excess = designed.excess.dropna()
    print(f"1% below their load, {len(excess)} designs lose at most {excess.max():.2f} targets.\n")


def _by_simulation(dist: irsa.DegreeDistribution, goal: str, target: float) -> readings.Reading:
    """With a cap of 20, and enough frames to lose some thousands of packets."""
    frames = int(np.clip(30 / target, 400_000, 3_000_000))
    loads = np.arange(230, 340 if target > 1e-3 else 280) / 200
    curve = irsa.simulate(dist, CHANNEL, loads, 200, frames, progress=False)
    return curve.peak() if goal == "throughput" else curve.load_at(target)


def designs() -> Iterator[Row]:
    """Designs by formula for 200 slots on the paper's channel, simulated with a cap of 20"""
    for goal, target in ("load", 1e-2), ("load", 1e-4), ("load", 1e-5), ("throughput", 1e-2):
        dist = irsa.optimize_frame(CHANNEL, 200, goal, target, method="formula")
        yield {
            "Goal": "peak throughput" if goal == "throughput" else f"load at PLR {target:g}",
            "Score [95% interval]": f"{_by_simulation(dist, goal, target):.3f}",
            "Λ(x)": dist.caption,
        }


def _predicted_load(dist: irsa.DegreeDistribution, target: float) -> float:
    loads = np.arange(1, 400) / 200
    return loads[irsa.finite_length_plr(dist, CHANNEL, loads, 200) <= target].max(initial=0)


def _programs(target: float) -> Iterator[irsa.DegreeDistribution]:
    """The linear program as an engineer would use it: over its target, degrees and mean degree."""
    free = [(share, None, 2) for share in np.geomspace(1, 0.01, 40)]
    bound = [
        (share, mean, least)
        for share in (1, 0.3, 0.1, 0.01)
        for least in range(2, 7)
        for mean in (None, *np.arange(least + 0.25, 7.1, 0.25))
    ]
    for share, mean, least in free + bound:
        with suppress(UnreachableTargetError):
            yield irsa.optimize(CHANNEL, mean, target_plr=share * target, min_degree=least)


def low_targets() -> Iterator[Row]:
    """The load at low targets in 200 slots on the paper's channel, measured by rare_plr"""
    for target in 1e-6, 1e-9:
        score = partial(_predicted_load, target=target)
        candidates = {
            "by formula": irsa.optimize_frame(CHANNEL, 200, target_plr=target, method="formula"),
            "best regular": max((irsa.DegreeDistribution({d: 1}) for d in range(2, 17)), key=score),
            "best linear program": max(_programs(target), key=score),
        }
        for name, dist in candidates.items():
            loads = score(dist) + np.arange(-6, 5) / 200
            table = irsa.rare_plr(dist, CHANNEL, loads, precision=0.3)
            reading = readings.load_at(table, table.attrs["parameters"], target)
            yield {
                "Target": f"{target:g}",
                "Design": name,
                "Measured load [95% interval]": f"{reading:.3f}",
                "Predicted": f"{score(dist):.3f}",
                "Λ(x)": dist.caption,
            }
