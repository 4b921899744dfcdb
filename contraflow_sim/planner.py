"""The Planner protocol, and look-up by name."""

import inspect
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Protocol

from contraflow_sim.model.errors import ContraflowError, InputError, PlannerError
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario

ENTRY_POINT_GROUP = "contraflow_sim.planners"
FEATURES = frozenset({"departures", "closures", "surprises"})


class Planner(Protocol):
    """Anything callable that turns a scenario into a result; a plain function will do.

    It raises StrandedError if it cannot get everyone out. It is only given scenarios with
    `departures`, `closures` or `surprises` if it lists those words in a `supports` attribute.
    """

    def __call__(self, scenario: Scenario, /) -> Result: ...


def planner_names() -> list[str]:
    return sorted({point.name for point in entry_points(group=ENTRY_POINT_GROUP)})


def get_planner(planner: str | Planner, **options: Any) -> Planner:
    """The planner with a registered name or at `module:object`. A class is created with `options`."""
    found: Any = _load(planner) if isinstance(planner, str) else planner
    name = planner_name(planner)
    accepted = inspect.signature(found).parameters if inspect.isclass(found) else {}
    for option in options:
        if option not in accepted:
            owner = "external" if option in ("command", "timeout") else "simpy"
            raise InputError(f"The planner {name!r} has no option {option!r}. Leave it out, or use {owner!r}.")
    created: Planner = guarded(name, lambda: found(**options)) if inspect.isclass(found) else found
    if not callable(created):
        raise InputError(f"The planner {name!r} cannot be called. Give a function, or a class with __call__.")
    return created


def planner_name(planner: str | Planner) -> str:
    return planner if isinstance(planner, str) else getattr(planner, "__name__", type(planner).__name__)


def guarded(name: str, action: Callable[[], Any]) -> Any:
    """Run someone else's code, and turn its failures into an error that says where they happened."""
    try:
        return action()
    except (ContraflowError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frame = inspect.trace()[-1]
        raise PlannerError(
            f"The planner {name!r} failed at {frame.filename}, line {frame.lineno}: {type(error).__name__}: {error}"
        ) from error


def require_support(planner: Planner, name: str, scenario: Scenario) -> None:
    needed = {
        "departures": len(scenario.departures) > 0,
        "closures": len(scenario.closures) > 0,
        "surprises": bool(scenario.closures.surprise.any()),
    }
    missing = [feature for feature, used in needed.items() if used and feature not in getattr(planner, "supports", ())]
    if missing:
        raise InputError(
            f"The planner {name!r} does not say that it honours {' or '.join(missing)}, which this run has "
            "(a set-up delay counts as a closure). Use a built-in planner, or list them in its `supports`."
        )


def _load(name: str) -> Any:
    point = next(iter(entry_points(group=ENTRY_POINT_GROUP, name=name)), None)
    module, _, attribute = name.partition(":")
    if point is None and not all(part.isidentifier() for part in f"{module}.{attribute}".split(".")):
        raise InputError(f"There is no planner {name!r}. Choose {', '.join(planner_names())}, or module:object.")
    try:
        return (point or EntryPoint(name, name, ENTRY_POINT_GROUP)).load()
    except Exception as error:
        raise InputError(
            f"The planner {name!r} cannot be loaded ({type(error).__name__}: {error}). "
            "Its module must be installed or in the current folder."
        ) from error
