"""What a search has run already, so that it is not run a second time."""

from collections import OrderedDict
from threading import Lock

from contraflow_sim.evaluation.figures import Figures
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario

_MOST_PLANS_KEPT = 500


class Memory:
    """The result of one scenario without a plan, and the figures of the latest plans for it.

    `as_run` is that scenario as the planner was given it.
    """

    def __init__(self, scenario: Scenario, as_run: Scenario | None = None, result: Result | None = None) -> None:
        self.scenario = scenario
        self._as_run = as_run
        self._result = result
        self._figures: OrderedDict[int, Figures] = OrderedDict()
        self._lock = Lock()

    def result_of(self, scenario: Scenario) -> Result | None:
        return self._result if scenario is self._as_run else None

    def figures_of(self, scenario: Scenario) -> Figures | None:
        key = self._key(scenario)
        return None if key is None else self._figures.get(key)

    def keep(self, scenario: Scenario, figures: Figures) -> None:
        key = self._key(scenario)
        if key is None:
            return
        with self._lock:
            self._figures[key] = figures
            if len(self._figures) > _MOST_PLANS_KEPT:
                self._figures.popitem(last=False)

    def _key(self, scenario: Scenario) -> int | None:
        """What tells plans apart. None for a scenario that a method has changed in more than its roads."""
        if scenario.hazards or self.scenario.hazards:
            return None
        if scenario._operation.diversions or scenario._operation.routes or scenario._followers_are_informed:
            return None
        for part in ("announcement", "nodes", "departures", "turns"):
            if getattr(scenario, part) is not getattr(self.scenario, part):
                return None
        edges = scenario.edges
        closures = scenario.closures
        roads = (edges.tail, edges.head, edges.capacity, edges.travel, edges.lanes)
        columns = (*roads, closures.edge, closures.start, closures.end)
        return hash((scenario.settings, *(column.tobytes() for column in columns)))
