"""What is proposed, and the scenario that it makes. A proposal is a whole field order, or a set of announced routes."""

from dataclasses import dataclass, field, replace

from contraflow_sim.evaluation.baseline import with_routes_that_fit
from contraflow_sim.flows.reach import cut_off, require_way_out
from contraflow_sim.model.errors import InputError, PlanError
from contraflow_sim.model.notices.notice import Notice, collecting
from contraflow_sim.model.parts import Announcement
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario, with_hazards, with_note, with_notices
from contraflow_sim.roads.completion import completed
from contraflow_sim.roads.corridors import likely_mistakes
from contraflow_sim.roads.ways_out import ways_in
from contraflow_sim.roads.zoned.guidance import check_routes
from contraflow_sim.storage.stored_warnings import input_notices


@dataclass(frozen=True)
class Proposal:
    """`plan` has all its officers and bans, unless a `fault` kept it from being completed.

    `warnings` are those of reading the plan, and `doubts` are about rows that look like mistakes.
    """

    plan: Plan = field(default_factory=Plan.from_edges)
    routes: Announcement | None = None
    warnings: tuple[Notice, ...] = ()
    doubts: tuple[Notice, ...] = ()
    fault: PlanError | None = None

    @classmethod
    def typed(cls, scenario: Scenario, given: Plan) -> "Proposal":
        """A plan as someone wrote it, completed with the officers and bans that it calls for."""
        plan = given
        doubts: list[Notice] = []
        fault = None
        with collecting() as warnings:
            try:
                plan = plan.resolved(scenario)
                doubts = likely_mistakes(scenario, plan)
                plan = completed(scenario, plan)
            except PlanError as error:
                fault = error
        return cls(plan, warnings=(*given._notices, *warnings), doubts=tuple(doubts), fault=fault)

    @classmethod
    def of_routes(cls, announced: Scenario) -> "Proposal":
        """The routes that a scenario announces, in a plan's place."""
        return cls(routes=announced.announcement, warnings=tuple(input_notices(announced)))

    @property
    def is_empty(self) -> bool:
        return self.plan.is_empty and self.routes is None and self.fault is None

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


def with_plan_built_in(scenario: Scenario, plan: Plan) -> tuple[Scenario, Plan]:
    """The scenario under the completed plan, with what was added among its assumptions, and that plan."""
    with collecting() as warnings:
        given = plan.resolved(scenario)
    whole = completed(scenario, given)
    reconfigured = apply_plan(scenario, whole)
    for line in whole.understood[len(given.understood) :]:
        reconfigured = with_note(reconfigured, line)
    return with_notices(reconfigured, [*plan._notices, *warnings]), whole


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
