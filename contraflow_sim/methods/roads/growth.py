"""Grow a plan by the road or the officers that help most, one step at a time, while each step earns its place."""

import numpy as np

from contraflow_sim.method import Report
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.search import Search

# A step earns its place by a gain of this many standard errors between seeds, and this share of the time.
_STANDARD_ERRORS = 2.0
_LEAST_GAIN = 0.02
# The search ends after this many roads in a row that have not earned theirs.
_MOST_FRUITLESS_ROADS = 2


class Growth:
    """`tried` are the plans that have been run on all the search's seeds. The first is the empty one."""

    def __init__(self, search: Search, report: Report) -> None:
        self.search = search
        self.tried = [Measures()]
        self._report = report

    @property
    def needed_gain(self) -> float:
        """The steps that a measure must save to be clear of chance, by the spread of the plans tried so far."""
        times_by_plan = [self.search.trials.times(plan) for plan in self.tried]
        times_by_plan = [times for times in times_by_plan if np.isfinite(times).all()]
        if not times_by_plan:
            return 0.0
        least_gain = _LEAST_GAIN * float(times_by_plan[0].mean())
        seeds = len(times_by_plan[0])
        if seeds == 1:
            return least_gain
        variance = np.mean([times.var(ddof=1) for times in times_by_plan])
        error_of_a_difference = float(np.sqrt(2 * variance / seeds))
        return max(_STANDARD_ERRORS * error_of_a_difference, least_gain)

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
            if search.time(best) - search.time(latest) > roads_added * self.needed_gain:
                best = latest
                fruitless = 0
                self._report(best.plan(search.task))
            else:
                fruitless += 1

        if best and search.effort.refines:
            best = self._refined(best)
            self._report(best.plan(search.task))
            self.tried.append(best)
        return self._with_ramps(best)

    def _with_ramps(self, plan: Measures) -> Measures:
        """Reverse ramps to load and unload the plan's freeways, while each earns its place."""
        search = self.search
        while larger := search.with_a_ramp(plan):
            # A ramp is a far smaller undertaking than a road.
            if search.time(plan) - search.time(larger) <= self.needed_gain / 2:
                break
            plan = larger
            self._report(plan.plan(search.task))
            self.tried.append(plan)
        return plan

    def add_officers(self, start: Measures) -> Measures:
        """A plan with control points added. An empty plan keeps its first ones in any case, for the menu."""
        search = self.search
        best = start
        for _ in range(search.effort.rounds_of_officers):
            larger = search.with_control_points(best)
            if larger is None:
                break
            earns_its_place = search.time(best) - search.time(larger) > self.needed_gain
            if earns_its_place or not best:
                best = larger
            if not earns_its_place:
                break
        if search.effort.refines and len(best.points) > 1:
            best = search.without_the_needless(best, self.needed_gain)
        self.tried.append(best)
        return best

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

    def _refined(self, plan: Measures) -> Measures:
        search = self.search
        if len(plan) > 1:
            plan = search.with_a_road_exchanged(plan) or plan
        plan = search.without_the_needless(plan, self.needed_gain)
        return search.shortened(plan, self.needed_gain / 4)
