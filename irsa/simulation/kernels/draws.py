"""The random frames. A stored seed depends on every bit of what is drawn here.

Each number is a hash of the seed, the frame and a label, which holds the user and the replica's
number. So a replica does not depend on the number of users, and the loops vectorise.

    seed, frame ──► the frame's key ──► a key for each stream: DEGREES, SLOTS, GAINS, ...

    user       0         1              2
    label      0:0  0:1  1:0  1:1  1:2  2:0  2:1      user·2¹⁶ + the replica's number
    first      0         2              5          7

Invariant: a user's replicas lie side by side, from `first[user]` up to `first[user + 1]`, and no
two of them share a slot.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from irsa.base import Floats
from irsa.simulation.kernels.bits import ONE, Indices, Words, write_run
from irsa.simulation.kernels.compiling import compiled, inlined, kernel

CHUNK = 256  # users drawn at a time, so that their labels stay in the processor's first cache
NUMBER_BITS = 16  # the low bits of a label hold the replica's number, and the rest its user
NUMBER = uint64(2**NUMBER_BITS - 1)
DEGREES, SLOTS, GAINS, ARRIVALS, SHADOWS, LUCK = (uint64(stream) for stream in range(6))

# SplitMix64's published constants: its step, and the multipliers of its two rounds of mixing.
GAMMA = uint64(0x9E3779B97F4A7C15)
FIRST_MIX = uint64(0xBF58476D1CE4E5B9)
SECOND_MIX = uint64(0x94D049BB133111EB)

MANTISSA_BITS = 52  # of a float
BITS_OF_ONE = 0x3FF << MANTISSA_BITS  # the float 1, read as an integer
BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD  # the float 1/√2, likewise
LN_2 = 0.6931471805599453
SNAP = 1024.0  # floats from here to 2,048 are 2⁻⁴² apart
SLOT_BITS = 24  # hold MAX_SLOTS, and leave 40 of a word's bits for a random fraction


class Degrees(NamedTuple):
    """A degree distribution, and room to draw a chunk of users from it."""

    values: Indices
    cdf: Floats
    level: Floats  # per user of the chunk: a uniform number ...
    drawn: Indices  # ... and the degree that it picks
    short: Indices  # labels counted from the chunk's first user: half the bytes to write


class Law(NamedTuple):
    """A piecewise linear quantile function. Empty `levels` mean the exponential law."""

    levels: Floats  # its knots ...
    values: Floats  # ... its values there ...
    guide: Indices  # ... and the last knot at or below k / len(guide)


@inlined
def random_bits(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood, 2014) seeded with `key`."""
    bits = key + (counter + ONE) * GAMMA
    bits = (bits ^ (bits >> uint64(30))) * FIRST_MIX
    bits = (bits ^ (bits >> uint64(27))) * SECOND_MIX
    return bits ^ (bits >> uint64(31))


@inlined
def frame_key(seed: np.uint64, frame: int) -> np.uint64:
    """The key that fixes everything random in one frame."""
    return random_bits(random_bits(seed, uint64(0)), uint64(frame))


@inlined
def uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    mantissa = bits >> uint64(64 - MANTISSA_BITS)
    one_to_two = uint64(mantissa | uint64(BITS_OF_ONE)).view(np.float64)
    return one_to_two - (1.0 - 2.0**-53)  # half a step short of 1, so that 0 cannot come out


