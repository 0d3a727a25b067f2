"""The receiver for every option and scheme. Its small footprint also suits very long frames.

A replica of gain g that needs an SINR of b is captured when g·(1 + 1/b), its *reach*, is at least
the noise plus all that its slot holds. So the highest reach goes first, whatever the error curve.

The replicas are listed twice: by user, to cancel them, and by slot, to look for a capture.

    by user     user      0     1     2        `first`, `slot`, `gain`
                slot      0  2  1  2  0  1
    by slot     slot      0     1     2        `slots`, `entries`
                user      0  2  1  2  0  1

Invariant: a slot's record has at least the reach of any unresolved replica, and at most the slot's
true total. So a slot with something to capture is always marked `ready`. The record only tells when
to
look: the look itself sums the slot afresh, so no rounding builds up.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from irsa.base import Flags, Floats, Integers
from irsa.simulation.kernels import draws
from irsa.simulation.kernels.bits import ALL_BITS, ONE, WORD, Indices, Words, raise_bit, words_for
from irsa.simulation.kernels.compiling import compiled, inlined, kernel
from irsa.simulation.kernels.draws import CHUNK, Degrees, Law, random_bits
from irsa.simulation.kernels.machine import prefetch, trailing_zeros
from irsa.simulation.kernels.sweep import Batch, sweep

LIVE, DECODED, ABSENT = range(3)  # a user's state
CAPPED = -1  # in place of a number of captures: the next would come after the cap
AFTER_ALL_SLOTS = ALL_BITS  # as the origin of a cancellation: every slot waits for the next round
LEAD = 16  # replicas by which prefetching runs ahead
LARGE = 8192  # slots from which a frame outgrows the processor's first caches
DRIFT = 1 - 1e-11  # keeps a running total below the true one
SLOT = np.dtype(
    [
        ("total", "f8"),  # noise, unresolved gains and residues
        ("reach", "f8"),  # at least that of any unresolved replica
        ("live", "u4"),  # how many replicas
        ("latest", "u4"),  # the last iteration in which a cancellation arrives
        ("begin", "u4"),  # its entries are those from `begin` up to `end`
        ("end", "u4"),
    ]
)
ENTRY = np.dtype([("gain", "f8"), ("user", "u4"), ("replica", "u4")])


class Rule(NamedTuple):
    """The channel and the receiver. Gains and the noise are in units of the mean power."""

    fading: Law
    shadowing: Law
    needed: Law  # 1 + 1/b against a replica's luck; empty without an error curve
    factor: float  # 1 + 1/b, without one
    noise: float
    residual: float  # the share of a cancelled replica that stays
    colliders: int  # the most unresolved replicas among which one can be captured
    segments: int  # the captures that recover a packet
    iterations: int
    parallel: bool
    snapped: bool  # whether tabulated gains are rounded as in `rings`
    shadowed: bool


class Workspace(NamedTuple):
    """One frame, by user and by slot, and the receiver's state."""

    first: Indices  # per user: its first replica
    state: NDArray[np.uint8]  # per user
    missing: Indices  # per user, with segments: the captures that it lacks
    slot: Indices  # per replica
    gain: Floats  # per replica
    factor: Floats  # per replica, with an error curve
    gone: Flags  # per replica, with segments: captured on its own
    entries: NDArray[np.void]  # the replicas again, slot by slot
    slots: NDArray[np.void]
    ready: Words  # one bit per slot: worth a look
    found: Indices  # a parallel round's captures: entry and iteration
    visitor: Indices  # the rest is scratch
    label: Words
    shadow: Floats


def allocate(users: int, replicas: int, slots: int, largest: int) -> Workspace:
    """Room for any frame of up to this size. What an option leaves untouched costs no memory."""
    return Workspace(
        first=np.zeros(users + 1, uint32),
        state=np.empty(users, np.uint8),
        missing=np.empty(users, uint32),
        slot=np.empty(replicas, uint32),
        gain=np.empty(replicas),
        factor=np.empty(replicas),
        gone=np.empty(replicas, np.bool_),
        entries=np.empty(replicas, ENTRY),
        slots=np.empty(slots, SLOT),
        ready=np.empty(words_for(slots), uint64),
        found=np.empty(2 * replicas + 2, uint32),
        visitor=np.empty(slots, uint32),
        label=np.empty(CHUNK * largest + 1, uint64),
        shadow=np.empty(users),
    )


