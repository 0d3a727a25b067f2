"""How often the 95% intervals cover the truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import binomtest

import irsa
from benchmarks.speed import CHANNEL, DIST, Row
from irsa.simulation.counts import Counts

FRAMES = 1_000_000
CASES: dict[str, Any] = {
    "Λ1": (DIST, CHANNEL, {"floor": 1.0, "first stalls": 1.5, "waterfall": 1.7}),
    "x³, collision": (
        irsa.DegreeDistribution({3: 1}),
        irsa.CollisionChannel(),
        {"rare losses": 0.3},
    ),
    "x⁴": (irsa.DegreeDistribution({4: 1}), CHANNEL, {"rare stalls": 1.2}),
}


def coverage() -> Iterator[Row]:
    """Intervals that cover the PLR of a million frames of 200 slots (95% interval of the share)"""
    for name, (dist, channel, loads) in CASES.items():
        users = [round(200 * load) for load in loads.values()]
        lost = irsa.frame_losses(dist, channel, list(loads.values()), 200, FRAMES)
        sent = np.tile(users, (FRAMES, 1))
        for index, (region, load) in enumerate(loads.items()):
            truth = lost[:, index].sum() / sent[:, index].sum()
            row: Row = {"Region": region, "Case": f"{name}, G = {load}", "PLR": f"{truth:.1e}"}
            for size in 10, 100, 1000, 5000:
                parts = [slice(i, i + size) for i in range(0, min(FRAMES, 1000 * size), size)]
                found = [Counts.per_load(sent[p], lost[p])[index].interval() for p in parts]
                test = binomtest(sum(bool(low <= truth <= high) for low, high in found), len(found))
                low, high = (100 * limit for limit in test.proportion_ci())
                row[f"{size} frames"] = f"{test.statistic:.0%} ({low:.0f}–{high:.0f})"
            yield row
