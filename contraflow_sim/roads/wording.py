"""The field order in words. Each instruction is read off the plan's rows and the map, so it is what was simulated."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import UNBOUNDED, listed
from contraflow_sim.model.hazard import order_in_steps
from contraflow_sim.model.names import UNNAMED, compass, end_name, findable_name, junction_title
from contraflow_sim.model.parts import carried
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import prepared, shut_edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import SIGNALS, flat_positions
from contraflow_sim.model.units import counted
from contraflow_sim.roads.corridors import unbranched
from contraflow_sim.roads.drawn import edge_lines
from contraflow_sim.roads.field_order import CROSSING, END, ENTRY, Corridor, FieldOrder, Road, Stop, sizes
from contraflow_sim.roads.leaving import leave_by, too_late_to_staff
from contraflow_sim.roads.planned_streets import PlannedStreets
from contraflow_sim.roads.turns import Turn

POST, FORCED_TURN, BAN, BARRICADE, NOTHING = "post", "forced turn", "ban", "barricade", "none"
STOP_COLUMNS = ("road", "road_name", "node", "name", "role", "action", "instruction", "km", "x", "y", "post")
# A name that covers less of a road than this is left out of the road's own.
_LEAST_SHARE_OF_NAME = 0.15
_MOST_TRAPPED_NAMED = 20
Row = dict[str, Any]


def road_name(scenario: Scenario, corridor: Sequence[int]) -> str:
    """Its main names in driving order, or else its two ends."""
    edges, size, by_name = scenario.edges, sizes(scenario), Counter[str]()
    for edge in corridor:
        for name in filter(None, edges.name[edge].split(" / ")):
            by_name[name] += size[edge]
    least = _LEAST_SHARE_OF_NAME * max(by_name.values(), default=0)
    if names := [name for name, length in by_name.items() if length >= least]:
        return ", then ".join(names[:3])
    ends = int(edges.head[corridor[0]]), int(edges.tail[corridor[-1]])
    if scenario.settings.crs or any(edges.name):
        return UNNAMED
    return " to ".join(scenario.nodes.name[node] or scenario.nodes.id[node] for node in ends)


def total_km(scenario: Scenario, edges: Sequence[int]) -> float | None:
    metres = float(scenario.edges.length_m[list(edges)].sum())
    return None if math.isnan(metres) else round(metres / 1000, 3)


def order_summary(scenario: Scenario, plan: Plan, order: FieldOrder) -> Row:
    """The order's part of a summary. `plan` is the whole order, and `order` its roads and posts."""
    wording = _Wording(scenario, plan, order)
    roads = [wording.road(number, road) for number, road in enumerate(order.roads, 1)]
    stops, km = [stop for road in roads for stop in road["junctions"]], [road["km"] for road in roads]
    shut = [_row(scenario, Stop(node, "shut road"), BARRICADE, text) for node, text in _shut_stretches(scenario, plan)]
    return {
        "roads": roads,
        "posts": [*(stop for stop in stops if stop["action"] == POST), *map(wording.stop, order.control_points)],
        "banned_turns": wording.other_bans(),
        "shut_roads": shut,
        "barricades": len(shut),
        "forced_turns": sum(stop["action"] == FORCED_TURN for stop in stops),
        "km": None if None in km else round(sum(km), 3),
        "trapped": wording.trapped(),
    }


def with_times_to_leave(summary: Row, planned: Scenario) -> Row:
    """An `order_summary` in which each post has its `leave_by`, on the hazard's clock.

    The posts that the hazard comes to too soon are taken out, and named in `unstaffed`.
    """
    steps, is_unsafe, position = leave_by(planned), too_late_to_staff(planned), planned.nodes.position
    order_at, staffed, unstaffed = order_in_steps(planned.settings.order_at, planned.step_seconds), [], []
    for post in summary["posts"]:
        nodes = [position[node] for node in post["nodes"]]
        if is_unsafe[nodes].any():
            post |= {"action": NOTHING, "instruction": "Post nobody here: the hazard comes first."}
            unstaffed.append(post["name"])
        else:
            post["leave_by"] = int(steps[nodes].min()) + order_at if steps[nodes].min() < UNBOUNDED else None
            staffed.append(post)
    return summary | {"posts": staffed, "unstaffed": unstaffed}


