"""The random frames. A stored seed depends on every bit of what is drawn here.

Each number is a hash of the seed, the frame, the user and the replica's number, which together
are its label. So a replica does not depend on the number of users, and the loops vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from irsa.simulation.kernels.tools import (
    ONE,
    Floats,
    Indices,
    Words,
    compiled,
    inlined,
    kernel,
    write_run,
)

CHUNK = 256  # users drawn at a time, so that their labels stay in the processor's first cache
NUMBER = uint64(0xFFFF)  # the low bits of a label: user * 2**16 + the replica's number
GAMMA = uint64(0x9E3779B97F4A7C15)
DEGREES, SLOTS, GAINS, ARRIVALS, SHADOWS, LUCK = (uint64(stream) for stream in range(6))


class Degrees(NamedTuple):
    """A degree distribution, and room to draw a chunk of users from it."""

    values: Indices
    cdf: Floats
    level: Floats
    drawn: Indices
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
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@inlined
def frame_key(seed: np.uint64, frame: int) -> np.uint64:
    """The key that fixes everything random in one frame."""
    return random_bits(random_bits(seed, uint64(0)), uint64(frame))


@inlined
def uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    one_to_two = uint64((bits >> uint64(12)) | uint64(0x3FF << 52)).view(np.float64)
    return one_to_two - (1.0 - 2.0**-53)


@inlined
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


@inlined
def snap(gain: float) -> float:
    """Round to a multiple of 2**-42, so that sums of gains are exact in any order."""
    return (gain + 1024.0) - 1024.0


@inlined
def pick_slot(bits: np.uint64, slots: int) -> np.uint32:
    """A slot, uniformly; `slots` is below 2**24."""
    return uint32(((bits >> uint64(24)) * uint64(slots)) >> uint64(40))


@inlined
def quantile(law: Law, level: float) -> float:
    """The value at this level of a tabulated law."""
    knot = uint64(law.guide[uint32(level * len(law.guide))])
    while law.levels[knot + ONE] <= level:
        knot += ONE
    share = (level - law.levels[knot]) / (law.levels[knot + ONE] - law.levels[knot])
    return law.values[knot] + share * (law.values[knot + ONE] - law.values[knot])


@kernel
def arrival_levels(seed: np.uint64, first_frame: int, levels: Floats) -> None:
    """One uniform number per frame, which sets its number of users at every load."""
    for index in range(len(levels)):
        levels[index] = uniform(random_bits(frame_key(seed, first_frame + index), ARRIVALS))


@compiled
def draw_labels(
    degrees: Degrees, key: np.uint64, begin: int, count: int, first: Indices, label: Words
) -> int:
    """Draw the degrees of `count` users from number `begin` on, and label their replicas.

    `first` gains where each user's replicas end. Returns how many there are.
    """
    key, level, degree = random_bits(key, DEGREES), degrees.level, degrees.drawn
    for index in range(count):
        level[index] = uniform(random_bits(key, uint64(begin + index)))
        degree[index] = degrees.values[0]
    for kind in range(len(degrees.values) - 1):
        edge, larger = degrees.cdf[kind], degrees.values[kind + 1]
        for index in range(count):
            degree[index] = larger if level[index] >= edge else degree[index]

    start, place, short = first[begin], uint64(0), degrees.short
    for index in range(count):
        write_run(short, place, uint32(index << 16), degree[index])
        place += degree[index]
        first[uint64(begin + index + 1)] = start + place
    if place >= len(label):
        raise OverflowError("a frame outgrew its workspace")
    for index in range(np.int64(place)):
        label[index] = uint64(begin << 16) + short[index]
    label[place] = 0  # ends the last user's run of labels
    return np.int64(place)  # type: ignore[return-value]


@compiled
def draw_slots(key: np.uint64, label: Words, count: int, slot: Indices, visitor: Indices) -> None:
    """Draw each replica's slot, again and again while its user already has that one.

    `visitor` holds, for each slot, one more than the last user to pick it.
    """
    if count > len(slot):
        raise OverflowError("a frame outgrew its workspace")
    key, slots = random_bits(key, SLOTS), len(visitor)
    for index in range(count):
        slot[index] = pick_slot(random_bits(key, label[index]), slots)
    for index in range(count):
        place, mark = slot[index], uint32((label[index] >> uint64(16)) + ONE)
        if visitor[place] == mark:
            bits = random_bits(key, label[index])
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
