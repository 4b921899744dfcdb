"""`evaluate`: the one way from a scenario and a proposal to their figures."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from contraflow_sim.evaluation.baseline import Baseline, with_routes_that_fit
from contraflow_sim.evaluation.bounds import fewest_with_any_plan, fewest_with_any_routing, time_bounds
from contraflow_sim.evaluation.corridors import corridors_by_flow, rankings
from contraflow_sim.evaluation.evaluation import Basis, Evaluation, InModel
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.gain import GainRange, gain_range, gain_without_room, other_drivers
from contraflow_sim.evaluation.inbound import fewest_buses, worst_for_riders
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.ranges.many_runs import Wanted, many_runs, paired_runs
from contraflow_sim.evaluation.ranges.runner import Runner, Side
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.evaluation.running import Preview, run_scenario, with_order_times
from contraflow_sim.evaluation.stress import stress_test
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.routes import fast_result
from contraflow_sim.model.crossovers import with_crossovers
from contraflow_sim.model.draws import Draw, latin_hypercube
from contraflow_sim.model.errors import InputError, PlanError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.planner import is_exact
from contraflow_sim.progress import Deadline, in_background, in_parallel, stage
from contraflow_sim.roads.zoned.guidance import check_routes


@dataclass(frozen=True)
class Sections:
    """Which figures are wanted beyond those of one run without and one with the plan. Each takes further runs."""

    # Under a hazard: how much is sought about the latest evacuation order, and the bound on the caught.
    order_times: Detail | None = None
    fewest_caught: bool = False
    fewest_buses: bool = False
    # Whether the gain holds with other drivers, with other routing, and with no room beyond the exits.
    robustness: bool = False
    # How many corridors are left out in turn. None is as many as is quick.
    rank: int | None = 0
    second_model: bool = False
    stress: bool = False
    runs: Wanted = field(default_factory=Wanted)


RUNS_ONLY = Sections()
# What a row of a study shows.
LEADING_FIGURES = Sections(Detail.TOWN, fewest_caught=True)
# What a command shows unless an option says otherwise.
USUAL = Sections(Detail.ZONES, fewest_caught=True, fewest_buses=True, robustness=True, rank=None, second_model=True)


def evaluate(
    baseline: Baseline, proposal: Proposal | None, sections: Sections = RUNS_ONLY, preview: Preview | None = None
) -> Evaluation:
    """Run a scenario without and with a proposal, and measure the sections that are asked for.

    A proposal that cannot be carried out is no error: see `fault`. Without a proposal, this raises StrandedError
    if not everyone gets out.
    """
    if proposal is None:
        return with_sections(_as_it_is(baseline, preview), baseline, sections)
    return with_sections(_before_and_after(baseline, proposal, preview), baseline, sections)


def with_sections(
    evaluation: Evaluation, baseline: Baseline, sections: Sections, deadline: Deadline | None = None
) -> Evaluation:
    """Add sections to an evaluation. Past the deadline, only those of a hazard are still measured."""
    if evaluation.after is None:
        return evaluation
    deadline = deadline or Deadline(None, heeds_ctrl_c=False)

    if evaluation.scenario.hazards and sections.order_times is not None:
        evaluation = deadline.finish(partial(_with_order_times, evaluation, baseline, sections.order_times))
    if evaluation.scenario.hazards and sections.fewest_caught:
        evaluation = deadline.finish(partial(_with_fewest_caught, evaluation))
    if sections.fewest_buses:
        evaluation = deadline.latest(partial(_with_fewest_buses, evaluation, baseline), evaluation)

    evaluation = _with_drawn_runs(evaluation, baseline, sections.runs, deadline)

    wants_second_model = sections.second_model and not deadline.cut_short
    with _second_model(evaluation, baseline, wanted=wants_second_model) as wait_for_second_model:
        if evaluation.proposal and sections.robustness:
            evaluation = deadline.latest(partial(_with_robustness, evaluation, baseline), evaluation)
        if evaluation.corridors and sections.rank != 0:
            evaluation = deadline.latest(partial(_with_ranking, evaluation, baseline, sections.rank), evaluation)
        second_model = deadline.latest(lambda: [wait_for_second_model()], None)
    if second_model:
        evaluation = replace(evaluation, second_model=second_model)

    if sections.stress and evaluation.proposal and evaluation.run_after and not deadline.cut_short:
        cases = stress_test(evaluation.scenario, evaluation.proposal, evaluation.run_after, baseline.evaluator)
        evaluation = replace(evaluation, stress=cases)
    return evaluation


def _basis(evaluator: Evaluator, after: RunSet | None) -> Basis:
    routing = after.worst.routing if after else evaluator.routing
    return Basis(
        evaluator.name, evaluator.model, routing, evaluator.objective, evaluator.notices, "shifts" in evaluator.supports
    )


def _as_it_is(baseline: Baseline, preview: Preview | None) -> Evaluation:
    scenario = baseline.scenario
    if scenario.announcement:
        check_routes(scenario, scenario.announcement.routes)
    runs = baseline.outcome(preview)
    if isinstance(runs, StrandedError):
        raise runs
    return Evaluation(runs.scenario, _basis(baseline.evaluator, runs), runs, runs)


def _before_and_after(baseline: Baseline, proposal: Proposal, preview: Preview | None) -> Evaluation:
    scenario = baseline.scenario
    evaluator = baseline.evaluator
    try:
        after = _runs_with(proposal, baseline, preview)
    except (PlanError, StrandedError) as fault:
        return Evaluation(scenario, _basis(evaluator, None), baseline.runs, None, proposal, fault)
    bounds = time_bounds(with_crossovers(scenario, proposal.plan), proposal.plan, evaluator.objective)
    corridors = corridors_by_flow(scenario, proposal.plan, after.worst)
    return Evaluation(
        scenario, _basis(evaluator, after), baseline.runs, after, proposal, bounds=bounds, corridors=corridors
    )


def _runs_with(proposal: Proposal, baseline: Baseline, preview: Preview | None) -> RunSet:
    changes_nothing = proposal.is_empty and baseline.without_plan is baseline.scenario
    if changes_nothing and baseline.runs:
        return baseline.runs
    with stage("Checking the plan"):
        return run_scenario(proposal.applied_to(baseline.scenario), baseline.evaluator, preview)


def _with_order_times(evaluation: Evaluation, baseline: Baseline, detail: Detail) -> Evaluation:
    """Only the runs with the plan get their zones' latest orders."""
    evaluator = baseline.evaluator
    assert evaluation.after is not None
    if evaluation.before is None:
        return replace(evaluation, after=with_order_times(evaluation.after, evaluator, detail))
    if evaluation.after is evaluation.before:
        before = after = with_order_times(evaluation.before, evaluator, detail)
    else:
        detail_before = Detail.TOWN if detail == Detail.TOWN else Detail.CURVE
        jobs = [
            partial(with_order_times, evaluation.before, evaluator, detail_before),
            partial(with_order_times, evaluation.after, evaluator, detail),
        ]
        before, after = in_parallel(lambda job: job(), jobs, allowed=evaluator.thread_safe)
    baseline.keep(before)
    return replace(evaluation, before=before, after=after)


