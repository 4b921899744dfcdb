"""Rows of one bit for each step. A search reads 64 steps at once, and whole networks of them fit in the cache."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numba.extending import overload

from contraflow_sim.flows.compiled import inlined
from contraflow_sim.model.arrays import Ints, SmallInts

# NumPy's integers wrap round as compiled ones do, which Python's own would not.
_ONE, _ALL = np.int64(1), np.int64(-1)


def words_for(steps: int) -> int:
    return (steps + 63) >> 6


def _lowest(word: Any) -> int:
    return (int(word) & -int(word)).bit_length() - 1


def _highest(word: Any) -> int:
    return 63 if word < 0 else int(word).bit_length() - 1


def _compiled_lowest(word: Any) -> Callable[[Any], Any]:
    return lambda word: trailing_zeros(word)


def _compiled_highest(word: Any) -> Callable[[Any], Any]:
    return lambda word: 63 - leading_zeros(word)


overload(_lowest, strict=False)(_compiled_lowest)
overload(_highest, strict=False)(_compiled_highest)


@inlined
def first_set(row: Ints, start: int, end: int) -> int:
    """The first set bit from `start`, which is before `end`; or else at least `end`."""
    index = start >> 6
    word = row[index] & (_ALL << (start & 63))
    while not word:
        index += 1
        if index << 6 >= end:
            return end
        word = row[index]
    return (index << 6) + _lowest(word)


@inlined
def last_set(row: Ints, start: int, end: int) -> int:
    """The last set bit before `end`, which is after `start`; or else less than `start`."""
    index = (end - 1) >> 6
    word = row[index] & ~(_ALL << 1 << ((end - 1) & 63))
    while not word:
        if index << 6 <= start:
            return start - 1
        index -= 1
        word = row[index]
    return (index << 6) + _highest(word)


@inlined
def put(row: Ints, step: int, value: bool) -> None:
    bit = _ONE << (step & 63)
    row[step >> 6] = row[step >> 6] | bit if value else row[step >> 6] & ~bit


@inlined
def clear(row: Ints, start: int, end: int) -> None:
    while start < end:
        stop = min((start | 63) + 1, end)
        row[start >> 6] &= ~(_ALL << (start & 63)) | (_ALL << 1 << ((stop - 1) & 63))
        start = stop


@inlined
def mark_equal(row: Ints, one: SmallInts, other: SmallInts, flip: int) -> None:
    """Set the bits of the steps in which two rows are equal; or, with a `flip` of -1, in which they differ."""
    for index in range(len(row)):
        left, right, word = one[index << 6 : (index + 1) << 6], other[index << 6 : (index + 1) << 6], np.int64(0)
        for bit in range(len(left)):
            word |= np.int64(left[bit] == right[bit]) << bit
        row[index] = word ^ flip
