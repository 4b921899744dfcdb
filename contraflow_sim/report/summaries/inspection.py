"""The summary of `inspect`."""

from collections.abc import Sequence

import numpy as np

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.inspection import Survey
from contraflow_sim.model.names import road_title
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.summaries.common import Row, heading_keys, limit_row, scenario_keys
from contraflow_sim.report.summaries.hazard import hazard_keys
from contraflow_sim.report.summaries.run import basis_keys, run_figures
from contraflow_sim.roads.ways_out import Neighbourhood

_FROM_RUN = ("planner", "model", "objective", "objective_time", "evacuation_time", "clearance")
_ADVICE = {
    "none": "No contraflow is needed.",
    "small": "Run `contraflow plan`. The network is lightly loaded, so expect a small gain.",
    "medium": "Run `contraflow plan`. Queues matter here, so contraflow is likely to help.",
    "large": "Run `contraflow plan`. The bottleneck alone sets the time.",
}


def inspection_summary(survey: Survey, evaluation: Evaluation | None, command: str, notices: Sequence[Notice]) -> Row:
    scenario = survey.scenario
    return {
        **heading_keys(scenario, command, notices),
        **scenario_keys(scenario),
        **_run_keys(evaluation),
        "nodes": len(scenario.nodes),
        "edges": len(scenario.edges),
        "reversible_edges": int(scenario.edges.reversible.sum()),
        "sources": int((scenario.network.evacuees > 0).sum()),
        "destinations": int(scenario.nodes.destination.sum()),
        "min_cut": round(survey.min_cut, 6),
        "overload_degree": round(survey.overload_degree, 6),
        "overload": survey.overload,
        "advice": _ADVICE[survey.overload],
        "lower_bound": survey.lower_bound,
        "limited_by": limit_row(scenario, survey.limit),
        "lower_bound_any_plan": survey.lower_bound_any_plan,
        "limited_by_any_plan": limit_row(scenario, survey.limit_any_plan, any_plan=True),
        "assumed_on_bottleneck": [_assumed_row(scenario, edge) for edge in survey.assumed_on_bottleneck],
        "single_way_out": [_neighbourhood_row(scenario, one) for one in survey.single_ways_out],
        "critical_roads": [
            {**_road_keys(scenario, loss.edge), "time_lost": loss.time_lost, "stranded": loss.stranded}
            for loss in survey.losses
        ],
    }


def _run_keys(evaluation: Evaluation | None) -> Row:
    if evaluation is None:
        return dict.fromkeys(_FROM_RUN)
    figures = basis_keys(evaluation) | run_figures(evaluation.run_after, evaluation.basis.objective)
    return {key: figures[key] for key in _FROM_RUN} | hazard_keys(evaluation)


def _ends(scenario: Scenario, edge: int) -> Row:
    ids = scenario.nodes.id
    return {"from": ids[scenario.edges.tail[edge]], "to": ids[scenario.edges.head[edge]]}


def _road_keys(scenario: Scenario, edge: int) -> Row:
    return {"road": road_title(scenario, edge), **_ends(scenario, edge)}


def _neighbourhood_row(scenario: Scenario, neighbourhood: Neighbourhood) -> Row:
    nodes = scenario.nodes
    zone_of = carried(nodes, "zone")
    zones = {zone_of[node] for node in neighbourhood.nodes if nodes.evacuees[node] and zone_of[node]}
    return {
        **_road_keys(scenario, neighbourhood.edge),
        "evacuees": neighbourhood.evacuees,
        "zones": sorted(zones),
        "nodes": [nodes.id[node] for node in neighbourhood.nodes],
    }


def _assumed_row(scenario: Scenario, edge: int) -> Row:
    edges = scenario.edges
    return {
        **_ends(scenario, edge),
        "name": edges.name[edge],
        "lanes": float(np.nan_to_num(edges.lanes[edge])),
        "capacity": float(edges.capacity[edge]),
        "assumed": carried(edges, "assumed")[edge],
    }
