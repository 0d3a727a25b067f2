"""Slots that give up none of their replicas, drawn by importance sampling.

Such a slot can be very rare: all of its replicas faded, or nearly tied. So the level of its
strongest gain, and the others' levels as shares of that one, come from two histograms that are fine
near 0 and near 1, and are learnt by the cross-entropy method. The weights undo whatever was learnt.
A gain's *level* is its quantile in the fading law, and so is uniform from 0 to 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from irsa.base import TINY, Floats, Integers
from irsa.model import Channel, CollisionChannel
from irsa.model.channels import allowance

# Bins of equal width in the log-odds, which reach to within 10⁻¹³ of 0 and of 1.
EDGES = np.r_[0.0, expit(np.linspace(-30, 30, 121)), 1.0]
WIDTHS = np.diff(EDGES)
GLANCE = 512  # slots of a first look, which tells whether learning is needed
LESSON = 4096  # slots of each round of learning
COMMON = 0.2  # a chance that needs no learning
TEMPERS = 0.3, 0.6, 1.0, 1.0  # powers of the weights: early on, a few heavy ones must not decide
DEFENCE = 0.1  # the share of each histogram that stays wide, which bounds the weights
NOISE = 0.05  # the relative variance of a slot's weight, after choosing among its tries
MAX_TRIES = 512  # for one slot, which bounds its cost
SMOOTHING = 1, 4, 1  # over neighbouring bins, so that one left empty by chance is not starved


class Sampler(NamedTuple):
    """Draws slots of `slot_degree` replicas. `chance` is roughly s_r, that one is blocked."""

    channel: Channel
    slot_degree: int
    top: Floats  # the probability of each bin, for the highest level
    others: Floats  # and for each other level, as a share of the highest
    chance: float = 1.0
    tries: int = 1  # proposals, among which one slot is chosen

    def propose(self, rng: np.random.Generator, count: int) -> tuple[Integers, Floats, Floats]:
        """For each slot its bins, its gains, and a weight whose mean is s_r."""
        interferers = self.slot_degree - 1
        top_bin = pick(rng, self.top, count)
        other_bins = pick(rng, self.others, (count, interferers))
        bins = np.c_[top_bin, other_bins]
        levels = EDGES[bins] + WIDTHS[bins] * rng.random(bins.shape)
        highest = levels[:, 0]
        levels[:, 1:] *= highest[:, None]
        gains = self.channel.fading.quantile(levels)

        # The true density over the proposal's. Given the highest level, the shares are uniform.
        weight = self.slot_degree * highest**interferers
        weight *= WIDTHS[top_bin] / self.top[top_bin]
        weight *= (WIDTHS / self.others)[other_bins].prod(axis=1)
        stuck_chance = errors(self.channel, gains).prod(axis=1)
        return bins, gains, weight * stuck_chance

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """The gains and the luck of blocked slots, and a weight whose mean is s_r / `chance`.

        Each slot is chosen among its `tries` by their weights, and takes their mean weight. A
        replica fails if its luck is below its chance of an error, so the luck is drawn below that.
        """
        _, proposed, weights = self.propose(rng, count * self.tries)
        weights = weights.reshape(count, self.tries)
        chosen = self.tries * np.arange(count) + pick_in_rows(rng, weights)
        gains = rng.permuted(proposed[chosen], axis=1)  # the strongest may have any seat
        luck = errors(self.channel, gains) * rng.random(gains.shape)
        return gains, luck, weights.mean(axis=1) / self.chance


def pick(rng: np.random.Generator, weights: Floats, shape: int | tuple[int, ...]) -> Integers:
    """Indices drawn in proportion to the weights."""
    totals = np.cumsum(weights)
    targets = totals[-1] * rng.random(shape)
    return np.searchsorted(totals[:-1], targets, side="right")


def pick_in_rows(rng: np.random.Generator, weights: Floats) -> Integers:
    """For each row, an index drawn in proportion to its weights."""
    totals = np.cumsum(weights, axis=1)
    targets = totals[:, -1:] * rng.random((len(totals), 1))
    return (totals[:, :-1] <= targets).sum(axis=1)


def errors(channel: Channel, gains: Floats) -> Floats:
    """The chance that each replica is not captured while all of its slot's are unresolved."""
    slot_degree = gains.shape[1]
    if isinstance(channel, CollisionChannel):
        return np.full(gains.shape, float(slot_degree > channel.capacity))
    if channel.max_colliders and slot_degree > channel.max_colliders:
        return np.ones(gains.shape)
    interferers = np.maximum(gains.sum(axis=1, keepdims=True) - gains, 0)
    sinr = gains / (1 / channel.snr + interferers) / allowance(channel)
    if channel.error_curve:
        return channel.error_curve.error(10 * np.log10(sinr + TINY))
    return (sinr < channel.capture).astype(float)


@lru_cache(maxsize=256)
def sampler(channel: Channel, slot_degree: int) -> Sampler:
    """The sampler for slots of this many replicas."""
    rng = np.random.default_rng(slot_degree)
    # The true law: the highest of r uniform levels is below x with the chance x^r.
    plain = Sampler(channel, slot_degree, top=np.diff(EDGES**slot_degree) + TINY, others=WIDTHS)
    _, _, weights = plain.propose(rng, GLANCE)
    if weights.mean() >= COMMON or isinstance(channel, CollisionChannel):
        return _assessed(plain, weights)
    return _learn(rng, plain)


def _learn(rng: np.random.Generator, plain: Sampler) -> Sampler:
    """The cross-entropy method: fit the histograms to the blocked slots that they have found."""
    wide_top = _widened(plain.top)
    wide_others = _widened(plain.others)
    learnt = plain._replace(top=wide_top, others=wide_others)
    for temper in TEMPERS:
        bins, _, weights = learnt.propose(rng, LESSON)
        if not weights.any():
            return _assessed(learnt, weights)
        tempered = weights**temper
        top = _histogram(bins[:, :1], tempered, wide_top)
        others = _histogram(bins[:, 1:], tempered, wide_others)
        learnt = learnt._replace(top=top, others=others)
    _, _, weights = learnt.propose(rng, LESSON)
    return _assessed(learnt, weights)


def _widened(histogram: Floats) -> Floats:
    """Half this histogram, and half the same probability for every bin, however narrow."""
    return (histogram + 1 / len(histogram)) / 2


def _histogram(bins: Integers, weights: Floats, wide: Floats) -> Floats:
    """The weighted histogram of `bins[slot, replica]`, smoothed, and mixed with a `wide` one."""
    if not bins.size:  # a lone replica has no others
        return wide
    replica_weights = weights.repeat(bins.shape[1])
    found = np.bincount(bins.ravel(), replica_weights, minlength=len(wide))
    smooth = np.convolve(found, SMOOTHING, "same")
    return (1 - DEFENCE) * smooth / smooth.sum() + DEFENCE * wide


def _assessed(found: Sampler, weights: Floats) -> Sampler:
    """The sampler with its `chance`, and with enough `tries` to bring its variance to NOISE."""
    chance = float(weights.mean())
    if chance == 0:
        return found._replace(chance=0.0)
    relative_variance = np.var(weights / chance)
    tries = np.clip(np.ceil(relative_variance / NOISE), 1, MAX_TRIES)
    return found._replace(chance=chance, tries=int(tries))
