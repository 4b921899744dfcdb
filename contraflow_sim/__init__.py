"""Simulate evacuations and decide which roads to reverse.

The names in `__all__` are the public API. They load on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from contraflow_sim.version import __version__ as __version__

if TYPE_CHECKING:
    from contraflow_sim.commands.check_planner import check_planner as check_planner
    from contraflow_sim.commands.compare import compare as compare
    from contraflow_sim.commands.export import export as export
    from contraflow_sim.commands.import_network import import_network as import_network
    from contraflow_sim.commands.inspect import inspect as inspect
    from contraflow_sim.commands.new import new as new
    from contraflow_sim.commands.plan import plan as plan
    from contraflow_sim.commands.simulate import simulate as simulate
    from contraflow_sim.commands.sweep import keyholes as keyholes
    from contraflow_sim.commands.sweep import sweep as sweep
    from contraflow_sim.commands.validate import validate as validate
    from contraflow_sim.engine.driven.service import Bus as Bus
    from contraflow_sim.engine.driven.service import Pickup as Pickup
    from contraflow_sim.engine.driven.vehicles import Vehicle as Vehicle
    from contraflow_sim.engine.engine import Engine as Engine
    from contraflow_sim.engine.ideal.routing import Guided as Guided
    from contraflow_sim.engine.ideal.routing import get_routing as get_routing
    from contraflow_sim.engine.traffic import Routing as Routing
    from contraflow_sim.engine.traffic import Traffic as Traffic
    from contraflow_sim.loading import load as load
    from contraflow_sim.method import Method as Method
    from contraflow_sim.method import Report as Report
    from contraflow_sim.method import get_method as get_method
    from contraflow_sim.model.errors import ContraflowError as ContraflowError
    from contraflow_sim.model.errors import InputError as InputError
    from contraflow_sim.model.errors import InputWarning as InputWarning
    from contraflow_sim.model.errors import LimitError as LimitError
    from contraflow_sim.model.errors import MethodError as MethodError
    from contraflow_sim.model.errors import PlanError as PlanError
    from contraflow_sim.model.errors import PlannerError as PlannerError
    from contraflow_sim.model.errors import ScheduleError as ScheduleError
    from contraflow_sim.model.errors import StrandedError as StrandedError
    from contraflow_sim.model.network import Network as Network
    from contraflow_sim.model.plan import Plan as Plan
    from contraflow_sim.model.result import Result as Result
    from contraflow_sim.model.scenario import Scenario as Scenario
    from contraflow_sim.model.schedule import Schedule as Schedule
    from contraflow_sim.outcomes.evacuation import Evacuation as Evacuation
    from contraflow_sim.outcomes.inspection import Inspection as Inspection
    from contraflow_sim.outcomes.solution import Solution as Solution
    from contraflow_sim.outcomes.study import Study as Study
    from contraflow_sim.outcomes.validation import Validation as Validation
    from contraflow_sim.planner import Planner as Planner
    from contraflow_sim.planner import get_planner as get_planner
    from contraflow_sim.programs import run_program as run_program
    from contraflow_sim.programs import workspace as workspace
    from contraflow_sim.progress import checkpoint as checkpoint
    from contraflow_sim.storage.folder import load_plan as load_plan
    from contraflow_sim.storage.folder import save as save
    from contraflow_sim.storage.results import load_results as load_results
    from contraflow_sim.tables.reading import read_counts as read_counts
    from contraflow_sim.workbench.server import serve as serve

_HOMES = {
    "commands.check_planner": "check_planner",
    "commands.compare": "compare",
    "engine.driven.service": "Bus Pickup",
    "engine.driven.vehicles": "Vehicle",
    "engine.engine": "Engine",
    "commands.export": "export",
    "commands.import_network": "import_network",
    "commands.inspect": "inspect",
    "outcomes.inspection": "Inspection",
    "commands.new": "new",
    "commands.plan": "plan",
    "outcomes.evacuation": "Evacuation",
    "commands.simulate": "simulate",
    "outcomes.solution": "Solution",
    "outcomes.study": "Study",
    "commands.sweep": "keyholes sweep",
    "commands.validate": "validate",
    "outcomes.validation": "Validation",
    "engine.ideal.routing": "Guided get_routing",
    "engine.traffic": "Routing Traffic",
    "method": "Method Report get_method",
    "model.errors": "ContraflowError InputError InputWarning LimitError MethodError "
    "PlanError PlannerError ScheduleError StrandedError",
    "model.network": "Network",
    "model.plan": "Plan",
    "model.result": "Result",
    "model.scenario": "Scenario",
    "model.schedule": "Schedule",
    "planner": "Planner get_planner",
    "programs": "run_program workspace",
    "progress": "checkpoint",
    "loading": "load",
    "storage.folder": "load_plan save",
    "storage.results": "load_results",
    "tables.reading": "read_counts",
    "workbench.server": "serve",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
