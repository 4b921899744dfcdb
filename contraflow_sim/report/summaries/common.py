"""The keys that every summary has, and those of a command that has no evacuation time to give."""

import json
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from contraflow_sim.evaluation.bottlenecks import Limit
from contraflow_sim.model.errors import PlanError, StrandedError
from contraflow_sim.model.notices.kinds import KINDS
from contraflow_sim.model.notices.notice import Notice, Place, Severity
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.bottlenecks import limit_text
from contraflow_sim.report.conditions import assumptions, conditions
from contraflow_sim.storage.settings import FORMAT_VERSION
from contraflow_sim.storage.stored_warnings import input_notices
from contraflow_sim.version import __version__

Row = dict[str, Any]

# Programs were released a `cautions` without these, since other keys have their figures. `notices` has them all.
_NOT_AMONG_CAUTIONS = {
    ResultKind.NOT_REPLAYED,
    ResultKind.TELEPORTS,
    ResultKind.GAIN_LOST_UNDER_STRESS,
    ResultKind.STRANDS_UNDER_STRESS,
    ResultKind.STRANDS_ON_STREETS,
    ResultKind.GAIN_LOST_ON_STREETS,
    ResultKind.JUNCTION_CANCELS_CORRIDOR,
    ResultKind.BEST_ROUTING_ASSUMED,
    ResultKind.BETTER_ROUTING_POSSIBLE,
    ResultKind.LITTLE_GAIN_FOR_LENGTH,
    ResultKind.CORRIDORS_GAIN_LITTLE,
    ResultKind.ZONES_OUT_LATER,
    ResultKind.ZONES_LOSE_MORE,
    ResultKind.CUT_SHORT,
}


def json_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def heading_keys(scenario: Scenario, command: str, notices: Sequence[Notice]) -> Row:
    """What was asked, and what a reader must know of it."""
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "title": scenario.title,
        "command": command,
        "changed": _sentences(notices, Severity.NOTE),
        "assumptions": assumptions(scenario),
        **warning_keys(notices),
    }


def warning_keys(notices: Sequence[Notice]) -> Row:
    """The sentences of the warnings about the inputs, and every notice in full."""
    rows: dict[str, Row] = {}
    for notice in notices:
        rows.setdefault(str(notice), notice_row(notice))
    return {"warnings": _sentences(notices, Severity.WARNING), "notices": list(rows.values())}


def scenario_keys(scenario: Scenario) -> Row:
    return {
        "conditions": conditions(scenario),
        "step_seconds": scenario.step_seconds,
        "evacuees": scenario.evacuees,
        "trips": int(scenario.trips.count.sum()),
    }


def cautions(notices: Sequence[Notice]) -> list[str]:
    listed = [notice for notice in notices if notice.kind not in _NOT_AMONG_CAUTIONS]
    return _sentences(listed, Severity.DANGER, Severity.CAUTION)


def notice_row(notice: Notice) -> Row:
    return {
        "kind": notice.kind.key,
        "severity": notice.severity.value,
        "text": str(notice),
        "places": [place._asdict() for place in notice.places],
        "values": deepcopy(dict(notice.values)),
    }


def notice_from_row(row: Mapping[str, Any]) -> Notice:
    places = tuple(Place(**place) for place in row["places"])
    return Notice(KINDS[row["kind"]], row["values"], places, row["text"])


def limit_row(scenario: Scenario, limit: Limit, *, any_plan: bool = False) -> Row:
    ids = scenario.nodes.id
    return {
        "kind": limit.kind,
        "people": limit.people,
        "roads": [[ids[tail], ids[head]] for tail, head in limit.roads],
        "nodes": [ids[node] for node in limit.gates],
        "text": limit_text(scenario, limit, any_plan=any_plan),
    }


def minutes(steps: float | None, scenario: Scenario, decimals: int = 4) -> float | None:
    if steps is None or scenario.step_seconds is None:
        return None
    return round(steps * scenario.step_seconds / 60, decimals)


def failure_summary(
    scenario: Scenario, error: PlanError | StrandedError, planner: str, method: str | None, command: str
) -> Row:
    summary = heading_keys(scenario, command, input_notices(scenario)) | scenario_keys(scenario)
    summary |= {"planner": planner, "routing": None}
    if method:
        summary |= {"method": method, "evacuation_time_before": None, "reversals": 0}
    summary |= {"valid": False, "evacuation_time": None, "lower_bound": None, "destinations": None}
    if isinstance(error, PlanError):
        return summary | {"problems": list(error.problems), "stranded": {}, "evacuated": None, "last_arrival": None}
    return summary | {
        "problems": [str(error)],
        "stranded": error.stranded,
        "evacuated": error.evacuated,
        "last_arrival": error.last_arrival,
    }


def _sentences(notices: Sequence[Notice], *severities: Severity) -> list[str]:
    return list(dict.fromkeys(str(notice) for notice in notices if notice.severity in severities))
