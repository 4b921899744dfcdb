"""The results that the page shows, and the runs that are still to give them."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import count

from contraflow_sim.report.view import Summary
from contraflow_sim.workbench import display
from contraflow_sim.workbench.runs import Runs
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Row, Work, plan_of, result_key
from contraflow_sim.workbench.worker import Worker


class Board:
    """A result is a `headline` and the name of its `document`, which is large, so the page fetches it only once."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._lock = threading.Lock()
        self._numbers = count()
        self.worker = Worker(changed)
        self._runs: Runs | None = None
        self._results: dict[str, Row] = {}
        self._documents: dict[str, bytes] = {}

    def result(self, work: Work, index: int) -> Row | None:
        return self._results.get(result_key(work, index))

    def document(self, name: str) -> bytes | None:
        return self._documents.get(name)

    def clear(self) -> None:
        with self._lock:
            self.worker.start(None)
            self._results = {}
            self._documents = {}
            self._runs = None

    def show(self, town: Town, shown: list[int]) -> None:
        """Run those of these proposals that have no result yet. The others keep only their headlines."""
        work = town.history.work
        keys = [result_key(work, index) for index in range(len(work["proposals"]))]
        in_sight = {keys[index] for index in shown}
        with self._lock:
            self._results = {
                key: result if key in in_sight else result | {"document": None, "isDone": False}
                for key, result in self._results.items()
                if key in keys
            }
            kept = {result["document"] for result in self._results.values()}
            self._documents = {name: own for name, own in self._documents.items() if name in kept}
            wanted = [index for index in shown if not self._results.get(keys[index], {}).get("isDone")]
            self.worker.start(partial(self._run, town, work, wanted) if wanted else None)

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
                self._publish(key, *display.details(outcome, town.where))
                queue.append((key, outcomes))
        return None

    def _glimpse(self, key: str, summary: Summary) -> None:
        if summary.get("clearance"):
            self._publish(key, display.headline(summary), None)

    def _publish(self, key: str, headline: Row | None, document: bytes | None) -> None:
        with self._lock:
            self.worker.check()
            self._documents.pop(self._results.get(key, {}).get("document", ""), None)
            name = f"result-{next(self._numbers)}" if document else None
            if name and document:
                self._documents[name] = document
            self._results[key] = {"headline": headline, "document": name, "isDone": False}
        self._changed()
