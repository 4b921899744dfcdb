"""Which roads beyond the zone a scenario keeps, and where on them its exits are."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from contraflow_sim.importing.exits import crossings as exits
from contraflow_sim.importing.exits.downstream_capacity import Corridor, Crossing, DownstreamCapacity, Trail
from contraflow_sim.importing.exits.layout import Layout
from contraflow_sim.importing.exits.ways_off_the_map import LOCAL, TERTIARY, Outskirts, Step
from contraflow_sim.importing.network.nearest import Pieces, Sites
from contraflow_sim.importing.network.reachability import reachable
from contraflow_sim.importing.network.roads import Link, Roads, Turn, road_lengths_m
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.search import nearest_first
from contraflow_sim.model.units import counted

# One-way roads in and out that come this close are the two halves of one road.
_MEDIAN_M = 150
# A street that is no exit is followed for this long, to where it joins a road that is kept.
_LINKING_MINUTES = 2


def with_outside_roads(roads: Roads, sites: Sites, zone: Zone, metres: Floats, beyond_m: float) -> Layout:
    """The zone's roads, and those beyond it as far as their traffic needs to find room."""
    if not roads.has_scale:
        roads.notes.append("The map has no scale, so no road is followed beyond the zone (see --coordinate-unit).")
        return exits.crossings(roads, sites, metres, beyond_m)
    links, outer = exits.beyond_the_zone(roads, sites, metres, beyond_m)
    land = Outskirts(roads, links, sites, metres, outer - set(sites.names(zone.surrounds(sites.xy))), beyond_m)
    within = [link for link in links if link.tail not in land.outer and link.head not in land.outer]
    crossings = _crossings(land)
    downstream = DownstreamCapacity(land)
    through = [own for own in crossings if _is_through_road(land, own)]
    corridors = [downstream.corridor(own) for own in through]
    others = [own for own in crossings if own not in through]
    streets = _linking_streets(land, others, _nodes(trail for own in corridors for trail in own.trails))
    corridors += [downstream.corridor(own) for own in _only_ways_out(land, others, corridors, within, streets)]
    if not any(own.outbound for own in corridors):
        layout = exits.crossings(roads, sites, metres, beyond_m)
        roads.caution(ImportKind.NO_ROAD_LEADS_ON)
        return layout
    trails = _trails(land, downstream, corridors, streets)
    layout = _layout(land, links, corridors, trails, streets)
    _ban_coming_back(roads, layout.links)
    _note(land, layout, corridors, len(crossings))
    _note_open_ends(land, layout)
    _warn_of_doubtful_exits(land, layout)
    return layout


def _crossings(land: Outskirts) -> list[Crossing]:
    """The widest first. A half from which no road leads on is left out."""
    outer, roads = land.outer, land.roads
    leaving = [step for step in land.links if step[0] not in outer]
    entering = [(head, tail) for tail, head in land.links if head not in outer and (head, tail) not in land.links]
    found = {step: Crossing(step, step if step[::-1] in land.links else None) for step in leaving}
    for step in entering:
        link = land.widest[step[::-1]]
        points, gaps = roads.flat(np.array(roads.line_of(link))), {}
        for other in (own for own in leaving if not found[own].inbound):
            if (twin := land.widest[other]).road_class == link.road_class:
                line = roads.line_of(twin)
                pairs = (points, line), (roads.flat(np.array(line)), roads.line_of(link))
                gaps[other] = min(_gap(xy, Pieces.of(roads, [own])) for xy, own in pairs)
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        if nearest and gaps[nearest] <= _MEDIAN_M and nearest in land.outbound.cost:
            found[nearest] = Crossing(nearest, step)
        else:
            found[step] = Crossing(None, step)
    return sorted(found.values(), key=lambda own: -land.widest[own.driven].capacity_per_hour)


def _gap(points: Floats, line: Pieces) -> float:
    return float(np.hypot(*(line.near(points)[2][:, 0] - points).T).min())


def _is_through_road(land: Outskirts, crossing: Crossing) -> bool:
    ways = land.outbound if crossing.outbound else land.inbound
    return land.rank[crossing.driven] > LOCAL and ways.leads_on(crossing.steps[0])


def _nodes(trails: Iterable[Trail]) -> set[str]:
    """Those that traffic drives on from."""
    return {node for trail in trails for node in trail.nodes[1 : trail.kept - 1]}


