"""`compare`: planners, routings and methods side by side on one scenario."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from contraflow_sim.checking import checked_planner
from contraflow_sim.commands.evacuation import gap_summary
from contraflow_sim.commands.plan import affordable
from contraflow_sim.commands.question import as_plan, command_line, load_with, method_options, registered
from contraflow_sim.commands.study import (
    NO_METHOD,
    Case,
    Row,
    Study,
    as_list,
    hazard_figures,
    options_for,
    require_takers,
    run_case,
    understood,
    unused_label,
)
from contraflow_sim.engine.ideal.routing import ROUTINGS, ZONED
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.loading import load
from contraflow_sim.method import METHODS
from contraflow_sim.model.errors import InputWarning
from contraflow_sim.model.options import CompareOptions, JudgeOptions, flag_of, part_of, with_keywords
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import STREET, SUMO
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.planner import PLANNERS, Planner, planner_options
from contraflow_sim.plugins import name_of
from contraflow_sim.progress import stage
from contraflow_sim.tables.amounts import seconds_option
from contraflow_sim.tables.files import PathLike

_DEFAULT_METHODS = ("greedy", "bottleneck-relief", "certified")
_GIVEN_PLAN = "given"
_BUILT_IN = ("simpy", "ccrp", "optimal")


@with_keywords(CompareOptions)
def compare(scenario: Scenario | PathLike, **options: Unpack[CompareOptions]) -> Study:
    """Run each of the given planners, routings, methods and plans; by default, the quick built-in ones.

    All methods and plans are judged by one planner: the first that is given, or else the one that `plan` would use.
    A keyword that is not one of ours goes to the methods that take it.
    """
    given = part_of(options, CompareOptions)
    planners, routings, methods, plans = (
        as_list(given.get(key, ())) for key in ("planner", "routing", "method", "plan")
    )
    own = method_options(options, CompareOptions)
    line = command_line("compare", {"scenario": scenario}, {**given, "option": own})
    loaded, time_limit = load_with(scenario, given), given.get("time_limit")
    shared = {name: given.get(name) for name in ("command", "timeout", "micro", "seed")}
    own_judge, is_open = registered(PLANNERS, loaded.settings.planner), not (planners or routings or methods or plans)
    if loaded.hazards and own_judge and "hazards" not in getattr(PLANNERS.find(own_judge), "supports", ()):
        if not planners:
            message = f"The scenario's planner {own_judge!r} is left out, as it cannot tell who is caught by a hazard."
            warnings.warn(message, InputWarning, stacklevel=2)
        own_judge = ""
    if not (methods or plans):
        require_way_out(loaded)
    usual = own_judge or affordable("optimal", all_choices(loaded), seconds_option("time_limit", time_limit))
    judge = _with_options(planners[0] if planners else usual, shared)
    if routings == [ZONED] or (routings == ["shortest"] and len(loaded.trips) and planners[:1] in ([], ["simpy"])):
        judge |= {"routing": routings[0]} | (
            {} if planners or (own_judge and routings == [ZONED]) else {"planner": "simpy"}
        )
    if own_judge and not planners:
        # The first row is then the figure that `simulate` gives.
        planners = [own_judge]
        methods += list(dict.fromkeys([registered(METHODS, loaded.settings.method) or "certified", "greedy"])) * is_open
    elif is_open and (len(loaded.trips) or loaded.announcement):
        planners, methods = ["simpy", *["street"] * (not missing_for_streets(loaded))], list(_DEFAULT_METHODS)
    elif is_open:
        planners, routings, methods = ["ccrp", *[usual] * (usual == "optimal")], list(ROUTINGS), list(_DEFAULT_METHODS)
    aim = {"objective": own.pop("objective", given.get("objective"))}
    judge |= aim
    require_takers(methods, own)
    routers = {name: own_judge if name == ZONED and own_judge in (STREET, SUMO) else "simpy" for name in routings}
    cases = [
        (f"{one}, {name}", Case(loaded, NO_METHOD, {**_with_options(one, shared), "routing": name}))
        for name, one in routers.items()
    ]
    by_planner = [(name_of(name), Case(loaded, NO_METHOD, _with_options(name, shared))) for name in planners]
    cases = by_planner + cases if own_judge else cases + by_planner
    for name in ("command", "timeout", "micro"):
        if shared[name] and not any(name in used for used in (judge, *(case.options for _, case in cases))):
            warnings.warn(f"{flag_of(name)} has no effect, as no planner here takes it.", InputWarning, stacklevel=2)
    for _, case in cases:
        checked_planner(case.options["planner"], part_of(case.options, JudgeOptions))
    cases = [(name, replace(case, options={**case.options, **aim})) for name, case in cases]
    for entrant in methods:
        searching = {**judge, "time_limit": time_limit, "option": options_for(entrant, own)}
        cases.append((name_of(entrant), Case(loaded, entrant, judge if entrant == NO_METHOD else searching)))
    cases += [("plan" if isinstance(one, Plan) else str(one), Case(loaded, as_plan(one), judge)) for one in plans]
    said = understood(case for _, case in cases)
    return Study("compare", loaded, _rows(cases), loaded.step_seconds, line, _understood=said)


def _with_options(planner: str | Planner, options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "planner": planner,
        **{name: options[name] for name in options if name in (*planner_options(planner), "seed")},
    }


def _rows(cases: list[tuple[str, Case]]) -> tuple[Row, ...]:
    rows: list[Row] = []
    for name, case in cases:
        label = unused_label(name, (row["name"] for row in rows))
        method = _GIVEN_PLAN if isinstance(case.method, Plan) else name_of(case.method)
        rows.append({"name": label, "method": method, **_timed(label, case)})
        rows[-1] |= hazard_figures(rows[-1]) if case.scenario.hazards else {}
    # The exact planner's proof holds for every run without contraflow. One that loses anyone has no time to bound.
    plain = [row for row in rows if row["method"] == NO_METHOD and row["lower_bound"] is not None]
    for row in plain:
        row["lower_bound"] = max(other["lower_bound"] for other in plain)
        row["gap"] = gap_summary(row["evacuation_time"], row["lower_bound"], row["model"])["gap"]
    return tuple(rows)


def _timed(name: str, case: Case) -> dict[str, Any]:
    with stage(name):
        if case.options["planner"] in _BUILT_IN and case.method in (NO_METHOD, *_DEFAULT_METHODS):
            # Loading compiled code is not part of the run time.
            run_case(Case(load("paper-example"), case.method, case.options))
        start = time.perf_counter()
        return run_case(case) | {"seconds": round(time.perf_counter() - start, 3)}
