"""What a command is asked: the scenario, its judge and its objective. Every command settles them in the same way."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from contraflow_sim.checking import CheckedPlanner, checked_planner
from contraflow_sim.engine.ideal.routing import ZONED
from contraflow_sim.loading import load
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.objective import CAUGHT, Objective
from contraflow_sim.model.options import Conditions, JudgeOptions, declared, flag_of, part_of
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.planner import PLANNERS, Planner
from contraflow_sim.plugins import Registry
from contraflow_sim.shell import join_words
from contraflow_sim.storage.folder import load_plan
from contraflow_sim.tables.amounts import parse_objective, parse_pairs
from contraflow_sim.tables.files import PathLike


@dataclass(frozen=True)
class Question:
    """`command` asks it again. `changes` say where an option made it another than the scenario's own, and why."""

    scenario: Scenario
    planner: CheckedPlanner
    objective: Objective
    seed: int | None
    command: str
    changes: tuple[str, ...]


def load_with(scenario: Scenario | PathLike, options: Mapping[str, object]) -> Scenario:
    return load(scenario, **part_of(options, Conditions))


def method_options(options: Mapping[str, Any], ours: type) -> dict[str, Any]:
    """What a command passes on to methods: the keywords that are not `ours`, and the pairs in `option`."""
    foreign = {name: value for name, value in options.items() if name not in declared(ours)}
    return foreign | parse_pairs(options.get("option"), "option")


def ask(
    verb: str,
    arguments: Mapping[str, object],
    scenario: Scenario,
    options: Mapping[str, object],
    usual_planner: str = "simpy",
    usual_objective: str | None = None,
) -> Question:
    """The user's word goes before the scenario's, and that before the command's usual."""
    given, settings = part_of(options, JudgeOptions), scenario.settings
    planner, changes = judge_for(scenario, given, usual_planner)
    # Only a scenario that names its judge gives its objective to every command.
    own = settings.objective if settings.planner else ""
    objective = parse_objective(given.get("objective", CAUGHT if scenario.hazards else own or usual_objective))
    if objective == CAUGHT and not scenario.hazards:
        raise InputError("objective: caught needs a hazard. Give one with --hazard, or choose another objective.")
    if scenario.announcement and not scenario.announcement.routes and given.get("routing") != ZONED:
        changes += ("Each zone is told a route of our choice, since --ignore needs routes to ignore.",)
    flags = options if verb == "plan" else {"planner": planner, **options}
    judge = checked_planner(planner, given, objective)
    return Question(scenario, judge, objective, given.get("seed"), command_line(verb, arguments, flags), changes)


def judge_for(scenario: Scenario, options: JudgeOptions, usual: str) -> tuple[str | Planner, tuple[str, ...]]:
    if planner := options.get("planner"):
        return planner, ()
    own = registered(PLANNERS, scenario.settings.planner)
    usual, routing = own or usual, options.get("routing")
    # The street model's drivers adapt, and its queues spill back, in any case.
    is_native = usual == "street" and (routing == ZONED or (own and routing == "adaptive"))
    needs = ["--routing"] * bool(routing and not is_native)
    needs += ["--spillback"] * bool(options.get("spillback") and own != "street")
    if needs and usual != "simpy" and not (usual == "sumo" and needs == ["--routing"] and routing == ZONED):
        return "simpy", (f"The judge is simpy in the ideal model, not {usual}, since this {needs[0]} needs it.",)
    return usual, ()


def registered(registry: Registry, name: str) -> str:
    """A name from scenario.toml. A scenario may come from anyone, so it cannot name a module to run."""
    if name and name not in registry.names():
        known = ", ".join(registry.names())
        raise InputError(f"scenario.toml: there is no {registry.noun} {name!r}. Choose one of {known}.")
    return name


def as_plan(plan: object) -> Plan:
    if not isinstance(plan, Plan | str | os.PathLike):
        raise InputError("plan: give a file or a Plan, such as Plan.from_edges([('B', 'A')]).")
    return plan if isinstance(plan, Plan) else load_plan(plan)


def command_line(verb: str, arguments: Mapping[str, object], options: Mapping[str, object]) -> str:
    """The command that repeats a call. An argument that was an object in memory appears by its name."""

    def word(name: str, value: object) -> str:
        return str(value) if isinstance(value, str | int | float | os.PathLike) else name.upper()

    words = ["contraflow", verb, *(word(name, value) for name, value in arguments.items())]
    for name, value in options.items():
        flag = flag_of(name)
        if value is True:
            words.append(flag)
        elif name == "command" and isinstance(value, list | tuple):
            words += [flag, join_words(map(str, value))]
        elif name == "option" and isinstance(value, Mapping):
            words += [part for key, item in value.items() for part in (flag, f"{key}={word(key, item)}")]
        elif value is not None and value is not False:
            for item in value if isinstance(value, list | tuple) else [value]:
                words += [flag, word(name, item)]
    return join_words(words)
