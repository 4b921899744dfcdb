"""The Planner protocol, and look-up by name."""

import inspect
from collections.abc import Collection
from contextlib import suppress
from typing import Any, Protocol

from contraflow_sim.model.errors import InputError, PlannerError
from contraflow_sim.model.result import IDEAL, OTHER, STREET, SUMO, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.plugins import Registry, name_of

PLANNERS = Registry("planner", "contraflow_sim.planners", PlannerError)


class Planner(Protocol):
    """Anything callable that turns a scenario into a result; a plain function will do.

    It raises StrandedError if it cannot get everyone out. It is only given scenarios with
    `departures`, `closures`, `surprises`, `trips`, `routes` or `hazards` if it lists those words in `supports`.
    With `exact = True` it claims the least possible time, which is checked before it is reported.
    """

    def __call__(self, scenario: Scenario, /) -> Result: ...


def get_planner(planner: str | Planner, **options: object) -> Planner:
    """The planner with a registered name or at `module:object`. A class is created with `options`."""
    found, name = PLANNERS.find(planner), name_of(planner)
    for option in options:
        if option not in planner_options(found):
            raise InputError(f"The planner {name!r} has no option {option!r}. Leave it out{_owners(option)}.")
    created: Planner = PLANNERS.create(name, found, options) if inspect.isclass(found) else found
    return created


def planner_options(planner: Any) -> set[str]:
    found = PLANNERS.find(planner)
    return set(inspect.signature(found).parameters) if inspect.isclass(found) else set()


def _owners(option: str) -> str:
    """The advice to use one of the planners that have this option, if any has."""
    owners = []
    for name in PLANNERS.names():
        with suppress(InputError):  # someone's broken plug-in is not this user's problem
            if option in planner_options(name):
                owners.append(repr(name))
    if not owners:
        return ""
    return f", or use {' or '.join(owners)}"


def model_of(planner: Planner) -> str:
    model = getattr(planner, "model", IDEAL)
    # A planner written before models had names may use that attribute for something else.
    return model if isinstance(model, str) and model in (STREET, SUMO, OTHER) else IDEAL


def obeys_times(planner: Planner) -> bool:
    """Whether the plans that it runs are given the times of a real operation."""
    return model_of(planner) in (STREET, SUMO) and "closures" in supported_by(planner)


def supported_by(planner: Planner) -> Collection[str]:
    return getattr(planner, "supports", ())


def is_exact(planner: Planner, scenario: Scenario) -> bool:
    """Whether the planner claims the least time. Nobody can who must be surprised, and a hazard may leave none."""
    is_plain = not (scenario.closures.surprise.any() or scenario.hazards)
    return getattr(planner, "exact", False) is True and model_of(planner) == IDEAL and is_plain


def require_support(planner: Planner, name: str, scenario: Scenario) -> None:
    if scenario.hazards and "hazards" not in supported_by(planner):
        raise InputError(
            f"The planner {name!r} cannot tell who is caught by a hazard. Use --planner street, simpy, ccrp or "
            "optimal, or run it with --hazard none."
        )
    has_junctions = model_of(planner) != IDEAL
    if has_junctions and scenario._operation.has_typed_controls and "shifts" not in supported_by(planner):
        raise InputError(
            f"The planner {name!r} cannot give an officer, a ban or a divert a start or an end. "
            "Leave those times blank, or use --planner street."
        )
    needed = {
        "departures": len(scenario.departures) > 0,
        "closures": len(scenario.closures) > 0,
        "surprises": bool(scenario.closures.surprise.any()),
        "trips": len(scenario.trips) > 0,
        "routes": scenario.announcement is not None,
        "diverts": has_junctions and bool(scenario._operation.diversions),
    }
    missing = [feature for feature, used in needed.items() if used and feature not in supported_by(planner)]
    if told := [feature for feature in missing if feature in ("trips", "routes")]:
        raise InputError(
            f"The planner {name!r} cannot honour the {' or '.join(told)} of this run. Use --planner street or sumo, "
            f"or simpy with --routing {'zoned' if 'routes' in told else 'shortest'}."
        )
    if missing:
        raise InputError(
            f"The planner {name!r} does not say that it honours {' or '.join(missing)}, which this run has "
            "(a set-up delay or a plan's times count as closures). "
            "Use a built-in planner, or list them in its `supports`."
        )
