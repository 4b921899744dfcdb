"""A second opinion on a field order: can a driver who obeys it still enter reversed lanes against the flow?

It reads the public tables and the JSON alone, and shares no code with the completion. A reversed edge `(n, m)` is
named as it runs today, so a driver who enters it at `n` meets the evacuation head-on.
"""

import math
import re
from collections import defaultdict
from itertools import pairwise


class Order:
    """A map, the completed plan's rows, and what the crews are told."""

    def __init__(self, scenario, checked):
        frames = scenario.to_frames()
        self.summary = checked.summary()
        self.minutes_per_step = self.summary["step_seconds"] / 60
        self.nodes = {row["id"]: row for row in frames["nodes"].to_dict("records")}
        self.edges = {(row["from"], row["to"]): row for row in frames["edges"].to_dict("records")}
        self.lines = [_points(row.get("geometry")) for row in frames["edges"].to_dict("records")]
        turns = frames["turns"].to_dict("records") if "turns" in frames else []
        self.banned_by_map = {(row["from"], row["node"], row["to"]) for row in turns if not row.get("allowed")}

        rows = defaultdict(list)
        for row in checked.plan.to_frame().to_dict("records"):
            rows[row.get("action") or "reverse"].append(row)
        self.reversed = {(row["from"], row["to"]): row for row in rows["reverse"]}
        self.shut = {(row["from"], row["to"]): row for row in rows["shut"]}
        self.officers = {row["node"]: row for row in rows["officer"]}
        self.bans = {(row["from"], row["node"], row["to"]): row for row in rows["ban"]}

        self.posts = {node: post for post in self.summary["posts"] for node in post["nodes"]}
        stops = [stop for road in self.summary["roads"] for stop in road["junctions"]]
        self.signed = {stop["node"] for stop in stops if stop["action"] == "forced turn"}
        self.told = {stop["node"]: stop["instruction"] for stop in stops}
        self.told |= {node: post["instruction"] for node, post in self.posts.items()}
        self.barricaded = {row["node"] for row in self.summary["shut_roads"]}

        kept = set(self.edges) - set(self.reversed) - set(self.shut)
        self.arriving = defaultdict(set)
        self.leaving = defaultdict(set)
        for tail, head in kept | {(head, tail) for tail, head in self.reversed}:
            self.arriving[head].add(tail)
            self.leaving[tail].add(head)

    def faults(self):
        return [*self._ways_against_the_flow(), *self._unannounced_closures(), *self._signals(), *self._times()]

    def _ways_against_the_flow(self):
        for node, inner in self.reversed:
            for side in self.arriving[node] - {inner}:
                if self._merges_head_on(side, node, inner):
                    yield f"{side} > {node} is open, and merges into the reversed lanes"
                elif node not in self.posts and not self._is_signed(side, node, inner):
                    yield f"nothing keeps {side} > {node} out of the reversed lanes to {inner}"

    def _merges_head_on(self, side, node, inner):
        """A driver on a freeway or its ramp who could go on only with today's traffic. No officer can mend that."""
        edge = self.edges.get((side, node))
        if edge is None or (side, node) in self.reversed or (node, side) in self.edges:
            return False
        is_fast = str(edge.get("road_class")).startswith("motorway")
        if not is_fast or self.edges[node, inner].get("road_class") != "motorway":
            return False
        return all(self._degrees_turned(side, node, onward) > 135 for onward in self.leaving[node])

    def _is_signed(self, side, node, inner):
        """A sign is enough only if it leaves the driver a lawful turn that is not the wrong one."""
        if node not in self.signed or not any(ban[:2] == (side, node) for ban in self.bans):
            return False
        turns = {(side, node, onward) for onward in self.leaving[node] - {inner, side}}
        return bool(turns - self.banned_by_map - set(self.bans))

    def _unannounced_closures(self):
        """Each closed road has its barricade where drivers come to it from an open one."""
        for tail, head in self.shut:
            is_behind_a_closure = not self.arriving[tail] and any(end == tail for _, end in self.shut)
            if tail not in self.barricaded and not is_behind_a_closure:
                yield f"{tail} > {head} is closed, but the order has no barricade there"

    def _signals(self):
        for node in {node for edge in self.reversed for node in edge}:
            if "signal" in str(self.nodes[node].get("control")) and "signal" not in self.told.get(node, ""):
                yield f"nothing is said of the signal at {node}"

    def _times(self):
        """Whoever guards an edge is there a drive before it opens, and for a drive after it closes."""
        for (node, inner), row in self.reversed.items():
            drive = self.edges[node, inner]["travel_minutes"]
            officers = [self.officers[end] for end in (node, inner) if end in self.officers]
            signs = [ban for turn, ban in self.bans.items() if turn[1] == node]
            for guard in (*officers, *signs):
                if guard["start"] + drive > row["start"] + 1e-6:
                    yield f"{node} > {inner} opens before it can have been cleared"
                if _end(row) > row["start"] and _end(row) + drive > _end(guard) + 1e-6:
                    yield f"{node} > {inner} is in use after a guard has gone"

    def line(self, tail, head):
        """The points of an edge, from one node to the next, whichever way it runs today."""
        if (tail, head) not in self.edges:
            return self.line(head, tail)[::-1]
        straight = [(self.nodes[node]["x"], self.nodes[node]["y"]) for node in (tail, head)]
        return _points(self.edges[tail, head].get("geometry")) or straight

    def _degrees_turned(self, before, node, after):
        (x0, y0), (x1, y1) = self.line(before, node)[-2:]
        (x2, y2), (x3, y3) = self.line(node, after)[:2]
        turned = math.degrees(math.atan2(y3 - y2, x3 - x2) - math.atan2(y1 - y0, x1 - x0))
        return abs((turned + 180) % 360 - 180)

    def unknown_ways(self, ways_at):
        """The ways of the source map into the reversed lanes that are neither on our map nor listed for the crews."""
        steps = {step for line in self.lines for step in pairwise(line)}
        listed = {(entry["x"], entry["y"]) for road in self.summary["roads"] for entry in road["minor_entries"]}
        unknown = []
        for ends in self.reversed:
            line = self.line(*ends)
            # Whoever comes in at the last point can only go with the flow.
            for place in line[:-1]:
                for way in ways_at.get(place, ()):
                    is_the_road = {(way.place, way.from_place), (way.from_place, way.place)} & set(pairwise(line))
                    is_at_its_junction = place == line[0] and (way.from_place, way.place) in steps
                    if not (is_the_road or is_at_its_junction or place in listed):
                        unknown.append(way)
        return unknown


def _points(geometry):
    numbers = [float(number) for number in re.findall(r"-?[\d.]+", str(geometry))]
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _end(row):
    end = row.get("end")
    return math.inf if end is None or end == "" or math.isnan(end) else end
