"""The tables that --out writes, each as NAME.csv."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from contraflow_sim.evaluation.caught import caught_groups
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.figures import CLEARANCE_PERCENTS
from contraflow_sim.evaluation.paths import taken_paths
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.model.hazard import NOWHERE
from contraflow_sim.model.parts import carried, take
from contraflow_sim.model.result import congestion_index
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.wording import STOP_COLUMNS, stop_rows
from contraflow_sim.report.hazard import leave_text
from contraflow_sim.report.studies import ESTIMATE_PERCENTS, estimate_table
from contraflow_sim.report.summaries.common import minutes
from contraflow_sim.report.summaries.inbound import bus_trip_rows
from contraflow_sim.report.summaries.ranges import run_rows
from contraflow_sim.report.view import Summary
from contraflow_sim.storage.plan import PLAN_KEYS, reversal_columns, with_other_orders
from contraflow_sim.storage.routes import THEN
from contraflow_sim.storage.scenario import Columns, edge_columns, joined, scenario_columns

Tables = dict[str, Columns]

_CORRIDOR_COLUMNS = (
    *("rank", "roads", "entry", "exit", "reversals", "length_m", "flow"),
    *("time_lost", "strands", "entry_name", "exit_name"),
)
_STRESS_COLUMNS = (
    *("case", "evacuation_time_before", "evacuation_time", "stranded_before", "stranded", "stranded_where"),
    *("gain_survives", "note", "objective", "objective_time_before", "objective_time"),
)
_ZONE_RANGE_COLUMNS = ("safe_order_before", "safe_order", "any_caught_before", "any_caught")
_ZONE_COLUMNS = (
    *("zone", "evacuees", "caught_before", "caught", "most_caught"),
    *("latest_order", "latest_order_within", "margin", "margin_minutes"),
)
_BUS_TRIP_COLUMNS = (
    *("bus", "pickup", "people", "boarding", "destination", "arrival"),
    *("boarding_minutes", "arrival_minutes"),
)
_CAUGHT_COLUMNS = ("hazard", "fate", "caught", "time", "node", "from", "road", "x", "y", "origin", "zone")
# In a plan, `lanes` means the lanes to reverse, so the edge's own count stays out.
_PLANS_OWN_COLUMNS = ("from", "to", "id", "lanes")


def as_columns(rows: Sequence[Mapping[str, Any]], keys: Iterable[str] | None = None) -> Columns:
    """Without `keys`, those of the first row."""
    return {key: [row[key] for row in rows] for key in keys or rows[0]}


def run_tables(evaluation: Evaluation, summary: Summary) -> Tables:
    runs = evaluation.after
    assert runs is not None
    run = runs.worst
    tables = {"flow_history": _flow_history(run), "arrivals": _arrivals(run)}
    if summary["hold_ups"]:
        tables["hold_ups"] = as_columns([row | {"nodes": " -> ".join(row["nodes"])} for row in summary["hold_ups"]])
    if summary["zones"]:
        tables["zones"] = _zones(summary["zones"])
        tables["routes"] = _routes(summary["zones"])
    if runs.scenario.hazards:
        tables["caught"] = _caught(runs)
    if summary.get("riders"):
        tables["bus_trips"] = as_columns(bus_trip_rows(evaluation), _BUS_TRIP_COLUMNS)
    if evaluation.spread:
        tables["runs"] = as_columns(run_rows(evaluation))
    return tables


def plan_tables(evaluation: Evaluation, summary: Summary) -> Tables:
    if evaluation.after is None:
        return stranded_table(evaluation.scenario, summary["stranded"])
    corridor_columns = list(_CORRIDOR_COLUMNS)
    if "hazards" in summary:
        corridor_columns.append("more_caught")
    tables = run_tables(evaluation, summary) | {
        "plan": _plan(evaluation),
        "posts": post_columns(summary),
        "corridors": as_columns(summary["corridors"], corridor_columns),
    }
    if summary["stress"]:
        tables["stress"] = as_columns(summary["stress"], _STRESS_COLUMNS)
    if summary.get("curve"):
        tables["curve"] = _curve(summary["curve"])
    if summary.get("menu"):
        tables["menu"] = as_columns(summary["menu"])
    return tables


def inspection_tables(summary: Summary) -> Tables:
    roads = summary["limited_by"]["roads"]
    return {
        "bottleneck": {"from": [tail for tail, _ in roads], "to": [head for _, head in roads]},
        "ways_out": as_columns(summary["single_way_out"], ("road", "from", "to", "evacuees")),
        "critical_roads": as_columns(summary["critical_roads"], ("road", "from", "to", "time_lost", "stranded")),
    }


def study_tables(summary: Summary) -> Tables:
    tables = {summary["kind"]: as_columns(summary["rows"])}
    for percent in ESTIMATE_PERCENTS:
        headers, rows = estimate_table(summary, percent)
        if rows:
            tables[f"ete_{percent}"] = {header: [row[index] for row in rows] for index, header in enumerate(headers)}
    members = [{"region": name, "zone": zone} for name, zones in summary["regions"].items() for zone in zones]
    if members:
        tables["regions"] = as_columns(members)
    return tables


def stranded_table(scenario: Scenario, stranded: Mapping[str, int]) -> Tables:
    if not stranded:
        return {}
    rows = np.array([scenario.nodes.position[node] for node in stranded], np.int64)
    places = {key: cells for key, cells in scenario_columns(scenario)["nodes"].items() if key in ("name", "x", "y")}
    return {"stranded": {"id": list(stranded), "stranded": list(stranded.values()), **take(places, rows)}}


def post_columns(summary: Summary) -> Columns:
    """Every place of the field order, the posts first."""
    rows = stop_rows(summary)
    columns = as_columns(rows, STOP_COLUMNS)
    if "hazards" in summary:
        columns["leave_by"] = [leave_text(row, summary) for row in rows]
    for key in ("start", "end", "way_out", "instead"):
        columns[key] = [row.get(key) for row in rows]
    return columns


def path_columns(run: Run) -> Columns:
    """One row for each path that anyone took. The run must have a schedule."""
    nodes = run.scenario.nodes
    zone_of = carried(nodes, "zone")
    paths = taken_paths(run)
    return {
        "origin": [nodes.id[path.nodes[0]] for path in paths],
        "zone": [zone_of[path.nodes[0]] for path in paths],
        "exit": [nodes.id[path.nodes[-1]] for path in paths],
        "evacuees": [len(path.arrivals) for path in paths],
        "first_arrival": [min(path.arrivals) for path in paths],
        "last_arrival": [max(path.arrivals) for path in paths],
        "nodes": [tuple(nodes.id[node] for node in path.nodes) for path in paths],
        "edges": [tuple(run.scenario.edges.id[edge] for edge in path.edges) for path in paths],
    }


def flow_by_step_columns(run: Run) -> Columns:
    """The run must have a schedule."""
    assert run.result.schedule is not None
    scenario = run.scenario
    step, edge, flow = run.result.schedule.by_step()
    node_ids = np.array(scenario.nodes.id, object)
    columns: Columns = {"step": step}
    if scenario.step_seconds is not None:
        columns["minutes"] = step * scenario.step_seconds / 60
    return columns | {
        "from": node_ids[scenario.edges.tail[edge]],
        "to": node_ids[scenario.edges.head[edge]],
        "id": np.array(scenario.edges.id, object)[edge],
        "flow": flow,
    }


def _flow_history(run: Run) -> Columns:
    edges = edge_columns(run.scenario)
    flows = {
        "from": edges.pop("from"),
        "to": edges.pop("to"),
        "flow": run.result.flow_history,
        "congestion_index": congestion_index(run.result, run.scenario.network.capacity).round(6),
    }
    return joined(flows, edges)


def _arrivals(run: Run) -> Columns:
    scenario = run.scenario
    trace = run.result.trace
    if trace is None:
        step = node = count = np.zeros(0, np.int64)
    else:
        step, node, count = trace.arrival_step, trace.arrival_node, trace.arrival_count
    columns: Columns = {"time": step}
    if scenario.step_seconds is not None:
        columns["minutes"] = (step * scenario.step_seconds / 60).round(4)
    columns |= {"destination": take(scenario.nodes.id, node), "arrivals": count, "evacuated": np.cumsum(count)}
    return joined(columns, take(scenario.nodes.extra, node))


def _zones(rows: Sequence[Summary]) -> Columns:
    first = rows[0]
    has_plan = "worse_off" in first
    columns = as_columns(rows, [key for key in (*_ZONE_COLUMNS, *_ZONE_RANGE_COLUMNS) if key in first])
    for fate in first.get("caught_by", ()):
        columns[f"caught_{fate}"] = [row["caught_by"][fate] for row in rows]
    for suffix in ("_before", "") if has_plan else ("",):
        clearances = [row[f"clearance{suffix}"] or {} for row in rows]
        for percent in CLEARANCE_PERCENTS:
            columns[f"time_{percent}{suffix}"] = [clearance.get(str(percent)) for clearance in clearances]
    if has_plan:
        columns["worse_off"] = [row["worse_off"] for row in rows]
    columns["exits"] = ["; ".join(f"{end['id']}: {end['evacuees']}" for end in row["exits"]) for row in rows]
    return columns


def _routes(zones: Sequence[Summary]) -> Columns:
    """routes.csv, which --routes reads."""
    rows = [
        {**route, "zone": zone["zone"], "route": number, "nodes": THEN.join(route["nodes"])}
        for zone in zones
        if zone["zone"]
        for number, route in enumerate(zone["routes"], 1)
    ]
    return as_columns(rows, ("zone", "route", "share", "exit", "directions", "nodes"))


def _caught(runs: RunSet) -> Columns:
    """Each group under each hazard, in order of time."""
    scenario = runs.scenario
    nodes = scenario.nodes
    edges = scenario.edges
    zone_of = carried(nodes, "zone")
    rows = []
    for run in runs.runs:
        for group in caught_groups(run):
            is_on_road = group.edge != NOWHERE
            has_origin = group.origin != NOWHERE
            row = {
                "hazard": run.scenario.hazards[0].name,
                "fate": group.fate.name.lower(),
                "caught": group.caught,
                "time": group.time,
                "node": nodes.id[group.node],
                "from": nodes.id[edges.tail[group.edge]] if is_on_road else "",
                "road": edges.name[group.edge] if is_on_road else "",
                "x": float(nodes.x[group.node]),
                "y": float(nodes.y[group.node]),
                "origin": nodes.id[group.origin] if has_origin else "",
                "zone": zone_of[group.origin] if has_origin else "",
            }
            rows.append(row)
    columns = as_columns(rows, _CAUGHT_COLUMNS)
    if scenario.step_seconds:
        columns["minutes"] = [minutes(time, scenario, decimals=2) for time in columns["time"]]
    return columns


def _plan(evaluation: Evaluation) -> Columns:
    scenario = evaluation.scenario
    plan = evaluation.plan
    reversed_edges, _ = check_plan(scenario, plan)
    rank_of = {edge: rank for rank, corridor in enumerate(evaluation.corridors, 1) for edge in corridor.edges}
    columns = reversal_columns(plan) | {"corridor": [rank_of[edge] for edge in reversed_edges.tolist()]}
    described = {key: cells for key, cells in edge_columns(scenario).items() if key not in _PLANS_OWN_COLUMNS}
    reserved: tuple[str, ...] = PLAN_KEYS
    if plan.stages or plan.routes or plan.diverts:
        reserved += ("zone", "delay", "nodes", "share")
    return with_other_orders(joined(columns, take(described, reversed_edges), reserved=reserved), plan)


def _curve(points: Sequence[Summary]) -> Columns:
    keys = ("reversals", "corridors", "evacuation_time", "objective_time", "caught")
    return as_columns(points, [key for key in keys if key in points[0]])
