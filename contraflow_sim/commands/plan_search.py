"""Let a method search, believe nothing that it says, and measure what its plan is worth."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from contraflow_sim.checking import apply_plan
from contraflow_sim.commands.caught import fewest_with_any_plan
from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.commands.plan_checks import Judge, corridors_by_flow, gains, rankings, unmeasured_gain
from contraflow_sim.commands.question import Question
from contraflow_sim.commands.simulate import (
    Opinion,
    StartOpinion,
    evacuate,
    guided_time,
    no_opinion,
    second_opinion,
    with_order_times,
)
from contraflow_sim.commands.solution import Point, Solution, controls_of
from contraflow_sim.commands.validate import timed_orders
from contraflow_sim.flows.choices import Choices
from contraflow_sim.flows.exposure import Fewest
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.reach import stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.flows.static_model import least_score
from contraflow_sim.method import FoundMethod, Report
from contraflow_sim.model.errors import MethodError, StrandedError
from contraflow_sim.model.objective import CAUGHT, LAST, Objective
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, STREET, SUMO
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.model.streets import with_informed
from contraflow_sim.progress import Deadline, effort, in_background, in_parallel, stage
from contraflow_sim.report.findings import explain
from contraflow_sim.roads.completion import completed
from contraflow_sim.roads.corridors import chains
from contraflow_sim.roads.field_order import Budget
from contraflow_sim.tables.amounts import (
    parse_objective,
)

_ROUTES_AFTER_SEARCH = (
    "The search compared plans under informed drivers, and its remarks are about them. "
    "The times are those with routes, which were then chosen for each plan."
)
_EFFORT = 60_000_000


class Search:
    """One call of `plan`, with everything looked up. `options` are the method's."""

    def __init__(
        self,
        question: Question,
        choices: Choices,
        method: FoundMethod,
        options: dict[str, Any],
        budget: Budget,
        detail: Detail,
    ) -> None:
        self.question, self.choices, self.method, self.options, self.budget = question, choices, method, options, budget
        self.scenario, self.planner, self.detail = question.scenario, question.planner, detail
        # With a hazard, plans are measured by the caught whatever they aim at.
        self.objective = CAUGHT if self.scenario.hazards else question.objective
        self._saves = question.objective == CAUGHT and method.traits.saves

    def solve(self, time_limit: float | None, rank: int | None, *, one_judge: bool) -> Solution:
        began, seed = time.monotonic(), self.question.seed
        deadline = Deadline(time_limit, heeds_ctrl_c=self.method.reports and not self.method.traits.quick)
        judge = Judge(self.planner, self.objective, self.scenario, self._before())
        # Checking the plan takes about as long as the run without it did.
        deadline.set_aside(time.monotonic() - began)
        # Not sooner: two runs of the engine hold each other up, while a search leaves the interpreter free.
        with second_opinion(self.scenario, self.planner, seed, wanted=not one_judge) as start:
            return self._solution(judge, deadline, rank, start, seed or 0)

    def _solution(self, judge: Judge, deadline: Deadline, rank: int | None, start: StartOpinion, seed: int) -> Solution:
        report = Report()
        with stage("Searching"):
            deadline.attempt(lambda: self.method.run(*self._for_trials(judge), self.options, report))
        plan = deadline.finish(lambda: self._whole_order(report._best))
        check, opinion = self._start_runs(plan, judge.before, deadline, start)
        with in_background(check, allowed=judge.thread_safe) as checked:
            with stage("Drafting smaller plans"):
                deadline.attempt(report._catch_up if not self.scenario.hazards else lambda: None)
            drafts = [] if self.scenario.hazards else report._smaller
            smaller, menu = (self._points(plans, judge, deadline) for plans in (drafts, report._menu))
            with stage("Checking the plan"):
                after = deadline.finish(checked)
        answer = self._point(plan, after)
        if as_good := [point for point in smaller if point.score <= answer.score and len(point.plan) < len(plan)]:
            plan = self._whole_order(min(as_good, key=lambda point: (point.score, len(point.plan))).plan)
            check, opinion = self._start_runs(plan, judge.before, deadline, start)
            after = deadline.finish(check)
        before, fewest, fastest = judge.before, list[Fewest](), None
        if self.scenario.hazards and before:
            before, after = deadline.finish(partial(timed_orders, before, after, self.planner, self.detail))
            fewest = deadline.finish(lambda: fewest_with_any_plan(self.choices, after._encounters))
            if self.detail != Detail.TOWN:
                fastest = deadline.latest(lambda: [self._beside(report._fastest, plan, before, after)], None)
        known = unmeasured_gain(self.scenario, after)
        gain = deadline.latest(lambda: gains(known, before, after, self.planner, self.objective, seed), known)
        guided = deadline.latest(lambda: [guided_time(after, self.planner)], None)
        busiest = corridors_by_flow(self.scenario, plan, after)
        corridors = deadline.latest(lambda: rankings(busiest, self.scenario, plan, after, judge, rank), busiest)
        second = deadline.latest(lambda: [opinion()], None)
        nothing = [self._point(Plan.from_edges(), judge.before)] if judge.before else []
        least, aimed = (self._bounds(report, aim) for aim in (LAST, LAST if self.scenario.hazards else self.objective))
        return Solution(
            scenario=self.scenario,
            plan=plan,
            planner=self.planner.name,
            model=self.planner.model,
            before=before,
            after=after,
            problems=(),
            method=self.method.name,
            lower_bound=least[0],
            cut_short=deadline.cut_short,
            _least_score=aimed[0],
            _least_in_budget=(least[1], aimed[1]) if self.budget and not self.scenario.hazards else None,
            _stranded=None,
            _guided_time=guided,
            _corridors=corridors,
            _stress=(),
            _opinion=second,
            _remarks=(*map(str, report._notes), *self._remarks(), *[_ROUTES_AFTER_SEARCH] * self._chooses_routes_on_streets()),
            _limit=explain(self.scenario, self.choices.both_ways, self.choices.bound, any_plan=True),
            _curve=_curve(
                [*nothing, *smaller, *(point for point in menu if len(point.plan))], self._point(plan, after)
            ),
            _menu=tuple(menu),
            _question=self.question,
            _gain=gain,
            _fewest=tuple(fewest),
            _fastest=fastest,
        )

    def _beside(
        self, fastest: Plan | None, plan: Plan, before: Evacuation, after: Evacuation
    ) -> tuple[Point, Evacuation] | None:
        if fastest is None:
            return None
        fastest = self._whole_order(fastest)
        if set(fastest) == set(plan) and controls_of(fastest) == controls_of(plan):
            return self._point(plan, after), after
        if fastest.is_empty:
            return self._point(fastest, before), before
        with stage("With the fastest plan"):
            run = evacuate(apply_plan(self.scenario, fastest), self.planner, self.question.command)
            return self._point(fastest, run), with_order_times(run, self.planner, Detail.TOWN)

    def _chooses_routes_on_streets(self) -> bool:
        announced = self.scenario.announcement
        is_ours = not announced.routes if announced else self.planner.is_zoned
        return is_ours and self.planner.model in (STREET, SUMO)

    def _for_trials(self, judge: Judge) -> tuple[Scenario, Judge]:
        """Choosing routes takes dozens of runs, so in trials the informed drivers whom they mimic stand in for them.

        A method that does not aim at the caught is not shown the hazard.
        """
        scenario, planner = self.scenario if self._saves else with_hazards(self.scenario), self.planner
        if self._chooses_routes_on_streets():
            scenario, planner = (
                with_informed(replace(scenario, announcement=None), 1.0),
                replace(planner, is_zoned=False),
            )
        if scenario is self.scenario and planner is self.planner:
            return scenario, judge
        aim = (
            self.objective
            if self._saves or not self.scenario.hazards
            else parse_objective(self.options.get("objective"))
        )
        return scenario, Judge(planner, aim, scenario, None)

    def _point(self, plan: Plan, run: Evacuation) -> Point:
        return _point_of(
            self.scenario, plan, self.objective.score(run.scenario.network, run.result), run.result.evacuation_time
        )

    def _points(self, plans: list[Plan], judge: Judge, deadline: Deadline) -> list[Point]:
        resolved = (plan.resolved(self.scenario) for plan in plans)
        fitting = [plan for plan in resolved if not self._excess(plan)]
        if self.planner.model != IDEAL:
            fitting = list(map(self._whole_order, fitting))
        nothing = [self._point(plan, judge.before) for plan in fitting if plan.is_empty and judge.before]
        others = [plan for plan in fitting if not plan.is_empty]
        return nothing + deadline.latest(lambda: _measured(self.scenario, others, judge), list[Point]())

    def _bounds(self, report: Report, objective: Objective) -> tuple[int, int]:
        """The least score of any plan, and of any within the budget."""
        least = max(least_score(self.choices, objective), report._bounds[objective, False])
        return least, max(least, report._bounds[objective, True])

    def _remarks(self) -> list[str]:
        aim = self.question.objective
        if self.scenario.hazards and not self._saves:
            return ["This plan was sought for speed, without regard to the hazard, and is only measured under it."]
        if aim == LAST or self.method.takes("objective"):
            return []
        return [f"The method {self.method.name!r} does not aim at the objective {aim.name}; it is only measured."]

    def _excess(self, plan: Plan) -> str | None:
        position = self.scenario.nodes.position
        staffed = [position[officer.node] for officer in plan.officers if officer.node in position]
        return self.budget.excess(self.scenario, check_plan(self.scenario, plan)[0], staffed)

    def _whole_order(self, plan: Plan) -> Plan:
        """The plan with its posts and signs. Nobody typed it, so nobody needs telling what was added."""
        plan = plan.resolved(self.scenario)
        if excess := self._excess(plan):
            is_ours = getattr(self.method.target, "__module__", "").startswith("contraflow_sim.")
            advice = (
                "Only roads can keep to that, and it needs a way out for everyone. Use --max-corridors instead."
                if is_ours
                else "Let the method take that as a keyword, or leave the budget out."
            )
            fault = f"The plan of the method {self.method.name!r} {excess}."
            raise MethodError(" ".join([*self.question.changes, fault, advice]))
        return replace(completed(self.scenario, plan), understood=())

    def _before(self) -> Evacuation | None:
        try:
            with stage("Without contraflow"):
                return evacuate(self.scenario, self.planner, self.question.command)
        except StrandedError as error:
            if self.method.traits.rescues:
                return None
            advice = f"The method {self.method.name!r} starts from a complete evacuation; try 'certified'."
            raise error.with_remark(advice) from None

    def _start_runs(
        self, plan: Plan, before: Evacuation | None, deadline: Deadline, start: StartOpinion
    ) -> tuple[Callable[[], Evacuation], Callable[[], Opinion | None]]:
        """The planner's run with the plan, and the second opinion, which gets under way at once."""
        start = no_opinion if deadline.cut_short else start
        if before and plan.is_empty:
            return lambda: before, start(before.scenario)
        planned = deadline.finish(lambda: self._applied(plan, before, deadline.cut_short))
        return partial(self._checked, planned), start(planned)

    def _applied(self, plan: Plan, before: Evacuation | None, cut_short: str | None) -> Scenario:
        reconfigured = apply_plan(self.scenario, plan)
        if before is None and (left := never_out(reconfigured.network)).any():
            raise stranded_error(self.scenario, left, self._no_rescue(cut_short))
        return self.planner.told(reconfigured)

    def _checked(self, planned: Scenario) -> Evacuation:
        try:
            with stage("Checking the plan"):
                return evacuate(planned, self.planner, self.question.command)
        except StrandedError as error:
            raise error.with_remark(f"That is with the plan of the method {self.method.name!r}.") from None

    def _no_rescue(self, cut_short: str | None) -> str:
        limits = {cut_short: cut_short, "the budget": self.budget, "the access rule": self.scenario.settings.access}
        if stopped_by := " or ".join(str(name) for name, applies in limits.items() if applies):
            return f"The search found no plan that frees them, but one may exist without {stopped_by}."
        return "The search found no plan that frees everyone, though roads usable both ways at once would."


