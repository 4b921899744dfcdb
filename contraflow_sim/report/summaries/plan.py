"""The summary of `validate`, and of `plan` but for the keys of its search."""

import math
from collections.abc import Sequence

from contraflow_sim.evaluation.corridors import Corridor
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.stress import StressCase
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import PlanError, StrandedError, stranded_places
from contraflow_sim.model.names import end_name, junction_title
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.notices.results import stress_name
from contraflow_sim.report.summaries.common import Row, cautions, heading_keys, limit_row, notice_row, scenario_keys
from contraflow_sim.report.summaries.hazard import hazard_keys
from contraflow_sim.report.summaries.inbound import inbound_keys
from contraflow_sim.report.summaries.run import (
    FIGURES_BEFORE,
    attribution,
    basis_keys,
    bound_keys,
    judge_row,
    run_figures,
    street_keys,
)
from contraflow_sim.report.summaries.zones import compared_zone_rows


def plan_summary(evaluation: Evaluation, command: str, notices: Sequence[Notice]) -> Row:
    scenario = evaluation.scenario
    objective = evaluation.basis.objective
    before = run_figures(evaluation.run_before, objective)
    return {
        **heading_keys(scenario, command, notices),
        **scenario_keys(scenario),
        **basis_keys(evaluation),
        "safe": evaluation.is_safe,
        "unsafe": [_danger_row(notice) for notice in evaluation.dangers],
        "valid": evaluation.after is not None,
        "problems": list(problems(evaluation)),
        **hazard_keys(evaluation),
        **{f"{key}_before": before[key] for key in FIGURES_BEFORE},
        **run_figures(evaluation.run_after, objective),
        **_stranded_keys(evaluation),
        "time_saved": evaluation.time_saved,
        **_bound_keys(evaluation),
        **_gain_keys(evaluation),
        **_field_order_keys(evaluation),
        **inbound_keys(evaluation),
        "stress": [_stress_row(evaluation, case) for case in evaluation.stress],
        "judges": [judge_row(runs) for runs in evaluation.models],
        **street_keys(evaluation.on_streets),
        "cancelled": _cancelled_rows(evaluation),
        "zones": compared_zone_rows(evaluation),
        "attribution": attribution(evaluation.run_after),
        "cautions": cautions(notices),
    }


def problems(evaluation: Evaluation) -> tuple[str, ...]:
    """Why the plan is invalid. Where it strands people, a row that looks like a mistake may be the cause."""
    fault = evaluation.fault
    if fault is None or evaluation.proposal is None:
        return ()
    if isinstance(fault, PlanError):
        return fault.problems
    blame = "It cuts people off" if evaluation.before else "Even without it, not everyone gets out"
    return (f"{blame}: {fault}", *map(str, evaluation.proposal.doubts))


def time_of_score(evaluation: Evaluation, time_score: int | None) -> float | None:
    """A score of the objective in steps."""
    if time_score is None:
        return None
    return evaluation.basis.objective.in_steps(evaluation.scenario.network, time_score)


def _stranded_keys(evaluation: Evaluation) -> Row:
    if isinstance(evaluation.fault, StrandedError):
        return {"stranded": evaluation.fault.stranded, "evacuated": evaluation.fault.evacuated}
    return {"stranded": {}}


def _bound_keys(evaluation: Evaluation) -> Row:
    bounds = evaluation.bounds
    run = evaluation.run_after
    has_time = run is not None and run.evacuation_time is not None
    return {
        **bound_keys(evaluation, bounds.last_arrival if bounds else None),
        "objective_lower_bound": bounds and time_of_score(evaluation, bounds.time_score),
        "limited_by": bounds and limit_row(evaluation.scenario, bounds.limit, any_plan=True),
        "network_lower_bound": run.lower_bound if run and has_time else None,
        "evacuation_time_guided": evaluation.guided_time,
    }


def _gain_keys(evaluation: Evaluation) -> Row:
    spread = evaluation.gain_range
    without_room = evaluation.gain_without_room
    keys: Row = {
        "gain_range": None,
        "gain_range_over": spread and {"seeds": spread.seeds, "informed": list(spread.informed)},
        "widened_exits": [evaluation.scenario.nodes.id[node] for node in evaluation.widened_exits],
        "gain_without_room": None if without_room is None else round(without_room, 4),
    }
    if spread and spread.time_saved:
        keys["gain_range"] = [round(gain, 4) for gain in spread.time_saved]
    if evaluation.scenario.hazards:
        keys["saved_range"] = list(spread.evacuees_saved) if spread and spread.evacuees_saved else None
    return keys