def stop_rows(summary: Mapping[str, Any]) -> list[Row]:
    """Every place in the order, as posts.csv lists them: the posts first."""
    sides = [stop for road in summary["roads"] for stop in road["junctions"] if stop["action"] != POST]
    return [*summary["posts"], *sides, *summary["banned_turns"], *summary["shut_roads"]]


def _row(scenario: Scenario, stop: Stop, action: str, instruction: str) -> Row:
    nodes = scenario.nodes
    place = {"km": round(stop.along / 1000, 2), "x": float(nodes.x[stop.node]), "y": float(nodes.y[stop.node])}
    return {
        "road": None,
        "road_name": None,
        "post": None,
        "node": nodes.id[stop.node],
        "nodes": [nodes.id[node] for node in stop.nodes or (stop.node,)],
        "name": junction_title(scenario, stop.node, "" if stop.edge is None else scenario.edges.name[stop.edge]),
        "role": stop.role,
        "action": action,
        "instruction": instruction,
        **{key: None if math.isnan(value) else value for key, value in place.items()},
    }


class _Wording:
    """Each of the plan's bans is told once: as a forced turn, as the duty of a post, or on its own."""

    def __init__(self, scenario: Scenario, plan: Plan, order: FieldOrder) -> None:
        self._scenario, self._streets = scenario, (streets := PlannedStreets(scenario, plan))
        self._post_at = {node: number for number, post in enumerate(order.posts, 1) for node in post.nodes}
        self._goes_on_from = {int(scenario.edges.head[edge]) for road in order.roads for edge in road.edges}
        self._forced = {stop.node: self._forced_sides(stop) for stop in order.side_streets}
        signed = {(side, node) for node, sides in self._forced.items() for side in sides}
        self._bans, self._lifted = defaultdict[int, list[Turn]](list), defaultdict[int, list[Turn]](list)
        for turn in sorted(streets.bans):
            if turn[:2] not in signed:
                self._bans[turn[1]].append(turn)
        for turn in streets.lifted_bans():
            self._lifted[turn[1]].append(turn)

    def road(self, number: int, road: Road) -> Row:
        scenario, edges, ids = self._scenario, self._scenario.edges, self._scenario.nodes.id
        first, last, name = road.corridor[0], road.corridor[-1], road_name(scenario, road.corridor)
        entry, end = int(edges.head[first]), int(edges.tail[last])
        sides = {stop.node: stop for stop in road.stops if stop.node not in self._post_at}
        return {
            "road": number,
            "name": name,
            "entry": ids[entry],
            "exit": ids[end],
            "entry_name": end_name(scenario, entry, first),
            "exit_name": end_name(scenario, end, last),
            "second_exit": None,
            "second_exit_name": None,
            "km": total_km(scenario, road.edges),
            "reversals": len(road.edges),
            "keeps_inbound_lanes": any(map(self._runs_as_before, road.edges)),
            "feeders": [road_name(scenario, feeder) for feeder in road.feeders],
            "junctions": [self.stop(stop) | {"road": number, "road_name": name} for stop in road.stops],
            "stretches": [row for one in (road.corridor, *road.feeders) for row in self._stretches(one, sides)],
        }

    def stop(self, stop: Stop) -> Row:
        if stop.node in self._post_at:
            return _row(self._scenario, stop, POST, " ".join(self._duties(stop))) | {"post": self._post_at[stop.node]}
        forced, sides = self._forced[stop.node], self._streets.side_approaches(stop)
        if not forced:
            return _row(self._scenario, stop, NOTHING, "No forced turn." if sides else "No street leads in here.")
        if forced == sides:
            return _row(self._scenario, stop, FORCED_TURN, "Sign the side street: turn outbound only.")
        arms = listed(_arm_name(self._scenario, stop.node, side) for side in forced)
        return _row(self._scenario, stop, FORCED_TURN, f"Sign only {arms}: turn outbound only.")

    def other_bans(self) -> list[Row]:
        return [
            _row(self._scenario, Stop(node, "banned turn"), BAN, " ".join(self._banned(node)))
            for node in self._bans
            if node not in self._post_at
        ]

    def trapped(self) -> list[str]:
        """The names of the streets that lose their way out."""
        scenario, edges, (nodes, roads) = self._scenario, self._scenario.edges, self._streets.trapped()
        named = [edge for edge in roads.tolist() if edges.name[edge]]
        told = {*edges.tail[named].tolist(), *edges.head[named].tolist()}
        ends = [(int(edges.tail[edge]), int(edges.head[edge])) for edge in roads.tolist() if not edges.name[edge]]
        lost = set(nodes.tolist())
        names = [edges.name[edge] for edge in named] + [junction_title(scenario, node) for node in sorted(lost - told)]
        names += [
            f"the road from {junction_title(scenario, tail)} to {junction_title(scenario, head)}"
            for tail, head in ends
            if not lost & {tail, head}
        ]
        return list(dict.fromkeys(names))

    def _forced_sides(self, stop: Stop) -> list[int]:
        streets = self._streets
        return [
            side
            for side in streets.side_approaches(stop)
            if streets.may_turn_outbound(stop, side) and all(map(streets.is_banned, streets.other_turns(stop, side)))
        ]

    def _runs_as_before(self, edge: int) -> bool:
        return self._streets.runs(int(self._scenario.edges.tail[edge]), int(self._scenario.edges.head[edge]))

    def _duties(self, post: Stop) -> Iterator[str]:
        scenario, edges = self._scenario, self._scenario.edges
        is_plain, entries = post.duties == ((post.role, post.edge),), []
        for role, edge in post.duties:
            tail, head = int(edges.tail[edge]), int(edges.head[edge])
            if role == ENTRY:
                entries.append(_arm_name(scenario, head, tail))
                continue
            lanes = "the reversed lanes" if is_plain else f"the reversed lanes of {_arm_name(scenario, tail, head)}"
            where = "into the reversed road ahead" if tail in self._goes_on_from else "back"
            first = "Keep inbound traffic to its own lanes" if self._runs_as_before(edge) else "Stop inbound traffic"
            yield f"{first}, and lead {lanes} {where}."
        if entries:
            yield f"Lead outbound traffic into the reversed lanes{'' if is_plain else ' of ' + ' and '.join(entries)}."
        if post.role not in (ENTRY, END):
            yield "Let the other road join or cross in turn." if post.role == CROSSING else "Let each road go in turn."
        control = carried(scenario.nodes, "control")
        if any(control[node].lower() == signal.word for node in post.nodes for signal in SIGNALS):
            yield "Override the signal."
        for node in post.nodes:
            yield from self._banned(node)
            yield from (f"Allow the {_turn_name(scenario, turn)}." for turn in self._lifted.get(node, ()))

    def _banned(self, node: int) -> Iterator[str]:
        return (f"No {_turn_name(self._scenario, turn)}." for turn in self._bans.get(node, ()))

    def _stretches(self, corridor: Corridor, sides: dict[int, Stop]) -> Iterator[Row]:
        """From each post to the next, the side streets with a forced turn and those without. Takes them off `sides`."""
        scenario, edges = self._scenario, self._scenario.edges
        start, passed, stops = int(edges.head[corridor[0]]), list[int](), list[Stop]()
        for edge in corridor:
            node = int(edges.tail[edge])
            passed.append(edge)
            stops += [sides.pop(node)] if node in sides else []
            if node not in self._post_at:
                continue
            forced = [name for stop in stops for name in self._side_names(stop, is_forced=True)]
            free = [name for stop in stops for name in self._side_names(stop, is_forced=False)]
            if forced or free:
                posts = {"from_post": self._post_at[start], "to_post": self._post_at[node]}
                yield {"name": road_name(scenario, passed), **posts, "outbound_only": forced, "unsigned": free}
            start, passed, stops = node, [], []

    def _side_names(self, stop: Stop, *, is_forced: bool) -> list[str]:
        """A street with a forced turn on one side only is named with its side."""
        scenario, sides, forced = self._scenario, self._streets.side_approaches(stop), self._forced[stop.node]
        chosen = [side for side in sides if (side in forced) == is_forced]
        if chosen != sides:
            return [_arm_name(scenario, stop.node, side) for side in chosen]
        names = [scenario.edges.name[_edge_between(scenario, stop.node, side)] for side in chosen]
        own = "" if stop.edge is None else scenario.edges.name[stop.edge]
        place = findable_name(scenario, stop.node) or f"node {scenario.nodes.id[stop.node]}"
        return list(dict.fromkeys(name if name and name != own else f"the street off {place}" for name in names))


