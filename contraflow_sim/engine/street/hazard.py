"""A hazard on streets. It shuts each road that it reaches, catches those on it, and slows those who are near."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from contraflow_sim.engine.street.constants import NEVER, NONE, SMOKE_METRES
from contraflow_sim.engine.street.guests import is_guest
from contraflow_sim.engine.street.layout import Layout
from contraflow_sim.engine.street.queues import leave
from contraflow_sim.engine.street.records import AT_HOME, CAUGHT, NOT_OUT, Records, Streets
from contraflow_sim.graph.kernels import inlined, kernel, widened
from contraflow_sim.model.arrays import Flags, Floats, Ints, SmallInts
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import NOWHERE, Caught, Exposure, Fate, Periods
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import Journeys, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions

_STILL_OPEN = -UNBOUNDED


class _Events:
    """Things that happen to approaches, each in a step, and are taken in that order."""

    def __init__(self, step: Ints, *columns: Ints) -> None:
        order = np.argsort(step, kind="stable")[: np.count_nonzero(step < UNBOUNDED)]
        self._step, self._columns, self._taken = np.append(step[order], UNBOUNDED), np.array(columns)[:, order], 0
        self.next_step, self.last_step = int(self._step[0]), int(self._step[:-1].max(initial=-1))

    def take(self, step: int) -> Ints:
        """The columns of those that are due."""
        first, self._taken = self._taken, int(self._step.searchsorted(step, "right"))
        self.next_step = int(self._step[self._taken])
        return self._columns[:, first : self._taken]


class Front:
    """A link is shut while the hazard is on it or at its end. `has_news` says that drivers have yet to hear of that."""

    def __init__(self, scenario: Scenario, exposure: Exposure, layout: Layout) -> None:
        self._approaches, self._seconds = (approaches := layout.approaches), scenario.step_seconds or 0
        edge, *on_edge = exposure.edges.rows(layout.edges["edge"]).listed()
        ending, *at_end = exposure.nodes.rows(approaches["head"]).listed()
        approach = np.append(layout.link_of[layout.edges["edge"][edge]], ending)
        start, end = (np.append(*pair) for pair in zip(on_edge, at_end, strict=True))
        # A hazard at a junction spares those who come to it only after it has passed.
        spares = np.append(np.zeros(len(edge), np.int64), approaches["is_link"][ending])
        self._arrivals, self._reopenings = _Events(start, approach, end, spares), _Events(end, approach)
        self._shut_until, self.has_news = np.full(len(approaches), _STILL_OPEN), False
        self._free_time, self._slowness = approaches["free_time"].copy(), 1 / scenario.settings.smoke
        links = layout.links if scenario.settings.smoke < 1 else layout.links[:0]
        start, end = _smoke(scenario, exposure, layout.edge_of(links))
        self._smoke = _Events(np.append(start, end), np.tile(links, 2), np.repeat([1, 0], len(links)))

    @property
    def next_step(self) -> int:
        return min(self._arrivals.next_step, self._reopenings.next_step, self._smoke.next_step)

    @property
    def last_reopening(self) -> int:
        return self._reopenings.last_step

    def advance(self, streets: Streets, step: int, opens_at: Floats) -> int:
        """Bring the streets up to this step. `opens_at` is what the closures say. Returns how many it catches."""
        approaches, now, caught = self._approaches, step * self._seconds, 0
        if step >= self._smoke.next_step:
            links, is_smoky = self._smoke.take(step)
            approaches["free_time"][links] = self._free_time[links] * np.where(is_smoky, self._slowness, 1)
        if step >= self._arrivals.next_step:
            reached, end, spares = self._arrivals.take(step)
            np.maximum.at(self._shut_until, reached, end)
            approaches["entry_free"][reached[end > step]], self.has_news = NEVER, True
            spared_from = np.where(end > step, np.where(spares, end * self._seconds, NEVER), -NEVER)
            caught = _catch(streets, reached.copy(), spared_from, step, float(now))
        if step >= self._reopenings.next_step:
            (cleared,) = self._reopenings.take(step)
            cleared = cleared[(self._shut_until[cleared] <= step) & (approaches["entry_free"][cleared] >= NEVER)]
            approaches["entry_free"][cleared[opens_at[cleared] <= now]], self.has_news = 0, True
            streets.counters["busy_until"] = np.maximum(streets.counters["busy_until"], now)
        return caught

    def as_known(self, opens_at: Floats, step: int) -> Floats:
        """When each approach is next open, to drivers who cannot tell when the hazard will have passed."""
        self.has_news, is_shut = False, self._shut_until > step
        self._approaches["entry_free"][is_shut] = NEVER
        return np.where(is_shut, NEVER, opens_at)


def _smoke(scenario: Scenario, exposure: Exposure, edges: Ints) -> tuple[Ints, Ints]:
    """When smoke comes to these edges and lifts: while the hazard is on a road that meets them, or that ends near."""
    ends, count = np.array([scenario.edges.tail, scenario.edges.head]), len(scenario.nodes)
    if not len(edges):
        return edges, edges
    # The ends of the periods are negated, so that the least of each row is what counts.
    spans, on_edges = _spans(exposure.nodes), _spans(exposure.edges)
    for row, end in product(range(2), ends):
        np.minimum.at(spans[row], end, on_edges[row])
    cell = np.floor(flat_positions(scenario) / SMOKE_METRES)
    has_place = ~np.isnan(cell.sum(axis=1)) & bool(scenario.settings.crs)
    key = np.where(
        has_place, np.nan_to_num(cell).astype(np.int64) @ np.array([1 << 28, 1]), (1 << 60) + 4 * np.arange(count)
    )
    keys, own = np.unique(key, return_inverse=True)
    by_cell = np.full((2, len(keys) + 1), UNBOUNDED)
    for row in range(2):
        np.minimum.at(by_cell[row], own, spans[row])
    near = by_cell[:, :-1].copy()
    for east, north in product((-1, 0, 1), repeat=2):
        other = np.searchsorted(keys, wanted := keys + (east << 28) + north)
        near = np.minimum(near, by_cell[:, np.where(np.append(keys, 0)[other] == wanted, other, -1)])
    start, lifts = near[:, own[ends[:, edges]]].min(axis=1)
    return start, np.where(start < UNBOUNDED, -lifts, UNBOUNDED)


def _spans(periods: Periods) -> Ints:
    return np.array([periods.first, np.where(periods.start < UNBOUNDED, -periods.end, UNBOUNDED).min(axis=1)])


@kernel
def _catch(streets: Streets, approaches: Ints, spared_from: Floats, step: int, now: float) -> int:
    """Take off each approach the vehicles that are due at its end before they are spared. Returns how many."""
    caught = 0
    for index in range(len(approaches)):
        own = streets.approaches[approaches[index]]
        for number in range(own.first_lane, own.first_lane + own.lane_count):
            lane = streets.lanes[number]
            while lane.first != NONE and streets.vehicles[lane.first].due < spared_from[index]:
                vehicle = streets.vehicles[lane.first]
                if lane.calling != NONE:
                    streets.turns[lane.calling].called_since = NEVER
                lane.calling, lane.blocked_by, lane.waiting_since = NONE, NONE, min(lane.waiting_since, now)
                vehicle.exit, vehicle.step, vehicle.due = CAUGHT, step, min(vehicle.due, now)
                leave(streets, widened(number), now, 0.0)
                caught += not is_guest(vehicle)
    return caught


class _Bookings(NamedTuple):
    """For each vehicle: since when it has been at its `node`, and the `move` and `step` in which it met the hazard."""

    node: Ints
    since: Ints
    move: Ints
    step: Ints


@inlined
def _next_start(periods: Periods, place: int, since: int) -> int:
    for column in range(periods.start.shape[1]):
        if periods.end[place, column] > since:
            return int(periods.start[place, column])
    return UNBOUNDED


@kernel
def _check_bookings(
    moves: SmallInts, head: Ints, travel: Ints, nodes: Periods, edges: Periods, seen: _Bookings
) -> None:
    """Find each vehicle's first move that the hazard would not allow under the paper's rules.

    The `move` is the first that it does not make.
    """
    for number in range(len(moves)):
        vehicle, edge, step = moves[number, 0], moves[number, 1], moves[number, 2]
        if seen.move[vehicle] < len(moves) + 1:
            continue
        waiting, arrival = _next_start(nodes, seen.node[vehicle], seen.since[vehicle]), step + travel[edge]
        on_edge, at_end = _next_start(edges, widened(edge), widened(step)), _next_start(nodes, head[edge], arrival)
        if waiting <= step:
            seen.move[vehicle], seen.step[vehicle] = number, waiting
        elif on_edge < arrival or at_end <= arrival:
            seen.move[vehicle], seen.step[vehicle] = number + 1, max(on_edge, step) if on_edge < arrival else arrival
        seen.node[vehicle], seen.since[vehicle] = head[edge], arrival


def outcome(network: Network, exposure: Exposure, vehicles: Records, moves: SmallInts, step: int) -> Result:
    """The run as it stands, if nobody moves after this step.

    Steps are rounded, so a vehicle may just escape on streets and not in its booked steps. It then counts as caught,
    which keeps the street model within the bounds.
    """
    origin, count = vehicles["origin"].astype(np.int64), len(vehicles)
    seen = _Bookings(
        origin.copy(), np.full(count, -UNBOUNDED), np.full(count, len(moves) + 1), np.full(count, UNBOUNDED)
    )
    _check_bookings(moves, network.head, network.travel_time, exposure.nodes, exposure.edges, seen)
    edge, when = vehicles["edge"].astype(np.int64), np.where(vehicles["exit"] == CAUGHT, vehicles["step"], UNBOUNDED)
    if (is_met := seen.move <= len(moves)).any():
        moves = moves[np.arange(len(moves)) < seen.move[moves[:, 0]]]
        edge[is_met] = AT_HOME
        own = moves[is_met[moves[:, 0]]]
        edge[own[:, 0]] = own[:, 1]
    node = np.where(edge == AT_HOME, origin, np.append(network.head, 0)[edge])
    waiting = np.flatnonzero((vehicles["exit"] == NOT_OUT) & ~is_met)
    when[waiting] = np.maximum(exposure.nodes.next_start(node[waiting], step), step)
    queued = waiting[edge[waiting] != AT_HOME]
    when[queued] = np.minimum(when[queued], np.maximum(exposure.edges.next_start(edge[queued], step), step))
    when[is_met] = seen.step[is_met]
    is_out: Flags = (vehicles["exit"] >= 0) & ~is_met
    fate = np.select([when >= UNBOUNDED, edge == AT_HOME], [Fate.CUT_OFF, Fate.HOME], Fate.ROAD)
    caught = Caught.of((fate, origin, node, np.where(edge == AT_HOME, NOWHERE, edge), when, ~is_out))
    everyone = Journeys(origin, vehicles["step"].copy(), *moves.T)
    if is_out.all():
        return Result._of_journeys(network, everyone, everyone._schedule(), caught)
    result = Result._of_journeys(network, everyone.only(is_out), everyone._schedule(), caught)
    return replace(result, _unfinished=everyone.only(~is_out))