def _field_order_keys(evaluation: Evaluation) -> Row:
    scenario = evaluation.scenario
    plan = evaluation.plan
    trapped = [notice for notice in evaluation.dangers if notice.kind is SafetyKind.TRAPPED]
    numbered = zip(evaluation.corridors, evaluation.road_numbers, strict=True)
    keys = {
        "reversals": len(plan),
        "degree_of_contraflow": round(evaluation.degree_of_contraflow, 6),
        "corridors": [
            _corridor_row(scenario, corridor, rank, road) for rank, (corridor, road) in enumerate(numbered, 1)
        ],
        **evaluation.instructions,
        "roads": _road_rows(evaluation),
        "trapped": [name for notice in trapped for name in notice.values["roads"]],
        "shut": len(plan.shut),
        "officers": [officer.node for officer in plan.officers],
        "bans": [{"from": ban.tail, "node": ban.node, "to": ban.head} for ban in plan.bans],
        "diverts": [{"from": row.tail, "node": row.node, "to": row.head, "share": row.share} for row in plan.diverts],
        "understood": list(plan.understood),
    }
    if plan.stages or scenario.hazards:
        delayed = [stage for stage in plan.stages if stage.delay]
        keys["stages"] = [
            {"zone": stage.zone, "delay": first_step_from(stage.delay, scenario.step_seconds)} for stage in delayed
        ]
    return keys


def _danger_row(notice: Notice) -> Row:
    row = notice_row(notice)
    return {key: row[key] for key in ("kind", "text", "places")}


def _road_rows(evaluation: Evaluation) -> list[Row]:
    step = evaluation.scenario.step_seconds
    rows = []
    for row, times in zip(evaluation.instructions["roads"], evaluation.times_as_run, strict=True):
        closes = None if math.isnan(times.close) else first_step_from(times.close, step)
        rows.append(row | {"opens": first_step_from(times.open, step), "closes": closes})
    return rows


def _corridor_row(scenario: Scenario, corridor: Corridor, rank: int, road: int) -> Row:
    edges = scenario.edges
    first = corridor.edges[0]
    last = corridor.edges[-1]
    # The edges are in their original direction, so the corridor starts at the first one's head.
    entry = int(edges.head[first])
    end = int(edges.tail[last])
    names = dict.fromkeys(edges.name[edge] for edge in corridor.edges if edges.name[edge])
    row = {
        "rank": rank,
        "road": road,
        "roads": "; ".join(names),
        "entry": scenario.nodes.id[entry],
        "exit": scenario.nodes.id[end],
        "entry_name": end_name(scenario, entry, first),
        "exit_name": end_name(scenario, end, last),
        "reversals": len(corridor.edges),
        "length_m": corridor.length_m,
        "flow": corridor.flow,
        "time_lost": corridor.time_lost,
        "strands": corridor.strands,
    }
    if scenario.hazards:
        row["more_caught"] = corridor.more_caught
    return row


def _cancelled_rows(evaluation: Evaluation) -> list[Row]:
    run = evaluation.on_streets
    if run is None:
        return []
    return [
        {"corridor": index + 1, "node": run.scenario.nodes.id[node], "name": junction_title(run.scenario, node)}
        for index, node in evaluation.cancelling_junctions.items()
    ]


def _stress_row(evaluation: Evaluation, case: StressCase) -> Row:
    row: Row = {
        "case": stress_name(case.stress),
        "objective": evaluation.basis.objective.name,
        "gain_survives": case.gain_survives,
        "note": _stress_note(evaluation.scenario, case),
        "stranded_where": stranded_places(case.after.stranded, 3),
    }
    for suffix, run in (("_before", case.before), ("", case.after)):
        row[f"evacuation_time{suffix}"] = run.evacuation_time
        row[f"objective_time{suffix}"] = run.objective_time
        row[f"stranded{suffix}"] = run.stranded_count
    return row


def _stress_note(scenario: Scenario, case: StressCase) -> str:
    if refusal := case.after.refusal or case.before.refusal:
        return f"not run: {refusal}"
    if case.gain_survives is not None:
        return ""
    return "as many are caught either way" if scenario.hazards else "people are stranded either way"
