"""Simulate evacuations and decide which roads to reverse.

The names in `__all__` are the public API. They load on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    pass

_HOMES = {
    "api": ("inspect", "plan", "simulate", "validate"),
    "conformance": ("check_planner",),
    "engine.simulation": ("Engine",),
    "engine.traffic": ("Routing", "Traffic"),
    "formats.folder": ("load", "load_plan", "save"),
    "formats.results": ("load_results",),
    "model.errors": (
        "ContraflowError",
        "InputError",
        "InputWarning",
        "LimitError",
        "PlanError",
        "PlannerError",
        "ScheduleError",
        "StrandedError",
    ),
    "model.plan": ("Plan",),
    "model.result": ("Result",),
    "model.scenario": ("Scenario",),
    "model.schedule": ("Schedule",),
    "outcome": ("Evacuation", "Inspection", "Solution", "Validation"),
    "planner": ("Planner", "get_planner"),
    "study.compare": ("compare",),
    "study.sweep": ("sweep",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