def _with_fewest_caught(evaluation: Evaluation) -> Evaluation:
    assert evaluation.after is not None
    if evaluation.proposal is None:
        fewest = fewest_with_any_routing(evaluation.after)
    else:
        fewest = fewest_with_any_plan(evaluation.with_crossovers, evaluation.plan, evaluation.after)
    return replace(evaluation, fewest_caught=fewest)


def _with_fewest_buses(evaluation: Evaluation, baseline: Baseline) -> Iterator[Evaluation]:
    inbound = evaluation.scenario._inbound
    if evaluation.after and inbound.riders and inbound.buses and worst_for_riders(evaluation.after):
        yield replace(evaluation, fewest_buses=fewest_buses(evaluation.after, baseline.evaluator))


def _with_drawn_runs(evaluation: Evaluation, baseline: Baseline, wanted: Wanted, deadline: Deadline) -> Evaluation:
    assert evaluation.run_after is not None
    count = wanted.count_for(evaluation.run_after)
    if not count or deadline.cut_short:
        return evaluation
    draws = latin_hypercube(baseline.scenario, count, baseline.evaluator.seed or 0)
    runner = Runner(baseline.evaluator, _sides(evaluation, baseline, draws), draws)
    with deadline.heeding_ctrl_c():
        spread = many_runs(runner, baseline.scenario, wanted, deadline, is_long=evaluation.run_after.is_long)
    if spread is None:
        return replace(evaluation, runs_cut_short=deadline.cut_short)
    if evaluation.before is evaluation.after and evaluation.proposal:
        spread = replace(spread, before=spread.after)
    return replace(evaluation, spread=spread, runs_cut_short=deadline.cut_short)


