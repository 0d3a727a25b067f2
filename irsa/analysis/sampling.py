"""Decoding probabilities without a closed form, by quasi-Monte Carlo on fixed points.

The points never change, so the results repeat. Powers are in units of the mean power.
"""

from functools import lru_cache

import numpy as np

from irsa.model.channels import CaptureChannel
from irsa.model.checks import Floats

MAX_ROWS = 2048


def _margins(channel: CaptureChannel, replicas: int) -> Floats:
    """For sample slots and each step t, the most noise that lets the first t steps succeed."""
    from scipy.stats import qmc

    # Crowded slots get fewer points: their D(r) is small, and is averaged over many r.
    if replicas <= 64:
        size = (2**19 if replicas <= 16 else 2**17) // replicas
        points = qmc.Sobol(replicas, rng=replicas).random_base2(size.bit_length() - 1)
    else:
        points = np.random.default_rng(replicas).random((2**15 // replicas, replicas))
    gains = -np.sort(-channel.fading.quantile(points), axis=1)
    so_far = np.cumsum(gains, axis=1)
    interference = (so_far[:, -1:] - so_far) + channel.residual * (so_far - gains)
    return np.minimum.accumulate(gains / channel.capture - interference, axis=1)


@lru_cache(maxsize=256)
def by_step(channel: CaptureChannel, replicas: int) -> Floats:
    """D(r, t) for t = 1, …, r."""
    if replicas == 1:
        return 1 - channel.fading.below(np.array([channel.capture / channel.snr]))
    return np.mean(_margins(channel, replicas) >= 1 / channel.snr, axis=0) / replicas


def _noise(channel: CaptureChannel, size: int) -> Floats:
    """Equally likely values of noise plus residue, a row for each number of cancelled replicas."""
    if not channel.residual:
        return np.array([[1 / channel.snr]])
    gains = channel.fading.quantile((np.arange(2**14) + 0.5) / 2**14)
    rng, total, rows = np.random.default_rng(0), np.zeros_like(gains), []
    for _ in range(size):
        rows.append(np.sort(total).reshape(256, -1).mean(axis=1))
        total += rng.permutation(gains)
    return 1 / channel.snr + channel.residual * np.array(rows)


@lru_cache(maxsize=32)
def _failures(channel: CaptureChannel, size: int) -> Floats:
    noise = _noise(channel, size)
    # A lone replica sets the error floor, so it comes from the law itself.
    rows = [channel.fading.below(channel.capture * noise).mean(axis=1)]
    while len(rows) < size and rows[-1][0] < 1:
        margins = np.sort(_margins(channel, len(rows) + 1), axis=None)
        rows.append(np.searchsorted(margins, noise).mean(axis=1) / margins.size)
    return np.array(rows)


def failures(channel: CaptureChannel, live: float, cancelled: float = 0.0) -> Floats:
    """1 − D for a replica with i live rivals and k cancelled replicas, at `[i, k]`.

    The table covers Poisson counts of these means. Rows past its end would be all ones.
    Without a residual it has one column.
    """

    def reach(mean: float) -> float:
        return mean + 7 * mean**0.5 + 7

    size = 32
    while size <= MAX_ROWS:
        if not channel.residual or reach(cancelled) <= size:
            table = _failures(channel, size)
            if table[-1, 0] == 1 or reach(live) <= size:
                return table
        size *= 2
    raise ValueError(
        f"slots of {live + cancelled:.0f} replicas are too crowded for the numerical analysis of "
        f"{channel}; keep load × mean degree below 1700"
    )
