"""The receiver for the plain collision channel, where powers do not matter.

Each user has a tag, and each slot a cell:

             27 bits         10 bits   27 bits
    tag    | first replica | degree  | 1     |
    cell   | (their sum)   | (sum)   | count |

Invariant: a slot's cell is the sum of the tags of its unresolved users. So its low bits count them,
and where the count is 1 the cell is the lone user's tag, which says where all its replicas are.

`receive` goes through the slots in passes. Without a cap the order is free, and `flood` is faster.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from irsa.base import Flags
from irsa.simulation.kernels import draws
from irsa.simulation.kernels.bits import (
    ALL_BITS,
    NO_LIMIT,
    ONE,
    RUN,
    WORD,
    WORD_MASK,
    WORD_SHIFT,
    Indices,
    Words,
    words_for,
    write_run,
)
from irsa.simulation.kernels.compiling import compiled, inlined, kernel
from irsa.simulation.kernels.draws import CHUNK, NUMBER_BITS, Degrees
from irsa.simulation.kernels.machine import trailing_zeros
from irsa.simulation.kernels.sweep import Batch, sweep

# The count and the first replica have room for twice MAX_REPLICAS, and the degree for MAX_DEGREE.
MIDDLE = uint64(27)  # the lowest bit of a tag's degree
HIGH = uint64(37)  # and of its first replica
COUNT_BITS = uint64(2**27 - 1)
DEGREE_BITS = uint64(2**10 - 1)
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
    cell: Words  # per slot: the sum of the tags of its unresolved users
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
        ready=np.empty(words_for(slots), uint64),
        queue=np.empty(slots + 1, uint32),
        found=np.empty(BURST * largest + RUN, uint32),
        label=np.empty(CHUNK * largest + 1, uint64),
    )


@inlined
def count_in(cell: np.uint64) -> np.uint64:
    """The unresolved replicas of a slot."""
    return cell & COUNT_BITS


@inlined
def degree_in(tag: np.uint64) -> np.uint64:
    """The degree of a user."""
    return (tag >> MIDDLE) & DEGREE_BITS


@compiled
def draw(work: Workspace, degrees: Degrees, key: np.uint64, users: int) -> None:
    """Draw a frame, and tag its users."""
    visitor = work.latest  # borrowed
    for slot in range(len(work.cell)):
        visitor[slot] = 0
    for begin in range(0, users, CHUNK):
        size = min(CHUNK, users - begin)
        count = draws.draw_labels(degrees, key, begin, size, work.first, work.label)
        at = np.int64(work.first[begin])
        draws.draw_slots(key, work.label, count, work.slot[at:], visitor)
        owner = work.owner[at:]
        for index in range(count):
            owner[index] = work.label[index] >> uint64(NUMBER_BITS)
    for user in range(users):
        first = uint64(work.first[user])
        degree = work.first[user + 1] - first
        work.tag[user] = first << HIGH | degree << MIDDLE | ONE


@compiled
def fill(work: Workspace, users: int) -> None:
    """Put the first `users` in their slots, none of them decoded."""
    for slot in range(len(work.cell)):
        work.cell[slot] = 0
        work.latest[slot] = 1
    replicas = np.int64(work.first[users])
    for replica in range(replicas):
        work.decoded[replica] = False
    for replica in range(replicas):
        work.cell[work.slot[replica]] += work.tag[work.owner[replica]]


@compiled
def flood(work: Workspace) -> int:
    """Decode to the end, in bursts that leave the processor no branch to guess; count the users.

    Every candidate is written at the end of its list, and the end moves on only if it belongs.
    """
    head = tail = count = uint64(0)
    for slot in range(len(work.cell)):
        work.queue[tail] = slot
        tail += uint64(count_in(work.cell[slot]) == 1)
    while head < tail:
        # Capture a burst of lone users, and list their replicas.
        listed = uint64(0)
        end = min(tail, head + uint64(BURST))
        while head < end:
            tag = work.cell[work.queue[head]]  # 0 if the slot has emptied since
            first = tag >> HIGH
            degree = degree_in(tag)
            new = tag & uint64(not work.decoded[first])  # 1 or 0, as every tag is odd
            work.decoded[first] |= new
            write_run(work.found, listed, uint32(first), degree)
            listed += new * degree
            count += new
            head += ONE
        # Cancel those, and queue the slots that are left with one.
        for index in range(np.int64(listed)):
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
        cells = work.cell[WORD * word : WORD * word + WORD]
        bits = uint64(0)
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
    flips = real & (count_in(cell) <= 1)  # from 2 to 1 it becomes ready, and from 1 to 0 it ceases
    work.ready[slot >> WORD_SHIFT] ^= uint64(flips) << (slot & WORD_MASK)
    if timed:
        now, origin = moment
        arrival = uint32(now + (slot < origin))  # an earlier slot must wait for the next pass
        work.latest[slot] = max(work.latest[slot], arrival * real)


@inlined
def remove(work: Workspace, tag: np.uint64, moment: Moment, timed: bool) -> None:
    """Take a user out of the frame."""
    first = tag >> HIGH
    degree = degree_in(tag)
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
    count = 0
    count_before = -1
    passes_done = 0
    while count > count_before:
        if not timed and passes_done == passes:
            return count, True
        count_before = count
        passes_done += 1
        for word in range(len(work.ready)):
            ahead = ALL_BITS  # the slots of this word that the pass has yet to leave behind
            while work.ready[word] & ahead:
                bit = uint64(trailing_zeros(work.ready[word] & ahead))
                ahead = ALL_BITS << bit
                slot = uint64(WORD * word) + bit
                if timed:
                    if work.latest[slot] > passes:
                        return count, True
                    work.decoded[work.cell[slot] >> HIGH] = True
                moment = (work.latest[slot], slot)
                remove(work, work.cell[slot], moment, timed)
                count += 1
    return count, False


@compiled
def start(work: Workspace, _passes: int, users: int, _before: int, _more_loads: bool) -> None:
    """Set out to decode the first `users`."""
    fill(work, users)
    mark(work)


@inlined
def withdraw(work: Workspace, _passes: int, begin: int, end: int) -> int:
    """Remove these users, as if they had never sent. Returns how many were unresolved."""
    outset = (uint32(0), uint64(0))  # before the first pass, so that no slot has to wait
    count = 0
    for user in range(uint64(begin), uint64(end)):
        if not work.decoded[work.first[user]]:
            remove(work, work.tag[user], outset, True)
            count += 1
    return count


@compiled
def resume(work: Workspace, passes: int) -> tuple[int, bool]:
    """`receive`, for a sweep of the loads."""
    return receive(work, passes, True)


@kernel
def run_frames(work: Workspace, degrees: Degrees, passes: int, batch: Batch) -> None:
    """Draw and decode the frames of a batch."""
    seed, first_frame, users, lost, stop = batch
    for frame in range(len(users)):
        if stop[0]:
            return
        drawn = users[frame, -1]
        draw(work, degrees, draws.frame_key(seed, first_frame + frame), drawn)
        if users.shape[1] > 1:
            sweep(start, withdraw, resume, work, passes, users[frame], lost[frame], stop)
        elif passes < NO_LIMIT:
            fill(work, drawn)
            mark(work)
            decoded, _ = receive(work, passes, False)
            lost[frame, 0] = drawn - decoded
        else:
            fill(work, drawn)
            lost[frame, 0] = drawn - flood(work)