@inlined
def minus_log(value: float) -> float:
    """-ln(value) to 1e-13. Unlike the C library's, it vectorises and is the same everywhere.

    Write value = m·2^e, with m from 1/√2 to √2. Then ln(value) = e·ln 2 + 2·atanh(s), where
    s = (m − 1) / (m + 1) is small, and atanh(s) = s·(1 + s²/3 + s⁴/5 + ...).
    """
    bits = np.float64(value).view(np.int64)
    exponent = (bits - BITS_OF_ROOT_HALF) >> MANTISSA_BITS
    mantissa = np.int64(bits - (exponent << MANTISSA_BITS)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1 / 11 + z * (1 / 13 + z * (1 / 15))  # Horner's rule, from the last term
    series = 1 / 7 + z * (1 / 9 + z * series)
    series = 1 / 3 + z * (1 / 5 + z * series)
    atanh = s * (1.0 + z * series)
    return -LN_2 * np.int32(exponent) - 2.0 * atanh


@inlined
def snap(gain: float) -> float:
    """Round to a multiple of 2**-42, so that sums of gains are exact in any order."""
    return (gain + SNAP) - SNAP


@inlined
def pick_slot(bits: np.uint64, slots: int) -> np.uint32:
    """A slot, uniformly: ⌊fraction · slots⌋, in fixed point."""
    fraction = bits >> uint64(SLOT_BITS)
    return uint32((fraction * uint64(slots)) >> uint64(64 - SLOT_BITS))


@inlined
def quantile(law: Law, level: float) -> float:
    """The value at this level of a tabulated law."""
    knot = uint64(law.guide[uint32(level * len(law.guide))])
    while law.levels[knot + ONE] <= level:
        knot += ONE
    width = law.levels[knot + ONE] - law.levels[knot]
    rise = law.values[knot + ONE] - law.values[knot]
    share = (level - law.levels[knot]) / width
    return law.values[knot] + share * rise


@kernel
def arrival_levels(seed: np.uint64, first_frame: int, levels: Floats) -> None:
    """One uniform number per frame, which sets its number of users at every load."""
    for index in range(len(levels)):
        key = frame_key(seed, first_frame + index)
        levels[index] = uniform(random_bits(key, ARRIVALS))


@compiled
def draw_labels(
    degrees: Degrees, key: np.uint64, begin: int, count: int, first: Indices, label: Words
) -> int:
    """Draw the degrees of `count` users from number `begin` on, and label their replicas.

    `first` gains where each user's replicas end. Returns how many there are.
    """
    stream = random_bits(key, DEGREES)
    level = degrees.level
    degree = degrees.drawn
    for index in range(count):
        level[index] = uniform(random_bits(stream, uint64(begin + index)))
        degree[index] = degrees.values[0]
    # Invert the CDF one step at a time for all users, which vectorises as a search would not.
    for kind in range(len(degrees.values) - 1):
        edge = degrees.cdf[kind]
        larger = degrees.values[kind + 1]
        for index in range(count):
            degree[index] = larger if level[index] >= edge else degree[index]

    start = first[begin]
    short = degrees.short
    place = uint64(0)
    for index in range(count):
        write_run(short, place, uint32(index << NUMBER_BITS), degree[index])
        place += degree[index]
        first[uint64(begin + index + 1)] = start + place
    if place >= len(label):
        raise OverflowError("a frame outgrew its workspace")
    for index in range(np.int64(place)):
        label[index] = uint64(begin << NUMBER_BITS) + short[index]
    label[place] = 0  # ends the last user's run of labels
    return np.int64(place)  # type: ignore[return-value]


@compiled
def draw_slots(key: np.uint64, label: Words, count: int, slot: Indices, visitor: Indices) -> None:
    """Draw each replica's slot, again and again while its user already has that one.

    `visitor` holds, for each slot, one more than the last user to pick it.
    """
    if count > len(slot):
        raise OverflowError("a frame outgrew its workspace")
    stream = random_bits(key, SLOTS)
    slots = len(visitor)
    for index in range(count):
        slot[index] = pick_slot(random_bits(stream, label[index]), slots)
    # Repeats are mended apart, so that the loop above vectorises.
    for index in range(count):
        place = slot[index]
        mark = uint32((label[index] >> uint64(NUMBER_BITS)) + ONE)
        if visitor[place] == mark:
            bits = random_bits(stream, label[index])
            while visitor[place] == mark:
                bits = random_bits(bits, SLOTS)
                place = pick_slot(bits, slots)
            slot[index] = place
        visitor[place] = mark


@compiled
def draw_levels(key: np.uint64, label: Words, count: int, level: Floats) -> None:
    """One uniform number for each label."""
    for index in range(count):
        level[index] = uniform(random_bits(key, label[index]))


@compiled
def invert(law: Law, count: int, value: Floats) -> None:
    """Turn uniform numbers into a sample of the law, in place."""
    if len(law.levels) == 0:
        for index in range(count):
            value[index] = snap(minus_log(1.0 - value[index]))
    else:
        for index in range(count):
            value[index] = quantile(law, value[index])
