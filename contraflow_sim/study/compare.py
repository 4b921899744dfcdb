"""`compare`: planners, routings and methods side by side on one scenario."""

import time
from collections.abc import Sequence
from typing import Any, Unpack

from contraflow_sim.api.planning import check_method, default_planner
from contraflow_sim.api.runs import command_line, seconds_option
from contraflow_sim.checking import checked_planner
from contraflow_sim.engine.policies import ROUTINGS
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.formats.folder import PathLike, load
from contraflow_sim.model.conditions import Conditions
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcome import Study
from contraflow_sim.outcome.conditions import assumptions
from contraflow_sim.planner import Planner, planner_name
from contraflow_sim.progress import stage
from contraflow_sim.study.case import NO_METHOD, Case, run_case

_DEFAULT_METHODS = ("greedy", "bottleneck-relief", "certified")
_BUILT_IN = ("simpy", "ccrp", "optimal")


def compare(
    scenario: Scenario | PathLike,
    *,
    planner: Sequence[str | Planner] = (),
    routing: Sequence[str] = (),
    method: Sequence[str] = (),
    time_limit: float | None = None,
    command: str | Sequence[str] | None = None,
    timeout: float | None = None,
    **conditions: Unpack[Conditions],
) -> Study:
    """Run each of the given planners, routings and methods; by default, the quick built-in ones.

    All methods are judged by one planner: the first that is given, or else the one that `plan` would use.
    """
    planners, routings, methods = _listed(planner), _listed(routing), _listed(method)
    external = {"command": command, "timeout": timeout}
    line = command_line(
        "compare",
        {"scenario": scenario},
        {"planner": planner, "routing": routing, "method": method, "time_limit": time_limit, **external, **conditions},
    )
    loaded = load(scenario, **conditions)
    require_way_out(loaded)
    usual = default_planner(all_choices(loaded), seconds_option("time_limit", time_limit))
    judge = planners[0] if planners else usual
    if not (planners or routings or methods):
        planners, routings, methods = ["ccrp", *[usual] * (usual == "optimal")], list(ROUTINGS), list(_DEFAULT_METHODS)

    def with_planner(name: str | Planner) -> dict[str, Any]:
        return {"planner": name, **(external if name == "external" else {})}

    cases = {f"simpy, {name}": Case(loaded, NO_METHOD, {"planner": "simpy", "routing": name}) for name in routings}
    cases |= {planner_name(name): Case(loaded, NO_METHOD, with_planner(name)) for name in planners}
    for case in cases.values():
        checked_planner(**case.options)
    for name in methods:
        check_method(name)
        cases[name] = Case(loaded, name, {**with_planner(judge), "time_limit": time_limit})
    rows = [{"name": name, "method": case.method, **_timed(name, case)} for name, case in cases.items()]
    # The exact planner's proof holds for every run without contraflow.
    plain = [row for row in rows if row["method"] == NO_METHOD and row["error"] is None]
    for row in plain:
        row["lower_bound"] = max(other["lower_bound"] for other in plain)
        row["gap"] = round((row["evacuation_time"] - row["lower_bound"]) / max(row["lower_bound"], 1), 6)
    return Study("compare", loaded.title, tuple(rows), loaded.step_seconds, tuple(assumptions(loaded)), line)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or callable(given) else list(given)


def _timed(name: str, case: Case) -> dict[str, Any]:
    with stage(name):
        if case.options["planner"] in _BUILT_IN and case.method in (NO_METHOD, *_DEFAULT_METHODS):
            # Loading compiled code is not part of the run time.
            run_case(Case(load("paper-example"), case.method, case.options))
        start = time.perf_counter()
        return run_case(case) | {"seconds": round(time.perf_counter() - start, 3)}
