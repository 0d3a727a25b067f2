"""What is read off a curve: its peak throughput, and the load at which it reaches a PLR.

Between two loads the curve was not simulated, and may do anything that a rising PLR allows. So an
interval counts that gap as well as the noise.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from irsa.simulation.counts import TAIL
from irsa.simulation.drawing import with_interval


class Reading(NamedTuple):
    """An estimate with its 95% interval, as `Curve.peak` and `Curve.load_at` return it.

    `float(reading)` is the value. It is also the tuple `(value, low, high)`, so it unpacks, and
    `np.array(reading)` has all three. A format such as `.2f` shows the value with its interval, or
    in words what is known where the loads do not bracket it.

    Attributes:
        value: the estimate; NaN where the curve's loads do not bracket it.
        low: the lower end of the interval; 0 if it is open below.
        high: the upper end; infinite if it is open above.

    Example:
        >>> from irsa.simulation.readings import Reading, math
        >>> reading = Reading(1.5, 1.4, 1.6)
        >>> float(reading), f"{reading:.2f}"
        (1.5, '1.50 [1.40, 1.60]')
        >>> f"{Reading(math.nan, 1.2, math.inf):.2f}"
        'at least 1.20'
    """

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        value, low, high = (format(number, spec) for number in self)
        if not math.isnan(self.value):
            return f"{value} [{low}, {high}]"
        if self.high == math.inf:
            return f"at least {low}" if self.low else "not bracketed"
        if self.low:
            return f"from {low} to {high}"
        if not high.strip("0."):  # rounded to zero
            return f"below {self.high:.2g}"
        return f"below {high}"

    def columns(self, name: str) -> dict[str, float]:
        """The three cells that it takes in a row of results.

        >>> from irsa.simulation.readings import Reading
        >>> Reading(1.5, 1.4, 1.6).columns("peak")
        {'peak': 1.5, 'peak_low': 1.4, 'peak_high': 1.6}
        """
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


class _Points(NamedTuple):
    """A curve's points, in ascending order of their loads."""

    load: Any
    offered: Any  # packets sent per slot: the load, or at most so many for a group
    plr: Any
    plr_low: Any
    plr_high: Any
    is_adjacent: Any  # for each gap: whether one more user crosses it, so that no load lies within


def _points(curve: Any, parameters: Mapping[str, Any]) -> _Points:
    load, order = np.unique(np.asarray(curve.load), return_index=True)
    offered = np.asarray(curve.load * getattr(curve, "share_high", 1))[order]
    plr, low, high = (column[order] for column in with_interval(curve, "plr"))
    is_fixed = parameters["arrivals"] == "fixed" and not parameters.get("population")
    users_apart = np.round(np.diff(load) * parameters["slots"])
    return _Points(load, offered, plr, low, high, is_fixed & (users_apart == 1))


def peak_throughput(curve: Any) -> Reading:
    """The highest throughput of a Curve."""
    load = curve.load
    low = _lowest_peak(curve)
    if load[curve.throughput.argmax()] in (load.min(), load.max()):
        return Reading(math.nan, low, math.inf)

    # Below a load, no more is offered than there, and no less is lost than at the load before it.
    points = _points(curve, curve.parameters)
    in_gaps = points.offered[1:] * (1 - points.plr_low[:-1])
    high = max(curve.throughput_high.max(), points.offered[0], *in_gaps[~points.is_adjacent])
    has_fallen = curve.throughput_high[load.argmax()] < curve.throughput_low.max()
    return Reading(float(curve.throughput.max()), low, float(high) if has_fallen else math.inf)


def _lowest_peak(curve: Any) -> float:
    """The greatest lower limit. Each load that may be the peak is one more chance to be lucky."""
    contenders = np.unique(curve.load[curve.throughput_high >= curve.throughput_low.max()])
    bonferroni = ndtri(TAIL / len(contenders)) / ndtri(TAIL)
    limits = curve.throughput - bonferroni * (curve.throughput - curve.throughput_low)
    return max(float(limits.max()), 0.0)


def crossing(load: Any, plr: Any, target_plr: float) -> float:
    """The last load at which the PLR rises through the target, interpolated in log PLR.

    It is 0 if no point meets the target, and infinite if the highest load does.
    """
    order = np.argsort(np.asarray(load))
    load = np.asarray(load)[order]
    plr = np.asarray(plr)[order]
    meets = np.flatnonzero(plr <= target_plr)
    if len(meets) == 0:
        return 0.0
    last = meets[-1]
    if last == len(load) - 1:
        return math.inf
    if plr[last] == 0:  # no logarithm to start from
        return float(load[last])
    rise_to_target = math.log(target_plr / plr[last])
    rise_to_next = math.log(plr[last + 1] / plr[last])
    step = load[last + 1] - load[last]
    return float(load[last] + rise_to_target / rise_to_next * step)


def load_at(curve: Any, parameters: Mapping[str, Any], target_plr: float) -> Reading:
    """The load at which a Curve, or a table with the same columns, reaches the target."""
    points = _points(curve, parameters)

    def limit(gap: int, plr: Any, end: int) -> float:
        """One `end` of a gap or, if no load lies within it, where this `plr` crosses."""
        ends = slice(gap, gap + 2)
        if points.is_adjacent[gap] and plr[gap] > 0:
            return crossing(points.load[ends], plr[ends], target_plr)
        return float(points.load[gap + end])

    # The first load in doubt ends those that surely meet the target: a later one may be lucky.
    # A load with no loss has a wide interval, but raises no doubt.
    is_sure = points.plr_high <= target_plr
    in_doubt = ~is_sure & (points.plr > 0) & np.logical_or.accumulate(is_sure)
    sure = np.flatnonzero(is_sure & ~np.logical_or.accumulate(in_doubt))
    possible = np.flatnonzero(points.plr_low <= target_plr)
    last = len(points.load) - 1
    if not len(sure):
        low = 0.0
    elif sure[-1] == last:
        low = float(points.load[last])
    else:
        low = limit(sure[-1], points.plr_high, end=0)
    if not len(possible):
        high = float(points.load[0])
    elif possible[-1] == last:
        high = math.inf
    else:
        high = limit(possible[-1], points.plr_low, end=1)

    value = crossing(points.load, points.plr, target_plr)
    is_bracketed = 0 < value < math.inf
    return Reading(min(max(value, low), high) if is_bracketed else math.nan, low, high)