@compiled
def draw_gains(work: Workspace, rule: Rule, key: np.uint64, begin: int, count: int) -> None:
    """Draw the fading and the luck of the replicas whose labels are at hand."""
    gain = work.gain[begin:]
    factor = work.factor[begin:]
    draws.draw_levels(random_bits(key, draws.GAINS), work.label, count, gain)
    draws.invert(rule.fading, count, gain)
    if rule.snapped:
        for index in range(count):
            gain[index] = draws.snap(gain[index])
    if len(rule.needed.levels):
        draws.draw_levels(random_bits(key, draws.LUCK), work.label, count, factor)
        draws.invert(rule.needed, count, factor)


@compiled
def arrange(work: Workspace, rule: Rule, key: np.uint64, users: int) -> None:
    """Shadow the users, and list the replicas by slot."""
    replicas = np.int64(work.first[users])
    if rule.shadowed:
        stream = random_bits(key, draws.SHADOWS)
        for user in range(users):
            work.shadow[user] = draws.uniform(random_bits(stream, uint64(user)))
        draws.invert(rule.shadowing, users, work.shadow)

    # A counting sort: `place` counts each slot's replicas, and then says where its next one goes.
    place = work.visitor
    for slot in range(len(place)):
        place[slot] = 0
    for replica in range(replicas):
        place[work.slot[replica]] += 1
    end = 0
    for slot in range(len(place)):
        begin = end
        end += place[slot]
        place[slot] = begin
        work.slots[slot].begin = begin
        work.slots[slot].end = end

    # How many users end just before each replica. Its running sum is the replica's user.
    ending = work.found  # borrowed
    for replica in range(replicas + 1):
        ending[replica] = 0
    for user in range(users):
        ending[work.first[user + 1]] += 1

    owner = 0
    for replica in range(replicas):
        if replica + LEAD < replicas:
            prefetch(work.entries, place[work.slot[replica + LEAD]])
        owner += ending[replica]
        if rule.shadowed:
            work.gain[replica] *= work.shadow[uint64(owner)]
        entry = work.entries[place[work.slot[replica]]]
        place[work.slot[replica]] += 1
        entry.gain = work.gain[replica]
        entry.user = owner
        entry.replica = replica


@inlined
def reach_of(work: Workspace, rule: Rule, entry: np.void) -> float:
    """The most that a slot may hold for this replica to be captured."""
    factor = work.factor[entry["replica"]] if len(rule.needed.levels) else rule.factor
    return entry["gain"] * factor


@inlined
def look(work: Workspace, rule: Rule, slot: np.uint64) -> tuple[np.uint64, float, float, float]:
    """A slot's entry of highest reach, that reach, the next highest, and all that it holds."""
    record = work.slots[slot]
    share_left = (1.0, rule.residual, 0.0)  # of a replica that is LIVE, DECODED or ABSENT
    best = uint64(0)
    top = second = 0.0
    total = rule.noise
    place = uint64(record.begin)
    end = uint64(record.end)
    while place < end:
        entry = work.entries[place]
        state = work.state[entry.user]
        if rule.segments > 1:
            state |= work.gone[entry.replica]  # a segment that has gone counts as DECODED
        total += entry.gain * share_left[state]
        reach = reach_of(work, rule, entry) * (state == LIVE)
        best = place if reach > top else best
        second = max(second, min(top, reach))
        top = max(top, reach)
        place += ONE
    return best, top, second, total


@inlined
def note(work: Workspace, rule: Rule, slot: np.uint64) -> None:
    """Mark a slot if it may have something to capture."""
    record = work.slots[slot]
    few = uint32(record.live - 1) < rule.colliders  # an empty slot wraps round, to too many
    raise_bit(work.ready, slot, few & (record.reach >= record.total))


