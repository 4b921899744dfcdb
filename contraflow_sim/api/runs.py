"""Steps that several commands share."""

import math
import os
import shlex
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from contraflow_sim.checking import CheckedPlanner
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.flows.routes import fast_routes
from contraflow_sim.formats.folder import PathLike, load_plan
from contraflow_sim.model.errors import InputError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcome import Evacuation
from contraflow_sim.outcome.limit import explain
from contraflow_sim.progress import stage


def evacuate(scenario: Scenario, planner: CheckedPlanner, command: str) -> Evacuation:
    require_way_out(scenario)
    # First, because it refuses at once what would take too many steps.
    bound = lower_bound(scenario.network)
    result = planner.confirmed(scenario)
    least = result.evacuation_time if planner.is_exact(scenario) else bound.time
    limit = explain(scenario, scenario.network, bound)
    return Evacuation(scenario, planner.name, result, least, planner.routing, limit, command)


def run_before(scenario: Scenario, planner: CheckedPlanner, command: str) -> Evacuation | None:
    """The run without contraflow, or None if it strands anyone."""
    try:
        with stage("Without contraflow"):
            return evacuate(scenario, planner, command)
    except StrandedError:
        return None


def guided_time(after: Evacuation, planner: CheckedPlanner) -> int | None:
    """The time under the default routing, to put beside one that takes the best possible routing."""
    if not planner.is_exact(after.scenario):
        return None
    with stage("With guided routing"):
        return fast_routes(after.scenario.network).time


def as_plan(plan: Plan | PathLike) -> Plan:
    if not isinstance(plan, Plan | str | os.PathLike):
        raise InputError("plan: give a file or a Plan, such as Plan.from_edges([('B', 'A')]).")
    return plan if isinstance(plan, Plan) else load_plan(plan)


def whole_option(name: str, value: int | None) -> int | None:
    if value is not None and (not isinstance(value, Integral) or value < 0):
        raise InputError(f"{name}: {value!r} is not allowed. Give 0 or a larger whole number.")
    return value


def seconds_option(name: str, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{name}: {value!r} is not allowed. Give a positive number of seconds.")
    return value


def command_line(verb: str, arguments: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    """The command that repeats a call. An argument that was an object in memory appears by its name."""

    def word(name: str, value: Any) -> str:
        return str(value) if isinstance(value, str | int | float | os.PathLike) else name.upper()

    words = ["contraflow", verb, *(word(name, value) for name, value in arguments.items())]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif name == "command" and isinstance(value, list | tuple):
            words += [flag, shlex.join(map(str, value))]
        elif value is not None and value is not False:
            for item in value if isinstance(value, list | tuple) else [value]:
                words += [flag, word(name, item)]
    return shlex.join(words)
