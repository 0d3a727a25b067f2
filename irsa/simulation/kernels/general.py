"""The receiver for every option and scheme. Its small footprint also suits very long frames.

A replica of gain g that needs an SINR of b is captured when g·(1 + 1/b), its *reach*, is at least
the noise plus all that its slot holds. So the highest reach goes first, whatever the error curve.
A slot keeps a bound on that reach and a running total, which only tell when to look: the look
itself sums the slot afresh, so no rounding builds up.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from irsa.simulation.kernels import draws
from irsa.simulation.kernels.draws import CHUNK, Degrees, Law, random_bits
from irsa.simulation.kernels.tools import (
    ONE,
    Flags,
    Floats,
    Indices,
    Integers,
    Words,
    compiled,
    inlined,
    kernel,
    prefetch,
    raise_bit,
    trailing_zeros,
)

LIVE, DECODED, ABSENT = range(3)
LARGE = 8192  # slots from which a frame outgrows the processor's first caches
DRIFT = 1 - 1e-11  # keeps a running total below the true one
SLOT = np.dtype(
    [
        ("total", "f8"),  # noise, live gains and residues
        ("reach", "f8"),  # at least that of any live replica
        ("live", "u4"),
        ("latest", "u4"),  # the last iteration in which a cancellation arrives
        ("begin", "u4"),  # its entries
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
    residual: float
    colliders: int
    segments: int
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
        ready=np.empty(-(-slots // 64), uint64),
        found=np.empty(2 * replicas + 2, uint32),
        visitor=np.empty(slots, uint32),
        label=np.empty(CHUNK * largest + 1, uint64),
        shadow=np.empty(users),
    )


@compiled
def draw_gains(work: Workspace, rule: Rule, key: np.uint64, begin: int, count: int) -> None:
    """Draw the fading and the luck of the replicas whose labels are at hand."""
    gain, factor = work.gain[begin:], work.factor[begin:]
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
    replicas, place = np.int64(work.first[users]), work.visitor
    if rule.shadowed:
        key = random_bits(key, draws.SHADOWS)
        for user in range(users):
            work.shadow[user] = draws.uniform(random_bits(key, uint64(user)))
        draws.invert(rule.shadowing, users, work.shadow)
    for slot in range(len(place)):
        place[slot] = 0
    for replica in range(replicas):
        place[work.slot[replica]] += 1
    end = 0
    for slot in range(len(place)):
        work.slots[slot].begin = end
        place[slot], end = end, end + place[slot]
        work.slots[slot].end = end

    owner = work.found  # borrowed: how many users begin at each replica
    for replica in range(replicas + 1):
        owner[replica] = 0
    for user in range(users):
        owner[work.first[user + 1]] += 1
    user = 0
    for replica in range(replicas):
        if replica + 16 < replicas:
            prefetch(work.entries, place[work.slot[replica + 16]])
        user += owner[replica]
        if rule.shadowed:
            work.gain[replica] *= work.shadow[uint64(user)]
        entry = work.entries[place[work.slot[replica]]]
        place[work.slot[replica]] += 1
        entry.gain, entry.user, entry.replica = work.gain[replica], user, replica


@inlined
def reach_of(work: Workspace, rule: Rule, entry: np.void) -> float:
    """The most that a slot may hold for this replica to be captured."""
    factor = work.factor[entry["replica"]] if len(rule.needed.levels) else rule.factor
    return entry["gain"] * factor


@inlined
def look(work: Workspace, rule: Rule, slot: np.uint64) -> tuple[np.uint64, float, float, float]:
    """A slot's entry of highest reach, that reach, the next highest, and all that it holds."""
    record, shares = work.slots[slot], (1.0, rule.residual, 0.0)
    best, top, second, total = uint64(0), 0.0, 0.0, rule.noise
    place, end = uint64(record.begin), uint64(record.end)
    while place < end:
        entry = work.entries[place]
        state = work.state[entry.user]
        if rule.segments > 1:
            state |= work.gone[entry.replica]
        total += entry.gain * shares[state]
        reach = reach_of(work, rule, entry) * (state == LIVE)
        best = place if reach > top else best
        top, second = max(top, reach), max(second, min(top, reach))
        place += ONE
    return best, top, second, total


