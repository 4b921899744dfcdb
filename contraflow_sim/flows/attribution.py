"""Who went where, in a schedule that only counts people: at each node, the first to come is the first to go on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contraflow_sim.graph.kernels import inlined, kernel
from contraflow_sim.model.arrays import Flags, Ints, SmallInts, totals
from contraflow_sim.model.errors import LimitError
from contraflow_sim.model.hazard import NOWHERE, Fate
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import Journeys, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.schedule import Schedule

FIRST_COME = "Evacuees are interchangeable in this run. At each node, those who came first are taken to go on first."

_NONE = -1
_LABEL, _COUNT, _NEXT, _NODE, _SINCE = range(5)
_FIRST, _LAST = 0, 1
_FREE, _USED, _MOVES = range(3)
_MOST_MOVES = 100_000_000


class Arrivals(NamedTuple):
    """So many of each label became safe at a node in a step. `flow` has each label's total on each edge."""

    label: Ints
    node: Ints
    step: Ints
    people: Ints
    flow: SmallInts


class _Lines(NamedTuple):
    """Groups are rows, chained into a line at each node and one for each step in which they are due.

    `newest` has the last group of each label to reach each node. Those who come in the same step join it.
    """

    groups: SmallInts
    at_node: SmallInts
    due: SmallInts
    newest: SmallInts
    counters: Ints
    is_destination: Flags
    flow: SmallInts
    moves: SmallInts


def by_label(scenario: Scenario, result: Result, label_of_node: Ints, labels: int) -> Arrivals:
    """The arrivals and flows of the evacuees who start under each label. The result must have a schedule."""
    network = setting_off(scenario, result)
    flow, safe = np.zeros((labels, network.edge_count), np.int32), np.flatnonzero(network.already_safe)
    if journeys := result.journeys:
        label = label_of_node[journeys.origin]
        for part in journeys._parts():
            np.add.at(
                flow.ravel(), label[journeys.vehicle[part]] * network.edge_count + journeys.edge[part], np.int32(1)
            )
        found: tuple[Ints, ...] = label, journeys.exits(network.head), journeys.arrival, np.ones_like(label)
    else:
        ends, flow = _by_first_come(scenario, result, label_of_node, labels)
        found = tuple(ends[:, ends[1] < network.node_count])
    at_home = label_of_node[safe], safe, np.zeros_like(safe), network.already_safe[safe]
    label, node, step, people = (np.append(*pair) for pair in zip(found, at_home, strict=True))
    return Arrivals(label, node, step, people, flow)


def caught_by_label(scenario: Scenario, result: Result, label_of_node: Ints, labels: int) -> Ints:
    """For each label, how many of those who start under it meet each fate."""
    caught, counts = result.caught, np.zeros((labels, len(Fate)), np.int64)
    assert caught is not None
    known = (caught.origin != NOWHERE) | (labels == 1)
    np.add.at(counts, (label_of_node[caught.origin[known]], caught.fate[known]), caught.count[known])
    if not known.all():
        ends = _by_first_come(scenario, result, label_of_node, labels)[0]
        label, node, _, people = ends[:, ends[1] >= len(scenario.nodes)]
        np.add.at(counts, (label, node - len(scenario.nodes)), people)
    return counts


def journeys_of(scenario: Scenario, result: Result) -> Journeys:
    """The moves of each evacuee who gets out. The result must have a schedule."""
    if result.journeys:
        return result.journeys
    if (count := int(result.flow_history.sum())) > _MOST_MOVES:
        raise LimitError(f"This run has {count:,} moves, and paths are listed for at most {_MOST_MOVES:,}.")
    network, schedule = _with_ends_for_the_caught(scenario, result)
    origin, ready = (np.repeat(column, network.ready_count) for column in (network.ready_node, network.ready_step))
    batches = np.array([np.arange(len(origin)), origin, ready, np.ones_like(origin)])
    moves = np.zeros((count + len(origin), 3), np.int32)
    person, node, step, _ = _follow(network, schedule, batches, np.zeros((0, 0), np.int32), moves)
    moves, order = moves[moves[:, 0] > 0] - (1, 0, 0), np.argsort(person)
    return Journeys(origin, step[order], *moves.astype(np.int32).T).only(node[order] < len(scenario.nodes))


def _by_first_come(scenario: Scenario, result: Result, label_of_node: Ints, labels: int) -> tuple[Ints, SmallInts]:
    """Rows of label, last node, step and people; and each label's flow on each edge."""
    network, schedule = _with_ends_for_the_caught(scenario, result)
    flow = np.zeros((labels, network.edge_count), np.int32)
    batches = label_of_node[network.ready_node], network.ready_node, network.ready_step, network.ready_count
    ends = _follow(network, schedule, np.array(batches), flow, np.zeros((0, 3), np.int32))
    return np.array(ends), flow[:, : len(scenario.edges)]


