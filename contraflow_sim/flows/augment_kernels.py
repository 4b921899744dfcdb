"""Dinic's algorithm on a time-expanded network that is never built.

The state is always a legal schedule: `flow[e, t]` enter edge e in step t and `stock[v, t]` are at
node v after step t. Whoever is at a node beyond its room after the last step is excess, and an
augmenting path takes excess to a destination with room.

Waiting counts as no distance. So the steps of a node that lie equally far from the excess form one
interval, a *segment*, and a phase handles whole segments with scans of contiguous memory.
"""

from typing import NamedTuple

from contraflow_sim.flows.compiled import WORK_PER_CALL, inlined, kernel
from contraflow_sim.model.arrays import Ints, SmallInts

UNREACHED = 2**31 - 1
# Columns of `links`. Someone at the node in step t gets to OTHER at t + SHIFT, by entering EDGE
# (FORWARD is 1) or by cancelling someone who left OTHER along it (FORWARD is 0).
EDGE, OTHER, SHIFT, FORWARD, PROFILE = range(5)
# Columns of `segments`: steps START to END of NODE, of which those before START lead nowhere any more.
NODE, START, END, LEVEL_BEGIN, CURSORS = range(5)
# Columns of `path`, which runs from the destination backwards.
SEGMENT, LEAVE, ENTER, LINK = range(4)
OVERFLOW = -1


class Expansion(NamedTuple):
    flow: SmallInts
    stock: SmallInts
    allowance: SmallInts
    room: Ints
    first_link: Ints
    links: Ints
    # Nodes from this one on are the exits of nodes with a capacity, where nobody may wait.
    first_exit: int


class Phase(NamedTuple):
    segment_at: SmallInts
    segments: SmallInts
    # For each segment and link, the first step at which the link may still deliver.
    cursors: SmallInts
    earliest: Ints
    candidate: Ints
    touched: Ints
    path: SmallInts


@inlined
def _residual(state: Expansion, link: Ints, forward: bool, entry_step: int) -> int:
    used: int = state.flow[link[EDGE], entry_step]
    return state.allowance[link[PROFILE], entry_step] - used if forward else used


@inlined
def _first_usable(state: Expansion, link: Ints, start: int, end: int) -> int:
    """The first step from `start` in which the link can be taken, or `end`."""
    flow = state.flow[link[EDGE]]
    if link[FORWARD]:
        allowance = state.allowance[link[PROFILE]]
        while start < end and flow[start] == allowance[start]:
            start += 1
    else:
        while start < end and flow[start + link[SHIFT]] == 0:
            start += 1
    return start


@inlined
def _add_segment(phase: Phase, count: int, node: int, start: int, end: int, level_begin: int) -> int:
    row = phase.segments[count]
    row[NODE], row[START], row[END], row[LEVEL_BEGIN], row[CURSORS] = node, start, end, level_begin, -1
    phase.segment_at[node, start:end] = count
    return count + 1


@inlined
def _reach(state: Expansion, phase: Phase, count: int, node: int, step: int, level_begin: int) -> int:
    """Reach a node at a step, and as far before it as somebody has been waiting there."""
    while step > 0 and state.stock[node, step - 1] > 0:
        step -= 1
    count = _add_segment(phase, count, node, step, phase.earliest[node], level_begin)
    phase.earliest[node] = phase.candidate[node] = step
    return count


@inlined
def _scan(state: Expansion, phase: Phase, segment: int, count: int, touched: int, level: int) -> tuple[int, int]:
    """Follow the links of one segment. Returns the new numbers of segments and of touched nodes."""
    width, row = state.stock.shape[1], phase.segments[segment]
    for index in range(state.first_link[row[NODE]], state.first_link[row[NODE] + 1]):
        link = state.links[index]
        other, shift = link[OTHER], link[SHIFT]
        end = min(row[END], phase.candidate[other] - shift, width - shift)
        step = _first_usable(state, link, max(row[START], -shift), end)
        if other >= state.first_exit:
            while step < end:
                if phase.segment_at[other, step + shift] == UNREACHED:
                    count = _add_segment(phase, count, other, step + shift, step + shift + 1, level)
                step = _first_usable(state, link, step + 1, end)
        elif step < end:
            if phase.candidate[other] == phase.earliest[other]:
                phase.touched[touched] = other
                touched += 1
            phase.candidate[other] = step + shift
    return count, touched


@kernel
def find_levels(state: Expansion, phase: Phase) -> int:
    """Breadth-first search from all excess. Returns the number of segments, or OVERFLOW."""
    width, count = state.stock.shape[1], 0
    phase.segment_at[:] = UNREACHED
    phase.earliest[:] = width
    phase.candidate[:] = width
    for node in range(state.first_exit):
        if state.stock[node, width - 1] > state.room[node]:
            count = _reach(state, phase, count, node, width - 1, 0)
    begin = 0
    while begin < count:
        end, touched = count, 0
        for segment in range(begin, end):
            node, row = phase.segments[segment, NODE], phase.segments[segment]
            most_new = (state.first_link[node + 1] - state.first_link[node]) * (row[END] - row[START])
            if count + most_new + state.first_exit > len(phase.segments):
                return OVERFLOW
            count, touched = _scan(state, phase, segment, count, touched, end)
        for node in phase.touched[:touched]:
            count = _reach(state, phase, count, node, phase.candidate[node], end)
        begin = end
    return count


