"""The nodes and roads of a network as arrays, to find the one nearest to a point."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contraflow_sim.importing.network.roads import Link, Roads, end_nodes
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.tables.geo import Line, as_array

_PAIRS_AT_ONCE = 2_000_000
PIECES_COMPARED = 12
_LONGEST_PIECE_M, _MOST_PIECES = 60, 2_000_000


@dataclass(frozen=True, eq=False)
class Sites:
    """Every node that a link touches, in the map's order. `xy` is on the flat plane, NaN where unknown."""

    ids: list[str]
    xy: Floats

    @classmethod
    def of(cls, roads: Roads) -> "Sites":
        touched = end_nodes(roads.links)
        ids = [node for node in roads.position if node in touched]
        return cls(ids, roads.flat(as_array([roads.position[node] for node in ids])))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.ids)}

    @cached_property
    def located(self) -> Flags:
        located: Flags = ~np.isnan(self.xy.sum(axis=1))
        return located

    def flags(self, nodes: Iterable[str]) -> Flags:
        marked = np.zeros(len(self), np.bool_)
        marked[[self.index[node] for node in nodes if node in self.index]] = True
        return marked

    def names(self, marked: Flags) -> list[str]:
        return [self.ids[index] for index in np.flatnonzero(marked)]

    def ends_of(self, links: Iterable[Link]) -> Flags:
        return self.flags(end_nodes(links))

    def nearest(self, points: Floats, among: Flags) -> tuple[Ints, Floats]:
        """For each point, the nearest of the marked nodes, and how far that is."""
        candidates = np.flatnonzero(among & self.located)
        xy = self.xy[candidates]
        best = nearest_points(points, xy, 1)[:, 0]
        return candidates[best], np.hypot(*(points - xy[best]).T)


def nearest_points(points: Floats, among: Floats, count: int) -> Ints:
    """For each point, the positions of the `count` nearest of the others, or of all if they are fewer."""
    count = min(count, len(among))
    try:
        from scipy.spatial import KDTree
    except ImportError:
        batches = np.array_split(points, len(points) * len(among) // _PAIRS_AT_ONCE + 1)
        squares = (((batch[:, None] - among) ** 2).sum(axis=2) for batch in batches)
        return np.concatenate([np.argpartition(square, count - 1, axis=1)[:, :count] for square in squares])
    return np.reshape(KDTree(among).query(points, count)[1], (len(points), count))


@dataclass(frozen=True)
class Pieces:
    """Lines on the flat plane, cut into short straight pieces. `share` is how far along its line each starts."""

    start: Floats
    step: Floats
    line: Ints
    share: Floats
    share_step: Floats

    @classmethod
    def of(cls, roads: Roads, lines: Sequence[Line]) -> "Pieces":
        xy = roads.flat(as_array([point for line in lines for point in line]))
        owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        first = np.flatnonzero(owner[:-1] == owner[1:])
        step, owner = xy[first + 1] - xy[first], owner[first]
        length = np.hypot(*step.T) + 1e-9
        longest = max(_LONGEST_PIECE_M, length.sum() / _MOST_PIECES) if roads.has_scale else max(0, length.sum() / 1e5)
        count = np.ceil(length / longest).astype(np.int64)
        of = np.repeat(np.arange(len(first)), count)
        place = np.arange(len(of)) - np.repeat(np.cumsum(count) - count, count)
        step, length, owner = (step / count[:, None])[of], (length / count)[of], owner[of]
        total = np.bincount(owner, length, len(lines))
        before = np.cumsum(length) - length - (np.cumsum(total) - total)[owner]
        return cls(xy[first][of] + place[:, None] * step, step, owner, before / total[owner], length / total[owner])

    def only(self, kept: Flags) -> "Pieces":
        return Pieces(*(column[kept] for column in vars(self).values()))

    def near(self, points: Floats, count: int = PIECES_COMPARED) -> tuple[Ints, Floats, Floats]:
        """For each point some pieces, nearest first: their lines, the share along each line, and the spot there."""
        pieces = nearest_points(points, self.start + self.step / 2, count)
        start, step = self.start[pieces], self.step[pieces]
        along = (((points[:, None] - start) * step).sum(axis=2) / ((step**2).sum(axis=2) + 1e-18)).clip(0, 1)
        spots = start + along[..., None] * step
        order = np.lexsort((pieces, np.hypot(*(spots - points[:, None]).T).T.round(6)), axis=1)
        rows = np.arange(len(points))[:, None]
        shares = self.share[pieces] + along * self.share_step[pieces]
        return self.line[pieces][rows, order], shares[rows, order], spots[rows, order]

    def crossed(self, starts: Floats, ends: Floats) -> Flags:
        """Whether the straight way from each start to its end crosses a piece."""
        order = np.argsort(self.start[:, 0], kind="stable")
        x, reach = self.start[order, 0], abs(self.step[:, 0]).max(initial=0)
        found = np.zeros(len(starts), np.bool_)
        for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
            low, high = np.searchsorted(x, [min(start[0], end[0]) - reach, max(start[0], end[0]) + reach])
            offset, step, way = self.start[order[low:high]] - start, self.step[order[low:high]], end - start
            parts_piece = _side(way, offset) * _side(way, offset + step) <= 0
            found[index] = (parts_piece & (_side(step, -offset) * _side(step, way - offset) < 0)).any()
        return found


def _side(direction: Floats, offset: Floats) -> Floats:
    side: Floats = direction[..., 0] * offset[..., 1] - direction[..., 1] * offset[..., 0]
    return side
