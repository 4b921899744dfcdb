"""Find roads and junctions by the names that people use. Every fault is a ValueError that says how to mend it."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from contraflow_sim.model.errors import listed
from contraflow_sim.model.names import compass, node_title
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.search import nearest_first
from contraflow_sim.model.streets import flat_positions
from contraflow_sim.roads.directory import Directory, Match
from contraflow_sim.roads.meetings import MOST_UNDER_OTHER_NAMES, Meeting, RoadMap
from contraflow_sim.roads.spelling import as_typed, letters_as_sides, plain

_CROSSING = re.compile(r"\s+(?:at|and|/)\s+|\s*[&@]\s*", re.IGNORECASE)
_WHICH = re.compile(r"(.+?)\s*\((?:near )?([^()]+?)(?: junction)?\)|(.+?)\s+near\s+(.+)", re.IGNORECASE)
_ALL = "all"
_TOWARDS = {compass(east, north): (east, north) for east in (-1, 0, 1) for north in (-1, 0, 1) if east or north}
_OTHER_NAME_DETOUR = 20
# A way that is this much longer than from the other carriageway has turned round at a gap in the median.
_ROUND_THE_MEDIAN_M = 300


class NoWayError(ValueError):
    """Both ends are known, but the road does not lead from one to the other."""


class UnknownNameError(ValueError):
    """Nothing on the map has this name."""


class Gazetteer:
    """Where a name fits several places, `(north)`, `near PLACE` or `(all)` after it says which."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._edges = scenario, scenario.edges
        self._names, self._map = Directory(scenario.edges), RoadMap(scenario)

    def road(self, text: str) -> set[int]:
        """The edges of one street, or of a whole numbered route."""
        name, which = self._split(text)
        match = self._only(name)
        streets = self._map.streets(match.edges)
        if which:
            return set[int]().union(*(streets[at] for at in self._chosen(name, which, self._nodes_by(streets))))
        if len(streets) == 1:
            return match.edges
        if match.is_route:
            through = self._junctions_on(streets)
            warn(Notice.of(ReadingKind.ROUTE_IN_SEPARATE_PARTS, name=name, through=through, count=len(streets)))
            return match.edges
        current = [street for street in streets if street & match.current]
        if len(current) == 1:
            others = [street for street in streets if street is not current[0]]
            notice = Notice.of(
                ReadingKind.ROAD_NAME_SHARED,
                name=name,
                through=self._junctions_on(current)[0],
                others_through=self._junctions_on(others),
                others=len(others),
            )
            warn(notice)
            return current[0]
        example = self._scenario.nodes.id[self._middle(streets[0])]
        raise ValueError(
            f"{name!r} fits {len(streets)} separate streets: {self._listed(streets)}. "
            f"Say which, as in '{name} near {example}', or write '{name} ({_ALL})'."
        )

    def place(self, text: str) -> int:
        """The node with this id or name, at a crossing like `Skyway at Pearson Rd`, or nearest to `X,Y`."""
        return self.junctions(text)[0]

    def junctions(self, text: str) -> list[int]:
        """The node of a place, or at an interchange each junction of its ramps with the street."""
        nodes = [node for meeting in self._meetings(text) for node in self._on_the_street(text, meeting)]
        return [group[0] for group in self._map.crossings(nodes)]

    def exits(self, text: str, is_inside: Sequence[bool] | None) -> list[int]:
        """The nodes of a place, or those at which a road leaves the zone, or without a zone ends on the map."""
        name, which = self._split(text)
        if self._named_nodes(name) or not any(self._names.matches(name)):
            return [node for meeting in self._meetings(text) for node in meeting.nodes]
        edges, road = self._edges, self._only(name).edges
        ends = [(int(edges.tail[edge]), int(edges.head[edge])) for edge in road]
        if is_inside is None:
            found = {head for _, head in ends if len(self._map.nodes_of(edges.at_node[head])) == 2}
        else:
            found = {head for tail, head in ends if is_inside[tail] and not is_inside[head]}
        if not found:
            area = "map" if is_inside is None else "zone"
            raise ValueError(f"{name} does not leave the {area}. Name a crossing, like '{name} at Oak Rd', or a node.")
        places = self._map.crossings(found)
        return [node for at in self._chosen(name, which, places) for node in places[at]]

    def stretch(self, road: str, entry: str, exit_: str, *, against: bool) -> list[int]:
        """The edges from entry to exit, in that order; or with `against` those that now run from exit to entry."""
        name, which = self._split(road)
        on_road = self.road(road) if which else self._only(name).edges | self._names.namesakes(name)
        if not which and (halves := self._names.halves(name) - on_road):
            with suppress(ValueError):
                return self._stretch(road, on_road, entry, exit_, against=against)
            on_road |= halves
        return self._stretch(road, on_road, entry, exit_, against=against)

    def _stretch(self, road: str, on_road: set[int], entry: str, exit_: str, *, against: bool) -> list[int]:
        starts = self._places_on(road, on_road, entry)
        ends = self._places_on(road, on_road, exit_) if exit_ else self._map.crossings(self._ways_out(road, on_road))
        found = self._between(on_road, starts, ends, against=against)
        # A node id means that node, but a street may touch only the other carriageway.
        is_fixed = (
            entry in self._scenario.nodes.position,
            exit_ in self._scenario.nodes.position or (found and not exit_),
        )
        wide = [
            places if fixed else [self._map.with_other_carriageway(on_road, nodes) for nodes in places]
            for places, fixed in zip((starts, ends), is_fixed, strict=True)
        ]
        if wide != [starts, ends]:
            for pair, path in self._between(on_road, wide[0], wide[1], against=against).items():
                if pair not in found or self._length(path) + _ROUND_THE_MEDIAN_M < self._length(found[pair]):
                    found[pair] = path
        if not found:
            way = "back along" if against else "along"
            raise NoWayError(
                f"no edges run {way} {road} between {entry} and {exit_ or 'an exit'}. Check both ends and their order."
            )
        starts, ends = (
            [places[at] for at in sorted({pair[side] for pair in found})] for side, places in enumerate((starts, ends))
        )
        if not exit_ and len(ends) > 1:
            far = self._edges.tail if against else self._edges.head
            options = listed(dict.fromkeys(self._title(int(far[path[-1]])) for path in found.values() if path))
            raise ValueError(f"{road} has {len(ends)} ways out: {options}. Put one of them in exit.")
        for where, places in ((entry, starts), (exit_, ends)):
            if len(places) > 1:
                raise self._several(f"{road} at {where}", places, self._split(where)[0])
        (path,) = found.values()
        if not path or (self._edges.tail[path[0]] == self._edges.head[path[0]]):
            raise ValueError(f"entry and exit are the same place on {road}. Name two different ones.")
        return path

    def _between(
        self, on_road: set[int], starts: list[list[int]], ends: list[list[int]], *, against: bool
    ) -> dict[tuple[int, int], list[int]]:
        """The shortest way from each start to each end that it leads to, by their positions."""
        found = {}
        for first, start in enumerate(starts):
            paths = self._paths(on_road, start, [node for end in ends for node in end], against=against)
            for last, end in enumerate(ends):
                if own := [paths[node] for node in end if node in paths]:
                    found[first, last] = min(own, key=self._length)
        return found

    def _length(self, path: list[int]) -> float:
        return float(self._map.size[path].sum())

    def _split(self, text: str) -> tuple[str, str]:
        """A name, and the words after it that say which."""
        found = _WHICH.fullmatch(text.strip())
        if not found or self._named_nodes(text) or any(self._names.matches(text)):
            return text, ""
        return found[1] or found[3], found[2] or found[4]

    def _only(self, name: str) -> Match:
        if group := next(self._names.matches(name), None):
            return _single(name, group)
        advice = "Use a name from the edges table." if self._names else "The edges have no names."
        close = listed(self._names.similar(name))
        raise UnknownNameError(f"there is no road named {name!r}. " + (f"Is it {close}?" if close else advice))

    def _named_nodes(self, text: str, among: Collection[int] | None = None) -> list[int]:
        nodes = self._scenario.nodes
        if text in nodes.position:
            return [nodes.position[text]]
        wanted = plain(text)
        keys = {node: plain(name) for node, name in enumerate(nodes.name) if name and (among is None or node in among)}
        exact = [node for node, key in keys.items() if key == wanted]
        return exact or [node for node, key in keys.items() if as_typed(key) & as_typed(wanted)]

    def _meetings(self, text: str) -> list[Meeting]:
        name, which = self._split(text)
        found = [Meeting(group, group) for group in self._map.crossings(self._named_nodes(name))]
        if not found and (point := _point(name)):
            found = [Meeting([node := self._nearest(*point)], [node])]
        if not found and not _CROSSING.search(name):
            name, which = text, ""
        found = found or self._at_crossing(name)
        return [found[at] for at in self._chosen(name, which, [meeting.nodes for meeting in found])]

    def _at_crossing(self, text: str) -> list[Meeting]:
        faults = []
        # A name may itself have an `and` in it.
        for word in _CROSSING.finditer(text):
            road, cross = text[: word.start()], text[word.end() :]
            try:
                return self._meeting(road, self.road(road) if self._split(road)[1] else self._only(road).edges, cross)
            except ValueError as fault:
                faults.append(fault)
        if faults:
            raise min(faults, key=lambda fault: isinstance(fault, UnknownNameError))
        raise UnknownNameError(
            f"there is no node {text!r}. Give a node's id or name, a crossing like 'Main St at Oak Rd', or X,Y."
        )

    def _meeting(self, road: str, on_road: set[int], cross: str) -> list[Meeting]:
        for group in self._names.matches(cross):
            meetings = {
                match.name: self._map.meetings(on_road, match.current) or self._map.meetings(on_road, match.edges)
                for match in group
            }
            if meeting := [match for match in group if meetings[match.name]]:
                return meetings[_single(cross, meeting).name]
        beside = {edge for node in self._map.nodes_of(on_road) for edge in self._edges.at_node[node]} - on_road
        close = listed(self._names.similar(cross, beside))
        fix = f"Is it {close}?" if close else "Give a cross street or a node id."
        raise ValueError(f"no single street or node {cross!r} meets {road}. {fix}")

    def _on_the_street(self, text: str, meeting: Meeting) -> list[int]:
        if not meeting.cross_nodes:
            near = self._title(meeting.nodes[0])
            raise ValueError(f"{text!r} is a bridge with no junction. Name a junction, such as {near}.")
        return meeting.cross_nodes if any(map(self._map.is_on_motorway, meeting.nodes)) else meeting.nodes

    def _places_on(self, road: str, on_road: set[int], text: str) -> list[list[int]]:
        """The road's nodes at each place that an end of a stretch may mean."""
        (where, which), along = self._split(text), self._map.nodes_of(on_road)
        if where in self._scenario.nodes.position:
            return [self._named_nodes(where)]
        places = self._map.crossings(self._named_nodes(where, along))
        if not places and (point := _point(where)):
            near = [self._nearest(*point)]
            places = [[min(sorted(along), key=lambda node: self._map.apart([node], near))]]
        places = places or [meeting.nodes for meeting in self._meeting(road, on_road, where)]
        return [places[at] for at in self._chosen(where, which, places)] if which else places

    def _chosen(self, name: str, which: str, places: Sequence[Collection[int]]) -> list[int]:
        """The positions of the places that are meant."""
        if which.lower() == _ALL or (not which and len(places) == 1):
            return list(range(len(places)))
        if not which:
            raise self._several(name, places, name)
        if towards := _TOWARDS.get(letters_as_sides(plain(which)).replace(" ", "")):
            if len(places) == 1:
                raise ValueError(f"there is only one {name!r}, so {which!r} picks nothing. Leave it out.")
            xy = flat_positions(self._scenario)
            gaps = [-float(xy[list(nodes)].mean(axis=0) @ towards) for nodes in places]
        else:
            near = self._landmark(which)
            gaps = [self._map.apart(nodes, near) for nodes in places]
        best = min(gaps)
        if len(places) > 1 and (not math.isfinite(best) or sorted(gaps)[1] - best < 1):
            raise self._several(f"{name} ({which})", places, name)
        return [gaps.index(best)]

    def _landmark(self, text: str) -> Collection[int]:
        """The nodes of a place, a zone or a street."""
        if named := self._named_nodes(text):
            return named
        zones = carried(self._scenario.nodes, "zone")
        wanted = {zone for zone in set(zones) if zone and plain(zone) == plain(text)}
        with suppress(UnknownNameError):
            return self._map.nodes_of(self._only(text).edges)
        return [node for node, zone in enumerate(zones) if zone in wanted] or self.junctions(text)

    def _several(self, text: str, places: Sequence[Collection[int]], name: str) -> ValueError:
        first, last = (flat_positions(self._scenario)[min(places[at])] for at in (0, -1))
        side = compass(*np.nan_to_num(first - last))
        return ValueError(
            f"{text!r} could be any of {len(places)} places: {listed(self._title(min(own)) for own in places)}. "
            "Give one of those node ids" + (f", or say which, as in '{name} ({side})'." if side else ".")
        )

    def _nodes_by(self, streets: list[set[int]]) -> list[set[int]]:
        return [self._map.nodes_of(street) for street in streets]

    def _middle(self, street: set[int]) -> int:
        """A node by which to know a street: its busiest junction."""
        return max(sorted(self._map.nodes_of(street)), key=lambda node: len(self._edges.at_node[node]))

    def _listed(self, streets: list[set[int]]) -> str:
        return listed(f"the one through {self._title(self._middle(street))}" for street in streets)

    def _junctions_on(self, streets: list[set[int]]) -> list[str]:
        """For each of the first few streets, the title of a junction by which to tell it from the others."""
        return [self._title(self._middle(street)) for street in streets[:MOST_NAMED]]

    def _title(self, node: int) -> str:
        return node_title(self._scenario, self._scenario.nodes.id[node])

    def _ways_out(self, road: str, on_road: set[int]) -> list[int]:
        """The exits on the road, and those that it leads to under another name."""
        edges, destination = self._edges, self._scenario.nodes.destination
        beside = {edge for node in self._map.nodes_of(on_road) for edge in edges.at_node[node]}
        for group in (on_road, beside):
            if found := [node for node in sorted(self._map.nodes_of(group)) if destination[node]]:
                return found
        raise ValueError(f"{road} does not reach an exit. Name a cross street or a node in exit.")

    def _paths(
        self, on_road: set[int], starts: list[int], ends: list[int], *, against: bool
    ) -> Mapping[int, list[int]]:
        """For each end that the road leads to, the shortest way that keeps to it as far as it can."""
        edges, destination, size = self._edges, self._scenario.nodes.destination, self._map.size
        near, far = (edges.head, edges.tail) if against else (edges.tail, edges.head)
        came_by, paths, missing = dict[int, int](), {}, set(ends)

        def steps(cost: float, node: int, edge: int) -> Iterator[tuple[float, int, int]]:
            for onward in edges.at_node.get(node, ()) if edge < 0 or not destination[node] else ():
                if near[onward] == node:
                    detour = 1 if onward in on_road else _OTHER_NAME_DETOUR
                    yield cost + detour * size[onward], int(far[onward]), onward

        for _, node, edge in nearest_first(((0.0, node, -1) for node in starts), steps):
            came_by[node] = edge
            if not (missing := missing - {node}):
                break
        for end in came_by.keys() & set(ends):
            path, node = list[int](), end
            while came_by[node] >= 0:
                path.insert(0, came_by[node])
                node = int(near[path[0]])
            elsewhere = [edge for edge in path if edge not in on_road and not self._map.is_roundabout(edge)]
            if size[elsewhere].sum() <= MOST_UNDER_OTHER_NAMES * size[path].sum():
                paths[end] = path
        return paths

    def _nearest(self, x: float, y: float) -> int:
        nodes = self._scenario.nodes
        squeeze = math.cos(math.radians(y)) if abs(x) <= 180 and abs(y) <= 90 else 1
        distance = np.nan_to_num(np.hypot((nodes.x - x) * squeeze, nodes.y - y), nan=np.inf)
        known = ~np.isnan(nodes.x + nodes.y)
        if not known.any() or distance.min() > max(np.ptp(nodes.x[known]), np.ptp(nodes.y[known])) / 4:
            raise ValueError(f"{x:g},{y:g} is not on this scenario's map. Give x (longitude) first.")
        return int(distance.argmin())


def _point(text: str) -> tuple[float, float] | None:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        return None
    return (x, y) if math.isfinite(x + y) else None


def _single(name: str, matches: list[Match]) -> Match:
    if len(matches) > 1:
        raise ValueError(f"{name!r} could be {listed(match.name for match in matches)}. Write the whole name.")
    if matches[0].is_doubtful:
        warn(Notice.of(ReadingKind.ROAD_NAME_GUESSED, name=name, taken_as=matches[0].name))
    return matches[0]
