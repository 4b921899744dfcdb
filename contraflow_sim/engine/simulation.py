"""The engine: SimPy processes that make evacuees ready, spring closures and let the road rules take each step."""

import math
from collections.abc import Callable, Generator
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
import simpy

from contraflow_sim.engine.events import FIRST, LAST, Moment
from contraflow_sim.engine.rules import RoadRules, Situation, World
from contraflow_sim.flows.reach import TRAPPED, require_way_out, stranded_error
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import MAX_STEPS, TOO_LONG, UNBOUNDED, InputError, LimitError, StrandedError
from contraflow_sim.model.network import Narrowing
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.progress import checkpoint

Process = Generator[simpy.Event, Any, None]
_PATIENCE_STEPS = 20_000


class Simulation:
    """One run of a problem under some road rules. Nodes and edges are positions, and times are steps.

    `is_settled` says that everyone is safe or stuck, until a process changes something.
    """

    def __init__(self, scenario: Scenario, rules: Callable[[World], RoadRules]) -> None:
        self.env, self.situation = simpy.Environment(), Situation(scenario)
        self.everyone, self.is_settled = scenario.evacuees, False
        self._first_edge_count = len(scenario.edges)
        self._has_news, self._last_change = True, 0
        self._alarm: simpy.Event | None = None
        self._settling = self.env.event()
        # Edges that are being cleared, each with the closure that does it and the event of its opening.
        self._clearing: dict[int, tuple[Narrowing, simpy.Event]] = {}
        # What shuts each edge that has been reversed. No process may lift that.
        self._reversals: dict[int, Narrowing] = {}
        self.world = World(self.env, lambda: self.situation, self._wake)
        self.rules = rules(self.world)
        self.env.process(self._make_ready())
        self.env.process(self._spring_surprises())
        self._dispatcher = self.env.process(self._dispatch())
        self._dispatcher.callbacks.append(_raise_failure)

    def require_alive(self) -> None:
        if not self._dispatcher.is_alive:
            raise InputError("An Engine runs once, and this one has ended with an error. Make a new one.")

    def finish(self, run_on: Callable[[], None] = lambda: None) -> Result:
        """Run until everyone is safe. Raises StrandedError if that never happens, unless there is a hazard.

        `run_on` is called once the evacuees have settled, to finish whatever else is under way.
        """
        self.require_alive()
        if self.env.now == 0 and not self._clearing:
            require_way_out(self.situation.scenario)
        self._settle()
        run_on()
        self._settle()
        result = self.rules.result()
        if self.rules.evacuated < self.everyone and result.caught is None:
            raise self._stuck(result)
        return result

    def _settle(self) -> None:
        """Those who are stuck before a road that a process has shut wait a while for it to open the road again."""
        while True:
            while not self.is_settled:
                self.env.run(self._settling)
            if self.rules.evacuated + self.rules.caught == self.everyone or not self.situation.narrowings:
                return
            patience = self.env.now + _PATIENCE_STEPS
            while self.is_settled and self.env.peek() <= patience:
                self.env.step()
            if self.is_settled:
                return

    def reopen(self, edges: list[int]) -> None:
        """End what processes have done to these edges. One that has been reversed stays shut."""
        narrowings = self.situation.narrowings
        opening = [span for edge, span in narrowings if span.start == 0 and edge >= self._first_edge_count]
        self.situation = self.situation.reopened(edges, math.ceil(self.env.now), [*self._reversals.values(), *opening])
        self.announce()

    def narrow(self, edges: list[int], until: int, factor: Fraction) -> Narrowing:
        narrowing = Narrowing(math.ceil(self.env.now), until, factor)
        self.situation = self.situation.narrowed(edges, narrowing)
        self.announce()
        return narrowing

    def reverse(self, edge: int) -> simpy.Event:
        """Shut an edge, and open it the other way once it is clear. The event fires then."""
        self._clearing[edge] = self.narrow([edge], UNBOUNDED, Fraction(0)), self.env.event()
        self._reversals[edge] = self._clearing[edge][0]
        return self._clearing[edge][1]

    def add(self, nodes: Ints, counts: Ints) -> None:
        self.rules.release(nodes, counts)
        self.everyone += int(counts.sum())
        self.announce()

    def announce(self) -> None:
        self._has_news, self.is_settled = True, False
        self._wake()

    def _wake(self) -> None:
        if self._alarm is not None:
            alarm, self._alarm = self._alarm, None
            alarm.succeed()

    def _make_ready(self) -> Process:
        network = self.situation.network
        order = np.argsort(network.ready_step, kind="stable")
        steps, firsts = np.unique(network.ready_step[order], return_index=True)
        for step, batches in zip(steps.tolist(), np.split(order, firsts[1:]), strict=False):
            if step:
                yield Moment(self.env, step - int(self.env.now), FIRST)
            self.rules.release(network.ready_node[batches], network.ready_count[batches])
            self._wake()

    def _spring_surprises(self) -> Process:
        situation = self.situation
        for step in np.unique(situation.closure_starts[situation.scenario.closures.surprise]).tolist():
            yield Moment(self.env, step - int(self.env.now), FIRST)
            if not self.is_settled:
                self.announce()

    def _dispatch(self) -> Process:
        yield Moment(self.env, 0, LAST)
        rules, last_activity, was_active = self.rules, 0, False
        while (step := int(self.env.now)) <= MAX_STEPS:
            self._open_cleared_edges(step)
            has_news, self._has_news = self._has_news, False
            if has_news:
                self._last_change = max(self.situation.network.last_change, step)
            is_active = rules.advance(has_news=has_news)
            if is_active or was_active:
                last_activity = step if is_active else step - 1
            was_active, done = is_active, rules.evacuated + rules.caught
            checkpoint("simulating", done / max(self.everyone, 1))
            end = rules.planned_until
            if done < self.everyone:
                end = max(last_activity, end, self._last_change) + rules.longest_pause + 1
            upcoming = self._next_turn(step, end)
            if upcoming == step + 1:
                yield Moment(self.env, 1, LAST)
            else:
                yield from self._sleep(step, upcoming)
        raise LimitError(TOO_LONG)

    def _next_turn(self, step: int, end: int) -> int:
        """`end` is the step at which the run is over unless something happens first."""
        upcoming = self.rules.next_step()
        if any(map(self.rules.is_clear, self._clearing)):
            return step + 1
        if step < end:
            latest = min(end, MAX_STEPS + 1)
            return upcoming if upcoming <= latest or self.rules.travelling else latest
        self.is_settled, settled, self._settling = True, self._settling, self.env.event()
        settled.succeed()
        return UNBOUNDED

    def _sleep(self, step: int, until: int) -> Process:
        """Skip the steps in which nothing can happen."""
        self._alarm = self.env.event()
        self.rules.pause()
        yield self._alarm if until > MAX_STEPS + 1 else self._alarm | self.env.timeout(until - step)
        self._alarm = None
        yield Moment(self.env, max(math.ceil(self.env.now), step + 1) - self.env.now, LAST)

    def _open_cleared_edges(self, step: int) -> None:
        for edge in [edge for edge in self._clearing if self.rules.is_clear(edge)]:
            shutting, opened = self._clearing.pop(edge)
            scenario = self.situation.scenario
            delay = first_step_from(scenario.settings.setup_delay, scenario.step_seconds)
            self.situation, self._has_news = self.situation.with_reversed(edge, shutting, step + delay), True
            self.env.timeout(delay).callbacks.append(opened.trigger)

    def _stuck(self, result: Result) -> StrandedError:
        usual = TRAPPED if self.situation.network.closes_for_good else "The routing sends them no further."
        cause = self.rules.why_stuck() or usual
        error = stranded_error(self.situation.scenario, self.rules.traffic.waiting, cause, result.evacuation_time)
        error.evacuated = self.rules.evacuated
        return error


def _raise_failure(process: simpy.Event) -> NoReturn:
    """SimPy would raise a copy of the error, without its details."""
    raise process.value  # type: ignore[misc]
