"""The receiver for the plain collision channel, where powers do not matter.

A slot keeps the sum of its users' tags: a count and, if that is 1, where the user's replicas are.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from irsa.simulation.kernels.draws import CHUNK, Degrees, draw_labels, draw_slots, frame_key
from irsa.simulation.kernels.tools import (
    NO_LIMIT,
    ONE,
    RUN,
    Flags,
    Indices,
    Integers,
    Words,
    compiled,
    inlined,
    kernel,
    trailing_zeros,
    write_run,
)

# tag = first replica << HIGH | degree << MIDDLE | 1. The count and the first replica get 27 bits
# each, which hold twice MAX_REPLICAS, and the degree gets 10, which hold MAX_DEGREE.
HIGH, MIDDLE = uint64(37), uint64(27)
COUNT_BITS, DEGREE_BITS = uint64(2**27 - 1), uint64(2**10 - 1)
BURST = 64  # captures that `flood` takes at a time
FEW = 3  # replicas that `remove` handles without asking for the degree
Moment = tuple[np.uint32, np.uint64]  # of a capture: the pass and the slot


class Workspace(NamedTuple):
    """One frame and the receiver's state."""

    first: Indices  # per user: its first replica
    tag: Words  # per user
    slot: Indices  # per replica
    owner: Indices  # per replica
    decoded: Flags  # per user, at the index of its first replica
    cell: Words  # per slot: the sum of the tags of its live users
    latest: Indices  # per slot: the last pass in which a cancellation arrives
    ready: Words  # one bit per slot: it holds a lone replica
    queue: Indices  # the slots that came to hold a lone replica
    found: Indices  # the replicas of a burst's captures
    label: Words  # scratch


