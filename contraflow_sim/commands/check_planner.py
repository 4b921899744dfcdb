"""`check_planner`: one call that tells whether a planner can be trusted."""

from collections.abc import Iterable

from contraflow_sim.evaluation.conformance import failures, standard_cases
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.loading import load
from contraflow_sim.model.errors import PlannerError
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.planner import Planner
from contraflow_sim.tables.files import PathLike


def check_planner(planner: str | Planner, scenarios: Iterable[Scenario | PathLike] | None = None) -> None:
    """Check a planner for conservation, capacity, determinism and never beating the exact optimum.

    By default it runs the published examples, edge cases, seeded random networks, and cases with the
    features in the planner's `supports`. Raises PlannerError with every failure.
    """
    evaluator = Evaluator.of(planner)
    cases = standard_cases(evaluator) if scenarios is None else map(load, scenarios)
    found = failures(evaluator, cases)
    if found:
        raise PlannerError("\n- ".join([f"The planner {evaluator.name!r} does not conform.", *found]))
