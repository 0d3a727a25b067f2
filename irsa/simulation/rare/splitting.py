"""Large stalls: take users away from stalled frames, and go on with those that stay stalled.

This is subset simulation (Au and Beck 2001), with the number of users as the level. Removing a user
never loses another, so a frame that is stalled at one level was stalled at every level above. The
chance of a stall is then the product of the shares that survive each step. At each level, Markov
chains start from survivors and stir them; all the frames that they visit are kept (Dau and Chopin
2022). A pilot chooses the levels. The runs keep those fixed, which makes each of them unbiased.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irsa.model import checks
from irsa.model.progress import tick
from irsa.simulation.batch import Integers
from irsa.simulation.rare.pool import Names, Pool
from irsa.simulation.rare.tally import Run

STEPS = 6  # of a chain
MAX_STEPS = 192  # where the removal of a single user ends nearly every stall
SURVIVAL = 0.25  # the share of frames meant to stay stalled from one level to the next
ACCEPTANCE = 0.5  # the share of a chain's proposals meant to stay stalled
FIRST_RATE = 0.1  # the share of the users that a proposal redraws, until the pilot knows better
GROWTH = 1.2  # of the users, on the way up to the first level
MARKS = 64  # numbers of users that the pilot tries for the next level


class Level(NamedTuple):
    """Frames of so many `users`, in chains of `steps` that each redraw users at a `rate`."""

    users: int
    steps: int = STEPS
    rate: float = FIRST_RATE


class Visit(NamedTuple):
    """The frames of a level, their stalls at some numbers of users, and the proposals kept."""

    names: Names
    lost: Integers
    acceptance: float


def crowded_enough(pool: Pool, users: int, is_stalled: Callable[[Integers, int], bool]) -> int:
    """The first number of users, from this one up, at which a few frames are stalled."""
    most = checks.MAX_LOAD * pool.job.settings.slots
    while users < most and not is_stalled(pool.stalls(pool.fresh(3, users), [users]), users):
        tick()
        users = math.ceil(GROWTH * users)
    return users


def _visit(
    pool: Pool, level: Level, parents: Names | None, chains: int, marks: list[int], border: int
) -> Visit:
    """Frames at this level: fresh ones at the first, and below it stalled ones. `marks` ascend."""
    if parents is None:
        names = pool.fresh(chains * level.steps, level.users)
        return Visit(names, pool.stalls(names, marks), 1.0)
    rng = pool.rng
    spaced = (np.arange(chains) + rng.random()) / chains
    names = rng.permuted(parents[(spaced * len(parents)).astype(int)], axis=1)
    lost = pool.stalls(names, marks)
    visited, kept = [(names, lost)], 0
    for _ in range(level.steps - 1):
        tick()
        proposal = pool.stirred(names, level.rate)
        found = pool.stalls(proposal, marks)
        stays = found[:, -1:] > border
        names, lost = np.where(stays, proposal, names), np.where(stays, found, lost)
        visited.append((names, lost))
        kept += stays.sum()
    all_names, all_lost = (np.concatenate(each) for each in zip(*visited, strict=True))
    return Visit(all_names, all_lost, kept / (chains * (level.steps - 1)))


def _large(lost: Integers, border: int) -> Integers:
    return np.where(lost > border, lost, 0)


def pilot(pool: Pool, border: int, users: int, chains: int) -> Iterator[tuple[Level, int, float]]:
    """From `users` or more down: each level, the users of the next, and the packets lost there."""
    users = crowded_enough(pool, max(users, border + 1), lambda lost, _: bool(lost.max() > border))
    level, parents, chance = Level(users), None, 1.0
    while level.users > border and chance:
        removed = np.unique(np.geomspace(1, level.users - border, MARKS).round().astype(int))
        marks = [*(level.users - removed[::-1]).tolist(), level.users]
        visit = _visit(pool, level, parents, chains, marks, border)
        survival = (visit.lost > border).mean(axis=0)
        too_few = survival[-2] * level.steps < SURVIVAL * STEPS / 2
        if too_few and level.steps < MAX_STEPS and marks[-2] > border:
            level = level._replace(steps=2 * level.steps)
            continue
        at = min(int(np.sum(survival < SURVIVAL)), len(marks) - 2)
        yield level, marks[at], chance * _large(visit.lost[:, at], border).mean()
        chance *= survival[at]
        rate = level.rate
        if parents is not None:  # the more that stay stalled, the bolder the next moves
            rate *= float(np.clip(visit.acceptance / ACCEPTANCE, 0.5, 2))
        parents = visit.names[visit.lost[:, at] > border, : marks[at]]
        level = Level(marks[at], STEPS, min(max(rate, 1 / marks[at]), 1))


def descend(pool: Pool, border: int, users: list[int], levels: Sequence[Level], chains: int) -> Run:
    """The loss from stalls above the `border`. The last level is only reached, not visited."""
    wanted = np.array(users)
    loss, grain = np.zeros((2, len(users)))
    parents, chance, packets = None, 1.0, 0.0
    for level, following in pairwise(levels):
        here = (following.users < wanted) & (wanted <= level.users)
        marks = sorted({following.users, *wanted[here].tolist(), level.users})
        visit = _visit(pool, level, parents, chains, marks, border)
        large = _large(visit.lost, border)
        loss[here] = (
            chance * large.mean(axis=0)[np.searchsorted(marks, wanted[here])] / wanted[here]
        )
        grain[wanted <= level.users] = chance / len(large)
        packets = chance * large[:, 0].mean()  # lost at the next level, and so at most below it
        chance *= np.mean(large[:, 0] > 0)
        if not chance:
            break
        parents = visit.names[large[:, 0] > 0, : following.users]
    possible = wanted > border
    unreached = possible & (wanted <= levels[-1].users)
    return Run(loss, np.where(possible, grain, 0), np.where(unreached, packets / wanted, 0))
