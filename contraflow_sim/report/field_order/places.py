"""Names on paper for the places that a map knows only by their ids."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contraflow_sim.model.names import compass, findable_name
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions
from contraflow_sim.orders.field_order import FieldOrder


def with_paper_names(scenario: Scenario, order: FieldOrder) -> Scenario:
    """The scenario with a name for each such place: the number of its post, or else where it lies from a post."""
    nameless = _nameless(scenario)
    if not nameless:
        return scenario
    post_at = {node: number for number, post in enumerate(order.posts, 1) for node in post.nodes}
    names = {node: f"post {post_at[node]}" for node in nameless if node in post_at}
    with_posts = _renamed(scenario, names)
    has_street_names = any(scenario.edges.name)
    for node in nameless:
        if node in names:
            continue
        from_post = findable_name(with_posts, node) if has_street_names else ""
        names[node] = from_post or _last_resort(scenario, node)
    return _renamed(scenario, names)


def post_places(scenario: Scenario, order: FieldOrder) -> list[str]:
    """Where each post is. Its own number would not tell, so one without a name is found from a road's ends."""
    edges = scenario.edges
    ends: dict[int, str] = {}
    for number, road in enumerate(order.roads, 1):
        first = road.corridor[0]
        last = road.corridor[-1]
        ends.setdefault(int(edges.head[first]), _on(edges.name[first], f"where Road {number} begins"))
        ends.setdefault(int(edges.tail[last]), _on(edges.name[last], f"where Road {number} ends"))
    landmarks = {post.node: f"post {number}" for number, post in enumerate(order.posts, 1) if post.node in ends}
    with_ends = _renamed(scenario, landmarks)

    places = []
    for post in order.posts:
        road_name = "" if post.edge is None else edges.name[post.edge]
        place = findable_name(scenario, post.node, road_name) or ends.get(post.node)
        on_the_map = _on(road_name or _any_road(scenario, post.node), "see the map")
        places.append(place or findable_name(with_ends, post.node, road_name) or on_the_map)
    return _told_apart(scenario, order, places)


def _told_apart(scenario: Scenario, order: FieldOrder, places: list[str]) -> list[str]:
    """Two posts may stand at the two corners of one staggered junction."""
    points = flat_positions(scenario)[[post.node for post in order.posts]]
    alike = defaultdict(list)
    for index, place in enumerate(places):
        alike[place].append(index)
    told = []
    for point, place in zip(points, places, strict=True):
        side = compass(*(point - points[alike[place]].mean(axis=0))) if len(alike[place]) == 2 else ""
        told.append(f"{place} (the {side} one)" if side else place)
    return told


def _last_resort(scenario: Scenario, node: int) -> str:
    """The map shows where it is, if anything stands there."""
    road_name = _any_road(scenario, node)
    if scenario.nodes.destination[node]:
        return f"the exit on {road_name}" if road_name else "the exit"
    return f"a junction on {road_name}" if road_name else "an unnamed junction"


def _any_road(scenario: Scenario, node: int) -> str:
    edges = scenario.edges
    return next((edges.name[edge] for edge in edges.at_node.get(node, ()) if edges.name[edge]), "")


def _on(road_name: str, where: str) -> str:
    return f"{road_name}, {where}" if road_name else where


def _nameless(scenario: Scenario) -> list[int]:
    nodes = scenario.nodes
    unnamed = [node for node, name in enumerate(nodes.name) if not name]
    if scenario.settings.crs:
        # On a real map, coordinates find any place that has them.
        unnamed = [node for node in unnamed if np.isnan(nodes.x[node] + nodes.y[node])]
    if not any(scenario.edges.name):
        return unnamed
    return [node for node in unnamed if not findable_name(scenario, node)]


def _renamed(scenario: Scenario, names: Mapping[int, str]) -> Scenario:
    nodes = scenario.nodes
    merged = tuple(names.get(node, name) for node, name in enumerate(nodes.name))
    return replace(scenario, nodes=replace(nodes, name=merged))
