"""`plan`: choose the edges to reverse, then check the choice by re-simulating."""

from collections.abc import Mapping, Sequence
from typing import Any

from contraflow_sim.api.runs import command_line
from contraflow_sim.api.search import Search
from contraflow_sim.checking import checked_planner
from contraflow_sim.engine.traffic import Routing
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.budget import Budget
from contraflow_sim.flows.choices import Choices, all_choices
from contraflow_sim.flows.expansion import memory_limit, memory_needed
from contraflow_sim.flows.reach import cut_off, stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.method import COMMON_OPTIONS, METHODS, FoundMethod, Method, find_method
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.outcome import Solution
from contraflow_sim.planner import Planner
from contraflow_sim.storage.amounts import (
    amount_option,
    parse_as,
    parse_objective,
    parse_pairs,
    parse_share,
    seconds_option,
    whole_option,
)
from contraflow_sim.storage.conditions import split_conditions
from contraflow_sim.storage.folder import PathLike, load
from contraflow_sim.storage.scenario import Scenario

# A rough speed of the exact planner, in edges times steps, to choose it only if the time limit allows.
_EXACT_WORK_PER_SECOND = 1_000_000


def plan(
    scenario: Scenario | PathLike,
    *,
    method: str | Method | None = None,
    planner: str | Planner | None = None,
    routing: str | Routing | None = None,
    spillback: bool = False,
    command: str | Sequence[str] | None = None,
    timeout: float | None = None,
    micro: bool = False,
    objective: str | float | None = None,
    doc: str | float | None = None,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    max_km: float | None = None,
    max_roads: int | None = None,
    max_posts: int | None = None,
    tolerance: str | float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    rank: int | None = None,
    one_judge: bool = False,
    option: Mapping[str, Any] | Sequence[str] | None = None,
    **keywords: Any,
) -> Solution:
    """Find a contraflow plan. Raises StrandedError if the method finds none that gets everyone out.

    The method is the scenario's own default, or else `certified`. Each method has its usual planner and
    objective. `time_limit`, in seconds, and Ctrl-C end the search with the best plan so far.
    Other keywords are conditions such as `demand`, or the method's own options, which `option` takes too.
    """
    conditions, own = split_conditions(keywords)
    own |= parse_pairs(option, "option")
    planning = {"routing": routing, "spillback": spillback, "command": command, "timeout": timeout, "micro": micro}
    sizes = {"max_reversals": max_reversals, "max_corridors": max_corridors, "max_km": max_km}
    sizes |= {"max_roads": max_roads, "max_posts": max_posts}
    search = {"doc": doc, "tolerance": tolerance}
    search |= _common(own, objective=objective, time_limit=time_limit, **sizes, seed=seed)
    loaded = load(scenario, **conditions)
    found = _method_for(loaded, method, _search_options(search) | own)
    flags = {
        "method": method or found.name,
        "planner": planner,
        **planning,
        **search,
        "rank": whole_option("rank", rank),
    }
    line = command_line("plan", {"scenario": scenario}, {**flags, "one_judge": one_judge, "option": own, **conditions})
    ours = planning | {"rank": rank, **conditions}
    found.refuse_clashes(name for name, value in ours.items() if value not in (None, False))
    aim = parse_objective(search["objective"] or _usual_objective(loaded, found))
    common: dict[str, Any] = search | {
        "time_limit": search["time_limit"] or found.traits.time_limit,
        "objective": aim.name,
    }
    options, budget = found.checked_options(_search_options(common) | own), Budget.of(common)
    budget.check(loaded)
    choices = all_choices(loaded)
    if (left := never_out(choices.both_ways)).any():
        raise stranded_error(loaded, left, "No reversal gives them an open road to a destination with room.")
    if planner is None:
        usual = affordable(found.traits.planner, choices, time_limit)
        is_for_simpy = any(value for value in planning.values() if (value, usual) != ("zoned", "street"))
        planner = "simpy" if is_for_simpy else usual
    checked = checked_planner(planner, **planning, seed=common["seed"], objective=aim)
    work = Search(loaded, choices, found, options, checked, budget, aim, line)
    return work.solve(common["time_limit"], rank, common["seed"], one_judge=one_judge)


def _method_for(scenario: Scenario, method: str | Method | None, options: Mapping[str, Any]) -> FoundMethod:
    """The scenario's default gives way to `certified` where the options are only that one's."""
    if method is not None:
        return find_method(method)
    name = scenario.settings.method or "certified"
    if name not in METHODS.names():
        # A scenario may come from anyone, so it cannot name a module to run.
        raise InputError(f"scenario.toml: there is no method {name!r}. Choose one of {', '.join(METHODS.names())}.")
    usual = find_method(name)
    fits = all(usual.takes(option) or option in COMMON_OPTIONS for option in options)
    return usual if fits and (usual.traits.rescues or not cut_off(scenario.network).any()) else find_method("certified")


def _usual_objective(scenario: Scenario, method: FoundMethod) -> str:
    settings = scenario.settings
    is_meant = settings.objective and settings.method in ("", method.name)
    return settings.objective if is_meant else method.traits.objective


def _common(own: dict[str, Any], **given: Any) -> dict[str, Any]:
    """The checked options that every method may get. They are taken out of `own`, if they were given there."""
    for name in given.keys() & own.keys():
        value = own.pop(name)
        given[name] = parse_as(None, value, name) if isinstance(value, str) else value
    checks: dict[str, Any] = {
        "time_limit": seconds_option,
        "max_km": amount_option,
        "objective": lambda _, value: value,
    }
    return {name: checks.get(name, whole_option)(name, value) for name, value in given.items()}


def _search_options(search: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in search.items() if value is not None}
    return given | {name: parse_share(given[name], name) for name in ("doc", "tolerance") if name in given}


def affordable(planner: str, choices: Choices, time_limit: float | None) -> str:
    """The planner, or the engine where there are no streets to model or the exact one cannot be used or afforded."""
    if planner == "street" and missing_for_streets(choices.scenario):
        return "simpy"
    if planner != "optimal":
        return planner
    if len(choices.scenario.trips) or choices.scenario.announcement:
        return "simpy"
    network = choices.scenario.network
    horizon = 2 * choices.bound.time if never_out(network).any() else lower_bound(network).time
    in_time = time_limit is None or network.edge_count * horizon < _EXACT_WORK_PER_SECOND * max(time_limit, 5)
    # The optimum may lie somewhat above its bound.
    return "optimal" if in_time and memory_needed(network, horizon) < memory_limit() * 0.8 else "simpy"
