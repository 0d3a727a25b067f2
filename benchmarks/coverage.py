"""How often the 95% intervals cover the truth."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from scipy.stats import binomtest

import irsa
from benchmarks.speed import CHANNEL, COLLISION, DIST, Row

TRUTH_FRAMES = 1_000_000
RUNS = {10: 1000, 100: 1000, 1000: 500, 5000: 200}  # by their frames
CUBIC, QUARTIC = irsa.DegreeDistribution({3: 1}), irsa.DegreeDistribution({4: 1})
CASES: list[tuple[str, str, Any]] = [
    ("floor", "Λ1", (DIST, CHANNEL, 1.0, 200)),
    ("floor", "x³, collision", (CUBIC, COLLISION, 0.3, 200)),
    ("onset", "Λ1", (DIST, CHANNEL, 1.5, 200)),
    ("onset", "x⁴", (QUARTIC, CHANNEL, 1.2, 200)),
    ("onset", "x³", (CUBIC, CHANNEL, 1.45, 600)),
    ("onset", "x³, collision", (CUBIC, COLLISION, 0.66, 200)),
    ("waterfall", "Λ1", (DIST, CHANNEL, 1.7, 200)),
]


def share(hits: list[bool]) -> str:
    """How many are true, with the 95% interval of that share."""
    test = binomtest(sum(hits), len(hits))
    low, high = (100 * limit for limit in test.proportion_ci())
    return f"{test.statistic:.0%} ({low:.0f}–{high:.0f})"


def coverage() -> Iterator[Row]:
    """Runs whose interval covers the PLR of a million other frames (95% interval of the share)"""
    for region, name, system in CASES:
        run: Any = partial(irsa.simulate, *system, progress=False)
        truth = run(TRUTH_FRAMES).plr[0]
        case = f"{name}, G = {system[2]}, {system[3]} slots"
        row: Row = {"Region": region, "Case": case, "PLR": f"{truth:.1e}"}
        for frames, runs in RUNS.items():
            curves = (run(frames, seed=seed) for seed in range(1, runs + 1))
            hits = [bool(curve.plr_low[0] <= truth <= curve.plr_high[0]) for curve in curves]
            row[f"{frames} frames"] = share(hits)
        yield row
