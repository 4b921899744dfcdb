"""Believe nothing that a planner says: check its figures, and replay its schedule in the engine."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contraflow_sim.engine.ideal.routing import Guided, Replay
from contraflow_sim.engine.ideal.rules import PaperRules
from contraflow_sim.engine.simulation import Simulation
from contraflow_sim.engine.traffic import Routing
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.expansion import TimeExpansion
from contraflow_sim.graph.rates import admitted
from contraflow_sim.model.arrays import totals
from contraflow_sim.model.errors import MAX_STEPS, LimitError, PlannerError, ScheduleError, StrandedError
from contraflow_sim.model.result import IDEAL, WITHIN_CAPACITIES, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.schedule import Schedule


@dataclass(frozen=True)
class Checks:
    """The checks of one planner's answers for one scenario. Each raises PlannerError for what cannot be true."""

    planner: str
    model: str
    scenario: Scenario

    def plausible(self, answer: object) -> Result:
        """Check what is cheap to check, as a search needs for each of its trials."""
        if not isinstance(answer, Result):
            raise self._impossible(f"It returned {type(answer).__name__}, not a contraflow_sim.Result.")
        edge_count = len(self.scenario.edges)
        if len(answer.flow_history) != edge_count:
            raise self._impossible(f"It gave {len(answer.flow_history)} flows for {edge_count} edges.")
        if self.scenario.hazards and (answer.schedule is None or answer.caught is None):
            raise self._impossible("With a hazard, it must return what an Engine or routed_result gives it.")
        if answer.schedule is None and self.model in WITHIN_CAPACITIES:
            self._check_capacities(answer)
            self._check_conservation(answer)
        return answer

    def confirmed(self, result: Result) -> Result:
        """The result with the engine's trace, or without any trace if there is no schedule to replay."""
        if self.model not in WITHIN_CAPACITIES:
            if result.caught is None:
                self._check_conservation(result)
            return result
        if result.schedule is None:
            return self._without_replay(result)
        try:
            replayed = self._engine_run(Replay(result.schedule))
        except (ScheduleError, StrandedError) as error:
            raise ScheduleError(f"The schedule of planner {self.planner!r} fails in the engine. {error}") from None
        # On streets, someone may still queue on the last road after the paper's rules have let them arrive.
        may_be_later = self.model != IDEAL and result.trace is not None
        self._compare(result, replayed, may_be_later=may_be_later)
        if may_be_later or result.journeys:
            return result
        return replace(replayed, cautions=result.cautions)

    def is_proven_least(self, result: Result) -> bool:
        """Whether a maximum flow agrees with a planner that claims the least time. False if it is too large to tell."""
        time = result.evacuation_time
        schedule = result.schedule or Schedule.from_moves([])
        try:
            is_beaten = TimeExpansion(self.scenario.network, time - 1, schedule).suffices()
        except LimitError:
            return False
        if is_beaten:
            raise self._impossible(f"It says that it is exact and takes {time} steps, but {time - 1} are enough.")
        return True

    def _without_replay(self, result: Result) -> Result:
        least = lower_bound(self.scenario.network).time
        if result.evacuation_time < least:
            raise self._impossible(f"Its time of {result.evacuation_time} beats the lower bound of {least}.")
        # Its own moves are unknown, but the engine can still show that everyone gets out.
        self._engine_run(Guided())
        return Result(result.evacuation_time, result.flow_history, cautions=result.cautions)

    def _compare(self, claimed: Result, replayed: Result, *, may_be_later: bool) -> None:
        claimed_caught = caught_in(claimed)
        found_caught = caught_in(replayed)
        if found_caught > claimed_caught or (found_caught < claimed_caught and not may_be_later):
            raise self._impossible(
                f"It claims that {claimed_caught:,} are caught, but its schedule loses {found_caught:,}."
            )

        is_sooner = replayed.evacuation_time < claimed.evacuation_time
        may_differ = may_be_later and (is_sooner or claimed_caught > 0)
        if replayed.evacuation_time != claimed.evacuation_time and not may_differ:
            raise self._impossible(
                f"It claims step {claimed.evacuation_time}, but its schedule ends at {replayed.evacuation_time}."
            )

        for edge in np.flatnonzero(replayed.flow_history != claimed.flow_history).tolist():
            raise self._impossible(
                f"It claims a flow of {claimed.flow_history[edge]:,} on edge {self.scenario.edge_label(edge)}, "
                f"but its schedule sends {replayed.flow_history[edge]:,}."
            )

    def _check_capacities(self, result: Result) -> None:
        network = self.scenario.network
        flow = result.flow_history
        time = result.evacuation_time
        if time > MAX_STEPS:
            raise self._impossible(f"Its time of {time:,} is past the limit of {MAX_STEPS:,} steps.")
        most = admitted(network, np.zeros(len(flow), np.int64), time + 1 - network.travel_time)
        for edge in np.flatnonzero(flow > most).tolist():
            raise self._impossible(
                f"It sends {flow[edge]:,} along edge {self.scenario.edge_label(edge)}, whose capacity lets "
                f"{most[edge]:,} arrive by step {time}."
            )

    def _check_conservation(self, result: Result) -> None:
        network = self.scenario.network
        coming = totals(network.head, result.flow_history, network.node_count)
        going = totals(network.tail, result.flow_history, network.node_count)
        staying = network.evacuees + coming - going
        for node in np.flatnonzero((staying < 0) | (staying > network.room)):
            raise self._impossible(
                f"Its flows do not conserve evacuees: {staying[node]:,} end at node {self.scenario.nodes.id[node]}, "
                f"which takes {network.room[node]:,}."
            )

    def _engine_run(self, routing: Routing) -> Result:
        return Simulation(self.scenario, partial(PaperRules, routing=routing, spillback=False)).finish()

    def _impossible(self, reason: str) -> PlannerError:
        return PlannerError(f"The planner {self.planner!r} gave an impossible answer. {reason}")


def caught_in(result: Result) -> int:
    return result.caught.total if result.caught else 0
