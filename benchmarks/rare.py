"""`rare_plr`: its speed against `simulate`, and the coverage of its intervals."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import irsa
from benchmarks.coverage import share
from benchmarks.speed import CHANNEL, COLLISION, Row, seconds

EVENTS = 96  # independent losses for a 95% interval of ±20%
SEEDS = 50


def regular(degree: int) -> irsa.DegreeDistribution:
    """x^d."""
    return irsa.DegreeDistribution({degree: 1})


def speed() -> Iterator[Row]:
    """A loss near 1e-8 to ±20% in 200 slots, on one thread: rare_plr against simulate"""
    # With the share of a frame that one event loses: a single user, or at least half the frame
    cases = {
        "floor: x⁵ at 19 dB, G = 0.7": (regular(5), irsa.CaptureChannel(19, 3), 0.7, 1 / 140),
        "waterfall: x⁶, G = 0.85": (regular(6), CHANNEL, 0.85, 0.5),
    }
    for name, (dist, channel, load, lost) in cases.items():
        measure: Any = partial(irsa.rare_plr, dist, channel, [load], workers=1, progress=False)
        simulate = partial(irsa.simulate, dist, channel, [load], 200, 50_000, None, workers=1)
        plr = measure().plr[0]
        simulate()
        frames = EVENTS * lost / plr
        turns = [(seconds(partial(measure, seed=k)), seconds(simulate) / 50_000) for k in (1, 2, 3)]
        taken, per_frame = np.median(turns, axis=0)
        yield {
            "Case": name,
            "PLR": f"{plr:.1e}",
            "Seconds": taken,
            "simulate would need": f"{frames * per_frame:,.0f}",
            "Ratio": f"{frames * per_frame / taken:,.0f}",
        }


def coverage() -> Iterator[Row]:
    """Seeds whose interval covers the mean of all 50, at a precision of 0.3 (95% interval)"""
    cases: dict[str, Any] = {
        "x⁴, 60 slots": (regular(4), CHANNEL, 60, {"floor": 0.4, "waterfall": 0.95}),
        "x⁷, collision, 100 slots": (regular(7), COLLISION, 100, {"far tail": 0.38}),
        "Λ1, 100 slots": (irsa.paper.distributions()["Λ1"], CHANNEL, 100, {"common floor": 0.9}),
    }
    for name, (dist, channel, slots, loads) in cases.items():
        run: Any = partial(irsa.rare_plr, dist, channel, loads.values(), slots, precision=0.3)
        tables = [run(seed=seed, progress=False) for seed in range(SEEDS)]
        truth = np.mean([table.plr for table in tables], axis=0)
        for at, (region, load) in enumerate(loads.items()):
            hits = [bool(t.plr_low[at] <= truth[at] <= t.plr_high[at]) for t in tables]
            case = f"{name}, G = {load}"
            yield {
                "Region": region,
                "Case": case,
                "PLR": f"{truth[at]:.1e}",
                "Covered": share(hits),
            }
