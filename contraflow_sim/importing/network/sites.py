"""The nodes and roads of a network as arrays, to find the one nearest to a point and give the point a node on it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from contraflow_sim.importing.network.roads import Link, Roads, end_nodes
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.parts import unused_id
from contraflow_sim.tables.geo import Line, Point, as_array

_PAIRS_AT_ONCE = 2_000_000
_PIECES_COMPARED = 12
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


def spread(starts: Iterable[str], steps: Iterable[tuple[str, str]]) -> set[str]:
    """Every node that can be reached from `starts` by the given (from, to) steps."""
    onward: dict[str, list[str]] = {}
    for start, end in steps:
        onward.setdefault(start, []).append(end)
    reached = set(starts)
    frontier = list(reached)
    while frontier:
        fresh = set(onward.get(frontier.pop(), ())) - reached
        reached |= fresh
        frontier += fresh
    return reached


def either_way(links: Iterable[Link]) -> list[tuple[str, str]]:
    return [step for link in links for step in ((link.tail, link.head), (link.head, link.tail))]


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

    def near(self, points: Floats, count: int = _PIECES_COMPARED) -> tuple[Ints, Floats, Floats]:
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


@dataclass(frozen=True)
class Attached:
    """For each point: its node, how far its road is, and whether water lies between."""

    nodes: list[str]
    gap: Floats
    over_water: Flags


def attach(
    roads: Roads, points: Floats, links: list[Link], spacing_m: float, allows: Callable[[Floats], Flags]
) -> Attached:
    """Split the nearest of `links` for each point, at most once in `spacing_m`. `allows` tells where a node may be."""
    lines = [roads.line_of(link) for link in links]
    pieces = Pieces.of(roads, lines)
    allowed = allows(pieces.start) | allows(pieces.start + pieces.step)
    pieces = pieces.only(allowed) if allowed.any() else pieces
    near = pieces.near(points)
    line, share, spot = near[0][:, 0], near[1][:, 0], near[2][:, 0]
    water = Pieces.of(roads, roads.water)
    over_water = water.crossed(points, spot) if roads.water else np.zeros(len(points), np.bool_)
    for index in np.flatnonzero(over_water):
        others = pieces.near(points[[index]], 20 * _PIECES_COMPARED)
        if not (wet := water.crossed(np.broadcast_to(points[index], others[2][0].shape), others[2][0])).all():
            line[index], share[index], spot[index] = (column[0, wet.argmin()] for column in others)
            over_water[index] = False
    splitter, nodes = _Splitter(roads), [""] * len(points)
    for number in np.unique(line).tolist():
        link, rows = links[number], np.flatnonzero(line == number)
        count = max(round(link.length_m / spacing_m), 1) if roads.has_scale else 1
        stations = np.arange(count + 1) / count
        is_open = allows(roads.flat(as_array([splitter.point_at(link, station) for station in stations])))
        stations = stations[is_open] if is_open.any() else share[rows[:1]]
        for row in rows.tolist():
            nodes[row] = splitter.node_at(link, float(stations[abs(stations - share[row]).argmin()]))
    splitter.finish()
    return Attached(nodes, np.hypot(*(points - spot).T), over_water)


def halve(roads: Roads, links: list[Link]) -> None:
    """Put a node in the middle of each of these roads."""
    splitter = _Splitter(roads)
    for link in links:
        splitter.node_at(link, 0.5)
    splitter.finish()


class _Splitter:
    """Collects the new nodes of each road, and then cuts both its directions at them."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._cuts: dict[tuple[str, str, Line], dict[float, str]] = defaultdict(dict)

    def node_at(self, link: Link, share: float) -> str:
        if not 0 < share < 1:
            return link.tail if share <= 0 else link.head
        if link.tail > link.head:
            link, share = link.opposite(), 1 - share
        cuts, share = self._cuts[link.tail, link.head, link.line], round(share, 9)
        if share not in cuts:
            name = unused_id(f"{link.tail}_{link.head}_{share * link.length_m:.0f}m", self._roads.position)
            cuts[share], self._roads.position[name] = name, self.point_at(link, share)
        return cuts[share]

    def point_at(self, link: Link, share: float) -> Point:
        return self._part(link, 0, share)[-1]

    def finish(self) -> None:
        links: list[Link] = []
        for link in self._roads.links:
            against = self._cuts.get((link.head, link.tail, link.line[::-1]), {})
            cuts = self._cuts.get((link.tail, link.head, link.line)) or {1 - s: node for s, node in against.items()}
            stops = [(0.0, link.tail), *sorted(cuts.items()), (1.0, link.head)]
            pieces = (self._piece(link, number, *ends) for number, ends in enumerate(pairwise(stops), 1))
            links += pieces if cuts else [link]
        self._roads.links = links

    def _piece(self, link: Link, number: int, start: tuple[float, str], end: tuple[float, str]) -> Link:
        share, position = end[0] - start[0], self._roads.position
        line = (position[start[1]], *self._part(link, start[0], end[0])[1:-1], position[end[1]])
        return replace(
            link,
            id=f"{link.id}_{number}",
            tail=start[1],
            head=end[1],
            line=line,
            length_m=link.length_m * share,
            travel_minutes=link.travel_minutes * share,
            sign=link.sign if end[1] == link.head else "",
            made_of=link.source_ids,
        )

    def _part(self, link: Link, first: float, last: float) -> Line:
        xy = as_array(self._roads.line_of(link))
        along = np.append(0, np.cumsum(np.hypot(*np.diff(self._roads.flat(xy), axis=0).T) + 1e-9))
        shares = [first, *(share for share in along / along[-1] if first + 1e-8 < share < last - 1e-8), last]
        x = np.unwrap(xy[:, 0], period=360) if self._roads.lonlat else xy[:, 0]
        x, y = (np.interp(shares, along / along[-1], axis).tolist() for axis in (x, xy[:, 1]))
        return tuple(zip((math.remainder(east, 360) for east in x) if self._roads.lonlat else x, y, strict=True))
