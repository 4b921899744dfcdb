"""Grow a plan by the routes, officers or road that help most, one step at a time, while each step earns its place."""

from dataclasses import replace

import numpy as np

from contraflow_sim.method import Report
from contraflow_sim.methods.roads.empty_roads import worth_of_a_road
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.search import Search
from contraflow_sim.model.result import STREET
from contraflow_sim.planner import model_of

# A step earns its place by a gain of this many standard errors between seeds, and this share of the time.
_STANDARD_ERRORS = 2.0
_LEAST_GAIN = 0.02
# The search ends after this many roads in a row that have not earned theirs.
_MOST_FRUITLESS_ROADS = 2


class Growth:
    """`tried` are the plans that have been run on all the search's seeds. The first is the empty one.

    `passed_over` are those with more roads than earned their place.
    """

    def __init__(self, search: Search, report: Report) -> None:
        self.search = search
        self.tried = [Measures()]
        self.passed_over: list[Measures] = []
        self._report = report
        self._reported = Measures()

    @property
    def needed_gain(self) -> float:
        """The steps that a measure must save to be clear of chance, by the spread of the plans tried so far."""
        times_by_plan = [self.search.trials.times(plan) for plan in self.tried]
        times_by_plan = [times for times in times_by_plan if np.isfinite(times).all()]
        if not times_by_plan:
            return 0.0
        least_gain = _LEAST_GAIN * float(times_by_plan[0].mean())
        seeds = len(times_by_plan[0])
        if seeds == 1 or self.search.trials.are_drawn:
            return least_gain
        variance = np.mean([times.var(ddof=1) for times in times_by_plan])
        error_of_a_difference = float(np.sqrt(2 * variance / seeds))
        return max(_STANDARD_ERRORS * error_of_a_difference, least_gain)

    @property
    def needed_for_a_road(self) -> float:
        return max(self.needed_gain, worth_of_a_road(self.search.task))

    def add_routes(self, plan: Measures) -> Measures:
        """The plan with routes announced, if that earns its place."""
        latest = next((earlier.routes for earlier in reversed(self.tried) if earlier.routes), ())
        larger = self.search.with_routes(plan, start=latest)
        if larger and self.search.time(plan) - self.search.time(larger) > self.needed_gain:
            plan = larger
        return self._kept(plan)

    def with_officers_of(self, other: Measures, plan: Measures) -> Measures:
        """The plan with another's officers, if they earn their place in it too."""
        larger = plan + Measures(points=other.points)
        if not other.points or not larger.are_allowed(self.search.task):
            return plan
        return larger if self.search.time(plan) - self.search.time(larger) > self.needed_gain else plan

    def for_roads(self, directed: Measures) -> "Growth":
        """The growth in which to choose roads, given the best plan without any.

        A new road may be of use only once traffic is directed to it, and that takes too many runs to work out for each
        candidate. So where direction works, those who would follow it are taken to be informed instead.
        """
        search = self.search
        settings = search.task.scenario.settings
        share = 1 - settings.ignore * (1 - settings.informed)
        if share == settings.informed or model_of(search.task.planner) != STREET:
            return self
        stand_in = replace(search, trials=search.trials.with_informed(share))
        halfway = (search.time(Measures()) + stand_in.time(Measures())) / 2
        if search.time(directed) > halfway + self.needed_gain:
            return self
        return Growth(stand_in, Report())

    def add_roads(self, most: int) -> Measures:
        """The best plan of up to `most` roads. One that gains too little stays if the next makes up for it."""
        search = self.search
        best = Measures()
        latest = best
        fruitless = 0
        while fruitless < _MOST_FRUITLESS_ROADS and len(latest.roads) < most:
            larger = search.with_a_road(latest)
            if larger is None:
                break
            latest = larger
            self.tried.append(latest)
            roads_added = len(latest) - len(best)
            if search.time(best) - search.time(latest) > roads_added * self.needed_for_a_road:
                best = self._kept(latest)
                fruitless = 0
            else:
                fruitless += 1

        if best and search.effort.refines:
            best = self._kept(self._refined(best))
        return self._with_ramps(best)

    def _with_ramps(self, plan: Measures) -> Measures:
        """Reverse ramps to load and unload the plan's freeways, while each earns its place."""
        search = self.search
        while larger := search.with_a_ramp(plan):
            # A ramp is a far smaller undertaking than a road.
            if search.time(plan) - search.time(larger) <= self.needed_gain / 2:
                break
            plan = self._kept(larger)
        return plan

    def add_officers(self, start: Measures) -> Measures:
        """A plan with officers added. One without roads keeps its first ones in any case, for the menu."""
        search = self.search
        best = start
        for _ in range(search.effort.rounds_of_officers):
            larger = search.with_control_points(best)
            if larger is None:
                break
            earns_its_place = search.time(best) - search.time(larger) > self.needed_gain
            if earns_its_place or not (best.roads or best.points):
                best = larger
            if not earns_its_place:
                break
        is_worth_refining = search.time(start) - search.time(best) > self.needed_gain
        if search.effort.refines and len(best.points) > 1 and is_worth_refining:
            best = search.without_the_needless(best, self.needed_gain)
        return self._kept(best)

    def steps_to(self, best: Measures) -> list[Measures]:
        """The quickest plan of each smaller number of roads, the smallest first. A sparing search has none."""
        if not self.search.effort.refines:
            return []
        smaller = [plan for plan in self.tried if 0 < len(plan.roads) < len(best.roads)]
        # Of each size, the quickest comes last and so stays.
        by_size = {len(plan.roads): plan for plan in self.slowest_first(smaller)}
        return [by_size[size] for size in sorted(by_size)]

    def slowest_first(self, plans: list[Measures]) -> list[Measures]:
        return sorted(plans, key=self.search.time, reverse=True)

    def trimmed(self, plan: Measures) -> Measures:
        """A plan without the measures that it does not need."""
        fewer = self.search.without_the_needless(plan, self.needed_gain)
        self.tried.append(fewer)
        return fewer

    def _kept(self, plan: Measures) -> Measures:
        """Note a plan, and report it if it is the best so far."""
        if plan not in self.tried:
            self.tried.append(plan)
        if self.search.time(plan) < self.search.time(self._reported):
            self._reported = plan
            self._report(plan.plan(self.search.task))
        return plan

    def _refined(self, plan: Measures) -> Measures:
        search = self.search
        if len(plan) > 1:
            plan = search.with_a_road_exchanged(plan) or plan
        plan = search.without_the_needless(plan, self.needed_gain)
        return search.shortened(plan, self.needed_gain / 4)
