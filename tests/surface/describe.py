"""The public surface as plain data. `python -m tests.surface.describe` prints it, to pin a new release."""

import dataclasses
import inspect
import json
import re

import typer.main

import contraflow_sim as cf
from contraflow_sim.cli import app


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a class with a built-in constructor
        return []
    named = [p for p in parameters if not p.name.startswith("_") and p.name != "self"]
    return [["**", "", ""] if p.kind is p.VAR_KEYWORD else [p.name, p.kind.name, _default(p)] for p in named]


def _default(parameter):
    return "required" if parameter.default is parameter.empty else re.sub(" at 0x\\w+", "", repr(parameter.default))


def _members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted(name for name in {*dir(kind), *fields} if not name.startswith("_") and not hasattr(Exception, name))


def signatures():
    found = {}
    made_by_us = (cf.Evacuation, cf.Inspection, cf.Study, cf.Validation, cf.Traffic)
    for name in cf.__all__:
        item = getattr(cf, name)
        if not (inspect.isclass(item) and issubclass(item, made_by_us)):
            found[name] = _parameters(item)
        for member in _members(item) if inspect.isclass(item) else ():
            if inspect.isroutine(routine := getattr(item, member, None)) and callable(routine):
                found[f"{name}.{member}"] = _parameters(routine)
    return found


def names():
    found = list(cf.__all__)
    for name in cf.__all__:
        if inspect.isclass(item := getattr(cf, name)):
            found += [f"{name}.{member}" for member in _members(item)]
            found += [f"{name} is a {base}" for base in cf.__all__ if getattr(cf, base) in item.__mro__[1:]]
    engine = cf.Engine(cf.load("paper-example"))
    found += [f"an engine's {name}" for name in dir(engine) if not name.startswith("_")]
    return found + [f"a network's {name}" for name in _members(type(engine.scenario.network))]


def flags():
    commands = typer.main.get_command(app).commands
    return [f"{name} {flag}" for name, command in commands.items() for p in command.params for flag in p.opts]


def keys_in(path, value):
    if isinstance(value, dict):
        return {found for key, inner in value.items() for found in (f"{path}.{key}", *keys_in(f"{path}.{key}", inner))}
    return {found for item in value for found in keys_in(path, item)} if isinstance(value, list) else set()


def json_keys():
    outcomes = {
        "simulate": cf.simulate("paper-example"),
        "plan": cf.plan("paper-example"),
        "validate": cf.validate("paper-example", cf.Plan.from_edges([("E", "B")]), stress=True),
        "inspect": cf.inspect("paper-example"),
        "compare": cf.compare("paper-example", method="greedy"),
    }
    return sorted(key for verb, outcome in outcomes.items() for key in keys_in(verb, outcome.summary()))


if __name__ == "__main__":
    lists = {"names": names(), "flags": flags(), "json_keys": json_keys()}
    lines = [f"{json.dumps(key)}: {json.dumps(value, indent=0)}" for key, value in lists.items()]
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in signatures().items())
    print("{" + ",\n".join([*lines, f'"signatures": {{\n{rows}\n}}']) + "}")