@inlined
def note(work: Workspace, rule: Rule, slot: np.uint64) -> None:
    """Mark a slot if it may have something to capture."""
    record = work.slots[slot]
    few = uint32(record.live - 1) < rule.colliders
    raise_bit(work.ready, slot, few & (record.reach >= record.total))


@compiled
def start(work: Workspace, rule: Rule, users: int, drawn: int) -> None:
    """Set out to decode the first `users` of those `drawn`."""
    for user in range(drawn):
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
        record.total, record.reach, record.live, record.latest = rule.noise, 0.0, 0, 1
    for replica in range(work.first[users]):
        if replica + 16 < work.first[users]:
            prefetch(work.slots, work.slot[replica + 16])
        record, gain = work.slots[work.slot[replica]], work.gain[replica]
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
    """Take this share of a live replica out of its slot, from slot `origin` in iteration `now`."""
    slot = uint64(work.slot[replica])
    record = work.slots[slot]
    record.total -= share * work.gain[replica]
    record.live -= 1
    record.latest = max(record.latest, uint32(now + (slot < origin)))
    note(work, rule, slot)


@inlined
def capture(work: Workspace, rule: Rule, place: np.uint64, now: int, origin: np.uint64) -> int:
    """Capture an entry. Returns 1 if that recovers its packet."""
    user, share = uint64(work.entries[place].user), 1.0 - rule.residual
    prefetch(work.slot, work.entries[place].replica)
    prefetch(work.gain, work.entries[place].replica)
    begin, end = uint64(work.first[user]), uint64(work.first[user + ONE])
    if rule.segments > 1:
        work.missing[user] -= 1
        if work.missing[user]:
            begin = uint64(work.entries[place].replica)
            end = begin + ONE
    while begin < end:
        if rule.segments == 1:
            cancel(work, rule, begin, share, now, origin)
        elif not work.gone[begin]:
            work.gone[begin] = True
            cancel(work, rule, begin, share, now, origin)
        begin += ONE
    if rule.segments > 1 and work.missing[user]:
        return 0
    work.state[user] = DECODED
    return 1


@inlined
def fetch_ahead(work: Workspace, word: int) -> None:
    """Prefetch, in two stages, what the marked slots of the next words will need."""
    bits = work.ready[word + 3]
    while bits:
        prefetch(work.slots, 64 * (word + 3) + np.int64(trailing_zeros(bits)))
        bits &= bits - ONE
    bits = work.ready[word + 2]
    while bits:
        record = work.slots[uint64(64 * (word + 2)) + uint64(trailing_zeros(bits))]
        prefetch(work.entries, record.begin)
        prefetch(work.entries, (record.begin + record.end) >> 1)
        prefetch(work.entries, record.end - 1)
        bits &= bits - ONE


@compiled
def sequential_pass(work: Workspace, rule: Rule) -> tuple[int, int]:
    """Visit the marked slots in order. Returns the packets recovered, and the captures or −1."""
    count = captures = 0
    for word in range(len(work.ready)):
        if len(work.slots) >= LARGE and word + 4 < len(work.ready):
            fetch_ahead(work, word)
        ahead = ~uint64(0)
        while work.ready[word] & ahead:
            bit = uint64(trailing_zeros(work.ready[word] & ahead))
            ahead = ~uint64(0) << bit
            work.ready[word] ^= ONE << bit
            slot = uint64(64 * word) + bit
            record = work.slots[slot]
            best, top, second, total = look(work, rule, slot)
            record.reach = top
            if top >= total and top > 0.0:
                if record.latest > rule.iterations:
                    return count, -1
                record.reach = second
                count += capture(work, rule, best, record.latest, slot)
                captures += 1
    return count, captures


