"""Scans along one row of a time expansion. They go by whole blocks, which compile to vector instructions."""

from contraflow_sim.flows.compiled import inlined
from contraflow_sim.model.arrays import SmallInts

_BLOCK = 64


@inlined
def least_of(values: SmallInts, least: int) -> int:
    for index in range(len(values)):
        least = min(least, values[index])
    return least


@inlined
def first_difference(one: SmallInts, other: SmallInts) -> int:
    """The first index at which two rows differ, or their length."""
    start = 0
    while start + _BLOCK <= len(one) and one[start] == other[start]:
        left, right, difference = one[start : start + _BLOCK], other[start : start + _BLOCK], 0
        for index in range(_BLOCK):
            difference |= left[index] ^ right[index]
        if difference:
            break
        start += _BLOCK
    while start < len(one) and one[start] == other[start]:
        start += 1
    return start


@inlined
def waiting_since(stock: SmallInts, step: int, limit: int) -> int:
    """From which step, no earlier than `limit`, somebody waiting can go in place of one who comes at `step`."""
    while step - _BLOCK >= limit and stock[step - 1] and least_of(stock[step - _BLOCK : step], 1):
        step -= _BLOCK
    while step > limit and stock[step - 1]:
        step -= 1
    return step
