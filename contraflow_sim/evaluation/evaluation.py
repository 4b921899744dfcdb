"""An evaluation: the runs without and with a plan, and the sections that were asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from contraflow_sim.evaluation.bottlenecks import cancelling_junctions
from contraflow_sim.evaluation.bounds import TimeBounds
from contraflow_sim.evaluation.caught import ZoneLoss, zone_losses
from contraflow_sim.evaluation.closing import with_closing_as_run
from contraflow_sim.evaluation.corridors import Corridor
from contraflow_sim.evaluation.figures import Figures
from contraflow_sim.evaluation.gain import GainRange
from contraflow_sim.evaluation.inbound import cut_off_in_runs
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.ranges.spread import Spread
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.evaluation.stress import StressCase
from contraflow_sim.evaluation.zones import ZoneOutcome, is_noticeably_more
from contraflow_sim.flows.exposure import Fewest
from contraflow_sim.model.crossovers import with_crossovers
from contraflow_sim.model.errors import PlanError, StrandedError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.objective import LAST, Objective
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import STREET
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import FieldOrder, field_order
from contraflow_sim.orders.road_times import RoadTimes, road_times
from contraflow_sim.orders.safety import dangers, used_unguarded
from contraflow_sim.orders.wording import order_summary
from contraflow_sim.roads.corridors import chains
from contraflow_sim.roads.exits import widened_exits


class Basis(NamedTuple):
    """What the figures were measured with, and the `notices` that say why, if it is not the scenario's own."""

    planner: str
    model: str
    routing: str | None
    objective: Objective = LAST
    notices: tuple[Notice, ...] = ()
    # Whether its officers and signs can come and go.
    knows_shifts: bool = False


class InModel(NamedTuple):
    """The runs without and with the plan in one model. One that strands anyone is None."""

    model: str
    planner: str
    before: Run | None
    after: Run | None