@compiled
def parallel_round(work: Workspace, rule: Rule) -> tuple[int, int]:
    """Find all that the marked slots give up, and then cancel it. Returns the same."""
    captures = 0
    for word in range(len(work.ready)):
        bits = work.ready[word]
        work.ready[word] = 0
        while bits:
            slot = uint64(64 * word) + uint64(trailing_zeros(bits))
            bits &= bits - ONE
            record = work.slots[slot]
            best, top, second, total = look(work, rule, slot)
            record.reach = top
            if top >= total and top > 0.0:
                if record.latest > rule.iterations:
                    return 0, -1
                record.reach = second
                begin, end = uint64(record.begin), uint64(record.end)
                for place in range(begin, end) if second >= total else range(best, best + ONE):
                    work.found[2 * captures], work.found[2 * captures + 1] = place, record.latest
                    captures += reach_of(work, rule, work.entries[place]) >= total
    count = 0
    for index in range(captures):
        taken = uint64(work.found[2 * index])
        entry = work.entries[taken]
        if work.state[entry.user] == LIVE and not (rule.segments > 1 and work.gone[entry.replica]):
            count += capture(work, rule, taken, work.found[2 * index + 1], ~uint64(0))
    return count, captures


@compiled
def receive(work: Workspace, rule: Rule) -> tuple[int, bool]:
    """Decode until nothing is left to capture, or a capture would come after the cap.

    Returns the number of users decoded and whether the cap ended it.
    """
    total, captures = 0, 1
    while captures > 0:
        count, captures = (
            parallel_round(work, rule) if rule.parallel else sequential_pass(work, rule)
        )
        total += count
    return total, captures < 0


@compiled
def withdraw(work: Workspace, rule: Rule, begin: int, end: int) -> int:
    """Remove every trace of these users, as if they had never sent. Returns how many were live."""
    count = 0
    for user in range(begin, end):
        live = work.state[user] == LIVE
        work.state[user] = ABSENT
        count += live
        if live or rule.residual > 0.0:
            for replica in range(uint64(work.first[user]), uint64(work.first[user + 1])):
                work.slots[work.slot[replica]].live += not live  # it was counted out before
                cancel(work, rule, replica, 1.0 if live else rule.residual, 0, uint64(0))
    return count


@kernel
def run_frames(
    work: Workspace,
    degrees: Degrees,
    rule: Rule,
    seed: np.uint64,
    first_frame: int,
    users: Integers,
    lost: Integers,
    stop: Flags,
) -> None:
    """Fill `lost[frame, load]` for `users[frame, load]`, unless `stop[0]` is set meanwhile."""
    for frame in range(len(users)):
        key, drawn = draws.frame_key(seed, first_frame + frame), users[frame, -1]
        for slot in range(len(work.visitor)):
            work.visitor[slot] = 0
        for begin in range(0, drawn, CHUNK):
            size, at = min(CHUNK, drawn - begin), np.int64(work.first[begin])
            count = draws.draw_labels(degrees, key, begin, size, work.first, work.label)
            draws.draw_slots(key, work.label, count, work.slot[at:], work.visitor)
            draw_gains(work, rule, key, at, count)
        arrange(work, rule, key, drawn)

        left, present, fresh, capped = drawn, drawn, True, False
        for load in range(users.shape[1] - 1, -1, -1):
            if stop[0]:
                return
            wanted = users[frame, load]
            if not fresh and left > 0 and wanted < present:
                if not capped:
                    left -= withdraw(work, rule, wanted, present)
                    count, capped = receive(work, rule)
                    left -= count
                # The iterations noted are upper bounds: past the cap only a fresh start can tell.
                present, fresh = wanted, capped
            if fresh:
                start(work, rule, present, drawn)
                count, capped = receive(work, rule)
                left, fresh = present - count, False
            lost[frame, load] = left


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
    for one in range(users + 1):
        work.first[one] = 0
    for replica in range(len(user)):
        work.first[user[replica] + 1] += 1
        work.slot[replica] = slot[replica]
    for one in range(users):
        work.first[one + 1] += work.first[one]
    for begin in range(0, len(user), CHUNK):
        for index in range(CHUNK):
            work.label[index] = begin + index
        draw_gains(work, rule, key, begin, min(CHUNK, len(user) - begin))
    for replica in range(len(user)):
        work.gain[replica] *= gain[replica]
    arrange(work, rule, key, users)
    start(work, rule, users, users)
    return users - receive(work, rule)[0]
