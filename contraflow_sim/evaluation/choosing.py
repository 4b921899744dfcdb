"""Choose the planner and the objective. Options override scenario.toml, which overrides the command's defaults."""

from collections.abc import Mapping
from dataclasses import replace

from contraflow_sim.engine.ideal.routing import ZONED
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.choices import Choices
from contraflow_sim.flows.expansion import memory_limit, memory_needed
from contraflow_sim.flows.routes import never_out
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.options import OptionKind
from contraflow_sim.model.objective import CAUGHT, Objective
from contraflow_sim.model.options import JudgeOptions, part_of
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.planner import PLANNERS, Planner
from contraflow_sim.plugins import Registry
from contraflow_sim.tables.amounts import parse_objective

# A rough speed of the exact planner, in edges times steps, to choose it only if the time limit allows.
_EXACT_WORK_PER_SECOND = 1_000_000
_LEAST_SECONDS_ALLOWED = 5
# The optimum may lie somewhat above its bound, and so need more memory.
_MEMORY_SHARE = 0.8


def choose_evaluator(
    scenario: Scenario,
    options: Mapping[str, object],
    default_planner: str = "simpy",
    default_objective: str | None = None,
) -> Evaluator:
    given = part_of(options, JudgeOptions)
    planner, notices = choose_planner(scenario, given, default_planner)
    objective = _choose_objective(scenario, given, default_objective)
    if scenario.announcement and not scenario.announcement.routes and given.get("routing") != ZONED:
        notices.append(Notice.of(OptionKind.ROUTES_TO_IGNORE))
    return replace(Evaluator.of(planner, given, objective), notices=tuple(notices))


def evaluator_of_plans(scenario: Scenario, options: Mapping[str, object]) -> Evaluator:
    """For a given plan, which is measured by the objective that a search of the scenario would aim at."""
    return choose_evaluator(scenario, options, default_objective=scenario.settings.objective or None)


def choose_planner(scenario: Scenario, options: JudgeOptions, default: str) -> tuple[str | Planner, list[Notice]]:
    """The planner, and a notice if an option needs another than the usual one."""
    if planner := options.get("planner"):
        return planner, []
    stored = registered(PLANNERS, scenario.settings.planner)
    usual = stored or default
    needs_simpy = _option_that_needs_simpy(options, usual, is_stored=bool(stored))
    if needs_simpy is None:
        return usual, []
    return "simpy", [Notice.of(OptionKind.OPTION_NEEDS_SIMPY, usual=usual, option=needs_simpy)]


def _option_that_needs_simpy(options: JudgeOptions, usual: str, *, is_stored: bool) -> str | None:
    if usual == "simpy":
        return None
    routing = options.get("routing")
    # The street model's drivers adapt, and its queues spill back, in any case.
    is_on_streets = is_stored and usual == "street"
    follows_routes = routing == ZONED and usual in ("street", "sumo")
    if routing and not follows_routes and not (is_on_streets and routing == "adaptive"):
        return "routing"
    if options.get("spillback") and not is_on_streets:
        return "spillback"
    return None


def _choose_objective(scenario: Scenario, options: JudgeOptions, default: str | None) -> Objective:
    settings = scenario.settings
    if "objective" in options:
        objective = parse_objective(options["objective"])
    elif scenario.hazards:
        objective = CAUGHT
    elif settings.planner and settings.objective:
        # Only a scenario that names its planner gives its objective to every command.
        objective = parse_objective(settings.objective)
    else:
        objective = parse_objective(default)
    if objective == CAUGHT and not scenario.hazards:
        raise InputError("objective: caught needs a hazard. Give one with --hazard, or choose another objective.")
    return objective


def registered(registry: Registry, name: str) -> str:
    """A name from scenario.toml. A scenario may come from anyone, so it cannot name a module to run."""
    if name and name not in registry.names():
        known = ", ".join(registry.names())
        raise InputError(f"scenario.toml: there is no {registry.noun} {name!r}. Choose one of {known}.")
    return name


def affordable(planner: str, choices: Choices, time_limit: float | None) -> str:
    """The planner, or another where there are no streets to model or the exact one cannot be used or afforded."""
    scenario = choices.scenario
    if planner == "street" and missing_for_streets(scenario):
        return "simpy"
    if planner != "optimal":
        return planner
    if len(scenario.trips) or scenario.announcement:
        if scenario.hazards and not missing_for_streets(scenario):
            return "street"
        return "simpy"
    return "optimal" if _can_afford_exact(choices, time_limit) else "simpy"


def _can_afford_exact(choices: Choices, time_limit: float | None) -> bool:
    network = choices.scenario.network
    horizon = 2 * choices.bound.time if never_out(network).any() else lower_bound(network).time
    if time_limit is not None:
        seconds = network.edge_count * horizon / _EXACT_WORK_PER_SECOND
        if seconds >= max(time_limit, _LEAST_SECONDS_ALLOWED):
            return False
    return memory_needed(network, horizon) < _MEMORY_SHARE * memory_limit()
