"""The solvers behind the exact planner and the drafts, each against another way to the same answer."""

import random

import networkx as nx
import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.flows import dense
from contraflow_sim.flows.ccrp import ccrp
from contraflow_sim.flows.expansion import TimeExpansion
from contraflow_sim.flows.routes import quickest, tidied
from contraflow_sim.graph.simplex import cheapest_routes
from tests.oracle import Model
from tests.support import random_scenario, scenario


def small_grid(seed, side=4):
    """Slow enough that a horizon spans several words of 64 steps."""
    rng, graph = random.Random(seed), nx.grid_2d_graph(side, side)
    edges = [
        (str(tail), str(head), rng.choice([0.3, 0.5, 1, 2]), rng.choice([0, 1, 3, 7]))
        for tail, head in graph.to_directed().edges
    ]
    return scenario({str(node): rng.randint(0, 25) for node in graph} | {"(0, 0)": "exit", "(3, 2)": "exit"}, edges)


@pytest.mark.parametrize("seed", range(8))
def test_the_most_who_get_out_by_a_deadline_also_after_edges_are_shunned(seed):
    town, rng = small_grid(seed), np.random.default_rng(seed)
    network, model = town.network, Model(town)
    horizon = int(rng.choice([20, 63, 64, 70]))
    expected = model.people - model.most_out(horizon)
    for start in (cf.Schedule.from_moves([]), ccrp(network).schedule, None):
        for shunned in (None, rng.random(network.edge_count) < 0.4):
            expansion = TimeExpansion(network, horizon, start)
            assert expansion.maximise(shunned=shunned) == expansion.left.sum() == expected
        assert TimeExpansion(network, horizon, start).rescue() == expected


def test_a_shunned_edge_stays_unused_where_a_detour_is_in_time():
    town = scenario({"A": 3, "X": "exit"}, [("A", "X", 5, 1), ("A", "B", 5, 2), ("B", "X", 5, 2)])
    flows = []
    for horizon in (4, 3):
        expansion = TimeExpansion(town.network, horizon, cf.Schedule.from_moves([]))
        assert expansion.maximise(shunned=np.array([True, False, False])) == 0
        flows.append(expansion.flow_history().tolist())
    assert flows == [[0, 3, 3], [3, 0, 0]]


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [32_766, 32_768])
def test_capacities_beyond_two_bytes(capacity):
    # Ten steps of the first road's capacity set off in steps 0 to 9, and the last arrive two steps later.
    town = scenario({"A": 10 * capacity, "X": "exit"}, [("A", "B", capacity, 1), ("B", "X", capacity, 1)])
    assert TimeExpansion(town.network, 10, cf.Schedule.from_moves([])).maximise() == capacity
    assert TimeExpansion(town.network, 11, cf.Schedule.from_moves([])).maximise() == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_steady_flow_is_a_legal_start(seed):
    town = small_grid(seed)
    routes = tidied(quickest(town.network, None, 1, 2000))
    model = Model(town)
    model.check(cf.Result(routes.time, routes.schedule.flow_history(len(town.edges)), routes.schedule))
    assert not model.done_by(routes.time - 1)


@pytest.mark.parametrize("seed", range(60))
def test_the_cheapest_routes_cost_what_networkx_finds(seed):
    network, rng = random_scenario(seed, most_nodes=14, most_roads=30).network, np.random.default_rng(seed)
    capacity, cost = rng.integers(0, 9, network.edge_count), rng.integers(0, 6, network.edge_count)
    penalty, everyone = int(cost.sum()) + 1, int(network.evacuees.sum())
    graph = nx.MultiDiGraph()
    graph.add_node("end", demand=everyone)
    for node in range(network.node_count):
        graph.add_node(node, demand=-int(network.evacuees[node]))
        graph.add_edge(node, "end", weight=penalty)
        graph.add_edge(node, "end", weight=0, capacity=min(int(network.room[node]), everyone))
    for tail, head, most, price in zip(network.tail, network.head, capacity, cost, strict=True):
        graph.add_edge(int(tail), int(head), capacity=int(most), weight=int(price))

    flow = cheapest_routes(network, capacity, cost)

    ending = network.evacuees.copy()
    np.add.at(ending, network.head, flow)
    np.subtract.at(ending, network.tail, flow)
    assert (ending >= 0).all()
    assert ((flow >= 0) & (flow <= capacity)).all()
    assert flow @ cost + penalty * np.maximum(ending - network.room, 0).sum() == nx.network_simplex(graph)[0]


@pytest.mark.parametrize("seed", range(10))
def test_bit_rows_behave_like_a_set_of_steps(seed):
    rng, row, steps = random.Random(seed), np.zeros(3, np.int64), set()
    for _ in range(100):
        start, end = sorted(rng.sample([0, 1, 62, 63, 64, 65, 127, 128, 191, 192, rng.randint(2, 60)], 2))
        if rng.random() < 0.2:
            dense.clear(row, start, end)
            steps -= set(range(start, end))
        else:
            dense.put(row, end - 1, True)
            steps.add(end - 1)
        inside = steps & set(range(start, end))
        assert min(dense.first_set(row, start, end), end) == min(inside, default=end)
        assert max(dense.last_set(row, start, end), start - 1) == max(inside, default=start - 1)
