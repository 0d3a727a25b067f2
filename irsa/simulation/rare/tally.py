"""Independent runs, and the confidence interval that their spread gives."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtrit

from irsa.model.checks import Floats

RESOLVED = 1e-12  # a loss below this is only bounded


class Part(IntEnum):
    """What a run measures. The numbers name the streams of random numbers."""

    PILOT = 0
    SURVEY = 1
    FLOOR = 2
    SPLITTING = 3
    HEAVY = 4


class Run(NamedTuple):
    """What one run found, at each load."""

    loss: Floats
    grain: Floats  # what one more frame with such a stall would have added
    beyond: Floats  # an allowance for the loss that the run could not reach


@dataclass
class Tally:
    """The runs for one part of the loss, at one load."""

    runs: list[list[float]] = field(default_factory=list)

    def _column(self, name: str) -> Floats:
        return np.array(self.runs or np.zeros((2, 3)))[:, Run._fields.index(name)]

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
        return float(max(self._column("grain").mean(), losses.max() - self.mean) / len(losses))

    @property
    def beyond(self) -> float:
        """The allowance for what was not reached, with two standard errors of its own."""
        found = self._column("beyond")
        return float(found.mean() + 2 * found.std(ddof=1) / np.sqrt(len(found)))


def interval(*parts: Tally) -> tuple[float, float]:
    """The 95% limits of the parts' sum, without what lies `beyond` them.

    Runs are skewed, so the limits are quantiles of a gamma law, and the upper one imagines one more
    event, as Fay and Feuer (1997) do for weighted counts.
    """
    mean, variance = sum(part.mean for part in parts), sum(part.variance for part in parts)
    if not variance:
        return mean, mean
    # Student's allowance for few runs, by Welch's rule.
    freedom = 1 / sum(
        (part.variance / variance) ** 2 / max(len(part.runs) - 1, 1) for part in parts
    )
    tail = float(ndtr(stdtrit(freedom, 0.025)))
    imagined = max(part.imagined for part in parts)
    low = _gamma_quantile(mean, variance, tail) if mean else 0.0
    return low, min(_gamma_quantile(mean + imagined, variance, 1 - tail), 1.0)


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    scale = variance / mean
    return float(gammaincinv(mean / scale, level) * scale)


@dataclass
class Point:
    """All the runs at one load."""

    tallies: dict[Part, Tally] = field(default_factory=lambda: {part: Tally() for part in Part})

    @property
    def large(self) -> Part:
        """What measures the large stalls. Each way can only miss some, so more is right."""
        split = self.tallies[Part.SPLITTING]
        found_more = interval(self.tallies[Part.HEAVY])[0] > split.mean + split.beyond
        return Part.HEAVY if found_more else Part.SPLITTING

    def row(self) -> dict[str, float]:
        """The columns of `rare_plr`."""
        floor, waterfall = self.tallies[Part.FLOOR], self.tallies[self.large]
        low, high = interval(floor, waterfall)
        high += waterfall.beyond + max(floor.beyond - waterfall.mean, 0)
        if self.large == Part.HEAVY:  # the two may have met different stalls
            high += self.tallies[Part.SPLITTING].mean
        plr = min(floor.mean + waterfall.mean, 1.0)
        limits = {"plr_low": min(low, plr), "plr_high": min(high, 1.0)}
        return {"plr": plr} | limits | {"floor": floor.mean, "waterfall": waterfall.mean}

    def need(self, precision: float) -> Part | None:
        """The part that needs more runs, or a deeper PILOT; None if nothing would help."""
        row = self.row()
        allowed = 2 * precision * row["plr"]
        if row["plr_high"] - row["plr_low"] <= allowed or row["plr_high"] < RESOLVED:
            return None
        floor, waterfall = self.tallies[Part.FLOOR], self.tallies[self.large]
        if waterfall.beyond > allowed / 4:
            return Part.PILOT
        low, high = interval(floor, waterfall)
        if high - low < allowed / 4:  # the rest is allowances, which more runs do not shrink
            return None
        return Part.FLOOR if floor.variance > waterfall.variance else self.large
