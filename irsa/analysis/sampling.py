"""Decoding probabilities without a closed form, by quasi-Monte Carlo on fixed points.

The points never change, so the results repeat. Powers are in units of the mean power, so the noise
is 1 / B̄.
"""

from functools import lru_cache

import numpy as np

from irsa.base import TINY, Floats
from irsa.base.progress import tick
from irsa.model import CaptureChannel
from irsa.model.channels import allowance

REACH = 7  # standard deviations, and as many counts more, that cover a Poisson law
MIN_ROWS, MAX_ROWS = 32, 2048  # of a table of failures, which doubles as it is needed
# The mean whose `reach` is MAX_ROWS
MAX_SLOT_DEGREE = int(((MAX_ROWS - REACH + (REACH / 2) ** 2) ** 0.5 - REACH / 2) ** 2)

# Slots of a high degree get fewer points: their D(r) is small, and is averaged over many r.
FEW, FEW_DRAWS = 16, 2**19  # up to so many replicas in a slot, so many are drawn in all
MANY, MANY_DRAWS = 64, 2**17
HIGH_DEGREE_DRAWS = 2**15  # beyond MANY, where the points are random and not Sobol's

FINE_SLICES, COARSE_SLICES = 4096, 256  # of an error curve: for one noise, and for many at once
RESIDUE_DRAWS = 2**14  # sums of residues, for each number of cancelled replicas
# Those sums are merged into so many values. Large tables average over many rows anyway.
FINE_VALUES, COARSE_VALUES = 256, 8
LARGE_TABLE = 256  # rows


def margins(channel: CaptureChannel, points: Floats) -> Floats:
    """For sample slots and each step t, the most noise that lets the first t steps succeed.

    `points[slot, replica]` holds two uniform numbers: for the gain, and for an error curve.
    """
    if channel.max_colliders and points.shape[1] > channel.max_colliders:
        return np.full(points.shape[:2], -np.inf)
    gains, needed = _easiest_first(channel, points)
    so_far = np.cumsum(gains, axis=1)
    total = so_far[:, -1:]
    # The later replicas are unresolved, and the earlier ones have left their residues.
    interference = (total - so_far) + channel.residual * (so_far - gains)
    return np.minimum.accumulate(gains / needed - interference, axis=1)


def _easiest_first(channel: CaptureChannel, points: Floats) -> tuple[Floats, Floats | float]:
    """The replicas' gains and the SINRs that they need, in the order of decoding."""
    if not channel.error_curve:
        levels = np.sort(points[..., 0], axis=1)  # `quantile` is quick on sorted levels
        strongest_first = channel.fading.quantile(levels)[:, ::-1]
        return strongest_first, channel.capture * allowance(channel)
    gains = channel.fading.quantile(points[..., 0])
    needed = channel.error_curve.needed(points[..., 1]) * allowance(channel)
    # First goes the replica that bears the most in all, which need not be the strongest.
    order = np.argsort(-gains * (1 + 1 / needed), axis=1)
    return np.take_along_axis(gains, order, axis=1), np.take_along_axis(needed, order, axis=1)


