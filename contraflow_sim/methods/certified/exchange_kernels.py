"""Ruin and recreate on a static flow: undo a few reversals, then reroute their flow with as few new ones.

Invariant between trials: `flow` conserves every node's balance and fits the capacities that `chosen` gives.
"""

from typing import NamedTuple

from contraflow_sim.flows.choices import opposite
from contraflow_sim.graph.kernels import helper, inlined, kernel
from contraflow_sim.graph.paths import Adjacency
from contraflow_sim.model.arrays import Flags, Floats, Ints

NO_CHOICE = -1
RANDOMS_PER_TRIAL = 4
_MOST_RUINED = 6
_MOST_SEARCHES = 80
# In the search, four corridors weigh as much as one reversal.
_CORRIDOR_WEIGHT = 0.25
_NOT_REACHED = 1 << 30
_NO_LINK = -1
_NO_NODE = -1
# The entries of `Design.counts`, and the columns of `Design.capacity_if` and of `Design.log`.
_REVERSALS, _CORRIDORS, _LOGGED = range(3)
_NOT_TAKEN, _TAKEN = range(2)
_ARC, _AMOUNT = range(2)
# In place of an amount of flow, this takes or undoes the arc's choice.
_TOGGLE = 0


class Design(NamedTuple):
    """A plan and its flow. The last node is the sink of all destinations."""

    # Link 2a runs along arc a, and link 2a + 1 against it.
    links: Adjacency
    # By arc. `capacity` is what it can carry now, and `capacity_if` while its choice is not taken or taken.
    tail: Ints
    head: Ints
    capacity: Ints
    capacity_if: Ints
    flow: Ints
    choice_of: Ints
    # By choice. Choice k shuts or narrows original_edge[k], and opens arc first_arc + k.
    original_edge: Ints
    first_arc: int
    direction: Ints
    chosen: Flags
    chosen_in_direction: Ints
    # Reversed edges out of a node less those into it. The positive parts add up to the number of corridors.
    chain_balance: Ints
    # The numbers of reversals, of corridors and of entries in the log.
    counts: Ints
    # This trial's changes, so that they can be rolled back.
    log: Ints
    # The flow that a node has too much, or if negative too little. It is 0 between trials.
    excess: Ints
    # The nodes of this trial's neighbourhood.
    nearby: Ints
    is_nearby: Flags
    # The search for a path: the arcs opened on the way to each node, the link that led there, and a ring of nodes.
    cost: Ints
    via: Ints
    queue: Ints


def log_size(node_count: int) -> int:
    """Each search logs at most three entries for each node of its path, and the ruin two for each choice."""
    return 3 * _MOST_SEARCHES * node_count + 4 * _MOST_RUINED + 4


@kernel
def run_trials(
    design: Design, randoms: Floats, neighbourhood: int, temperature: float, best: Flags, best_counts: Ints
) -> None:
    """One trial for each row of `randoms`. `best` keeps the fewest reversals seen, then the fewest corridors."""
    for row in randoms:
        reversals = design.counts[_REVERSALS]
        if reversals == 0:
            return
        arc = design.first_arc + _nth_chosen(design, int(row[0] * reversals))
        ruined = 1 + int(row[1] ** 3 * _MOST_RUINED)
        boldness = row[2]
        allowed_rise = temperature * row[3] / (1.001 - row[3])

        energy_before = _energy(design)
        nearby_count = _gather_nearby(design, design.tail[arc], neighbourhood)
        design.counts[_LOGGED] = 0
        _ruin(design, arc, nearby_count, ruined)
        is_mended = _recreate(design, nearby_count, reversals + 1 + int(allowed_rise), arc, boldness)
        if is_mended:
            _undo_emptied_reversals(design)
        if is_mended and _energy(design) <= energy_before + allowed_rise:
            _keep_if_best(design, best, best_counts)
        else:
            _roll_back(design)
        for node in design.nearby[:nearby_count]:
            design.is_nearby[node] = False


@inlined
def _nth_chosen(design: Design, number: int) -> int:
    """The taken choice that has `number` others before it."""
    choice = -1
    while number >= 0:
        choice += 1
        if design.chosen[choice]:
            number -= 1
    return choice


@inlined
def _energy(design: Design) -> float:
    return float(design.counts[_REVERSALS] + _CORRIDOR_WEIGHT * design.counts[_CORRIDORS])