def _linking_streets(land: Outskirts, crossings: list[Crossing], passed: set[str]) -> set[Step]:
    """Roads that are no exits, as far as they lead back into the zone or on to a road that is kept."""
    steps = {step for own in crossings for step in own.steps}

    def onward(minutes: float, node: str, path: list[str]) -> Iterator[tuple[float, str, list[str]]]:
        for other in land.after[node] if node not in land.ends else ():
            if other != path[0] and (later := minutes + land.widest[node, other].travel_minutes) <= _LINKING_MINUTES:
                yield later, other, [*path, other]

    for first in (own.outbound for own in crossings if own.outbound):
        for _, node, path in nearest_first([(0.0, first[1], list(first))], onward):
            if node in passed or node not in land.outer:
                steps.update(pairwise(path))
                break
    return steps | {step[::-1] for step in steps}


def _only_ways_out(
    land: Outskirts, crossings: list[Crossing], corridors: list[Corridor], within: list[Link], streets: set[Step]
) -> list[Crossing]:
    """The crossings of those parts of the zone that no through road serves."""
    usable = [(link.tail, link.head) for link in within if link.capacity_per_hour > 0]
    usable = [step for step in usable if step[1] not in land.roads.centroids] + [*streets.intersection(land.links)]
    on_the_way = {node for own in corridors if own.outbound for node in own.trails[0].nodes[: own.trails[0].kept]}
    served = reachable(on_the_way, (step[::-1] for step in usable))
    return [own for own in crossings if own.outbound in land.outbound.cost and own.steps[0][0] not in served]


def _trails(
    land: Outskirts, downstream: DownstreamCapacity, corridors: list[Corridor], streets: set[Step]
) -> list[tuple[Crossing, Trail]]:
    """An exit takes any flow, so none may lie where other traffic drives on, nor on a local street that leads on."""
    trails = [(own.crossing, trail) for own in corridors for trail in own.trails]
    passed = {node for step in streets for node in step}
    passed.update(node for own in corridors for node in (*own.outbound, *own.inbound))
    trails += downstream.shared(corridors, _nodes(trail for _, trail in trails))
    passed |= _nodes(trail for _, trail in trails)
    while [trail for _, trail in trails if _lengthen(land, trail, passed)]:
        pass
    return trails


def _lengthen(land: Outskirts, trail: Trail, passed: set[str]) -> bool:
    """Keep one more step if the trail must go on and can. Returns whether it did."""
    last = trail.nodes[trail.kept - 2], trail.nodes[trail.kept - 1]
    if last[1] not in passed and land.rank.get(last, LOCAL) > LOCAL:
        return False
    if trail.kept == len(trail.nodes):
        if not (following := land.outbound.following.get(last)):
            return False
        trail.nodes = [*trail.nodes, following]
    passed.add(last[1])
    trail.kept += 1
    return True


def _layout(
    land: Outskirts,
    links: list[Link],
    corridors: list[Corridor],
    trails: list[tuple[Crossing, Trail]],
    streets: set[Step],
) -> Layout:
    layout, outer = Layout([]), land.outer
    ways = defaultdict[str, list[tuple[str, str]]](list)
    for crossing, trail in trails:
        tail, end = trail.nodes[trail.kept - 2 : trail.kept]
        last = land.widest.get((tail, end)) or land.widest[end, tail]
        ways[end].append((land.widest[crossing.driven].name, last.name))
    for end, names in ways.items():
        layout.destinations[end] = math.nan
        leaving = list(dict.fromkeys(name for name, _ in names if name))
        road = next((name for _, name in names if name), "")
        is_same = any(road in (name, *name.split(" / ")) or name in road.split(" / ") for name in leaving)
        layout.names[end] = road if is_same else " to ".join(filter(None, (*leaving[:1], road)))
    reversible = _both_ways(half for own in corridors for half in (own.outbound, own.inbound))
    onward = _both_ways(trail.nodes[: trail.kept] for _, trail in trails)
    # A pocket from which no road leaves the map is as good as part of the zone.
    leading_on = reachable(
        land.ends, [own for step in land.links if outer.issuperset(step) for own in (step, step[::-1])]
    )
    ordinary = streets | {step for step in land.links if leading_on.isdisjoint(step) or not outer.issuperset(step)}
    kept = reversible | onward
    for link in links:
        step = link.tail, link.head
        if not outer.issuperset(step) or (step in ordinary and step not in kept):
            layout.links.append(link)
        elif step in kept:
            layout.links.append(replace(link, outside=True, reversible=link.reversible and step in reversible))
    layout.inbound_carriageways = _inbound_carriageways(land, corridors)
    return layout


