"""`validate`: check a plan and re-simulate it."""

from collections.abc import Sequence
from typing import Unpack

from contraflow_sim.api.ranking import rank_corridors
from contraflow_sim.api.runs import as_plan, command_line, evacuate, run_before, whole_option
from contraflow_sim.api.stress import stress_test
from contraflow_sim.checking import apply_plan, checked_planner
from contraflow_sim.engine.traffic import Routing
from contraflow_sim.formats.folder import PathLike, load
from contraflow_sim.model.conditions import Conditions
from contraflow_sim.model.errors import PlanError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcome import Validation
from contraflow_sim.planner import Planner
from contraflow_sim.progress import stage


def validate(
    scenario: Scenario | PathLike,
    plan: Plan | PathLike,
    *,
    planner: str | Planner = "simpy",
    routing: str | Routing | None = None,
    spillback: bool = False,
    command: str | Sequence[str] | None = None,
    timeout: float | None = None,
    stress: bool = False,
    rank: int | None = None,
    **conditions: Unpack[Conditions],
) -> Validation:
    """Run a scenario without and with a plan. An invalid plan is no error: see `valid` and `problems`.

    `stress` adds runs under worse conditions. `rank` is how many corridors are left out in turn to
    measure their worth; by default, as many as is quick.
    """
    options = {"routing": routing, "spillback": spillback, "command": command, "timeout": timeout}
    line = command_line(
        "validate",
        {"scenario": scenario, "plan": plan},
        {"planner": planner, **options, "stress": stress, "rank": whole_option("rank", rank), **conditions},
    )
    checked, loaded, reversals = (
        checked_planner(planner, **options),
        load(scenario, **conditions),
        as_plan(plan),
    )
    before = run_before(loaded, checked, line)
    after, stranded, problems = None, None, tuple[str, ...]()
    try:
        with stage("With the plan"):
            after = evacuate(apply_plan(loaded, reversals), checked, line)
    except PlanError as error:
        problems = error.problems
    except StrandedError as error:
        blame = "It cuts people off" if before else "Even without it, not everyone gets out"
        stranded, problems = error, (f"{blame}: {error}",)
    return Validation(
        scenario=loaded,
        plan=reversals,
        planner=checked.name,
        before=before,
        after=after,
        problems=problems,
        _routing=checked.routing,
        _stranded=stranded,
        _corridors=rank_corridors(loaded, reversals, after, checked, rank) if after else (),
        _stress=stress_test(loaded, reversals, after, checked) if after and stress else (),
        _command=line,
    )