def _edge_between(scenario: Scenario, one: int, other: int) -> int:
    """Either way, since a plan may have reversed it."""
    between = scenario.edges.between
    return (between.get((one, other)) or between[other, one])[0]


def _arm_name(scenario: Scenario, node: int, other: int) -> str:
    """The road that joins a junction to a node next to it, with the side on which it does: `Clark Road (south)`."""
    edge = _edge_between(scenario, node, other)
    name, side = scenario.edges.name[edge], _side(scenario, node, other)
    others = {int(scenario.edges.tail[e] + scenario.edges.head[e]) - node for e in scenario.edges.at_node[node]}
    is_clear = side and not any(
        scenario.edges.name[_edge_between(scenario, node, rival)] == name and _side(scenario, node, rival) == side
        for rival in others - {node, other}
    )
    if is_clear:
        return f"{name or 'the unnamed road'} ({side})"
    return f"{name or 'the road'} (the side of {end_name(scenario, other, edge) or scenario.nodes.id[other]})"


def _turn_name(scenario: Scenario, turn: Turn) -> str:
    tail, node, head = turn
    if tail == head:
        return f"U-turn on {_arm_name(scenario, node, tail)}"
    return f"turn from {_arm_name(scenario, node, tail)} into {_arm_name(scenario, node, head)}"


