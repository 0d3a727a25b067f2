"""Numerical tools that know nothing of slots or frames."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaln

from irsa.base import TINY, Floats

# ln of the least factor worth keeping. Two of them still multiply to a normal float, and
# arithmetic on subnormal ones is very slow.
LOG_SPECK = -300
# For `brentq`: so small an absolute tolerance leaves the relative one to decide.
RELATIVE_ONLY = 1e-30
ROOT_STEPS = 500  # for `brentq`, whose default of 100 may not reach a root very near 0

GRID = np.linspace(0, 1, 384)  # of the first look for peaks, from ln low to ln high
ZOOM = np.linspace(0, 1, 33)  # of a closer look, from one neighbour of a peak to the other
ZOOMS = 2  # closer looks, each 16 times finer than the last
PEAKS = 8  # that get them: an optimised distribution has several of nearly one height


def poisson(mean: Any, size: int) -> Any:
    """The Poisson probabilities of 0, …, `size` − 1, along a new last axis. Specks become 0."""
    counts = np.arange(size)
    means = np.asarray(mean)[..., None]
    logs = counts * np.log(np.maximum(means, TINY)) - means - gammaln(counts + 1)
    return np.where(logs > LOG_SPECK, np.exp(np.maximum(logs, LOG_SPECK)), 0.0)


def running_sum(parts: Floats) -> Floats:
    """Along each row: 0, and then the sum so far."""
    return np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0)))


def scan(function: Callable[[Floats], Floats], low: float, high: float) -> tuple[Floats, Floats]:
    """Points from `low` to `high` and the function there, with its highest peaks resolved."""
    x = low * (high / low) ** GRID
    y = function(x)
    inner = y[1:-1]
    is_peak = (inner > y[:-2]) & (inner >= y[2:])
    if not is_peak.any():
        return x, y

    peaks = np.flatnonzero(is_peak) + 1
    highest = peaks[np.argsort(-y[peaks])[:PEAKS]]
    ratio = (high / low) ** GRID[1]  # of neighbouring points
    for _ in range(ZOOMS):
        factors = ratio ** (2 * ZOOM - 1)
        near = np.clip(x[highest, None] * factors, low, high)
        values = function(near)
        best = np.arange(len(highest)), values.argmax(axis=1)
        x[highest] = near[best]
        y[highest] = values[best]
        ratio = ratio ** (2 * ZOOM[1])
    return x, y