@inlined
def _keep_if_best(design: Design, best: Flags, best_counts: Ints) -> None:
    reversals = design.counts[_REVERSALS]
    corridors = design.counts[_CORRIDORS]
    if (reversals, corridors) < (best_counts[_REVERSALS], best_counts[_CORRIDORS]):
        best_counts[_REVERSALS] = reversals
        best_counts[_CORRIDORS] = corridors
        for choice in range(len(best)):
            best[choice] = design.chosen[choice]


@helper
def _gather_nearby(design: Design, centre: int, most: int) -> int:
    """List the sink, and then about `most` nodes breadth first from the centre. Returns how many there are."""
    sink = len(design.excess) - 1
    design.nearby[0] = sink
    design.nearby[1] = centre
    design.is_nearby[sink] = True
    design.is_nearby[centre] = True
    count = 2
    index = 1
    while index < count < most:
        node = design.nearby[index]
        for other in design.links.other[design.links.first[node] : design.links.first[node + 1]]:
            if not design.is_nearby[other]:
                design.is_nearby[other] = True
                design.nearby[count] = other
                count += 1
        index += 1
    return count


@inlined
def _ruin(design: Design, centre_arc: int, nearby_count: int, count: int) -> None:
    """Undo the reversal of an arc and the `count - 1` nearest others, leaving their flow as excess and shortage."""
    _undo_reversal(design, centre_arc)
    undone = 1
    for node in design.nearby[1:nearby_count]:
        for link in design.links.edge[design.links.first[node] : design.links.first[node + 1]]:
            if undone == count:
                return
            arc = _arc_of(link)
            is_inside = design.is_nearby[design.tail[arc]] and design.is_nearby[design.head[arc]]
            if is_inside and _is_open_reversed_arc(design, arc):
                _undo_reversal(design, arc)
                undone += 1


@helper
def _undo_reversal(design: Design, arc: int) -> None:
    if design.flow[arc]:
        _change_and_log(design, arc, -design.flow[arc])
    _change_and_log(design, arc, _TOGGLE)