def _point_of(scenario: Scenario, plan: Plan, score: int, time: int) -> Point:
    return Point(plan, tuple(map(tuple, chains(scenario.edges, check_plan(scenario, plan)[0]))), score, time)


def _measured(scenario: Scenario, plans: list[Plan], judge: Judge) -> Iterator[list[Point]]:
    """The points so far, after each plan has been run."""

    def run(plan: Plan) -> list[Point]:
        try:
            return [_point_of(scenario, plan, *judge.scores(apply_plan(scenario, plan)))]
        except StrandedError:
            return []

    points, last_effort = list[Point](), effort() + _EFFORT
    # The smallest plans first: they are the ones that get built, and the quickest to run.
    with closing(in_parallel(run, sorted(plans, key=len), allowed=judge.thread_safe)) as runs:
        for number in range(1, len(plans) + 1):
            if effort() > last_effort:
                return
            with stage(f"Measuring smaller plan {number} of {len(plans)}"):
                points = points + next(runs)
            yield points


def _curve(points: list[Point], final: Point) -> tuple[Point, ...]:
    """The smaller plans whose reversals buy time, and then the plan itself."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (len(point.plan), point.score)):
        if len(point.plan) < len(final.plan) and (not kept or point.score < kept[-1].score):
            kept.append(point)
    return (*kept, final)
