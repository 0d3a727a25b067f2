"""The compiled simulator: draw a frame, decode it, and sweep it down through the loads.

All compiled code is in this one file because Numba's cache notices edits to no other.
docs/performance.md explains the method. Indices are unsigned, which spares Numba its
test for negative ones.
"""

# Numba hides the first argument of an intrinsic from its callers, but not from mypy.
# mypy: disable-error-code="call-arg"

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy import uint32, uint64
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]

RUN = 16  # replicas labelled per user without asking for the degree
BANDS = 256  # of the counting sort that puts replicas roughly in order of gain
LARGE = 4096  # slots from which a frame outgrows the processor's cache
NUMBER = uint64(0xFFFF)  # the low bits of a label
GAMMA = uint64(0x9E3779B97F4A7C15)
ONE = uint64(1)
DEGREES, SLOTS, GAINS, ARRIVALS = (uint64(stream) for stream in range(4))


def compiled(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, and cache the code wherever a folder is writable."""
    # Nothing here allocates, so reference counting (_nrt) would be pure cost.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch `array[index]` ahead of need. It changes no result."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return numba.void(array, index), emit


class Source(NamedTuple):
    """What frames are drawn from. Empty `levels` mean Rayleigh fading."""

    degrees: Indices
    cdf: Floats
    levels: Floats  # the knots of the gain's quantile function ...
    gains: Floats  # ... its values there ...
    guide: Indices  # ... and the last knot at or below k / len(guide)


class Rule(NamedTuple):
    """A replica is captured if `weight * gain >= capture * (noise + other gains)`."""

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


def allocate(users: int, replicas: int, slots: int) -> Workspace:
    """Room for any frame of up to this size."""
    nodes = slots + replicas
    return Workspace(
        first=np.empty(users + 1, uint32),
        decoded=np.empty(users, np.bool_),
        label=np.empty(nodes + RUN, uint64),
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
def random_bits(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood, 2014) seeded with `key`."""
    bits = key + (counter + ONE) * GAMMA
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@compiled
def frame_key(seed: np.uint64, frame: int) -> np.uint64:
    """The key that fixes everything random in one frame."""
    return random_bits(random_bits(seed, uint64(0)), uint64(frame))


@compiled
def uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    one_to_two = uint64((bits >> uint64(12)) | uint64(0x3FF << 52)).view(np.float64)
    return one_to_two - (1.0 - 2.0**-53)


@compiled
def minus_log(value: float) -> float:
    """-ln(value) to 1e-13. Unlike the C library's, it vectorises and is the same everywhere."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa from 1/√2 to √2
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15))))
    atanh = s * (1.0 + z * (1 / 3 + z * (1 / 5 + z * series)))
    return -0.6931471805599453 * np.int32(exponent) - 2.0 * atanh


@compiled
def pick_slot(bits: np.uint64, slots: int) -> np.uint32:
    """A slot, uniformly; `slots` is below 2**24."""
    return uint32(((bits >> uint64(24)) * uint64(slots)) >> uint64(40))


@compiled
def arrival_levels(seed: np.uint64, first_frame: int, levels: Floats) -> None:
    """One uniform number per frame, which sets its number of users at every load."""
    for index in range(len(levels)):
        levels[index] = uniform(random_bits(frame_key(seed, first_frame + index), ARRIVALS))


@compiled
def snap(gain: float) -> float:
    """Round to a multiple of 2**-42, so that sums of gains are exact in any order."""
    return (gain + 1024.0) - 1024.0


@compiled
def draw_degrees(work: Workspace, source: Source, key: np.uint64, users: int) -> None:
    """Draw each user's degree, and label its replicas."""
    level, degree = work.gain, work.order  # borrowed
    for user in range(users):
        level[user] = uniform(random_bits(key, uint64(user)))
        degree[user] = source.degrees[0]
    for index in range(len(source.degrees) - 1):
        edge, larger = source.cdf[index], source.degrees[index + 1]
        for user in range(users):
            degree[user] = larger if level[user] >= edge else degree[user]

    node = uint64(len(work.total))
    for user in range(users):
        if node + degree[user] > uint64(len(work.slot)):
            raise OverflowError("a frame outgrew its workspace")
        work.first[user] = node
        for number in range(RUN):
            work.label[node + uint64(number)] = (user << 16) + number
        for number in range(RUN, degree[user]):
            work.label[node + uint64(number)] = (user << 16) + number
        node += degree[user]
    work.first[users] = node
    work.label[node] = 0  # ends the last user's run of labels


@compiled
def draw_slots(work: Workspace, key: np.uint64, end: np.uint64) -> None:
    """Draw each replica's slot, again and again while its user already has that one."""
    slots = len(work.total)
    for node in range(uint64(slots), end):
        work.slot[node] = pick_slot(random_bits(key, work.label[node]), slots)
    visitor = work.latest  # borrowed: one more than the last user to pick each slot
    for slot in range(slots):
        visitor[slot] = 0
    for node in range(uint64(slots), end):
        slot, mark = work.slot[node], uint32((work.label[node] >> uint64(16)) + ONE)
        if visitor[slot] == mark:
            bits = random_bits(key, work.label[node])
            while visitor[slot] == mark:
                bits = random_bits(bits, SLOTS)
                slot = pick_slot(bits, slots)
            work.slot[node] = slot
        visitor[slot] = mark


@compiled
def draw_gains(work: Workspace, source: Source, key: np.uint64, end: np.uint64) -> None:
    """Draw each replica's gain, by inverting its distribution function."""
    begin = uint64(len(work.total))
    for node in range(begin, end):
        bits = random_bits(key, work.label[node])
        work.gain[node] = uniform(bits)
        work.band[node] = bits >> uint64(56)
    if len(source.levels) == 0:
        for node in range(begin, end):
            work.gain[node] = snap(minus_log(1.0 - work.gain[node]))
    else:
        for node in range(begin, end):
            work.gain[node] = snap(quantile(source, work.gain[node]))


@compiled
def draw(work: Workspace, source: Source, key: np.uint64, users: int) -> None:
    """Draw a frame. A replica depends on its label alone, so not on the number of users."""
    draw_degrees(work, source, random_bits(key, DEGREES), users)
    draw_slots(work, random_bits(key, SLOTS), uint64(work.first[users]))
    draw_gains(work, source, random_bits(key, GAINS), uint64(work.first[users]))


@compiled
def quantile(source: Source, level: float) -> float:
    """The power gain at this level of its distribution function."""
    knot = uint64(source.guide[uint32(level * len(source.guide))])
    while source.levels[knot + ONE] <= level:
        knot += ONE
    share = (level - source.levels[knot]) / (source.levels[knot + ONE] - source.levels[knot])
    return source.gains[knot] + share * (source.gains[knot + ONE] - source.gains[knot])


@compiled
def weaker(node: int) -> np.uint64:
    """Where `links` holds a node's weaker neighbour. For a head, the slot's strongest replica."""
    return uint64(node) << ONE


@compiled
def stronger(node: int) -> np.uint64:
    """Where `links` holds a node's stronger neighbour."""
    return weaker(node) + ONE


@compiled
def fetch_node(work: Workspace, node: int) -> None:
    """Prefetch what is known of a replica."""
    prefetch(work.slot, node)
    prefetch(work.gain, node)
    prefetch(work.links, weaker(node))


@compiled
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


@compiled
def copy(source: NDArray[Any], target: NDArray[Any], count: int) -> None:
    """`target[:count] = source[:count]`, without Numba's slow general slices."""
    for index in range(count):
        target[index] = source[index]


@compiled
def look(work: Workspace, rule: Rule, slot: int) -> None:
    """Note whether the slot's strongest replica can be captured."""
    best = work.gain[work.links[weaker(slot)]]
    ready = rule.weight * best >= rule.capture * (rule.noise + (work.total[slot] - best))
    word, bit = uint64(slot) >> uint64(6), uint64(slot) & uint64(63)
    work.ready[word] = (work.ready[word] & ~(ONE << bit)) | (uint64(ready) << bit)


@compiled
def unlink(work: Workspace, node: int) -> None:
    """Take a replica out of its slot's ring."""
    below, above = work.links[weaker(node)], work.links[stronger(node)]
    work.links[weaker(above)], work.links[stronger(below)] = below, above


@compiled
def withdraw(work: Workspace, rule: Rule, user: int) -> None:
    """Remove every trace of a user, as if it had never sent."""
    for node in range(uint64(work.first[user]), uint64(work.first[user + ONE])):
        slot, gain = work.slot[node], work.gain[node]
        if work.decoded[user]:
            work.total[slot] -= snap(rule.residual * gain)
        else:
            unlink(work, node)
            work.total[slot] -= gain
        look(work, rule, slot)


@compiled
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
        look(work, rule, slot)
        work.latest[slot] = max(work.latest[slot], uint32(now + (slot < origin)))
        node += ONE
        if work.label[node] & NUMBER == 0:
            return


@compiled
def fetch_captures(work: Workspace, word: int) -> None:
    """Prefetch the replicas that are ready for capture in one word's 64 slots."""
    bits = work.ready[word]
    while bits:
        node = work.links[weaker(64 * word + np.int64(trailing_zeros(bits)))]
        prefetch(work.label, node)
        fetch_node(work, node)
        bits &= bits - ONE


@compiled
def restart(work: Workspace, rule: Rule, users: int, saved: int) -> None:
    """Undo all decoding, for the first `users` of the `saved` users whose rings were saved."""
    slots = len(work.total)
    if users < saved:
        copy(work.saved_links, work.links, 2 * work.first[saved])
        copy(work.saved_total, work.total, slots)
        for node in range(uint64(work.first[users]), uint64(work.first[saved])):
            unlink(work, node)
            work.total[work.slot[node]] -= work.gain[node]
    copy(work.links, work.saved_links, 2 * work.first[users])
    copy(work.total, work.saved_total, slots)
    for user in range(users):
        work.decoded[user] = False
    work.ready[-1] = 0
    for slot in range(slots):
        work.latest[slot] = 1
        look(work, rule, slot)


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


@compiled
def sweep(
    work: Workspace,
    rule: Rule,
    users: NDArray[np.int64],
    lost: NDArray[np.int64],
    stop: NDArray[np.bool_],
) -> None:
    """Fill `lost` for the frame in `work`, cut to each number of `users` (ascending)."""
    present = saved = users[-1]
    link(work, present)
    restart(work, rule, present, saved)
    count, capped = receive(work, rule)
    left = present - count
    for load in range(len(users) - 1, -1, -1):
        if stop[0]:
            return
        if left > 0 and users[load] < present:
            if not capped:
                for user in range(uint64(users[load]), uint64(present)):
                    if not work.decoded[user] or rule.residual > 0.0:
                        left -= not work.decoded[user]
                        withdraw(work, rule, user)
                count, capped = receive(work, rule)
                left -= count
            present = users[load]
            if capped:  # the passes noted are upper bounds: only a fresh start can tell
                restart(work, rule, present, saved)
                count, capped = receive(work, rule)
                left, saved = present - count, present
        lost[load] = left


@compiled
def run_frames(
    work: Workspace,
    source: Source,
    rule: Rule,
    seed: np.uint64,
    first_frame: int,
    users: NDArray[np.int64],
    lost: NDArray[np.int64],
    stop: NDArray[np.bool_],
) -> None:
    """Fill `lost[frame, load]` for `users[frame, load]`, unless `stop[0]` is set meanwhile."""
    for index in range(len(users)):
        draw(work, source, frame_key(seed, first_frame + index), users[index, -1])
        sweep(work, rule, users[index], lost[index], stop)
