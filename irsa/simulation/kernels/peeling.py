"""The receiver for the plain collision channel, where powers do not matter.

A slot keeps the count and the sum of its replicas' indices, so a lone one is read off at once.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from irsa.simulation.kernels.draws import CHUNK, Degrees, draw_labels, draw_slots, frame_key
from irsa.simulation.kernels.tools import (
    ONE,
    RUN,
    Flags,
    Indices,
    Integers,
    Words,
    compiled,
    inlined,
    kernel,
    set_bit,
    trailing_zeros,
    write_run,
)

HIGH = uint64(32)
PLACE = uint64(24)  # bits of a slot
BURST = 64  # captures that `flood` takes at a time


class Workspace(NamedTuple):
    """One frame and the receiver's state."""

    first: Indices  # per user: its first replica
    decoded: Flags  # per user
    slot: Indices  # per replica
    owner: Indices  # per replica
    cell: Words  # per slot: the sum of 2**32 * index + 1 over its live replicas
    latest: Indices  # per slot: the last pass in which a cancellation arrives
    ready: Words  # one bit per slot: it holds a lone replica
    queue: Indices  # the slots that came to hold a lone replica
    moment: Words  # per user: 2**24 * the pass of its capture + the slot
    found: Indices  # the replicas of a burst's captures
    label: Words  # scratch


def allocate(users: int, replicas: int, slots: int, largest: int) -> Workspace:
    """Room for any frame of up to this size."""
    return Workspace(
        first=np.zeros(users + 1, uint32),
        decoded=np.empty(users, np.bool_),
        slot=np.empty(replicas, uint32),
        owner=np.empty(replicas, uint32),
        cell=np.empty(slots, uint64),
        latest=np.empty(slots, uint32),
        ready=np.empty(-(-slots // 64), uint64),
        queue=np.empty(slots + 1, uint32),
        moment=np.empty(users, uint64),
        found=np.empty(BURST * largest + RUN, uint32),
        label=np.empty(CHUNK * largest + 1, uint64),
    )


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


@compiled
def fill(work: Workspace, users: int) -> None:
    """Put the first `users` in their slots, none of them decoded."""
    for slot in range(len(work.cell)):
        work.cell[slot], work.latest[slot] = 0, 1
    for replica in range(uint64(work.first[users])):
        work.cell[work.slot[replica]] += (replica << HIGH) + ONE
    for user in range(users):
        work.decoded[user] = False


@inlined
def flood(work: Workspace, timed: bool) -> tuple[int, int]:
    """Decode to the end, in bursts that leave the processor no branch to guess.

    Returns the users decoded and, if `timed`, a bound on the passes that the receiver would take.
    """
    head = tail = count = passes = uint64(0)
    for slot in range(len(work.cell)):
        work.queue[tail] = slot
        tail += uint64(uint32(work.cell[slot]) == 1)
    while head < tail:
        size, end = uint64(0), min(tail, head + uint64(BURST))
        while head < end:
            slot = work.queue[head]
            user = uint64(work.owner[work.cell[slot] >> HIGH])
            new = uint64((uint32(work.cell[slot]) == 1) & ~work.decoded[user])
            work.decoded[user] |= new
            write_run(work.found, size, work.first[user], work.first[user + ONE] - work.first[user])
            if timed:
                passes = max(passes, new * uint64(work.latest[slot]))
                now = uint64(work.latest[slot]) << PLACE | uint64(slot)
                work.moment[user] = now if new else work.moment[user]
            size += new * uint64(work.first[user + ONE] - work.first[user])
            count, head = count + new, head + ONE
        for index in range(np.int64(size)):
            replica = uint64(work.found[index])
            slot = work.slot[replica]
            cell = work.cell[slot] - ((replica << HIGH) + ONE)
            work.cell[slot] = cell
            if timed:  # a slot before that of the capture must wait for the next pass
                arrives = work.moment[work.owner[replica]] + ((ONE << PLACE) - ONE - uint64(slot))
                work.latest[slot] = max(work.latest[slot], uint32(arrives >> PLACE))
            work.queue[tail] = slot
            tail += uint64(uint32(cell) == 1)
    return np.int64(count), np.int64(passes)  # type: ignore[return-value]


@compiled
def start(work: Workspace, users: int) -> None:
    """Set out to decode the first `users` pass by pass."""
    fill(work, users)
    for word in range(len(work.ready)):
        bits, cells = uint64(0), work.cell[64 * word : 64 * word + 64]
        for bit in range(len(cells)):
            bits |= uint64(uint32(cells[bit]) == 1) << uint64(bit)
        work.ready[word] = bits


@inlined
def remove(work: Workspace, user: np.uint64, now: np.uint32, origin: np.uint64) -> None:
    """Take a user's replicas out of their slots, in pass `now` and from slot `origin`."""
    replica, end = uint64(work.first[user]), uint64(work.first[user + ONE])
    while True:
        slot = work.slot[replica]
        cell = work.cell[slot] - ((replica << HIGH) + ONE)
        work.cell[slot] = cell
        set_bit(work.ready, slot, uint32(cell) == 1)
        work.latest[slot] = max(work.latest[slot], uint32(now + (slot < origin)))
        replica += ONE
        if replica >= end:
            return


@compiled
def receive(work: Workspace, passes: int) -> tuple[int, bool]:
    """Decode until no replica is alone, or a capture would need a pass beyond the cap.

    Returns the number of users decoded and whether the cap ended it.
    """
    count, before = 0, -1
    while count > before:
        before = count
        for word in range(len(work.ready)):
            ahead = ~uint64(0)
            while work.ready[word] & ahead:
                bit = uint64(trailing_zeros(work.ready[word] & ahead))
                ahead = ~uint64(0) << bit
                slot = uint64(64 * word) + bit
                if work.latest[slot] > passes:
                    return count, True
                user = uint64(work.owner[work.cell[slot] >> HIGH])
                work.decoded[user] = True
                remove(work, user, work.latest[slot], slot)
                count += 1
    return count, False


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
    credit = 6
    for frame in range(len(users)):
        present = users[frame, -1]
        draw(work, degrees, frame_key(seed, first_frame + frame), present)
        credit = min(credit + 1, 32)
        if users.shape[1] == 1 and credit > 0 and not stop[0]:
            fill(work, present)
            count, most = flood(work, True) if passes < 2**31 else flood(work, False)
            if most <= passes:
                lost[frame, 0] = present - count
                continue
            credit -= 3 if credit > 3 else 20  # where the cap often binds, flooding is wasted
        left, fresh, capped = present, True, False
        for load in range(users.shape[1] - 1, -1, -1):
            if stop[0]:
                return
            wanted = users[frame, load]
            if not fresh and left > 0 and wanted < present:
                if not capped:
                    for user in range(uint64(wanted), uint64(present)):
                        if not work.decoded[user]:
                            remove(work, user, uint32(0), uint64(0))
                            left -= 1
                    count, capped = receive(work, passes)
                    left -= count
                # The passes noted are upper bounds: past the cap only a fresh start can tell.
                present, fresh = wanted, capped
            if fresh:
                start(work, present)
                count, capped = receive(work, passes)
                left, fresh = present - count, False
            lost[frame, load] = left
