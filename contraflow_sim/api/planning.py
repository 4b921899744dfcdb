"""`plan`: choose the edges to reverse, then check the choice by re-simulating."""

from collections.abc import Sequence
from importlib import import_module
from typing import Unpack

from contraflow_sim.api.curve import curve, doing_nothing, measured_stones
from contraflow_sim.api.patience import Patience
from contraflow_sim.api.ranking import corridors_by_flow, rankings
from contraflow_sim.api.runs import command_line, evacuate, guided_time, run_before, seconds_option, whole_option
from contraflow_sim.checking import CheckedPlanner, apply_plan, checked_planner
from contraflow_sim.engine.traffic import Routing
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.choices import Choices, all_choices
from contraflow_sim.flows.expansion import memory_limit, memory_needed
from contraflow_sim.flows.reach import stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.formats.folder import PathLike, load
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.conditions import Conditions
from contraflow_sim.model.errors import InputError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import plan_reversing
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import parse_share
from contraflow_sim.outcome import Evacuation, Solution
from contraflow_sim.outcome.limit import explain
from contraflow_sim.planner import Planner
from contraflow_sim.progress import stage
from contraflow_sim.reconfigure.inbound import keeping_access
from contraflow_sim.reconfigure.task import Task

METHODS = ("certified", "greedy", "bottleneck-relief", "integer-program", "annealing")
# These find their own way to a plan, so they can also rescue those who have no road out as it is.
_EXACT_METHODS = ("certified", "integer-program")
_QUICK_METHODS = ("greedy", "bottleneck-relief")
_TIME_LIMITS = {"integer-program": 60}
# A rough speed of the exact planner, in edges times steps, to choose it only if the time limit allows.
_EXACT_WORK_PER_SECOND = 1_000_000


def plan(
    scenario: Scenario | PathLike,
    *,
    method: str = "certified",
    planner: str | Planner | None = None,
    routing: str | Routing | None = None,
    spillback: bool = False,
    command: str | Sequence[str] | None = None,
    timeout: float | None = None,
    doc: str | float | None = None,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    tolerance: str | float | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    rank: int | None = None,
    **conditions: Unpack[Conditions],
) -> Solution:
    """Find a contraflow plan. Raises StrandedError if the method finds none that gets everyone out.

    The planner is `simpy`, except that `certified` and `integer-program` take `optimal` where it is
    affordable. `doc` is Greedy's Degree of Contraflow (default 0.3). `time_limit`, in seconds, and Ctrl-C
    end the search with the best plan so far. The runs without and with that plan are never cut short.
    """
    check_method(method, doc, tolerance)
    options = {"routing": routing, "spillback": spillback, "command": command, "timeout": timeout}
    counts = {"max_reversals": max_reversals, "max_corridors": max_corridors, "seed": seed, "rank": rank}
    search = {"doc": doc, "tolerance": tolerance, "time_limit": seconds_option("time_limit", time_limit)}
    search |= {name: whole_option(name, count) for name, count in counts.items()}
    line = command_line(
        "plan",
        {"scenario": scenario},
        {"method": method, "planner": planner, **options, **search, **conditions},
    )
    doc_share = 0.3 if doc is None else parse_share(doc, "doc")
    tolerated = 0.0 if tolerance is None else parse_share(tolerance, "tolerance")
    loaded = load(scenario, **conditions)
    every_choice = all_choices(loaded)
    if (left := never_out(every_choice.both_ways)).any():
        raise stranded_error(loaded, left, "No reversal gives them an open road to a destination with room.")
    if planner is None:
        is_free = method in _EXACT_METHODS and not any(options.values())
        planner = default_planner(every_choice, time_limit) if is_free else "simpy"
    checked = checked_planner(planner, **options)
    before = _baseline(loaded, checked, method, line)
    choices = keeping_access(every_choice)
    if len(choices) < len(every_choice) and (left := never_out(choices.both_ways)).any():
        raise stranded_error(
            loaded, left, "Each way in that was tried for the access rule takes a road that they need."
        )
    task = Task(
        choices=choices,
        planner=checked,
        before=before.result if before else None,
        exact_planner=checked.is_exact(loaded),
        doc=doc_share,
        max_reversals=max_reversals,
        max_corridors=max_corridors,
        tolerance=tolerated,
        seed=seed or 0,
    )
    patience = Patience(time_limit or _TIME_LIMITS.get(method), heeds_ctrl_c=method not in _QUICK_METHODS)
    patience.latest(lambda: [_search(method, task)], task.best)
    if before is None and (left := never_out(choices.configured(task.best))).any():
        raise stranded_error(loaded, left, _no_rescue(task, patience.cut_short))
    reversals, after = patience.finish(lambda: _checked_plan(task, checked, before, line))
    points = patience.latest(lambda: measured_stones(task), doing_nothing(task))
    if method in _EXACT_METHODS:
        as_fast = [
            point for point in points if point.time <= after.evacuation_time and point.reversals < len(reversals)
        ]
        if as_fast:
            task.best = min(as_fast, key=lambda point: (point.time, point.reversals)).chosen
            reversals, after = patience.finish(lambda: _checked_plan(task, checked, before, line))
    guided = patience.latest(lambda: [guided_time(after, checked)], None)
    corridors = corridors_by_flow(loaded, reversals, after)
    corridors = patience.latest(lambda: rankings(corridors, loaded, reversals, after, checked, rank), corridors)
    # What a method proves holds only for the choices that it had.
    had_all = len(choices) == len(every_choice)
    least = max(every_choice.bound.time, task.lower_bound * had_all)
    return Solution(
        scenario=loaded,
        plan=reversals,
        planner=checked.name,
        before=before,
        after=after,
        problems=(),
        method=method,
        lower_bound=least,
        cut_short=patience.cut_short,
        _lower_bound_in_budget=max(least, task.lower_bound_in_budget * had_all),
        _routing=checked.routing,
        _stranded=None,
        _guided_time=guided,
        _corridors=corridors,
        _stress=(),
        _limit=explain(loaded, every_choice.both_ways, every_choice.bound),
        _curve=curve(points, (len(reversals), len(corridors), after.evacuation_time)),
        _command=line,
    )


