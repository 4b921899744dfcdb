"""The cases of `compare`: who takes part, which planner judges the plans, and how long each takes."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from contraflow_sim.engine.ideal.routing import ROUTINGS, ZONED
from contraflow_sim.evaluation.choosing import affordable, registered
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.run import gap
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.loading import load
from contraflow_sim.method import METHODS, Method
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.options import CompareOptions, JudgeOptions, part_of
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import STREET, SUMO
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.planner import PLANNERS, Planner, planner_options
from contraflow_sim.plugins import name_of
from contraflow_sim.progress import stage
from contraflow_sim.report.summaries.study import StudyResults
from contraflow_sim.studies.cases import (
    NO_METHOD,
    Case,
    Row,
    as_list,
    gathered_notices,
    hazard_figures,
    options_for,
    require_takers,
    run_case,
    unused_label,
    without_notices,
)
from contraflow_sim.tables.amounts import seconds_option

_DEFAULT_METHODS = ("greedy", "bottleneck-relief", "certified")
_BUILT_IN_PLANNERS = ("simpy", "ccrp", "optimal")
_PLANNER_OPTIONS = ("command", "timeout", "micro")
_GIVEN_PLAN = "given"

NamedPlans = Sequence[tuple[str, Plan]]


@dataclass(frozen=True)
class _Entrants:
    planners: list[str | Planner]
    routings: list[str]
    methods: list[str | Method]
    plans: NamedPlans

    @property
    def is_empty(self) -> bool:
        return not (self.planners or self.routings or self.methods or self.plans)


def run_comparison(
    scenario: Scenario, options: CompareOptions, of_methods: Mapping[str, Any], plans: NamedPlans
) -> StudyResults:
    """`of_methods` are the options that go to whichever methods take them."""
    with collecting() as warnings:
        cases = _cases(scenario, options, dict(of_methods), plans)
    rows: list[Row] = []
    for name, case in cases:
        label = unused_label(name, (row["name"] for row in rows))
        method = _GIVEN_PLAN if isinstance(case.method, Plan) else name_of(case.method)
        row = {"name": label, "method": method, **_timed(label, case)}
        if scenario.hazards:
            row |= hazard_figures(row)
        rows.append(row)
    _share_best_bound(rows)
    notices = gathered_notices([scenario], rows, warnings)
    return StudyResults("compare", scenario, [scenario], [without_notices(row) for row in rows], notices)


def _cases(
    scenario: Scenario, options: CompareOptions, of_methods: dict[str, Any], plans: NamedPlans
) -> list[tuple[str, Case]]:
    asked = _Entrants(
        planners=as_list(options.get("planner", ())),
        routings=as_list(options.get("routing", ())),
        methods=as_list(options.get("method", ())),
        plans=plans,
    )
    stored = _stored_planner(scenario, asked)
    if not (asked.methods or asked.plans):
        require_way_out(scenario)
    time_limit = options.get("time_limit")
    usual = stored or affordable("optimal", all_choices(scenario), seconds_option("time_limit", time_limit))
    objective = {"objective": of_methods.pop("objective", options.get("objective"))}
    judge = _judge(scenario, asked, stored, usual, options) | objective
    entrants = _with_defaults(scenario, asked, stored, usual)
    require_takers(entrants.methods, of_methods)

    runs = _runs_without_a_plan(entrants, stored, options)
    for name in _PLANNER_OPTIONS:
        if options.get(name) and name not in judge and not any(name in own for _, own in runs):
            warn(Notice.of(OptionKind.OPTION_UNUSED, option=name))
    for _, own in runs:
        Evaluator.of(own["planner"], part_of(own, JudgeOptions))  # refuses a wrong planner before any case has run

    cases = [(name, Case(scenario, NO_METHOD, own | objective)) for name, own in runs]
    for method in entrants.methods:
        searching = {**judge, "time_limit": time_limit, "option": options_for(method, of_methods)}
        cases.append((name_of(method), Case(scenario, method, judge if method == NO_METHOD else searching)))
    return cases + [(name, Case(scenario, plan, judge)) for name, plan in plans]


def _stored_planner(scenario: Scenario, asked: _Entrants) -> str:
    """The planner that scenario.toml names. Blank if it names none, or one that cannot run its hazard."""
    stored = registered(PLANNERS, scenario.settings.planner)
    if not stored or not scenario.hazards or "hazards" in getattr(PLANNERS.find(stored), "supports", ()):
        return stored
    if not asked.planners:
        warn(Notice.of(OptionKind.PLANNER_LEFT_OUT, planner=stored))
    return ""


def _judge(scenario: Scenario, asked: _Entrants, stored: str, usual: str, options: CompareOptions) -> dict[str, Any]:
    """The planner that judges all methods and plans, with its options and any routing that changes the question."""
    judge = _with_options(asked.planners[0] if asked.planners else usual, options)
    is_zoned = asked.routings == [ZONED]
    may_be_simpy = not asked.planners or asked.planners[0] == "simpy"
    honours_trips = asked.routings == ["shortest"] and len(scenario.trips) and may_be_simpy
    if is_zoned or honours_trips:
        judge["routing"] = asked.routings[0]
        if not asked.planners and not (stored and is_zoned):
            judge["planner"] = "simpy"
    return judge


def _with_defaults(scenario: Scenario, asked: _Entrants, stored: str, usual: str) -> _Entrants:
    if stored and not asked.planners:
        # The first row is then the figure that `simulate` gives.
        entrants = replace(asked, planners=[stored])
        if asked.is_empty:
            own_method = registered(METHODS, scenario.settings.method) or "certified"
            return replace(entrants, methods=list(dict.fromkeys([own_method, "greedy"])))
        return entrants
    if not asked.is_empty:
        return asked

    entrants = replace(asked, methods=list(_DEFAULT_METHODS))
    if len(scenario.trips) or scenario.announcement:
        return replace(entrants, planners=["simpy"] if missing_for_streets(scenario) else ["simpy", "street"])
    return replace(entrants, planners=["ccrp", "optimal"] if usual == "optimal" else ["ccrp"], routings=list(ROUTINGS))


def _runs_without_a_plan(entrants: _Entrants, stored: str, options: CompareOptions) -> list[tuple[str, dict[str, Any]]]:
    """The name and the options of each."""
    by_planner = [(name_of(planner), _with_options(planner, options)) for planner in entrants.planners]
    by_routing = []
    for routing in entrants.routings:
        planner = stored if routing == ZONED and stored in (STREET, SUMO) else "simpy"
        by_routing.append((f"{planner}, {routing}", {**_with_options(planner, options), "routing": routing}))
    return by_planner + by_routing if stored else by_routing + by_planner


def _with_options(planner: str | Planner, options: CompareOptions) -> dict[str, Any]:
    taken = {name: options.get(name) for name in _PLANNER_OPTIONS if name in planner_options(planner)}
    return {"planner": planner, **taken, "seed": options.get("seed")}


def _timed(name: str, case: Case) -> Row:
    with stage(name):
        if case.options["planner"] in _BUILT_IN_PLANNERS and case.method in (NO_METHOD, *_DEFAULT_METHODS):
            # Loading compiled code is not part of the run time.
            run_case(Case(load("paper-example"), case.method, case.options))
        start = time.perf_counter()
        row = run_case(case)
        return row | {"seconds": round(time.perf_counter() - start, 3)}


def _share_best_bound(rows: list[Row]) -> None:
    """The exact planner's proof holds for every run without contraflow. One that loses anyone has no time to bound."""
    plain = [row for row in rows if row["method"] == NO_METHOD and row["lower_bound"] is not None]
    for row in plain:
        row["lower_bound"] = max(other["lower_bound"] for other in plain)
        row["gap"] = gap(row["evacuation_time"], row["lower_bound"], row["model"])
