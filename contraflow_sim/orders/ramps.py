"""One-way roads, the turns between them that no driver can make at speed, and the names of ramps."""

import math
from functools import cached_property
from weakref import WeakKeyDictionary, ref

import numpy as np

from contraflow_sim.model.names import compass
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions
from contraflow_sim.roads.drawn import edge_lines

_FREEWAYS = ("motorway", "trunk")
# Two roads that meet at a smaller angle than this make a hairpin. Where a ramp meets a freeway, a wider one does.
_HAIRPIN_DEGREES = 45
_RAMP_DEGREES = 80
# Two roads that meet at a larger angle than this face each other.
_HEAD_ON_DEGREES = 135
# A road's direction at a junction is taken over this many metres of it.
_NEAR_M = 20
_LONGEST_RAMP = 12


class Junctions:
    """The shape of a map's junctions. Edges are as they run today. Each answer is worked out when it is needed."""

    def __init__(self, scenario: Scenario) -> None:
        self._source = ref(scenario)
        self._edges = scenario.edges
        self._classes = carried(scenario.edges, "road_class")
        self._arms: dict[tuple[int, int], complex | None] = {}

    @property
    def _scenario(self) -> Scenario:
        scenario = self._source()
        assert scenario is not None
        return scenario

    @cached_property
    def _has_classes(self) -> bool:
        return any(self._classes)

    def is_one_way(self, edge: int) -> bool:
        return (int(self._edges.head[edge]), int(self._edges.tail[edge])) not in self._edges.between

    def is_ramp(self, edge: int) -> bool:
        return self._classes[edge].endswith("_link") and self.is_one_way(edge)

    def is_freeway(self, edge: int) -> bool:
        """One carriageway of a freeway."""
        return self._classes[edge] in _FREEWAYS and self.is_one_way(edge)

    def is_hairpin(self, node: int, reversed_edge: int, other: int) -> bool:
        """Whether traffic would have to double back to pass between a reversed edge and a ramp or a freeway.

        Those were laid out for the usual direction. A town's streets can be turned into at any angle.
        """
        edges = self._edges
        if {edges.tail[other], edges.head[other]} == {edges.tail[reversed_edge], edges.head[reversed_edge]}:
            return False
        if self._has_classes:
            is_fast = self.is_ramp(other) or self.is_freeway(other)
        else:
            is_fast = self.is_one_way(other) and self.is_one_way(reversed_edge)
        if not is_fast:
            return False
        pair = (reversed_edge, other)
        is_gore = any(map(self.is_ramp, pair)) and any(map(self.is_freeway, pair))
        degrees = self.degrees_between(node, reversed_edge, other)
        if degrees is None:
            # Without a map: a ramp and its freeway lie side by side where both arrive, or both leave.
            return is_gore and (edges.head[other] == node) == (edges.head[reversed_edge] == node)
        return degrees < (_RAMP_DEGREES if is_gore else _HAIRPIN_DEGREES)

    def face_each_other(self, node: int, one: int, other: int) -> bool:
        """Whether two edges at a node are one road that runs through it."""
        names = self._edges.name
        degrees = self.degrees_between(node, one, other)
        if degrees is None:
            return bool(names[one]) and names[one] == names[other]
        return degrees > (_HAIRPIN_DEGREES if names[one] and names[one] == names[other] else _HEAD_ON_DEGREES)

    def degrees_between(self, node: int, one: int, other: int) -> float | None:
        """From 0 for edges that lie side by side to 180 for a straight road. None without coordinates."""
        first = self._arm(node, one)
        second = self._arm(node, other)
        if first is None or second is None:
            return None
        return abs(math.degrees(np.angle(first / second)))

    def side(self, node: int, edge: int) -> str:
        """The compass point at which an edge lies as seen from one of its ends, whatever it does further on."""
        arm = self._arm(node, edge)
        return "" if arm is None else compass(arm.real, arm.imag)

    def _arm(self, node: int, edge: int) -> complex | None:
        """East and north from a node to a point a little way along an edge."""
        if (node, edge) not in self._arms:
            self._arms[node, edge] = self._measured_arm(node, edge)
        return self._arms[node, edge]

    def _measured_arm(self, node: int, edge: int) -> complex | None:
        (line,) = edge_lines(self._scenario, np.array([edge]))
        if len(line) < 2:
            return None
        points = np.array(line if self._edges.tail[edge] == node else line[::-1])
        offsets = (points - points[0]) @ np.array([self._east_scale, 1j])
        along = np.append(0, np.cumsum(abs(np.diff(offsets))))
        if not along[-1] > 0:
            return None
        share = _NEAR_M / self._edges.length_m[edge] if self._edges.length_m[edge] > _NEAR_M else 1
        return complex(np.interp(share * along[-1], along, offsets)) or None

    @cached_property
    def _east_scale(self) -> float:
        """A degree of longitude is shorter than one of latitude."""
        nodes = self._scenario.nodes
        if np.array_equal(flat_positions(self._scenario)[:, 1], nodes.y, equal_nan=True):
            return 1.0
        return math.cos(math.radians(np.nanmean(nodes.y)))

    def ramp_name(self, edge: int) -> str:
        """Like `the Hammond Street on-ramp to I 95`, as far as the map has names. Blank if it is no ramp."""
        if not self.is_ramp(edge):
            return ""
        before = self._road_at_end(edge, forwards=False)
        after = self._road_at_end(edge, forwards=True)
        names = self._edges.name
        origin = "" if before is None else names[before]
        goal = "" if after is None else names[after]
        leaves_freeway = before is not None and self.is_freeway(before)
        joins_freeway = after is not None and self.is_freeway(after)
        kind = "ramp"
        if leaves_freeway != joins_freeway:
            kind = "off-ramp" if leaves_freeway else "on-ramp"
        words = ["the", kind]
        if origin:
            words += ["from", origin]
        if goal:
            words += ["to", goal]
        return " ".join(words)

    def _road_at_end(self, edge: int, *, forwards: bool) -> int | None:
        """The road that a ramp leads to, or comes from. A freeway goes before any other."""
        edges = self._edges
        near, far = (edges.tail, edges.head) if forwards else (edges.head, edges.tail)
        for _ in range(_LONGEST_RAMP):
            node = int(far[edge])
            roads = [other for other in edges.at_node[node] if not self._classes[other].endswith("_link")]
            if roads:
                return max(roads, key=lambda other: (self.is_freeway(other), bool(edges.name[other])))
            onward = [other for other in edges.at_node[node] if near[other] == node and far[other] != near[edge]]
            if not onward:
                return None
            edge = onward[0]
        return None


_known = WeakKeyDictionary[Scenario, Junctions]()


def junctions_of(scenario: Scenario) -> Junctions:
    if scenario not in _known:
        _known[scenario] = Junctions(scenario)
    return _known[scenario]