@kernel
def place_cursors(state: Expansion, phase: Phase, count: int) -> int:
    """Give each segment its cursors. Returns how many are needed; they are set only as far as they fit."""
    used = 0
    for row in phase.segments[:count]:
        degree = state.first_link[row[NODE] + 1] - state.first_link[row[NODE]]
        row[CURSORS] = used
        phase.cursors[used : used + degree] = row[START]
        used += degree
    return used


@inlined
def _least_stock(state: Expansion, node: int, start: int, end: int, least: int) -> int:
    stock = state.stock[node, start:end]
    for step in range(len(stock)):
        least = min(least, stock[step])
    return least


@inlined
def _way_in(state: Expansion, phase: Phase, segment: int, leave: int) -> tuple[int, int]:
    """A link and step by which the previous level can supply someone who leaves at `leave`; or (-1, -1)."""
    width, row = state.stock.shape[1], phase.segments[segment]
    node, first = row[NODE], state.first_link[row[NODE]]
    # Arriving after `leave` is fine as long as somebody who waits here can go instead.
    latest, best, best_step = leave, -1, -1
    for index in range(first, state.first_link[node + 1]):
        link, cursor = state.links[index], row[CURSORS] + index - first
        shift, inbound, sources = link[SHIFT], link[FORWARD] == 0, phase.segment_at[link[OTHER]]
        step, end = max(phase.cursors[cursor], row[START], -shift), min(row[END], width - shift)
        while step < end:
            while latest < step and state.stock[node, latest] > 0:
                latest += 1
            if step > latest:
                break
            entry_step = step + shift if inbound else step
            if sources[step + shift] < row[LEVEL_BEGIN] and _residual(state, link, inbound, entry_step):
                if best < 0 or step < best_step:
                    best, best_step = index, step
                break
            step += 1
        phase.cursors[cursor] = step
    return best, best_step


@inlined
def _push(state: Expansion, phase: Phase, depth: int, amount: int) -> int:
    """Send as many as fit, up to `amount`, along the path. Returns how many."""
    for hop in phase.path[: depth + 1]:
        amount = _least_stock(state, phase.segments[hop[SEGMENT], NODE], hop[LEAVE], hop[ENTER], amount)
    for hop in phase.path[:depth]:
        link = state.links[hop[LINK]]
        inbound = link[FORWARD] == 0
        amount = min(amount, _residual(state, link, inbound, hop[ENTER] + (link[SHIFT] if inbound else 0)))
    if amount == 0:
        return 0
    for hop in phase.path[: depth + 1]:
        change = amount if hop[ENTER] < hop[LEAVE] else -amount
        node = phase.segments[hop[SEGMENT], NODE]
        stock = state.stock[node, min(hop[ENTER], hop[LEAVE]) : max(hop[ENTER], hop[LEAVE])]
        for step in range(len(stock)):
            stock[step] += change
    for hop in phase.path[:depth]:
        link = state.links[hop[LINK]]
        if link[FORWARD]:
            state.flow[link[EDGE], hop[ENTER]] -= amount
        else:
            state.flow[link[EDGE], hop[ENTER] + link[SHIFT]] += amount
    return amount


@inlined
def _give_up(phase: Phase, segment: int, until: int) -> None:
    """Nobody can be supplied in this segment before `until`: they could have waited for it."""
    row = phase.segments[segment]
    phase.segment_at[row[NODE], row[START] : until] = UNREACHED
    row[START] = min(until, row[END])


@kernel
def fill_destination(state: Expansion, phase: Phase, destination: int) -> tuple[int, bool]:
    """Augment towards one destination. Returns how many arrived, and whether it is done for this phase."""
    width = state.stock.shape[1]
    arrived = work = depth = 0
    phase.path[0, SEGMENT], phase.path[0, LEAVE] = phase.segment_at[destination, width - 1], width
    while phase.segment_at[destination, width - 1] != UNREACHED:
        free = state.room[destination] - state.stock[destination, width - 1]
        if free <= 0:
            break
        work += 10
        if work > WORK_PER_CALL:
            return arrived, False
        hop = phase.path[depth]
        row = phase.segments[hop[SEGMENT]]
        if row[LEVEL_BEGIN] == 0:
            excess = state.stock[row[NODE], width - 1] - state.room[row[NODE]]
            hop[ENTER] = width
            sent = _push(state, phase, depth, min(free, excess))
            if sent:
                arrived, depth = arrived + sent, 0
            else:
                _give_up(phase, hop[SEGMENT], hop[LEAVE] + 1 if excess else width)
                depth -= 1
            continue
        index, step = _way_in(state, phase, hop[SEGMENT], hop[LEAVE])
        if index < 0:
            _give_up(phase, hop[SEGMENT], hop[LEAVE] + 1)
            depth -= 1
            continue
        hop[LINK], hop[ENTER] = index, step
        other, leave = state.links[index, OTHER], step + state.links[index, SHIFT]
        depth += 1
        phase.path[depth, SEGMENT], phase.path[depth, LEAVE] = phase.segment_at[other, leave], leave
    return arrived, True
