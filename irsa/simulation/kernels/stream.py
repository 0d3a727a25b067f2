"""The receiver behind `receive`: it decodes as the slots arrive.

A replica of power B that needs an SINR of b is captured when B·(1 + 1/b), its *reach*, is at least
the noise plus all that its slot holds. So only a slot's unresolved replica of highest reach is
tested.

    heap     | 7 2 9 ┊ 4 | 0 5 | 3 ┊ 8 1 |     the replicas' numbers, slot by slot
               begin ┊ cut   end                ← of the first slot
    a user     newest → earlier → earlier → NONE     its replicas that have arrived

Invariant: between a slot's `begin` and `cut` lie all its unresolved replicas, as a binary heap with
the highest reach first. A cancelled replica stays there until it comes up, and then moves past
`cut`. A slot that is held and may have something to capture is on the `pending` stack.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from irsa.base import Flags, Floats, Integers
from irsa.simulation.kernels.compiling import compiled, inlined, kernel

NONE = -1  # no replica, or not decoded
NOISE = 1.0  # powers are SNRs
# Subtraction leaves the rounding of the larger total, so one that falls this far is summed afresh.
STALE = 0.01

SLOT = np.dtype(
    [
        ("total", "f8"),  # noise, unresolved powers and residues
        ("summed", "f8"),  # the total when it was last summed afresh
        ("begin", "i4"),
        ("cut", "i4"),
        ("end", "i4"),
        ("live", "i4"),
        ("is_pending", "?"),
    ],
    align=True,
)
USER = np.dtype([("newest", "i4"), ("captured", "i4")])


class Stream(NamedTuple):
    """The replicas as they were given, the rule, and the receiver's state."""

    user: Integers  # per replica
    slot: Integers  # per replica: an index into `time` and `slots`
    power: Floats  # per replica
    reach: Floats  # per replica
    time: Integers  # per slot: its number, ascending
    memory: int
    colliders: int
    residual: float
    segments: int
    slots: NDArray[np.void]
    users: NDArray[np.void]
    heap: NDArray[np.int32]
    earlier: NDArray[np.int32]  # per replica
    pending: NDArray[np.int32]
    live: Flags  # per replica
    decoded_at: Integers  # per user


@kernel
def extremes(values: NDArray[Any]) -> tuple[Any, Any]:
    """The least and the greatest value, or NaN. NumPy takes ten times as long over a handful."""
    least = most = values[0]
    for value in values:
        if value != value:
            return value, value
        least = min(least, value)
        most = max(most, value)
    return least, most


@compiled
def group_by_slot(stream: Stream) -> None:
    """Give each slot its stretch of `heap`, by a counting sort."""
    for slot in stream.slot:
        stream.slots[slot].live += 1
    end = 0
    for record in stream.slots:
        record.begin = record.cut = end
        end += record.live
        record.end = end
    for replica, slot in enumerate(stream.slot):
        record = stream.slots[slot]
        stream.heap[record.cut] = replica
        record.cut += 1


@inlined
def sink(stream: Stream, record: Any, node: int) -> None:
    """Move a node of a slot's heap down, until neither child has a higher reach."""
    heap = stream.heap[record.begin : record.cut]
    replica = heap[node]
    child = 2 * node + 1
    while child < len(heap):
        if child + 1 < len(heap) and stream.reach[heap[child + 1]] > stream.reach[heap[child]]:
            child += 1
        if stream.reach[heap[child]] <= stream.reach[replica]:
            break
        heap[node] = heap[child]
        node = child
        child = 2 * node + 1
    heap[node] = replica


@inlined
def strongest(stream: Stream, record: Any) -> int:
    """The unresolved replica of highest reach, in a slot that has one."""
    heap = stream.heap
    while not stream.live[heap[record.begin]]:
        record.cut -= 1
        heap[record.begin], heap[record.cut] = heap[record.cut], heap[record.begin]
        sink(stream, record, 0)
    return heap[record.begin]


@inlined
def sum_afresh(stream: Stream, record: Any) -> None:
    """Add up all that a slot holds."""
    total = NOISE
    for replica in stream.heap[record.begin : record.end]:
        share = 1.0 if stream.live[replica] else stream.residual
        total += share * stream.power[replica]
    record.total = record.summed = total


@inlined
def arrive(stream: Stream, slot: int) -> int:
    """Take in a slot. Returns a replica whose user has another there, or NONE."""
    record = stream.slots[slot]
    for replica in stream.heap[record.begin : record.end]:
        user = stream.user[replica]
        newest = stream.users[user].newest
        if newest != NONE and stream.slot[newest] == slot:
            return replica
        stream.earlier[replica] = newest
        stream.users[user].newest = replica
        stream.live[replica] = stream.decoded_at[user] == NONE
        if not stream.live[replica]:
            record.live -= 1
    sum_afresh(stream, record)
    last_parent = (record.end - record.begin) // 2 - 1
    for node in range(last_parent, -1, -1):
        sink(stream, record, node)
    return NONE


@inlined
def cancel(stream: Stream, replica: int, height: int) -> int:
    """Subtract a replica, and put its slot on the stack. Returns the stack's new height."""
    slot = stream.slot[replica]
    record = stream.slots[slot]
    stream.live[replica] = False
    record.live -= 1
    record.total -= (1.0 - stream.residual) * stream.power[replica]
    if record.is_pending or record.live == 0:
        return height
    record.is_pending = True
    stream.pending[height] = slot
    return height + 1


@inlined
def is_held(stream: Stream, replica: int, now: int) -> bool:
    """Whether a replica's slot is still in memory when slot number `now` has arrived."""
    return now - stream.time[stream.slot[replica]] < stream.memory


@inlined
def capture(stream: Stream, replica: int, now: int, height: int) -> int:
    """Cancel a replica and, once its packet is known, its user's others. Returns as `cancel`."""
    user = stream.user[replica]
    stream.users[user].captured += 1
    if stream.users[user].captured < stream.segments:
        return cancel(stream, replica, height)
    stream.decoded_at[user] = now
    sibling = stream.users[user].newest
    # Newest first, so once one is forgotten the rest are too.
    while sibling != NONE and is_held(stream, sibling, now):
        if stream.live[sibling]:
            height = cancel(stream, sibling, height)
        sibling = stream.earlier[sibling]
    return height


@inlined
def decode_from(stream: Stream, slot: int) -> None:
    """Capture and cancel, starting at the slot that has just arrived, until nothing more gives."""
    now = stream.time[slot]
    stream.pending[0] = slot
    height = 1
    while height:
        height -= 1
        record = stream.slots[stream.pending[height]]
        record.is_pending = False
        if not 0 < record.live <= stream.colliders:
            continue
        if record.total < STALE * record.summed:
            sum_afresh(stream, record)
        replica = strongest(stream, record)
        if stream.reach[replica] >= record.total:  # cancelling it puts this slot back on the stack
            height = capture(stream, replica, now, height)


@kernel
def run(stream: Stream) -> int:
    """Fill `decoded_at` and `live`. Returns a replica whose user is twice in its slot, or NONE."""
    for user in range(len(stream.users)):
        stream.decoded_at[user] = NONE
        stream.users[user].newest = NONE
    group_by_slot(stream)
    for slot in range(len(stream.slots)):
        twice = arrive(stream, slot)
        if twice != NONE:
            return twice
        decode_from(stream, slot)
    for replica in range(len(stream.live)):
        stream.live[replica] &= is_held(stream, replica, stream.time[-1])
    return NONE