def allocate(users: int, replicas: int, slots: int, largest: int) -> Workspace:
    """Room for any frame of up to this size."""
    return Workspace(
        first=np.zeros(users + 1, uint32),
        tag=np.empty(users, uint64),
        slot=np.zeros(replicas + FEW, uint32),
        owner=np.empty(replicas + FEW, uint32),
        decoded=np.empty(replicas + 1, np.bool_),
        cell=np.empty(slots, uint64),
        latest=np.empty(slots, uint32),
        ready=np.empty(-(-slots // 64), uint64),
        queue=np.empty(slots + 1, uint32),
        found=np.empty(BURST * largest + RUN, uint32),
        label=np.empty(CHUNK * largest + 1, uint64),
    )


@inlined
def count_in(cell: np.uint64) -> np.uint64:
    """The live replicas of a slot."""
    return cell & COUNT_BITS


@inlined
def degree_in(tag: np.uint64) -> np.uint64:
    """The degree of a user."""
    return (tag >> MIDDLE) & DEGREE_BITS


@compiled
def draw(work: Workspace, degrees: Degrees, key: np.uint64, users: int) -> None:
    """Draw a frame."""
    for slot in range(len(work.cell)):
        work.latest[slot] = 0
    for begin in range(0, users, CHUNK):
        count = draw_labels(degrees, key, begin, min(CHUNK, users - begin), work.first, work.label)
        at = np.int64(work.first[begin])
        draw_slots(key, work.label, count, work.slot[at:], work.latest)
        owner = work.owner[at:]
        for index in range(count):
            owner[index] = work.label[index] >> uint64(16)
    for user in range(users):
        first = uint64(work.first[user])
        work.tag[user] = first << HIGH | (work.first[user + 1] - first) << MIDDLE | ONE


@compiled
def fill(work: Workspace, users: int) -> None:
    """Put the first `users` in their slots, none of them decoded."""
    for slot in range(len(work.cell)):
        work.cell[slot], work.latest[slot] = 0, 1
    for replica in range(np.int64(work.first[users])):
        work.decoded[replica] = False
    for replica in range(np.int64(work.first[users])):
        work.cell[work.slot[replica]] += work.tag[work.owner[replica]]


@compiled
def flood(work: Workspace) -> int:
    """Decode to the end, in bursts that leave the processor no branch to guess; count the users."""
    head = tail = count = uint64(0)
    for slot in range(len(work.cell)):
        work.queue[tail] = slot
        tail += uint64(count_in(work.cell[slot]) == 1)
    while head < tail:
        size, end = uint64(0), min(tail, head + uint64(BURST))
        while head < end:
            cell = work.cell[work.queue[head]]  # a tag, or by now 0
            first, degree = cell >> HIGH, degree_in(cell)
            new = cell & uint64(not work.decoded[first])
            work.decoded[first] |= new
            write_run(work.found, size, uint32(first), degree)
            size, count, head = size + new * degree, count + new, head + ONE
        for index in range(np.int64(size)):
            replica = work.found[index]
            slot = work.slot[replica]
            cell = work.cell[slot] - work.tag[work.owner[replica]]
            work.cell[slot] = cell
            work.queue[tail] = slot
            tail += uint64(count_in(cell) == 1)
    return np.int64(count)  # type: ignore[return-value]


@compiled
def mark(work: Workspace) -> None:
    """Note which slots hold a lone replica."""
    for word in range(len(work.ready)):
        bits, cells = uint64(0), work.cell[64 * word : 64 * word + 64]
        for bit in range(len(cells)):
            bits |= uint64(count_in(cells[bit]) == 1) << uint64(bit)
        work.ready[word] = bits


@inlined
def leave(
    work: Workspace, replica: np.uint64, tag: np.uint64, real: bool, moment: Moment, timed: bool
) -> None:
    """Take one replica out of its slot, if it is `real`."""
    slot = uint64(work.slot[replica])
    cell = work.cell[slot] - (tag if real else uint64(0))
    work.cell[slot] = cell
    work.ready[slot >> uint64(6)] ^= uint64(real & (count_in(cell) <= 1)) << (slot & uint64(63))
    if timed:  # a slot before that of the capture must wait for the next pass
        now, origin = moment
        work.latest[slot] = max(work.latest[slot], uint32(now + (slot < origin)) * real)


@inlined
def remove(work: Workspace, tag: np.uint64, moment: Moment, timed: bool) -> None:
    """Take a user out of the frame."""
    first, degree = tag >> HIGH, degree_in(tag)
    for number in range(FEW):
        real = number == 0 or uint64(number) < degree
        leave(work, first + uint64(number), tag, real, moment, timed)
    replica = first + uint64(FEW)
    while replica < first + degree:
        leave(work, replica, tag, True, moment, timed)
        replica += ONE


@inlined
def receive(work: Workspace, passes: int, timed: bool) -> tuple[int, bool]:
    """Decode until no replica is alone, or a capture would need a pass beyond the cap.

    If `timed`, each slot keeps its own pass, so decoding can go on after users are withdrawn.
    Returns the number of users decoded and whether the cap ended it.
    """
    count, before, done = 0, -1, 0
    while count > before:
        if not timed and done == passes:
            return count, True
        before, done = count, done + 1
        for word in range(len(work.ready)):
            ahead = ~uint64(0)
            while work.ready[word] & ahead:
                bit = uint64(trailing_zeros(work.ready[word] & ahead))
                ahead = ~uint64(0) << bit
                slot = uint64(64 * word) + bit
                if timed:
                    if work.latest[slot] > passes:
                        return count, True
                    work.decoded[work.cell[slot] >> HIGH] = True
                remove(work, work.cell[slot], (work.latest[slot], slot), timed)
                count += 1
    return count, False


@compiled
def resume(work: Workspace, passes: int) -> tuple[int, bool]:
    """`receive`, for a sweep of the loads."""
    return receive(work, passes, True)


@kernel
def run_frames(
    work: Workspace,
    degrees: Degrees,
    passes: int,
    seed: np.uint64,
    first_frame: int,
    users: Integers,
    lost: Integers,
    stop: Flags,
) -> None:
    """Fill `lost[frame, load]` for `users[frame, load]`, unless `stop[0]` is set meanwhile."""
    for frame in range(len(users)):
        present = users[frame, -1]
        draw(work, degrees, frame_key(seed, first_frame + frame), present)
        if users.shape[1] == 1 and not stop[0]:
            fill(work, present)
            if passes < NO_LIMIT:
                mark(work)
                lost[frame, 0] = present - receive(work, passes, False)[0]
            else:
                lost[frame, 0] = present - flood(work)
            continue
        left, fresh, capped = present, True, False
        for load in range(users.shape[1] - 1, -1, -1):
            if stop[0]:
                return
            wanted = users[frame, load]
            if not fresh and left > 0 and wanted < present:
                if not capped:
                    for user in range(uint64(wanted), uint64(present)):
                        if not work.decoded[work.first[user]]:
                            remove(work, work.tag[user], (uint32(0), uint64(0)), True)
                            left -= 1
                    count, capped = resume(work, passes)
                    left -= count
                # The passes noted are upper bounds: past the cap only a fresh start can tell.
                present, fresh = wanted, capped
            if fresh:
                fill(work, present)
                mark(work)
                count, capped = resume(work, passes)
                left, fresh = present - count, False
            lost[frame, load] = left
