"""The keys of a run, and the summary of `simulate`."""

from collections.abc import Sequence

from contraflow_sim.evaluation.evaluation import Evaluation, InModel
from contraflow_sim.evaluation.run import Run, gap
from contraflow_sim.flows.attribution import FIRST_COME
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.objective import Objective
from contraflow_sim.model.streets import Control, controls
from contraflow_sim.report.bottlenecks import hold_up_name
from contraflow_sim.report.summaries.common import Row, cautions, heading_keys, limit_row, minutes, scenario_keys
from contraflow_sim.report.summaries.hazard import hazard_keys
from contraflow_sim.report.summaries.inbound import inbound_keys
from contraflow_sim.report.summaries.zones import zone_rows

# With a plan, these figures of the run without it are given too, with the suffix `_before`.
FIGURES_BEFORE = ("evacuation_time", "evacuation_minutes", "clearance", "objective_time", "teleports")


def run_figures(run: Run | None, objective: Objective) -> Row:
    """The figures that `simulate`, `validate` and `plan` all give of a run. Each is None if there is no run."""
    return {
        "evacuation_time": run and run.evacuation_time,
        "evacuation_minutes": run and minutes(run.evacuation_time, run.scenario),
        "evacuated": run and run.evacuated,
        "replayed": run and run.is_replayed,
        "clearance": run and run.clearance,
        "destinations": run and _destination_rows(run),
        "objective_time": run and run.objective_time(objective),
        "teleports": run and run.result.teleports,
    }


def run_summary(evaluation: Evaluation, command: str, notices: Sequence[Notice]) -> Row:
    run = evaluation.run_after
    assert run is not None
    judges = [judge_row(runs._replace(before=None)) for runs in evaluation.models if runs.after]
    return {
        **heading_keys(run.scenario, command, notices),
        **scenario_keys(run.scenario),
        **basis_keys(evaluation),
        **hazard_keys(evaluation),
        **run_figures(run, evaluation.basis.objective),
        **bound_keys(evaluation, run.lower_bound),
        "limited_by": limit_row(run.scenario, run.limit),
        **inbound_keys(evaluation),
        **_new_homes_keys(evaluation.without_new_homes),
        "judges": judges,
        **street_keys(run),
        "zones": zone_rows(
            run.scenario, evaluation.zones_after, has_several_hazards=len(evaluation.scenario.hazards) > 1
        ),
        "attribution": attribution(run),
        "cautions": cautions(notices),
    }


def basis_keys(evaluation: Evaluation) -> Row:
    basis = evaluation.basis
    return {"planner": basis.planner, "routing": basis.routing, "model": basis.model, "objective": basis.objective.name}


def bound_keys(evaluation: Evaluation, bound: int | None) -> Row:
    """A run that leaves anyone behind has no time to bound."""
    run = evaluation.run_after
    if run is None or run.evacuation_time is None:
        return {"lower_bound": None, "gap": None, "optimal": False}
    return {"lower_bound": bound, "gap": gap(run.evacuation_time, bound, run.model), "optimal": evaluation.is_optimal}


def judge_row(runs: InModel) -> Row:
    """One model's figures. A time is None if that run was not made or left someone behind."""
    return {
        "model": runs.model,
        "planner": runs.planner,
        "evacuation_time_before": runs.before and runs.before.evacuation_time,
        "clearance_before": runs.before and runs.before.clearance,
        "evacuation_time": runs.after and runs.after.evacuation_time,
        "clearance": runs.after and runs.after.clearance,
    }


def street_keys(run: Run | None) -> Row:
    """Where queues start, and what drivers had to do to get out of jams. The counts are None unless on streets."""
    if run is None or run.result.delays is None:
        return {"hold_ups": [], "u_turns": None, "gridlocks": None, "gridlock_places": []}
    scenario = run.scenario
    gridlocks = run.gridlocks
    return {
        "hold_ups": _hold_up_rows(run),
        "u_turns": run.result.delays.u_turns,
        "gridlocks": sum(gridlocks.values()),
        "gridlock_places": [
            {"node": scenario.nodes.id[node], "name": junction_title(scenario, node), "count": count}
            for node, count in gridlocks.items()
        ],
    }


def attribution(run: Run | None) -> str:
    """How traffic is told apart by zone, where the planner does not follow single vehicles."""
    if run is None or run.zones is None or run.result.journeys:
        return ""
    return FIRST_COME


def _new_homes_keys(before: Run | None) -> Row:
    if before is None:
        return {}
    figures = {"evacuees": before.scenario.evacuees, "evacuation_time": before.evacuation_time, "caught": before.caught}
    return {"without_new_homes": figures | {"clearance": before.clearance}}


def _destination_rows(run: Run) -> list[Row]:
    nodes = run.scenario.nodes
    return [
        {"id": nodes.id[node], "name": nodes.name[node], "evacuated": evacuated, "clearance": clearance}
        for node, evacuated, clearance in run.destinations
    ]


def _hold_up_rows(run: Run) -> list[Row]:
    scenario = run.scenario
    edges = scenario.edges
    control_at = controls(scenario)
    rows = []
    for hold_up in run.hold_ups:
        place = hold_up.position
        nodes = [place] if hold_up.is_junction else [edges.tail[place], edges.head[place]]
        row = {
            "kind": "junction" if hold_up.is_junction else "road",
            "name": hold_up_name(scenario, hold_up),
            "nodes": [scenario.nodes.id[node] for node in nodes],
            "control": Control(control_at[place]).word if hold_up.is_junction else None,
            "vehicle_hours": round(hold_up.vehicle_hours, 1),
            "share": round(hold_up.share, 4),
        }
        rows.append(row)
    return rows
