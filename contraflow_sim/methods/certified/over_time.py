"""The search in exact flow over time: repair a plan until it is fast enough, then prune it. Times are in steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.ccrp import ccrp
from contraflow_sim.flows.choices import Choices
from contraflow_sim.flows.expansion import TimeExpansion
from contraflow_sim.flows.routes import fast_routes, quickest
from contraflow_sim.flows.schedules import suits_steady_flow
from contraflow_sim.methods.certified.drafts import StaticModel
from contraflow_sim.methods.masks import least_first, without
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.network import SHUT, Network
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.progress import effort

_REPAIR_ROUNDS = 10
# A hard solve counts as several. These put its effort on the scale of edges times steps.
_CELLS_PER_SEGMENT = 30
_LEAST_CELLS = 1_000_000
# Finding a plan's least time counts as this many solves.
_SOLVES_FOR_A_TIME = 3
# By what share a count of those who are left may be too high. A count of 0 is always exact.
_EXACTLY = 0
_ROUGHLY = 0.1
_WHETHER_ANY = math.inf
# Thinning is for plans with at least this many reversals, and each round clears this share of them.
_WORTH_THINNING = 10
_SHARE_CLEARED = 0.4
# A reversal counts as this many times as busy for each time that people have come back to it.
_WEIGHT_OF_A_RETURN = 3.0
# Thinning ends after this many rounds in a row that undo less than this share.
_FRUITLESS_ROUNDS = 2
_LEAST_GAIN = 0.01


class Attempt(NamedTuple):
    """The plan that came closest to a time, and how many it leaves then. If `is_impossible`, no plan leaves none."""

    chosen: Flags
    left: int
    is_impossible: bool = False


class SearchOverTime:
    """Keeps one time-expanded network, which each trial changes a little. `solves_left` is the work still allowed."""

    def __init__(self, choices: Choices, static: StaticModel, within_budget: Callable[[Flags], bool]) -> None:
        self.solves_left = 0.0
        self._choices = choices
        self._static = static
        self._within_budget = within_budget
        self._expansion: TimeExpansion | None = None

    def start_afresh(self) -> None:
        """Drop the time-expanded network, which frees its memory."""
        self._expansion = None

    def left(self, chosen: Flags, time: int, precision: float = _ROUGHLY) -> int:
        """How many cannot be out by `time`. A number above 0 may be too high by the share `precision`."""
        network = self._choices.configured(chosen)
        if self._expansion is not None and self._expansion.horizon == time:
            self._expansion.switch_to(network)
        else:
            self._expansion = TimeExpansion(network, time, self._take_schedule(network, time))
        return self._maximise(precision)

    def time_of(self, chosen: Flags, at_most: int) -> int | None:
        """The least time of a plan, or None if that is past `at_most` or it strands anyone."""
        network = self._choices.configured(chosen)
        spare = self._static.spare
        least = self._static.time_of(chosen, 0, at_most + 1) if spare else lower_bound(network).time
        if least > at_most:
            return None
        self.start_afresh()
        self.solves_left -= _SOLVES_FOR_A_TIME
        routes = fast_routes(network)
        if routes.left.any():
            return None
        self._expansion = quickest(network, routes.schedule, least, min(routes.time, at_most), spare)
        if self._expansion.left.sum() > spare:
            return None
        return self._expansion.horizon

    def both_ways_time(self, least: int, most: int) -> tuple[int, Flags]:
        """The least time with every road both ways, or else `most`; and the plan that follows that flow."""
        both_ways = self._choices.both_ways
        schedule: Schedule | None
        if self._expansion is None and not suits_steady_flow(both_ways, least):
            routes = ccrp(both_ways)
            schedule = routes.schedule
            if not routes.left.any():
                most = min(most, max(routes.time, least))
        else:
            schedule = self._take_schedule(both_ways, least)
        self._expansion = quickest(both_ways, schedule, least, most, self._static.spare)
        time = self._expansion.horizon
        return time, self._choices.oriented(self._expansion.flow_history(), time)

    def repair(self, chosen: Flags, time: int) -> Attempt:
        """Let the late open a few shut arcs, then point each road the way that its flow went.

        A road that was wanted both ways goes with the majority, and the other way is not offered again.
        """
        choices = self._choices
        both_ways = choices.both_ways
        is_barred = np.zeros(both_ways.edge_count, np.bool_)
        best = Attempt(chosen, self.left(chosen, time))
        for _ in range(_REPAIR_ROUNDS):
            if best.left == 0 or self.solves_left <= 0:
                break
            profile = self._current.network.edge_profile
            is_offered = (profile != both_ways.edge_profile) & ~is_barred
            self._current.switch_to(both_ways.with_profiles(np.where(is_offered, both_ways.edge_profile, profile)))
            if self._maximise(_WHETHER_ANY, last_resort=is_offered):
                return best._replace(is_impossible=not is_barred.any())

            flow = self._current.flow_history()
            chosen = choices.oriented(flow, time)
            stays_shut = choices.configured(chosen).edge_profile != both_ways.edge_profile
            is_barred |= is_offered & (flow > 0) & stays_shut
            left = self.left(chosen, time)
            if left < best.left:
                best = Attempt(chosen, left)
        return best

    def pruned(self, chosen: Flags, time: int) -> Flags:
        """Undo reversals while `time` holds, least used first, in batches that grow while they succeed."""
        chosen = self._thinned(chosen, time)
        if not self._meets(chosen, time):
            return chosen
        is_untried = chosen.copy()
        batch_size = 2
        chosen, flow = self._without_unused(chosen)
        while True:
            batch = self._next_batch(chosen, time, least_first(chosen, flow), is_untried, batch_size)
            if not batch:
                return chosen
            trial = without(chosen, batch)
            if self._meets(trial, time):
                chosen, flow = self._without_unused(trial)
                batch_size *= 2
            else:
                if len(batch) == 1:
                    is_untried[batch[0]] = False
                batch_size = math.ceil(len(batch) / 4)

    def _thinned(self, chosen: Flags, time: int) -> Flags:
        """Clear the less used reversals all at once, and keep those that people then cannot easily go round."""
        if not self._meets(chosen, time):
            return chosen
        chosen, flow = self._without_unused(chosen)
        times_cleared = np.zeros(len(chosen))
        fruitless_rounds = 0
        while self.solves_left > 0 and fruitless_rounds < _FRUITLESS_ROUNDS and chosen.sum() >= _WORTH_THINNING:
            reversals = chosen.sum()
            by_use = least_first(chosen, flow * _WEIGHT_OF_A_RETURN**times_cleared)
            cleared = by_use[: int(_SHARE_CLEARED * reversals)]
            times_cleared[cleared] += 1
            self._send_round(chosen, cleared)
            chosen, flow = self._without_unused(chosen)
            if chosen.sum() > (1 - _LEAST_GAIN) * reversals:
                fruitless_rounds += 1
            else:
                fruitless_rounds = 0
        return chosen

    def _send_round(self, chosen: Flags, cleared: Ints) -> None:
        """Take the flow off some reversed arcs, and let it back on only where it finds no other way."""
        network = self._choices.configured(chosen)
        is_avoided = self._choices.configured(without(chosen, cleared)).edge_profile == SHUT
        self._current.switch_to(network.with_profiles(np.where(is_avoided, SHUT, network.edge_profile)))
        self._current.switch_to(network)
        self._maximise(_EXACTLY, last_resort=is_avoided)

    def _next_batch(self, chosen: Flags, time: int, order: Ints, is_untried: Flags, size: int) -> list[int]:
        """Up to `size` reversals that the static model can do without. Those that it needs are marked as tried."""
        candidates: list[int] = order[is_untried[order]].tolist()
        must_fit = self._within_budget(chosen)
        if size > 2 and self.solves_left > 0:
            trial = without(chosen, candidates[:size])
            self.solves_left -= self._static.relative_cost(time)
            breaks_budget = must_fit and not self._within_budget(trial)
            if not breaks_budget and self._static.left(trial, time) == 0:
                return candidates[:size]

        batch: list[int] = []
        for choice in candidates:
            if len(batch) == size or self.solves_left <= 0:
                break
            trial = without(chosen, [*batch, choice])
            # A gap in the middle of a corridor makes two of it.
            if must_fit and not self._within_budget(trial):
                continue
            self.solves_left -= self._static.relative_cost(time)
            if self._static.left(trial, time) == 0:
                batch.append(choice)
            elif batch:
                break
            else:
                is_untried[choice] = False
        return batch

    def _without_unused(self, chosen: Flags) -> tuple[Flags, Ints]:
        """The plan without the reversals that its schedule does not use, and the flow on each choice's arc."""
        flow = self._current.flow_history()[self._choices.first_arc :]
        if self._choices.scenario.settings.keep_lanes:
            # Lanes that return to an edge shift the steps in which it admits people, which the schedule may rely on.
            return chosen, flow
        used = chosen & (flow > 0)
        if self._within_budget(chosen) and not self._within_budget(used):
            return chosen, flow
        return used, flow

    def _meets(self, chosen: Flags, time: int) -> bool:
        return self.left(chosen, time, _WHETHER_ANY) == 0

    @property
    def _current(self) -> TimeExpansion:
        assert self._expansion is not None
        return self._expansion

    def _maximise(self, precision: float, last_resort: Flags | None = None) -> int:
        """Get as many out as the current network lets out, and count the work. Returns how many are left."""
        effort_before = effort()
        left = self._current.maximise(self._static.spare, precision=precision, shunned=last_resort)
        cells = self._choices.first_arc * (self._current.horizon + 1)
        solves = (effort() - effort_before) * _CELLS_PER_SEGMENT / max(cells, _LEAST_CELLS)
        self.solves_left -= max(1, solves)
        return left

    def _take_schedule(self, network: Network, time: int) -> Schedule | None:
        """A schedule for a new time-expanded network to go on from, if it needs one. The old network is dropped."""
        if self._expansion is not None:
            schedule = self._expansion.schedule()
            self.start_afresh()
            return schedule
        if suits_steady_flow(network, time):
            return None
        return ccrp(network).schedule
