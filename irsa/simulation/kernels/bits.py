"""The small operations that the kernels share: on sets of slots, and on runs of numbers."""

from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from irsa.simulation.kernels.compiling import inlined
from irsa.simulation.kernels.machine import write_block

Indices = NDArray[np.uint32]
Words = NDArray[np.uint64]

ONE = uint64(1)
# Stands for "no cap" on iterations or colliders. It is above any count that a frame can reach,
# and still fits the 32 bits in which the kernels keep such counts.
NO_LIMIT = 2**31
WORD = 64  # bits in a word. A set of slots has slot s at bit s % WORD of word s // WORD
WORD_SHIFT = uint64(6)  # s >> WORD_SHIFT is s // WORD
WORD_MASK = uint64(WORD - 1)  # s & WORD_MASK is s % WORD
ALL_BITS = ~uint64(0)
BLOCK = 8  # entries of one vector: with 512 bits the processor would lower its clock
RUN = 2 * BLOCK  # entries that `write_run` always writes


def words_for(slots: int) -> int:
    """The words that hold one bit for each slot."""
    return (slots + WORD - 1) // WORD


@inlined
def copy(source: NDArray[Any], target: NDArray[Any], count: int) -> None:
    """`target[:count] = source[:count]`, without Numba's slow general slices."""
    for index in range(count):
        target[index] = source[index]


@inlined
def set_bit(bits: Words, index: int, value: bool) -> None:
    """Set or clear one bit, without a branch."""
    word = uint64(index) >> WORD_SHIFT
    bit = uint64(index) & WORD_MASK
    others = bits[word] & ~(ONE << bit)
    bits[word] = others | (uint64(value) << bit)


@inlined
def raise_bit(bits: Words, index: int, value: bool) -> None:
    """Set one bit if `value` is true, without a branch."""
    word = uint64(index) >> WORD_SHIFT
    bit = uint64(index) & WORD_MASK
    bits[word] |= uint64(value) << bit


@inlined
def write_run(target: Indices, place: np.uint64, value: np.uint32, count: int) -> None:
    """Write `count` numbers from `value` up, and scribble on up to RUN entries after them.

    A loop over a user's degree would end at a branch that the processor cannot guess. The loop
    here is seldom entered, so it guesses right.
    """
    write_block(target, place, value)
    write_block(target, place + uint64(BLOCK), np.uint32(value + BLOCK))
    done = uint64(RUN)
    while done < count:
        write_block(target, place + done, np.uint32(value + done))
        done += uint64(BLOCK)