def _sampled_margins(channel: CaptureChannel, replicas: int) -> Floats:
    """`margins` on the fixed points for slots of so many replicas."""
    from scipy.stats import qmc

    tick()
    dimensions = 2 * replicas if channel.error_curve else replicas
    if replicas <= MANY:
        draws = FEW_DRAWS if replicas <= FEW else MANY_DRAWS
        log2_slots = (draws // replicas).bit_length() - 1
        points = qmc.Sobol(dimensions, rng=replicas).random_base2(log2_slots)
    else:
        slots = HIGH_DEGREE_DRAWS // replicas
        points = np.random.default_rng(replicas).random((slots, dimensions))
    return margins(channel, points.reshape(len(points), replicas, -1))


def _lone_failure(channel: CaptureChannel, noise: Floats) -> Floats:
    """1 − D(1) at each noise. It sets the error floor, so it comes from the laws themselves."""
    law = channel.fading
    curve = channel.error_curve
    if not curve:
        return law.below(channel.capture * allowance(channel) * noise)
    if law.is_discrete:
        gains = np.maximum(law.gains[::2], TINY) / allowance(channel)
        chances = np.diff(law.levels)[::2]
        sinr_db = 10 * np.log10(gains / noise[..., None])
        return curve.error(sinr_db) @ chances

    # Average over the SINR that a replica needs, in thin slices of the curve.
    slices = FINE_SLICES if noise.size == 1 else COARSE_SLICES
    even = np.linspace(curve.sinr_db[0], curve.sinr_db[-1], slices)
    edges = np.union1d(even, curve.sinr_db)
    middles = (edges[1:] + edges[:-1]) / 2
    needed = 10 ** (np.r_[edges[0], middles] / 10)
    shares = -np.diff(curve.error(edges), prepend=1)
    hopeless = curve.errors[-1]  # the share that fails at any SINR
    return law.below(needed * noise[..., None]) @ shares + hopeless


@lru_cache(maxsize=256)
def by_step(channel: CaptureChannel, replicas: int) -> Floats:
    """D(r, t) for t = 1, …, r."""
    noise = 1 / channel.snr
    if replicas == 1:
        return 1 - _lone_failure(channel, np.array([noise]))
    reached = _sampled_margins(channel, replicas) >= noise
    return np.mean(reached, axis=0) / replicas


def _noise(channel: CaptureChannel, size: int) -> Floats:
    """Equally likely values of noise plus residue, a row for each number of cancelled replicas."""
    if not channel.residual:
        return np.array([[1 / channel.snr]])
    levels = (np.arange(RESIDUE_DRAWS) + 0.5) / RESIDUE_DRAWS
    gains = channel.fading.quantile(levels)
    values = FINE_VALUES if size <= LARGE_TABLE else COARSE_VALUES
    rng = np.random.default_rng(0)
    cancelled_power = np.zeros_like(gains)
    rows = []
    for _ in range(size):
        groups = np.sort(cancelled_power).reshape(values, -1)
        rows.append(groups.mean(axis=1))
        cancelled_power += rng.permutation(gains)
    return 1 / channel.snr + channel.residual * np.array(rows)


@lru_cache(maxsize=32)
def _failures(channel: CaptureChannel, size: int) -> Floats:
    """The table of `failures`, to `size` rows or to the first in which all replicas fail."""
    noise = _noise(channel, size)
    alone = [_lone_failure(channel, values).mean() for values in noise]
    rows = [np.array(alone)]
    while len(rows) < size and rows[-1][0] < 1:
        replicas = len(rows) + 1
        bearable = np.sort(_sampled_margins(channel, replicas), axis=None)
        failed = np.searchsorted(bearable, noise)
        rows.append(failed.mean(axis=1) / bearable.size)
    return np.array(rows)


def reach(mean: float) -> int:
    """A count that a Poisson variable of this mean all but never passes."""
    return int(np.ceil(mean + REACH * mean**0.5 + REACH))


def failures(channel: CaptureChannel, live: float, cancelled: float = 0.0) -> Floats:
    """1 − D for a replica with i unresolved interferers and k cancelled replicas, at `[i, k]`.

    The table covers Poisson counts of these means. Rows past its end would be all ones.
    Without a residual it has one column.
    """
    if channel.residual and cancelled > MAX_SLOT_DEGREE:
        raise too_full(channel)
    check_slot_degree(channel, live)
    size = MIN_ROWS
    while size <= MAX_ROWS:
        covers_cancelled = not channel.residual or reach(cancelled) <= size
        if covers_cancelled:
            table = _failures(channel, size)
            covers_live = table[-1, 0] == 1 or reach(live) <= size
            if covers_live:
                return table
        size *= 2
    raise too_full(channel)


def doubled(live: float) -> float:
    """The next step of a search, which tries the most that a table covers before it passes that."""
    return min(2 * live, MAX_SLOT_DEGREE) if live < MAX_SLOT_DEGREE else 2 * live


def check_slot_degree(channel: CaptureChannel, live: float) -> None:
    """Refuse at once a mean number of unresolved replicas that no table would cover."""
    if live > MAX_SLOT_DEGREE and by_step(channel, MAX_ROWS).any():
        raise too_full(channel)


def too_full(channel: object) -> ValueError:
    """The error for slots beyond the largest table."""
    return ValueError(
        f"slots of more than {MAX_SLOT_DEGREE} replicas are beyond the numerical analysis of "
        f"{channel}; keep load × mean degree below that, or use simulate"
    )
