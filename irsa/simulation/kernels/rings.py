"""The tuned receiver for the paper's rule: one threshold, and passes through the slots in order.

Each slot keeps its unresolved replicas in a doubly linked ring. The first nodes are the rings'
heads, one for each slot, and the replicas follow, user by user:

    node    0  1  2 | 3  4   | 5  6  7 | 8  9
            heads   | user 0 | user 1  | user 2

    slot 1: head 1 ⇄ node 6 ⇄ node 3 ⇄ node 9 ⇄ head 1 again
    gain    −∞       2.5      0.9      0.1

Invariant: from its head a ring runs from the strongest unresolved replica to the weakest, `total`
is their gains plus the residues, and the slot's `ready` bit says whether the strongest can be
captured. Gains are multiples of 2⁻⁴², so a total below 2,048 is exact as replicas come and go.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from irsa.base import Flags, Floats
from irsa.simulation.kernels import draws
from irsa.simulation.kernels.bits import (
    ALL_BITS,
    NO_LIMIT,
    ONE,
    WORD,
    Indices,
    Words,
    copy,
    set_bit,
    words_for,
)
from irsa.simulation.kernels.compiling import compiled, inlined, kernel
from irsa.simulation.kernels.draws import CHUNK, NUMBER, NUMBER_BITS, Degrees, Law, snap
from irsa.simulation.kernels.machine import prefetch, trailing_zeros
from irsa.simulation.kernels.sweep import Batch, sweep

BANDS = 256  # of the counting sort that puts replicas roughly in order of gain
LARGE = 4096  # slots from which a frame outgrows the processor's first caches
LEAD = 8  # insertions by which the last stage of prefetching runs ahead


class Rule(NamedTuple):
    """A replica is captured if `weight * gain >= capture * (noise + other gains)`."""

    fading: Law
    weight: float
    capture: float
    noise: float
    residual: float
    passes: int


class Workspace(NamedTuple):
    """One frame and the receiver's state."""

    first: Indices  # per user: its first node
    decoded: Flags  # per user
    label: Words  # per node: user * 2**16 + the replica's number within the user
    slot: Indices  # per node
    gain: Floats  # per node: power over mean power
    band: NDArray[np.uint8]  # per node: its gain's rank, roughly
    links: Indices  # per node: its `weaker` and its `stronger` neighbour
    total: Floats  # per slot: unresolved gains and residues
    latest: Indices  # per slot: the last pass in which a cancellation arrives
    ready: Words  # one bit per slot: its strongest replica can be captured
    saved_links: Indices  # `links` and `total` before any decoding
    saved_total: Floats
    band_start: Indices  # scratch for the counting sort
    order: Indices  # the replicas' nodes by band, weakest first


def allocate(users: int, replicas: int, slots: int, _largest: int) -> Workspace:
    """Room for any frame of up to this size."""
    nodes = slots + replicas
    return Workspace(
        first=np.empty(users + 1, uint32),
        decoded=np.empty(users, np.bool_),
        label=np.empty(nodes + 1, uint64),
        slot=np.empty(nodes, uint32),
        gain=np.empty(nodes),
        band=np.empty(nodes, np.uint8),
        links=np.empty(2 * nodes, uint32),
        total=np.empty(slots),
        latest=np.empty(slots, uint32),
        ready=np.empty(words_for(slots), uint64),
        saved_links=np.empty(2 * nodes, uint32),
        saved_total=np.empty(slots),
        band_start=np.empty(BANDS, uint32),
        order=np.empty(replicas, uint32),
    )


@compiled
def draw(work: Workspace, degrees: Degrees, fading: Law, key: np.uint64, users: int) -> None:
    """Draw a frame."""
    visitor = work.latest  # borrowed
    for slot in range(len(visitor)):
        visitor[slot] = 0
    work.first[0] = len(visitor)
    for begin in range(0, users, CHUNK):
        at = np.int64(work.first[begin])
        label = work.label[at:]
        gain = work.gain[at:]
        band = work.band[at:]
        size = min(CHUNK, users - begin)
        count = draws.draw_labels(degrees, key, begin, size, work.first, label)
        draws.draw_slots(key, label, count, work.slot[at:], visitor)
        # A gain begins as a uniform level. That gives its rank, so the bands fill evenly.
        draws.draw_levels(draws.random_bits(key, draws.GAINS), label, count, gain)
        for index in range(count):
            band[index] = np.int32(gain[index] * BANDS)
        draws.invert(fading, count, gain)
        if len(fading.levels):  # exponential gains come snapped
            for index in range(count):
                gain[index] = snap(gain[index])


