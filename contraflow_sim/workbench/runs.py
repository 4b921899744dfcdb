"""Run proposals through the commands' own steps, and show each figure as soon as there is one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.commands.outcome import Failure, Outcome
from contraflow_sim.commands.question import Question, ask
from contraflow_sim.commands.simulate import evacuate, with_order_times
from contraflow_sim.commands.validate import checked_plan, deepened
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.progress import in_parallel, stage
from contraflow_sim.report.view import Summary
from contraflow_sim.report.zones import clearance


class Runs:
    """For one scenario. It keeps the run without a plan, against which each proposal is shown."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._before: Evacuation | Failure | None = None

    def outcomes(self, plan: Plan, glimpse: Callable[[Summary], None]) -> Iterator[Outcome]:
        """Ever more complete. `glimpse` gets the leading figures sooner, before the engine has confirmed them."""
        if plan.is_empty:
            yield from self._without_a_plan(glimpse)
            return
        question = self._question("validate", self.scenario.settings.objective or None)
        seen = _leading(self.scenario, self._before.result, "_before") if isinstance(self._before, Evacuation) else {}

        def see(suffix: str, result: Result) -> None:
            seen.update(_leading(self.scenario, result, suffix))
            glimpse(dict(seen))

        jobs: list[Callable[[], Any]] = [
            partial(checked_plan, _watched(question, partial(see, "")), plan, None),
            partial(self._run_before, partial(see, "_before")),
        ]
        first, before = in_parallel(lambda job: job(), jobs, allowed=question.planner.thread_safe and not self._before)
        known = before if isinstance(before, Evacuation) else None
        # Who is to blame for the stranded depends on the run without the plan.
        yield (first := replace(first, before=known) if first.valid else checked_plan(question, plan, known))
        for validation in deepened(replace(first, _question=question), Detail.ZONES, rank=0, one_judge=True):
            self._before = validation.before or before
            yield validation

    def _without_a_plan(self, glimpse: Callable[[Summary], None]) -> Iterator[Outcome]:
        yield (run := self._run_before(lambda result: glimpse(_leading(self.scenario, result))))
        if isinstance(run, Evacuation) and run._encounters:
            self._before = run = with_order_times(run, self._question("simulate").planner)
            yield run
            yield replace(run, _encounters=tuple(one.with_bound() for one in run._encounters))

    def _run_before(self, on_result: Callable[[Result], None]) -> Evacuation | Failure:
        if self._before is None:
            question = self._question("simulate")
            try:
                with stage("Without a plan"):
                    run = evacuate(self.scenario, _watched(question, on_result).planner, question.command)
                self._before = replace(run, _objective=question.objective)
            except StrandedError as error:
                self._before = Failure(self.scenario, error, question.planner.name, None, question.command)
        return self._before

    def _question(self, verb: str, usual_objective: str | None = None) -> Question:
        return ask(verb, {"scenario": self.scenario}, self.scenario, {}, usual_objective=usual_objective)


def _watched(question: Question, on_result: Callable[[Result], None]) -> Question:
    """Of several hazards, no one run gives the leading figures."""
    if len(question.scenario.hazards) > 1:
        return question
    return replace(question, planner=replace(question.planner, on_result=on_result))


def _leading(scenario: Scenario, result: Result, suffix: str = "") -> dict[str, object]:
    trace, caught = result.trace, result.caught.total if result.caught else 0
    times = None if trace is None else clearance(trace.arrival_step, trace.arrival_count, caught)
    counts = {f"caught{suffix}": caught} if scenario.hazards else {}
    return {"step_seconds": scenario.step_seconds, f"clearance{suffix}": times, **counts}
