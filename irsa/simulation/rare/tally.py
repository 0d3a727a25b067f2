"""Independent runs, and the confidence interval that their spread gives."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtrit

from irsa.base import Floats
from irsa.simulation.counts import TAIL

RESOLVED = 1e-12  # a loss below this is only bounded

NEGLIGIBLE = 0.2  # of the half-width that is asked for: a waterfall below that is only bounded
MINOR = 1 / 4  # of the width that is allowed: a part of the interval below that is left as it is
SLIGHT = 0.02  # of the loss: piles that add less are left as the runs found them
RARE = 0.1  # piles in a frame: where as much is lost, the runs meet piles by themselves


class Part(IntEnum):
    """What a run measures. The numbers name the streams of random numbers."""

    PILOT = 0
    SURVEY = 1
    FLOOR = 2
    SPLITTING = 3
    HEAVY = 4
    PILES = 5


class Run(NamedTuple):
    """What one run found, at each load."""

    loss: Floats
    grain: Floats  # what one more frame with such a stopping set would have added
    beyond: Floats  # an allowance for the loss that the run could not reach
    piled: Floats  # the part of the loss whose stopping sets have the sizes of piles


@dataclass
class Tally:
    """The runs for one part of the loss, at one load."""

    runs: list[list[float]] = field(default_factory=list)  # each has the fields of a Run

    def _column(self, name: str) -> Floats:
        if not self.runs:
            return np.zeros(2)  # two, so that the variance is 0 and not undefined
        return np.array(self.runs)[:, Run._fields.index(name)]

    @property
    def mean(self) -> float:
        """The estimate."""
        return float(self._column("loss").mean())

    @property
    def variance(self) -> float:
        """That of the estimate. Runs that agree exactly are still uncertain by a frame."""
        losses = self._column("loss")
        grain = self._column("grain").mean() / len(losses)
        return float(losses.var(ddof=1) / len(losses) + grain**2)

    @property
    def imagined(self) -> float:
        """What one more event would add: another frame, or another run like the highest."""
        losses = self._column("loss")
        another_frame = self._column("grain").mean()
        another_run = losses.max() - self.mean
        return float(max(another_frame, another_run) / len(losses))

    @property
    def beyond(self) -> float:
        """The allowance for what was not reached, with two standard errors of its own."""
        return self.at_most("beyond")

    def at_most(self, name: str) -> float:
        """The mean of a field of the runs, with two standard errors."""
        found = self._column(name)
        standard_error = found.std(ddof=1) / np.sqrt(len(found))
        return float(found.mean() + 2 * standard_error)

    def without_piles(self) -> "Tally":
        """The same runs, less their stopping sets of the sizes of piles."""
        runs = []
        for loss, grain, beyond, piled in self.runs:
            runs.append([max(loss - piled, 0.0), grain, beyond, 0.0])
        return Tally(runs)


@dataclass
class Piles:
    """The loss that is counted for piles, at one load."""

    tally: Tally = field(default_factory=Tally)
    each: float = 0.0  # the share of a frame's packets in one pile


def interval(*parts: Tally) -> tuple[float, float]:
    """The 95% limits of the parts' sum, without what lies `beyond` them.

    Runs are skewed, so the limits are quantiles of a gamma law, and the upper one imagines one more
    event, as Fay and Feuer (1997) do for weighted counts.
    """
    mean = sum(part.mean for part in parts)
    variance = sum(part.variance for part in parts)
    if variance == 0:
        return mean, mean
    # Student's allowance for few runs: the normal tail that lies beyond the t quantile.
    t_quantile = stdtrit(_degrees_of_freedom(parts, variance), TAIL)
    tail = float(ndtr(t_quantile))
    imagined = max(part.imagined for part in parts)
    low = _gamma_quantile(mean, variance, tail) if mean else 0.0
    high = _gamma_quantile(mean + imagined, variance, 1 - tail)
    return low, min(high, 1.0)


def _degrees_of_freedom(parts: tuple[Tally, ...], variance: float) -> float:
    """Those of a sum with this variance, by the Welch–Satterthwaite rule."""
    terms = []
    for part in parts:
        freedom = max(len(part.runs) - 1, 1)
        terms.append((part.variance / variance) ** 2 / freedom)
    return 1 / sum(terms)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    scale = variance / mean
    shape = mean / scale
    return float(gammaincinv(shape, level) * scale)


@dataclass
class Point:
    """All the runs at one load."""

    tallies: dict[Part, Tally] = field(default_factory=lambda: defaultdict(Tally))
    piles: Piles = field(default_factory=Piles)

    @property
    def large(self) -> Part:
        """What measures the large stopping sets. Each way can only miss some, so more is right."""
        split = self.tallies[Part.SPLITTING]
        heavy_low, _ = interval(self.tallies[Part.HEAVY])
        if heavy_low > split.mean + split.beyond:
            return Part.HEAVY
        return Part.SPLITTING

    @property
    def misses_piles(self) -> bool:
        """Whether the runs found clearly less loss from such sizes than was counted."""
        floor = self.tallies[Part.FLOOR]
        waterfall = self.tallies[self.large]
        measured = floor.mean + waterfall.mean
        if measured >= RARE * self.piles.each:
            return False
        missed = self.piles.tally.mean - floor.at_most("piled") - waterfall.at_most("piled")
        return missed > SLIGHT * measured

    def _parts(self) -> tuple[Tally, Tally, Tally]:
        """The floor, the waterfall and the piles. If counted, these replace what the runs found."""
        floor = self.tallies[Part.FLOOR]
        waterfall = self.tallies[self.large]
        if self.misses_piles:
            return floor.without_piles(), waterfall.without_piles(), self.piles.tally
        return floor, waterfall, Tally()

    def row(self) -> dict[str, float]:
        """The columns of `rare_plr`."""
        floor, waterfall, piles = self._parts()
        low, high = interval(floor, waterfall, piles)
        # The floor's allowance is for large stopping sets, so it counts only as far as none were
        # found.
        missed_above_border = max(floor.beyond - waterfall.mean - piles.mean, 0)
        missed_piles = max(self.piles.tally.beyond - waterfall.mean, 0)
        high += waterfall.beyond + missed_above_border + missed_piles
        if self.large == Part.HEAVY:  # the two may have met different stopping sets
            high += self.tallies[Part.SPLITTING].mean
        plr = min(floor.mean + waterfall.mean + piles.mean, 1.0)
        return {
            "plr": plr,
            "plr_low": min(low, plr),
            "plr_high": min(high, 1.0),
            "floor": floor.mean + piles.mean,
            "waterfall": waterfall.mean,
        }

    def negligible(self, precision: float) -> float:
        """The loss from large stopping sets that need only be bounded, beside this floor."""
        return max(NEGLIGIBLE * precision * self.row()["floor"], RESOLVED / 10)

    def need(self, precision: float) -> Part | None:
        """The part that needs more runs, or a deeper PILOT; None if nothing would help."""
        row = self.row()
        width = row["plr_high"] - row["plr_low"]
        allowed = 2 * precision * row["plr"]
        if width <= allowed or row["plr_high"] < RESOLVED:
            return None
        floor, waterfall, _ = self._parts()
        if waterfall.beyond > MINOR * allowed:
            return Part.PILOT
        low, high = interval(floor, waterfall)
        if high - low < MINOR * allowed:  # the rest is allowances, which more runs do not shrink
            return None
        return Part.FLOOR if floor.variance > waterfall.variance else self.large
