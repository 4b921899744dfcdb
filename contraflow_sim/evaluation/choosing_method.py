"""Settle a search from the options of `plan`: its method with its keywords, its evaluator and its budget."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from contraflow_sim.evaluation.choosing import affordable, choose_evaluator, registered
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.flows.reach import cut_off, stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.method import COMMON_OPTIONS, METHODS, FoundMethod, find_method
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.objective import CAUGHT
from contraflow_sim.model.options import PlanOptions, declared, part_of
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.tables.amounts import (
    amount_option,
    parse_as,
    parse_pairs,
    parse_share,
    seconds_option,
    whole_option,
)


@dataclass(frozen=True)
class SortedOptions:
    """The options of `plan`: all of ours as `given`, those that a method may get as `shared`, and the method's own."""

    given: PlanOptions
    shared: dict[str, Any]
    of_method: dict[str, Any]

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "SortedOptions":
        of_method = method_options(options, PlanOptions)
        shared = {name: options.get(name) for name in (*COMMON_OPTIONS, "doc", "tolerance")}
        # One of ours may also come as --option NAME=VALUE.
        for name in COMMON_OPTIONS:
            if name in of_method:
                value = of_method.pop(name)
                shared[name] = parse_as(None, value, name) if isinstance(value, str) else value
        shared = {name: _checked(name, value) for name, value in shared.items() if value is not None}
        return cls(part_of(options, PlanOptions), shared, of_method)


@dataclass(frozen=True)
class SearchSetup:
    """`keywords` go to the method. `flags` are the options that ask for the same search again."""

    method: FoundMethod
    keywords: dict[str, Any]
    evaluator: Evaluator
    budget: Budget
    time_limit: float | None
    flags: dict[str, Any]


def method_options(options: Mapping[str, Any], ours: type) -> dict[str, Any]:
    """What a command passes on to methods: the keywords that are not `ours`, and the pairs in `option`."""
    foreign = {name: value for name, value in options.items() if name not in declared(ours)}
    return foreign | parse_pairs(options.get("option"), "option")


def set_up_search(scenario: Scenario, options: SortedOptions) -> SearchSetup:
    """Raises StrandedError if no plan at all can get everyone out."""
    method, usual, notices = _choose_method(scenario, options)
    clashing = [name for name, value in options.given.items() if value and name not in ("method", "planner", "option")]
    method.refuse_clashes(clashing)
    budget = Budget.of(options.shared)
    budget.check(scenario)
    # A mistyped option is reported before any fault of the network.
    method.checked_options(options.shared | options.of_method)
    _require_some_plan(scenario)

    flags = {"method": None if notices else method.name, **options.given, **options.shared, "option": options.of_method}
    evaluator = _choose_evaluator(scenario, usual, flags, options.given.get("time_limit"))
    evaluator = replace(evaluator, notices=(*notices, *evaluator.notices))

    shared: dict[str, Any] = options.shared | {"objective": evaluator.objective.name}
    if evaluator.objective == CAUGHT and not method.traits.saves:
        shared["objective"] = _usual_objective(scenario, method)
    time_limit = shared.get("time_limit", method.traits.time_limit)
    if time_limit:
        shared["time_limit"] = time_limit
    keywords = method.checked_options(shared | options.of_method)
    return SearchSetup(method, keywords, evaluator, budget, time_limit, flags)


def _checked(name: str, value: Any) -> Any:
    if name == "objective":
        return value
    if name in ("doc", "tolerance"):
        return parse_share(value, name)
    if name == "time_limit":
        return seconds_option(name, value)
    if name == "max_km":
        return amount_option(name, value)
    return whole_option(name, value)


def _require_some_plan(scenario: Scenario) -> None:
    if scenario.hazards:
        return
    left = never_out(all_choices(scenario).both_ways)
    if left.any():
        raise stranded_error(scenario, left, "No reversal gives them an open road to a destination with room.")


def _choose_method(scenario: Scenario, options: SortedOptions) -> tuple[FoundMethod, FoundMethod, list[Notice]]:
    """The method to run, the one whose planner and objective are usual, and why the first is not the scenario's."""
    named = options.given.get("method")
    if named is not None:
        method = find_method(named)
        return method, method, []

    usual = find_method(registered(METHODS, scenario.settings.method) or "certified")
    names = {*options.shared, *options.of_method}
    has_planner = bool(scenario.settings.planner)
    is_cut_off = cut_off(scenario.network).any()
    foreign = [name for name in sorted(names - set(COMMON_OPTIONS)) if not usual.takes(name)]
    # Without a planner of the scenario's own, a tolerance has always been for `certified` under the best routes.
    if "tolerance" in names and usual.name == "roads" and not has_planner:
        foreign.append("tolerance")
    unkept = [name for name in ("max_roads", "max_posts") if name in names and not usual.takes(name)]

    if is_cut_off and not usual.traits.rescues:
        return _instead(scenario, usual, "certified", None)
    if foreign:
        name = "greedy" if has_planner and foreign == ["doc"] else "certified"
        return _instead(scenario, usual, name, foreign[0])
    if unkept and not is_cut_off and names <= {*COMMON_OPTIONS, "tolerance"}:
        notice = Notice.of(OptionKind.BUDGET_NEEDS_ROADS, usual=usual.name, option=unkept[0])
        return find_method("roads"), usual, [notice]
    return usual, usual, []


def _instead(
    scenario: Scenario, usual: FoundMethod, name: str, option: str | None
) -> tuple[FoundMethod, FoundMethod, list[Notice]]:
    """Another method, which an `option` needs, or else those who have no way out without a plan."""
    method = find_method(name)
    if name == usual.name:
        return method, method, []
    values: dict[str, Any] = {"method": name, "usual": usual.name, "option": option}
    if not scenario.settings.planner:
        values |= {"planner": method.traits.planner, "objective": method.traits.objective}
    return method, method, [Notice.of(OptionKind.OTHER_METHOD, **values)]


def _choose_evaluator(
    scenario: Scenario, method: FoundMethod, options: Mapping[str, Any], time_limit: float | None
) -> Evaluator:
    wanted = method.traits.planner
    planner = wanted
    if not (options.get("planner") or scenario.settings.planner):
        planner = affordable(wanted, all_choices(scenario), time_limit)
    evaluator = choose_evaluator(scenario, options, planner, _usual_objective(scenario, method))
    if planner == wanted:
        return evaluator
    notice = Notice.of(OptionKind.PLANNER_CANNOT_RUN, planner=planner, usual=wanted)
    return replace(evaluator, notices=(notice, *evaluator.notices))


def _usual_objective(scenario: Scenario, method: FoundMethod) -> str:
    settings = scenario.settings
    if settings.objective not in ("", CAUGHT.name) and settings.method in ("", method.name):
        return settings.objective
    return method.traits.objective