def check_method(method: str, doc: object = None, tolerance: object = None) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose one of {', '.join(METHODS)}.")
    if doc is not None and method not in ("greedy", "annealing", "certified"):
        raise InputError(f"doc: the method {method!r} has no Degree of Contraflow. Use max_reversals instead.")
    if tolerance is not None and method != "certified":
        raise InputError(f"tolerance: the method {method!r} cannot honour it. Use 'certified'.")


def default_planner(choices: Choices, time_limit: float | None) -> str:
    """The exact planner where memory and the time limit allow it, else the engine."""
    network = choices.scenario.network
    horizon = 2 * choices.bound.time if never_out(network).any() else lower_bound(network).time
    in_time = time_limit is None or network.edge_count * horizon < _EXACT_WORK_PER_SECOND * max(time_limit, 5)
    # The optimum may lie somewhat above its bound.
    return "optimal" if in_time and memory_needed(network, horizon) < memory_limit() * 0.8 else "simpy"


def _baseline(scenario: Scenario, planner: CheckedPlanner, method: str, line: str) -> Evacuation | None:
    if method in _EXACT_METHODS:
        return run_before(scenario, planner, line)
    try:
        with stage("Without contraflow"):
            return evacuate(scenario, planner, line)
    except StrandedError as error:
        cause = f"{error.cause} The method {method!r} starts from a complete evacuation; try 'certified'."
        raise StrandedError(cause, error.stranded, error.evacuated, error.last_arrival) from None


def _search(method: str, task: Task) -> Flags:
    name = method.replace("-", "_")
    with stage("Searching"):
        getattr(import_module(f"contraflow_sim.reconfigure.{name}"), name)(task)
    return task.best


def _no_rescue(task: Task, cut_short: str | None) -> str:
    limits = {
        cut_short: cut_short is not None,
        "the budget": task.max_reversals is not None or task.max_corridors is not None,
        "the access rule": bool(task.choices.scenario.settings.access),
    }
    if stopped_by := " or ".join(str(name) for name, applies in limits.items() if applies):
        return f"The search found no plan that frees them, but one may exist without {stopped_by}."
    return "The search found no plan that frees everyone, though roads usable both ways at once would."


def _checked_plan(task: Task, planner: CheckedPlanner, before: Evacuation | None, line: str) -> tuple[Plan, Evacuation]:
    scenario = task.choices.scenario
    reversals = plan_reversing(scenario, task.choices.edge[task.best])
    if before and not len(reversals):
        return reversals, before
    with stage("Checking the plan"):
        return reversals, evacuate(apply_plan(scenario, reversals), planner, line)