def setting_off(scenario: Scenario, result: Result) -> Network:
    """Without those whom a hazard keeps at home. They are the last to be ready there."""
    if not (scenario._exposure and result.caught):
        return scenario.network
    network, caught = scenario.network, result.caught
    at_home = (caught.origin != NOWHERE) & (caught.edge == NOWHERE)
    going = np.maximum(network.evacuees - totals(caught.origin[at_home], caught.count[at_home], network.node_count), 0)
    earlier = np.cumsum(network.ready_count) - network.ready_count
    earlier -= earlier[np.searchsorted(network.ready_node, network.ready_node)]
    counts = np.clip(going[network.ready_node] - earlier, 0, network.ready_count)
    return scenario._exposure.spared(network).with_ready(network.ready_node, network.ready_step, counts)


def _with_ends_for_the_caught(scenario: Scenario, result: Result) -> tuple[Network, Schedule]:
    """Those who are caught on their way move on to a node for their fate, after all the others."""
    network, schedule, caught = setting_off(scenario, result), result.schedule, result.caught
    assert schedule is not None
    if not (scenario._exposure and caught and (caught.origin == NOWHERE).any()):
        return network, schedule
    step, edge, count = schedule.by_step()
    is_lost = np.any(scenario._exposure.meets(edge, network.head[edge], step, step + network.travel_time[edge]), axis=0)
    waiting, end = (
        (caught.origin == NOWHERE) & (caught.edge == NOWHERE),
        int((step + network.travel_time[edge]).max()) + 1,
    )
    tail = np.append(network.tail[edge[is_lost]], caught.node[waiting])
    fate = np.append(np.full(is_lost.sum(), Fate.ROAD), caught.fate[waiting])
    edge[is_lost], added = (
        network.edge_count + np.arange(is_lost.sum()),
        network.edge_count + np.arange(is_lost.sum(), len(tail)),
    )
    step, count = np.append(step, np.minimum(caught.step[waiting], end)), np.append(count, caught.count[waiting])
    longer = replace(
        network,
        tail=np.append(network.tail, tail),
        head=np.append(network.head, network.node_count + fate),
        travel_time=np.pad(network.travel_time, (0, len(tail))),
        room=np.pad(network.room, (0, len(Fate))),
        destination=np.append(network.destination, np.ones(len(Fate), np.bool_)),
    )
    return longer, Schedule(np.append(edge, added), step, np.ones_like(step), count)  # type: ignore[arg-type]


def _follow(
    network: Network, schedule: Schedule, batches: Ints, flow: SmallInts, moves: SmallInts
) -> tuple[Ints, Ints, Ints, Ints]:
    end = int((schedule.start + schedule.steps + network.travel_time[schedule.edge]).max(initial=0))
    end = max(end, int(batches[2].max(initial=0))) + 1
    # A new group is only ever split off, once for each step of a run.
    most = min(int(batches[3].sum()), batches.shape[1] + int(schedule.steps.sum(dtype=np.int64))) + 2
    lines = _Lines(
        np.zeros((most, 5), np.int32),
        np.full((network.node_count, 2), _NONE, np.int32),
        np.full((end, 2), _NONE, np.int32),
        np.zeros((network.node_count, len(flow)), np.int32),
        np.array([_NONE, 0, 0]),
        network.destination,
        flow,
        moves,
    )
    runs = np.array([schedule.edge, schedule.start, schedule.start + schedule.steps, schedule.count, schedule.count]).T
    runs = runs[(schedule.count > 0) & (schedule.steps > 0)]
    roads = network.tail, network.head, network.travel_time
    _run(lines, batches, np.ascontiguousarray(runs[np.argsort(runs[:, 1], kind="stable")]), *roads)
    used = lines.groups[: lines.counters[_USED]]
    left = used[used[:, _COUNT] > 0].astype(np.int64)
    return left[:, _LABEL], left[:, _NODE], left[:, _SINCE], left[:, _COUNT]


@inlined
def _new_group(lines: _Lines, label: int, count: int) -> int:
    group: int = lines.counters[_FREE]
    if group == _NONE:
        group = lines.counters[_USED]
        lines.counters[_USED] += 1
    else:
        lines.counters[_FREE] = lines.groups[group, _NEXT]
    lines.groups[group, _LABEL], lines.groups[group, _COUNT] = label, count
    return group


@inlined
def _merge(lines: _Lines, kept: int, group: int) -> None:
    groups = lines.groups
    groups[kept, _COUNT] += groups[group, _COUNT]
    groups[group, _COUNT], groups[group, _NEXT], lines.counters[_FREE] = 0, lines.counters[_FREE], group


