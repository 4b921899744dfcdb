"""The steps of the search: add what helps most, exchange a road, and leave things out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.methods.roads.candidates import Candidate, Candidates
from contraflow_sim.methods.roads.empty_roads import worth_of_a_road
from contraflow_sim.methods.roads.measures import Measures, Stretch
from contraflow_sim.methods.roads.messages import can_announce_routes, routes_for
from contraflow_sim.methods.roads.trials import Trials
from contraflow_sim.methods.task import Task
from contraflow_sim.model.parts import Route
from contraflow_sim.model.streets import LONG_RUN
from contraflow_sim.progress import stage

# The shares of a road that are tried in place of the whole.
_SHORTER = (0.75, 0.5, 0.25, 0.1)


@dataclass(frozen=True)
class Effort:
    """How much a search tries. One that `refines` also exchanges, drops and shortens what it has added."""

    seeds: int
    candidates_for_first_road: int
    candidates_for_later_roads: int
    finalists: int
    rounds_of_officers: int
    trials_of_routes: int
    refines: bool


THOROUGH = Effort(
    seeds=3,
    candidates_for_first_road=12,
    candidates_for_later_roads=8,
    finalists=3,
    rounds_of_officers=3,
    trials_of_routes=4,
    refines=True,
)
SPARING = Effort(
    seeds=1,
    candidates_for_first_road=4,
    candidates_for_later_roads=3,
    finalists=1,
    rounds_of_officers=1,
    trials_of_routes=1,
    refines=False,
)


@dataclass(frozen=True)
class Search:
    """Each method whose name starts with `with_` gives the best such change to a plan, or None if none is better."""

    task: Task
    candidates: Candidates
    trials: Trials
    effort: Effort

    def time(self, plan: Measures) -> float:
        """The mean of the objective over the search's seeds: steps, or against a hazard the caught."""
        return float(self.trials.times(plan).mean())

    def with_a_road(self, plan: Measures) -> Measures | None:
        count = self.effort.candidates_for_later_roads if plan.roads else self.effort.candidates_for_first_road
        options = self.road_options(plan, count)
        with stage(f"Choosing road {len(plan.roads) + 1} from {len(options)} candidates"):
            return self._best_if_better(options, plan)

    def with_a_road_exchanged(self, plan: Measures) -> Measures | None:
        """The first road, which was the best on its own, need not be the best beside the later ones."""
        options = self.road_options(plan.without_road(0), self.effort.candidates_for_later_roads)
        others = [option for option in options if option.key != plan.key]
        with stage("Exchanging the first road"):
            return self._best_if_better(others, plan)

    def with_a_ramp(self, plan: Measures) -> Measures | None:
        ramps = [ramp for road in plan.roads for ramp in self.candidates.ramps(road) if ramp not in plan.ramps]
        options = self._allowed([plan + Measures(ramps=(ramp,)) for ramp in ramps])
        with stage(f"Trying {len(options)} ramps"):
            return self._best_if_better(options[: self.effort.candidates_for_first_road], plan)

    def with_control_points(self, plan: Measures) -> Measures | None:
        options = self._allowed([plan + points for points in self.trials.ideas(plan).control_points])
        with stage(f"Trying officers in {len(options)} ways"):
            if not self.effort.refines:
                options = sorted(options, key=len)[-2:]  # the two with the most officers
            return self._best_if_better(options, plan)

    def with_routes(self, plan: Measures, start: Sequence[Route]) -> Measures | None:
        """`start` are the routes of a similar plan."""
        if not can_announce_routes(self.task):
            return None
        with stage("Choosing routes to announce"):
            planned = self.trials.planned(replace(plan, routes=()))
            routes = routes_for(self.task.scenario, planned, self.trials.drive, self.effort.trials_of_routes, start)
            return self._best_if_better(self._allowed([replace(plan, routes=routes)] if routes else []), plan)

    def with_a_precaution(self, plan: Measures) -> Measures | None:
        ideas = list(self.trials.ideas(plan).precautions)
        if _stages_zones(plan):  # it can do so in one way only
            ideas = [idea for idea in ideas if not _stages_zones(idea)]
        options = self._allowed([plan + idea for idea in ideas])
        with stage(f"Trying {len(options)} ways to shut roads and stage zones"):
            return self._best_if_better(options, plan)

    def road_options(self, plan: Measures, count: int) -> list[Measures]:
        """The plan with each of the `count` busiest candidates, or with as much of one as is allowed."""
        flow_history = self.trials.first(plan).flow_history
        if flow_history is None:
            return []
        options: list[Measures] = []
        for candidate in self.candidates.busiest(plan.chosen(self.task), flow_history):
            if len(options) >= count:
                break
            option = self._extended_by(plan, candidate)
            if option is not None and option not in options:
                options.append(option)
        return options

    def without_the_needless(self, plan: Measures, slack: float) -> Measures:
        """Leave out measures, one by one, while each costs no more than `slack` or than a road must save."""
        while len(plan) > 1:
            with stage("Leaving each measure out"):
                options = self._allowed(plan.with_one_left_out())
                if not options:
                    break
                # A control point or a message is a far smaller undertaking than a road.
                for_a_road = max(slack, worth_of_a_road(self.task))
                allowed_costs = np.array([for_a_road if one.roads != plan.roads else slack / 4 for one in options])
                number = int(np.argmin(self.trials.promise(options) - allowed_costs))
                fewer = options[number]
                if self.time(fewer) - self.time(plan) > allowed_costs[number]:
                    break
            plan = fewer
        return plan

    def shortened(self, plan: Measures, slack: float) -> Measures:
        """Enter each road later, while all of that together costs no more than `slack` in the objective."""
        allowed_time = self.time(plan) + slack
        for number in reversed(range(len(plan.roads))):
            for road in self._shorter_versions(plan.roads[number])[:2]:
                trial = plan.with_road_replaced(number, road)
                with stage("Shortening roads"):
                    if not trial.are_allowed(self.task) or self.time(trial) > allowed_time:
                        break
                plan = trial
        return plan

    def _extended_by(self, plan: Measures, candidate: Candidate) -> Measures | None:
        """The plan with the whole candidate, or else with its longest part that is allowed."""
        whole = plan + Measures(candidate.roads)
        if whole.are_allowed(self.task):
            return whole
        if len(candidate.roads) > 1:
            parts = sorted(candidate.roads, key=len, reverse=True)
        else:
            parts = self._shorter_versions(candidate.roads[0])
        for part in parts:
            option = plan + Measures(roads=(part,))
            if option.are_allowed(self.task):
                return option
        return None

    def _shorter_versions(self, road: Stretch) -> list[Stretch]:
        return list(dict.fromkeys(self.candidates.shortened(road, share) for share in _SHORTER))

    def _allowed(self, options: list[Measures]) -> list[Measures]:
        return [option for option in options if option.are_allowed(self.task)]

    def _best_if_better(self, options: list[Measures], plan: Measures) -> Measures | None:
        """The best option, by one run of each and then by all seeds for the most promising, if it beats the plan."""
        if not options:
            return None
        by_promise = np.argsort(self.trials.promise(options), kind="stable").tolist()
        finalists: list[Measures] = [options[number] for number in by_promise[: self.effort.finalists]]
        best = finalists[int(np.argmin(self.trials.promise(finalists, on_all_seeds=True)))]
        if self.time(best) < self.time(plan):
            return best
        return None


def search_for(task: Task, seed: int, effort: Effort = THOROUGH, seen: Sequence[int] = ()) -> Search:
    """A search with this effort, or a sparing one if each run is long. It runs only the `seen` hazards, if any are."""
    if task.complete_before().flow_history.sum() > LONG_RUN:
        effort = SPARING
    return Search(task, Candidates(task), Trials(task, seed, effort.seeds, seen=seen), effort)


def _stages_zones(plan: Measures) -> bool:
    return any(precaution.stages for precaution in plan.precautions)
