"""The finite-length prediction and its designs, against simulation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import irsa
from benchmarks.speed import CHANNEL, Row, seconds
from irsa.simulation.readings import crossing

SEED, CASES, SLOTS_SIMULATED = 2017, 80, 8_000_000


def random_case(rng: np.random.Generator) -> tuple[irsa.DegreeDistribution, Any, int]:
    """A distribution, a channel and a frame length. Nothing was tuned on these."""
    degrees = [rng.choice([2, 2, 3]), *rng.choice(np.arange(4, 17), 2, replace=False), 3]
    weights = pd.Series(rng.dirichlet([4, 0.7, 0.7, 2]), degrees).groupby(level=0).sum()
    snr, capture = round(rng.uniform(14, 35)), round(rng.uniform(0, 6), 1)
    channels = [
        irsa.CaptureChannel(snr, capture),
        irsa.CaptureChannel(snr, capture),
        irsa.CaptureChannel(snr, -capture / 2),
        irsa.CaptureChannel(
            snr, capture, rng.choice(["nakagami 2", "rician 6 dB", "lognormal 5 dB"])
        ),
        irsa.CaptureChannel(snr, capture, max_colliders=int(rng.integers(2, 7))),
        irsa.CaptureChannel(snr, error_curve={capture - 2: 1, capture + 2: 0}),
        irsa.CollisionChannel(),
        irsa.CollisionChannel(int(rng.integers(2, 4))),
    ]
    slots = int(rng.choice([100, 150, 200, 500, 1000, 2000]))
    return irsa.DegreeDistribution(weights.to_dict()), channels[rng.integers(len(channels))], slots


def prediction() -> Iterator[Row]:
    """Prediction over uncapped simulation on 80 random cases, at the points good to ±20%"""
    rng, points, errors = np.random.default_rng(SEED), [], []
    for _ in range(CASES):
        dist, channel, slots = random_case(rng)
        loads = irsa.threshold(dist, channel, 0.2) * np.linspace(0.1, 1.2, 56)
        curve = irsa.simulate(dist, channel, loads, slots, SLOTS_SIMULATED // slots, None, SEED)
        plr = irsa.finite_length_plr(dist, channel, curve.load, slots)
        sure = curve.plr_high - curve.plr_low < 0.4 * curve.plr
        case = f"{dist.caption}; {channel.caption}; {slots} slots"
        points += [(plr[i] / curve.plr[i], curve.plr[i], case) for i in np.flatnonzero(sure)]
        if not np.isnan(load := curve.load_at(1e-2).value):
            errors.append((abs(crossing(curve.load, plr, 1e-2) - load), case))

    ratios, misses = np.array([point[0] for point in points]), np.array([e[0] for e in errors])
    found = {
        "points": len(ratios),
        "within a factor of 1.5": f"{np.mean(abs(np.log(ratios)) < np.log(1.5)):.1%}",
        "ratio: 5%, median and 95%": "{:.2f}, {:.2f}, {:.2f}".format(
            *np.percentile(ratios, [5, 50, 95])
        ),
        "least ratio": "{:.2f}, at a PLR of {:.0e}: {}".format(*min(points)),
        "greatest ratio": "{:.2f}, at a PLR of {:.0e}: {}".format(*max(points)),
        "load at PLR 0.01 within 0.02": f"{np.sum(misses < 0.02)} of {len(misses)} cases",
        "its median error": f"{np.median(misses):.3f}",
        "its greatest error": "{:.3f}: {}".format(*max(errors)),
    }
    yield from ({"Measure": name, "Value": value} for name, value in found.items())


def designs() -> Iterator[Row]:
    """Designs by formula for 200 slots on the paper's channel, simulated with a cap of 20"""
    goals = ("load", 1e-2, 1), ("load", 1e-4, 5), ("load", 1e-5, 15), ("throughput", 1e-2, 1)
    for goal, target, effort in goals:
        found: list[irsa.DegreeDistribution] = []

        def design(goal: str = goal, target: float = target, found: Any = found) -> None:
            found.append(irsa.optimize_frame(CHANNEL, 200, goal, target, method="formula"))

        taken, loads = seconds(design), np.arange(220, 340 if target > 1e-3 else 280) / 200
        curve = irsa.simulate(found[0], CHANNEL, loads, 200, effort * 200_000, progress=False)
        score = curve.peak() if goal == "throughput" else curve.load_at(target)
        name = "peak throughput" if goal == "throughput" else f"load at PLR {target:g}"
        yield {
            "Goal": name,
            "Score [95% interval]": f"{score:.3f}",
            "Λ(x)": found[0].caption,
            "Seconds": taken,
        }
