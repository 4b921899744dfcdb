"""The field order in words. Each instruction is read off the plan's rows and the map, so it is what was simulated."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import MAX_EVACUEES, listed
from contraflow_sim.model.minor_entries import minor_entries
from contraflow_sim.model.names import end_name, findable_name, junction_title
from contraflow_sim.model.plan import Plan, key_of, times_of
from contraflow_sim.model.reconfiguring import all_in_force, reconfigured
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import has_junctions
from contraflow_sim.model.timetable import Times
from contraflow_sim.orders.barricades import barricades
from contraflow_sim.orders.diverts import divert_instruction
from contraflow_sim.orders.field_order import END, ENTRY, Corridor, FieldOrder, Road, Stop, signals_of
from contraflow_sim.orders.leaving import Leaving
from contraflow_sim.orders.messages import messages
from contraflow_sim.orders.names import arm_name, carriageway, edge_between, road_name, total_km, turn_name
from contraflow_sim.orders.planned_streets import PlannedStreets
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.roads.directions import Directions
from contraflow_sim.roads.turns import Turn

POST = "post"
FORCED_TURN = "forced turn"
BAN = "ban"
BARRICADE = "barricade"
NOTHING = "none"
# How a side street without a name of its own is called, before its place.
UNNAMED_SIDE_STREET = "the street off"
STOP_COLUMNS = ("road", "road_name", "node", "name", "role", "action", "instruction", "km", "x", "y", "post")
_SIGNAL_WITHOUT_OFFICER = "Leave the signal running, and cover any arrow that points into the reversed lanes."
Row = dict[str, Any]


def order_summary(scenario: Scenario, plan: Plan, order: FieldOrder) -> Row:
    """The order's part of a summary. `plan` is the whole order, and `order` its roads and posts.

    The posts that a hazard comes to too soon are named in `unstaffed`, and the others keep their numbers.
    """
    wording = _Wording(scenario, plan, order)
    roads = [wording.road(number, road) for number, road in enumerate(order.roads, 1)]
    stops = [stop for road in roads for stop in road["junctions"]]
    posts = [stop for stop in (*stops, *map(wording.stop, order.control_points)) if stop["post"]]
    shut = wording.barricades()
    km = [road["km"] for road in roads]
    summary = {
        "roads": roads,
        "posts": [post for post in posts if post["action"] == POST],
        "banned_turns": wording.other_bans(),
        "shut_roads": shut,
        "barricades": len(shut),
        "forced_turns": sum(stop["action"] == FORCED_TURN for stop in stops),
        "messages": messages(scenario, plan),
        "km": None if None in km else round(sum(km), 3),
    }
    if scenario.hazards:
        summary["unstaffed"] = [post["name"] for post in posts if post["action"] != POST]
    return summary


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
        self._scenario = scenario
        self._plan = plan
        self._streets = PlannedStreets(scenario, plan)
        self._junctions = junctions_of(scenario)
        self._signals = signals_of(scenario)
        self._barricades = list(barricades(scenario, plan))
        planned = scenario if plan.is_empty else all_in_force(scenario, plan)
        self._leaving = Leaving(planned)
        self._directions = Directions(planned)
        self._post_at = {node: number for number, post in enumerate(order.posts, 1) for node in post.nodes}
        self._goes_on_from = {int(scenario.edges.head[edge]) for road in order.roads for edge in road.edges}
        self._forced = {stop.node: self._forced_sides(stop) for stop in order.side_streets}

        position = scenario.nodes.position
        self._shifts = {position[officer.node]: times_of(plan, key_of(officer)) for officer in plan.officers}
        self._diverts = defaultdict[int, list[str]](list)
        for diversion in reconfigured(scenario, plan)._operation.diversions if plan.diverts else ():
            node = diversion.turn[1]
            shift = self._shifts.get(node, Times())
            self._diverts[node].append(divert_instruction(scenario, planned, diversion, shift))
        self._ban_times = {position[ban.node]: times_of(plan, key_of(ban)) for ban in plan.bans}
        signed = {(side, node) for node, sides in self._forced.items() for side in sides}
        self._bans = defaultdict[int, list[Turn]](list)
        for turn in sorted(self._streets.bans):
            if turn[:2] not in signed:
                self._bans[turn[1]].append(turn)
        self._lifted = defaultdict[int, list[Turn]](list)
        for turn in self._streets.lifted_bans():
            self._lifted[turn[1]].append(turn)

    def road(self, number: int, road: Road) -> Row:
        scenario = self._scenario
        ids = scenario.nodes.id
        first = road.corridor[0]
        last = road.corridor[-1]
        entry = int(scenario.edges.head[first])
        end = int(scenario.edges.tail[last])
        name = road_name(scenario, road.corridor)
        sides = {stop.node: stop for stop in road.stops if stop.node not in self._post_at}
        return {
            "road": number,
            "name": name,
            "carriageway": carriageway(scenario, road.corridor),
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
            "ramps": list(self._ramps(road)),
            "minor_entries": [entry._asdict() for entry in minor_entries(scenario, road.edges)],
            "junctions": [self.stop(stop) | {"road": number, "road_name": name} for stop in road.stops],
            "stretches": [row for one in (road.corridor, *road.feeders) for row in self._stretches(one, sides)],
        }

    def _ramps(self, road: Road) -> Iterator[Row]:
        """Each ramp that meets a reversed carriageway, in driving order, and what becomes of it."""
        edges = self._scenario.edges
        junctions = self._junctions
        reversed_edges = set(self._streets.reversed.tolist())
        main = [edge for edge in road.corridor if junctions.is_one_way(edge) and not junctions.is_ramp(edge)]
        ways = [(edge, int(end[edge])) for edge in main for end in (edges.head, edges.tail)]
        seen = set()
        for own, node in ways:
            for ramp in filter(junctions.is_ramp, edges.at_node[node]):
                if ramp in seen:
                    continue
                seen.add(ramp)
                if ramp in reversed_edges:
                    use = "loads" if edges.tail[ramp] == node else "unloads"
                elif not self._streets.is_open(ramp):
                    use = "closed"
                elif junctions.is_hairpin(node, own, ramp):
                    use = "open to inbound traffic" if self._serves_usual_lanes(node, ramp) else "closed"
                else:
                    use = "open"
                yield {"name": junctions.ramp_name(ramp), "node": self._scenario.nodes.id[node], "use": use}

    def _serves_usual_lanes(self, node: int, ramp: int) -> bool:
        """As the off-ramp does by which inbound traffic leaves, where the reversed lanes end."""
        edges = self._scenario.edges
        end = edges.head if edges.tail[ramp] == node else edges.tail
        return any(end[edge] == node and self._runs_as_before(edge) for edge in edges.at_node[node])

    def stop(self, stop: Stop) -> Row:
        if stop.node in self._post_at:
            return self._post(stop)
        forced = self._forced[stop.node]
        sides = self._streets.side_approaches(stop)
        if not forced:
            instruction = "No forced turn." if sides else "No street leads in here."
        elif forced == sides:
            instruction = "Sign the side street: turn outbound only."
        else:
            arms = listed(arm_name(self._scenario, stop.node, side) for side in forced)
            instruction = f"Sign only {arms}: turn outbound only."
        if stop.node in self._signals:
            instruction += f" {_SIGNAL_WITHOUT_OFFICER}"
        row = _row(self._scenario, stop, FORCED_TURN if forced else NOTHING, instruction)
        return row | self._times(self._ban_times.get(stop.node, Times())) | {"signal": stop.node in self._signals}

    def _post(self, post: Stop) -> Row:
        scenario = self._scenario
        shifts = [self._shifts.get(node, Times()) for node in post.nodes]
        times = Times(np.fmin.reduce([own.start for own in shifts]), np.fmin.reduce([own.end for own in shifts]))
        first_left = min(post.nodes, key=lambda node: self._leaving.by_node[node])
        row = _row(scenario, post, POST, " ".join(self._duties(post))) | self._times(times)
        row |= {
            "post": self._post_at[post.node],
            "signal": not self._signals.isdisjoint(post.nodes),
            "way_out": self._way_out(first_left),
            "instead": self._instead(post.node) if self._stops_inbound_traffic(post) else None,
        }
        if not scenario.hazards:
            return row

        order_at = scenario.settings.order_at
        leave_by = float(np.fmin(self._leaving.by_node[first_left], order_at + times.end))
        if leave_by <= order_at + np.nan_to_num(times.start, nan=scenario.settings.setup_delay):
            return row | {"action": NOTHING, "instruction": "Post nobody here: the hazard comes first."}
        steps = leave_by * 60 / scenario.step_seconds if scenario.step_seconds else leave_by
        return row | {"leave_by": math.floor(steps + 1e-6) if math.isfinite(steps) else None}

    def _times(self, times: Times) -> Row:
        """In steps from the evacuation order."""
        scenario = self._scenario
        start = scenario.settings.setup_delay if math.isnan(times.start) else times.start
        end = None if math.isnan(times.end) else first_step_from(times.end, scenario.step_seconds)
        return {"start": first_step_from(start, scenario.step_seconds), "end": end}

    def _way_out(self, node: int) -> str | None:
        """None where the map has none, as at its edge."""
        way = self._leaving.way_out(node)
        if len(way) == 1:
            return None
        scenario = self._scenario
        roads = self._directions.roads_of(way)
        # The first turn matters most, however short that road is and whether or not it has a name.
        first = scenario.edges.name[edge_between(scenario, node, way[1])].split(" / ")[0]
        if not (roads and roads[0].startswith(first or "the unnamed road")):
            roads.insert(0, arm_name(scenario, node, way[1]))
        if scenario.nodes.capacity[way[-1]] <= MAX_EVACUEES:
            roads.append(f"to the shelter at {junction_title(scenario, way[-1])}")
        return f"Take {', '.join(roads)}."

    def _stops_inbound_traffic(self, post: Stop) -> bool:
        ends = [edge for role, edge in post.duties if role == END]
        return any(
            not self._runs_as_before(edge) and int(self._scenario.edges.tail[edge]) not in self._goes_on_from
            for edge in ends
        )

    def _instead(self, node: int) -> str:
        """Where those are sent who come to a place at which the way in is closed."""
        edges = self._scenario.edges
        way = self._leaving.way_out(node)
        if len(way) > 1:
            return f"Send them out by {arm_name(self._scenario, node, way[1])}."
        others = [int(edges.head[edge]) for edge in edges.at_node[node] if edges.tail[edge] == node]
        onward = [other for other in others if self._streets.runs(node, other) and not self._leads_in(node, other)]
        if onward:
            return f"Send them away by {arm_name(self._scenario, node, onward[0])}."
        roads = edges.at_node[node]
        if not has_junctions(self._scenario) or not all(map(self._junctions.is_one_way, roads)):
            return "Turn them back."
        # The map does not show the road that they came by, but to turn round on it may be to meet its traffic.
        if all(map(self._junctions.is_ramp, roads)):
            return "Send them on past the ramp. Let nobody turn round."
        return "Send them off at the junction before, or over to the other carriageway. Let nobody turn round."

    def _leads_in(self, node: int, other: int) -> bool:
        """From an exit, every road on the map does."""
        return bool(self._scenario.nodes.destination[node] and not self._scenario.nodes.destination[other])

    def barricades(self) -> list[Row]:
        return [
            _row(self._scenario, Stop(barricade.node, "shut road"), BARRICADE, barricade.instruction)
            | self._times(barricade.times)
            | {"instead": self._instead(barricade.node)}
            for barricade in self._barricades
        ]

    def other_bans(self) -> list[Row]:
        return [
            _row(self._scenario, Stop(node, "banned turn"), BAN, " ".join(self._banned(node)))
            | self._times(self._ban_times[node])
            for node in self._bans
            if node not in self._post_at
        ]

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
        yield from self._at_the_ends(post)
        closures = [one.instruction for one in self._barricades if one.node in post.nodes and one.is_of_freeway]
        if closures:
            yield "Stop inbound traffic."
            yield from closures
        elif post.edge is not None and post.role not in (ENTRY, END):
            yield "Let the other road join or cross in turn, and nobody against the flow."
        elif post.edge is None:
            yield "Let each road go in turn."
        for node in post.nodes:
            yield from self._diverts.get(node, ())
        if not self._signals.isdisjoint(post.nodes):
            yield "Override the signal."
        for node in post.nodes:
            yield from self._banned(node)
            yield from (f"Allow the {turn_name(self._scenario, turn)}." for turn in self._lifted.get(node, ()))

    def _at_the_ends(self, post: Stop) -> Iterator[str]:
        scenario = self._scenario
        edges = scenario.edges
        entries = []
        for role, edge in post.duties:
            tail = int(edges.tail[edge])
            head = int(edges.head[edge])
            # Where there is only one way that it could be, the road need not be named.
            is_plain = post.duties == ((post.role, post.edge),) and not self._junctions.is_one_way(edge)
            if role == ENTRY:
                entries.append("" if is_plain else f" of {arm_name(scenario, head, tail)}")
                continue
            lanes = "the reversed lanes" if is_plain else f"the reversed lanes of {arm_name(scenario, tail, head)}"
            where = "into the reversed road ahead" if tail in self._goes_on_from else "back to its own side"
            first = "Keep inbound traffic to its own lanes" if self._runs_as_before(edge) else "Stop inbound traffic"
            yield f"{first}, and lead traffic from {lanes} {where}."
        if entries:
            yield f"Lead outbound traffic into the reversed lanes{' and'.join(entries)}."

    def _banned(self, node: int) -> Iterator[str]:
        return (f"No {turn_name(self._scenario, turn)}." for turn in self._bans.get(node, ()))

    def _stretches(self, corridor: Corridor, sides: dict[int, Stop]) -> Iterator[Row]:
        """From each post to the next, the side streets with a forced turn and those without. Takes them off `sides`."""
        edges = self._scenario.edges
        start = int(edges.head[corridor[0]])
        passed: list[int] = []
        stops: list[Stop] = []
        for edge in corridor:
            node = int(edges.tail[edge])
            passed.append(edge)
            if node in sides:
                stops.append(sides.pop(node))
            if node not in self._post_at:
                continue
            forced = [name for stop in stops for name in self._side_names(stop, is_forced=True)]
            free = [name for stop in stops for name in self._side_names(stop, is_forced=False)]
            if forced or free:
                posts = {"from_post": self._post_at[start], "to_post": self._post_at[node]}
                yield {"name": road_name(self._scenario, passed), **posts, "outbound_only": forced, "unsigned": free}
            start = node
            passed = []
            stops = []

    def _side_names(self, stop: Stop, *, is_forced: bool) -> list[str]:
        """A street with a forced turn on one side only is named with its side."""
        scenario = self._scenario
        sides = self._streets.side_approaches(stop)
        chosen = [side for side in sides if (side in self._forced[stop.node]) == is_forced]
        if chosen != sides:
            return [arm_name(scenario, stop.node, side) for side in chosen]
        names = [scenario.edges.name[edge_between(scenario, stop.node, side)] for side in chosen]
        own = "" if stop.edge is None else scenario.edges.name[stop.edge]
        place = findable_name(scenario, stop.node) or f"node {scenario.nodes.id[stop.node]}"
        return list(dict.fromkeys(name if name and name != own else f"{UNNAMED_SIDE_STREET} {place}" for name in names))
