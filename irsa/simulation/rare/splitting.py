"""Large stopping sets: take users away from failed frames, and go on with those that still fail.

This is subset simulation (Au and Beck 2001), with the number of users as the level. Removing a user
never loses another, so a frame that fails at one level has failed at every level above. The
chance of a stopping set is then the product of the shares that survive each step. At each level,
Markov chains start from survivors and make Metropolis moves; all the frames that they visit are
kept (Dau and Chopin 2022). A pilot chooses the levels. The runs keep those fixed, which makes each
of them unbiased. Notebook 10 builds a plain version, under "The waterfall: splitting".
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irsa.base import Integers
from irsa.base.progress import tick
from irsa.model import limits
from irsa.simulation.rare.piles import within
from irsa.simulation.rare.pool import Names, Pool
from irsa.simulation.rare.tally import Run

FRAMES = 60, 300  # the fewest and the most of a level
STEPS = 6  # of a chain
MAX_STEPS = 192  # where the removal of a single user ends nearly every stopping set
SURVIVAL = 0.25  # the share of frames meant to keep failing from one level to the next
ACCEPTANCE = 0.5  # the share of a chain's proposals meant to keep failing
RATE_CHANGE = 2  # the most by which one level's acceptance multiplies or divides the next rate
FIRST_RATE = 0.1  # the share of the users that a proposal redraws, until the pilot knows better
GROWTH = 1.2  # of the users, on the way up to the first level
PROBES = 3  # frames at each step on that way: enough to tell whether stopping sets are common
MARKS = 64  # numbers of users that the pilot tries for the next level
FEWEST_SURVIVORS = SURVIVAL * STEPS / 2  # of a chain: half of those meant, or it is made longer


class Level(NamedTuple):
    """Frames of so many `users`, in chains of `steps` that each redraw users at a `rate`."""

    users: int
    steps: int = STEPS
    rate: float = FIRST_RATE


class Rung(NamedTuple):
    """A level that the pilot has settled, and what it found at the next one."""

    level: Level
    next_users: int
    packets_lost: float  # by large stopping sets, in a mean frame of `next_users`


class Visit(NamedTuple):
    """The frames of a level, their losses at some numbers of users, and the proposals kept."""

    names: Names
    lost: Integers
    acceptance: float


def first_failing(
    pool: Pool, users: int, has_failed: Callable[[Integers, int], bool], most_replicas: int
) -> int:
    """The first number of users, from this one up, at which a few frames fail."""
    slots = pool.job.settings.slots
    while users < limits.MAX_LOAD * slots:
        replicas = round(users * (pool.shares @ pool.degrees))
        if replicas > most_replicas:
            raise too_long(slots, replicas, most_replicas)
        lost = pool.stopping_sets(pool.fresh(PROBES, users), [users])
        if has_failed(lost, users):
            break
        tick()
        users = math.ceil(GROWTH * users)
    return users


def too_long(slots: int, replicas: int, most_replicas: int) -> ValueError:
    """The error for a frame that would have too many replicas at its waterfall."""
    return ValueError(
        f"rare_plr starts from the waterfall, and with slots={slots} that takes frames of about "
        f"{replicas} replicas; at these loads the limit is {most_replicas}, so use fewer slots, or "
        "finite_length_plr"
    )


def _visit(
    pool: Pool, level: Level, parents: Names | None, chains: int, marks: list[int], border: int
) -> Visit:
    """Frames at this level: fresh ones at the first, and below it failed ones.

    Each is decoded with its first `marks` users. Those ascend, and the last is the level's own.
    """
    if parents is None:
        names = pool.fresh(chains * level.steps, level.users)
        return Visit(names, pool.stopping_sets(names, marks), acceptance=1.0)

    # Systematic resampling: the parents start the same number of chains, to within one.
    spaced = (np.arange(chains) + pool.rng.random()) / chains
    starts = parents[(spaced * len(parents)).astype(int)]
    names = pool.rng.permuted(starts, axis=1)
    lost = pool.stopping_sets(names, marks)
    all_names = [names]
    all_lost = [lost]
    accepted = 0
    for _ in range(level.steps - 1):
        tick()
        proposal = pool.moved(names, level.rate)
        proposal_lost = pool.stopping_sets(proposal, marks)
        still_fails = proposal_lost[:, -1:] > border
        names = np.where(still_fails, proposal, names)
        lost = np.where(still_fails, proposal_lost, lost)
        all_names.append(names)
        all_lost.append(lost)
        accepted += still_fails.sum()
    proposals = chains * (level.steps - 1)
    return Visit(np.concatenate(all_names), np.concatenate(all_lost), accepted / proposals)


def _large(lost: Integers, border: int) -> Integers:
    return np.where(lost > border, lost, 0)


def _candidates(users: int, border: int) -> list[int]:
    """Numbers of users from the `border` up to `users`, ever closer together."""
    spaced = np.geomspace(1, users - border, MARKS)
    removed = np.unique(spaced.round().astype(int))
    left = users - removed[::-1]
    return [*left.tolist(), users]


def pilot(pool: Pool, border: int, users: int, chains: int, most_replicas: int) -> Iterator[Rung]:
    """Choose the levels, from `users` or more down, so that about SURVIVAL survives each step."""

    def any_fails(lost: Integers, _: int) -> bool:
        return bool(lost.max() > border)

    top = first_failing(pool, max(users, border + 1), any_fails, most_replicas)
    level = Level(top)
    parents = None
    chance = 1.0  # of a large stopping set at this level; 1 at the first, whose frames are fresh
    while level.users > border and chance > 0:
        marks = _candidates(level.users, border)
        visit = _visit(pool, level, parents, chains, marks, border)
        failed = visit.lost > border
        survival = failed.mean(axis=0)

        one_fewer = len(marks) - 2  # the mark of the smallest step, which removes a single user
        too_few = survival[one_fewer] * level.steps < FEWEST_SURVIVORS
        if too_few and level.steps < MAX_STEPS and marks[one_fewer] > border:
            level = level._replace(steps=2 * level.steps)
            continue

        too_far = int(np.sum(survival < SURVIVAL))  # these come first, as survival rises
        chosen = min(too_far, one_fewer)
        next_users = marks[chosen]
        mean_lost = _large(visit.lost[:, chosen], border).mean()
        yield Rung(level, next_users, chance * mean_lost)

        chance *= survival[chosen]
        rate = level.rate
        if parents is not None:  # the more that keep failing, the bolder the next moves
            boldness = visit.acceptance / ACCEPTANCE
            rate *= float(np.clip(boldness, 1 / RATE_CHANGE, RATE_CHANGE))
        rate = min(max(rate, 1 / next_users), 1)  # from one user to all of them
        parents = visit.names[failed[:, chosen], :next_users]
        level = Level(next_users, STEPS, rate)


def descend(
    pool: Pool,
    border: int,
    pile_sizes: range,
    users: list[int],
    levels: Sequence[Level],
    chains: int,
) -> Run:
    """The loss from stopping sets above the `border`. The last level is only reached, not visited.

    Each load is read at the lowest visited level that has at least its m users: the PLR is the
    chance of a stopping set there, times the mean large stopping set among its frames' first m
    users, over m.
    """
    m = np.array(users)
    loss = np.zeros(len(users))
    piled = np.zeros(len(users))
    grain = np.zeros(len(users))
    parents = None
    chance = 1.0  # of a large stopping set at this level; 1 at the first, whose frames are fresh
    packets_lost = 0.0  # in a mean frame of the next level, and so at most that below it
    for level, following in pairwise(levels):
        here = (following.users < m) & (m <= level.users)
        marks = sorted({following.users, *m[here].tolist(), level.users})
        visit = _visit(pool, level, parents, chains, marks, border)
        large = _large(visit.lost, border)
        stopping_sets = large[:, np.searchsorted(marks, m[here])]
        loss[here] = chance * stopping_sets.mean(axis=0) / m[here]
        piled[here] = chance * within(stopping_sets, pile_sizes).mean(axis=0) / m[here]
        grain[m <= level.users] = chance / len(large)

        next_size = large[:, 0]
        survives = next_size > 0
        packets_lost = chance * next_size.mean()
        chance *= survives.mean()
        if chance == 0:
            break
        parents = visit.names[survives, : following.users]

    can_fail = m > border
    unreached = can_fail & (m <= levels[-1].users)
    beyond = np.where(unreached, packets_lost / m, 0)
    return Run(loss, np.where(can_fail, grain, 0), beyond, piled)
