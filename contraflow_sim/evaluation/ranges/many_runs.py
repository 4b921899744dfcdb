"""Make the drawn runs, without a plan and with it, on all cores or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

import numpy as np

from contraflow_sim.cluster import connected
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.ranges.doubts import doubts
from contraflow_sim.evaluation.ranges.runner import DrawnRun, RunAll, Runner, Side, Task
from contraflow_sim.evaluation.ranges.safe_order import FEWEST_RUNS, SafeOrderSearch
from contraflow_sim.evaluation.ranges.spread import Sample, Spread
from contraflow_sim.evaluation.ranges.triggers import triggers
from contraflow_sim.evaluation.run import Run
from contraflow_sim.hazards.fronts import Fronts, has_fronts
from contraflow_sim.model.draws import Draw
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.model.options import ManyRunsOptions
from contraflow_sim.model.result import STREET
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.processes import with_helping_processes
from contraflow_sim.progress import Deadline, checkpoint, cores, in_parallel, stage

MOST_RUNS = 10_000
# How many runs are made unasked: for a time, and against a hazard. Where each run is long, it is the fewest that do.
USUAL_RUNS = (40, 60)
_DRAWS_AT_ONCE = 5


@dataclass(frozen=True)
class Wanted:
    """How many runs to draw, and where. None is as many as the scenario calls for.

    A `watcher` gets the runs so far, now and then. They are then made in threads, which can be ended at once.
    """

    count: int | None = 0
    scheduler: str | None = None
    watcher: Callable[[Spread], None] | None = None

    @classmethod
    def of(cls, options: ManyRunsOptions) -> "Wanted":
        count = options.get("runs")
        if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 0):
            raise InputError(f"runs: {count!r} is not allowed. Give a whole number, or 0 for no drawn runs.")
        if count is not None and count > MOST_RUNS:
            raise LimitError(f"runs: {count:,} are past the limit of {MOST_RUNS:,}. A few hundred are enough.")
        return cls(count, options.get("scheduler"))

    def count_for(self, run: Run) -> int:
        """Unasked, runs are drawn on streets if the scenario has ranges, or a hazard against which luck counts."""
        if self.count is not None:
            return self.count
        scenario = run.scenario
        if run.model != STREET or not (scenario.settings.uncertain or scenario.hazards):
            return 0
        usual = USUAL_RUNS[bool(scenario.hazards)]
        return min(usual, FEWEST_RUNS) if run.is_long else usual


def paired_runs(evaluator: Evaluator, sides: Sequence[Side], draws: Sequence[Draw]) -> Spread:
    """Only the leading figures. The last of the `sides` is the one with the plan."""
    runner = Runner(evaluator, sides, draws)
    tasks = [Task(side, draw) for draw in range(len(draws)) for side in range(len(sides))]
    runs = list(in_parallel(runner, tasks, allowed=evaluator.thread_safe))
    return _spread(runner, runs, len(sides))


def many_runs(
    runner: Runner, scenario: Scenario, wanted: Wanted, deadline: Deadline, *, is_long: bool
) -> Spread | None:
    """With the doubts, and against a hazard the safe order. `scenario` is that without any plan.

    If the deadline ends them, the runs so far are kept. None if there are none.
    """
    sides = range(len(runner.sides))
    tasks = [Task(side, draw) for draw in range(len(runner.draws)) for side in sides]
    runs: list[DrawnRun] = []

    def tell_watcher() -> None:
        if wanted.watcher and len(runs) % (_DRAWS_AT_ONCE * len(sides)) == 0:
            wanted.watcher(_spread(runner, runs, len(sides)))

    with _running(runner, wanted.scheduler, in_threads=is_long or bool(wanted.watcher)) as run_all:
        deadline.attempt(partial(_collect, run_all, tasks, runs, "Drawn runs", tell_watcher))
        if len(runs) < len(sides):
            return None
        spread = _spread(runner, runs, len(sides))
        if scenario.hazards:
            spread = deadline.latest(lambda: [_with_safe_orders(spread, runner, scenario, run_all)], spread)
    return _with_doubts(replace(spread, cut_short=deadline.cut_short), scenario)


@contextmanager
def _running(runner: Runner, scheduler: str | None, *, in_threads: bool) -> Iterator[RunAll]:
    """Long runs spend their time in compiled code, so threads do for them, and take far less memory than processes."""
    evaluator = runner.evaluator
    if scheduler is not None:
        with connected(scheduler) as cluster:
            yield cluster.mapping(runner)
    elif evaluator.is_built_in and evaluator.thread_safe and not in_threads and cores() > 1:
        with with_helping_processes(runner) as run_all:
            yield run_all
    else:
        yield partial(in_parallel, runner, allowed=evaluator.thread_safe)


def _collect(
    run_all: RunAll,
    tasks: Sequence[Task],
    runs: list[DrawnRun],
    name: str,
    after_each: Callable[[], None] = lambda: None,
) -> None:
    made = run_all(tasks)
    for _ in tasks:
        with stage(f"{name}, {len(runs) + 1:,} of {len(tasks):,}"):
            checkpoint("simulating")
            runs.append(next(made))
        after_each()


def _spread(runner: Runner, runs: Sequence[DrawnRun], side_count: int) -> Spread:
    """`runs` are draw by draw. A draw that has been run on only one side is left out."""
    count = len(runs) // side_count
    *before, after = (Sample(tuple(runs[side::side_count][:count])) for side in range(side_count))
    counts_caught = bool(runner.sides[-1].scenario.hazards)
    return Spread(tuple(runner.draws[:count]), after, before[0] if before else None, counts_caught, len(runner.draws))


def _with_safe_orders(spread: Spread, runner: Runner, scenario: Scenario, run_all: RunAll) -> Spread:
    fronts = Fronts(scenario) if has_fronts(scenario) else None
    hazard_of_run = [draw.hazard or 0 for draw in spread.draws]
    samples = []
    for side, sample in enumerate(filter(None, (spread.before, spread.after))):
        calm: list[DrawnRun] = []
        tasks = [Task(side, draw, is_calm=True) for draw in range(len(spread.draws))]
        _collect(run_all, tasks, calm, "Runs without the hazard")
        with stage("Finding the safe order"):
            search = SafeOrderSearch(runner.sides[side].scenario, run_all, side, sample.runs, calm, hazard_of_run)
            safe_order = search.find()
        with stage("Drawing the trigger lines"):
            samples.append(Sample(sample.runs, safe_order, triggers(fronts, safe_order) if fronts else ()))
    return replace(spread, before=samples[0] if spread.before else None, after=samples[-1])


def _with_doubts(spread: Spread, scenario: Scenario) -> Spread:
    """Where most runs catch nobody, the time of the order says more than the count of the caught."""
    doubted = spread.leading_figure
    figure = spread.after.figure(doubted)
    safe_order = spread.after.safe_order
    if safe_order and np.median(figure) == 0:
        doubted = "latest_order"
        figure = safe_order.by_run
    return replace(spread, doubts=doubts(scenario, spread.draws, figure), doubted=doubted)
