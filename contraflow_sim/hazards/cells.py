"""The least value among the cells of a grid that lines touch, or come near. It holds a band of rows at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.progress import checkpoint

_BAND_CELLS, _SPANS_AT_ONCE = 2_000_000, 200_000
# Rows from and to, and columns from and to, with the ends left out.
Window = tuple[tuple[int, int], tuple[int, int]]


class Pieces:
    """Straight pieces from `one` to `other`, as columns and rows, and all within `margin` metres of them.

    `cell` is the width and height of a cell in metres, and `shape` counts the grid's rows and columns.
    """

    def __init__(self, one: Floats, other: Floats, cell: Floats, margin: float, shape: tuple[int, int]) -> None:
        size = np.array(shape[::-1])
        low, high = np.minimum(one, other) - margin / cell, np.maximum(one, other) + margin / cell
        self.inside = np.flatnonzero(((high >= 0) & (low < size)).all(axis=1))
        self._low, self._high = (np.clip(end[self.inside], 0, size - 1).astype(np.int64) for end in (low, high))
        self._one, self._other = one[self.inside] * cell, other[self.inside] * cell
        self._cell, self._margin = cell, margin

    @property
    def cells(self) -> int:
        """The size of the window that holds them all."""
        return int(np.prod(self._high.max(axis=0) - self._low.min(axis=0) + 1)) if len(self.inside) else 0

    @property
    def looks(self) -> float:
        """Roughly how many cells are looked at, counting each time."""
        rows = self._high[:, 1] - self._low[:, 1] + 1
        return float(rows.sum()) * (1 + 2 * self._margin / float(self._cell[0]))

    def least(self, read: Callable[[Window], Floats]) -> Floats:
        """For each piece that is `inside`. NaN cells do not count."""
        found = np.full(len(self.inside), np.nan)
        for (top, bottom), (left, right), pieces in self._bands():
            values = np.append(read(((top, bottom), (left, right))), np.nan)
            first = np.maximum(self._low[pieces, 1], top)
            counts = np.minimum(self._high[pieces, 1] + 1, bottom) - first
            for part in np.array_split(np.arange(len(pieces)), counts.sum() // _SPANS_AT_ONCE + 1):
                own = np.repeat(part, counts[part])
                row = first[own] + np.arange(len(own)) - np.searchsorted(own, own)
                west, east = self._columns(pieces[own], row)
                kept = np.flatnonzero((east >= left) & (west < right))
                spans = np.clip(np.column_stack([west, east + 1])[kept], left, right).astype(np.int64)
                spans += ((row[kept] - top) * (right - left) - left)[:, None]
                # reduceat also goes through the gaps between spans, which are short once they are in order.
                order = np.argsort(spans[:, 0], kind="stable")
                np.fmin.at(found, pieces[own[kept[order]]], np.fmin.reduceat(values, spans[order].ravel())[::2])
        return found

    def _bands(self) -> Iterator[tuple[tuple[int, int], tuple[int, int], Ints]]:
        if not len(self.inside):
            return
        (west, first), (east, last) = self._low.min(axis=0).tolist(), self._high.max(axis=0).tolist()
        height = max(_BAND_CELLS // (east - west + 1), 1)
        for top in range(first, last + 1, height):
            checkpoint("Reading the hazard", (top - first) / (last + 1 - first))
            bottom = min(top + height, last + 1)
            if len(pieces := np.flatnonzero((self._low[:, 1] < bottom) & (self._high[:, 1] >= top))):
                yield (top, bottom), (int(self._low[pieces, 0].min()), int(self._high[pieces, 0].max()) + 1), pieces

    def _columns(self, pieces: Ints, row: Ints) -> tuple[Floats, Floats]:
        """The first and last column that each piece covers in a row.

        With its margin a piece is convex, and bounded by a circle round each end and two straight sides.
        """
        one, other, margin = self._one[pieces], self._other[pieces], self._margin
        top, bottom, run = row * self._cell[1], (row + 1) * self._cell[1], other - one
        found = []
        with np.errstate(invalid="ignore", divide="ignore"):
            for x, y in (one.T, other.T):
                half = np.sqrt(margin**2 - (np.clip(y, top, bottom) - y) ** 2)
                found += [x - half, x + half]
            aside = margin * run[:, ::-1] * (1, -1) / np.hypot(*run.T)[:, None]
            for x, y in ((one + aside).T, (one - aside).T) if margin else (one.T,):
                for border in (top, bottom):
                    share = (border - y) / run[:, 1]
                    found.append(np.where((share >= 0) & (share <= 1), x + share * run[:, 0], np.nan))
        return np.floor(np.fmin.reduce(found) / self._cell[0]), np.floor(np.fmax.reduce(found) / self._cell[0])
