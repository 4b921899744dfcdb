"""The results that the page shows, and the runs that are still to give them."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import count

from contraflow_sim.hazards.fronts import Fronts, has_fronts
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.view import Summary
from contraflow_sim.workbench import display
from contraflow_sim.workbench.runs import Runs
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Row, Work, plan_of, result_key
from contraflow_sim.workbench.worker import Worker

_PAUSE_SECONDS = 2.0


class Board:
    """A result is a `headline` and the name of its `document`, which is large, so the page fetches it only once.

    Once the proposal in front has its result, and the user has paused, its `ranges` are drawn on a worker of their own.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._lock = threading.Lock()
        self._numbers = count()
        self.worker = Worker(changed)
        self.ranging = Worker(changed)
        self._runs: Runs | None = None
        self._fronts: tuple[object, Fronts | None] = (None, None)
        # Those of the proposals in sight.
        self._outcomes: dict[str, Outcome] = {}
        self._results: dict[str, Row] = {}
        self._documents: dict[str, bytes] = {}

    def result(self, work: Work, index: int) -> Row | None:
        return self._results.get(result_key(work, index))

    def document(self, name: str) -> bytes | None:
        return self._documents.get(name)

    def outcome(self, work: Work, index: int) -> Outcome | None:
        return self._outcomes.get(result_key(work, index))

    def clear(self) -> None:
        with self._lock:
            self.worker.start(None)
            self.ranging.start(None)
            self._outcomes = {}
            self._results = {}
            self._documents = {}
            self._runs = None

    def show(self, town: Town, shown: list[int], is_busy: Callable[[], bool]) -> None:
        """Run those of these proposals that have no result yet. The others keep only their headlines.

        The first is in front. Its ranges wait while anything else `is_busy`.
        """
        work = town.history.work
        keys = [result_key(work, index) for index in range(len(work["proposals"]))]
        in_sight = {keys[index] for index in shown}
        with self._lock:
            self._results = {
                key: result if key in in_sight else result | {"document": None, "isDone": False, "ranges": None}
                for key, result in self._results.items()
                if key in keys
            }
            self._outcomes = {key: own for key, own in self._outcomes.items() if key in in_sight}
            kept = {result["document"] for result in self._results.values()}
            self._documents = {name: own for name, own in self._documents.items() if name in kept}
            wanted = [index for index in shown if not self._results.get(keys[index], {}).get("isDone")]
            self.worker.start(partial(self._run, town, work, wanted) if wanted else None)
            ranges = self._results.get(keys[shown[0]], {}).get("ranges")
            needs_ranges = town.has_run and not (ranges and ranges["isDone"])
            self.ranging.start(partial(self._draw_ranges, town, keys[shown[0]], is_busy) if needs_ranges else None)

    def _run(self, town: Town, work: Work, wanted: list[int]) -> None:
        """Each gets its first figures before any gets its further ones."""
        scenario = town.scenario(work["setting"])
        if not town.has_run:
            return self._publish(result_key(work, wanted[0]), None, display.before_any_run(scenario, town.where))
        if (runs := self._runs) is None or runs.scenario is not scenario:
            self._runs = runs = Runs(scenario)
        plans = {result_key(work, index): plan_of(work["proposals"][index]["measures"]) for index in wanted}
        queue = deque((key, runs.outcomes(plan, partial(self._glimpse, key))) for key, plan in plans.items())
        while queue:
            key, outcomes = queue.popleft()
            if (outcome := next(outcomes, None)) is None:
                with self._lock:
                    self.worker.check()
                    self._results[key] = self._results[key] | {"isDone": True}
            else:
                self._publish(key, *self._details(town, scenario, outcome), outcome=outcome)
                queue.append((key, outcomes))
        return None

    def _draw_ranges(self, town: Town, key: str, is_busy: Callable[[], bool]) -> None:
        quiet_since = time.monotonic()
        while time.monotonic() < quiet_since + _PAUSE_SECONDS:
            time.sleep(_PAUSE_SECONDS / 20)
            self.ranging.check()
            if self.worker.activity or is_busy():
                quiet_since = time.monotonic()
        runs, outcome = self._runs, self._outcomes.get(key)
        if runs is None or outcome is None:
            return

        def show(ranged: Outcome, *, is_done: bool = False) -> None:
            ranges = display.ranges(ranged) | {"isDone": is_done}
            with self._lock:
                self.ranging.check()
                self._results[key] = self._results[key] | {"ranges": ranges}
            self._changed()

        if ranged := runs.with_ranges(outcome, show):
            self._publish(key, *self._details(town, runs.scenario, ranged), outcome=ranged, worker=self.ranging)
            show(ranged, is_done=True)

    def _details(self, town: Town, scenario: Scenario, outcome: Outcome) -> tuple[Row, bytes]:
        """The front is worked out once for each hazard, since edits do not move it."""
        hazards, fronts = self._fronts
        if hazards != scenario.hazards:
            fronts = Fronts(scenario) if scenario.hazards and has_fronts(scenario) else None
            self._fronts = scenario.hazards, fronts
        return display.details(outcome, town.where, fronts)

    def _glimpse(self, key: str, summary: Summary) -> None:
        if summary.get("clearance"):
            self._publish(key, display.headline(summary), None)

    def _publish(
        self,
        key: str,
        headline: Row | None,
        document: bytes | None,
        *,
        outcome: Outcome | None = None,
        worker: Worker | None = None,
    ) -> None:
        with self._lock:
            (worker or self.worker).check()
            earlier = self._results.get(key, {"isDone": False, "ranges": None})
            self._documents.pop(earlier.get("document", ""), None)
            name = f"result-{next(self._numbers)}" if document else None
            if name and document:
                self._documents[name] = document
            if outcome:
                self._outcomes[key] = outcome
            self._results[key] = earlier | {"headline": headline, "document": name}
        self._changed()