def _side(scenario: Scenario, node: int, other: int) -> str:
    """Where the road lies as seen from the junction, whatever it does further on."""
    nodes, edge = scenario.nodes, _edge_between(scenario, node, other)
    line = edge_lines(scenario, np.array([edge]))[0]
    line = line if scenario.edges.tail[edge] == node else line[::-1]
    points = list(dict.fromkeys(line))
    (x, y), (x_on, y_on) = points[:2] if len(points) > 1 else [(nodes.x[end], nodes.y[end]) for end in (node, other)]
    is_degrees = scenario.settings.crs and abs(x) <= 180 and abs(y) <= 90
    return compass((x_on - x) * (math.cos(math.radians(y)) if is_degrees else 1), y_on - y)


def _shut_stretches(scenario: Scenario, plan: Plan) -> Iterator[tuple[int, str]]:
    """Where each stretch that a plan shuts or narrows begins, and what to do. Both directions are one stretch."""
    edges, left, pieces = scenario.edges, prepared(scenario, plan).edges, dict[tuple[int, int], tuple[str, int]]()
    for edge in (edge for row in plan.shut for edge in shut_edges(scenario, row)):
        ends = int(edges.tail[edge]), int(edges.head[edge])
        parallel, what = edges.between[ends], edges.name[edge] or "the road"
        if left.capacity[parallel].any():
            gone = [own for own in parallel if left.capacity[own] < edges.capacity[own]]
            lanes = float((edges.lanes - left.lanes * (left.capacity > 0))[gone].sum())
            which = f" (edge id {', '.join(edges.id[own] for own in gone)})" if len(parallel) > 1 else ""
            what = f"{'part' if math.isnan(lanes) else counted(round(lanes), 'lane')} of {what}{which}"
        pieces[ends] = what, edge
    kinds = {ends: (what, pieces.get(ends[::-1], ("",))[0] == what) for ends, (what, _) in pieces.items()}
    told, places = set[tuple[int, ...]](), flat_positions(scenario)
    for nodes in unbranched(kinds):
        what, is_both_ways = kinds[nodes[0], nodes[1]]
        if not (is_both_ways and nodes[::-1] in told):
            told.add(nodes)
            start = end_name(scenario, nodes[0], pieces[nodes[0], nodes[1]][1]) or scenario.nodes.id[nodes[0]]
            end = end_name(scenario, nodes[-1], pieces[nodes[-2], nodes[-1]][1]) or scenario.nodes.id[nodes[-1]]
            ways = "both ways" if is_both_ways else _one_way(places[nodes[-1]] - places[nodes[0]])
            yield nodes[0], f"Close {what} from {start} to {end}, {ways}."


def _one_way(heading: Floats) -> str:
    towards = compass(*heading)
    return f"{towards}bound only" if towards else "in that direction only"
