"""Slots that give up none of their replicas, drawn by importance sampling.

Such a slot can be very rare: all of its replicas faded, or nearly tied. So the level of its
strongest gain, and the others' levels as shares of that one, come from two histograms that are fine
near 0 and near 1, and are learnt by the cross-entropy method. The weights undo whatever was learnt.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from irsa.model.channels import Channel, CollisionChannel, allowance
from irsa.model.checks import Floats
from irsa.simulation.batch import Integers

EDGES = np.r_[0.0, expit(np.linspace(-30, 30, 121)), 1.0]
WIDTHS = np.diff(EDGES)
GLANCE, LESSON = 512, 4096  # slots of a first look, and of each round of learning
COMMON = 0.2  # a chance that needs no learning
TEMPERS = 0.3, 0.6, 1.0, 1.0  # powers of the weights: early on, a few heavy ones must not decide
DEFENCE = 0.1  # the share of each histogram that stays wide, which bounds the weights
NOISE = 0.05  # the relative variance of a slot's weight, after choosing among its tries
MAX_TRIES = 512


class Sampler(NamedTuple):
    """Draws slots of `crowd` replicas. `chance` is roughly s_r, that such a slot is stuck."""

    channel: Channel
    crowd: int
    top: Floats  # the probability of each bin
    others: Floats
    chance: float = 1.0
    tries: int = 1

    def propose(self, rng: np.random.Generator, count: int) -> tuple[Integers, Floats, Floats]:
        """For each slot its bins, its gains, and a weight whose mean is s_r."""
        shape = count, self.crowd - 1
        bins = np.c_[pick(rng, self.top, count), pick(rng, self.others, shape)]
        levels = EDGES[bins] + WIDTHS[bins] * rng.random(bins.shape)
        weight = self.crowd * levels[:, 0] ** (self.crowd - 1)  # the density of the highest level
        weight *= WIDTHS[bins[:, 0]] / self.top[bins[:, 0]]
        weight *= (WIDTHS / self.others)[bins[:, 1:]].prod(axis=1)
        levels[:, 1:] *= levels[:, :1]
        gains = self.channel.fading.quantile(levels)
        return bins, gains, weight * errors(self.channel, gains).prod(axis=1)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """The gains and the luck of stuck slots, and a weight whose mean is s_r / `chance`."""
        _, gains, weights = self.propose(rng, count * self.tries)
        weights = weights.reshape(count, self.tries)
        chosen = gains[self.tries * np.arange(count) + pick_in_rows(rng, weights)]
        gains = rng.permuted(chosen, axis=1)
        luck = errors(self.channel, gains) * rng.random(gains.shape)
        return gains, luck, weights.mean(axis=1) / self.chance


def pick(rng: np.random.Generator, weights: Floats, shape: int | tuple[int, ...]) -> Integers:
    """Indices drawn in proportion to the weights."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals[:-1], totals[-1] * rng.random(shape), side="right")


def pick_in_rows(rng: np.random.Generator, weights: Floats) -> Integers:
    """For each row, an index drawn in proportion to its weights."""
    totals = np.cumsum(weights, axis=1)
    return (totals[:, :-1] <= totals[:, -1:] * rng.random((len(totals), 1))).sum(axis=1)


def errors(channel: Channel, gains: Floats) -> Floats:
    """The chance that each replica is not captured while all of its slot's are live."""
    crowd = gains.shape[1]
    if isinstance(channel, CollisionChannel):
        return np.full(gains.shape, float(crowd > channel.capacity))
    if crowd > (channel.max_colliders or crowd):
        return np.ones(gains.shape)
    rivals = np.maximum(gains.sum(axis=1, keepdims=True) - gains, 0)
    sinr = gains / (1 / channel.snr + rivals) / allowance(channel)
    if channel.error_curve:
        return channel.error_curve.error(10 * np.log10(sinr + 1e-300))
    return (sinr < channel.capture).astype(float)


@lru_cache(maxsize=256)
def sampler(channel: Channel, crowd: int) -> Sampler:
    """The sampler for slots of this many replicas."""
    rng = np.random.default_rng(crowd)
    plain = Sampler(channel, crowd, np.diff(EDGES**crowd) + 1e-300, WIDTHS)
    weights = plain.propose(rng, GLANCE)[2]
    if weights.mean() >= COMMON or isinstance(channel, CollisionChannel):
        return _assessed(plain, weights)

    wide_top, wide_others = ((each + 1 / len(WIDTHS)) / 2 for each in (plain.top, plain.others))
    learnt = plain._replace(top=wide_top, others=wide_others)
    for temper in TEMPERS:
        bins, _, weights = learnt.propose(rng, LESSON)
        if not weights.any():
            return _assessed(learnt, weights)
        top = _histogram(bins[:, :1], weights**temper, wide_top)
        learnt = learnt._replace(
            top=top, others=_histogram(bins[:, 1:], weights**temper, wide_others)
        )
    return _assessed(learnt, learnt.propose(rng, LESSON)[2])


def _histogram(bins: Integers, weights: Floats, wide: Floats) -> Floats:
    if not bins.size:
        return wide
    found = np.bincount(bins.ravel(), weights.repeat(bins.shape[1]), len(wide))
    smooth = np.convolve(found, [1, 4, 1], "same")
    return (1 - DEFENCE) * smooth / smooth.sum() + DEFENCE * wide


def _assessed(found: Sampler, weights: Floats) -> Sampler:
    chance = float(weights.mean())
    if not chance:
        return found._replace(chance=0.0)
    tries = np.clip(np.ceil(np.var(weights / chance) / NOISE), 1, MAX_TRIES)
    return found._replace(chance=chance, tries=int(tries))