@inlined
def weaker(node: int) -> np.uint64:
    """Where `links` holds a node's weaker neighbour. For a head, the slot's strongest replica."""
    return uint64(node) << ONE


@inlined
def stronger(node: int) -> np.uint64:
    """Where `links` holds a node's stronger neighbour."""
    return weaker(node) + ONE


@inlined
def fetch_node(work: Workspace, node: int) -> None:
    """Prefetch what is known of a replica."""
    prefetch(work.slot, node)
    prefetch(work.gain, node)
    prefetch(work.links, weaker(node))


@inlined
def fetch_insertions(work: Workspace, place: int) -> None:
    """Prefetch for `link` in three stages: a replica, its slot, and the strongest replica there."""
    fetch_node(work, work.order[place + 4 * LEAD])
    slot = work.slot[work.order[place + 2 * LEAD]]
    prefetch(work.total, slot)
    prefetch(work.links, weaker(slot))
    nearer_slot = work.slot[work.order[place + LEAD]]
    below = work.links[weaker(nearer_slot)]
    prefetch(work.gain, below)
    prefetch(work.links, weaker(below))


@compiled
def sort_by_band(work: Workspace, users: int) -> None:
    """A counting sort of the replicas' nodes into `order`."""
    begin = uint64(len(work.total))
    end = uint64(work.first[users])
    for band in range(BANDS):
        work.band_start[band] = 0
    for node in range(begin, end):
        work.band_start[work.band[node]] += 1
    in_lower_bands = 0
    for band in range(BANDS):
        size = work.band_start[band]
        work.band_start[band] = in_lower_bands
        in_lower_bands += size
    for node in range(begin, end):
        place = work.band_start[work.band[node]]
        work.order[uint64(place)] = node
        work.band_start[work.band[node]] = place + 1


@compiled
def link(work: Workspace, users: int) -> None:
    """Build the slots' rings. Taken in `order`, nearly every replica goes in at the front."""
    slots = uint64(len(work.total))
    replicas = uint64(work.first[users]) - slots
    links = work.links
    for slot in range(slots):
        links[weaker(slot)] = links[stronger(slot)] = slot
        work.gain[slot] = -np.inf  # an empty slot has nothing to capture
        work.total[slot] = 0.0
    for place in range(replicas):
        if slots >= LARGE and place + 4 * LEAD < replicas:
            fetch_insertions(work, place)
        node = work.order[place]
        head = work.slot[node]
        gain = work.gain[node]
        work.total[head] += gain
        above = head
        below = links[weaker(head)]
        while work.gain[below] > gain:
            above = below
            below = links[weaker(below)]
        links[weaker(node)] = below
        links[stronger(node)] = above
        links[weaker(above)] = links[stronger(below)] = node


@inlined
def is_ready(work: Workspace, rule: Rule, slot: int) -> bool:
    """Whether the slot's strongest replica can be captured."""
    best = work.gain[work.links[weaker(slot)]]
    interference = work.total[slot] - best
    return rule.weight * best >= rule.capture * (rule.noise + interference)


@inlined
def unlink(work: Workspace, node: int) -> None:
    """Take a replica out of its slot's ring."""
    below = work.links[weaker(node)]
    above = work.links[stronger(node)]
    work.links[weaker(above)] = below
    work.links[stronger(below)] = above


@inlined
def withdraw(work: Workspace, rule: Rule, begin: int, end: int) -> int:
    """Remove these users, as if they had never sent. Returns how many were unresolved."""
    count = 0
    for user in range(uint64(begin), uint64(end)):
        live = not work.decoded[user]
        if live or rule.residual > 0.0:
            count += live
            first = uint64(work.first[user])
            for node in range(first, uint64(work.first[user + ONE])):
                slot = work.slot[node]
                gain = work.gain[node]
                if live:
                    unlink(work, node)
                    work.total[slot] -= gain
                else:
                    work.total[slot] -= snap(rule.residual * gain)
                set_bit(work.ready, slot, is_ready(work, rule, slot))
    return count


