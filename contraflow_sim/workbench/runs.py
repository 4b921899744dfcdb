"""Evaluate proposals as the commands do, and show each figure as soon as there is one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from contraflow_sim.commands.arguments import command_line
from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator, evaluator_of_plans
from contraflow_sim.evaluation.evaluate import Sections, evaluate, with_sections
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.ranges.many_runs import Wanted
from contraflow_sim.evaluation.run import Run
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.evacuation import Evacuation
from contraflow_sim.outcomes.failure import Failure
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.outcomes.solution import outcome_of
from contraflow_sim.outcomes.validation import Validation
from contraflow_sim.report.view import Summary

_LATEST_ORDERS = Sections(order_times=Detail.ZONES)
_THE_REST = Sections(fewest_caught=True, fewest_buses=True, robustness=True)


class Runs:
    """For one scenario. It keeps the runs without a plan, against which each proposal is shown."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._as_it_is = Baseline(scenario, choose_evaluator(scenario, {}))
        # As in `validate`, a plan may be measured by another objective than the scenario as it is.
        evaluator = evaluator_of_plans(scenario, {})
        is_alike = evaluator.objective == self._as_it_is.evaluator.objective
        self._for_plans = self._as_it_is if is_alike else Baseline(scenario, evaluator)

    def outcomes(self, plan: Plan, glimpse: Callable[[Summary], None]) -> Iterator[Outcome]:
        """Ever more complete. `glimpse` gets the leading figures sooner, before the engine has confirmed them."""
        seen: dict[str, object] = {"step_seconds": self.scenario.step_seconds}

        def preview(suffix: str, run: Run) -> None:
            seen.update(_leading_figures(run, suffix))
            glimpse(dict(seen))

        baseline = self._as_it_is if plan.is_empty else self._for_plans
        verb = "simulate" if plan.is_empty else "validate"
        command = command_line(verb, {"scenario": self.scenario}, {"planner": baseline.evaluator.name})
        if plan.is_empty:
            try:
                evaluation = evaluate(baseline, None, preview=partial(preview, ""))
            except StrandedError as error:
                yield Failure(self.scenario, error, baseline.evaluator.name, None, command)
                return
        else:
            if baseline.has_run and baseline.runs:
                seen.update(_leading_figures(baseline.runs.worst, "_before"))
            with baseline.running_meanwhile(partial(preview, "_before")):
                evaluation = evaluate(baseline, Proposal.typed(baseline, plan), preview=partial(preview, ""))
        for step in self._steps(evaluation, baseline):
            yield outcome_of(step, command)

    def with_ranges(self, outcome: Outcome, so_far: Callable[[Outcome], None]) -> Outcome | None:
        """The outcome with as many drawn runs as the commands make unasked, or None if they make none."""
        if not isinstance(outcome, Evacuation | Validation):
            return None
        evaluation = outcome._evaluation
        if evaluation.run_after is None or not Wanted(None).count_for(evaluation.run_after):
            return None
        wanted = Wanted(None, watcher=lambda spread: so_far(outcome_of(replace(evaluation, spread=spread), "")))
        baseline = self._for_plans if evaluation.proposal else self._as_it_is
        return outcome_of(with_sections(evaluation, baseline, Sections(runs=wanted)), outcome._command)

    def _steps(self, evaluation: Evaluation, baseline: Baseline) -> Iterator[Evaluation]:
        yield evaluation
        if evaluation.fault:
            return
        if self.scenario.hazards:
            evaluation = with_sections(evaluation, baseline, _LATEST_ORDERS)
            yield evaluation
        if self.scenario.hazards or evaluation.proposal or self.scenario._inbound.riders:
            yield with_sections(evaluation, baseline, _THE_REST)


def _leading_figures(run: Run, suffix: str) -> dict[str, object]:
    figures: dict[str, object] = {f"clearance{suffix}": run.clearance}
    if run.scenario.hazards:
        figures[f"caught{suffix}"] = run.caught
    return figures
