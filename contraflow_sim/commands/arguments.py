"""What all commands do with their arguments: load the scenario and the plan, and write the call down again."""

import os
from collections.abc import Mapping

from contraflow_sim.loading import load
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import Conditions, flag_of, part_of
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.shell import join_words
from contraflow_sim.storage.folder import load_plan
from contraflow_sim.tables.files import PathLike


def load_with(scenario: Scenario | PathLike, options: Mapping[str, object]) -> Scenario:
    """Load a scenario with the what-ifs and hazards among a command's options."""
    return load(scenario, **part_of(options, Conditions))


def as_plan(plan: object) -> Plan:
    if isinstance(plan, Plan):
        return plan
    if isinstance(plan, str | os.PathLike):
        return load_plan(plan)
    raise InputError("plan: give a file or a Plan, such as Plan.from_edges([('B', 'A')]).")


def command_line(verb: str, arguments: Mapping[str, object], options: Mapping[str, object]) -> str:
    """The command that repeats a call. An argument that was an object in memory appears by its name."""
    words = ["contraflow", verb]
    words += [_word(name, value) for name, value in arguments.items()]
    for name, value in options.items():
        words += _option_words(name, value)
    return join_words(words)


def _option_words(name: str, value: object) -> list[str]:
    flag = flag_of(name)
    if value is None or value is False:
        return []
    if value is True:
        return [flag]
    if name == "option" and isinstance(value, Mapping):
        values = [f"{key}={_word(key, item)}" for key, item in value.items()]
    elif not isinstance(value, list | tuple):
        values = [_word(name, value)]
    elif name == "command":
        values = [join_words(map(str, value))]
    else:
        values = [_word(name, item) for item in value]
    return [word for text in values for word in (flag, text)]


def _word(name: str, value: object) -> str:
    return str(value) if isinstance(value, str | int | float | os.PathLike) else name.upper()
