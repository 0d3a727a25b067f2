"""What is read off a curve: its peak throughput, and the load at which it reaches a PLR."""

import math
from typing import Any, NamedTuple

import numpy as np


class Reading(NamedTuple):
    """A value with its 95% interval.

    Where the loads do not bracket it, the value is NaN, and the open end is 0 or infinite.

    >>> f"{Reading(1.5, 1.4, 1.6):.2f}; {Reading(math.nan, 1.2, math.inf):.2f}"
    '1.50 [1.40, 1.60]; at least 1.20'
    """

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if not math.isnan(self.value):
            return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"
        if self.high == math.inf:
            return f"at least {self.low:{spec}}" if self.low else "not bracketed"
        if self.low:
            return f"from {self.low:{spec}} to {self.high:{spec}}"
        limit = f"{self.high:{spec}}"
        return f"below {limit if limit.strip('0.') else format(self.high, '.2g')}"

    def columns(self, name: str) -> dict[str, float]:
        """The three cells that it takes in a row of results.

        >>> Reading(1.5, 1.4, 1.6).columns("peak")
        {'peak': 1.5, 'peak_low': 1.4, 'peak_high': 1.6}
        """
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def peak_throughput(curve: Any) -> Reading:
    """The highest throughput of a Curve, or of a table with the same columns."""
    load = np.asarray(curve.load)
    columns = curve.throughput, curve.throughput_low, curve.throughput_high
    value, low, high = (float(np.max(column)) for column in columns)
    if load.min() < load[np.argmax(curve.throughput)] < load.max():
        return Reading(value, low, high)
    return Reading(math.nan, low, math.inf)


def crossing(load: Any, plr: Any, target_plr: float) -> float:
    """The last load at which the PLR rises through the target, interpolated in log PLR.

    It is 0 if no point meets the target, and infinite if the highest load does.
    """
    order = np.argsort(np.asarray(load))
    load, plr = np.asarray(load)[order], np.asarray(plr)[order]
    meets = np.flatnonzero(plr <= target_plr)
    if len(meets) == 0:
        return 0.0
    last = meets[-1]
    if last == len(load) - 1:
        return math.inf
    if plr[last] == 0:
        return float(load[last])
    share = math.log(target_plr / plr[last]) / math.log(plr[last + 1] / plr[last])
    return float(load[last] + share * (load[last + 1] - load[last]))


def load_at(curve: Any, target_plr: float) -> Reading:
    """The load at which a curve reaches the target; the interval is where its band does."""
    columns = curve.plr, curve.plr_high, curve.plr_low
    value, low, high = (crossing(curve.load, column, target_plr) for column in columns)
    loads = np.asarray(curve.load)
    if 0 < high < math.inf and np.any((loads == high) & (np.asarray(curve.plr_low) == 0)):
        high = float(loads[loads > high].min())  # with no loss there, it may be anywhere between
    low, high = min(low, float(loads.max())), max(high, float(loads.min()))
    return Reading(value if 0 < value < math.inf else math.nan, low, high)