@compiled
def start(work: Workspace, rule: Rule, users: int, before: int, _more_loads: bool) -> None:
    """Set out to decode the first `users`, of the `before` that were drawn or last started."""
    for user in range(before):
        work.state[user] = LIVE if user < users else ABSENT
    if rule.segments > 1:
        for user in range(users):
            work.missing[user] = rule.segments
        for replica in range(work.first[users]):
            work.gone[replica] = False
    for word in range(len(work.ready)):
        work.ready[word] = 0
    for slot in range(len(work.slots)):
        record = work.slots[slot]
        record.total = rule.noise
        record.reach = 0.0
        record.live = 0
        record.latest = 1
    for replica in range(work.first[users]):
        if replica + LEAD < work.first[users]:
            prefetch(work.slots, work.slot[replica + LEAD])
        record = work.slots[work.slot[replica]]
        gain = work.gain[replica]
        factor = work.factor[replica] if len(rule.needed.levels) else rule.factor
        record.total += gain
        record.reach = max(record.reach, gain * factor)
        record.live += 1
    for slot in range(len(work.slots)):
        work.slots[slot].total *= DRIFT
        note(work, rule, uint64(slot))


@inlined
def cancel(
    work: Workspace, rule: Rule, replica: np.uint64, share: float, now: int, origin: np.uint64
) -> None:
    """Take this share of a replica out of its slot, from slot `origin` in iteration `now`."""
    slot = uint64(work.slot[replica])
    record = work.slots[slot]
    record.total -= share * work.gain[replica]
    record.live -= 1
    arrival = uint32(now + (slot < origin))  # an earlier slot must wait for the next iteration
    record.latest = max(record.latest, arrival)
    note(work, rule, slot)


@inlined
def capture(work: Workspace, rule: Rule, place: np.uint64, now: int, origin: np.uint64) -> int:
    """Capture an entry. Returns 1 if that recovers its packet."""
    user = uint64(work.entries[place].user)
    share = 1.0 - rule.residual
    prefetch(work.slot, work.entries[place].replica)
    prefetch(work.gain, work.entries[place].replica)
    replica = uint64(work.first[user])
    end = uint64(work.first[user + ONE])
    if rule.segments > 1:
        work.missing[user] -= 1
        if work.missing[user]:  # the packet is still unknown, so this segment alone leaves
            replica = uint64(work.entries[place].replica)
            end = replica + ONE
    while replica < end:
        if rule.segments == 1:
            cancel(work, rule, replica, share, now, origin)
        elif not work.gone[replica]:
            work.gone[replica] = True
            cancel(work, rule, replica, share, now, origin)
        replica += ONE
    if rule.segments > 1 and work.missing[user]:
        return 0
    work.state[user] = DECODED
    return 1


@inlined
def fetch_ahead(work: Workspace, word: int) -> None:
    """Prefetch for the marked slots: their records three words ahead, and their entries two."""
    bits = work.ready[word + 3]
    while bits:
        prefetch(work.slots, WORD * (word + 3) + np.int64(trailing_zeros(bits)))
        bits &= bits - ONE  # clears the lowest
    bits = work.ready[word + 2]
    while bits:
        slot = uint64(WORD * (word + 2)) + uint64(trailing_zeros(bits))
        record = work.slots[slot]
        prefetch(work.entries, record.begin)
        prefetch(work.entries, (record.begin + record.end) >> 1)
        prefetch(work.entries, record.end - 1)
        bits &= bits - ONE


@compiled
def sequential_pass(work: Workspace, rule: Rule) -> tuple[int, int]:
    """Visit the marked slots in order. Returns the packets recovered, and captures or CAPPED."""
    count = captures = 0
    for word in range(len(work.ready)):
        if len(work.slots) >= LARGE and word + 4 < len(work.ready):
            fetch_ahead(work, word)
        ahead = ALL_BITS  # the slots of this word that the pass has yet to leave behind
        while work.ready[word] & ahead:
            bit = uint64(trailing_zeros(work.ready[word] & ahead))
            ahead = ALL_BITS << bit
            work.ready[word] ^= ONE << bit
            slot = uint64(WORD * word) + bit
            record = work.slots[slot]
            best, top, second, total = look(work, rule, slot)
            record.reach = top
            if top >= total and top > 0.0:
                if record.latest > rule.iterations:
                    return count, CAPPED
                record.reach = second
                count += capture(work, rule, best, record.latest, slot)
                captures += 1
    return count, captures