def _sides(evaluation: Evaluation, baseline: Baseline, draws: Sequence[Draw]) -> list[Side]:
    """The scenario without the plan, if that is another and gets everyone out, and then with it."""
    assert evaluation.after is not None
    unplanned, plan = baseline.built_in or (baseline.scenario, Plan.from_edges())
    if evaluation.proposal:
        plan = evaluation.proposal.plan
    after = Side.of_plan(evaluation.after.scenario, unplanned, plan, draws, timed=baseline.evaluator.obeys_times)
    if evaluation.before is None or evaluation.before is evaluation.after:
        return [after]
    return [Side(evaluation.before.scenario), after]


def _gain_range(evaluation: Evaluation, baseline: Baseline) -> GainRange | None:
    """From the drawn runs. Without any, a few kinds of driver are drawn for it."""
    assert evaluation.before is not None
    assert evaluation.after is not None
    evaluator = baseline.evaluator
    spread = evaluation.spread
    if spread is None:
        draws = other_drivers(evaluation.before.worst, evaluator)
        if not draws:
            return None
        with stage("With other drivers"):
            spread = paired_runs(evaluator, _sides(evaluation, baseline, draws), draws)
    return gain_range(spread, evaluation.before.worst, evaluation.after.worst, evaluator)


def _with_robustness(evaluation: Evaluation, baseline: Baseline) -> Iterator[Evaluation]:
    """The evaluation after each measurement, so that a time limit can end them."""
    evaluator = baseline.evaluator
    before = evaluation.before
    after = evaluation.after
    assert evaluation.proposal is not None
    assert after is not None
    if before is not None and before is not after and evaluation.proposal.routes is None:
        if evaluation.widened_exits:
            evaluation = replace(evaluation, gain_without_room=gain_without_room(before, after, evaluator))
            yield evaluation
        evaluation = replace(evaluation, gain_range=_gain_range(evaluation, baseline))
        yield evaluation
    if is_exact(evaluator, after.scenario):
        with stage("With guided routing"):
            guided_time = fast_result(after.scenario.network).evacuation_time
        yield replace(evaluation, guided_time=guided_time)


def _with_ranking(evaluation: Evaluation, baseline: Baseline, most: int | None) -> Iterator[Evaluation]:
    after = evaluation.run_after
    assert after is not None
    for ranked in rankings(
        evaluation.corridors, evaluation.scenario, evaluation.plan, after, baseline.for_trials, most
    ):
        yield replace(evaluation, corridors=ranked)


@contextmanager
def _second_model(
    evaluation: Evaluation, baseline: Baseline, *, wanted: bool
) -> Iterator[Callable[[], InModel | None]]:
    """Start both runs in the second model on other cores, and give a function that waits for them."""
    second = baseline.in_second_model if wanted else None
    if second is None or evaluation.after is None:
        yield lambda: None
        return
    evaluator = second.evaluator
    changes_nothing = evaluation.after is evaluation.before

    def wait(wait_for_after: Callable[[], Run | None] | None) -> InModel | None:
        try:
            with stage(f"In the {evaluator.model} model"):
                before = second.runs.worst if second.runs else None
                return InModel(evaluator.model, evaluator.name, before, wait_for_after() if wait_for_after else before)
        except InputError:  # such as a column `control` that means something else; `--planner street` explains it
            return None

    if changes_nothing:
        yield partial(wait, None)
        return
    run_after = partial(_run_in_second_model, evaluation, evaluator)
    with second.running_meanwhile(), in_background(run_after) as wait_for_after:
        yield partial(wait, wait_for_after)


def _run_in_second_model(evaluation: Evaluation, evaluator: Evaluator) -> Run | None:
    """Each model gets the plan as it would on its own, and both get the same announced routes."""
    assert evaluation.after is not None
    scenario = evaluation.after.scenario
    proposal = evaluation.proposal
    if proposal and proposal.for_crews._timetable:
        planned = evaluation.scenario.reconfigured(proposal.for_model_of(evaluator))
        announcement = evaluation.scenario.announcement if proposal.plan.routes else scenario.announcement
        scenario = with_routes_that_fit(replace(planned, announcement=announcement))
    try:
        return run_scenario(scenario, evaluator).worst
    except StrandedError:
        return None
