"""One run of a study, as something that can be sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from contraflow_sim.api import plan, simulate
from contraflow_sim.model.errors import ContraflowError
from contraflow_sim.model.scenario import Scenario

Row = dict[str, Any]

NO_METHOD = "none"
_FIGURES = (
    "planner",
    "routing",
    "step_seconds",
    "evacuated",
    "evacuation_time_before",
    "evacuation_time",
    "evacuation_minutes",
    "time_50",
    "time_90",
    "lower_bound",
    "gap",
    "reversals",
    "corridors",
    "cut_short",
)


@dataclass(frozen=True)
class Case:
    """`options` are keywords of `plan`, or of `simulate` if the method is NO_METHOD."""

    scenario: Scenario
    method: str
    options: Mapping[str, Any]


def run_case(case: Case) -> Row:
    try:
        if case.method == NO_METHOD:
            summary = simulate(case.scenario, **case.options).summary()
        else:
            summary = plan(case.scenario, method=case.method, rank=0, **case.options).summary()
    except ContraflowError as error:
        return failed_row(str(error))
    if summary.get("cut_short") == "Ctrl-C":
        raise KeyboardInterrupt
    clearance = summary["clearance"] or {}
    summary |= {"time_50": clearance.get("50"), "time_90": clearance.get("90")}
    summary |= {"reversals": summary.get("reversals", 0), "corridors": len(summary.get("corridors", ()))}
    return {key: summary.get(key) for key in _FIGURES} | {"error": None}


def failed_row(reason: str) -> Row:
    return dict.fromkeys(_FIGURES) | {"error": reason}
