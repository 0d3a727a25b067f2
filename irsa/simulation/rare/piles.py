"""Piles: many users who keep to the same few slots, and are more than those can resolve.

Where a slot resolves many replicas, the smallest stopping sets are such piles. Planting seldom
draws them, or not at all if they are above its border, and splitting meets none on its way down.
But the number of users who keep to given slots is binomial. So those slots are decoded with each
number of users, and the piles are counted.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from irsa.base import Floats, Integers
from irsa.model import Channel, DegreeDistribution
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.series import log_falling
from irsa.simulation.rare.slot_sampler import sampler
from irsa.simulation.rare.tally import Part, Piles, Tally
from irsa.simulation.running.job import Job
from irsa.simulation.stream import receive

SMALLEST = 6  # users of a pile: planting finds the smaller ones
OFTEN = 0.25  # if a slot of fewer replicas is blocked this often, then piles do not matter
FULLEST = 1000  # replicas in the slot that is decoded, which bounds its cost
SPREADS = 12  # a slot's replicas stay within so many standard deviations of their mean
AT_ONCE = 3  # piles in a frame, while they are rare: a larger stopping set is of another kind
RUNS = 10
RUN_REPLICAS = 400_000
SHARED_REPLICAS = 100_000  # of a run, for each number of slots
NEGLIGIBLE = 1e-20  # a loss that is not worth a run


def count(job: Job, users: list[int]) -> tuple[range, dict[int, Piles]]:
    """The sizes of the stopping sets that piles make, and their loss at these ascending `users`."""
    if users[-1] < SMALLEST or sampler(job.channel, SMALLEST - 1).chance >= OFTEN:
        return range(0), {m: Piles() for m in users}

    mean_slot_degree = users[-1] * job.distribution.mean_degree / job.settings.slots
    fullest = math.ceil(mean_slot_degree + SPREADS * math.sqrt(mean_slot_degree + 1))
    slot_degrees = np.arange(min(fullest, users[-1], FULLEST) + 1)
    runs = [_one_slot(job, slot_degrees, run) for run in range(RUNS)]
    shares_lost, stuck_chances = zip(*runs, strict=True)
    stuck = np.mean(stuck_chances, axis=0)
    usual_size = int(np.sum(stuck < 0.5))  # the median degree from which a slot is blocked

    alone = job.distribution.probabilities.get(1, 0.0)
    sizes = range(SMALLEST, AT_ONCE * usual_size)
    in_several = np.array([_several_slots(job, users, sizes, run) for run in range(RUNS)])
    piles = {}
    for m, (shared, beyond) in zip(users, in_several.T, strict=True):
        # A user of degree 1 is in a slot of degree r if r − 1 of the others choose its slot.
        by_slot_degree = alone * _binomial(m - 1, alone / job.settings.slots, slot_degrees - 1)
        losses = np.dot(shares_lost, by_slot_degree) + shared
        tally = Tally([[loss, 0.0, more, 0.0] for loss, more in zip(losses, beyond, strict=True)])
        piles[m] = Piles(tally, usual_size / m)
    return sizes, piles


def _one_slot(job: Job, slot_degrees: Integers, run: int) -> tuple[Floats, Floats]:
    """For each slot degree: the share that piles lose, and the chance that it is one pile."""
    settings = replace(job.settings, slots=1)
    pool = Pool(Job(DegreeDistribution({1: 1}), job.channel, settings), [Part.PILES, run])
    fullest = int(slot_degrees[-1])
    names = pool.fresh(RUN_REPLICAS // fullest, fullest)
    lost = np.zeros((len(names), len(slot_degrees)))
    lost[:, SMALLEST:] = pool.stopping_sets(names, slot_degrees[SMALLEST:].tolist())
    share = np.where(lost >= SMALLEST, lost, 0) / np.maximum(slot_degrees, 1)
    return share.mean(axis=0), (share == 1).mean(axis=0)


def _several_slots(job: Job, users: list[int], sizes: range, run: int) -> Floats:
    """The loss at each load from piles of these `sizes` that have a user of degree 2 or more.

    With m users, the piles that fill exactly s of the n slots lose
    C(n, s)·Σ_k Pr{k users keep to s given slots}·E[those lost, if they fill all s] / m.

    A second row allows for piles in more slots, which splitting may miss. Each further number of
    slots is allowed the loss of twice the least, which is the last that `sizes` covers whole.
    """
    slots = job.settings.slots
    shares = job.distribution.probabilities
    rng = Pool(job, [Part.PILES, RUNS + run]).rng
    m = np.array(users)[:, None]
    k = np.array(sizes[: max(users[-1] + 1 - SMALLEST, 0)], int)
    least = min((degree for degree in shares if degree > 1), default=slots + 1)
    loss = np.zeros(len(users))
    beyond = np.zeros(len(users))
    for s in range(least, min(AT_ONCE * least, slots) + 1):
        keeps = {d: shares[d] * math.comb(s, d) / math.comb(slots, d) for d in shares if d <= s}
        chance = sum(keeps.values())
        weight = _binomial(m, chance, k, log_factor=math.log(math.comb(slots, s))) / m
        # A pile needs a usual degree in each slot, or nearly, so half of that is a safe least.
        matters = (2 * AT_ONCE * k * max(keeps) >= s * sizes.stop) & (weight * k > NEGLIGIBLE)
        tried = matters.any(axis=0)
        if tried.any():
            dist = DegreeDistribution({degree: each / chance for degree, each in keeps.items()})
            added = weight[:, tried] @ _lost_in_full_piles(rng, dist, job.channel, s, k[tried])
            loss += added
            if s == 2 * least:
                beyond = (slots - s) * added
    return np.array([loss, beyond])


def _lost_in_full_piles(
    rng: np.random.Generator,
    dist: DegreeDistribution,
    channel: Channel,
    slots: int,
    sizes: Integers,
) -> Floats:
    """For each size: the mean loss of frames that are blocked in every slot, and else 0."""
    repeats = math.ceil(SHARED_REPLICAS / (sizes.sum() * dist.mean_degree))
    frames = len(sizes) * repeats
    frame_of_user = np.repeat(np.arange(frames), np.repeat(sizes, repeats))
    user, slot = dist.place(rng, len(frame_of_user), slots)
    slot += slots * frame_of_user[user]  # the frames are decoded end to end, as one stream
    snr = channel.snr * channel.fading.quantile(rng.random(len(user)))
    luck = rng.random(len(user)) if channel.error_curve else None
    decoded_at, live = receive(user, slot, snr, channel, luck=luck)

    is_lost = decoded_at < 0
    lost = np.bincount(frame_of_user, is_lost)
    is_stuck = np.bincount(slot, live, frames * slots).reshape(frames, slots) > 0
    # Piles of degree 1 alone are those of one slot, side by side.
    is_joined = np.bincount(frame_of_user, is_lost & (np.bincount(user) > 1)) > 0
    is_pile = is_stuck.all(axis=1) & is_joined & (lost >= SMALLEST)
    return np.where(is_pile, lost, 0).reshape(len(sizes), repeats).mean(axis=1)


def _binomial(
    trials: int | Integers, chance: float, successes: Integers, log_factor: float = 0.0
) -> Floats:
    """The chance of so many successes, times a factor. It is 0 if they are negative or too many."""
    possible = np.clip(successes, 0, trials)
    log_ways = log_falling(trials, possible) - gammaln(possible + 1)
    logs = log_ways + xlogy(possible, chance) + xlog1py(trials - possible, -min(chance, 1))
    return np.where(possible == successes, np.exp(logs + log_factor), 0)


def within(lost: Integers, sizes: range) -> Integers:
    """The stopping sets that have one of these sizes, and 0 for the others."""
    return np.where((sizes.start <= lost) & (lost < sizes.stop), lost, 0)
