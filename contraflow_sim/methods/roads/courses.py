"""The course of a road that could be reversed: from a given end back into the town, keeping to main roads."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from contraflow_sim.graph.paths import adjacency, shortest_paths
from contraflow_sim.methods.roads.measures import Stretch
from contraflow_sim.methods.roads.one_way import OneWayRoads
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import is_outside
from contraflow_sim.model.streets import is_main_road
from contraflow_sim.roads.corridors import sizes

ANY_NAME = ""
# In finding a road's course, a local street counts as this many times as long, and so does a road of another name.
_LOCAL_DETOUR = 5
_OTHER_NAME_DETOUR = 4
# An entry moves by up to this share of the road's length to reach a crossing with another main road.
_TO_A_CROSSING = 0.2
# A through road is split at a crossing if that gives up no more than this share of its worth.
_WORTH_GIVEN_UP = 0.03


class _Split(NamedTuple):
    """Where two courses meet, as the place of each one's last choice, and what both are worth up to there."""

    worth: float
    last_there: int
    last_back: int


class Courses:
    """Follows the edges that may be reversed. They are inbound, so they lead from a road's end to its entry.

    `tail`, `head`, `size` and `is_main` are by choice, for its edge as it runs now. `is_exit` is by node.
    The methods take `is_free`, which marks the choices that may be used, and the `worth` of reversing each.
    """

    def __init__(self, task: Task, one_way: OneWayRoads) -> None:
        scenario = task.scenario
        edges = scenario.edges
        edge = task.choices.edge
        self._scenario = scenario
        self._one_way = one_way
        self._edge_is_main = is_main_road(scenario)
        self.tail = edges.tail[edge]
        self.head = edges.head[edge]
        self.size = sizes(scenario)[edge]
        self.is_main = self._edge_is_main[edge]

        edge_is_outside = is_outside(edges)
        self._is_inside = ~edge_is_outside[edge]
        self.is_exit = scenario.nodes.destination.copy()
        # Beyond the zone, a reversal ends where the import has found room, and keeps the road as it is.
        self.is_exit[edges.tail[edge_is_outside & ~edges.reversible]] = True

        self._names = [set(edges.name[number].split(" / ")) - {""} for number in edge.tolist()]
        self._choices_by_name: dict[str, Flags] = {}

    def best_from(self, end: int, is_free: Flags, name: str, worth: Floats) -> Stretch:
        """Of the cheapest ways in from `end`, the one whose edges are worth the most together. It may be empty."""
        last_choice = self._tree(end, is_free, name)
        is_reached = last_choice >= 0
        total_worth = np.where(is_reached, worth[last_choice], 0)
        parent = np.where(is_reached, self.tail[last_choice], np.arange(len(last_choice)))
        while (parent != parent[parent]).any():  # sums along the tree, by doubling
            total_worth = total_worth + total_worth[parent]
            parent = parent[parent]
        may_be_entry = is_reached & self._one_way.may_begin[last_choice] & ~self.is_exit
        total_worth = np.where(may_be_entry, total_worth, 0)
        entry = int(np.argmax(total_worth))
        if not total_worth[entry] > 0:
            return ()
        course = self._way_in_tree(last_choice, end, entry)
        return self._entered_at_a_crossing(course, len(course))

    def between(self, one_end: int, other_end: int, is_free: Flags, name: str, worth: Floats) -> tuple[Stretch, ...]:
        """The road that joins two ends, as two stretches that lead apart from one entry; or none.

        The entry is the node from which the two are worth the most, or a main crossing that is nearly as good.
        """
        there = self._way_in_tree(self._tree(one_end, is_free, name), one_end, other_end)
        back = self._way_in_tree(self._tree(other_end, is_free, name), other_end, one_end)
        splits = self._splits(there, back, worth)
        if not splits:
            return ()
        most = max(split.worth for split in splits)
        enough = most - _WORTH_GIVEN_UP * abs(most)
        at_crossings = [s for s in splits if s.worth >= enough and self._ends_at_crossing(there[s.last_there])]
        best = max(at_crossings or splits, key=lambda split: split.worth)
        return there[: best.last_there + 1], back[: best.last_back + 1]

    def shortened(self, road: Stretch, share: float) -> Stretch:
        """That share of a road's part in the zone, nearest the end, entered at a main crossing if there is one near."""
        size_inside = np.cumsum((self.size * self._is_inside)[list(road)])
        count = int(np.searchsorted(size_inside, share * size_inside[-1])) + 1
        return self._entered_at_a_crossing(road, min(count, len(road)))

    def names_along(self, road: Stretch) -> list[str]:
        """The names on a road, the one that it bears for longest first."""
        sizes_by_name = Counter[str]()
        for choice in road:
            for name in sorted(self._names[choice]):
                sizes_by_name[name] += self.size[choice]
        return [name for name, _ in sizes_by_name.most_common()]

    def has_name(self, name: str) -> Flags:
        """Marks the choices whose edges bear this name."""
        if name not in self._choices_by_name:
            self._choices_by_name[name] = np.array([name == ANY_NAME or name in names for names in self._names])
        return self._choices_by_name[name]

    def _tree(self, end: int, is_free: Flags, name: str) -> Ints:
        """For each node, the last choice of the cheapest way in from `end`, or -1."""
        nodes = self._scenario.nodes
        cost = self.size * np.where(self.is_main, 1, _LOCAL_DETOUR)
        cost = cost * np.where(self.has_name(name), 1, _OTHER_NAME_DETOUR)
        whole_cost = np.ceil(cost * (1e6 / cost.max())).astype(np.int64) + 1
        # A course may reach another exit, but not pass through it.
        may_leave = ~nodes.destination[self.tail] | (self.tail == end)
        may_leave &= (self.tail != end) | self._one_way.may_end
        inward = adjacency(len(nodes), self.tail, self.head, is_free & may_leave & (self.head != end))
        start_cost = np.where(np.arange(len(nodes)) == end, 0, UNBOUNDED)
        _, last_choice = shortest_paths(inward, whole_cost, start_cost)
        return last_choice

    def _way_in_tree(self, last_choice: Ints, end: int, node: int) -> Stretch:
        """The choices from the tree's root `end` to a node. There are none if it is not reached."""
        backwards = []
        while node != end and last_choice[node] >= 0:
            choice = int(last_choice[node])
            backwards.append(choice)
            node = int(self.tail[choice])
        return tuple(reversed(backwards))

    def _splits(self, there: Stretch, back: Stretch, worth: Floats) -> list[_Split]:
        """The inner nodes at which two opposite courses meet under one name, with both worth something."""
        worth_there = np.cumsum(worth[list(there)])
        worth_back = np.cumsum(worth[list(back)])
        place_on_back = {int(self.head[choice]): place for place, choice in enumerate(back[:-1])}
        splits = []
        for last_there, choice in enumerate(there[:-1]):
            last_back = place_on_back.get(int(self.head[choice]))
            if last_back is None:
                continue
            both_are_worth_it = min(worth_there[last_there], worth_back[last_back]) > 0
            if both_are_worth_it and self._are_named_alike(choice, back[last_back]):
                splits.append(_Split(float(worth_there[last_there] + worth_back[last_back]), last_there, last_back))
        return splits

    def _are_named_alike(self, one: int, other: int) -> bool:
        """Whether the edges of two choices share a name, or both have none."""
        if not self._names[one] and not self._names[other]:
            return True
        return bool(self._names[one] & self._names[other])

    def _entered_at_a_crossing(self, course: Stretch, count: int) -> Stretch:
        """The first `count` choices of a course, or a few more or fewer, so that the entry is at a main crossing.

        If none is near, it is at the nearest place where traffic can enter at all.
        """
        size_so_far = np.cumsum(self.size[list(course)])
        wanted_size = size_so_far[count - 1]
        distance = abs(size_so_far - wanted_size)
        nearest_first = np.argsort(distance, kind="stable").tolist()
        entries = [place for place in nearest_first if self._one_way.may_begin[course[place]]]
        for place in entries:
            if distance[place] > _TO_A_CROSSING * wanted_size:
                break
            if self._ends_at_crossing(course[place]):
                return course[: place + 1]
        if self._one_way.may_begin[course[count - 1]] or not entries:
            return course[:count]
        return course[: entries[0] + 1]

    def _ends_at_crossing(self, choice: int) -> bool:
        """Whether another main road meets this one at the head of a choice's edge, where reversed traffic enters."""
        edges = self._scenario.edges
        node = int(self.head[choice])
        neighbours: set[int] = set()
        for edge in edges.at_node[node]:
            if self._edge_is_main[edge]:
                neighbours.update((int(edges.tail[edge]), int(edges.head[edge])))
        neighbours.discard(node)
        return len(neighbours) > 2
