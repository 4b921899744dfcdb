"""One drawn run, of which only a few figures are kept. A `Runner` may be sent to another machine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.planner_checks import caught_in
from contraflow_sim.evaluation.proposal import apply_plan
from contraflow_sim.evaluation.ranges.slack import Slack, slack_of
from contraflow_sim.flows.attribution import caught_by_label, riders_lost_at
from contraflow_sim.flows.order_times import without_the_hazard
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.draws import SETUP_DELAY, Draw, drawn, with_drawn_set_up
from contraflow_sim.model.errors import PlanError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import Result, last_out, riders_lost
from contraflow_sim.model.scenario import Scenario, with_order_at, with_same_network, without_allowance_for_queues
from contraflow_sim.model.zones import Zones
from contraflow_sim.orders.completion import complete


@dataclass(frozen=True)
class Side:
    """The scenario without the plan or with it, as it was run, and as it is with each other set-up delay."""

    scenario: Scenario
    by_set_up: Mapping[float | None, Scenario] = field(default_factory=dict)

    @classmethod
    def of_plan(
        cls, as_run: Scenario, unplanned: Scenario, plan: Plan, draws: Sequence[Draw], *, timed: bool
    ) -> "Side":
        """Where the plan's typed times do not allow a drawn delay, the scenario's own stands."""
        by_set_up: dict[float | None, Scenario] = {}
        for delay, draw in {draw.values.get(SETUP_DELAY): draw for draw in draws}.items():
            delayed = with_drawn_set_up(unplanned, draw)
            if delayed is unplanned or plan.is_empty:
                continue
            try:
                planned = apply_plan(delayed, complete(delayed, plan, timed=timed).plan)
            except PlanError:
                continue
            # Routes of our choice stay as they are printed.
            by_set_up[delay] = planned if plan.routes else with_same_network(planned, announcement=as_run.announcement)
        return cls(as_run, by_set_up)

    def for_draw(self, draw: Draw) -> Scenario:
        scenario = self.by_set_up.get(draw.values.get(SETUP_DELAY), self.scenario)
        return drawn(without_allowance_for_queues(scenario), draw)


class Task(NamedTuple):
    """`side` and `draw` are positions. `order` is a step on the hazard's clock, or None for the scenario's own."""

    side: int
    draw: int
    order: float | None = None
    is_calm: bool = False


class DrawnRun(NamedTuple):
    """A time is None if it is not reached. Without a hazard, those who do not get out are `stranded`.

    `homes_caught` are the nodes from which anyone is caught, with NOWHERE if the model cannot tell for all.
    Only a calm run, which is one without the hazard, has its `slack`.
    """

    evacuees: int
    objective_time: float | None = None
    evacuation_time: int | None = None
    stranded: int = 0
    caught: int = 0
    zones_caught: Ints | None = None
    homes_caught: Ints | None = None
    slack: Slack | None = None
    # Riders who do not get out count among the zones' and homes' caught too.
    riders_lost: int = 0
    last_out: int = 0


# Gives the runs in the order of their tasks.
RunAll = Callable[[Sequence[Task]], Iterator[DrawnRun]]


@dataclass(frozen=True)
class Runner:
    evaluator: Evaluator
    sides: Sequence[Side]
    draws: Sequence[Draw]

    def __call__(self, task: Task) -> DrawnRun:
        draw = self.draws[task.draw]
        side = self.sides[task.side]
        scenario = side.for_draw(draw)
        if task.order is not None:
            seconds = scenario.step_seconds
            scenario = with_order_at(scenario, task.order * seconds / 60 if seconds else task.order)
        if task.is_calm:
            scenario = without_the_hazard(scenario)
        try:
            result = (self.evaluator.with_seed(draw.seed) or self.evaluator)(scenario)
        except StrandedError as error:
            return DrawnRun(scenario.evacuees, stranded=max(sum(error.stranded.values()), 1))

        caught = caught_in(result)
        objective_time = self.evaluator.objective.time(scenario.network, result)
        run = DrawnRun(scenario.evacuees, objective_time, None if caught else result.evacuation_time, caught=caught)
        run = run._replace(riders_lost=riders_lost(result), last_out=last_out(result))
        if task.is_calm:
            return run._replace(slack=slack_of(scenario, result, side.scenario.hazards, draw.hazard or 0))
        return _with_who_is_caught(run, scenario, result) if scenario.hazards and (caught or run.riders_lost) else run


def _with_who_is_caught(run: DrawnRun, scenario: Scenario, result: Result) -> DrawnRun:
    assert result.caught is not None
    zones = Zones.of(scenario.nodes)
    if len(scenario.hazards) > 1:  # the worst of them, whose zones nobody asks for
        return run
    by_zone = caught_by_label(scenario, result, zones.of_node, len(zones.names)).sum(axis=1)
    riders = riders_lost_at(scenario, result)
    by_zone = by_zone + zones.people(riders)
    return run._replace(zones_caught=by_zone, homes_caught=np.union1d(result.caught.origin, np.flatnonzero(riders)))
