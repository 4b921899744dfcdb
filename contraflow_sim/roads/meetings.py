"""How roads lie to each other: which edges make one street, and where a cross street meets a road."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.names import positions_in_metres
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.search import nearest_first
from contraflow_sim.model.streets import Control

# In metres: the width of one crossing, as on a divided road, and of the ends of one interchange's ramps.
_ONE_CROSSING_M, _ONE_INTERCHANGE_M = 150, 800
# How far a ramp, a roundabout or a road with no name may lead from a cross street to the road.
_RAMP_M, _ROUNDABOUT_M, _UNNAMED_M = 2000, 500, 150
# A road may change its name for up to this share of a stretch. A street is still one after a gap of this length.
MOST_UNDER_OTHER_NAMES, _LONGEST_GAP_M = 0.3, 500
_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")


class Meeting(NamedTuple):
    """The `nodes` of the road at one place, and the cross street's own nodes there. A bridge has none of those."""

    nodes: list[int]
    cross_nodes: list[int]


class RoadMap:
    def __init__(self, scenario: Scenario) -> None:
        self._nodes, self._edges = scenario.nodes, scenario.edges
        self.metres, self._classes = positions_in_metres(scenario), carried(scenario.edges, "road_class")
        self._controls = carried(scenario.nodes, "control")
        self._has_lengths = not np.isnan(scenario.edges.length_m).any()
        self.size = (scenario.edges.length_m if self._has_lengths else scenario.edges.travel) + 1e-6

    def nodes_of(self, edges: Collection[int]) -> set[int]:
        return {*self._edges.tail[list(edges)].tolist(), *self._edges.head[list(edges)].tolist()}

    def is_on_motorway(self, node: int) -> bool:
        return any(self._classes[edge] == "motorway" for edge in self._edges.at_node.get(node, ()))

    def is_roundabout(self, edge: int) -> bool:
        on_ring = (self._controls[node].lower() == Control.ROUNDABOUT.word for node in self._ends(edge))
        return self._is_one_way(edge) and all(on_ring)

    def crossings(self, nodes: Iterable[int]) -> list[list[int]]:
        """Nodes in groups, each of which a driver takes for one crossing."""
        ordered = sorted(nodes)
        return [[ordered[at] for at in group] for group in _grouped(self.metres[ordered], _ONE_CROSSING_M)]

    def streets(self, edges: set[int]) -> list[set[int]]:
        """The separate streets among edges. Carriageways, and the parts on either side of a short gap, are one."""
        parts, left = list[set[int]](), set(edges)
        while left:
            start = int(self._edges.tail[min(left)])
            reached = nearest_first([(0, start, 0)], lambda _, node, __: self._along(node, edges))
            parts.append({edge for _, node, _ in reached for edge in self._edges.at_node[node] if edge in edges})
            left -= parts[-1]
        if len(parts) < 2:
            return parts
        nodes, around = [self.nodes_of(part) for part in parts], [self._within_a_gap(part) for part in parts]
        street = list(range(len(parts)))
        for one, other in combinations(range(len(parts)), 2):
            is_divided = all(map(self._is_one_way, parts[one])) and all(map(self._is_one_way, parts[other]))
            is_near = self.apart(nodes[one], nodes[other]) <= (_LONGEST_GAP_M if is_divided else _ONE_CROSSING_M)
            if is_near or around[one] & nodes[other] or around[other] & nodes[one]:
                street = [street[one] if own == street[other] else own for own in street]
        groups = ([part for part, at in zip(parts, street, strict=True) if at == own] for own in dict.fromkeys(street))
        return [set[int]().union(*group) for group in groups]

    def apart(self, nodes: Collection[int], others: Collection[int]) -> float:
        """The least distance in metres. Infinite where the map has no scale, unless they share a node."""
        if not set(nodes).isdisjoint(others):
            return 0
        xy = self.metres[list(others)]
        return min(float(np.nan_to_num(np.hypot(*(xy - self.metres[node]).T), nan=math.inf).min()) for node in nodes)

    def meetings(self, road: set[int], cross: set[int]) -> list[Meeting]:
        """The junctions that they share; or else where ramps or a roundabout join them; or else the bridges."""
        cross = cross - road
        main, cross_main = self._without_ramps(road), self._without_ramps(cross)
        along, across = self.nodes_of(main), self.nodes_of(cross_main)
        return (
            [Meeting(group, group) for group in self.crossings(along & across)]
            or self._joined(main, along, across)
            or [Meeting(group, group) for group in self.crossings(self.nodes_of(road) & self.nodes_of(cross))]
            or self._bridges(main, cross_main)
        )

    def with_other_carriageway(self, road: set[int], nodes: list[int]) -> list[int]:
        """Where all the nodes are on one side of a divided road, add the nearest node of the other side."""
        main = self._without_ramps(road)
        own = [(node, edge) for node in nodes for edge in self._edges.at_node.get(node, ()) if edge in main]
        if not own or not all(self._is_one_way(edge) for _, edge in own):
            return nodes
        headings = np.array([self._nearest_point(edge, self.metres[node])[2] for node, edge in own])
        if not (headings @ headings[0] > -0.5).all():
            return nodes
        beside = []
        for edge in filter(self._is_one_way, sorted(main)):
            gap, end, heading = self._nearest_point(edge, self.metres[own[0][0]])
            if gap <= _ONE_CROSSING_M and heading @ headings[0] < -0.5:
                beside.append((gap, end))
        return [*nodes, min(beside)[1]] if beside else nodes

    def _ends(self, edge: int) -> tuple[int, int]:
        return int(self._edges.tail[edge]), int(self._edges.head[edge])

    def _is_one_way(self, edge: int) -> bool:
        tail, head = self._ends(edge)
        return (head, tail) not in self._edges.between

    def _without_ramps(self, edges: set[int]) -> set[int]:
        """Maps often give a ramp the name or number of a road that it joins."""
        return {edge for edge in edges if self._classes[edge] != "motorway_link"} or edges

    def _along(self, node: int, edges: set[int]) -> Iterator[tuple[int, int, int]]:
        return ((0, sum(self._ends(edge)) - node, 0) for edge in self._edges.at_node[node] if edge in edges)

    def _within_a_gap(self, part: set[int]) -> set[int]:
        length = sum(float(self.size[edge]) / (1 if self._is_one_way(edge) else 2) for edge in part)
        longest = min(MOST_UNDER_OTHER_NAMES * length, _LONGEST_GAP_M if self._has_lengths else math.inf)

        def steps(gap: float, node: int, _: int) -> Iterator[tuple[float, int, int]]:
            for edge in self._edges.at_node[node]:
                further = gap if self.is_roundabout(edge) else gap + float(self.size[edge])
                if further <= longest:
                    yield further, sum(self._ends(edge)) - node, edge

        return {node for _, node, _ in nearest_first(((0.0, node, -1) for node in self.nodes_of(part)), steps)}

    def _share_of_reach(self, edge: int) -> float:
        is_ramp, is_named = self._classes[edge].endswith("_link"), bool(self._edges.name[edge])
        reach = _RAMP_M if is_ramp else _ROUNDABOUT_M if self.is_roundabout(edge) else 0 if is_named else _UNNAMED_M
        return float(self._edges.length_m[edge]) / reach if reach else math.inf

    def _joined(self, road: set[int], along: set[int], across: set[int]) -> list[Meeting]:
        def reached(end: int) -> Iterator[tuple[int, int]]:
            # Keeping to one direction of travel, a ramp cannot lead on to the next interchange.
            def steps(share: float, node: int, start: int) -> Iterator[tuple[float, int, int]]:
                for edge in () if node in along else self._edges.at_node[node]:
                    further = share + self._share_of_reach(edge)
                    if self._ends(edge)[end] == node and edge not in road and further <= 1:
                        yield further, self._ends(edge)[1 - end], start

            found = nearest_first(((0.0, node, node) for node in across), steps)
            return ((start, node) for _, node, start in found if node in along)

        pairs = sorted({*reached(0), *reached(1)})
        return [
            Meeting(sorted({pairs[at][1] for at in group}), sorted({pairs[at][0] for at in group}))
            for group in _grouped(self.metres[[start for start, _ in pairs]], _ONE_INTERCHANGE_M)
        ]

    def _bridges(self, road: set[int], cross: set[int]) -> list[Meeting]:
        """Each edge that the cross street passes over or under gives its nearer end."""
        if not cross:
            return []
        lines = [self._line(edge) for edge in sorted(cross)]
        starts, spans = np.vstack([line[:-1] for line in lines]), np.vstack([np.diff(line, axis=0) for line in lines])
        points, nodes = [], []
        for edge in sorted(road):
            line = self._line(edge)
            for start, span in zip(line, np.diff(line, axis=0), strict=False):
                with np.errstate(divide="ignore", invalid="ignore"):
                    own, other = (_cross(starts - start, way) / _cross(span, spans) for way in (spans, span))
                for share in own[(own >= 0) & (own <= 1) & (other >= 0) & (other <= 1)]:
                    points.append(start + share * span)
                    nodes.append(self._nearest_point(edge, points[-1])[1])
        groups = _grouped(np.array(points), _ONE_CROSSING_M)
        return [Meeting(sorted({nodes[at] for at in group}), []) for group in groups]

    def _nearest_point(self, edge: int, point: Floats) -> tuple[float, int, Floats]:
        """The metres from a point to an edge, the end that is nearer along the edge, and its heading there."""
        line = self._line(edge)
        spans = np.diff(line, axis=0)
        lengths = np.hypot(*spans.T) + 1e-9
        gaps, shares = gaps_to_line(point, line)
        at = int(gaps.argmin())
        is_past_half = lengths[:at].sum() + shares[at] * lengths[at] > lengths.sum() / 2
        return float(gaps[at]), self._ends(edge)[int(is_past_half)], spans[at] / lengths[at]

    def _line(self, edge: int) -> Floats:
        ends, text = list(self._ends(edge)), self._edges.geometry[edge]
        points = [_NUMBER.findall(point)[:2] for point in text.split(",")]
        if len(points) < 3 or any(len(point) < 2 for point in points):
            return self.metres[ends]
        offsets = np.array(points, np.float64) - (self._nodes.x[ends[0]], self._nodes.y[ends[0]])
        line: Floats = self.metres[ends[0]] + offsets * self._scale
        return line[::-1] if math.hypot(*offsets[0]) > math.hypot(*offsets[-1]) else line

    @cached_property
    def _scale(self) -> Floats:
        """Metres to the unit of x and of y."""
        known = ~np.isnan(self.metres.sum(axis=1))
        if not known.any():
            return np.full(2, np.nan)
        units = np.array([np.ptp(self._nodes.x[known]), np.ptp(self._nodes.y[known])])
        scale: Floats = np.ptp(self.metres[known], axis=0) / np.where(units > 0, units, 1)
        return scale


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def _grouped(points: Floats, metres: float) -> list[list[int]]:
    groups: list[list[int]] = []
    for at in range(len(points)):
        if near := next((own for own in groups if math.hypot(*np.ptp(points[[*own, at]], axis=0)) <= metres), None):
            near.append(at)
        else:
            groups.append([at])
    return groups


def gaps_to_line(point: Floats, line: Floats) -> tuple[Floats, Floats]:
    """How far a point is from each segment of a line, and at what share of the segment it is nearest."""
    spans = np.diff(line, axis=0)
    shares = np.clip(((point - line[:-1]) * spans).sum(axis=1) / (np.hypot(*spans.T) + 1e-9) ** 2, 0, 1)
    return np.hypot(*(line[:-1] + shares[:, None] * spans - point).T), shares
