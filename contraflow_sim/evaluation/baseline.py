"""The scenario without a plan, against which every plan is measured."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.memory import Memory
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.evaluation.running import Preview, run_scenario, suits_streets
from contraflow_sim.model.errors import InputError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.progress import in_background, stage
from contraflow_sim.roads.zoned.guidance import check_routes


class Baseline:
    """A scenario and its evaluator. It is run without a plan when that is first needed, and only once.

    `without_plan` is the scenario of those runs, if that is another. If the scenario has a plan `built_in`, that is
    the scenario before it, and the plan.
    """

    def __init__(
        self,
        scenario: Scenario,
        evaluator: Evaluator,
        without_plan: Scenario | None = None,
        built_in: tuple[Scenario, Plan] | None = None,
    ) -> None:
        self.built_in = built_in
        self.scenario = scenario
        self.evaluator = evaluator
        self.without_plan = with_routes_that_fit(without_plan or scenario)
        self._outcome: RunSet | StrandedError | None = None
        self._wait: Callable[[], RunSet | StrandedError] | None = None

    def outcome(self, preview: Preview | None = None) -> RunSet | StrandedError:
        if self._outcome is None:
            self._outcome = self._wait() if self._wait else self._run(preview)
        return self._outcome

    @property
    def runs(self) -> RunSet | None:
        """None if not everyone gets out."""
        outcome = self.outcome()
        return outcome if isinstance(outcome, RunSet) else None

    @property
    def has_run(self) -> bool:
        return self._outcome is not None

    def keep(self, runs: RunSet) -> None:
        """Take the same runs back with more figures, for the next plan that is measured against them."""
        self._outcome = runs

    @contextmanager
    def running_meanwhile(self, preview: Preview | None = None) -> Iterator[None]:
        """Make the runs on another core during this block, unless they are made or under way."""
        if self._outcome is not None or self._wait is not None:
            yield
            return
        with in_background(partial(self._run, preview), allowed=self.evaluator.thread_safe) as self._wait:
            try:
                yield
            finally:
                self._wait = None

    @cached_property
    def for_trials(self) -> Evaluator:
        """The evaluator for many similar plans. It remembers what it has run."""
        runs = self.runs
        if runs is None:
            return self.evaluator.remembering(Memory(self.scenario))
        return self.evaluator.remembering(Memory(self.scenario, runs.scenario, runs.worst.result))

    @cached_property
    def in_second_model(self) -> "Baseline | None":
        """The same in the street model for an ideal planner, and in the ideal model for any other.

        There is none if the street model cannot take the scenario. There is none with a hazard either, where the
        bound on the caught speaks for the ideal model.
        """
        is_ideal = self.evaluator.model == IDEAL
        if self.scenario.hazards or (is_ideal and not suits_streets(self.scenario)):
            return None
        evaluator = Evaluator.of("street" if is_ideal else "simpy", {"seed": self.evaluator.seed})
        # Both models get the same announced routes.
        return Baseline(self.runs.scenario if self.runs else self.without_plan, evaluator)

    def _run(self, preview: Preview | None) -> RunSet | StrandedError:
        try:
            with stage("Without a plan"):
                return run_scenario(self.without_plan, self.evaluator, preview)
        except StrandedError as error:
            return error


def with_routes_that_fit(scenario: Scenario) -> Scenario:
    """Announced routes that need a plan's reversed roads give way, without the plan, to routes of our choice."""
    if scenario.announcement is None:
        return scenario
    try:
        check_routes(scenario, scenario.announcement.routes)
    except InputError:
        return replace(scenario, announcement=replace(scenario.announcement, routes=(), chosen_in=""))
    return scenario
