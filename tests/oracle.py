"""The model written a second time, plainly, from a scenario's tables. Tests take expected values from it."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations

import networkx as nx


class Model:
    """A scenario in steps. Only the whole numbers in each departure batch are taken from the code under test."""

    def __init__(self, scenario):
        nodes, edges, closures = scenario.nodes, scenario.edges, scenario.closures
        self.edges = list(zip(edges.tail.tolist(), edges.head.tolist(), map(int, edges.travel), strict=True))
        self.capacity = [Fraction(value).limit_denominator(10_000) for value in edges.capacity]
        self.closures = defaultdict(list)
        for edge, start, end, factor in zip(
            closures.edge, closures.start, closures.end, closures.capacity_factor, strict=True
        ):
            self.closures[edge].append((start, math.inf if math.isnan(end) else end, Fraction(factor)))
        self.gate, self.room, self.ready = {}, {}, Counter()
        for node, limit in enumerate(nodes.capacity):
            if nodes.destination[node]:
                self.room[node] = math.inf if math.isnan(limit) else max(int(limit) - int(nodes.evacuees[node]), 0)
            else:
                self.ready[node, 0] = int(nodes.evacuees[node])
                if not math.isnan(limit):
                    self.gate[node] = Fraction(limit)
        if len(scenario.departures):
            network, self.ready = scenario.network, Counter()
            for node, step, count in zip(network.ready_node, network.ready_step, network.ready_count, strict=True):
                self.ready[int(node), int(step)] += int(count)
        for edge, (tail, head, _) in enumerate(self.edges):
            if (not nodes.through[head] and head not in self.room) or (not nodes.through[tail] and tail in self.room):
                self.capacity[edge] = 0
        self.nodes, self.people = len(nodes), int(nodes.evacuees[~nodes.destination].sum())

    def admits(self, edge, step):
        factor = min((factor for start, end, factor in self.closures[edge] if start <= step < end), default=1)
        return whole(self.capacity[edge] * factor, step)

    def most_out(self, horizon):
        """Maximum flow on the plain time-expanded network."""
        graph = nx.DiGraph()
        graph.add_nodes_from(["source", "sink"])
        for (node, step), count in self.ready.items():
            if step <= horizon:
                graph.add_edge("source", (node, step), capacity=count)
        for node, room in self.room.items():
            graph.add_edge((node, horizon), "sink", **({} if room == math.inf else {"capacity": room}))
        for step in range(horizon + 1):
            for node in range(self.nodes if step < horizon else 0):
                graph.add_edge((node, step), (node, step + 1))
            for node, rate in self.gate.items():
                graph.add_edge((node, step), ("gate", node, step), capacity=whole(rate, step))
            for edge, (tail, head, time) in enumerate(self.edges):
                if step + time <= horizon and tail != head and (admitted := self.admits(edge, step)):
                    ends = ("gate", tail, step) if tail in self.gate else (tail, step), (head, step + time)
                    graph.add_edge(*ends, capacity=admitted + graph.get_edge_data(*ends, {"capacity": 0})["capacity"])
        return nx.maximum_flow_value(graph, "source", "sink", flow_func=nx.algorithms.flow.boykov_kolmogorov)

    def done_by(self, horizon):
        return horizon >= 0 and self.most_out(horizon) == self.people

    def done_within(self, horizon):
        """The same as `done_by`, but quicker for a generous horizon, since a flow over a short one is found sooner."""
        return any(self.done_by(shorter) for shorter in (horizon // 16, horizon // 4, horizon))

    def is_least_time(self, time):
        return self.done_by(time) and not self.done_by(time - 1)

    def check(self, result):
        """Assert capacity and conservation of a result's schedule, step by step, and its time and totals."""
        entering, history = defaultdict(Counter), Counter()
        for edge, step, count in result.schedule.moves():
            entering[step][edge] += count
            history[edge] += count
        present, arriving, last_arrival = Counter(), Counter(self.ready), 0
        for step in range(max([*entering, *(step for _, step in self.ready), result.evacuation_time]) + 1):
            leaving = Counter()
            for edge, count in entering[step].items():
                tail, head, time = self.edges[edge]
                assert 0 <= count <= self.admits(edge, step), f"edge {edge} over capacity in step {step}"
                leaving[tail] += count
                arriving[head, step + time] += count
                last_arrival = max(last_arrival, step + time)
            for node in range(self.nodes):
                present[node] += arriving[node, step] - leaving[node]
                assert present[node] >= 0, f"more leave node {node} in step {step} than are there"
                assert node not in self.gate or leaving[node] <= whole(self.gate[node], step)
        assert all(count <= self.room.get(node, 0) for node, count in present.items()), "someone is not safe"
        assert present.total() == self.people
        assert last_arrival == result.evacuation_time
        assert result.flow_history.tolist() == [history[edge] for edge in range(len(self.edges))]


def whole(rate, step):
    return math.floor((step + 1) * rate) - math.floor(step * rate)


def all_plans(scenario):
    """Every legal set of whole edges to reverse, as (from, to, id) rows, smallest first."""
    edges, ids = scenario.edges, scenario.nodes.id
    rows = [(ids[edges.tail[e]], ids[edges.head[e]], edges.id[e]) for e in range(len(edges)) if edges.reversible[e]]
    rows = [row for row in rows if row[0] != row[1]]
    for size in range(len(rows) + 1):
        for plan in combinations(rows, size):
            pairs = {row[:2] for row in plan}
            if not any(pair[::-1] in pairs for pair in pairs):
                yield plan
