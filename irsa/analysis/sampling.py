"""Decoding probabilities without a closed form, by quasi-Monte Carlo on fixed points.

The points never change, so the results repeat. Powers are in units of the mean power.
"""

from functools import lru_cache

import numpy as np

from irsa.model.channels import CaptureChannel, allowance
from irsa.model.checks import Floats
from irsa.model.progress import tick

MAX_ROWS = 2048
# A table of MAX_ROWS rows covers Poisson counts up to this mean.
MAX_CROWD = int(((MAX_ROWS - 7 + 3.5**2) ** 0.5 - 3.5) ** 2)


def margins(channel: CaptureChannel, points: Floats) -> Floats:
    """For sample slots and each step t, the most noise that lets the first t steps succeed.

    `points[slot, replica]` holds two uniform numbers: for the gain, and for an error curve.
    """
    if channel.max_colliders and points.shape[1] > channel.max_colliders:
        return np.full(points.shape[:2], -np.inf)
    if channel.error_curve:
        gains = channel.fading.quantile(points[..., 0])
        needed = channel.error_curve.needed(points[..., 1]) * allowance(channel)
        # First goes the replica that bears the most in all, which need not be the strongest.
        order = np.argsort(-gains * (1 + 1 / needed), axis=1)
        gains, needed = (np.take_along_axis(each, order, axis=1) for each in (gains, needed))
    else:
        gains = channel.fading.quantile(np.sort(points[..., 0], axis=1))[:, ::-1]  # quick if sorted
        needed = channel.capture * allowance(channel)
    so_far = np.cumsum(gains, axis=1)
    interference = (so_far[:, -1:] - so_far) + channel.residual * (so_far - gains)
    return np.minimum.accumulate(gains / needed - interference, axis=1)


def _sampled_margins(channel: CaptureChannel, replicas: int) -> Floats:
    from scipy.stats import qmc

    tick()
    numbers = replicas * (2 if channel.error_curve else 1)
    # Crowded slots get fewer points: their D(r) is small, and is averaged over many r.
    if replicas <= 64:
        size = (2**19 if replicas <= 16 else 2**17) // replicas
        points = qmc.Sobol(numbers, rng=replicas).random_base2(size.bit_length() - 1)
    else:
        points = np.random.default_rng(replicas).random((2**15 // replicas, numbers))
    return margins(channel, points.reshape(len(points), replicas, -1))


def _lone_failure(channel: CaptureChannel, noise: Floats) -> Floats:
    """A lone replica sets the error floor, so its fate comes from the laws themselves."""
    law, curve = channel.fading, channel.error_curve
    if not curve:
        return law.below(channel.capture * allowance(channel) * noise)
    if law.is_discrete:
        gains = np.maximum(law.gains[::2], 1e-300) / allowance(channel)
        return curve.error(10 * np.log10(gains / noise[..., None])) @ np.diff(law.levels)[::2]
    # Average over the SINR that a replica needs, in thin slices of the curve.
    slices = 4096 if noise.size == 1 else 256
    edges = np.union1d(np.linspace(curve.sinr_db[0], curve.sinr_db[-1], slices), curve.sinr_db)
    needed = 10 ** (np.r_[edges[0], (edges[1:] + edges[:-1]) / 2] / 10)
    shares = -np.diff(curve.error(edges), prepend=1)
    return law.below(needed * noise[..., None]) @ shares + curve.errors[-1]


@lru_cache(maxsize=256)
def by_step(channel: CaptureChannel, replicas: int) -> Floats:
    """D(r, t) for t = 1, …, r."""
    if replicas == 1:
        return 1 - _lone_failure(channel, np.array([1 / channel.snr]))
    return np.mean(_sampled_margins(channel, replicas) >= 1 / channel.snr, axis=0) / replicas


def _noise(channel: CaptureChannel, size: int) -> Floats:
    """Equally likely values of noise plus residue, a row for each number of cancelled replicas."""
    if not channel.residual:
        return np.array([[1 / channel.snr]])
    gains = channel.fading.quantile((np.arange(2**14) + 0.5) / 2**14)
    rng, total, rows = np.random.default_rng(0), np.zeros_like(gains), []
    values = 256 if size <= 256 else 8  # large tables average over many rows anyway
    for _ in range(size):
        rows.append(np.sort(total).reshape(values, -1).mean(axis=1))
        total += rng.permutation(gains)
    return 1 / channel.snr + channel.residual * np.array(rows)


@lru_cache(maxsize=32)
def _failures(channel: CaptureChannel, size: int) -> Floats:
    noise = _noise(channel, size)
    rows = [np.array([_lone_failure(channel, row).mean() for row in noise])]
    while len(rows) < size and rows[-1][0] < 1:
        found = np.sort(_sampled_margins(channel, len(rows) + 1), axis=None)
        rows.append(np.searchsorted(found, noise).mean(axis=1) / found.size)
    return np.array(rows)


def reach(mean: float) -> int:
    """A count that a Poisson variable of this mean all but never passes."""
    return int(np.ceil(mean + 7 * mean**0.5 + 7))


def failures(channel: CaptureChannel, live: float, cancelled: float = 0.0) -> Floats:
    """1 − D for a replica with i live rivals and k cancelled replicas, at `[i, k]`.

    The table covers Poisson counts of these means. Rows past its end would be all ones.
    Without a residual it has one column.
    """
    size = 32
    while size <= MAX_ROWS:
        if not channel.residual or reach(cancelled) <= size:
            table = _failures(channel, size)
            if table[-1, 0] == 1 or reach(live) <= size:
                return table
        size *= 2
    raise too_crowded(channel)


def too_crowded(channel: object) -> ValueError:
    """The error for slots beyond the largest table."""
    return ValueError(
        f"slots of more than {MAX_CROWD} replicas are too crowded for the numerical analysis of "
        f"{channel}; keep load × mean degree below that, or use simulate"
    )