class ZoneFigures(NamedTuple):
    """`loss` is None without a hazard."""

    outcome: ZoneOutcome
    loss: ZoneLoss | None

    def is_worse_than(self, before: "ZoneFigures | None") -> bool:
        if before is None:
            return False
        if self.loss and before.loss:
            return is_noticeably_more(self.loss.caught, before.loss.caught)
        return is_noticeably_more(self.outcome.clearance["90"], before.outcome.clearance["90"])


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan that was run during a search."""

    plan: Plan
    corridors: tuple[tuple[int, ...], ...]
    figures: Figures

    @classmethod
    def of(cls, scenario: Scenario, plan: Plan, figures: Figures) -> "Trial":
        reversed_edges, _ = check_plan(scenario, plan)
        return cls(plan, tuple(map(tuple, chains(scenario.edges, reversed_edges))), figures)

    def is_same_as(self, other: "Trial") -> bool:
        return self.corridors == other.corridors and controls_of(self.plan) == controls_of(other.plan)


@dataclass(frozen=True)
class Searched:
    """What a search adds to the evaluation of its plan. `cut_short` names what ended it early, if anything did."""

    method: str
    notices: tuple[Notice, ...]
    cut_short: str | None
    # The smaller plans whose reversals buy something, and last the answer.
    curve: tuple[Trial, ...]
    menu: tuple[Trial, ...]
    # With a budget: the bounds for the plans within it.
    bounds_in_budget: TimeBounds | None
    # Against a hazard: the plan that would be given without it, and how it fares with it.
    fastest: tuple[Trial, RunSet] | None
    # The names of the hazards that it did not see.
    unseen_hazards: tuple[str, ...] = ()

    @property
    def answer(self) -> Trial:
        return self.curve[-1]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Without a `proposal`, it is of the scenario as it is, and `after` is `before`.

    `before` is None if some cannot get out without the plan. `after` is None if the plan has a `fault`.
    The fields from `fewest_caught` on are sections, which are empty unless they were asked for.
    """

    scenario: Scenario
    basis: Basis
    before: RunSet | None
    after: RunSet | None
    proposal: Proposal | None = None
    fault: PlanError | StrandedError | None = None
    bounds: TimeBounds | None = None
    corridors: tuple[Corridor, ...] = ()
    # For each hazard: with any plan, or without a proposal with any routing.
    fewest_caught: tuple[Fewest, ...] = ()
    fewest_buses: int | None = None
    without_new_homes: Run | None = None
    spread: Spread | None = None
    # What ended the drawn runs early, if anything did.
    runs_cut_short: str | None = None
    gain_range: GainRange | None = None
    gain_without_room: float | None = None
    # The time under the default routing, to put beside one that takes the best possible routing.
    guided_time: int | None = None
    second_model: InModel | None = None
    stress: tuple[StressCase, ...] = ()
    searched: Searched | None = None

    @classmethod
    def of_runs(cls, runs: RunSet) -> "Evaluation":
        """Runs that have been made already, taken by themselves."""
        run = runs.worst
        return cls(runs.scenario, Basis(run.planner, run.model, run.routing), runs, runs)

    @cached_property
    def plan(self) -> Plan:
        """As it was run."""
        if self.proposal is None:
            return Plan.from_edges()
        if self.after is None:
            return self.proposal.plan
        return with_closing_as_run(self.scenario, self.proposal.plan, self.after.scenario)

    @property
    def plan_for_crews(self) -> Plan:
        """The whole field order, with its times even if the model takes none. An invalid plan has none."""
        if self.proposal is None or self.after is None:
            return Plan.from_edges()
        return self.plan if self.plan._timetable else self.proposal.for_crews

    @cached_property
    def with_crossovers(self) -> Scenario:
        """The scenario with the crossovers that the plan declares, on which the field order is laid out."""
        return with_crossovers(self.scenario, self.plan_for_crews)

    @cached_property
    def dangers(self) -> tuple[Notice, ...]:
        """Why crews cannot follow the field order of a valid plan as it stands."""
        if self.proposal is None or self.after is None or self.proposal.for_crews.is_empty:
            return ()
        # A queue that closes the lanes sooner is a fault only in a time that someone has typed.
        has_typed_end = any(times.typed_end >= 0 for times in self.plan._times.values())
        plan = self.plan_for_crews if has_typed_end else self.proposal.for_crews
        found = tuple(dict.fromkeys([*dangers(self.scenario, plan), *cut_off_in_runs(self.before, self.after)]))
        if found or self.plan._timetable:
            return found
        return tuple(used_unguarded(self.scenario, plan, [run.result for run in self.after.runs]))

    @property
    def is_safe(self) -> bool:
        return self.after is not None and not self.dangers

    @property
    def run_before(self) -> Run | None:
        """The run whose figures are shown: under the worst hazard."""
        return self.before.worst if self.before else None

    @property
    def run_after(self) -> Run | None:
        return self.after.worst if self.after else None

    @property
    def is_optimal(self) -> bool:
        """Whether no plan is faster in the ideal model, or without a proposal no routing."""
        if self.after is None:
            return False
        run = self.after.worst
        return run.meets(self.bounds.last_arrival if self.bounds else run.lower_bound)

    @property
    def time_saved(self) -> int | None:
        """Steps by which the last is out sooner, if everyone gets out both ways."""
        if self.before is None or self.after is None:
            return None
        before = self.before.worst.evacuation_time
        after = self.after.worst.evacuation_time
        return None if before is None or after is None else before - after

    @property
    def degree_of_contraflow(self) -> float:
        """The share of the edges that are reversed, as the paper defines it."""
        return len(self.plan) / max(len(self.scenario.edges), 1)

    @property
    def models(self) -> list[InModel]:
        """The runs in the evaluator's own model, and then in the second one."""
        own = InModel(self.basis.model, self.basis.planner, self.run_before, self.run_after)
        return [own, self.second_model] if self.second_model else [own]

    @property
    def on_streets(self) -> Run | None:
        """The run with the plan in the street model, if that is one of the two."""
        return next((runs.after for runs in self.models if runs.model == STREET), None)

    @cached_property
    def cancelling_junctions(self) -> dict[int, int]:
        """The junction that cancels a corridor on streets, by the corridor's index."""
        run = self.on_streets
        if run is None:
            return {}
        return cancelling_junctions(run.scenario, run.result, [corridor.edges for corridor in self.corridors])

    @cached_property
    def widened_exits(self) -> tuple[int, ...]:
        if self.after is None or self.proposal is None or self.proposal.routes:
            return ()
        return tuple(widened_exits(self.scenario, self.after.scenario))

    @cached_property
    def zones_before(self) -> dict[str, ZoneFigures]:
        return self.zones_after if self.before is self.after else _zone_figures(self.before)

    @cached_property
    def zones_after(self) -> dict[str, ZoneFigures]:
        return _zone_figures(self.after)

    @cached_property
    def field_order(self) -> FieldOrder:
        """The plan's roads and posts. An invalid plan has none."""
        position = self.scenario.nodes.position
        staffed = [position[officer.node] for officer in self.plan_for_crews.officers]
        return field_order(self.with_crossovers, [corridor.edges for corridor in self.corridors], staffed)

    @cached_property
    def road_numbers(self) -> list[int]:
        """For each corridor, the number of its road in the field order."""
        road_of = {edge: number for number, road in enumerate(self.field_order.roads, 1) for edge in road.edges}
        return [road_of[corridor.edges[0]] for corridor in self.corridors]

    @cached_property
    def instructions(self) -> dict[str, Any]:
        """What crews do at each place of the field order, and when."""
        return order_summary(self.with_crossovers, self.plan_for_crews, self.field_order)

    @cached_property
    def times_as_run(self) -> list[RoadTimes]:
        """For each road of the field order."""
        return road_times(self.scenario, self.plan, self.field_order) if self.after else []

    @cached_property
    def times_for_crews(self) -> list[RoadTimes]:
        """The same, unless the model takes no times."""
        return road_times(self.scenario, self.plan_for_crews, self.field_order)


def controls_of(plan: Plan) -> set[object]:
    """All that a plan orders besides its reversals."""
    return {
        *(officer.node for officer in plan.officers),
        *((ban.tail, ban.node, ban.head) for ban in plan.bans),
        *((row.tail, row.head) for row in plan.shut),
        *((row.zone, row.delay) for row in plan.stages),
        *(row[:4] for row in plan.diverts),
        *((row.zone, row.nodes) for row in plan.routes),
    }


def _zone_figures(runs: RunSet | None) -> dict[str, ZoneFigures]:
    if runs is None or runs.worst.zones is None:
        return {}
    losses = zone_losses(runs)
    return {zone.name: ZoneFigures(zone, losses.get(zone.name)) for zone in runs.worst.zones.outcomes}