def _both_ways(paths: Iterable[list[str]]) -> set[Step]:
    return {own for path in paths for step in pairwise(path) for own in (step, step[::-1])}


def _inbound_carriageways(land: Outskirts, corridors: list[Corridor]) -> list[str]:
    """The nodes beyond the zone at which a reversible inbound half is a one-way road of its own."""
    steps = (step for own in corridors for step in pairwise(own.inbound))
    return list(dict.fromkeys(outer for inner, outer in steps if (inner, outer) not in land.links))


def _ban_coming_back(roads: Roads, links: list[Link]) -> None:
    """The drive outside is not counted, so it must not be a short cut from one part of the zone to another."""
    arriving, leaving = defaultdict[str, list[Link]](list), defaultdict[str, list[Link]](list)
    for link in links:
        (arriving[link.head] if link.outside else leaving[link.tail]).append(link)
    steps = [(link.head, link.tail) for link in links if link.outside]
    entered = {link.head for link in links if not link.outside}
    count = len(roads.turns)
    for node in (node for node in arriving if node in leaving):
        behind = [step for step in steps if node not in step]
        for link in (link for link in arriving[node] if entered & reachable([link.tail], behind)):
            roads.turns += [Turn(link, other, allowed=False) for other in leaving[node]]
    if len(roads.turns) > count:
        roads.notes.append(
            f"Where roads meet beyond the zone, {counted(len(roads.turns) - count, 'turn')} back into it are banned."
        )


def _note(land: Outskirts, layout: Layout, corridors: list[Corridor], crossings: int) -> None:
    roads = land.roads
    ends = layout.destinations
    km = sum(road_lengths_m(link for link in layout.links if link.outside)) / 1000
    roads.notes.append(
        f"The scenario has {counted(len(ends), 'exit')}, on {counted(len(corridors), 'road')} out of the zone. "
        f"Each road is kept until its traffic finds room. That is {km:,.1f} km (the column "
        f"'outside'), and the drive there is not counted in the times."
    )
    if refused := crossings - len(corridors):
        chosen = {step for own in corridors for step in own.crossing.steps}
        left = (step for step in land.widest if step[0] not in land.outer and step not in chosen)
        links = (land.widest[step] for step in left if land.rank[step] >= TERTIARY)
        main = sorted({link.name or roads.link_label(link) for link in links})
        among = f", among them {listed(main, 4)}" if main else ""
        roads.notes.append(
            f"No exit is made of {counted(refused, 'crossing')} of the zone's edge{among}: local streets, and roads "
            "that end or only lead back in. --open-exits makes an exit of every crossing."
        )


def _exit_label(roads: Roads, layout: Layout, node: str) -> str:
    return layout.names[node] or roads.node_label(node)


def _note_open_ends(land: Outskirts, layout: Layout) -> None:
    """Note the roads that can be reversed all the way to their exits."""
    widened = {link.tail for link in layout.links if link.reversible}
    open_ended = [node for node in layout.destinations if node in widened]
    if not open_ended:
        return
    limit = ""
    if any(land.metres[node] > land.farthest_m for node in open_ended):
        limit = f", or the road is {land.farthest_m / 1000:g} km from the zone,"
    labels = dict.fromkeys(_exit_label(land.roads, layout, node) for node in open_ended)
    land.roads.notes.append(
        f"At {len(open_ended):,} of the exits the map ends{limit} before the traffic finds room "
        f"({listed(labels, 4)}). Those roads can be reversed to their ends, but what lies beyond is unknown."
    )


def _warn_of_doubtful_exits(land: Outskirts, layout: Layout) -> None:
    """Warn of the exits that lie on a local street, or where the road ends close to the zone."""
    roads = land.roads
    on_street = defaultdict[str, list[str]](list)
    for node in layout.destinations:
        if land.ends.get(node):
            on_street[_exit_label(roads, layout, node)].append(node)
    if on_street:
        shown = [node for nodes in list(on_street.values())[:4] for node in nodes]
        places = [roads.place(node)._replace(name=layout.names[node]) for node in shown]
        roads.caution(ImportKind.DEAD_END_EXIT, places=places, street_count=len(on_street))
    short = [node for node in layout.destinations if node in land.ends and land.metres[node] <= exits.DEAD_END_M]
    exits.warn_of_dead_ends(roads, short, len(layout.destinations))