@inlined
def _append(lines: _Lines, ends: SmallInts, line: int, group: int) -> None:
    groups, last = lines.groups, ends[line, _LAST]
    groups[group, _NEXT] = _NONE
    if ends[line, _FIRST] == _NONE:
        ends[line, _FIRST] = ends[line, _LAST] = group
    elif groups[last, _LABEL] == groups[group, _LABEL] and groups[last, _NODE] == groups[group, _NODE]:
        _merge(lines, last, group)
    else:
        groups[last, _NEXT] = ends[line, _LAST] = group


@inlined
def _arrive(lines: _Lines, group: int, step: int) -> None:
    node = lines.groups[group, _NODE]
    lines.groups[group, _SINCE] = step
    if lines.is_destination[node]:
        # Of those in a shelter, the last to come is the one who moves on.
        lines.groups[group, _NEXT], lines.at_node[node, _FIRST] = lines.at_node[node, _FIRST], group
        return
    if len(lines.flow):
        label = lines.groups[group, _LABEL]
        other = lines.newest[node, label]
        row = lines.groups[other]
        if other != group and row[_COUNT] and (row[_SINCE], row[_NODE], row[_LABEL]) == (step, node, label):
            _merge(lines, other, group)
            return
        lines.newest[node, label] = group
    _append(lines, lines.at_node, node, group)


@inlined
def _send(lines: _Lines, edge: int, wanted: int, tail: int, head: int, step: int, travel_time: int) -> int:
    """Returns how many of the `wanted` were not there."""
    groups = lines.groups
    while wanted and lines.at_node[tail, _FIRST] != _NONE:
        group = lines.at_node[tail, _FIRST]
        if groups[group, _COUNT] > wanted:
            groups[group, _COUNT] -= wanted
            group = _new_group(lines, groups[group, _LABEL], wanted)
        else:
            lines.at_node[tail, _FIRST] = groups[group, _NEXT]
        wanted -= groups[group, _COUNT]
        groups[group, _NODE], groups[group, _SINCE] = head, _NONE
        if len(lines.moves):
            row = lines.moves[lines.counters[_MOVES]]
            row[0], row[1], row[2] = groups[group, _LABEL] + 1, edge, step
            lines.counters[_MOVES] += 1
        elif len(lines.flow):
            lines.flow[groups[group, _LABEL], edge] += groups[group, _COUNT]
        if travel_time:
            _append(lines, lines.due, step + travel_time, group)
        else:
            _arrive(lines, group, step)
    return wanted


@kernel
def _run(lines: _Lines, batches: Ints, runs: SmallInts, tail: Ints, head: Ints, travel_time: Ints) -> None:
    """A row of `runs` is an edge, a first step, an end, a count for each step, and what is left of that count."""
    for batch in range(batches.shape[1]):
        group = _new_group(lines, batches[0, batch], batches[3, batch])
        lines.groups[group, _NODE], lines.groups[group, _SINCE] = batches[1, batch], _NONE
        _append(lines, lines.due, batches[2, batch], group)
    active = started = 0
    for step in range(len(lines.due)):
        group = lines.due[step, _FIRST]
        while group != _NONE:
            following = lines.groups[group, _NEXT]
            _arrive(lines, group, step)
            group = following
        kept = 0
        # The active runs are kept at the front, in the rows of those that have started.
        for row in range(active):
            if runs[row, 2] > step:
                kept = _keep(runs, row, kept)
        while started < len(runs) and runs[started, 1] == step:
            kept, started = _keep(runs, started, kept), started + 1
        active, may_go_on = kept, True
        while may_go_on:  # Edges that take no time may bring people in any order.
            has_moved = is_short = False
            for row in range(active):
                edge, wanted = runs[row, 0], runs[row, 4]
                if wanted:
                    runs[row, 4] = _send(lines, edge, wanted, tail[edge], head[edge], step, travel_time[edge])
                    has_moved, is_short = has_moved or runs[row, 4] < wanted, is_short or runs[row, 4] > 0
            may_go_on = has_moved and is_short


@inlined
def _keep(runs: SmallInts, row: int, kept: int) -> int:
    for column in range(4):
        runs[kept, column] = runs[row, column]
    runs[kept, 4] = runs[row, 3]
    return kept + 1


def riders_lost_at(scenario: Scenario, result: Result) -> Ints:
    """For each node, how many of those who wait there for a bus do not get out."""
    if result._inbound is None:
        return np.zeros(len(scenario.nodes), np.int64)
    return scenario._inbound.by_node(result._inbound.lost_by_pickup, len(scenario.nodes))
