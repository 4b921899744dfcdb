"""What is proposed, and the scenario that it makes. A proposal is a whole field order, or a set of announced routes."""

from dataclasses import dataclass, field, replace

from contraflow_sim.evaluation.baseline import Baseline, with_routes_that_fit
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.flows.reach import cut_off, require_way_out
from contraflow_sim.model.errors import InputError, PlanError
from contraflow_sim.model.notices.notice import Notice, collecting
from contraflow_sim.model.parts import Announcement
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario, with_hazards, with_note, with_notices
from contraflow_sim.orders.completion import complete, without_times
from contraflow_sim.orders.safety import dangers
from contraflow_sim.roads.corridors import likely_mistakes
from contraflow_sim.roads.ways_in import ways_in
from contraflow_sim.roads.zoned.guidance import check_routes
from contraflow_sim.storage.stored_warnings import input_notices


@dataclass(frozen=True)
class Proposal:
    """`plan` is completed as its model runs it, and `for_crews` is the whole field order, unless there is a `fault`.

    `warnings` are those of reading the plan, and `doubts` are about rows that look like mistakes.
    """

    plan: Plan = field(default_factory=Plan.from_edges)
    for_crews: Plan = field(default_factory=Plan.from_edges)
    routes: Announcement | None = None
    warnings: tuple[Notice, ...] = ()
    doubts: tuple[Notice, ...] = ()
    fault: PlanError | None = None

    @classmethod
    def typed(cls, baseline: Baseline, given: Plan) -> "Proposal":
        """A plan as someone wrote it, completed with the rows and the times that it calls for."""
        scenario = baseline.scenario
        plan = for_crews = given
        doubts: list[Notice] = []
        fault = None
        with collecting() as warnings:
            try:
                plan = plan.resolved(scenario)
                doubts = likely_mistakes(scenario, plan)
                plan, for_crews = complete(scenario, plan, timed=baseline.evaluator.obeys_times)
            except PlanError as error:
                fault = error
        return cls(plan, for_crews, warnings=(*given._notices, *warnings), doubts=tuple(doubts), fault=fault)

    @classmethod
    def found(cls, baseline: Baseline, plan: Plan) -> "Proposal":
        """A method's plan. Nobody typed it, so nobody needs telling what was added."""
        whole = complete(baseline.scenario, plan, timed=baseline.evaluator.obeys_times)
        return cls(replace(whole.plan, understood=()), replace(whole.for_crews, understood=()))

    @classmethod
    def of_routes(cls, announced: Scenario) -> "Proposal":
        """The routes that a scenario announces, in a plan's place."""
        return cls(routes=announced.announcement, warnings=tuple(input_notices(announced)))

    @property
    def is_empty(self) -> bool:
        return self.plan.is_empty and self.routes is None and self.fault is None

    def for_model_of(self, other: Evaluator) -> Plan:
        """The plan as another model than its own runs it. The ideal model has no drivers to direct."""
        if other.obeys_times:
            return self.for_crews
        return replace(without_times(self.for_crews), diverts=(), routes=())

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Raises PlanError if it cannot be carried out, and StrandedError if it takes away someone's way out."""
        if self.fault:
            raise self.fault
        announced = scenario if self.routes is None else replace(scenario, announcement=self.routes)
        planned = apply_plan(announced, self.plan)
        _require_routes_kept(scenario, planned)
        _require_nobody_cut_off(scenario, planned)
        return planned


def apply_plan(scenario: Scenario, plan: Plan) -> Scenario:
    """The reconfigured scenario. Raises PlanError if the plan breaks a rule or takes away inbound access."""
    reconfigured = scenario.reconfigured(plan)
    if scenario.settings.access:
        ways = ways_in(reconfigured, reconfigured.network.travel_time)
        lost = [node for node, way in ways.items() if way is None]
        if lost:
            raise PlanError(*(f"No way in from outside leads to node {node}. Keep one inbound." for node in lost))
    return reconfigured


def with_plan_built_in(scenario: Scenario, plan: Plan, *, timed: bool) -> tuple[Scenario, Plan]:
    """The scenario under the completed plan, and that plan. The scenario says what was added, and what is unsafe."""
    with collecting() as warnings:
        given = plan.resolved(scenario)
    whole = complete(scenario, given, timed=timed)
    reconfigured = apply_plan(scenario, whole.plan)
    for line in whole.plan.understood[len(given.understood) :]:
        reconfigured = with_note(reconfigured, line)
    notices = [*dangers(scenario, whole.for_crews), *plan._notices, *warnings]
    return with_notices(reconfigured, notices), whole.plan


def _require_routes_kept(scenario: Scenario, planned: Scenario) -> None:
    """A gap is the plan's fault only in routes that are whole without it."""
    if scenario.announcement and with_routes_that_fit(scenario) is scenario:
        try:
            check_routes(planned, scenario.announcement.routes)
        except InputError as error:
            raise PlanError(f"It cuts an announced route. {error}") from None


def _require_nobody_cut_off(scenario: Scenario, planned: Scenario) -> None:
    """Under a hazard, those who have no way out count among the caught, but not if the plan takes it from them."""
    if scenario.hazards and cut_off(planned.network).sum() > cut_off(scenario.network).sum():
        require_way_out(with_hazards(planned))
