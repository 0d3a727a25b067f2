"""The tuned receiver for the paper's rule: one threshold, and passes through the slots in order."""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from irsa.simulation.kernels import draws
from irsa.simulation.kernels.draws import CHUNK, NUMBER, Degrees, Law, snap
from irsa.simulation.kernels.tools import (
    NO_LIMIT,
    ONE,
    Flags,
    Floats,
    Indices,
    Integers,
    compiled,
    copy,
    inlined,
    kernel,
    prefetch,
    set_bit,
    trailing_zeros,
)

BANDS = 256  # of the counting sort that puts replicas roughly in order of gain
LARGE = 4096  # slots from which a frame outgrows the processor's first caches


class Rule(NamedTuple):
    """A replica is captured if `weight * gain >= capture * (noise + other gains)`."""

    fading: Law
    weight: float
    capture: float
    noise: float
    residual: float
    passes: int


class Workspace(NamedTuple):
    """One frame and the receiver's state.

    Each slot keeps its live replicas in a doubly linked ring, strongest first. Nodes below the
    number of slots are the rings' heads; the replicas follow, user by user.
    """

    first: Indices  # per user: its first node
    decoded: NDArray[np.bool_]  # per user
    label: NDArray[np.uint64]  # per node: user * 2**16 + the replica's number within the user
    slot: Indices  # per node
    gain: Floats  # per node: power over mean power
    band: NDArray[np.uint8]  # per node: its gain's rank, roughly
    links: Indices  # per node: the WEAKER and the STRONGER neighbour
    total: Floats  # per slot: live gains and residues
    latest: Indices  # per slot: the last pass in which a cancellation arrives
    ready: NDArray[np.uint64]  # one bit per slot: its strongest replica can be captured
    saved_links: Indices  # `links` and `total` before any decoding
    saved_total: Floats
    band_start: Indices  # scratch for the counting sort
    order: Indices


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
        ready=np.empty(-(-slots // 64), uint64),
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
        label, gain, band = work.label[at:], work.gain[at:], work.band[at:]
        count = draws.draw_labels(degrees, key, begin, min(CHUNK, users - begin), work.first, label)
        draws.draw_slots(key, label, count, work.slot[at:], visitor)
        draws.draw_levels(draws.random_bits(key, draws.GAINS), label, count, gain)
        for index in range(count):
            band[index] = np.int32(gain[index] * BANDS)
        draws.invert(fading, count, gain)
        for index in range(count if len(fading.levels) else 0):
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
    """Prefetch, in three stages, what `link` will touch within 32 places of this one."""
    fetch_node(work, work.order[place + 32])
    slot = work.slot[work.order[place + 16]]
    prefetch(work.total, slot)
    prefetch(work.links, weaker(slot))
    below = work.links[weaker(work.slot[work.order[place + 8]])]
    prefetch(work.gain, below)
    prefetch(work.links, weaker(below))


@compiled
def link(work: Workspace, users: int) -> None:
    """Build the slots' rings. Taken weakest first, nearly every replica goes in at the front."""
    begin, end = uint64(len(work.total)), uint64(work.first[users])
    for band in range(BANDS):
        work.band_start[band] = 0
    for node in range(begin, end):
        work.band_start[work.band[node]] += 1
    place = 0
    for band in range(BANDS):
        work.band_start[band], place = place, place + work.band_start[band]
    for node in range(begin, end):
        place = work.band_start[work.band[node]]
        work.order[uint64(place)] = node
        work.band_start[work.band[node]] = place + 1

    links = work.links
    for slot in range(begin):
        links[weaker(slot)] = links[stronger(slot)] = slot
        work.gain[slot] = -np.inf  # an empty slot has nothing to capture
        work.total[slot] = 0.0
    for place in range(end - begin):
        if begin >= LARGE and place + 32 < end - begin:
            fetch_insertions(work, place)
        node = work.order[place]
        above, gain = work.slot[node], work.gain[node]
        work.total[above] += gain
        below = links[weaker(above)]
        while work.gain[below] > gain:
            above, below = below, links[weaker(below)]
        links[weaker(node)], links[stronger(node)] = below, above
        links[weaker(above)] = links[stronger(below)] = node


@inlined
def is_ready(work: Workspace, rule: Rule, slot: int) -> bool:
    """Whether the slot's strongest replica can be captured."""
    best = work.gain[work.links[weaker(slot)]]
    return rule.weight * best >= rule.capture * (rule.noise + (work.total[slot] - best))


@inlined
def unlink(work: Workspace, node: int) -> None:
    """Take a replica out of its slot's ring."""
    below, above = work.links[weaker(node)], work.links[stronger(node)]
    work.links[weaker(above)], work.links[stronger(below)] = below, above


@inlined
def withdraw(work: Workspace, rule: Rule, user: int) -> None:
    """Remove every trace of a user, as if it had never sent."""
    for node in range(uint64(work.first[user]), uint64(work.first[user + ONE])):
        slot, gain = work.slot[node], work.gain[node]
        if work.decoded[user]:
            work.total[slot] -= snap(rule.residual * gain)
        else:
            unlink(work, node)
            work.total[slot] -= gain
        set_bit(work.ready, slot, is_ready(work, rule, slot))


@inlined
def cancel(work: Workspace, rule: Rule, origin: int) -> None:
    """Decode the strongest replica of slot `origin`, and cancel all its user's replicas."""
    now = work.latest[origin]
    captured = uint64(work.links[weaker(origin)])
    work.decoded[work.label[captured] >> uint64(16)] = True
    node = captured - (work.label[captured] & NUMBER)
    while True:  # a counted loop would be unrolled, at the price of a mispredicted branch
        slot, gain = work.slot[node], work.gain[node]
        unlink(work, node)
        work.total[slot] -= gain - snap(rule.residual * gain)
        set_bit(work.ready, slot, is_ready(work, rule, slot))
        work.latest[slot] = max(work.latest[slot], uint32(now + (slot < origin)))
        node += ONE
        if work.label[node] & NUMBER == 0:
            return


@inlined
def fetch_captures(work: Workspace, word: int) -> None:
    """Prefetch the replicas that are ready for capture in one word's 64 slots."""
    bits = work.ready[word]
    while bits:
        node = work.links[weaker(64 * word + np.int64(trailing_zeros(bits)))]
        prefetch(work.label, node)
        fetch_node(work, node)
        bits &= bits - ONE


@compiled
def restore(work: Workspace, users: int, saved: int) -> None:
    """Undo all decoding, for the first `users` of the `saved` users whose rings were saved."""
    copy(work.saved_links, work.links, 2 * work.first[saved])
    copy(work.saved_total, work.total, len(work.total))
    for node in range(uint64(work.first[users]), uint64(work.first[saved])):
        unlink(work, node)
        work.total[work.slot[node]] -= work.gain[node]


@compiled
def start(work: Workspace, rule: Rule, users: int, save: bool) -> None:
    """Set out to decode the rings as they are, saving them first if a lower load may follow."""
    if save:
        copy(work.links, work.saved_links, 2 * work.first[users])
        copy(work.total, work.saved_total, len(work.total))
    for user in range(users):
        work.decoded[user] = False
    for word in range(len(work.ready)):
        bits = uint64(0)
        for slot in range(64 * word, min(64 * word + 64, len(work.total))):
            work.latest[uint64(slot)] = 1
            bits |= uint64(is_ready(work, rule, uint64(slot))) << uint64(slot & 63)
        work.ready[word] = bits


@compiled
def receive(work: Workspace, rule: Rule) -> tuple[int, bool]:
    """Decode until nothing is left to capture, or a capture would need a pass beyond the cap.

    Returns the number of users decoded and whether the cap ended it.
    """
    count, before = 0, -1
    while count > before:
        before = count
        for word in range(len(work.ready)):
            if len(work.total) >= LARGE and word + 2 < len(work.ready):
                fetch_captures(work, word + 2)
            ahead = ~uint64(0)
            while work.ready[word] & ahead:
                bit = uint64(trailing_zeros(work.ready[word] & ahead))
                ahead = ~uint64(0) << bit
                slot = uint64(64 * word) + bit
                if work.latest[slot] > rule.passes:
                    return count, True
                cancel(work, rule, slot)
                count += 1
    return count, False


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
        left = present = saved = users[frame, -1]
        draw(work, degrees, rule.fading, draws.frame_key(seed, first_frame + frame), present)
        link(work, present)
        fresh, capped = True, False
        for load in range(users.shape[1] - 1, -1, -1):
            if stop[0]:
                return
            wanted = users[frame, load]
            if not fresh and left > 0 and wanted < present:
                if not capped:
                    for user in range(uint64(wanted), uint64(present)):
                        if not work.decoded[user] or rule.residual > 0.0:
                            left -= not work.decoded[user]
                            withdraw(work, rule, user)
                    count, capped = receive(work, rule)
                    left -= count
                present, fresh = wanted, capped
                if capped:  # the passes noted are upper bounds: only a fresh start can tell
                    restore(work, present, saved)
            if fresh:
                start(work, rule, present, load > 0 and rule.passes < NO_LIMIT)
                count, capped = receive(work, rule)
                left, saved, fresh = present - count, present, False
            lost[frame, load] = left
