"""Room for the labels of a map, so that none covers another or a post. Points are x + yj, in the map's pixels."""

import cmath
import math
from collections.abc import Iterable, Iterator

import numpy as np

from contraflow_sim.model.arrays import Flags

_DIRECTIONS = [cmath.rect(1, math.tau * turn / 16) for turn in (0, 8, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15)]
_NEAR = (8, 14, 22, 32, 44, 58, 74)
_FAR = tuple(range(92, 400, 20))
# A pointer leaves its own symbol, and any that overlap it, within this many pixels.
_OWN_SYMBOL = 10


class Room:
    """What is `taken` is never covered. The `lines` of reversed roads and pointers are, if nothing else is free."""

    def __init__(self, width: int, height: int) -> None:
        self._taken: Flags = np.zeros((height, width), bool)
        self._lines: Flags = np.zeros((height, width), bool)

    def take(self, middle: complex, width: float, height: float) -> None:
        self._taken[_box(middle, width, height)] = True

    def draw(self, points: Iterable[complex], width: float) -> None:
        for point in points:
            self._lines[_box(point, width, width)] = True

    def is_free(self, middle: complex, width: float, height: float, *, over_lines: bool = False) -> bool:
        rows, columns = self._taken.shape
        if not (width / 2 < middle.real < columns - width / 2 and height / 2 < middle.imag < rows - height / 2):
            return False
        box = _box(middle, width, height)
        if self._taken[box].any():
            return False
        return over_lines or not self._lines[box].any()

    def has_room_beside(self, point: complex, width: float, height: float) -> bool:
        spots = _around(point, width, height, _NEAR[:3])
        return any(self.is_free(spot, width, height) and self._is_in_sight(point, spot) for spot in spots)

    def label(self, point: complex, width: float, height: float) -> complex | None:
        """Takes the nearest room beside a point, with a clear way for a pointer if there is one."""
        spots = (
            spot
            for over_lines in (False, True)
            for spot in _around(point, width, height, _NEAR)
            if self.is_free(spot, width, height) and self._is_in_sight(point, spot, over_lines=over_lines)
        )
        anywhere = (
            spot
            for over_lines in (False, True)
            for spot in _around(point, width, height, _NEAR + _FAR)
            if self.is_free(spot, width, height, over_lines=over_lines)
        )
        spot = next(spots, None) or next(anywhere, None)
        if spot is not None:
            self.take(spot, width, height)
            self.draw(between(point, spot), 2)
        return spot

    def _is_in_sight(self, point: complex, spot: complex, *, over_lines: bool = False) -> bool:
        beyond = (own for own in between(point, spot) if abs(own - point) > _OWN_SYMBOL)
        return all(self.is_free(own, 2, 2, over_lines=over_lines) for own in beyond)


def between(start: complex, end: complex) -> list[complex]:
    """Points about two pixels apart."""
    parts = max(math.ceil(abs(end - start) / 2), 1)
    return [start + (end - start) * part / parts for part in range(parts + 1)]


def _around(point: complex, width: float, height: float, gaps: Iterable[int]) -> Iterator[complex]:
    for gap in gaps:
        for direction in _DIRECTIONS:
            yield point + complex(direction.real * (gap + width / 2), direction.imag * (gap + height / 2))


def _box(middle: complex, width: float, height: float) -> tuple[slice, slice]:
    return _span(middle.imag, height), _span(middle.real, width)


def _span(middle: float, size: float) -> slice:
    return slice(max(math.floor(middle - size / 2), 0), max(math.ceil(middle + size / 2), 0))
