"""Stretches of main road that are worth a run. Each leads from an entry to an exit, a widening or a reversed road."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from contraflow_sim.flows.routes import fast_result
from contraflow_sim.methods.roads.courses import ANY_NAME, Courses
from contraflow_sim.methods.roads.measures import Ramp, Stretch
from contraflow_sim.methods.roads.one_way import OneWayRoads
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.streets import whole_lanes

_MOST_ENDS = 16
# A road is worth reversing as far back as it carries this share of what the busiest one does.
_WORTHWHILE = 0.1
_NAMES_FOLLOWED = 2
# Two candidates that have more than this share of their length in common count as one.
_SAME_ROAD = 0.9
# A road through the town is sought between any two of this many ends.
_ENDS_OF_THROUGH_ROADS = 6


@dataclass(frozen=True)
class Candidate:
    """One road, or two that lead apart from one entry.

    `load` is the most vehicles that one of its outbound lanes carries.
    `worth` is the sum over its edges of their size times their traffic beyond the least that is worthwhile.
    """

    roads: tuple[Stretch, ...]
    load: float
    worth: float

    @cached_property
    def choices(self) -> set[int]:
        return {choice for road in self.roads for choice in road}


class Candidates:
    """Finds the candidates of one task. Arrays are by choice, and outbound is the way that its edge would run."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._one_way = OneWayRoads(task)
        self._courses = Courses(task, self._one_way)
        edges = task.scenario.edges
        lanes = whole_lanes(task.scenario)
        # The other carriageway of a freeway is taken to be as wide as this one.
        beside = self._sum_outbound(edges.tail, edges.head, lanes)
        self._outbound_lanes = np.where(self._one_way.is_freeway, lanes[task.choices.edge], beside)

    def busiest(self, chosen: Flags, flow_history: Ints) -> list[Candidate]:
        """The candidates to add to a plan, the busiest first. `flow_history` is the planner's under that plan."""
        planned_edges = self._task.reconfigured(chosen).edges
        outbound = self._sum_outbound(planned_edges.tail, planned_edges.head, flow_history)
        traffic = self._net_traffic(chosen, flow_history, outbound)
        # Nobody drives out on a freeway's inbound carriageway yet. With every road both ways, half of its traffic does.
        is_freeway = self._one_way.is_freeway & ~chosen
        traffic = np.where(is_freeway, 2 * self._ideal_traffic - flow_history[self._task.choices.edge], traffic)
        outbound = np.where(is_freeway, traffic, outbound)
        least_traffic = _WORTHWHILE * traffic.max(initial=0)
        worth = self._courses.size * (traffic - least_traffic)
        load = outbound / np.maximum(self._outbound_lanes, 1)
        is_free = ~chosen & ~self._task.choices.opposed(chosen)

        single_roads = []
        for end in self._ends(chosen, is_free, traffic, least_traffic):
            single_roads += self._roads_to(end, is_free, worth)
        options: list[tuple[Stretch, ...]] = [(road,) for road in single_roads]
        options += self._through_roads(single_roads, is_free, worth)

        candidates = []
        for roads in options:
            choices = [choice for road in roads for choice in road]
            candidates.append(Candidate(roads, float(load[choices].max()), float(worth[choices].sum())))
        candidates.sort(key=lambda candidate: (-candidate.load * len(candidate.roads), -candidate.worth))
        return self._distinct(candidates)

    def ramps(self, road: Stretch) -> list[Ramp]:
        """The ramps that could be reversed to load or unload a road."""
        return self._one_way.ramps_of(road)

    def shortened(self, road: Stretch, share: float) -> Stretch:
        """The share of a road that is nearest to its end."""
        return self._courses.shortened(road, share)

    def _net_traffic(self, chosen: Flags, flow_history: Ints, outbound: Floats) -> Floats:
        """Outbound less inbound vehicles: the mean of the planner's count and CCRP's with every road both ways."""
        inbound = np.where(chosen, 0, flow_history[self._task.choices.edge])
        return (outbound - inbound + self._ideal_traffic) / 2

    @cached_property
    def _ideal_traffic(self) -> Floats:
        choices = self._task.choices
        flow = fast_result(choices.both_ways).flow_history
        outbound = self._sum_outbound(choices.both_ways.tail, choices.both_ways.head, flow)
        net: Floats = outbound - flow[choices.edge]
        return net

    def _sum_outbound(self, tail: Ints, head: Ints, amounts: Ints) -> Floats:
        """For each choice, the sum of the amounts on those of the given edges that run against its own."""
        node_count = len(self._task.scenario.nodes)
        given = tail * node_count + head
        wanted = self._courses.head * node_count + self._courses.tail
        pairs, pair_of = np.unique(np.append(given, wanted), return_inverse=True)
        sum_by_pair = np.bincount(pair_of[: len(given)], amounts, len(pairs))
        return sum_by_pair[pair_of[len(given) :]].astype(np.float64)

    def _ends(self, chosen: Flags, is_free: Flags, traffic: Floats, least_traffic: float) -> list[int]:
        """Exits, nodes on reversed roads, and where a busy road widens or a freeway can be left; the busiest first."""
        courses = self._courses
        # Outbound traffic runs from the head of a choice's edge to its tail.
        upstream = courses.head
        downstream = courses.tail
        lanes = self._outbound_lanes
        node_count = len(courses.is_exit)

        most_lanes_onward = np.zeros(node_count)
        np.maximum.at(most_lanes_onward, upstream, np.where(traffic > least_traffic, lanes, 0))
        widens = (lanes > 0) & (most_lanes_onward[downstream] > lanes) & (traffic > 2 * least_traffic)
        is_end = courses.is_exit.copy()
        is_end[upstream[chosen]] = True
        is_end[downstream[chosen]] = True
        is_end[downstream[widens]] = True
        # A freeway can be left only here and there, so each such place is worth a try.
        is_end[downstream[self._one_way.is_freeway & self._one_way.may_end & (traffic > 2 * least_traffic)]] = True

        arriving = np.zeros(node_count)
        may_end = is_free & self._one_way.may_end
        np.maximum.at(arriving, downstream[may_end], traffic[may_end])
        # The inbound carriageway of a divided road carries nobody out yet, however busy the road is.
        arriving[downstream[courses.is_main & courses.is_exit[downstream]]] += 2 * least_traffic

        ends = np.flatnonzero(is_end & (arriving > least_traffic))
        comes_last = ~courses.is_exit[ends] & (arriving[ends] < 5 * least_traffic)
        order = np.lexsort((-arriving[ends], comes_last))
        busiest: list[int] = ends[order][:_MOST_ENDS].tolist()
        return busiest

    def _roads_to(self, end: int, is_free: Flags, worth: Floats) -> list[Stretch]:
        """The best course by the traffic alone, and then along each of the first names on it."""
        courses = self._courses
        by_traffic = courses.best_from(end, is_free, ANY_NAME, worth)
        if not by_traffic:
            return []
        roads = [by_traffic]
        for name in courses.names_along(by_traffic)[:_NAMES_FOLLOWED]:
            # A quiet stretch of this name counts little against it, and a busy one of another name not at all for it.
            worth_by_name = np.where(courses.has_name(name), np.maximum(worth, 0.1 * worth), np.minimum(worth, 0))
            by_name = courses.best_from(end, is_free, name, worth_by_name)
            if by_name:
                roads.append(by_name)
        return roads

    def _through_roads(self, single_roads: list[Stretch], is_free: Flags, worth: Floats) -> list[tuple[Stretch, ...]]:
        """Roads that join two ends, each split where traffic parts for one or the other."""
        names_at_end: dict[int, set[str]] = {}
        for road in single_roads:
            end = int(self._courses.tail[road[0]])
            names = self._courses.names_along(road)[:_NAMES_FOLLOWED]
            names_at_end.setdefault(end, set()).update(names or [ANY_NAME])

        through_roads = []
        for one_end, other_end in combinations(list(names_at_end)[:_ENDS_OF_THROUGH_ROADS], 2):
            for name in sorted(names_at_end[one_end] & names_at_end[other_end]):
                halves = self._courses.between(one_end, other_end, is_free, name, worth)
                if halves:
                    through_roads.append(halves)
        return through_roads

    def _distinct(self, candidates: list[Candidate]) -> list[Candidate]:
        distinct: list[Candidate] = []
        for candidate in candidates:
            if not any(self._are_alike(candidate, other) for other in distinct):
                distinct.append(candidate)
        return distinct

    def _are_alike(self, one: Candidate, other: Candidate) -> bool:
        size = self._courses.size
        in_both = size[list(one.choices & other.choices)].sum()
        in_either = size[list(one.choices | other.choices)].sum()
        return bool(in_both > _SAME_ROAD * in_either)
