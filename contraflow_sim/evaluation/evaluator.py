"""The evaluator: a planner with its checks, and the objective by which plans are compared."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

from contraflow_sim.engine.announcing import with_plans_routes, with_routes_for
from contraflow_sim.engine.ideal.routing import ZONED
from contraflow_sim.evaluation.closing import closed_sooner
from contraflow_sim.evaluation.figures import Figures
from contraflow_sim.evaluation.memory import Memory
from contraflow_sim.evaluation.planner_checks import Checks, caught_in
from contraflow_sim.flows.expansion import TimeExpansion
from contraflow_sim.flows.order_times import Timeline
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.flows.routes import exact_time, fast_routes, has_unlimited_exits, routed_result, soonest
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.objective import CAUGHT, LAST, Objective
from contraflow_sim.model.options import JudgeOptions
from contraflow_sim.model.parts import Announcement
from contraflow_sim.model.result import IDEAL, Result, riders_lost
from contraflow_sim.model.scenario import Scenario, with_hazards, without_allowance_for_queues
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.planner import (
    PLANNERS,
    Planner,
    get_planner,
    is_exact,
    model_of,
    obeys_times,
    planner_options,
    require_support,
    supported_by,
)
from contraflow_sim.plugins import name_of
from contraflow_sim.progress import in_parallel
from contraflow_sim.tables.amounts import whole_option


@dataclass(frozen=True)
class Evaluator:
    """It is a planner itself, and is what a method gets as its planner. A call checks what is cheap to check.

    `notices` say where an option made it another than the scenario's own, and why.
    """

    name: str
    planner: Planner
    objective: Objective = LAST
    seed: int | None = None
    notices: tuple[Notice, ...] = ()
    # Whether each zone is told a route of our choice.
    is_zoned: bool = False
    _reseed: Callable[..., Planner] | None = None
    # Takes over for a scenario with trips, where nobody asked for a routing that cannot honour them.
    _for_trips: Planner | None = None
    _memory: Memory | None = None

    @classmethod
    def of(
        cls, planner: str | Planner, options: JudgeOptions | None = None, objective: Objective = LAST
    ) -> "Evaluator":
        """Look a planner up, and give it the options that are meant for it."""
        options = options or {}
        seed = whole_option("seed", options.get("seed"))
        keywords = _planner_keywords(planner, options, seed, objective)
        reseed = None
        if "seed" in planner_options(planner):
            reseed = partial(get_planner, planner, **keywords)
        for_trips = None
        if planner == "simpy" and options.get("routing") is None:
            for_trips = get_planner(planner, **keywords, routing="shortest")
        return cls(
            name_of(planner),
            get_planner(planner, **keywords),
            objective,
            seed,
            is_zoned=options.get("routing") == ZONED,
            _reseed=reseed,
            _for_trips=for_trips,
        )

    @property
    def model(self) -> str:
        return model_of(self.planner)

    @property
    def exact(self) -> bool:
        return getattr(self.planner, "exact", False) is True

    @property
    def thread_safe(self) -> bool:
        return getattr(self.planner, "thread_safe", False) is True

    @property
    def is_built_in(self) -> bool:
        return type(self.planner).__module__.startswith("planners.")

    @property
    def supports(self) -> Collection[str]:
        return supported_by(self.planner)

    @property
    def obeys_times(self) -> bool:
        return obeys_times(self.planner)

    @property
    def routing(self) -> str | None:
        routing = getattr(self.planner, "routing", None)
        return routing if isinstance(routing, str) else None

    @property
    def foresees(self) -> bool:
        """For a method: whether the planner knows the whole course of the hazards that are being planned for."""
        if self._memory is None or not self._memory.scenario.hazards:
            return False
        return self._loses_fewest(self._memory.scenario)

    def with_seed(self, seed: int) -> "Evaluator | None":
        """The same planner with other drivers, or None if it has no seed."""
        if self._reseed is None:
            return None
        return replace(self, planner=self._reseed(seed=seed), seed=seed, _memory=None)

    def remembering(self, memory: Memory) -> "Evaluator":
        return replace(self, _memory=memory)

    def told(self, scenario: Scenario) -> Scenario:
        """The scenario as this planner is given it, with the zones' routes if any are announced."""
        if self._follows_plans_routes(scenario):
            scenario = with_plans_routes(scenario)
        announcement = scenario.announcement
        if announcement is None and self.is_zoned:
            announcement = Announcement()
        return with_routes_for(scenario, self.model, announcement)

    def _follows_plans_routes(self, scenario: Scenario) -> bool:
        """An ideal planner that cannot do so routes everyone itself. Any other is asked to, and may refuse."""
        if self.model != IDEAL:
            return True
        return self.routing == "guided" and "routes" in self.supports and not scenario.hazards

    def routing_for(self, scenario: Scenario) -> str | None:
        if self.told(scenario).announcement:
            return ZONED
        if self._planner_for(scenario) is self.planner:
            return self.routing
        return "shortest"

    def checks(self, scenario: Scenario) -> Checks:
        return Checks(self.name, self.model, scenario)

    def __call__(self, scenario: Scenario, /) -> Result:
        """Run the planner. Of several hazards, the result is that of the one that catches most."""
        if self._memory is None:
            return self._worst_result(scenario)
        if known := self._memory.result_of(scenario):
            return known
        result = self._worst_result(scenario)
        if self.thread_safe and result.schedule:
            self._memory.keep(scenario, Figures.of(scenario, result, self.objective))
        return result

    def results(self, scenario: Scenario, *, side_by_side: bool = False) -> tuple[Scenario, list[Result]]:
        """The scenario as it was run, its lanes closing in time for their queues, and the result under each hazard."""
        scenario = self.told(scenario)
        for tries in count():
            results = list(in_parallel(self._result, under_each_hazard(scenario), allowed=side_by_side))
            sooner = closed_sooner(scenario, results, tries)
            if sooner is None:
                break
            scenario = sooner
        return scenario, results

    def confirmed(self, scenario: Scenario) -> Result:
        """Run the planner on a scenario with at most one hazard, and replay its schedule in the engine."""
        return self.checks(scenario).confirmed(self(scenario))

    def figures(self, scenario: Scenario) -> Figures:
        """The figures of a trial, by the quickest way to them. Raises StrandedError."""
        if self._memory and (known := self._memory.figures_of(scenario)):
            return known
        if self.objective.share == 1 and self._has_exact_score(scenario):
            time = self.time_score(scenario)
            return Figures(0, time, time)
        return Figures.of(scenario, self(scenario), self.objective)

    def time_score(self, scenario: Scenario, near: Schedule | None = None) -> int:
        """The objective's score of a scenario without a hazard. An exact search may start from a schedule `near` it."""
        if not self._has_exact_score(scenario):
            score = self.figures(scenario).time_score
            assert score is not None
            return score
        require_way_out(scenario)
        network = scenario.network
        spare = self.objective.spare(network)
        if not spare:
            return exact_time(network, near)
        routes = fast_routes(network)
        return soonest(TimeExpansion(network, routes.time, routes.schedule), spare)

    def timeline(self, scenario: Scenario) -> Timeline:
        """Runs of a scenario with one hazard, with the evacuation order at other times."""
        scenario = without_allowance_for_queues(scenario)
        if self._loses_fewest(scenario):
            return Timeline(scenario, partial(routed_result, find_routes=fast_routes), is_exact=True, thread_safe=True)
        return Timeline(self.told(scenario), self._worst_result, is_exact=False, thread_safe=self.thread_safe)

    def _worst_result(self, scenario: Scenario) -> Result:
        _, results = self.results(scenario)
        return max(results, key=lambda result: caught_in(result) + riders_lost(result))

    def _result(self, scenario: Scenario) -> Result:
        require_support(self.planner, self.name, scenario)
        require_way_out(scenario)
        planner = self._planner_for(scenario)
        answer = PLANNERS.guarded(self.name, lambda: planner(scenario))
        return self.checks(scenario).plausible(answer)

    def _planner_for(self, scenario: Scenario) -> Planner:
        if self._for_trips and len(scenario.trips) and not scenario.announcement:
            return self._for_trips
        return self.planner

    def _loses_fewest(self, scenario: Scenario) -> bool:
        """Our ideal planners know a hazard's whole course, and all lose the fewest that can be lost."""
        if not self.is_built_in or self.model != IDEAL:
            return False
        return self.routing_for(scenario) in (None, "guided") and not scenario.closures.surprise.any()

    def _has_exact_score(self, scenario: Scenario) -> bool:
        """Whether a flow over time gives the planner's score without a run."""
        if not is_exact(self, scenario) or self.objective.share is None or scenario.network.closes_for_good:
            return False
        return self.objective.share == 1 or has_unlimited_exits(scenario.network)


def under_each_hazard(scenario: Scenario) -> list[Scenario]:
    """One run meets one hazard, or none."""
    return [with_hazards(scenario, hazard) for hazard in scenario.hazards] or [scenario]


def _planner_keywords(
    planner: str | Planner, options: JudgeOptions, seed: int | None, objective: Objective
) -> dict[str, Any]:
    """Those of the options that differ from their defaults, as the planner's class takes them."""
    keywords: dict[str, Any] = {}
    for name, value in options.items():
        # Zoned routes are part of the scenario, so that every planner that follows them gets the same ones.
        is_default = value in (None, False) or (name == "routing" and value in ("guided", ZONED))
        # The street model's drivers adapt, and its queues spill back, in any case.
        is_built_in = planner == "street" and (name == "spillback" or value == "adaptive")
        if not (is_default or is_built_in or name in ("planner", "seed", "objective")):
            keywords[name] = value

    # The seed and the objective are for a search too, so they go only to a planner that takes them.
    taken = planner_options(planner)
    if seed is not None and "seed" in taken:
        keywords["seed"] = seed
    if objective not in (LAST, CAUGHT) and "share" in taken:
        keywords["share"] = None if objective.share is None else float(objective.share)
    return keywords