@compiled
def parallel_round(work: Workspace, rule: Rule) -> tuple[int, int]:
    """Find all that the marked slots give up, and then cancel it. Returns as `sequential_pass`."""
    captures = 0
    for word in range(len(work.ready)):
        bits = work.ready[word]
        work.ready[word] = 0
        while bits:
            slot = uint64(WORD * word) + uint64(trailing_zeros(bits))
            bits &= bits - ONE
            record = work.slots[slot]
            best, top, second, total = look(work, rule, slot)
            record.reach = top
            if top >= total and top > 0.0:
                if record.latest > rule.iterations:
                    return 0, CAPPED
                record.reach = second
                begin, end = best, best + ONE
                if second >= total:  # the best is not the only one
                    begin, end = uint64(record.begin), uint64(record.end)
                for place in range(begin, end):  # each is written, but only a capture is kept
                    work.found[2 * captures] = place
                    work.found[2 * captures + 1] = record.latest
                    captures += reach_of(work, rule, work.entries[place]) >= total

    count = 0
    for index in range(captures):
        taken = uint64(work.found[2 * index])
        entry = work.entries[taken]
        if work.state[entry.user] != LIVE:  # recovered earlier in this round
            continue
        if rule.segments > 1 and work.gone[entry.replica]:
            continue
        now = work.found[2 * index + 1]
        count += capture(work, rule, taken, now, AFTER_ALL_SLOTS)
    return count, captures


@compiled
def receive(work: Workspace, rule: Rule) -> tuple[int, bool]:
    """Decode until nothing is left to capture, or a capture would come after the cap.

    Returns the number of users decoded and whether the cap ended it.
    """
    decoded = 0
    while True:
        if rule.parallel:
            count, captures = parallel_round(work, rule)
        else:
            count, captures = sequential_pass(work, rule)
        decoded += count
        if captures <= 0:
            return decoded, captures == CAPPED


@compiled
def withdraw(work: Workspace, rule: Rule, begin: int, end: int) -> int:
    """Remove these users, as if they had never sent. Returns how many were unresolved."""
    count = 0
    for user in range(begin, end):
        live = work.state[user] == LIVE
        work.state[user] = ABSENT
        count += live
        if live or rule.residual > 0.0:
            share = 1.0 if live else rule.residual
            first = uint64(work.first[user])
            for replica in range(first, uint64(work.first[user + 1])):
                work.slots[work.slot[replica]].live += not live  # or `cancel` would count it twice
                cancel(work, rule, replica, share, 0, uint64(0))  # before the first iteration
    return count


@kernel
def run_frames(work: Workspace, degrees: Degrees, rule: Rule, batch: Batch) -> None:
    """Draw and decode the frames of a batch."""
    seed, first_frame, users, lost, stop = batch
    for frame in range(len(users)):
        if stop[0]:
            return
        key = draws.frame_key(seed, first_frame + frame)
        drawn = users[frame, -1]
        for slot in range(len(work.visitor)):
            work.visitor[slot] = 0
        for begin in range(0, drawn, CHUNK):
            size = min(CHUNK, drawn - begin)
            at = np.int64(work.first[begin])
            count = draws.draw_labels(degrees, key, begin, size, work.first, work.label)
            draws.draw_slots(key, work.label, count, work.slot[at:], work.visitor)
            draw_gains(work, rule, key, at, count)
        arrange(work, rule, key, drawn)
        sweep(start, withdraw, receive, work, rule, users[frame], lost[frame], stop)


@kernel
def run_placed(
    work: Workspace,
    rule: Rule,
    seed: np.uint64,
    frame: int,
    users: int,
    user: Integers,
    slot: Integers,
    gain: Floats,
) -> int:
    """Fade and decode replicas that a scheme placed, in order of `user`. Returns the losses."""
    key = draws.frame_key(seed, frame)
    # `first` is the running sum of the users' degrees.
    for one in range(users + 1):
        work.first[one] = 0
    for replica in range(len(user)):
        work.first[user[replica] + 1] += 1
        work.slot[replica] = slot[replica]
    for one in range(users):
        work.first[one + 1] += work.first[one]
    # Here a replica's label is its place in the scheme's list.
    for begin in range(0, len(user), CHUNK):
        for index in range(CHUNK):
            work.label[index] = begin + index
        draw_gains(work, rule, key, begin, min(CHUNK, len(user) - begin))
    for replica in range(len(user)):
        work.gain[replica] *= gain[replica]
    arrange(work, rule, key, users)
    start(work, rule, users, users, False)
    decoded, _ = receive(work, rule)
    return users - decoded
