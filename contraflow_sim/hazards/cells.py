"""The least value among the cells of a grid that lines touch, or come near. It holds a band of rows at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables.rasters import Window

_BAND_CELLS = 2_000_000
_SPANS_AT_ONCE = 200_000


class Pieces:
    """Straight pieces from `one` to `other`, as columns and rows, and all within `margin` metres of them.

    `cell` is the width and height of a cell in metres, and `shape` counts the grid's rows and columns.
    """

    def __init__(self, one: Floats, other: Floats, cell: Floats, margin: float, shape: tuple[int, int]) -> None:
        size = np.array(shape[::-1])
        low = np.minimum(one, other) - margin / cell
        high = np.maximum(one, other) + margin / cell
        self.inside = np.flatnonzero(((high >= 0) & (low < size)).all(axis=1))
        self._low = np.clip(low[self.inside], 0, size - 1).astype(np.int64)
        self._high = np.clip(high[self.inside], 0, size - 1).astype(np.int64)
        self._one = one[self.inside] * cell
        self._other = other[self.inside] * cell
        self._cell = cell
        self._margin = margin

    @property
    def cells(self) -> int:
        """The size of the window that holds them all."""
        if not len(self.inside):
            return 0
        return int(np.prod(self._high.max(axis=0) - self._low.min(axis=0) + 1))

    @property
    def looks(self) -> float:
        """Roughly how many cells are looked at, counting each time."""
        rows = self._high[:, 1] - self._low[:, 1] + 1
        return float(rows.sum()) * (1 + 2 * self._margin / float(self._cell[0]))

    def least(self, read: Callable[[Window], Floats]) -> Floats:
        """The least value that `read` gives near each piece that is `inside`. NaN cells do not count."""
        found = np.full(len(self.inside), np.nan)
        for (top, bottom), (left, right), pieces in self._bands():
            values = np.append(read(((top, bottom), (left, right))), np.nan)
            first = np.maximum(self._low[pieces, 1], top)
            counts = np.minimum(self._high[pieces, 1] + 1, bottom) - first
            for part in np.array_split(np.arange(len(pieces)), counts.sum() // _SPANS_AT_ONCE + 1):
                of_span = np.repeat(part, counts[part])
                row = first[of_span] + np.arange(len(of_span)) - np.searchsorted(of_span, of_span)
                west, east = self._columns(pieces[of_span], row)
                kept = np.flatnonzero((east >= left) & (west < right))
                spans = np.clip(np.column_stack([west, east + 1])[kept], left, right).astype(np.int64)
                spans += ((row[kept] - top) * (right - left) - left)[:, None]
                # reduceat also goes through the gaps between spans, which are short once they are in order.
                order = np.argsort(spans[:, 0], kind="stable")
                np.fmin.at(found, pieces[of_span[kept[order]]], np.fmin.reduceat(values, spans[order].ravel())[::2])
        return found

    def _bands(self) -> Iterator[tuple[tuple[int, int], tuple[int, int], Ints]]:
        """The rows and columns of each band that holds any piece, and those pieces."""
        if not len(self.inside):
            return
        west, first = self._low.min(axis=0).tolist()
        east, last = self._high.max(axis=0).tolist()
        height = max(_BAND_CELLS // (east - west + 1), 1)
        for top in range(first, last + 1, height):
            checkpoint("Reading the hazard", (top - first) / (last + 1 - first))
            bottom = min(top + height, last + 1)
            pieces = np.flatnonzero((self._low[:, 1] < bottom) & (self._high[:, 1] >= top))
            if len(pieces):
                left = int(self._low[pieces, 0].min())
                right = int(self._high[pieces, 0].max()) + 1
                yield (top, bottom), (left, right), pieces

    def _columns(self, pieces: Ints, row: Ints) -> tuple[Floats, Floats]:
        """The first and last column that each piece covers in a row.

        With its margin a piece is convex, and bounded by a circle round each end and two straight sides.
        """
        one, other = self._one[pieces], self._other[pieces]
        margin = self._margin
        top, bottom = row * self._cell[1], (row + 1) * self._cell[1]
        run = other - one
        found = []
        with np.errstate(invalid="ignore", divide="ignore"):
            for x, y in (one.T, other.T):
                half = np.sqrt(margin**2 - (np.clip(y, top, bottom) - y) ** 2)
                found += [x - half, x + half]
            aside = margin * run[:, ::-1] * (1, -1) / np.hypot(*run.T)[:, None]
            side_starts = [one + aside, one - aside] if margin else [one]
            for side_start in side_starts:
                x, y = side_start.T
                for border in (top, bottom):
                    share = (border - y) / run[:, 1]
                    found.append(np.where((share >= 0) & (share <= 1), x + share * run[:, 0], np.nan))
        west = np.floor(np.fmin.reduce(found) / self._cell[0])
        east = np.floor(np.fmax.reduce(found) / self._cell[0])
        return west, east
