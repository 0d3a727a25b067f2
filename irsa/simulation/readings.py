"""What is read off a curve: its peak throughput, and the load at which it reaches a PLR."""

import math
from typing import Any, NamedTuple

import numpy as np


class Reading(NamedTuple):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def columns(self, name: str) -> dict[str, float]:
        """The three cells that it takes in a row of results.

        >>> Reading(1.5, 1.4, 1.6).columns("peak")
        {'peak': 1.5, 'peak_low': 1.4, 'peak_high': 1.6}
        """
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def peak_throughput(curve: Any) -> Reading:
    """The highest throughput of a Curve, or of a table with the same columns."""
    columns = curve.throughput, curve.throughput_low, curve.throughput_high
    return Reading(*(float(np.max(column)) for column in columns))


def crossing(load: Any, plr: Any, target_plr: float) -> float:
    """The last load at which the PLR rises through the target, interpolated in log PLR.

    It is 0 if no point meets the target, and the highest load if that one does.
    """
    order = np.argsort(np.asarray(load))
    load, plr = np.asarray(load)[order], np.asarray(plr)[order]
    meets = np.flatnonzero(plr <= target_plr)
    if len(meets) == 0:
        return 0.0
    last = meets[-1]
    if last == len(load) - 1 or plr[last] == 0:
        return float(load[last])
    share = math.log(target_plr / plr[last]) / math.log(plr[last + 1] / plr[last])
    return float(load[last] + share * (load[last + 1] - load[last]))


def load_at(curve: Any, target_plr: float) -> Reading:
    """The load at which a curve reaches the target; the interval is where its band does."""
    columns = curve.plr, curve.plr_high, curve.plr_low
    return Reading(*(crossing(curve.load, column, target_plr) for column in columns))
