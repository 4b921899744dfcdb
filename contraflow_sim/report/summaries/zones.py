"""The rows of the zones in a summary."""

from collections.abc import Mapping

from contraflow_sim.evaluation.caught import ZoneLoss
from contraflow_sim.evaluation.evaluation import Evaluation, ZoneFigures
from contraflow_sim.evaluation.zones import ZoneOutcome
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.summaries.common import Row, minutes
from contraflow_sim.report.summaries.hazard import latest_order_keys
from contraflow_sim.roads.directions import Directions


def zone_rows(scenario: Scenario, zones: Mapping[str, ZoneFigures], *, has_several_hazards: bool) -> list[Row]:
    """`scenario` is the one that was run."""
    if not zones:
        return []
    directions = Directions(scenario)
    rows = []
    for outcome, loss in zones.values():
        row = {"zone": outcome.name, "evacuees": outcome.evacuees, **_ways_out(scenario, outcome, directions)}
        if loss:
            row |= _loss_keys(scenario, loss)
        if loss and has_several_hazards:
            row["most_caught"] = loss.most_caught
        rows.append(row)
    return rows


def compared_zone_rows(evaluation: Evaluation) -> list[Row]:
    """The zones with a plan, each with its figures without it."""
    if evaluation.run_after is None:
        return []
    several = len(evaluation.scenario.hazards) > 1
    rows = zone_rows(evaluation.run_after.scenario, evaluation.zones_after, has_several_hazards=several)
    earlier: dict[str, Row] = {}
    if evaluation.run_before:
        rows_before = zone_rows(evaluation.run_before.scenario, evaluation.zones_before, has_several_hazards=several)
        earlier = {row["zone"]: row for row in rows_before}
    for row in rows:
        name = row["zone"]
        for key in ("clearance", "exits", "routes", "caught"):
            if key in row:
                row[f"{key}_before"] = earlier.get(name, {}).get(key)
        row["worse_off"] = evaluation.zones_after[name].is_worse_than(evaluation.zones_before.get(name))
    return rows


def _ways_out(scenario: Scenario, outcome: ZoneOutcome, directions: Directions) -> Row:
    nodes = scenario.nodes
    exits = [
        {"id": nodes.id[node], "name": nodes.name[node], "evacuees": count} for node, count in outcome.exits.items()
    ]
    routes = [
        {
            "share": round(route.share, 4),
            "exit": nodes.id[route.nodes[-1]],
            "directions": directions.along(route.nodes),
            "nodes": [nodes.id[node] for node in route.nodes],
        }
        for route in outcome.routes
    ]
    return {"clearance": outcome.clearance, "exits": exits, "routes": routes}


def _loss_keys(scenario: Scenario, loss: ZoneLoss) -> Row:
    keys: Row = {"caught": loss.caught, "caught_by": {fate.name.lower(): count for fate, count in loss.by_fate.items()}}
    if loss.latest_order is None:
        return keys
    keys |= latest_order_keys(loss.latest_order)
    keys["margin"] = loss.margin
    if scenario.step_seconds:
        keys["margin_minutes"] = minutes(loss.margin, scenario, decimals=2)
    return keys
