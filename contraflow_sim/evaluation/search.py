"""Let a method search, believe nothing that it says, and evaluate its plan like any other."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial

from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.bounds import TimeBounds
from contraflow_sim.evaluation.choosing_method import SearchSetup
from contraflow_sim.evaluation.evaluate import Sections, evaluate, with_sections
from contraflow_sim.evaluation.evaluation import Evaluation, Searched, Trial, controls_of
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.figures import Figures
from contraflow_sim.evaluation.memory import Memory
from contraflow_sim.evaluation.proposal import Proposal, apply_plan
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.evaluation.running import run_scenario, with_order_times
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.reach import stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.method import Report
from contraflow_sim.model.errors import ContraflowError, MethodError, StrandedError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.objective import CAUGHT, LAST
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, STREET, SUMO
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.model.streets import with_informed
from contraflow_sim.progress import Deadline, effort, in_background, in_parallel, stage
from contraflow_sim.tables.amounts import parse_objective

# How much exact flow over time may be spent on measuring smaller plans.
_MOST_EFFORT = 60_000_000


def search(scenario: Scenario, setup: SearchSetup, sections: Sections, kept: Plan | None = None) -> Evaluation:
    """The evaluation of the method's plan. Raises StrandedError if it finds none that gets everyone out.

    The method `roads` adds to the `kept` plan.
    """
    searching = _Search(scenario, setup, sections)
    if kept is not None:
        searching.report._kept = searching.report._best = kept
    return searching.run()


class _Search:
    def __init__(self, scenario: Scenario, setup: SearchSetup, sections: Sections) -> None:
        self.scenario = scenario
        self.setup = setup
        self.sections = sections
        self.method = setup.method
        self.evaluator = setup.evaluator
        self.baseline = Baseline(scenario, setup.evaluator)
        self.report = Report()
        self.deadline = Deadline(setup.time_limit, heeds_ctrl_c=self.method.reports and not self.method.traits.quick)

    def run(self) -> Evaluation:
        self._run_without_a_plan()
        # Not sooner: two runs of the engine hold each other up, while a search leaves the interpreter free.
        with self._second_model_meanwhile():
            with stage("Searching"):
                self.deadline.attempt(self._run_method)
            evaluation, smaller, menu = self._best_plan()
            evaluation = with_sections(evaluation, self.baseline, self.sections, self.deadline)
        fastest = self.deadline.latest(lambda: [self._fastest(evaluation)], None)

        assert evaluation.after is not None
        assert evaluation.bounds is not None
        others = [*smaller, *(trial for trial in menu if len(trial.plan))]
        answer = self._trial(evaluation.plan, evaluation.after)
        if evaluation.before:
            nothing = self._trial(Plan.from_edges(), evaluation.before)
            others.insert(0, nothing)
            menu = [one for one in menu if one.figures.standing <= nothing.figures.standing or one.is_same_as(answer)]
        curve = _curve(others, answer)
        in_budget = None
        if self.setup.budget and not self.scenario.hazards:
            in_budget = self._with_proofs(evaluation.bounds, in_budget=True)
        notices = (*self.report._notes, *self._notices())
        searched = Searched(
            self.method.name,
            notices,
            self.deadline.cut_short,
            curve,
            tuple(menu),
            in_budget,
            fastest,
            self.report._unseen_hazards,
        )
        return replace(evaluation, bounds=self._with_proofs(evaluation.bounds, in_budget=False), searched=searched)

    def _run_without_a_plan(self) -> None:
        began = time.monotonic()
        outcome = self.baseline.outcome()
        if isinstance(outcome, StrandedError) and not self.method.traits.rescues:
            advice = f"The method {self.method.name!r} starts from a complete evacuation; try 'certified'."
            raise outcome.with_remark(advice)
        # Checking the plan takes about as long as the run without it did.
        self.deadline.set_aside(time.monotonic() - began)

    def _second_model_meanwhile(self) -> AbstractContextManager[None]:
        second = self.baseline.in_second_model if self.sections.second_model else None
        return second.running_meanwhile() if second else nullcontext()

    def _run_method(self) -> None:
        scenario, evaluator = self._as_shown_to_method()
        self.method.run(scenario, evaluator, self.setup.keywords, self.report)

    def _as_shown_to_method(self) -> tuple[Scenario, Evaluator]:
        scenario = self.scenario
        evaluator = self.evaluator
        if scenario.hazards and not self._aims_at_the_caught:
            scenario = with_hazards(scenario)
            evaluator = replace(evaluator, objective=parse_objective(self.setup.keywords.get("objective")))
        if self._chooses_routes_on_streets:
            # Choosing routes takes dozens of runs, so in trials the informed drivers whom they mimic stand in for them.
            scenario = with_informed(replace(scenario, announcement=None), 1.0)
            evaluator = replace(evaluator, is_zoned=False)
        if scenario is self.scenario:
            return scenario, self.baseline.for_trials
        return scenario, evaluator.remembering(Memory(scenario))

    @property
    def _aims_at_the_caught(self) -> bool:
        return self.evaluator.objective == CAUGHT and self.method.traits.saves

    @property
    def _chooses_routes_on_streets(self) -> bool:
        announced = self.scenario.announcement
        routes_are_ours = not announced.routes if announced else self.evaluator.is_zoned
        return routes_are_ours and self.evaluator.model in (STREET, SUMO)

    def _best_plan(self) -> tuple[Evaluation, list[Trial], list[Trial]]:
        """The answer's evaluation, the smaller plans, and the menu. A smaller plan that is as good is the answer."""
        proposal = self.deadline.finish(lambda: self._proposal(self.report._best))
        plan = proposal.plan
        with in_background(
            partial(self._evaluated, proposal), allowed=self.evaluator.thread_safe
        ) as wait_for_evaluation:
            smaller = self._trials(self._smaller_plans())
            menu = self._trials(self.report._menu)
            with stage("Checking the plan"):
                evaluation = self.deadline.finish(wait_for_evaluation)

        assert evaluation.after is not None
        standing = self._trial(plan, evaluation.after).figures.standing
        as_good = [trial for trial in smaller if trial.figures.standing <= standing and len(trial.plan) < len(plan)]
        if as_good:
            best = min(as_good, key=lambda trial: (trial.figures.standing, len(trial.plan)))
            evaluation = self.deadline.finish(lambda: self._evaluated(self._proposal(best.plan)))
        return evaluation, smaller, menu

    def _smaller_plans(self) -> list[Plan]:
        """They are drafted for speed, so none is offered against a hazard."""
        if self.scenario.hazards:
            return []
        with stage("Drafting smaller plans"):
            self.deadline.attempt(self.report._catch_up)
        return self.report._smaller

    def _evaluated(self, proposal: Proposal) -> Evaluation:
        evaluation = evaluate(self.baseline, proposal)
        if evaluation.fault:
            raise self._explained(evaluation.fault, proposal.plan)
        return evaluation

    def _explained(self, fault: ContraflowError, plan: Plan) -> ContraflowError:
        if not isinstance(fault, StrandedError):
            return fault
        if self.baseline.runs is None:
            left = never_out(apply_plan(self.scenario, plan).network)
            if left.any():
                return stranded_error(self.scenario, left, self._why_no_rescue())
        return fault.with_remark(f"That is with the plan of the method {self.method.name!r}.")

    def _why_no_rescue(self) -> str:
        limits = []
        if self.deadline.cut_short:
            limits.append(self.deadline.cut_short)
        if self.setup.budget:
            limits.append("the budget")
        if self.scenario.settings.access:
            limits.append("the access rule")
        if limits:
            return f"The search found no plan that frees them, but one may exist without {' or '.join(limits)}."
        return "The search found no plan that frees everyone, though roads usable both ways at once would."

    def _proposal(self, plan: Plan) -> Proposal:
        plan = plan.resolved(self.scenario)
        excess = self._excess(plan)
        if excess:
            raise MethodError(self._over_budget(excess))
        return Proposal.found(self.baseline, plan)

    def _excess(self, plan: Plan) -> str | None:
        """How a plan goes over the budget, if it does."""
        position = self.scenario.nodes.position
        staffed = [position[officer.node] for officer in plan.officers if officer.node in position]
        reversed_edges, _ = check_plan(self.scenario, plan)
        return self.setup.budget.excess(self.scenario, reversed_edges, staffed)

    def _over_budget(self, excess: str) -> str:
        if getattr(self.method.target, "__module__", "").startswith("contraflow_sim."):
            advice = "Only roads can keep to that, and it needs a way out for everyone. Use --max-corridors instead."
        else:
            advice = "Let the method take that as a keyword, or leave the budget out."
        fault = f"The plan of the method {self.method.name!r} {excess}."
        return " ".join([*map(str, self.evaluator.notices), fault, advice])

    def _trial(self, plan: Plan, runs: RunSet) -> Trial:
        figures = Figures.of(runs.worst.scenario, runs.worst.result, self.evaluator.objective)
        return Trial.of(self.scenario, plan, figures)

    def _trials(self, plans: list[Plan]) -> list[Trial]:
        """Those of the plans that fit the budget, get everyone out, and can be run in the time that is left."""
        resolved = [plan.resolved(self.scenario) for plan in plans]
        fitting = [plan for plan in resolved if not self._excess(plan)]
        if self.evaluator.model != IDEAL:
            fitting = [self._proposal(plan).plan for plan in fitting]
        before = self.baseline.runs
        known = [self._trial(plan, before) for plan in fitting if plan.is_empty and before]
        to_run = [plan for plan in fitting if not plan.is_empty]
        return known + self.deadline.latest(partial(self._run_plans, to_run), list[Trial]())

    def _run_plans(self, plans: list[Plan]) -> Iterator[list[Trial]]:
        """The trials so far, after each plan has been run."""
        evaluator = self.baseline.for_trials

        def run(plan: Plan) -> Trial | None:
            try:
                return Trial.of(self.scenario, plan, evaluator.figures(apply_plan(self.scenario, plan)))
            except StrandedError:
                return None

        trials: list[Trial] = []
        last_effort = effort() + _MOST_EFFORT
        # The smallest plans first: they are the ones that get built, and the quickest to run.
        with closing(in_parallel(run, sorted(plans, key=len), allowed=evaluator.thread_safe)) as runs:
            for number in range(1, len(plans) + 1):
                if effort() > last_effort:
                    return
                with stage(f"Measuring smaller plan {number} of {len(plans)}"):
                    trial = next(runs)
                if trial:
                    trials = [*trials, trial]
                yield trials

    def _fastest(self, evaluation: Evaluation) -> tuple[Trial, RunSet] | None:
        """The plan that the method would give without the hazard, as it fares with it."""
        if self.report._fastest is None or self.sections.order_times in (None, Detail.TOWN):
            return None
        assert evaluation.before is not None
        assert evaluation.after is not None
        plan = self._proposal(self.report._fastest).plan
        if set(plan) == set(evaluation.plan) and controls_of(plan) == controls_of(evaluation.plan):
            return self._trial(evaluation.plan, evaluation.after), evaluation.after
        if plan.is_empty:
            return self._trial(plan, evaluation.before), evaluation.before
        with stage("With the fastest plan"):
            runs = run_scenario(apply_plan(self.scenario, plan), self.evaluator)
            return self._trial(plan, runs), with_order_times(runs, self.evaluator, Detail.TOWN)

    def _with_proofs(self, bounds: TimeBounds, *, in_budget: bool) -> TimeBounds:
        """The bounds, raised by what the method has proved of all plans, or of those within the budget."""
        proofs = self.report._bounds
        last_arrival = max(bounds.last_arrival, proofs[LAST, in_budget])
        if bounds.time_score is None:
            return replace(bounds, last_arrival=last_arrival)
        time_score = max(bounds.time_score, proofs[self.evaluator.objective, in_budget])
        return replace(bounds, last_arrival=last_arrival, time_score=time_score)

    def _notices(self) -> list[Notice]:
        notices = []
        objective = self.evaluator.objective
        if self.scenario.hazards and not self._aims_at_the_caught:
            notices.append(Notice.of(ResultKind.SOUGHT_FOR_SPEED))
        elif objective != LAST and not self.method.takes("objective"):
            kind = ResultKind.OBJECTIVE_ONLY_MEASURED
            notices.append(Notice.of(kind, method=self.method.name, objective=objective.name))
        if self._chooses_routes_on_streets:
            notices.append(Notice.of(ResultKind.ROUTES_CHOSEN_AFTER_SEARCH))
        return notices


def _curve(trials: list[Trial], answer: Trial) -> tuple[Trial, ...]:
    """The smaller plans whose reversals buy something, and then the answer."""
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: (len(trial.plan), trial.figures.standing)):
        is_better = not kept or trial.figures.standing < kept[-1].figures.standing
        if is_better and len(trial.plan) < len(answer.plan):
            kept.append(trial)
    return (*kept, answer)
