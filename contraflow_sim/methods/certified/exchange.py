"""Local exchanges of reversals in the static model. This sets them up, and `exchange_kernels` runs them."""

import numpy as np

from contraflow_sim.flows.static_model import Totals
from contraflow_sim.graph.paths import adjacency
from contraflow_sim.methods.certified import exchange_kernels as kernels
from contraflow_sim.model.arrays import Flags, totals
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.progress import checkpoint

_TRIALS_PER_CALL = 500
# A trial reroutes flow among about this many nodes.
_NEIGHBOURHOOD = 250
# In reversals. It falls evenly to 0.
_FIRST_TEMPERATURE = 0.03


def exchanged(model: Totals, chosen: Flags, time: int, trials: int, random: np.random.Generator) -> Flags:
    """Fewer reversals that get as many out by the step `time`."""
    design = _design(model, chosen, time)
    best = design.chosen.copy()
    best_counts = design.counts.copy()
    for done in range(0, trials, _TRIALS_PER_CALL):
        checkpoint("exchanging reversals", done / trials)
        batch = min(_TRIALS_PER_CALL, trials - done)
        randoms = random.random((batch, kernels.RANDOMS_PER_TRIAL))
        temperature = _FIRST_TEMPERATURE * (1 - done / trials)
        kernels.run_trials(design, randoms, _NEIGHBOURHOOD, temperature, best, best_counts)
    return best


def _design(model: Totals, chosen: Flags, time: int) -> kernels.Design:
    """A maximum flow under a plan, on the model's network with one more node: a sink behind all destinations."""
    network = model.network
    choices = model.choices
    sink = network.node_count
    node_count = sink + 1
    _, flow, sent, _ = model.max_flow(chosen, time)
    taken_in = sent + totals(network.head, flow, sink) - totals(network.tail, flow, sink)

    destinations = np.flatnonzero(network.room)
    room = np.minimum(network.room[destinations], UNBOUNDED // 2)
    tail = np.append(network.tail, destinations)
    head = np.append(network.head, np.full(len(destinations), sink))
    capacity_if = np.concatenate([model.capacity_if(time), np.column_stack([room, room])])

    link_starts = np.column_stack([tail, head]).ravel()
    link_ends = np.column_stack([head, tail]).ravel()
    link_is_usable = np.repeat(capacity_if.any(axis=1), 2)

    choice_of = np.full(len(tail), kernels.NO_CHOICE)
    choice_of[model.arcs] = np.arange(len(choices))
    choice_of[choices.edge] = np.arange(len(choices))

    in_use = chosen & (flow[model.arcs] > 0)
    reversed_out = np.bincount(tail[model.arcs][in_use], minlength=node_count)
    reversed_in = np.bincount(head[model.arcs][in_use], minlength=node_count)
    chain_balance = reversed_out - reversed_in
    corridors = np.maximum(chain_balance, 0).sum()

    return kernels.Design(
        links=adjacency(node_count, link_starts, link_ends, link_is_usable),
        tail=tail,
        head=head,
        capacity=np.append(model.capacity(in_use, time), room),
        capacity_if=capacity_if,
        flow=np.append(flow, taken_in[destinations]),
        choice_of=choice_of,
        original_edge=choices.edge,
        first_arc=choices.first_arc,
        direction=choices.direction,
        chosen=in_use,
        chosen_in_direction=np.bincount(choices.direction[in_use], minlength=2 * len(choices) + 2),
        chain_balance=chain_balance,
        counts=np.array([in_use.sum(), corridors, 0]),
        log=np.empty((kernels.log_size(node_count), 2), np.int64),
        excess=np.zeros(node_count, np.int64),
        nearby=np.zeros(node_count, np.int64),
        is_nearby=np.zeros(node_count, np.bool_),
        cost=np.zeros(node_count, np.int64),
        via=np.zeros(node_count, np.int64),
        queue=np.empty(3 * node_count + 1, np.int64),
    )