@inlined
def cancel(work: Workspace, rule: Rule, origin: int) -> None:
    """Decode the strongest replica of slot `origin`, and cancel all its user's replicas."""
    now = work.latest[origin]
    captured = uint64(work.links[weaker(origin)])
    label = work.label[captured]
    work.decoded[label >> uint64(NUMBER_BITS)] = True
    node = captured - (label & NUMBER)  # the user's first
    while True:  # a counted loop would be unrolled, at the price of a mispredicted branch
        slot = work.slot[node]
        gain = work.gain[node]
        unlink(work, node)
        work.total[slot] -= gain - snap(rule.residual * gain)
        set_bit(work.ready, slot, is_ready(work, rule, slot))
        arrival = uint32(now + (slot < origin))  # an earlier slot must wait for the next pass
        work.latest[slot] = max(work.latest[slot], arrival)
        node += ONE
        if work.label[node] & NUMBER == 0:  # the next user's first
            return


@inlined
def fetch_captures(work: Workspace, word: int) -> None:
    """Prefetch the replicas that are ready for capture in one word's slots."""
    bits = work.ready[word]
    while bits:
        slot = WORD * word + np.int64(trailing_zeros(bits))
        node = work.links[weaker(slot)]
        prefetch(work.label, node)
        fetch_node(work, node)
        bits &= bits - ONE  # clears the lowest


@compiled
def start(work: Workspace, rule: Rule, users: int, before: int, more_loads: bool) -> None:
    """Set out to decode the first `users`: all those linked, or fewer than the start `before`."""
    slots = len(work.total)
    if users < before:  # go back to the rings as saved, and take the others out
        copy(work.saved_links, work.links, 2 * work.first[before])
        copy(work.saved_total, work.total, slots)
        kept = uint64(work.first[users])
        for node in range(kept, uint64(work.first[before])):
            unlink(work, node)
            work.total[work.slot[node]] -= work.gain[node]
    if more_loads and rule.passes < NO_LIMIT:  # only a cap makes a sweep start again
        copy(work.links, work.saved_links, 2 * work.first[users])
        copy(work.total, work.saved_total, slots)

    for user in range(users):
        work.decoded[user] = False
    for word in range(len(work.ready)):
        bits = uint64(0)
        for slot in range(WORD * word, min(WORD * word + WORD, slots)):
            work.latest[uint64(slot)] = 1
            ready = is_ready(work, rule, uint64(slot))
            bits |= uint64(ready) << uint64(slot & (WORD - 1))
        work.ready[word] = bits


@compiled
def receive(work: Workspace, rule: Rule) -> tuple[int, bool]:
    """Decode until nothing is left to capture, or a capture would need a pass beyond the cap.

    Returns the number of users decoded and whether the cap ended it.
    """
    count = 0
    count_before = -1
    while count > count_before:
        count_before = count
        for word in range(len(work.ready)):
            if len(work.total) >= LARGE and word + 2 < len(work.ready):
                fetch_captures(work, word + 2)
            ahead = ALL_BITS  # the slots of this word that the pass has yet to leave behind
            while work.ready[word] & ahead:
                bit = uint64(trailing_zeros(work.ready[word] & ahead))
                ahead = ALL_BITS << bit
                slot = uint64(WORD * word) + bit
                if work.latest[slot] > rule.passes:
                    return count, True
                cancel(work, rule, slot)
                count += 1
    return count, False


@kernel
def run_frames(work: Workspace, degrees: Degrees, rule: Rule, batch: Batch) -> None:
    """Draw and decode the frames of a batch."""
    seed, first_frame, users, lost, stop = batch
    for frame in range(len(users)):
        if stop[0]:
            return
        key = draws.frame_key(seed, first_frame + frame)
        drawn = users[frame, -1]
        draw(work, degrees, rule.fading, key, drawn)
        sort_by_band(work, drawn)
        link(work, drawn)
        sweep(start, withdraw, receive, work, rule, users[frame], lost[frame], stop)
