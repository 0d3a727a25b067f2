"""Frames given as lists of names, decoded by the general receiver with no cap. For `rare_plr`.

A name is a serial number·2¹⁶ + the degree. Under one key it fixes all of a user, so a frame is
copied, shuffled or partly redrawn by doing that to its names. Its first users may be planted
instead:

    user      0   1 | 2     3     4
              given | names[2]  names[3]  names[4]

Invariant: a named user has the same slots, fading and luck wherever it stands, in any frame.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from irsa.base import Flags, Floats, Integers
from irsa.simulation.kernels import draws, general
from irsa.simulation.kernels.bits import Words
from irsa.simulation.kernels.compiling import compiled, kernel
from irsa.simulation.kernels.draws import CHUNK, NUMBER
from irsa.simulation.kernels.general import Rule, Workspace, receive, start, withdraw
from irsa.simulation.kernels.sweep import sweep


class Planted(NamedTuple):
    """For each frame, its first users' replicas, user by user. Rows are padded at the end."""

    degree: Integers  # [frame, user]
    slot: Integers  # [frame, replica]
    gain: Floats
    luck: Floats


@compiled
def plant(work: Workspace, rule: Rule, planted: Planted, frame: int) -> None:
    """Write the given users into the workspace."""
    users = planted.degree.shape[1]
    for user in range(users):
        work.first[user + 1] = work.first[user] + planted.degree[frame, user]
    for replica in range(work.first[users]):
        work.slot[replica] = planted.slot[frame, replica]
        work.gain[replica] = planted.gain[frame, replica]
        if len(rule.needed.levels):
            work.factor[replica] = draws.quantile(rule.needed, planted.luck[frame, replica])


@compiled
def draw(work: Workspace, rule: Rule, key: np.uint64, names: Words, given: int) -> None:
    """Draw the users after the `given` ones, each from its name."""
    for slot in range(len(work.visitor)):
        work.visitor[slot] = 0
    for begin in range(given, len(names), CHUNK):
        at = np.int64(work.first[begin])
        count = np.int64(0)
        for user in range(begin, min(begin + CHUNK, len(names))):
            degree = names[user] & NUMBER
            first_label = names[user] - degree
            for number in range(np.int64(degree)):
                work.label[uint64(count + number)] = first_label + uint64(number)
            count += np.int64(degree)
            work.first[user + 1] = at + count
        draws.draw_slots(key, work.label, count, work.slot[at:], work.visitor)
        general.draw_gains(work, rule, key, at, count)


@kernel
def run_named(
    work: Workspace,
    rule: Rule,
    key: np.uint64,
    names: Words,
    planted: Planted,
    users: Integers,
    lost: Integers,
    stop: Flags,
) -> None:
    """Fill `lost[frame, load]` with the loss among the first `users[load]` of `names[frame]`."""
    for frame in range(len(names)):
        if stop[0]:
            return
        drawn = users[-1]
        plant(work, rule, planted, frame)
        draw(work, rule, key, names[frame, :drawn], planted.degree.shape[1])
        general.arrange(work, rule, key, drawn)
        sweep(start, withdraw, receive, work, rule, users, lost[frame], stop)
