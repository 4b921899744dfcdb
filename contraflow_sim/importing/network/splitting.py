"""Split roads at new nodes, such as those by which homes and shelters join them."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from contraflow_sim.importing.network.nearest import PIECES_COMPARED, Pieces
from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.parts import unused_id
from contraflow_sim.tables.geo import Line, Point, as_array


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
        others = pieces.near(points[[index]], 20 * PIECES_COMPARED)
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