@helper
def _recreate(design: Design, nearby_count: int, most_reversals: int, barred_arc: int, boldness: float) -> bool:
    """Send all excess to the shortages, without `barred_arc`. Returns whether that could be done.

    It first uses up the room that is there. Then it opens arcs, for a path that takes the share `boldness`
    of what is missing, or else for ever narrower ones.
    """
    missing = 0
    for node in design.nearby[:nearby_count]:
        missing += max(design.excess[node], 0)
    # The flow for which arcs may be opened. At 0, none may.
    width = 0
    for _ in range(_MOST_SEARCHES):
        if missing == 0:
            return True
        most_opened = most_reversals - design.counts[_REVERSALS] if width else 0
        end = _find_path(design, nearby_count, max(width, 1), most_opened, barred_arc)
        if end != _NO_NODE:
            missing -= _augment(design, end, max(width, 1))
            width = 0
        elif width == 1 or design.counts[_REVERSALS] >= most_reversals:
            return False
        elif width == 0:
            width = max(int(missing * boldness), 1)
        else:
            width = max(width // 3, 1)
    return False


@helper
def _find_path(design: Design, nearby_count: int, width: int, most_opened: int, barred_arc: int) -> int:
    """Find a path for `width` from excess to a shortage that opens the fewest arcs, and leave it in `via`.

    Returns its end, or _NO_NODE. The queue holds nodes in order of `cost`, which rises by 0 or 1 along a link.
    """
    size = len(design.queue)
    front = 0
    back = 0
    for node in design.nearby[:nearby_count]:
        design.cost[node] = _NOT_REACHED
        if design.excess[node] > 0:
            design.cost[node] = 0
            design.via[node] = _NO_LINK
            design.queue[back] = node
            back += 1

    while front != back:
        node = design.queue[front]
        front = (front + 1) % size
        if design.excess[node] < 0:
            return int(node)
        for slot in range(design.links.first[node], design.links.first[node + 1]):
            other = design.links.other[slot]
            link = design.links.edge[slot]
            if not design.is_nearby[other] or design.cost[other] <= design.cost[node]:
                continue
            is_free = _room_along(design, link) >= width
            if is_free:
                design.cost[other] = design.cost[node]
            else:
                is_worth_opening = design.cost[node] < min(most_opened, design.cost[other] - 1)
                if not (is_worth_opening and _can_open(design, link, width, barred_arc)):
                    continue
                design.cost[other] = design.cost[node] + 1
            design.via[other] = link
            # While no arc may be opened, free links queue at the back too, which keeps detours short.
            if is_free and most_opened:
                front = (front - 1) % size
                design.queue[front] = other
            else:
                design.queue[back] = other
                back = (back + 1) % size
    return _NO_NODE


@helper
def _augment(design: Design, end: int, width: int) -> int:
    """Open the arcs that the path to `end` needs, and send as much along it as fits. Returns that amount."""
    amount = -design.excess[end]
    node = end
    while design.via[node] != _NO_LINK:
        link = design.via[node]
        if not _runs_against(link) and _room_along(design, link) < width:
            _change_and_log(design, _arc_of(link), _TOGGLE)
        amount = min(amount, _room_along(design, link))
        node = _start_of(design, link)
    amount = min(amount, design.excess[node])

    node = end
    while design.via[node] != _NO_LINK:
        link = design.via[node]
        _change_and_log(design, _arc_of(link), -amount if _runs_against(link) else amount)
        node = _start_of(design, link)
    return int(amount)


@inlined
def _undo_emptied_reversals(design: Design) -> None:
    """Undo the reversals that this trial has left without flow."""
    for entry in range(design.counts[_LOGGED]):
        arc = design.log[entry, _ARC]
        if _is_open_reversed_arc(design, arc) and not design.flow[arc]:
            _change_and_log(design, arc, _TOGGLE)


@inlined
def _roll_back(design: Design) -> None:
    for entry in range(design.counts[_LOGGED] - 1, -1, -1):
        _change(design, design.log[entry, _ARC], -design.log[entry, _AMOUNT])


@inlined
def _change_and_log(design: Design, arc: int, amount: int) -> None:
    entry = design.counts[_LOGGED]
    design.log[entry, _ARC] = arc
    design.log[entry, _AMOUNT] = amount
    design.counts[_LOGGED] += 1
    _change(design, arc, amount)


@inlined
def _change(design: Design, arc: int, amount: int) -> None:
    """Add to the flow on an arc, or toggle its choice. The same call with `-amount` takes that back."""
    if amount == _TOGGLE:
        _toggle(design, arc - design.first_arc)
    design.flow[arc] += amount
    design.excess[design.tail[arc]] -= amount
    design.excess[design.head[arc]] += amount


@inlined
def _toggle(design: Design, choice: int) -> None:
    """Take a choice or undo it, and keep the capacities and counts true."""
    is_taken = not design.chosen[choice]
    change = 1 if is_taken else -1
    column = _TAKEN if is_taken else _NOT_TAKEN
    arc = design.first_arc + choice
    edge = design.original_edge[choice]
    design.chosen[choice] = is_taken
    design.chosen_in_direction[design.direction[choice]] += change
    design.counts[_REVERSALS] += change
    design.capacity[arc] = design.capacity_if[arc, column]
    design.capacity[edge] = design.capacity_if[edge, column]
    _change_chain_balance(design, design.tail[arc], change)
    _change_chain_balance(design, design.head[arc], -change)


@inlined
def _change_chain_balance(design: Design, node: int, change: int) -> None:
    before = design.chain_balance[node]
    design.chain_balance[node] = before + change
    design.counts[_CORRIDORS] += max(before + change, 0) - max(before, 0)


@inlined
def _can_open(design: Design, link: int, width: int, barred_arc: int) -> bool:
    """Whether a link runs along a shut reversed arc that could be opened, and would then carry `width`."""
    arc = _arc_of(link)
    if _runs_against(link) or arc == barred_arc or not _is_reversed_arc(design, arc):
        return False
    choice = design.choice_of[arc]
    if design.chosen[choice]:
        return False
    edge = design.original_edge[choice]
    if design.flow[edge] > design.capacity_if[edge, _TAKEN]:
        return False
    if design.chosen_in_direction[opposite(design.direction[choice])]:
        return False
    return bool(design.capacity_if[arc, _TAKEN] >= width)


@inlined
def _is_reversed_arc(design: Design, arc: int) -> bool:
    return bool(design.choice_of[arc] != NO_CHOICE and arc >= design.first_arc)


@inlined
def _is_open_reversed_arc(design: Design, arc: int) -> bool:
    return bool(_is_reversed_arc(design, arc) and design.chosen[design.choice_of[arc]])


@inlined
def _room_along(design: Design, link: int) -> int:
    """How much more a link can carry. Against its arc, that is the flow that can be taken back."""
    arc = _arc_of(link)
    if _runs_against(link):
        return int(design.flow[arc])
    return int(design.capacity[arc] - design.flow[arc])


@inlined
def _start_of(design: Design, link: int) -> int:
    arc = _arc_of(link)
    return int(design.head[arc] if _runs_against(link) else design.tail[arc])


@inlined
def _arc_of(link: int) -> int:
    return link >> 1


@inlined
def _runs_against(link: int) -> bool:
    return link & 1 == 1
