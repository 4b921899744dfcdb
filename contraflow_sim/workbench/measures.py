"""From a stretch of road, a junction or a plan to measures with labels that a planner can read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.names import end_name, junction_title
from contraflow_sim.model.plan import BAN, CROSSOVER, DIVERT, OFFICER, REVERSE, ROUTE, SHUT, STAGE, Plan
from contraflow_sim.model.reversal import check_plan, plan_reversing, shut_edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.orders.field_order import crossing_of
from contraflow_sim.orders.names import arm_name, road_name
from contraflow_sim.roads.corridors import chains, unbranched
from contraflow_sim.storage.plan import reversal_records
from contraflow_sim.storage.routes import THEN
from contraflow_sim.workbench.work import Measure, Row, order_of, plan_of


def with_parallels(scenario: Scenario, path: list[int]) -> list[int]:
    edges = scenario.edges
    beside = ((edge, edges.between[int(edges.tail[edge]), int(edges.head[edge])]) for edge in path)
    return [own for edge, others in beside for own in others if edges.name[own] == edges.name[edge]]


def stretch_title(scenario: Scenario, path: list[int], *, is_turned: bool = False) -> str:
    """Of edges in the order in which they are driven, which is against their direction if they are turned."""
    edges = scenario.edges
    first, last = (edges.head, edges.tail) if is_turned else (edges.tail, edges.head)

    def place(node: int, edge: int) -> str:
        name = end_name(scenario, node, edge) or scenario.nodes.id[node]
        return name.removeprefix(f"{edges.name[edge]}, ").removeprefix(f"{edges.name[edge]} at ")

    name = road_name(scenario, path) if any(edges.name[edge] for edge in path) else "the road"
    return f"{name} from {place(int(first[path[0]]), path[0])} to {place(int(last[path[-1]]), path[-1])}"


def extent(scenario: Scenario, ways: list[list[int]], *, with_ways: bool = False) -> str:
    """The end of a label, like ` (1.2 km, both ways)`, or a blank. The length gives away a stretch not meant."""
    parts = []
    km = scenario.edges.length_m[ways[0]].sum() / 1000
    if km > 0:
        parts.append(f"{km:.1f} km")
    if with_ways:
        parts.append("one way only" if len(ways) == 1 else "both ways")
    if not parts:
        return ""
    return f" ({', '.join(parts)})"


def reversal(scenario: Scenario, ways: list[list[int]]) -> Measure:
    """The measure that reverses the first way, which runs as the edges do today.

    Edges that may not be reversed are left out. Raises InputError if that leaves none.
    """
    edges = scenario.edges
    path = ways[0]
    kept = [edge for edge in path if edges.reversible[edge]]
    if not kept:
        cause = "is marked as not reversible" if edges.capacity[path].any() else "is lost"
        raise InputError(f"{stretch_title(scenario, path)} {cause}. Choose another road.")
    rows = _reversal_rows(scenario, path)
    label = _reversing(scenario, path[::-1])
    left_out = len(path) - len(kept)
    if left_out:
        label += f", less {counted(left_out, 'part')} that may not be reversed"
    return Measure(label=label, rows=rows, ways=ways)


def _reversal_rows(scenario: Scenario, path: list[int]) -> list[Row]:
    reversible = scenario.edges.reversible
    beside = with_parallels(scenario, [edge for edge in path if reversible[edge]])
    chosen = np.array([edge for edge in beside if reversible[edge]], np.int64)
    return [{"action": REVERSE, **row} for row in reversal_records(plan_reversing(scenario, chosen))]


def with_whole_reversals(scenario: Scenario, measures: list[Measure]) -> list[Measure]:
    """Stored work may have a reversal that lacks the rows of an overlapping one.

    It gets them back while the plan has them, and otherwise a label that says what is left of it.
    """
    held = {order_of(row) for measure in measures for row in measure["rows"]}
    whole = []
    for measure in measures:
        rows = _reversal_rows(scenario, measure["ways"][0]) if measure.get("ways") else measure["rows"]
        if len(rows) == len(measure["rows"]):
            whole.append(measure)
        elif held.issuperset(map(order_of, rows)):
            whole.append({**measure, "rows": rows})
        else:
            whole += measures_of(scenario, plan_of([measure]).resolved(scenario))
    return whole


def _reversing(scenario: Scenario, corridor: list[int]) -> str:
    return f"Reverse {stretch_title(scenario, corridor, is_turned=True)}{extent(scenario, [corridor])}"


def shutting(scenario: Scenario, ways: list[list[int]]) -> Measure:
    return _shutting(scenario, ways, [edge for path in ways for edge in with_parallels(scenario, path)])


def _shutting(scenario: Scenario, ways: list[list[int]], shut: list[int]) -> Measure:
    edges, ids = scenario.edges, scenario.nodes.id
    rows = [
        {"action": SHUT, "from": ids[edges.tail[edge]], "to": ids[edges.head[edge]], "id": edges.id_in_plan(edge)}
        for edge in dict.fromkeys(shut)
    ]
    return Measure(label=f"Shut {stretch_title(scenario, ways[0])}{extent(scenario, ways, with_ways=True)}", rows=rows)


def posting(scenario: Scenario, node: int) -> Measure:
    rows = [{"action": OFFICER, "node": scenario.nodes.id[own]} for own in crossing_of(scenario, node)]
    return Measure(label=f"Officer at {junction_title(scenario, node)}", rows=rows)


def divert_label(scenario: Scenario, turn: Sequence[int], share: float) -> str:
    _, node, head = turn
    return f"Send {share:.0%} down {arm_name(scenario, node, head)} at {junction_title(scenario, node)}"


def announcing(plan: Plan) -> Measure:
    rows = [
        {"action": ROUTE, "zone": route.zone, "nodes": THEN.join(route.nodes), "share": route.share}
        for route in plan.routes
    ]
    return Measure(label=f"Announce routes to {counted(len({route.zone for route in plan.routes}), 'zone')}", rows=rows)


def measures_of(scenario: Scenario, plan: Plan) -> list[Measure]:
    """A resolved plan, in parts that can be removed one by one. Raises InputError if it does not fit the scenario."""
    for place, times in plan._times.items():
        if times.is_typed:
            raise InputError(f"{place}: the workbench works out all times itself. Clear start and end, and try again.")
    scenario.reconfigured(replace(plan, bans=()))
    chosen, position = check_plan(scenario, plan)[0], scenario.nodes.position
    row_of = dict(zip(chosen.tolist(), reversal_records(plan), strict=True))
    found = [
        Measure(label=_reversing(scenario, chain), rows=[{"action": REVERSE, **row_of[edge]} for edge in chain])
        for chain in chains(scenario.edges, chosen)
    ]
    found += _shut_measures(scenario, plan)
    crossings = dict.fromkeys(crossing_of(scenario, position[officer.node])[0] for officer in plan.officers)
    for first in crossings:
        own = {scenario.nodes.id[node] for node in crossing_of(scenario, first)}
        rows = [{"action": OFFICER, "node": officer.node} for officer in plan.officers if officer.node in own]
        found.append(Measure(label=f"Officer at {junction_title(scenario, first)}", rows=rows))
    for ban in plan.bans:
        rows = [{"action": BAN, "from": ban.tail, "node": ban.node, "to": ban.head}]
        found.append(Measure(label=f"Ban a turn at {junction_title(scenario, position[ban.node])}", rows=rows))
    for divert in plan.diverts:
        cells = {"from": divert.tail, "node": divert.node, "to": divert.head, "share": divert.share}
        label = divert_label(scenario, [position[node] for node in divert[:3]], divert.share)
        found.append(Measure(label=label, rows=[{"action": DIVERT, **cells}]))
    if plan.routes:
        found.append(announcing(plan))
    for crossover in plan.crossovers:
        ends = {"from": crossover.tail, "to": crossover.head}
        if crossover.tail == crossover.head:
            ends = {"node": crossover.tail}
        label = f"Cross the median at {junction_title(scenario, position[crossover.tail])}"
        found.append(Measure(label=label, rows=[{"action": CROSSOVER, **ends}]))
    for stage in plan.stages:
        label = f"Order {stage.zone} out {stage.delay:g} {'min' if scenario.edges.in_minutes else 'steps'} later"
        found.append(Measure(label=label, rows=[{"action": STAGE, "zone": stage.zone, "delay": stage.delay}]))
    return found


def _shut_measures(scenario: Scenario, plan: Plan) -> Iterator[Measure]:
    """One for each stretch that is shut, with both its directions, and one for each edge that is narrowed."""
    edges, whole = scenario.edges, dict[tuple[int, int], list[int]]()
    for row in plan.shut:
        own = shut_edges(scenario, row)
        if np.isnan(row.lanes):
            whole.setdefault((int(edges.tail[own[0]]), int(edges.head[own[0]])), []).extend(own)
        else:
            rows = [{"action": SHUT, "from": row.tail, "to": row.head, "id": row.id, "lanes": row.lanes}]
            yield Measure(label=f"Narrow {stretch_title(scenario, own[:1])}, one way", rows=rows)
    for nodes in unbranched({ends: (edges.name[own[0]], ends[::-1] in whole) for ends, own in whole.items()}):
        ways = [[whole.pop(ends) for ends in pairwise(way) if ends in whole] for way in (nodes, nodes[::-1])]
        if ways[0]:
            paths = [[parallel[0] for parallel in way] for way in ways if way]
            yield _shutting(scenario, paths, [edge for way in ways for parallel in way for edge in parallel])


def edited_edges(scenario: Scenario, measures: list[Measure], action: str) -> list[int]:
    """One for each road that is reversed, or shut, which is enough to draw it."""
    position, between = scenario.nodes.position, scenario.edges.between
    rows = (row for measure in measures for row in measure["rows"] if row["action"] == action)
    ends = ((position[row["from"]], position[row["to"]]) for row in rows)
    return list({frozenset(own): between[own][0] for own in ends}.values())
